"""Minimum-norm Levenberg-Marquardt steps on the truncated flow, for eight starts at once.

    r_s = β_s u (s_x − 1) − β_s′,   r_1 = β_1 (u g_x − u + w) − β_1′,   r_2 = β_2 u g_x − β_2′

Each block of the Jacobian J multiplies by one function of degree 2κ, a partial derivative of the
above. Rows are interleaved, 3i + equation for the i-th real coefficient, so that J Jᵀ is made of
3 × 3 tiles, which are worked on in registers.

For the method see Moré (1977), The Levenberg-Marquardt algorithm: implementation and theory,
Lecture Notes in Mathematics 630, 105-116.
"""

import math

import numpy as np

from gmperiodic._numba.compiled import kernel
from gmperiodic._numba.simd.lanes import (
    WIDTH,
    Lanes,
    Run,
    run_over,
    spread,
    sqrt,
    subkernel,
    workspace,
)
from gmperiodic._support.arrays import Floats
from gmperiodic.sampling.truncated.series_kernel import (
    coefficient,
    inner,
    multiply,
    six_functions,
    subtract_derivative,
)

DAMPING = 0.1  # μ = DAMPING ‖r‖

# The blocks of J, as equation and unknown. The other eight are zero, except that
# ∂r_1/∂β_m = −∂r_1/∂β_2 and ∂r_2/∂β_1 = −∂r_2/∂β_s.
S_BS, S_B1, S_SX, ONE_BS, ONE_B1, ONE_B2, ONE_GX, TWO_BS, TWO_B2, TWO_GX = range(10)
BLOCKS = 10

Triple = tuple[Lanes, Lanes, Lanes]


def levenberg_marquardt(points: Floats, harmonics: int, goal: float, most_steps: int) -> Floats:
    """Moves each row of `points`, shape (starts, 6 (2κ + 1)), until F < `goal`. Returns each F."""
    m = 2 * harmonics + 1
    objective = np.empty(len(points))
    memory = workspace(WIDTH * (14 * m + BLOCKS * (2 * m + m * m) + 9 * m * m))
    if harmonics == 2:
        _solve_two_harmonics(points, objective, memory, goal, most_steps)
    else:
        _solve_any(points, objective, memory, goal, most_steps, harmonics)
    return objective


@kernel()
def _solve_two_harmonics(
    points: Floats, objective: Floats, memory: Floats, goal: float, steps: int
) -> None:
    """The default κ has code of its own, with the loops unrolled."""
    _solve(points, objective, run_over(memory), goal, steps, 2)


@kernel()
def _solve_any(
    points: Floats,
    objective: Floats,
    memory: Floats,
    goal: float,
    steps: int,
    harmonics: int,
) -> None:
    _solve(points, objective, run_over(memory), goal, steps, harmonics)


@subkernel
def _solve(
    points: Floats, objective: Floats, x: Run, goal: float, most_steps: int, harmonics: int
) -> None:
    """A lane takes the next start as soon as its own has ended."""
    m = 2 * harmonics + 1
    ledger = x + 6 * m  # By lane: the start that it holds, its steps so far, and its F.
    residual = ledger + 3
    y = residual + 3 * m
    partials = y + 3 * m
    jacobian = partials + BLOCKS * 2 * m
    gram = jacobian + BLOCKS * m * m
    ledger[0], ledger[1] = spread(-1.0), spread(0.0)
    rolled = points.shape[1] // 12  # κ, but not a constant, for loops that unroll badly.
    taken = ended = 0
    while ended < len(points):
        ledger[2] = _evaluate(x, partials, residual, y, harmonics)
        taken_before = taken
        for lane in range(WIDTH):
            start, f = int(ledger[0, lane]), ledger[2, lane]
            if start >= 0 and goal <= f < math.inf and ledger[1, lane] < most_steps:
                continue
            if start >= 0:
                objective[start], ledger[0, lane] = f, -1.0
                for i in range(6 * m):
                    points[start, i] = x[i, lane]
                ended += 1
            if taken < len(points):
                ledger[0, lane], ledger[1, lane] = float(taken), 0.0
                for i in range(6 * m):
                    x[i, lane] = points[taken, i]
                taken += 1
        if taken == taken_before:
            _fill_jacobian(partials, jacobian, harmonics)
            _fill_gram(jacobian, DAMPING * sqrt(ledger[2]), gram, rolled)
            _cholesky(gram, harmonics)
            _substitute(gram, residual, y, harmonics)
            _step(x, jacobian, y, rolled)
            ledger[1] += 1.0


