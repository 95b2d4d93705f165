"""A model as the solvers take it: autonomous, and without conserved totals.

A total replaces one of its variables by a formula in the others. For a run, time is one more
variable. For cycles it is the angle of two more, which run round an attracting circle once in a
forcing period.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.errors import InputError
from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.forcing import forcing_of, repeats, value_of
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import TIME, Expr, call
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.model import Model, model_from, symbolic_of
from gmperiodic.models.parsed import ParsedModel
from gmperiodic.models.processes import Process
from gmperiodic.models.symbolic import SymbolicModel
from gmperiodic.models.totals import Total, coefficients, echelon, laws_of, totals_of
from gmperiodic.models.writing import as_number

CLOCK = 2  # The variables of a clock that is a circle.
_COSINE, _SINE, _MOMENT = sympy.symbols("_cos _sin _moment")
# A replaced variable that is a smaller share of its formula's terms is zero.
_ROUNDING = 1e-11


class Varied(NamedTuple):
    """A parameter, or the name of a total, and its range."""

    name: str
    low: float
    high: float


@dataclass(frozen=True)
class WorkingModel(SymbolicModel):
    """The `origin`, with some variables `replaced` and, if it is forced, a clock.

    The clock is a circle if there is a `period`. Its variables come last.
    """

    origin: Any = None
    replaced: tuple[tuple[Expr, Expr], ...] = ()
    period: Expr = None

    @cached_property
    def kept(self) -> list[int]:
        """The places, among the origin's variables, of those that remain."""
        return [i for i, name in enumerate(self.origin.equations) if name in self.equations]

    @cached_property
    def source(self) -> ParsedModel:
        source: ParsedModel = self.origin.source
        n = len(self.kept)
        values, clock = dict(self.replaced), [sympy.S.One] * source.is_forced
        if _MOMENT.name in self.values:
            values[TIME], clock = _MOMENT, []
        elif self.period is not None:
            turn, pull = sympy.Float(2 * math.pi, 17), 1 - _COSINE**2 - _SINE**2
            values[TIME] = self.period * (sympy.S.Half + call("atan2", -_SINE, -_COSINE) / turn)
            clock = [_COSINE * pull - turn * _SINE, _SINE * pull + turn * _COSINE]
        pace, place = 1 / (self.period or sympy.S.One), {i: a for a, i in enumerate(self.kept)}
        processes = [
            replace(one, form=substitute(one.form, values), effects=effects)
            for one in source.processes
            if (effects := {place[i]: c for i, c in one.effects.items() if i in place})
        ]
        processes += [Process("", pace, f, {n + k: sympy.S.One}, ()) for k, f in enumerate(clock)]
        variables, labels = tuple(map(sympy.Symbol, self.equations)), (None,) * len(processes)
        return replace(source, variables=variables, processes=tuple(processes), labels=labels)

    @cached_property
    def formulas(self) -> Formulas:
        return Formulas(self.source, list(self.numbers), self.origin.formulas.functions)

    def positive(self, numbers: Sequence[float]) -> Bools:
        own = self.origin.positive(numbers[: len(self.origin.numbers)])[self.kept]
        return np.append(own, np.zeros(len(self.equations) - len(own), dtype=bool))

    @cached_property
    def restoring(self) -> Evaluator:
        """The origin's variables, and then the size of the terms in each."""
        formulas = [dict(self.replaced).get(X, X) for X in self.origin.source.variables]
        sizes = [sympy.Add(*(call("abs", t) for t in sympy.Add.make_args(f))) for f in formulas]
        return self.formulas.evaluator([*formulas, *sizes])


def is_working(model: Model) -> bool:
    """Whether the model stands in for another."""
    return isinstance(symbolic_of(model), WorkingModel)


def start_of(model: Model) -> Floats:
    """The model's start, or else all ones."""
    return np.array([*model.start.values()]) if model.start else np.ones(len(model.variables))


def with_clock(model: Model) -> Model:
    """For a run: a forced model with time as its last variable."""
    return _built(model, (), None, {}, None) if model.is_forced else model


