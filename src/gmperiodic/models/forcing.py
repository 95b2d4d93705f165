"""How a model depends on time: its period, stated or inferred and checked, and its switches."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.models.formulas.builtin_functions import TIME, Expr, call, calls_in
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.parser import parse
from gmperiodic.models.formulas.tokens import EntryError
from gmperiodic.models.periodicity import is_periodic
from gmperiodic.models.switches import Switches, SwitchFinder
from gmperiodic.models.symbolic import PERIOD, SymbolicModel

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "math.floor": 1, "math.ceil": 1}
# For each function that is made of pieces, something that changes just where the piece does.
PIECES: dict[str, Callable[..., Expr]] = {
    **dict.fromkeys(("sign", "abs", "_where"), lambda test, *_: call("sign", test)),
    **dict.fromkeys(("min", "max"), lambda x, y: call("sign", x - y)),
    **dict.fromkeys(("_less", "_at_most", "_equal", "_unequal"), lambda x, y: call("sign", x - y)),
    "math.piecewise": lambda _, test, __: call("sign", test),
    "math.floor": lambda x: call("floor", x),
    "math.ceil": lambda x: call("ceil", x),
    "math.mod": lambda x, period: call("floor", x / period),
}
_GRID = 2**16  # The times between which switches are sought.
# Two periods have a common one if their ratio is a fraction with no larger denominator.
_MOST_DENOMINATOR = 64
# The check compares so many times, up to so many periods on, with the first period.
_TIMES, _PERIODS, _ALIKE = 4096, 1e4, 1e-8
_FEW = 2**3 * 3**3  # Every part of a period that `_inferred` tries is a share of this.
_INSIDE = 0.4142  # Off the middle of a piece, where another function may well switch.


class Forcing(NamedTuple):
    """The `period`, and its `formula` in the parameters."""

    period: float
    formula: Expr


def forcing_of(symbolic: SymbolicModel, numbers: Mapping[str, float]) -> Forcing:
    """The forcing of a specific model. Raises InputError unless it is periodic."""
    if symbolic.forcing_period:
        return _stated(symbolic, symbolic.forcing_period, numbers)
    found = _inferred(symbolic, numbers)
    if found is None:
        raise InputError(
            "The equations depend on time, but no period shows in them: state forcing_period "
            "(--forcing-period) if they have one, and otherwise use simulate."
        )
    return found


def _stated(symbolic: SymbolicModel, text: str, numbers: Mapping[str, float]) -> Forcing:
    if not symbolic.source.is_forced:
        raise EntryError("No equation depends on time, t: remove forcing_period.", PERIOD)
    ties = {name: one for name, one in symbolic.source.defined.items() if name in symbolic.values}
    formula = parse(text, PERIOD, numbers, ties).value
    period = value_of(formula, numbers)
    if not 0 < period < math.inf:
        raise EntryError(f"The forcing_period is {period:g}: give a positive number.", PERIOD)
    if not repeats(symbolic, numbers, period):
        other = _inferred(symbolic, numbers)
        fix = f"leave it out, and {other.period:.10g} is inferred" if other else "correct it"
        problem = f"The equations do not repeat after the forcing_period, {period:.10g}"
        raise EntryError(f"{problem}: {fix}.", PERIOD)
    return Forcing(period, formula)


def _inferred(symbolic: SymbolicModel, numbers: Mapping[str, float]) -> Forcing | None:
    """The least common multiple of the `waves`, or a part of it, as for the square of a sine."""
    found = sorted(waves(symbolic, numbers), key=lambda wave: -wave.period)
    if not found:
        return None
    multiple = 1
    for wave in found[1:]:
        ratio = found[0].period / wave.period
        fraction = Fraction(ratio).limit_denominator(_MOST_DENOMINATOR)
        if not math.isclose(fraction, ratio, rel_tol=1e-13):
            return None
        multiple = math.lcm(multiple, fraction.denominator)
    share = sympy.Integer(multiple)
    whole = multiple * found[0].period
    if not (is_sure(symbolic, numbers, whole) or symbolic.formulas.has_callables):
        return None
    if not repeats(symbolic, numbers, whole):
        return None
    # At other amplitudes, so that one which is zero for now does not shorten the period.
    timing = {symbol.name for wave in found for symbol in wave.formula.free_symbols}
    generic = {name: v if name in timing else 1.013 * v or 0.37 for name, v in numbers.items()}
    for _ in range(3):
        for parts in (2, 3):
            shorter = float(share / parts) * found[0].period
            if repeats(symbolic, generic, shorter, strictly=True) and repeats(
                symbolic, numbers, shorter
            ):
                share /= parts
    return Forcing(float(share) * found[0].period, share * found[0].formula)


def waves(symbolic: SymbolicModel, numbers: Mapping[str, float]) -> Iterator[Forcing]:
    """Each periodic function in the processes whose argument grows evenly with time."""

    def formulas() -> list[Expr]:
        calls = set().union(*(calls_in(process.form) for process in symbolic.source.processes))
        periodic = (one for one in calls if one.name in _TURNS or one.name == "math.mod")
        turns = [
            (sympy.Float(_TURNS[f.name], 17) if f.name in _TURNS else f.args[1], _pace(f.args[0]))
            for f in sorted(periodic, key=sympy.default_sort_key)
        ]
        return [turn / pace for turn, pace in turns if pace]

    for formula in symbolic.formulas.remembered("waves", formulas):
        if all(symbol.name in numbers for symbol in formula.free_symbols):
            period = value_of(formula, numbers)
            if 0 < abs(period) < math.inf:
                yield Forcing(abs(period), formula if period > 0 else -formula)


def _pace(f: Expr) -> Expr | None:
    """The mean of df/dt, if f is linear in time but for steps and waves."""
    if f == TIME or TIME not in f.free_symbols:
        return sympy.Integer(f == TIME)
    if f.is_Function and (f.name in _TURNS or f.name == "math.mod"):
        return _pace(f.args[0]) if f.name in ("math.floor", "math.ceil") else sympy.S.Zero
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


@np.errstate(all="ignore")
def repeats(
    symbolic: SymbolicModel, numbers: Mapping[str, float], period: float, strictly: bool = False
) -> bool:
    """Whether the processes have this period and, if `strictly`, are seen to vary within it."""
    random, start = np.random.default_rng(0), symbolic.start or dict.fromkeys(symbolic.equations, 1)
    sizes = np.array([value or 1.0 for value in start.values()])
    states = sizes[:, None, None] * random.uniform(0.1, 1.5, (len(sizes), 4, 1))
    pulses = np.tile(probe_times(symbolic, numbers, 3 * period) % period, (4, 1))
    early = np.hstack([period * random.uniform(size=(4, _TIMES // 4)), pulses, pulses])
    late = early + period * np.floor(_PERIODS ** random.uniform(size=early.shape))
    late[:, _TIMES // 4 :] = np.hstack([pulses + period, pulses + 2 * period])
    values = tuple(map(np.float64, numbers.values()))
    first, later = (symbolic.formulas.forms((*states, *values, t), t.shape) for t in (early, late))
    known = np.nan_to_num(first, posinf=0.0, neginf=0.0)
    varies = np.ptp(known, axis=2, keepdims=True)
    # Rounding in a late time moves a steep process by more than a gentle one.
    allowed = 100 * _ALIKE * varies + _ALIKE * np.abs(known)
    differs = (np.abs(first - later) > allowed) | (np.isnan(first) != np.isnan(later))
    return not differs.any() and (not strictly or bool((varies > 1e-4 * np.abs(known)).any()))


def is_sure(symbolic: SymbolicModel, numbers: Mapping[str, float], period: float) -> bool:
    """Whether the equations can be proved to repeat after the `period`, or a few of them."""
    values = [numbers[name] for name in symbolic.numbers]
    return is_periodic(symbolic.formulas, values, _FEW * period)


def probe_times(symbolic: SymbolicModel, numbers: Mapping[str, float], end: float) -> Floats:
    """A time within each piece of the forcing, however short, from 0 to the `end`."""
    edges = np.concatenate([[0.0], switches_of(symbolic, numbers, 0.0, end).times, [end]])
    return edges[:-1] + _INSIDE * np.diff(edges)


def shortest_wave(symbolic: SymbolicModel, numbers: Mapping[str, float]) -> float:
    """The least period among the `waves`, or infinity."""
    return min((wave.period for wave in waves(symbolic, numbers)), default=math.inf)


def switch_finder(symbolic: SymbolicModel) -> SwitchFinder:
    """The one that all values of the parameters share."""
    return symbolic.formulas.remembered("switches", lambda: SwitchFinder(symbolic.formulas))


def switches_of(
    symbolic: SymbolicModel, numbers: Mapping[str, float], begin: float, end: float
) -> Switches:
    """The forcing's jumps, kinks and steep fronts between two times."""
    wave = shortest_wave(symbolic, numbers)
    values = [numbers[name] for name in symbolic.numbers]
    return switch_finder(symbolic).between(values, begin, end, wave)


