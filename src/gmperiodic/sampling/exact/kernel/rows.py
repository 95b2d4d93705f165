"""The compiled construction: shapes in, checked rows out, on one grid."""

import math
from typing import NamedTuple

import numpy as np

from gmperiodic._numba.compiled import kernel
from gmperiodic._numba.simd.elementary import cos_sin
from gmperiodic._numba.simd.lanes import (
    WIDE,
    Lanes,
    Run,
    greatest,
    inlined,
    sqrt,
    where,
    wide,
    workspace,
)
from gmperiodic._numba.simd.named_tuples import gather, runs, scatter
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.sampling.exact.kernel.coefficients import sum_coefficients
from gmperiodic.sampling.exact.kernel.extremes import highest
from gmperiodic.sampling.exact.kernel.grids import Grid, grid
from gmperiodic.sampling.exact.kernel.pointwise import (
    Point,
    Shapes,
    at_level,
    branches,
    clenshaw,
    midline_slope,
    outline,
)

_H, _G, _S_X, _G_X, _BETA_S, _BETA_1, _Y_UPPER, _Y_LOWER = map(
    Point._fields.index,
    ("H", "g", "s_x", "g_x", "beta_s", "beta_1_lower", "y_upper", "y_lower"),
)


class Figures(NamedTuple):
    """What the kernel finds for each shape, at T = 1. The Fourier coefficients follow these."""

    log_multiplier: Lanes
    C1: Lanes
    C2: Lanes
    min_scale: Lanes
    closure: Lanes
    defect: Lanes
    aliasing: Lanes
    midline_error: Lanes
    shape_q: Lanes
    max_H: Lanes
    predator_amplitude: Lanes
    predator_lag: Lanes
    min_s_x: Lanes
    max_s_x: Lanes
    min_g_x: Lanes
    max_g_x: Lanes


_FIGURES = len(Figures._fields)


class _Scratch(NamedTuple):
    """Working memory. A result or a series is named for the parity of the values it came from."""

    given: Run
    found: Run
    midline: Run
    even: Run
    odd: Run
    even_series: Run
    odd_series: Run
    beta_s_slope: Run
    g_slope: Run
    even_result: Run
    odd_result: Run


def evaluate(
    shapes: Floats, rows: Ints, points: int, harmonics: int, found: Floats, *, probe: bool = False
) -> None:
    """Work out the shapes in the columns `rows`, with `points` points on half the circle.

    A column of `shapes` is (a, gap, max_H, q, c_1..c_J, r_1..r_J), where q is 0 if max_H sets it.
    The same column of `found` gets the `Figures`, then 6 (2κ + 1) coefficients for κ = `harmonics`.
    A probe is cheaper: its extremes are those of the grid, and it leaves out all that needs t(θ).
    """
    values = workspace(len(Point._fields), points + 2, WIDE)
    # An odd length keeps the runs from competing for the same lines of the cache.
    scratch = workspace(len(_Scratch._fields), max(points + 2, len(shapes), len(found)) | 1, WIDE)
    _evaluate(shapes, rows, grid(points), harmonics, not probe, values, scratch, found)


@inlined
def _multiply(matrix: Floats, values: Run, result: Run) -> None:
    """result = matrix @ values, with four rows at a time held in registers."""
    for i in range(0, len(matrix), 4):
        first = second = third = fourth = wide(0)
        for k in range(matrix.shape[1]):
            value = values[k]
            first += matrix[np.uintp(i), np.uintp(k)] * value
            second += matrix[np.uintp(i + 1), np.uintp(k)] * value
            third += matrix[np.uintp(i + 2), np.uintp(k)] * value
            fourth += matrix[np.uintp(i + 3), np.uintp(k)] * value
        result[i], result[i + 1], result[i + 2], result[i + 3] = first, second, third, fourth


@inlined
def _find_midline(shapes: Shapes, on: Grid, work: _Scratch) -> None:
    """c − ln q: its series in `work.midline`, and its values at the nodes in `work.even`."""
    n = len(on.cosines)
    for k in range(n):
        work.odd[k] = midline_slope(shapes, wide(on.cos[k + 1]), wide(on.sin[k + 1]))
    _multiply(on.integrate_odd, work.odd, work.midline)
    _multiply(on.cosines, work.midline, work.even + 1)
    for k in (0, n + 1):
        work.even[k] = clenshaw(work.midline, shapes.terms, wide(on.cos[k]))[0]


