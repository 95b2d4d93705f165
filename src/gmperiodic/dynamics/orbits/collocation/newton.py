"""Newton's method for a cycle at fixed parameters, on a mesh that adapts.

The damping is the natural monotonicity test of Deuflhard (2004), Newton Methods for Nonlinear
Problems.
"""

import math
from enum import IntEnum

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import call_program, flat
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.dense import largest
from gmperiodic.dynamics.orbits.collocation.curve import (
    POINTS,
    Correction,
    Curve,
    Jet,
    amplitude_of,
    jet_along,
    moved,
    resample,
    size_of,
)
from gmperiodic.dynamics.orbits.collocation.linearized import (
    defect_of,
    linearize,
    no_conditions,
    solve,
)
from gmperiodic.dynamics.orbits.collocation.mesh import (
    FEWEST_INTERVALS,
    LONGEST_SPAN,
    MOST_REMESHINGS,
    better_widths,
    refinement_factors,
)
from gmperiodic.dynamics.stopping import COLLOCATION, converged
from gmperiodic.dynamics.system.compiled import CompiledSystem

MOST_INTERVALS = 20_000
STIFF_INTERVALS = 2000.0
# A curve smaller than this in working coordinates cannot be told from a steady state.
_LEAST_AMPLITUDE = 1e-6
# A correction this small lies where Newton's method converges without damping.
_UNDAMPED = 1e-4
# The tolerance of the first mesh: a rough mesh gives rough estimates, so it comes down in stages.
_FIRST_TOLERANCE = 1e-6


class Outcome(IntEnum):
    """How Newton's method ended."""

    SOLVED = 0
    COLLAPSED = 1
    UNDEFINED = 2
    STALLED = 3
    UNCONVERGED = 4
    TOO_FINE = 5
    UNSETTLED = 6


@routine(allocates=True)
def _correction(system: CompiledSystem, curve: Curve, jet: Jet, defect: Floats) -> Correction:
    equations = linearize(system, curve, jet, defect, no_conditions(curve), np.empty(0))
    return solve(system, curve, jet.linearization, equations, 0)


@routine()
def _is_within(curve: Curve, A: Floats, defect: Floats, share: float) -> bool:
    """Whether the defect is no more than an error of this `share` in the values would cause."""
    n, N, _ = defect.shape
    noise = share * (1 + amplitude_of(curve.values))
    for j in range(N):
        worst = rate = 0.0
        for a in range(n):
            worst = max(worst, largest(defect[a, j]))
            for b in range(n):
                rate = max(rate, largest(A[a, b, j]))
        if not worst < noise * (1 + curve.period * curve.widths[j] * rate):
            return False
    return True


@routine(allocates=True)
def _correct(system: CompiledSystem, curve: Curve) -> tuple[Outcome, Curve]:
    for _ in range(COLLOCATION.iterations):
        amplitude = amplitude_of(curve.values)
        if amplitude < _LEAST_AMPLITUDE:
            return Outcome.COLLAPSED, curve
        jet, unit = jet_along(system, curve.values, 0), min(amplitude, 1.0)
        defect = defect_of(curve, jet.velocity)
        correction = _correction(system, curve, jet, defect)
        size, part = size_of(correction, unit), 1.0
        if not size < math.inf:
            return Outcome.UNDEFINED, curve
        if converged(COLLOCATION, size, math.inf):
            # Singular equations, as of a species too rare to be felt, may leave a defect.
            closed = _is_within(curve, jet.linearization, defect, _UNDAMPED)
            return Outcome.SOLVED if closed else Outcome.STALLED, moved(curve, correction, 1.0)
        if size < _UNDAMPED and _is_within(curve, jet.linearization, defect, 1e-15):
            return Outcome.SOLVED, curve
        if size >= _UNDAMPED:
            reach = 2 * largest(flat(correction.values)) / amplitude
            part = 1 / max(1.0, largest(correction.strain), reach)
            # The longest part after which the same Jacobian asks for a shorter correction.
            for halvings in range(11):
                if halvings == 10:
                    return Outcome.STALLED, curve
                trial, f = moved(curve, correction, part), np.empty(curve.values.shape)
                arrays = trial.values, system.data, f, f, f
                call_program(system.velocity, system.native, arrays, len(curve.widths) * POINTS)
                remaining = _correction(system, curve, jet, defect_of(trial, f))
                if size_of(remaining, unit) < (1 - part / 4) * size:
                    break
                part /= 2
        curve = moved(curve, correction, part)
    return Outcome.UNCONVERGED, curve


@standalone
def solve_curve(system: CompiledSystem, curve: Curve, tolerance: float) -> tuple[Outcome, Curve]:
    """The cycle near `curve`, on a mesh that meets `tolerance`; if that is infinite, on its own."""
    aim, attempt = max(tolerance, _FIRST_TOLERANCE), 0
    while attempt < MOST_REMESHINGS:
        outcome, curve = _correct(system, curve)
        if outcome != Outcome.SOLVED or tolerance == math.inf:
            return outcome, curve
        f, A, _ = jet_along(system, curve.values, 0)
        parts = refinement_factors(curve, f, A, aim, LONGEST_SPAN, STIFF_INTERVALS)
        if largest(parts) <= 1 and aim > tolerance:
            aim, attempt = tolerance, 0
            parts = refinement_factors(curve, f, A, aim, LONGEST_SPAN, STIFF_INTERVALS)
        if not 1 < largest(parts) < math.inf:
            return Outcome.SOLVED if largest(parts) <= 1 else Outcome.UNDEFINED, curve
        widths = better_widths(curve.widths, parts, attempt, FEWEST_INTERVALS)
        if len(widths) > MOST_INTERVALS:
            return Outcome.TOO_FINE, curve
        curve = Curve(widths, resample(curve.values, curve.widths, widths), curve.period)
        attempt += 1
    return Outcome.UNSETTLED, curve
