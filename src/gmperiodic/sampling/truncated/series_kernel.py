"""Truncated Fourier series in lanes, for the kernels of `fourier` and `paper`.

A series of degree K and period 1 is a Run of 2K + 1 values: c0, Re c1, Im c1, ..., Im cK.
"""

import math

from gmperiodic._numba.simd.lanes import Lanes, Run, spread, subkernel


@subkernel
def six_functions(x: Run, harmonics: int) -> tuple[Run, Run, Run, Run, Run, Run]:
    """β_s, β_1, β_2, β_m, s_x and g_x, which lie one after another in `x`."""
    m = 2 * harmonics + 1
    return x, x + m, x + 2 * m, x + 3 * m, x + 4 * m, x + 5 * m


@subkernel
def inner(a: Run, b: Run, harmonics: int) -> Lanes:
    """The mean of a·b over the period."""
    waves = a[1] * b[1]
    for i in range(2, 2 * harmonics + 1):
        waves += a[i] * b[i]
    return a[0] * b[0] + 2.0 * waves


@subkernel
def multiply(a: Run, b: Run, out: Run, harmonics: int, a_orders: int, out_orders: int) -> None:
    """The exact product of `a` (degree a_orders·κ) and `b` (degree κ), up to out_orders·κ."""
    degree = a_orders * harmonics
    out[0] = inner(a, b, harmonics)
    for k in range(1, out_orders * harmonics + 1):
        re = im = spread(0.0)
        if k <= degree:
            re, im = a[2 * k - 1] * b[0], a[2 * k] * b[0]
        for j in range(1, harmonics + 1):
            b_re, b_im = b[2 * j - 1], b[2 * j]
            if k == j:
                re, im = re + a[0] * b_re, im + a[0] * b_im
            elif k - j <= degree:  # a(k − j) b(j)
                a_re, a_im = coefficient(a, k - j)
                re, im = re + a_re * b_re - a_im * b_im, im + a_re * b_im + a_im * b_re
            if k + j <= degree:  # a(k + j) conj b(j)
                a_re, a_im = coefficient(a, k + j)
                re, im = re + a_re * b_re + a_im * b_im, im - a_re * b_im + a_im * b_re
        out[2 * k - 1], out[2 * k] = re, im


@subkernel
def coefficient(a: Run, k: int) -> tuple[Lanes, Lanes]:
    """The real and imaginary part of a(k), for k of either sign."""
    if k > 0:
        return a[2 * k - 1], a[2 * k]
    if k < 0:
        return a[-2 * k - 1], -a[-2 * k]
    return a[0], spread(0.0)


@subkernel
def subtract_derivative(out: Run, a: Run, harmonics: int) -> None:
    """out −= a′, that is, 2πik a(k)."""
    for k in range(1, harmonics + 1):
        out[2 * k - 1] += 2 * math.pi * k * a[2 * k]
        out[2 * k] -= 2 * math.pi * k * a[2 * k - 1]