@inlined
def _tabulate(shapes: Shapes, on: Grid, values: Point, work: _Scratch) -> tuple[Shapes, Lanes]:
    """Fill `values`, for shapes that come with q = 1. Returns them with their own q, and max H."""
    _find_midline(shapes, on, work)
    for k in range(len(on.theta)):
        scatter(values, k, outline(shapes, wide(on.cos[k]), wide(on.sin[k]), work.even[k]))
    peak = highest(shapes, values, _H, 1.0, on.cos, True)[0]
    max_H, q = work.given[2], work.given[3]
    max_H, q = where(q > 0, q * peak, max_H), where(q > 0, q, max_H / peak)
    for k in range(len(on.theta)):
        scatter(values, k, at_level(gather(values, k), q))
    a, gap, _, c, r, harmonics, midline, terms = shapes
    return Shapes(a, gap, q, c, r, harmonics, midline, terms), max_H


@inlined
def _branch(values: Point, k: int, side: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """β_1, dt/dθ, u and w at node k of the upper (side 1) or the lower branch (side −1)."""
    beta_1 = (values.beta_1_upper if side > 0 else values.beta_1_lower)[k]
    pace = (values.pace_upper if side > 0 else values.pace_lower)[k]
    return beta_1, pace, values.beta_s[k] - beta_1, values.g[k] - 1


@inlined
def _split(upper: Run, lower: Run, n: int, work: _Scratch) -> None:
    """The even and the odd part of a function, between the ends."""
    for k in range(n):
        work.even[k] = 0.5 * (upper[k + 1] + lower[k + 1])
        work.odd[k] = 0.5 * (upper[k + 1] - lower[k + 1])


@inlined
def _defect(values: Point, on: Grid, work: _Scratch) -> Lanes:
    """‖L − R‖ / (‖L‖ + ‖R‖) of the flow in time, where L is differentiated on the grid.

    The equation of β_m reads 0 = 0, and adds nothing.
    """
    n = len(on.cosines)
    _split(values.beta_1_upper, values.beta_1_lower, n, work)
    _multiply(on.differentiate_even, work.even, work.even_result)
    _multiply(on.differentiate_odd, work.odd, work.odd_result)
    _multiply(on.differentiate_even, values.beta_s + 1, work.beta_s_slope)
    _multiply(on.differentiate_even, values.g + 1, work.g_slope)
    gap = left_size = right_size = wide(0)
    for k in range(n):
        here = gather(values, k + 1)
        for side in (1.0, -1.0):
            beta_1, pace, u, w = _branch(values, k + 1, side)
            speed = 1 / pace
            for slope, right in (
                (side * work.beta_s_slope[k], here.beta_s * u * (here.s_x - 1)),
                (side * work.even_result[k] + work.odd_result[k], beta_1 * (u * here.g_x - u + w)),
                (side * work.g_slope[k], here.g * u * here.g_x),
            ):
                left = slope * speed
                gap += pace * (left - right) * (left - right)
                left_size += pace * left * left
                right_size += pace * right * right
    return sqrt(gap) / (sqrt(left_size) + sqrt(right_size))


@inlined
def _integrals(values: Point, n: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """ln λ from the shape alone, T C1, T C2 and the closure, as trapezoid sums."""
    contraction = C1 = C2 = prey_drift = predator_drift = wide(0)
    for k in range(1, n + 1):
        contraction += 2 * values.contraction[k]
        for side in (1.0, -1.0):
            beta_1, pace, u, w = _branch(values, k, side)
            C1 += pace * values.beta_s[k] * (values.s_x[k] - 1)
            C2 += pace * beta_1 * (values.g_x[k] - 1)
            prey_drift += pace * u
            predator_drift += pace * w
    step = math.pi / n
    closure = step * greatest(abs(prey_drift), abs(predator_drift))
    return -step * contraction, step * C1, step * C2, closure


@inlined
def _find_time(values: Point, on: Grid, work: _Scratch) -> Lanes:
    """The period. t(±θ) = ±even_result + odd_result, whose series are left in `work` too."""
    n = len(on.cosines)
    _split(values.pace_upper, values.pace_lower, n, work)
    _multiply(on.integrate_even, work.even, work.even_series)
    _multiply(on.integrate_odd, work.odd, work.odd_series)
    work.odd_series[0] = -clenshaw(work.odd_series, len(on.integrate_odd), wide(1))[0]
    _multiply(on.sines, work.even_series, work.even_result)
    _multiply(on.cosines, work.odd_series, work.odd_result)
    return 2 * math.pi * work.even_series[0]


@inlined
def _time_of_peak(shapes: Shapes, theta: Lanes, work: _Scratch) -> Lanes:
    """t where d′ = 0 near `theta`, at which the predator peaks."""
    z, s = cos_sin(theta * (0.5 / math.pi))
    for _ in range(2):
        at = branches(shapes, z)
        theta += at.d_slope / (s * at.d_slope_z)
        z, s = cos_sin(theta * (0.5 / math.pi))
    steady = work.even_series[0] * theta + work.odd_series[0]
    n = shapes.terms
    return steady + s * clenshaw(work.even_series, n, z)[1] + clenshaw(work.odd_series, n, z)[0]


@inlined
def _tail(series: Run, terms: int) -> Lanes:
    """The size of the last two terms, which stands for that of those left out."""
    return abs(series[terms - 1]) + abs(series[terms - 2])


@inlined
def _figures(
    shape_harmonics: int, on: Grid, harmonics: int, polish: bool, values: Point, work: _Scratch
) -> Figures:
    n, terms = on.cosines.shape
    a, gap, c = work.given[0], work.given[1], work.given + 4
    r = c + shape_harmonics
    shapes = Shapes(a, gap, wide(1), c, r, shape_harmonics, work.midline, terms)
    shapes, max_H = _tabulate(shapes, on, values, work)
    defect = _defect(values, on, work)
    log_multiplier, C1, C2, closure = _integrals(values, n)
    period = aliasing = wide(math.nan)
    if polish:
        period = _find_time(values, on, work)
        sums, width = work.found + _FIGURES, 2 * harmonics + 1
        aliasing = sum_coefficients(
            values, n, work.even_result, work.odd_result, period, width, sums
        )
        time_error = _tail(work.even_series, terms) + _tail(work.odd_series, terms)
        aliasing += 2 * math.pi * harmonics * time_error / period

    # β_s exceeds β_1 wherever the prey grows, so the grid's values suffice for it.
    least = wide(-1)  # −β_m
    least = greatest(highest(shapes, values, _BETA_S, -1.0, on.cos, False)[0], least)
    least = greatest(highest(shapes, values, _G, -1.0, on.cos, polish)[0], least)
    least = greatest(highest(shapes, values, _BETA_1, -1.0, on.theta, polish)[0], least)
    top, top_angle = highest(shapes, values, _Y_UPPER, 1.0, on.theta, polish)
    depth = highest(shapes, values, _Y_LOWER, -1.0, on.theta, polish)[0]
    return Figures(
        log_multiplier=log_multiplier,
        C1=C1,
        C2=C2,
        min_scale=-least * period,
        closure=closure,
        defect=defect,
        aliasing=aliasing,
        midline_error=_tail(work.midline, terms),
        shape_q=shapes.q,
        max_H=max_H,
        predator_amplitude=0.5 * (top + depth),
        predator_lag=_time_of_peak(shapes, top_angle, work) / period,
        min_s_x=-highest(shapes, values, _S_X, -1.0, on.cos, polish)[0],
        max_s_x=highest(shapes, values, _S_X, 1.0, on.cos, polish)[0],
        min_g_x=-highest(shapes, values, _G_X, -1.0, on.cos, polish)[0],
        max_g_x=highest(shapes, values, _G_X, 1.0, on.cos, polish)[0],
    )


@kernel()
def _evaluate(
    shapes: Floats,
    rows: Ints,
    on: Grid,
    harmonics: int,
    polish: bool,
    value_memory: Floats,
    memory: Floats,
    found: Floats,
) -> None:
    values, work = runs(value_memory, Point), runs(memory, _Scratch)
    for first in range(0, len(rows), WIDE):
        count = min(WIDE, len(rows) - first)
        for place in range(len(shapes)):
            for lane in range(WIDE):
                memory[0, place, lane] = shapes[place, rows[first + min(lane, count - 1)]]
        figures = _figures((len(shapes) - 4) // 2, on, harmonics, polish, values, work)
        for place in range(_FIGURES):
            work.found[place] = figures[place]
        for place in range(len(found) if polish else _FIGURES):
            for lane in range(count):
                found[place, rows[first + lane]] = memory[1, place, lane]
