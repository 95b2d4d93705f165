"""Linear conservation laws: the rows c with c · X' = 0 in every state."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import ReadOnly, immutable
from gmperiodic.models.formulas.builtin_functions import TIME, Expr
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.parser import Product
from gmperiodic.models.processes import group_terms
from gmperiodic.models.symbolic import SymbolicModel

_MOST_TERMS = 64  # Into which one process is multiplied out.
_CANCELLED = 1e-12  # A difference that is a smaller share of its terms is zero.


@immutable("to work at another total, give the model another start")
@dataclass(frozen=True)
class Total:
    """A weighted sum of variables that never changes.

    Attributes
    ----------
    name : str
        What `follow_branch` calls it: "total", or "total_1" and so on if there are several.
    weights : mapping of str to float
        The weight of each variable in the sum.
    value : float
        The sum, at the model's start or in a solution.
    """

    name: str
    weights: Mapping[str, float]
    value: float

    @property
    def formula(self) -> str:
        """The sum as text, such as "S + I + R"."""
        terms = (
            f"{'-' if w < 0 else '+'} {f'{abs(w):.10g}*' if abs(w) != 1 else ''}{name}"
            for name, w in self.weights.items()
        )
        return " ".join(terms).removeprefix("+ ")

    def __str__(self) -> str:
        return f"{self.name} = {self.formula} = {self.value:.10g}"


def totals_of(
    symbolic: SymbolicModel, numbers: Mapping[str, float], state: Floats | None = None
) -> tuple[Total, ...]:
    """A specific model's totals in a `state`: by default the start, or else all ones."""
    laws, variables = laws_of(symbolic, numbers), list(symbolic.equations)
    if state is None:
        state = np.array([*symbolic.start.values()]) if symbolic.start else np.ones(len(variables))
    stem, taken = "total", {*variables, *symbolic.values, *symbolic.definitions}
    while any(name == stem or name.startswith(f"{stem}_") for name in taken):
        stem = f"grand_{stem}"
    return tuple(
        Total(
            f"{stem}_{k}" if len(laws) > 1 else stem,
            ReadOnly({x: w for x, w in zip(variables, law, strict=True) if w}, "copy it first"),
            math.fsum(law * state),
        )
        for k, law in enumerate(laws.tolist(), start=1)
    )


def laws_of(symbolic: SymbolicModel, numbers: Mapping[str, float]) -> Floats:
    """Independent laws (k, n), with no negative weights where adding two laws avoids them."""
    n, values = len(symbolic.equations), tuple(map(np.float64, numbers.values()))
    if _clearly_none(symbolic, values):
        return np.empty((0, n))
    matrix = symbolic.formulas.remembered("coefficients", lambda: _evaluator(symbolic))(values)
    width = matrix.shape[1]
    reduced, pivots = echelon(np.hstack([matrix, np.eye(n)]))
    laws = reduced[[i for i, column in enumerate(pivots) if column >= width], width:]
    for own, other in itertools.permutations(laws, 2):
        short = own < 0
        if short.any() and (other >= 0).all() and (other[short] > 0).all():
            own[:] = _less(own, (own[short] / other[short]).min() * other)
    short_decimals = np.reshape([float(f"{w:.12g}") for w in laws.flat], laws.shape)
    return np.where(np.isclose(laws, short_decimals, 1e-14, 0), short_decimals, laws)


def coefficients(symbolic: SymbolicModel) -> list[list[Expr]]:
    """Each equation's coefficient of each term, when products are multiplied out.

    Births `mu*(S + I + R)` then cancel the deaths `mu*S`, `mu*I` and `mu*R`.
    """
    source = symbolic.source
    equations: list[list[Product]] = [[] for _ in source.variables]
    for process in source.processes:
        sums = [sympy.Add.make_args(factor) for factor in sympy.Mul.make_args(process.form)]
        if math.prod(map(len, sums)) > _MOST_TERMS:
            sums = [(process.form,)]
        for i, effect in process.effects.items():
            terms = itertools.product([effect], [process.constant], *sums)
            equations[i] += [Product(1, factors, "") for factors in terms]
    columns = group_terms(equations, (*source.variables, TIME))
    rows = range(len(equations))
    return [[p.effects.get(i, sympy.S.Zero) * p.constant for p in columns] for i in rows]


def _evaluator(symbolic: SymbolicModel) -> Evaluator:
    rows, formulas = coefficients(symbolic), symbolic.formulas
    entries, shape = [entry for row in rows for entry in row], (len(rows), len(rows[0]))
    return Evaluator.of(entries, shape, formulas.parameters, formulas.functions)


def echelon(matrix: Floats) -> tuple[Floats, list[int]]:
    """The reduced row echelon form, and each row's pivot column.

    Unlike singular values, this tells a slow leak from none, however fast the other processes are.
    """
    rows, pivots = matrix.copy(), list[int]()
    for column in range(rows.shape[1]):
        done = len(pivots)
        if rows[done:, column].any():
            best = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, best]] = rows[[best, done]]
            rows[done] /= rows[done, column]
            others = np.setdiff1d(rows[:, column].nonzero()[0], done)
            rows[others] = _less(rows[others], np.outer(rows[others, column], rows[done]))
            pivots.append(column)
    return rows[: len(pivots)], pivots


def _less(a: Floats, b: Floats) -> Floats:
    return np.where(np.abs(a - b) > _CANCELLED * np.abs(a), a - b, 0.0)


@np.errstate(all="ignore")
def _clearly_none(symbolic: SymbolicModel, values: tuple[np.float64, ...]) -> bool:
    """A quick test for the usual case: the rates at some states are independent."""
    start = symbolic.start or dict.fromkeys(symbolic.equations, 1.0)
    trials = _trials(len(start))
    states = np.array([value or 1.0 for value in start.values()])[:, None] * trials[1:]
    rates = symbolic.formulas.rhs((*states, *values, trials[0]), trials[0].shape)
    rates /= np.abs(rates).max(axis=1, keepdims=True)
    return bool(np.isfinite(rates).all() and np.linalg.svd(rates, compute_uv=False)[-1] > 1e-7)


@cache
def _trials(n: int) -> Floats:
    return np.random.default_rng(0).uniform(0.2, 1.5, (n + 1, n + 4))
