"""How well a mesh resolves a curve and its linearization, and a mesh that does better."""

import math

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import flat
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.dense import largest
from gmperiodic.dynamics.integrate.samples import between_samples
from gmperiodic.dynamics.orbits.collocation.curve import POINTS, Curve, amplitude_of
from gmperiodic.dynamics.orbits.collocation.gauss import NODES, TO_ENDS

FEWEST_INTERVALS = 8
MOST_REMESHINGS = 24  # Enough to close in on a kink, which each round does eightfold.
# An interval may span this many e-foldings or radians: its transition is then right to 1e-10.
LONGEST_SPAN = 3.0
# The error inside an interval over the defect at its end: max |∫P| / P(1) for Legendre's P_8.
_ERROR_PER_DEFECT = 0.025
_SAMPLES_AN_INTERVAL = 6
_STIFF_SHARES = 100


@routine()
def _end_defect(samples: Floats, j: int) -> float:
    """How far the polynomial through the Gauss points misses `samples` (N, 9) at j's ends."""
    start, end = samples[j, 0], samples[j + 1 if j + 1 < len(samples) else 0, 0]
    for s in range(POINTS - 1):
        start -= TO_ENDS[0, s] * samples[j, s + 1]
        end -= TO_ENDS[1, s] * samples[j, s + 1]
    return float(max(abs(start), abs(end)))


@standalone
def spans_and_jumps(curve: Curve, A: Floats) -> tuple[Floats, Floats]:
    """Each interval's length in its fastest mode's time, and how far A is from smooth in it."""
    n, _, N, _ = A.shape
    spans, jumps, squares = np.zeros(N), np.zeros(N), np.empty(N * POINTS)
    for a in range(n):
        for i in range(N * POINTS):
            squares[i] = 0.0
        for b in range(n):
            there, back = flat(A[a, b]), flat(A[b, a])  # Their product is free of the units.
            for i in range(N * POINTS):
                squares[i] += abs(there[i] * back[i])
            for j in range(N):
                jumps[j] = max(jumps[j], _end_defect(A[a, b], j))
        for j in range(N):
            for s in range(POINTS):
                spans[j] = max(spans[j], squares[j * POINTS + s])
    for j in range(N):
        spans[j] = curve.period * curve.widths[j] * math.sqrt(spans[j])
    return spans, jumps


@standalone
def refinement_factors(
    curve: Curve, velocity: Floats, A: Floats, tolerance: float, span: float, stiff_intervals: float
) -> Floats:
    """Into how many parts each interval should be cut, of shape (N,); below 1 it is fine as it is.

    The curve must meet `tolerance`, or less if it is small. Its Jacobian must be smooth within each
    interval, and no interval may last more than `span` times the fastest mode, unless that takes
    `stiff_intervals`.
    """
    n, N, _ = velocity.shape
    unit = min(amplitude_of(curve.values), 1.0)
    allowed = max(tolerance * unit, 1e-15 * largest(flat(curve.values)))
    (spans, jumps), parts, total = spans_and_jumps(curve, A), np.empty(N), 0.0
    for j in range(N):
        total += spans[j]
    # If the multipliers need a mesh of their own anyway, a few intervals serve the curve as well.
    hopeless = total > span * stiff_intervals
    longest = total / _STIFF_SHARES if hopeless else span
    for j in range(N):
        step = _ERROR_PER_DEFECT * curve.period * curve.widths[j]
        excess = step * jumps[j] / ((1 + spans[j]) * max(tolerance, 1e-8))
        for a in range(n):
            rate = abs(A[a, a, j, 0])  # A stiff variable turns a small error into a large defect.
            for s in range(1, POINTS):
                rate = min(rate, abs(A[a, a, j, s]))
            excess = max(excess, step * _end_defect(velocity[a], j) / ((1 + step * rate) * allowed))
        parts[j] = max(math.exp(math.log(excess) / POINTS), spans[j] / longest)
    return parts


@routine(allocates=True)
def better_widths(widths: Floats, parts: Floats, attempt: int, fewest: int) -> Floats:
    """A mesh that spreads the `refinement_factors` evenly, with more to spare at each `attempt`.

    If a few intervals still fall short after three, it cuts those up, to close in on a kink.
    """
    N, short = len(widths), 0
    for j in range(N):
        short += parts[j] > 1
    if attempt >= 3 and short <= 16:
        finer, i = np.empty(N + 7 * short), 0
        for j in range(N):
            for _ in range(8 if parts[j] > 1 else 1):
                finer[i] = widths[j] / 8 if parts[j] > 1 else widths[j]
                i += 1
        return finer
    density, needs, total = np.empty(N), np.empty(N), 0.0
    for j in range(N):
        density[j] = min(max((1.35 + 0.1 * attempt) * parts[j], 0.4), 8.0) / widths[j]
    for j in range(N):
        # An estimate can vanish by chance, so an interval takes on some of its neighbours' need.
        beside = min(math.sqrt(density[j - 1] * density[(j + 1) % N]), 2 * density[j])
        needs[j] = max(density[j], beside) * widths[j]
        total += needs[j]
    return evenly(widths, needs, max(int(total) + 1, fewest))


@routine(allocates=True)
def evenly(widths: Floats, needs: Floats, count: int) -> Floats:
    """The widths of `count` intervals that share the `needs` of the given ones equally."""
    others, share = np.zeros(count), 0.0
    for j in range(len(needs)):
        share += needs[j] / count
    i, room = 0, share
    for j in range(len(needs)):
        left = needs[j]
        while left > room and i < count - 1:
            others[i] += widths[j] * room / needs[j]
            i, left, room = i + 1, left - room, share
        others[i] += widths[j] * left / needs[j]
        room -= left
    return others


@standalone
def curve_through(times: Floats, z: Floats) -> Curve:
    """One lap of a trajectory, z (k, n) at rising `times` (k,), bent shut.

    The mesh is dense where the samples are, and where the curve moves fast.
    """
    k, n = z.shape
    period, steps, needs, length = times[-1] - times[0], np.empty(k - 1), np.zeros(k - 1), 1e-300
    for i in range(k - 1):
        steps[i] = (times[i + 1] - times[i]) / period
        for a in range(n):
            needs[i] += (z[i + 1, a] - z[i, a]) ** 2
        needs[i] = math.sqrt(needs[i])
        length += needs[i]
    for i in range(k - 1):
        needs[i] = 1 / k + needs[i] / length
    widths = evenly(steps, needs, min(max(k // _SAMPLES_AN_INTERVAL, 16), 300))
    values, point, start = np.empty((n, len(widths), POINTS)), np.empty(n), 0.0
    for j in range(len(widths)):
        for s in range(POINTS):
            phase = start + widths[j] * NODES[s]
            between_samples(times, z, times[0] + period * phase, point)
            for a in range(n):
                values[a, j, s] = point[a] - phase * (z[-1, a] - z[0, a])
        start += widths[j]
    return Curve(widths, values, period)