def for_solvers(model: Model, state: Floats | None = None, *varied: Varied) -> Model:
    """For steady states and cycles: at the totals of a `state`, by default the start.

    A total that is `varied` becomes a parameter. Raises InputError unless a forcing is periodic.
    """
    if is_working(model) or not (model.is_forced or model.totals):
        return model
    period = _period_throughout(model, varied) if model.is_forced else None
    if state is None:
        state = start_of(model)
    replaced, offsets = _replacements(model, state, varied) if model.totals else ((), {})
    return _built(model, replaced, period, offsets, state) if replaced or period else model


def _built(
    model: Model,
    replaced: tuple[tuple[Expr, Expr], ...],
    period: Expr,
    offsets: dict[str, float],
    state: Floats | None,
) -> Model:
    origin = symbolic_of(model)
    clock = {_COSINE.name: 1.0, _SINE.name: 0.0} if period else {TIME.name: 0.0}
    given = np.zeros(len(model.variables)) if state is None else state
    start = dict(zip(model.variables, given.tolist(), strict=True))
    start = {x: v for x, v in start.items() if sympy.Symbol(x) not in dict(replaced)}
    start |= clock if model.is_forced else {}

    def build() -> WorkingModel:
        parts = {one.name: getattr(origin, one.name) for one in fields(origin)}
        parts |= {"equations": dict.fromkeys(start, ""), "values": origin.numbers | offsets}
        return WorkingModel(**parts, origin=origin, replaced=replaced, period=period)

    shared = origin.formulas.remembered(("working", replaced, period), build)
    return _started(shared, start, model.name, {**model.parameters, **offsets})


def frozen(model: Model, time: float) -> Model:
    """A working model with its clock taken out, and its forcing held as it is at this `time`."""
    symbolic = symbolic_of(model)
    assert isinstance(symbolic, WorkingModel)
    start = dict(zip(model.variables[:-CLOCK], start_of(model).tolist(), strict=False))
    numbers = {**model.parameters, _MOMENT.name: time}

    def build() -> WorkingModel:
        return replace(
            symbolic, equations=dict.fromkeys(start, ""), values={**numbers}, period=None
        )

    return _started(symbolic.formulas.remembered("frozen", build), start, model.name, numbers)


def _started(
    shared: WorkingModel, start: dict[str, float], name: str, numbers: dict[str, float]
) -> Model:
    """With another start, and the code that has been made already."""
    own = replace(shared, start=start)
    vars(own).update(source=shared.source, formulas=shared.formulas)
    return model_from(own, name, numbers)


def _settings(model: Model, varied: Sequence[Varied]) -> list[dict[str, float]]:
    """The parameters as they are, and at some places in the ranges of those that are varied."""
    numbers = dict(model.parameters)
    ranges = [one for one in varied if one.name in numbers]
    shares = (0.382, 0.917) if ranges else ()
    inside = ({name: low + share * (high - low) for name, low, high in ranges} for share in shares)
    return [numbers, *(numbers | values for values in inside)]


def _period_throughout(model: Model, varied: Sequence[Varied]) -> Expr:
    symbolic, (numbers, *others) = symbolic_of(model), _settings(model, varied)
    formula = forcing_of(symbolic, numbers).formula
    for name, *ends in (one for one in varied if one.name in numbers):
        if not all(0 < value_of(formula, numbers | {name: end}) < math.inf for end in ends):
            raise InputError(
                f"The forcing period is not positive and finite for every {name} in the range: "
                "keep the range away from zero."
            )
    if not all(repeats(symbolic, other, value_of(formula, other)) for other in others):
        names = " or ".join(one.name for one in varied)
        raise InputError(
            f"The forcing does not keep one period as {names} changes: write its frequencies "
            "and any forcing_period as multiples of one parameter."
        )
    return formula


def _replacements(
    model: Model, state: Floats, varied: Sequence[Varied]
) -> tuple[tuple[tuple[Expr, Expr], ...], dict[str, float]]:
    """A formula for one variable of each total, and the numbers of its new parameters."""
    symbolic, settings = symbolic_of(model), _settings(model, varied)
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
    refilled = model.rhs(faces, 0.37).diagonal() != 0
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


