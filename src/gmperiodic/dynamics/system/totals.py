"""A system without its conserved totals, each of which replaces one variable by a formula."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.system.derived import (
    Rewriting,
    Varied,
    derive,
    parent_of,
    rewriting_for,
    settings_within,
    started_at,
    to_parent,
)
from gmperiodic.dynamics.system.inflows import rates_over_time, start_of
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.model import Model, symbolic_of
from gmperiodic.models.periodicity import value_of
from gmperiodic.models.symbolic import SymbolicModel
from gmperiodic.models.totals import Total, coefficients, echelon, laws_of, totals_of
from gmperiodic.models.writing import as_number

_PURPOSE = "totals"


def without_totals(system: System, state: Floats | None, varied: Sequence[Varied]) -> System:
    """At the totals of a `state`, by default the start, which become parameters."""
    model = system.model
    state = start_of(model) if state is None else state
    replaced, values = _replacements(model, state, varied) if model.totals else ((), {})
    if not replaced:
        return system
    return derive(
        system.with_model(started_at(model, state)), Rewriting(_PURPOSE, replaced), values
    )


def count_totals(model: Model) -> int:
    """How many variables the totals have replaced."""
    rewriting = rewriting_for(model, _PURPOSE)
    return len(rewriting.replaced) if rewriting else 0


def with_totals(model: Model) -> Model:
    """The model from which the totals were taken, if any were."""
    return parent_of(model) if count_totals(model) else model


def restore_totals(model: Model, states: Floats) -> Floats:
    """The `states` (n, ...) in the variables of that."""
    return to_parent(model, states) if count_totals(model) else states


def totals_in(model: Model, state: Floats) -> tuple[Total, ...]:
    """The totals that `model` holds fixed, in one of its states."""
    if not (count := count_totals(model)):
        return ()
    parent = parent_of(model)
    return totals_of(symbolic_of(parent), parent.parameters, to_parent(model, state))[:count]


def _replacements(
    model: Model, state: Floats, varied: Sequence[Varied]
) -> tuple[tuple[tuple[Expr, Expr], ...], dict[str, float]]:
    """A formula for one variable of each total, and the numbers of its new parameters."""
    symbolic, settings = symbolic_of(model), settings_within(model, varied)
    laws, X = laws_of(symbolic, settings[0]), symbolic.source.variables
    others = [laws_of(symbolic, other) for other in settings[1:]]
    steadfast = all(one.shape == laws.shape and np.allclose(one, laws, 1e-12, 0) for one in others)
    own, laws = laws, laws if steadfast else others[0]
    if len(laws) in (0, len(X)):
        return (), {}
    order = _order_of_replacing(model, state)
    solved, pivots = echelon(np.hstack([laws[:, order], np.eye(len(laws))]))
    gone, weights = order[pivots].tolist(), solved[:, np.argsort(order)]
    kept = [i for i in range(len(X)) if i not in gone]
    if varied and not steadfast:
        M = _weights_in(symbolic, settings[1], {one.name for one in varied}, gone, kept)
        moved = sympy.Matrix([X[i] - as_number(state[i]) for i in kept])
        return tuple(
            (X[i], as_number(state[i]) + f) for i, f in zip(gone, M * moved, strict=True)
        ), {}
    totals = {one.name: float(law @ state) for one, law in zip(model.totals, own, strict=True)}
    replaced = []
    for i, row, shares in zip(gone, weights, solved[:, len(X) :], strict=True):
        terms = [as_number(w) * sympy.Symbol(name) for name, w in zip(totals, shares, strict=True)]
        replaced.append((X[i], sympy.Add(*terms, *(-as_number(row[j]) * X[j] for j in kept))))
    return tuple(replaced), totals


def _order_of_replacing(model: Model, state: Floats) -> Any:
    """First those that cannot be absent, then the largest: a difference cannot resolve a crash."""
    sizes = np.where(state == 0, np.abs(state).max() or 1.0, state)
    faces = sizes[:, None] * (1 - np.eye(len(state)))
    refilled = (rates_over_time(model, faces) != 0).any(axis=-1).diagonal()
    return np.lexsort((-np.abs(state), ~refilled))


def _weights_in(
    symbolic: SymbolicModel,
    numbers: dict[str, float],
    names: set[str],
    gone: list[int],
    kept: list[int],
) -> Any:
    """M with X_gone' = M X_kept', as a function of the parameters with these `names`."""
    rows = coefficients(symbolic)
    columns = echelon(np.array([[value_of(f, numbers) for f in rows[i]] for i in kept]))[1]
    fixed = {sympy.Symbol(key): as_number(v) for key, v in numbers.items() if key not in names}
    N = sympy.Matrix([[substitute(row[p], fixed) for p in columns] for row in rows])
    everything = list(range(len(columns)))
    return (N[gone, everything] * N[kept, everything].inv("ADJ")).applyfunc(sympy.cancel)
