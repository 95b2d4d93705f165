"""A closed curve as kernels see it, the field along it, and changes to it.

A small change in timing shifts a sharp front by many times its width. Added to the values, it
would wreck the curve; as a change in the intervals' durations, it is harmless. So a change has two
parts, and the mesh moves along with the curve's features.
"""

import math
from typing import NamedTuple

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import call_program, flat
from gmperiodic._support.arrays import Floats
from gmperiodic._support.budget import spend
from gmperiodic.dynamics.dense import dot
from gmperiodic.dynamics.orbits.collocation.gauss import BARYCENTRIC, DEGREE, NODES
from gmperiodic.dynamics.system.compiled import CompiledSystem

POINTS = DEGREE + 1


class Curve(NamedTuple):
    """`widths` (N,) are the intervals' shares of the `period`; `values` (n, N, 9), at the nodes."""

    widths: Floats
    values: Floats
    period: float


class Jet(NamedTuple):
    """At the nodes: f (n, N, 9), its Jacobian (n, n, N, 9), and k derivatives by parameters."""

    velocity: Floats
    linearization: Floats
    by_parameters: Floats


class Correction(NamedTuple):
    """A change in the `values` (n, N, 9), and the relative change in each duration, (N,).

    `shifts` (k,) are the changes in the free parameters, each in its `parameter_unit`.
    """

    values: Floats
    strain: Floats
    shifts: Floats


@routine(allocates=True)
def jet_along(system: CompiledSystem, values: Floats, free: int) -> Jet:
    """The field and its derivatives, by `free` parameters too."""
    n, N, _ = values.shape
    f, A = np.empty((n, N, POINTS)), np.zeros((n, n, N, POINTS))
    by_parameters = np.zeros((free, n, N, POINTS))
    call_program(system.jet, system.native, (values, system.data, f, A, by_parameters), N * POINTS)
    spend(system.meter, 0, N * POINTS * system.cost)
    return Jet(f, A, by_parameters)


@standalone
def amplitude_of(values: Floats) -> float:
    """The widest range of any coordinate."""
    widest = 0.0
    for a in range(len(values)):
        low, high = math.inf, -math.inf
        for value in flat(values[a]):
            low, high = min(low, value), max(high, value)
        widest = max(widest, high - low)
    return widest


@routine()
def size_of(correction: Correction, unit: float) -> float:
    """The root mean square over the intervals, with values measured in `unit`, plus the shifts."""
    values, strain, shifts = flat(correction.values), correction.strain, correction.shifts
    squares = dot(values, values) / (POINTS * unit * unit) + dot(strain, strain)
    return math.sqrt(squares / len(strain)) + math.sqrt(dot(shifts, shifts))


@standalone
def moved(curve: Curve, correction: Correction, part: float) -> Curve:
    """The curve after this `part` of the correction."""
    widths, values, total = np.empty(len(curve.widths)), np.empty(curve.values.shape), 0.0
    for j in range(len(widths)):
        strain = part * correction.strain[j]
        # Durations grow linearly but shrink exponentially, so that they stay positive.
        widths[j] = curve.widths[j] * (math.exp(strain) if strain < 0 else 1 + strain)
        total += widths[j]
    for j in range(len(widths)):
        widths[j] /= total
    after, before, change = flat(values), flat(curve.values), flat(correction.values)
    for i in range(len(after)):
        after[i] = before[i] + part * change[i]
    return Curve(widths, values, curve.period * total)


@standalone
def interpolate(samples: Floats, widths: Floats, phases: Floats) -> Floats:
    """`samples` (k, N, 9) taken at the nodes, at any `phases` (m,): shape (k, m)."""
    k, N, _ = samples.shape
    result, lagrange, starts = np.empty((k, len(phases))), np.empty(POINTS), np.empty(N)
    starts[0] = 0.0
    for j in range(1, N):
        starts[j] = starts[j - 1] + widths[j - 1]
    for i in range(len(phases)):
        phase, j, beyond = phases[i] - np.floor(phases[i]), 0, N
        while beyond - j > 1:
            middle = (j + beyond) // 2
            j, beyond = (middle, beyond) if starts[middle] <= phase else (j, middle)
        x = min((phase - starts[j]) / widths[j], 1.0)
        before = after = 1.0
        for s in range(POINTS):
            lagrange[s] = BARYCENTRIC[s] * before
            before *= x - NODES[s]
        for s in range(POINTS - 1, -1, -1):
            lagrange[s] *= after
            after *= x - NODES[s]
        for a in range(k):
            change = 0.0
            for s in range(1, POINTS):
                change += lagrange[s] * (samples[a, j, s] - samples[a, j, 0])
            result[a, i] = samples[a, j, 0] + change
    return result


@standalone
def resample(samples: Floats, widths: Floats, others: Floats) -> Floats:
    """`samples` (k, N, 9) on the mesh with the `others` as its widths."""
    phases, start = np.empty(len(others) * POINTS), 0.0
    for j in range(len(others)):
        for s in range(POINTS):
            phases[j * POINTS + s] = start + others[j] * NODES[s]
        start += others[j]
    return interpolate(samples, widths, phases).reshape(len(samples), len(others), POINTS)


@standalone
def distance_to(curve: Curve, z: Floats) -> float:
    """The least distance from z, as a share of the curve's amplitude."""
    n, N, _ = curve.values.shape
    squares, phases, start = np.zeros(N * POINTS), np.empty(N * POINTS + 1), 0.0
    for j in range(N):
        for s in range(POINTS):
            phases[j * POINTS + s] = start + curve.widths[j] * NODES[s]
            for a in range(n):
                squares[j * POINTS + s] += (curve.values[a, j, s] - z[a]) ** 2
        start += curve.widths[j]
    phases[-1], least, near = 1.0, math.inf, np.empty(POINTS)
    # Another turn of the cycle may have the nearest node, so each turn is followed up.
    for i in range(len(squares)):
        if squares[i] < squares[i - 1] and squares[i] <= squares[(i + 1) % len(squares)]:
            best = phases[i]
            reach = max(phases[i + 1] - best, best - phases[i - 1] if i else 1 - phases[-2])
            for _ in range(12):
                for s in range(POINTS):
                    near[s] = best + reach * (s / 4 - 1)
                there, square = interpolate(curve.values, curve.widths, near), math.inf
                for s in range(POINTS):
                    miss = 0.0
                    for a in range(n):
                        miss += (there[a, s] - z[a]) ** 2
                    best, square = (near[s], miss) if miss < square else (best, square)
                reach, least = reach / 4, min(least, square)
    return math.sqrt(min(least, squares[0])) / amplitude_of(curve.values)