@subkernel
def _evaluate(x: Run, partials: Run, residual: Run, scratch: Run, harmonics: int) -> Lanes:
    """Fills the partial derivatives and the three residuals, and returns F."""
    m = 2 * harmonics + 1
    beta_s, beta_1, beta_2, beta_m, s_x, g_x = six_functions(x, harmonics)
    u, s_less_1 = scratch, scratch + m
    for i in range(m):
        u[i], s_less_1[i] = beta_s[i] - beta_1[i], s_x[i]
    s_less_1[0] -= 1.0

    size = 2 * m
    s_bs, s_b1, s_sx = partials + S_BS * size, partials + S_B1 * size, partials + S_SX * size
    one_bs, one_b1 = partials + ONE_BS * size, partials + ONE_B1 * size
    one_b2, one_gx = partials + ONE_B2 * size, partials + ONE_GX * size
    two_bs, two_b2 = partials + TWO_BS * size, partials + TWO_B2 * size
    multiply(u, s_less_1, s_bs, harmonics, 1, 2)
    multiply(beta_s, s_less_1, s_b1, harmonics, 1, 2)
    multiply(beta_s, u, s_sx, harmonics, 1, 2)
    multiply(beta_1, g_x, one_bs, harmonics, 1, 2)
    multiply(beta_1, u, one_gx, harmonics, 1, 2)
    multiply(beta_2, g_x, two_bs, harmonics, 1, 2)
    multiply(u, g_x, two_b2, harmonics, 1, 2)
    multiply(beta_2, u, partials + TWO_GX * size, harmonics, 1, 2)
    for i in range(size - 1):
        one_b1[i] = two_b2[i]
    for i in range(m):
        one_b1[i] += beta_2[i] - beta_m[i] - u[i]
        one_bs[i] -= beta_1[i]
        one_b2[i] = beta_1[i]

    # So far s_bs, one_b1 and two_b2 hold the growth rates β′/β.
    f = _residual(beta_s, s_bs, residual, harmonics)
    f += _residual(beta_1, one_b1, residual + m, harmonics)
    f += _residual(beta_2, two_b2, residual + 2 * m, harmonics)
    for i in range(size - 1):
        s_bs[i] += s_b1[i]
        s_b1[i] = -s_b1[i]
        one_b1[i] -= one_bs[i]
    return f


@subkernel
def _residual(beta: Run, rate: Run, out: Run, harmonics: int) -> Lanes:
    """out = β·rate − β′ up to degree κ. Returns its squared norm."""
    multiply(rate, beta, out, harmonics, 2, 1)
    subtract_derivative(out, beta, harmonics)
    return inner(out, out, harmonics)


@subkernel
def _fill_jacobian(partials: Run, jacobian: Run, harmonics: int) -> None:
    """Entry (i, j) of a block goes to `jacobian[(i m + j) BLOCKS + block]`."""
    m = 2 * harmonics + 1
    down = m * BLOCKS
    for block in range(BLOCKS):
        _fill_block(partials + block * 2 * m, jacobian + block, harmonics)
    for k in range(1, harmonics + 1):
        diagonal = jacobian + (2 * k - 1) * (down + BLOCKS)
        for block in (S_BS, ONE_B1, TWO_B2):
            diagonal[block + BLOCKS] += 2 * math.pi * k
            diagonal[block + down] -= 2 * math.pi * k


