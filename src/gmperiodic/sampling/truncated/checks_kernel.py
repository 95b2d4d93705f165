"""What a row says about its coefficients, compiled. `GeneralizedCycle` gives the same figures."""

import functools
import math
from typing import NamedTuple

import numpy as np

from gmperiodic._numba.compiled import kernel
from gmperiodic._numba.simd.lanes import (
    WIDTH,
    Lanes,
    Run,
    bits,
    greatest,
    least,
    run_over,
    spread,
    sqrt,
    subkernel,
    workspace,
)
from gmperiodic._support.arrays import Floats
from gmperiodic.sampling.truncated.series_kernel import (
    inner,
    multiply,
    six_functions,
    subtract_derivative,
)

_POINTS_PER_HARMONIC = 16
_MOST_NEWTON_STEPS = 40


class Measures(NamedTuple):
    """One value a sample in each field."""

    C1: Floats
    C2: Floats
    min_scale: Floats
    closure: Floats
    defect: Floats
    least_size: Floats  # The least root mean square of a scale function.
    motion: Floats  # The root mean square of (u, w), which is zero at a steady state.


FIGURES = len(Measures._fields)


def measure(points: Floats, harmonics: int) -> Measures:
    """The figures of each row of `points`, shape (samples, 6 (2κ + 1))."""
    figures = np.empty((FIGURES, len(points)))
    length = FIGURES + 16 * (2 * harmonics + 1) + 4 * _POINTS_PER_HARMONIC * harmonics
    memory = workspace(WIDTH * length)
    compiled = _measure_two_harmonics if harmonics == 2 else _measure_any
    compiled(points, _waves(harmonics), figures, memory)
    return Measures(*figures)


@functools.cache
def _waves(harmonics: int) -> Floats:
    """The matrix (grid points, 2κ + 1) that takes a series to its values."""
    points = _POINTS_PER_HARMONIC * harmonics
    angles = 2 * np.pi * (np.outer(range(points), range(1, harmonics + 1)) % points) / points
    waves = np.ones((points, 2 * harmonics + 1))
    waves[:, 1::2], waves[:, 2::2] = 2 * np.cos(angles), -2 * np.sin(angles)
    return waves


@kernel()
def _measure_two_harmonics(points: Floats, waves: Floats, figures: Floats, memory: Floats) -> None:
    _measure(points, waves, figures, run_over(memory), 2)


