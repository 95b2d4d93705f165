"""Newton's method for a cycle with free parameters, and the metric that measures its steps."""

import math
from typing import NamedTuple

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import flat
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.settings import CYCLE_STEPS
from gmperiodic.dynamics.dense import dot, largest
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
from gmperiodic.dynamics.orbits.collocation.gauss import DIFFERENTIATE
from gmperiodic.dynamics.orbits.collocation.linearized import (
    Conditions,
    defect_of,
    linearize,
    solve,
)
from gmperiodic.dynamics.orbits.collocation.mesh import (
    FEWEST_INTERVALS,
    MOST_REMESHINGS,
    better_widths,
    refinement_factors,
)
from gmperiodic.dynamics.stopping import CYCLE_CORRECTOR, converged, diverged
from gmperiodic.dynamics.system.compiled import CompiledSystem, FreeParameters, parameter_unit

_DIFFERENTIATE = DIFFERENTIATE.copy(order="C")


class Corrected(NamedTuple):
    """A cycle if it was `found`, with the field along it, and how hard it was to find.

    The k `tangents` are stacked `Correction`s. Each is orthogonal to all the normals but its
    own, and has length 1. `miss` is the length of the first correction, and `secant` that of the
    angle between the last tangent and its normal.
    """

    found: bool
    curve: Curve
    jet: Jet
    tangents: tuple[Floats, Floats, Floats]
    miss: float
    secant: float


@routine()
def _drop_slide(change: Floats, headings: Floats) -> None:
    """Remove from `change` (n, N, 9) its part along the `headings`, node by node."""
    n, nodes = len(change), len(flat(change[0]))
    own, along = flat(change), flat(headings)
    for i in range(nodes):
        share = length = 0.0
        for a in range(i, n * nodes, nodes):
            share, length = share + own[a] * along[a], length + along[a] * along[a]
        for a in range(i, n * nodes, nodes):
            own[a] -= share / (length + 1e-300) * along[a]


@standalone
def _weighed(curve: Curve, change: Floats) -> Floats:
    """The metric applied to a change: its mean counts as it is, the rest against the amplitude.

    A slide along the curve counts for nothing. Else a branch could take it for progress, and
    never get any further.
    """
    n, N, _ = change.shape
    headings, weighted = np.empty((n, N, POINTS)), np.empty((n, N, POINTS))
    for a in range(n):
        for j in range(N):
            for s in range(POINTS):
                headings[a, j, s] = dot(_DIFFERENTIATE[s], curve.values[a, j])
                weighted[a, j, s] = change[a, j, s]
    _drop_slide(weighted, headings)
    amplitude = amplitude_of(curve.values)
    for a in range(n):
        own, mean = flat(weighted[a]), 0.0
        for i in range(len(own)):
            mean += own[i] / len(own)
        wave, level = 1 / (len(own) * amplitude**2), mean / (len(own) * max(amplitude, 1.0) ** 2)
        for i in range(len(own)):
            own[i] = wave * (own[i] - mean) + level
    _drop_slide(weighted, headings)
    return weighted


@standalone
def length_of(curve: Curve, values: Floats, stretch: float, shifts: Floats) -> float:
    """The arclength of a change in the values, in ln T and in the parameters."""
    squares = abs(dot(flat(_weighed(curve, values)), flat(values)))
    return math.sqrt(squares + stretch**2 + dot(shifts, shifts))


@routine(allocates=True)
def _units(system: CompiledSystem, free: FreeParameters) -> Floats:
    units = np.empty(len(free.places))
    for q in range(len(units)):
        units[q] = parameter_unit(free.ranges[q, 0], free.ranges[q, 1], system.data[free.places[q]])
    return units


@routine()
def _holds(normals: Conditions, q: int) -> bool:
    """Whether some normal says no more than that parameter q stays, which rounding must respect."""
    for i in range(len(normals.stretches)):
        alone = abs(normals.shifts[i, q]) ** 2 == dot(normals.shifts[i], normals.shifts[i])
        if alone and normals.stretches[i] == 0 and largest(flat(normals.values[i])) == 0:
            return True
    return False