@subkernel
def _fill_block(p: Run, out: Run, harmonics: int) -> None:
    """The real matrix of x ↦ p x, from (p x)(k) = p(k) x(0) + Σ p(k − j) x(j) + p(k + j) x(−j)."""
    down = (2 * harmonics + 1) * BLOCKS
    out[0] = p[0]
    for i in range(1, 2 * harmonics + 1):
        out[i * down], out[i * BLOCKS] = p[i], 2.0 * p[i]
    for k in range(1, harmonics + 1):
        for j in range(1, harmonics + 1):
            below_re, below_im = coefficient(p, k - j)
            above_re, above_im = coefficient(p, k + j)
            corner = out + ((2 * k - 1) * down + (2 * j - 1) * BLOCKS)
            corner[0], corner[BLOCKS] = below_re + above_re, above_im - below_im
            corner[down], corner[down + BLOCKS] = below_im + above_im, below_re - above_re


@subkernel
def _fill_gram(jacobian: Run, damping: Lanes, gram: Run, harmonics: int) -> None:
    """The lower triangle of J Jᵀ + μ I, in the norm in which ‖r‖² = F."""
    m = 2 * harmonics + 1
    for i in range(m):
        for j in range(i + 1):
            tile = gram + 3 * (3 * m * i + j)
            _gram_tile(jacobian + i * m * BLOCKS, jacobian + j * m * BLOCKS, tile, harmonics)
        # Harmonics ±k both count in F. Halving μ is the same as scaling their rows by √2.
        for row in range(3 * i, 3 * i + 3):
            gram[row * (3 * m + 1)] += 0.5 * damping if i else damping


@subkernel
def _gram_tile(row_i: Run, row_j: Run, tile: Run, harmonics: int) -> None:
    m = 2 * harmonics + 1
    ss = s1 = s2 = _1s = _11 = _12 = _2s = _21 = _22 = spread(0.0)
    for column in range(m):
        a, b = row_i + column * BLOCKS, row_j + column * BLOCKS
        ss = ss + a[S_BS] * b[S_BS] + a[S_B1] * b[S_B1] + a[S_SX] * b[S_SX]
        s1 = s1 + a[S_BS] * b[ONE_BS] + a[S_B1] * b[ONE_B1]
        _1s = _1s + a[ONE_BS] * b[S_BS] + a[ONE_B1] * b[S_B1]
        s2 += (a[S_BS] - a[S_B1]) * b[TWO_BS]
        _2s += a[TWO_BS] * (b[S_BS] - b[S_B1])
        _11 = _11 + a[ONE_BS] * b[ONE_BS] + a[ONE_B1] * b[ONE_B1] + a[ONE_GX] * b[ONE_GX]
        _11 += 2.0 * a[ONE_B2] * b[ONE_B2]
        _12 = _12 + a[ONE_B2] * b[TWO_B2] + a[ONE_GX] * b[TWO_GX]
        _12 += (a[ONE_BS] - a[ONE_B1]) * b[TWO_BS]
        _21 = _21 + a[TWO_B2] * b[ONE_B2] + a[TWO_GX] * b[ONE_GX]
        _21 += a[TWO_BS] * (b[ONE_BS] - b[ONE_B1])
        _22 = _22 + 2.0 * a[TWO_BS] * b[TWO_BS] + a[TWO_B2] * b[TWO_B2] + a[TWO_GX] * b[TWO_GX]
    _put(tile, (ss, s1, s2))
    _put(tile + 3 * m, (_1s, _11, _12))
    _put(tile + 6 * m, (_2s, _21, _22))


@subkernel
def _get(at: Run) -> Triple:
    return at[0], at[1], at[2]


@subkernel
def _put(at: Run, values: Triple) -> None:
    at[0], at[1], at[2] = values


@subkernel
def _less(values: Triple, factor: Lanes, others: Triple) -> Triple:
    """values − factor · others"""
    a, b, c = values
    return a - factor * others[0], b - factor * others[1], c - factor * others[2]


