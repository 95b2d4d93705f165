"""How a model depends on time: its period, stated or inferred, and checked."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import sympy

from gmperiodic.errors import InputError
from gmperiodic.models.formulas.parser import parse
from gmperiodic.models.formulas.tokens import EntryError
from gmperiodic.models.periodicity import Forcing, is_periodic, value_of, waves
from gmperiodic.models.switches import probe_times
from gmperiodic.models.symbolic import PERIOD, SymbolicModel

# Two periods have a common one if their ratio is a fraction with no larger denominator.
_MOST_DENOMINATOR = 64
# The check compares so many times, up to so many periods on, with the first period.
_TIMES, _PERIODS, _ALIKE = 4096, 1e4, 1e-8
_FEW = 2**3 * 3**3  # Every part of a period that `_inferred` tries is a share of this.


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
    found = sorted(waves(symbolic.formulas, numbers), key=lambda wave: -wave.period)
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


@np.errstate(all="ignore")
def repeats(
    symbolic: SymbolicModel, numbers: Mapping[str, float], period: float, strictly: bool = False
) -> bool:
    """Whether the processes have this period and, if `strictly`, are seen to vary within it."""
    random, start = np.random.default_rng(0), symbolic.start or dict.fromkeys(symbolic.equations, 1)
    sizes = np.array([value or 1.0 for value in start.values()])
    states = sizes[:, None, None] * random.uniform(0.1, 1.5, (len(sizes), 4, 1))
    pulses = np.tile(probe_times(symbolic.formulas, numbers, 3 * period) % period, (4, 1))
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