@standalone
def correct_across(
    system: CompiledSystem,
    free: FreeParameters,
    curve: Curve,
    normals: Conditions,
    worst_miss: float,
    tolerance: float,
) -> Corrected:
    """The cycle reached from `curve` across the `normals`, on a mesh within `tolerance`.

    The free parameters change in the system's data. The first mesh will be replaced, so Newton's
    method stops early on it.
    """
    k, n, N, _ = normals.values.shape
    attempt, iteration, before, miss = 0, 0, math.inf, math.nan
    conditions = normals
    while True:
        amplitude, N = amplitude_of(curve.values), len(curve.widths)
        jet, units = jet_along(system, curve.values, k), _units(system, free)
        if iteration == 0:
            conditions = Conditions(np.empty((k, n, N, POINTS)), normals.stretches, normals.shifts)
            for i in range(k):
                _scale(flat(conditions.values[i]), flat(_weighed(curve, normals.values[i])), 1.0)
        if not amplitude > 1e-7 or iteration == CYCLE_CORRECTOR.iterations:
            break
        done = attempt == 0 and before < CYCLE_STEPS.rough
        if not done:
            defect = defect_of(curve, jet.velocity)
            equations = linearize(system, curve, jet, defect, conditions, units)
            change = solve(system, curve, jet.linearization, equations, 0)
            size = size_of(change, min(amplitude, 1.0))
            if not miss >= 0:
                miss = length_of(
                    curve, change.values, dot(curve.widths, change.strain), change.shifts
                )
            too_far = miss > worst_miss or largest(change.strain) > 3
            if too_far or diverged(CYCLE_CORRECTOR, size, before):
                break
            done = attempt > 0 and converged(CYCLE_CORRECTOR, size, before)
            if not done:
                for q in range(k):
                    system.data[free.places[q]] += (
                        (not _holds(normals, q)) * change.shifts[q] * units[q]
                    )
                curve, iteration, before = moved(curve, change, 1.0), iteration + 1, size
                continue
        span, stiff = CYCLE_STEPS.span, CYCLE_STEPS.stiff_intervals
        parts = refinement_factors(curve, jet.velocity, jet.linearization, tolerance, span, stiff)
        total, worst = 0.0, largest(parts)
        for j in range(N):
            total += parts[j]
        if worst <= 1 and attempt > 0:
            values, strains, shifts = (
                np.empty((k, n, N, POINTS)),
                np.empty((k, N)),
                np.empty((k, k)),
            )
            secant = 1.0
            for i in range(k):
                tangent = solve(system, curve, jet.linearization, equations, i + 1)
                secant = length_of(
                    curve, tangent.values, dot(curve.widths, tangent.strain), tangent.shifts
                )
                _store(Correction(values[i], strains[i], shifts[i]), tangent, 1 / secant)
                secant *= length_of(
                    curve, normals.values[i], normals.stretches[i], normals.shifts[i]
                )
            return Corrected(secant < math.inf, curve, jet, (values, strains, shifts), miss, secant)
        if not worst < math.inf or attempt == MOST_REMESHINGS:
            break
        if worst > 1 or (N > 12 and total < CYCLE_STEPS.wasteful * N):
            widths = better_widths(curve.widths, parts, attempt, FEWEST_INTERVALS)
            if len(widths) > CYCLE_STEPS.most_intervals:
                break
            stacked = resample(normals.values.reshape(k * n, N, POINTS), curve.widths, widths)
            values = stacked.reshape(k, n, len(widths), POINTS)
            normals = Conditions(values, normals.stretches, normals.shifts)
            curve = Curve(widths, resample(curve.values, curve.widths, widths), curve.period)
        attempt, iteration, before = attempt + 1, 0, math.inf
    return Corrected(False, curve, jet, (normals.values, normals.shifts, normals.shifts), miss, 1.0)


@routine()
def _store(target: Correction, source: Correction, factor: float) -> None:
    _scale(flat(target.values), flat(source.values), factor)
    _scale(target.strain, source.strain, factor)
    _scale(target.shifts, source.shifts, factor)


@routine()
def _scale(target: Floats, source: Floats, factor: float) -> None:
    for i in range(len(target)):
        target[i] = factor * source[i]