@subkernel
def _cholesky(gram: Run, harmonics: int) -> None:
    """Overwrites the lower triangle with L, where L Lᵀ = gram, but holds 1/L on the diagonal."""
    n = 3 * (2 * harmonics + 1)
    for j in range(0, n, 3):
        pivot = gram + (j * n + j)
        for i in range(j, n, 3):
            left, above, tile = gram + i * n, gram + j * n, gram + (i * n + j)
            first, second, third = _get(tile), _get(tile + n), _get(tile + 2 * n)
            for k in range(j):
                column = above[k], above[n + k], above[2 * n + k]
                first = _less(first, left[k], column)
                second = _less(second, left[n + k], column)
                third = _less(third, left[2 * n + k], column)
            if i == j:
                _factor_tile(first, second, third, pivot, n)
            else:
                _put(tile, _forward(pivot, n, first))
                _put(tile + n, _forward(pivot, n, second))
                _put(tile + 2 * n, _forward(pivot, n, third))


@subkernel
def _factor_tile(first: Triple, second: Triple, third: Triple, tile: Run, n: int) -> None:
    d0 = 1.0 / sqrt(first[0])
    l10, l20 = second[0] * d0, third[0] * d0
    d1 = 1.0 / sqrt(second[1] - l10 * l10)
    l21 = (third[1] - l20 * l10) * d1
    d2 = 1.0 / sqrt(third[2] - l20 * l20 - l21 * l21)
    tile[0], tile[n], tile[n + 1] = d0, l10, d1
    _put(tile + 2 * n, (l20, l21, d2))


@subkernel
def _forward(tile: Run, n: int, b: Triple) -> Triple:
    """L⁻¹ b for a diagonal tile."""
    z0 = b[0] * tile[0]
    z1 = (b[1] - tile[n] * z0) * tile[n + 1]
    return z0, z1, (b[2] - tile[2 * n] * z0 - tile[2 * n + 1] * z1) * tile[2 * n + 2]


@subkernel
def _backward(tile: Run, n: int, b: Triple) -> Triple:
    """L⁻ᵀ b for a diagonal tile."""
    z2 = b[2] * tile[2 * n + 2]
    z1 = (b[1] - tile[2 * n + 1] * z2) * tile[n + 1]
    return (b[0] - tile[2 * n] * z2 - tile[n] * z1) * tile[0], z1, z2


@subkernel
def _substitute(factor: Run, residual: Run, y: Run, harmonics: int) -> None:
    """Solves L Lᵀ y = r."""
    m = 2 * harmonics + 1
    n = 3 * m
    for i in range(m):
        rows = factor + 3 * i * n
        b = residual[i], residual[m + i], residual[2 * m + i]
        for k in range(3 * i):
            b = _less(b, y[k], (rows[k], rows[n + k], rows[2 * n + k]))
        _put(y + 3 * i, _forward(rows + 3 * i, n, b))
    for i in range(n - 3, -1, -3):
        b = _get(y + i)
        for k in range(n - 1, i + 2, -1):
            b = _less(b, y[k], _get(factor + (k * n + i)))
        _put(y + i, _backward(factor + (i * n + i), n, b))


@subkernel
def _step(x: Run, jacobian: Run, y: Run, harmonics: int) -> None:
    """x −= Jᵀ y"""
    m = 2 * harmonics + 1
    beta_s, beta_1, beta_2, beta_m, s_x, g_x = six_functions(x, harmonics)
    for j in range(m):
        d_bs = d_b1 = d_b2 = d_w = d_sx = d_gx = spread(0.0)
        for i in range(m):
            a = jacobian + (i * m + j) * BLOCKS
            y_s, y_1, y_2 = _get(y + 3 * i)
            d_bs = d_bs + a[S_BS] * y_s + a[ONE_BS] * y_1 + a[TWO_BS] * y_2
            d_b1 = d_b1 + a[S_B1] * y_s + a[ONE_B1] * y_1 - a[TWO_BS] * y_2
            d_b2 += a[TWO_B2] * y_2
            d_w += a[ONE_B2] * y_1
            d_sx += a[S_SX] * y_s
            d_gx = d_gx + a[ONE_GX] * y_1 + a[TWO_GX] * y_2
        beta_s[j] -= d_bs
        beta_1[j] -= d_b1
        beta_2[j] -= d_b2 + d_w
        beta_m[j] += d_w
        s_x[j] -= d_sx
        g_x[j] -= d_gx