@np.errstate(all="ignore")
def switch_times(symbolic: SymbolicModel, numbers: Mapping[str, float], end: float) -> Floats:
    """The times in (0, `end`] at which a process jumps or has a kink, whatever the state."""

    def build() -> Evaluator:
        calls = set().union(*(calls_in(process.form) for process in symbolic.source.processes))
        pieces = [PIECES[one.name](*one.args) for one in calls if one.name in PIECES]
        variables = symbolic.source.variables
        timed = [
            f for f in pieces if TIME in f.free_symbols and f.free_symbols.isdisjoint(variables)
        ]
        return symbolic.formulas.evaluator(timed)

    code = symbolic.formulas.remembered("pieces", build)
    arguments = (*np.zeros(len(symbolic.equations)), *map(np.float64, numbers.values()))
    if not len(code((*arguments, np.float64(0)))):
        return np.empty(0)
    grid = np.linspace(0, end * (1 + 1e-9), _GRID)
    pieces = np.nan_to_num(code((*arguments, grid), grid.shape))
    rows, places = (pieces[:, 1:] != pieces[:, :-1]).nonzero()
    low, high, before = grid[places], grid[places + 1], pieces[rows, places]
    for _ in range(45):
        middle = (low + high) / 2
        alike = code((*arguments, middle), middle.shape)[rows, np.arange(len(rows))] == before
        low, high = np.where(alike, middle, low), np.where(alike, high, middle)
    return np.unique(high[high > 1e-12 * end])
