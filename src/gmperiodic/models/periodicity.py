"""A proof that a model's rates repeat in time, which samples cannot give: they miss a single pulse.

Each part u of the equations is shown to obey u(t + P) = u(t) + d, with a constant drift d. Time has
the drift P, a sine removes one that is a multiple of 2π, and the rates must be left with none.
"""

import math
from collections.abc import Sequence

import numpy as np

from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.enclosures import Bounds, enclose
from gmperiodic.models.formulas.tape import Node, Tape

# What happens after this time has not begun, for any purpose.
HORIZON = 1e12
_TURNS = {"sin": math.tau, "cos": math.tau, "tan": math.pi}
_DIFFERENCES = ("-", "_less", "_at_most", "_equal", "_unequal")
_ROUNDING = 1e-12


def is_periodic(formulas: Formulas, numbers: Sequence[float], period: float) -> bool:
    """Whether the equations are sure to have this `period`, at every time after 0."""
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
    return all(drifts[node] == 0 for node in changes)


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