def original(model: Model) -> Model:
    """The user's model, at the parameters of this one and with a start that has its totals."""
    symbolic = symbolic_of(model)
    if not isinstance(symbolic, WorkingModel):
        return model
    origin, numbers = symbolic.origin, model.parameters
    own = model_from(origin, model.name, {name: numbers[name] for name in origin.numbers})
    if not symbolic.replaced:
        return own
    start = made_feasible(model, start_of(model))
    pairs = zip(totals_in(model, start), own.totals, strict=False)
    if all(math.isclose(one.value, other.value, rel_tol=1e-13) for one, other in pairs):
        return own
    state = to_original(model, start).tolist()
    moved = replace(origin, start=dict(zip(own.variables, state, strict=True)))
    vars(moved).update(source=origin.source, formulas=origin.formulas)
    return model_from(moved, own.name, dict(own.parameters))


def made_feasible(model: Model, state: Floats) -> Floats:
    """The state, shrunk if need be until it leaves something of each total."""
    shrinking = np.arange(len(state)) < len(state) - CLOCK * has_clock(model)
    trials = (state * np.where(shrinking, 0.5**k, 1.0) for k in range(40))
    return next((one for one in trials if is_feasible(model, one)), state)


def from_original(model: Model, states: Floats, times: Floats | float = 0.0) -> Floats:
    """The user's `states` (n, ...) at these `times`, in the variables of `model`."""
    symbolic = symbolic_of(model)
    if not isinstance(symbolic, WorkingModel):
        return states
    times = np.broadcast_to(times, states.shape[1:])
    clock = [times] * symbolic.origin.source.is_forced
    if period := clock_period(model):
        clock = [np.cos(2 * np.pi * times / period), np.sin(2 * np.pi * times / period)]
    return np.array([*states[symbolic.kept], *clock])


def to_original(model: Model, states: Floats) -> Floats:
    """The `states` (n, ...) of `model` in the user's variables."""
    symbolic = symbolic_of(model)
    if not isinstance(symbolic, WorkingModel):
        return states
    if not symbolic.replaced:
        return states[: len(symbolic.kept)]
    arguments = (*states, *map(np.float64, model.parameters.values()), 0.0)
    values, sizes = np.split(symbolic.restoring(arguments, states.shape[1:]), 2)
    return np.where(np.abs(values) < _ROUNDING * sizes, 0.0, values)


def is_feasible(model: Model, states: Floats) -> bool:
    """Whether no population that a total has replaced is negative in these `states`."""
    symbolic = symbolic_of(model)
    if not isinstance(symbolic, WorkingModel) or not symbolic.replaced:
        return True
    negative = (to_original(model, states) < 0).reshape(len(symbolic.origin.equations), -1)
    negative[symbolic.kept] = False
    if not negative.any():
        return True
    numbers = [np.float64(model.parameters[name]) for name in symbolic.origin.numbers]
    return not negative[symbolic.origin.positive(numbers)].any()


def clock_period(model: Model) -> float | None:
    """The forcing period, if the last two variables are a clock."""
    symbolic = symbolic_of(model)
    if not isinstance(symbolic, WorkingModel) or symbolic.period is None:
        return None
    code = symbolic.formulas.remembered(
        "period", lambda: symbolic.formulas.evaluator([symbolic.period])
    )
    return float(
        code((*np.zeros(len(model.variables)), *map(np.float64, model.parameters.values())))[0]
    )


def has_clock(model: Model) -> bool:
    """Whether the last two variables are a clock."""
    return model.variables[-1] == "_sin"


def totals_in(model: Model, state: Floats) -> tuple[Total, ...]:
    """The totals that `model` holds fixed, in one of its states."""
    symbolic = symbolic_of(model)
    if not isinstance(symbolic, WorkingModel) or not symbolic.replaced:
        return ()
    numbers = {name: model.parameters[name] for name in symbolic.origin.numbers}
    return totals_of(symbolic.origin, numbers, to_original(model, state))[: len(symbolic.replaced)]


def count_totals(model: Model) -> int:
    """How many variables have been replaced."""
    symbolic = symbolic_of(model)
    return len(symbolic.replaced) if isinstance(symbolic, WorkingModel) else 0
