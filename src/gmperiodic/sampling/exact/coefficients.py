"""Fourier coefficients in time, as trapezoid sums over θ with the weight dt/dθ."""

import math

from gmperiodic.sampling.exact.lanes import Pack, Strip, after, cos_sin, gather, larger, pack, part
from gmperiodic.sampling.exact.pointwise import Point
from gmperiodic.sampling.rows import FUNCTIONS

_BETA_S, _BETA_1, _BETA_2, _BETA_M, _S_X, _G_X = range(len(FUNCTIONS))


@part
def sum_coefficients(
    values: Point, n: int, odd_time: Strip, even_time: Strip, period: Pack, width: int, sums: Strip
) -> Pack:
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
    beta_m = after(sums, _BETA_M * width)
    error = _aliasing(after(sums, _BETA_1 * width), beta_m, period, width)
    for place in range(width):
        beta_m[place] = 0
        sums[_S_X * width + place] *= frequency
        sums[_G_X * width + place] *= frequency
    beta_m[0] = period
    return error


@part
def _aliasing(beta_1: Strip, change: Strip, period: Pack, width: int) -> Pack:
    """How far β_1' is from 2πik β̂_1(k), as it is when the grid is too coarse for harmonic k."""
    error = pack(0)
    for re in range(1, width, 2):
        slowness = period / (math.pi * (re + 1))
        error = larger(abs(change[re] * slowness + beta_1[re + 1]), error)
        error = larger(abs(change[re + 1] * slowness - beta_1[re]), error)
    # The elasticities alias sooner than β_1, and the more so at high harmonics.
    return (width // 2) * error / beta_1[0]


@part
def _add_harmonics(
    here: Point, step: float, upper_phase: Pack, lower_phase: Pack, width: int, sums: Strip
) -> None:
    """Add f e^(−2πik phase) dt on both branches to each function's (c0, Re c1, Im c1, ...)."""
    (upper_cos, upper_sin), (lower_cos, lower_sin) = cos_sin(-upper_phase), cos_sin(-lower_phase)
    upper_re, lower_re = step * here.pace_upper, step * here.pace_lower
    upper_im = lower_im = pack(0)
    _add(here, upper_re, lower_re, width, sums)
    for re in range(1, width, 2):
        upper_re, upper_im = _turned(upper_re, upper_im, upper_cos, upper_sin)
        lower_re, lower_im = _turned(lower_re, lower_im, lower_cos, lower_sin)
        _add(here, upper_re, lower_re, width, after(sums, re))
        _add(here, upper_im, lower_im, width, after(sums, re + 1))


@part
def _turned(re: Pack, im: Pack, cos: Pack, sin: Pack) -> tuple[Pack, Pack]:
    return re * cos - im * sin, re * sin + im * cos


@part
def _add(here: Point, upper: Pack, lower: Pack, width: int, sums: Strip) -> None:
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


@part
def _change(here: Point, beta_1: Pack) -> Pack:
    """The right side of β_1's equation, β_1 (u g_x − u + w)."""
    return beta_1 * ((here.beta_s - beta_1) * (here.g_x - 1) + (here.g - 1))
