"""Newton's equations for the periodic boundary-value problem z' = T f(z), z(1) = z(0).

The unknowns are a curve's values, ln T, and k free parameters. An integral phase condition fixes
where the curve starts, and each free parameter brings one more linear condition. This is the
discretization of AUTO: Doedel, Keller and Kernévez (1991), Numerical analysis and control of
bifurcation problems (II), Int. J. Bifurcation and Chaos 1, 745-772.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import flat
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.dense import dot, largest, shortest_solution
from gmperiodic.dynamics.orbits.collocation.closure import eliminate, expand, project
from gmperiodic.dynamics.orbits.collocation.curve import (
    POINTS,
    Correction,
    Curve,
    Jet,
    amplitude_of,
)
from gmperiodic.dynamics.orbits.collocation.gauss import DIFFERENTIATE, INTEGRATE, TABLEAU, WEIGHTS
from gmperiodic.dynamics.orbits.collocation.slides import slide_strain
from gmperiodic.dynamics.system.compiled import CompiledSystem
from gmperiodic.stability.condensation import Maps, condense

# From this share of the curve's unit on, a slide along it is handed to the mesh.
_LARGE_SLIDE = 0.01
# Transposed, so that the innermost loops run over the nodes.
_INTEGRATE, _DIFFERENTIATE = INTEGRATE.T.copy(), DIFFERENTIATE.T.copy()


class Conditions(NamedTuple):
    """k rows of Σ values · δz + stretches δ ln T + shifts · δp: (k, n, N, 9), (k,) and (k, k)."""

    values: Floats
    stretches: Floats
    shifts: Floats


class Linearized(NamedTuple):
    """The condensed equations, the `rows` of the phase and other conditions, and z' by phase."""

    maps: Maps
    rows: Floats
    slopes: Floats


@routine()
def _rises(samples: Floats, curve: Curve, factor: float, rises: Floats) -> None:
    """`factor` ∫ `samples` dt from each interval's start to its Gauss points and its end."""
    for a in range(len(samples)):
        for j in range(len(curve.widths)):
            step = factor * curve.period * curve.widths[j]
            for s in range(POINTS):
                total = 0.0
                for other in range(POINTS - 1):
                    total += _INTEGRATE[other, s] * samples[a, j, other + 1]
                rises[a, j, s] = step * total


@standalone
def defect_of(curve: Curve, velocity: Floats) -> Floats:
    """∫ f dt less the curve's own rise, up to each interval's Gauss points and end: (n, N, 9)."""
    values = curve.values
    n, N, _ = values.shape
    defect = np.empty((n, N, POINTS))
    _rises(velocity, curve, 1.0, defect)
    for a in range(n):
        for j in range(N):
            for s in range(POINTS - 1):
                defect[a, j, s] -= values[a, j, s + 1] - values[a, j, 0]
            defect[a, j, POINTS - 1] -= values[a, j + 1 if j + 1 < N else 0, 0] - values[a, j, 0]
    return defect


@register_jitable  # type: ignore[untyped-decorator]
def no_conditions(curve: Curve) -> Conditions:
    """For a cycle without free parameters."""
    n, N, _ = curve.values.shape
    return Conditions(np.empty((0, n, N, POINTS)), np.empty(0), np.empty((0, 0)))


@standalone
def linearize(
    system: CompiledSystem,
    curve: Curve,
    jet: Jet,
    defect: Floats,
    conditions: Conditions,
    units: Floats,
) -> Linearized:
    """The equations for removing `defect`. `units` (k,) are those of the free parameters."""
    k, values = len(units), curve.values
    n, N, _ = values.shape
    forcing, weights = np.empty((k + 2, n, N, POINTS)), np.empty((k + 1, n, N, POINTS))
    steps, slopes = np.empty(N), np.empty((n, N, POINTS))
    _rises(jet.velocity, curve, 1.0, forcing[0])
    for q in range(k):
        _rises(jet.by_parameters[q], curve, units[q], forcing[q + 1])
    for a in range(n):
        for j in range(N):
            steps[j] = curve.period * curve.widths[j]
            for s in range(POINTS):
                total = 0.0
                for other in range(POINTS):
                    total += _DIFFERENTIATE[other, s] * values[a, j, other]
                slopes[a, j, s] = total / curve.widths[j]
                # A clock alone keeps the phase, so a jump in the forcing stays in its interval.
                weights[0, a, j, s] = total * WEIGHTS[s] * (a >= system.timing)
                forcing[k + 1, a, j, s] = defect[a, j, s]
    given, target = flat(conditions.values), flat(weights[1:])
    for i in range(len(given)):
        target[i] = given[i]
    maps = condense(steps, jet.linearization, forcing, TABLEAU, system.meter)
    rows = project(maps, weights)
    for i in range(k):
        for j in range(N):
            rows[i + 1, n, j] += conditions.stretches[i] * curve.widths[j]
        for q in range(k):
            rows[i + 1, n + 1 + q, 0] += conditions.shifts[i, q]
    return Linearized(maps, rows, slopes)