@kernel()
def _measure_any(points: Floats, waves: Floats, figures: Floats, memory: Floats) -> None:
    _measure(points, waves, figures, run_over(memory), waves.shape[1] // 2)


@subkernel
def _measure(points: Floats, waves: Floats, figures: Floats, out: Run, harmonics: int) -> None:
    """`out` takes eight samples' figures in the order of `Measures`; the rest is scratch."""
    x = out + FIGURES
    scratch = x + points.shape[1]
    beta_s, beta_1, beta_2, beta_m, s_x, g_x = six_functions(x, harmonics)
    for first in range(0, len(points), WIDTH):
        count = min(WIDTH, len(points) - first)
        for lane in range(count):
            for i in range(points.shape[1]):
                x[i, lane] = points[first + lane, i]
        out[0] = inner(beta_s, s_x, harmonics) - beta_s[0]
        out[1] = inner(beta_1, g_x, harmonics) - beta_1[0]
        _min_scale(x, waves, out + 2, scratch, harmonics)
        out[3] = greatest(abs(beta_2[0] - beta_m[0]), abs(beta_s[0] - beta_1[0]))
        out[4], out[6] = _defect_and_motion(x, scratch, harmonics)
        out[5] = _least_size(x, harmonics)
        for figure in range(FIGURES):
            for lane in range(count):
                figures[figure, first + lane] = out[figure, lane]


@subkernel
def _least_size(x: Run, harmonics: int) -> Lanes:
    lowest = spread(math.inf)
    for scale in range(4):
        beta = x + scale * (2 * harmonics + 1)
        lowest = least(inner(beta, beta, harmonics), lowest)
    return sqrt(lowest)


@subkernel
def _defect_and_motion(x: Run, scratch: Run, harmonics: int) -> tuple[Lanes, Lanes]:
    """‖β′ − β·rate‖ / (‖β′‖ + ‖β·rate‖) over the flow's equations, and ‖(u, w)‖.

    With m_y = 1 the rate of β_m is zero, so its equation is β_m′ = 0.
    """
    m = 2 * harmonics + 1
    beta_s, beta_1, beta_2, beta_m, s_x, g_x = six_functions(x, harmonics)
    u, w, rate, side = scratch, scratch + m, scratch + 2 * m, scratch + 4 * m
    for i in range(m):
        u[i], w[i] = beta_s[i] - beta_1[i], beta_2[i] - beta_m[i]
    gap = left = _slope_squared(beta_m, harmonics)
    right = spread(0.0)
    for equation in range(3):
        beta = x + equation * m
        multiply(u, g_x if equation else s_x, rate, harmonics, 1, 2)
        if equation < 2:
            for i in range(m):
                rate[i] += w[i] - u[i] if equation else -u[i]
        multiply(rate, beta, side, harmonics, 2, 3)
        left += _slope_squared(beta, harmonics)
        right += inner(side, side, 3 * harmonics)
        subtract_derivative(side, beta, harmonics)
        gap += inner(side, side, 3 * harmonics)
    defect = sqrt(gap) / (sqrt(left) + sqrt(right) + 1e-300)
    return defect, sqrt(inner(u, u, harmonics) + inner(w, w, harmonics))


@subkernel
def _slope_squared(f: Run, harmonics: int) -> Lanes:
    """‖f′‖²"""
    total = spread(0.0)
    for k in range(1, harmonics + 1):
        total += 2 * (2 * math.pi * k) ** 2 * (f[2 * k - 1] * f[2 * k - 1] + f[2 * k] * f[2 * k])
    return total


@subkernel
def _min_scale(x: Run, waves: Floats, out: Run, grid: Run, harmonics: int) -> None:
    """Descends from each grid point that could lie next to the scale functions' least value."""
    points, m = _POINTS_PER_HARMONIC * harmonics, 2 * harmonics + 1
    spacing = 2 * math.pi / points
    lowest = spread(math.inf)
    for scale in range(4):
        for j in range(points):
            value = x[scale * m]
            for i in range(1, m):
                value += waves[j, i] * x[scale * m + i]
            grid[scale * points + j], lowest = value, least(value, lowest)
    out[0] = lowest
    for scale in range(4):
        f = x + scale * m
        # Within one spacing h of a minimum, f rises by at most h² max|f″| / 2.
        ceiling = lowest
        for k in range(1, harmonics + 1):
            ceiling += (k * spacing) ** 2 * sqrt(f[2 * k - 1] * f[2 * k - 1] + f[2 * k] * f[2 * k])
        for j in range(points):
            near = bits(grid[scale * points + j] < ceiling)
            for lane in range(WIDTH if near else 0):
                if near >> lane & 1:
                    z = complex(waves[j, 1], -waves[j, 2]) / 2
                    out[0, lane] = min(out[0, lane], _descend(f, lane, z, spacing / 2, harmonics))


@subkernel
def _descend(f: Run, lane: int, z: complex, longest: float, harmonics: int) -> float:
    """The local minimum of f from z = e^(iθ), by Newton steps of at most `longest`."""
    lowest, step = math.inf, 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        value, slope, curvature, power = f[0, lane], 0.0, 0.0, 2 * z
        for k in range(1, harmonics + 1):
            wave = complex(f[2 * k - 1, lane], f[2 * k, lane]) * power
            value += wave.real
            slope -= k * wave.imag
            curvature -= k * k * wave.real
            power *= z
        lowest = min(lowest, value)
        if slope * step > 0:  # The last step overshot.
            longest /= 2
        step = -slope / max(curvature, abs(slope) / longest, 1e-300)
        if abs(step) * harmonics < 1e-8:
            break
        half = step / 2  # Turns z by nearly `step`, with no sine or cosine.
        z *= complex(1 - half * half, step) * (1 / (1 + half * half))
    return lowest
