"""Fourier coefficients in time, as trapezoid sums over θ with the weight dt/dθ."""

import math

from gmperiodic._numba.simd.elementary import cos_sin
from gmperiodic._numba.simd.lanes import (
    Lanes,
    Run,
    greatest,
    inlined,
    wide,
)
from gmperiodic._numba.simd.named_tuples import gather
from gmperiodic.models.structure import FUNCTIONS
from gmperiodic.sampling.exact.kernel.pointwise import Point

_BETA_S, _BETA_1, _BETA_2, _BETA_M, _S_X, _G_X = range(len(FUNCTIONS))


@inlined
def sum_coefficients(
    values: Point, n: int, odd_time: Run, even_time: Run, period: Lanes, width: int, sums: Run
) -> Lanes:
    """Fill `sums` with (c0, Re c1, Im c1, ...) of each function at T = 1, and return their error.

    The time at ±θ is `even_time` ± `odd_time`, and `width` is 2κ + 1. β_m is constant, so its place
    first takes the right side of β_1's equation, for the error.
    """
    for place in range((_G_X + 1) * width):
        sums[place] = 0
    frequency = 1 / period
    for k in range(n):
        upper, lower = even_time[k] + odd_time[k], even_time[k] - odd_time[k]
        here = gather(values, k + 1)
        _add_harmonics(here, math.pi / n, upper * frequency, lower * frequency, width, sums)
    beta_m = sums + _BETA_M * width
    error = _aliasing(sums + _BETA_1 * width, beta_m, period, width)
    for place in range(width):
        beta_m[place] = 0
        sums[_S_X * width + place] *= frequency
        sums[_G_X * width + place] *= frequency
    beta_m[0] = period
    return error


@inlined
def _aliasing(beta_1: Run, change: Run, period: Lanes, width: int) -> Lanes:
    """How far β_1' is from 2πik β̂_1(k), as it is when the grid is too coarse for harmonic k."""
    error = wide(0)
    for re in range(1, width, 2):
        slowness = period / (math.pi * (re + 1))
        error = greatest(abs(change[re] * slowness + beta_1[re + 1]), error)
        error = greatest(abs(change[re + 1] * slowness - beta_1[re]), error)
    # The elasticities alias sooner than β_1, and the more so at high harmonics.
    return (width // 2) * error / beta_1[0]


@inlined
def _add_harmonics(
    here: Point, step: float, upper_phase: Lanes, lower_phase: Lanes, width: int, sums: Run
) -> None:
    """Add f e^(−2πik phase) dt on both branches to each function's (c0, Re c1, Im c1, ...)."""
    (upper_cos, upper_sin), (lower_cos, lower_sin) = cos_sin(-upper_phase), cos_sin(-lower_phase)
    upper_re, lower_re = step * here.pace_upper, step * here.pace_lower
    upper_im = lower_im = wide(0)
    _add(here, upper_re, lower_re, width, sums)
    for re in range(1, width, 2):
        upper_re, upper_im = _turned(upper_re, upper_im, upper_cos, upper_sin)
        lower_re, lower_im = _turned(lower_re, lower_im, lower_cos, lower_sin)
        _add(here, upper_re, lower_re, width, sums + re)
        _add(here, upper_im, lower_im, width, sums + re + 1)


@inlined
def _turned(re: Lanes, im: Lanes, cos: Lanes, sin: Lanes) -> tuple[Lanes, Lanes]:
    return re * cos - im * sin, re * sin + im * cos


@inlined
def _add(here: Point, upper: Lanes, lower: Lanes, width: int, sums: Run) -> None:
    """Add the functions with a weight for each branch."""
    both = upper + lower
    sums[_BETA_S * width] += here.beta_s * both
    sums[_BETA_1 * width] += here.beta_1_upper * upper + here.beta_1_lower * lower
    sums[_BETA_2 * width] += here.g * both
    sums[_BETA_M * width] += (
        _change(here, here.beta_1_upper) * upper + _change(here, here.beta_1_lower) * lower
    )
    sums[_S_X * width] += here.s_x * both
    sums[_G_X * width] += here.g_x * both


@inlined
def _change(here: Point, beta_1: Lanes) -> Lanes:
    """The right side of β_1's equation, β_1 (u g_x − u + w)."""
    return beta_1 * ((here.beta_s - beta_1) * (here.g_x - 1) + (here.g - 1))