@routine(allocates=True)
def _bordered(
    system: CompiledSystem, maps: Maps, rows: Floats, strain: Floats, tangent: int
) -> tuple[Floats, Floats]:
    """δz and w = (δz at phase 0, δ ln T, δp, 1), which are NaN where the rates are not finite."""
    weight = 0.0 if tangent else 1.0
    pivots, left = eliminate(maps.ends, rows, strain, weight, system.meter)
    n, last = maps.ends.shape[1], len(left)
    if tangent:
        left[n + tangent, last] -= 1.0
    for row in range(n, last):
        size = largest(left[row, :last])
        for c in range(last + 1):
            left[row, c] /= size
    w, finite = np.empty(last + 1), largest(flat(left)) < math.inf
    shortest_solution(left, 1e-12, w[:last])  # The nearest, in a family of neutral cycles.
    w[last] = 1.0 if finite else math.nan
    return expand(maps, pivots, w, strain, weight), w


@routine(allocates=True)
def _influence(system: CompiledSystem, curve: Curve, A: Floats) -> Floats:
    """From 0 to 1 at each node, flat: a population that has crashed is felt by nobody."""
    n, N, _ = curve.values.shape
    felt = np.zeros((n, N * POINTS))
    for b in range(n):
        usual = 1e-300
        for a in range(n):
            entries = flat(A[a, b])
            for i in range(N * POINTS):
                felt[b, i] += abs(entries[i])
        for j in range(N):
            usual += 0.1 * curve.widths[j] * dot(WEIGHTS, felt[b, j * POINTS : (j + 1) * POINTS])
        for i in range(N * POINTS):
            felt[b, i] = felt[b, i] / (felt[b, i] + usual) if system.logged[b] else 1.0
    influence: Floats = flat(felt)
    return influence


@standalone
def solve(
    system: CompiledSystem, curve: Curve, A: Floats, equations: Linearized, tangent: int
) -> Correction:
    """The correction that removes the defect and keeps the phase and the conditions.

    With `tangent` from 1 to k, it is instead the direction in which the cycle changes while that
    condition rises by 1. The part of either that is a slide along the curve goes to the mesh,
    unless a clock ties the mesh to the seasons.
    """
    n, N, _ = curve.values.shape
    unit, strain = min(amplitude_of(curve.values), 1.0), np.zeros(N)
    change, w = _bordered(system, equations.maps, equations.rows, strain, tangent)
    entries = flat(change)
    if largest(entries) > _LARGE_SLIDE * unit and not system.timing:
        influence = _influence(system, curve, A)
        felt, slopes = np.empty((n, N, POINTS)), np.empty((n, N, POINTS))
        weighed, heading, own = flat(felt), flat(slopes), flat(equations.slopes)
        for i in range(len(entries)):
            weighed[i], heading[i] = influence[i] * entries[i], influence[i] * own[i]
        for _ in range(4):
            trial = slide_strain(felt, slopes, curve.widths, unit * unit)
            cost = POINTS * unit * unit
            gain, loss = cost * dot(trial, trial), cost * dot(trial, strain)
            for j in range(N):
                trial[j] += strain[j]
            other, w_other = _bordered(system, equations.maps, equations.rows, trial, tangent)
            # Off the cycle a strain does not do quite what it should, so take the best multiple.
            after, before = flat(other), dot(weighed, weighed)
            for i in range(len(entries)):
                effect = influence[i] * after[i] - weighed[i]
                gain, loss = gain + effect * effect, loss + effect * weighed[i]
            part = -loss / (gain + 1e-12 * before + 1e-300)
            _blend(entries, after, part)
            _blend(w, w_other, part)
            _blend(strain, trial, part)
            for i in range(len(entries)):
                weighed[i] = influence[i] * entries[i]
            if dot(weighed, weighed) > before / 10 or largest(weighed) < _LARGE_SLIDE * unit:
                break
    for j in range(N):
        strain[j] = (strain[j] + w[n]) * w[-1]
    return Correction(change, strain, w[n + 1 : len(w) - 1])


@routine()
def _blend(own: Floats, other: Floats, part: float) -> None:
    for i in range(len(own)):
        own[i] += part * (other[i] - own[i])
