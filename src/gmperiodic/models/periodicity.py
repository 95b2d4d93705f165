"""The waves in a model's rates, and a proof that those repeat in time.

Samples cannot give that proof, as they miss a single pulse.
Each part u of the equations is shown to obey u(t + P) = u(t) + d, with a constant drift d. Time has
the drift P, a sine removes one that is a multiple of 2π, and the rates must be left with none.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.builtin_functions import TIME, Expr, calls_in
from gmperiodic.models.formulas.enclosures import Bounds, enclose
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.tape import Node, Tape

# What happens after this time has not begun, for any purpose.
HORIZON = 1e12
# Rates that repeat after a period which no model has do not change at all.
ANY_PERIOD = 0.7390851332151607
_TURNS = {"sin": math.tau, "cos": math.tau, "tan": math.pi}
_STEPS = {"math.floor": 1.0, "math.ceil": 1.0}
_DIFFERENCES = ("-", "_less", "_at_most", "_equal", "_unequal")
_ROUNDING = 1e-12


class Forcing(NamedTuple):
    """The `period`, and its `formula` in the parameters."""

    period: float
    formula: Expr


def is_wave(call: Expr) -> bool:
    """Whether a call repeats, or steps evenly, as time goes on."""
    return bool(call.name in {*_TURNS, *_STEPS, "math.mod"} and _pace(call.args[0]))


def wave_formulas(formulas: Formulas) -> list[Expr]:
    """The period, up to its sign, of each call in the processes that `is_wave`."""

    def build() -> list[Expr]:
        calls = set().union(*map(calls_in, formulas.process_forms))
        turns = {name: sympy.Float(turn, 17) for name, turn in (_TURNS | _STEPS).items()}
        found = sorted(filter(is_wave, calls), key=sympy.default_sort_key)
        return [turns.get(f.name, f.args[-1]) / _pace(f.args[0]) for f in found]

    return formulas.remembered("waves", build)


def waves(formulas: Formulas, numbers: Mapping[str, float]) -> Iterator[Forcing]:
    """Those whose period is a number at these parameters."""
    for formula in wave_formulas(formulas):
        if all(symbol.name in numbers for symbol in formula.free_symbols):
            period = value_of(formula, numbers)
            if 0 < abs(period) < math.inf:
                yield Forcing(abs(period), formula if period > 0 else -formula)


def shortest_wave(formulas: Formulas, numbers: Mapping[str, float]) -> float:
    """The least period among the `waves`, or infinity."""
    return min((wave.period for wave in waves(formulas, numbers)), default=math.inf)


def _pace(f: Expr) -> Expr | None:
    """The mean of df/dt, if f is linear in time but for steps and waves."""
    if f == TIME or TIME not in f.free_symbols:
        return sympy.Integer(f == TIME)
    if f.is_Function and f.name in {*_TURNS, *_STEPS, "math.mod"}:
        return _pace(f.args[0]) if f.name in _STEPS else sympy.S.Zero
    parts = list(map(_pace, f.args))
    if any(part is None for part in parts):
        return None
    if f.is_Add:
        return sympy.Add(*parts)
    moving = [k for k, part in enumerate(parts) if part != 0]
    if f.is_Mul and len(moving) == 1:
        return sympy.Mul(*f.args[: moving[0]], parts[moving[0]], *f.args[moving[0] + 1 :])
    return None


def value_of(formula: Expr, numbers: Mapping[str, float]) -> float:
    """A formula in the parameters, as a number."""
    code, names = _code_for(formula)
    return float(code([np.float64(numbers[name]) for name in names]))


@functools.lru_cache(maxsize=256)
def _code_for(formula: Expr) -> tuple[Evaluator, list[str]]:
    symbols = list(formula.free_symbols)
    return Evaluator.of([formula], (), symbols), [symbol.name for symbol in symbols]


def is_periodic(
    formulas: Formulas, numbers: Sequence[float], period: float, only: int | None = None
) -> bool:
    """Whether the equations, or `only` one, are sure to have this `period` after time 0."""
    tape, changes, nodes = formulas.remembered("changes on a tape", lambda: _lowered(formulas))
    n = len(formulas.variables)
    inputs = dict.fromkeys(range(n), Bounds(-np.inf, np.inf))
    inputs |= {k: Bounds(v, v) for k, v in enumerate(map(np.float64, numbers), start=n)}
    inputs[formulas.time_place] = Bounds(np.float64(1e-300), np.float64(HORIZON))
    bounds, moving = enclose(tape, nodes, inputs), tape.dependents(range(n))
    constants: dict[Node, float] = {}
    drifts: dict[Node, float] = {}
    for node in nodes:
        operation, operands, value = tape.instructions[node]
        low, high = bounds[node]
        if low == high and node not in moving:
            constants[node], drifts[node] = float(low), 0.0
        elif operation == "input":
            drifts[node] = period * (value == formulas.time_place)
        elif operation == "*" and 0 in map(constants.get, operands):
            constants[node], drifts[node] = 0.0, 0.0
        else:
            known = [constants.get(k, math.nan) for k in operands]
            drifts[node] = _drift(operation, [drifts[k] for k in operands], known)
    return all(drifts[node] == 0 for node in (changes if only is None else [changes[only]]))


def _lowered(formulas: Formulas) -> tuple[Tape, list[Node], list[Node]]:
    tape = formulas.tape()
    changes = list(map(tape.lower, formulas.changes))
    return tape, changes, tape.needed(changes)


def _drift(operation: str, drifts: list[float], constants: list[float]) -> float:
    """NaN if there is none. Operands that are not constant have NaN among the `constants`."""
    if not any(drifts):
        return 0.0
    first, last = drifts[0], drifts[-1]
    if operation == "+" or operation in _DIFFERENCES:
        total = sum(drifts) if operation == "+" else first - last
        if abs(total) < _ROUNDING * max(map(abs, drifts)):
            return 0.0
        return total if operation in ("+", "-") else math.nan
    if operation == "*":
        return first * constants[1] if first else last * constants[0]
    if operation == "/":
        return first / constants[1] if constants[1] else math.nan
    if operation in ("math.floor", "math.ceil"):
        return first if _is_multiple(first, 1.0) else math.nan
    turn = constants[-1] if operation == "math.mod" else _TURNS.get(operation, math.nan)
    return 0.0 if _is_multiple(first, turn) else math.nan


def _is_multiple(drift: float, turn: float) -> bool:
    count = drift / turn if turn else math.nan
    return math.isfinite(count) and abs(count - round(count)) < _ROUNDING * abs(count)
