"""The complex systems (μ − A) x = b for several shifts μ at once, one in each lane.

A complex entry is two `Lanes`, its real part first. Row a of the matrix begins at entry a n, and x
follows as row n. All share the pivots of the first, whose shift is real: only that can come near
to a real entry of A.
"""

import math

from gmperiodic._numba.compiled import routine
from gmperiodic._numba.simd.lanes import Lanes, Run, inlined, run_over
from gmperiodic._support.arrays import Floats, Ints


@inlined
def _times(a: Run, b: Run) -> tuple[Lanes, Lanes]:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _subtract(target: Run, a: Run, b: Run) -> None:
    real, imaginary = _times(a, b)
    target[0], target[1] = target[0] - real, target[1] - imaginary


@inlined
def _swap(a: Run, b: Run) -> None:
    a[0], a[1], b[0], b[1] = b[0], b[1], a[0], a[1]


@routine()
def factorize_shifted(memory: Floats, pivots: Ints) -> bool:
    """LU in place, with the pivots inverted. False if one is zero or not finite."""
    n, M = len(pivots), run_over(memory)
    for p in range(n):
        best, size = p, 0.0
        for row in range(p, n):
            if abs(M[2 * (row * n + p), 0]) > size:
                best, size = row, abs(M[2 * (row * n + p), 0])
        if not 0 < size < math.inf:
            return False
        pivots[p], upper = best, M + 2 * p * n
        for column in range(p, n if best != p else p):
            _swap(upper + 2 * column, M + 2 * (best * n + column))
        pivot = upper + 2 * p
        real, imaginary = pivot[0] * (1 / size), pivot[1] * (1 / size)
        factor = (1 / size) / (real * real + imaginary * imaginary)
        pivot[0], pivot[1] = real * factor, -imaginary * factor
        for row in range(p + 1, n):
            lower = M + 2 * row * n
            entry = lower + 2 * p
            if entry[0, 0] != 0:  # A sparse matrix takes little more than reading it.
                entry[0], entry[1] = _times(entry, pivot)
                for column in range(p + 1, n):
                    _subtract(lower + 2 * column, entry, upper + 2 * column)
    return True


@routine()
def solve_shifted(memory: Floats, pivots: Ints) -> None:
    """x becomes the solution for the right-hand side x, after `factorize_shifted`."""
    n, M = len(pivots), run_over(memory)
    x = M + 2 * n * n
    for p in range(n):
        _swap(x + 2 * p, x + 2 * pivots[p])
        for row in range(p + 1, n):
            _subtract(x + 2 * row, M + 2 * (row * n + p), x + 2 * p)
    for p in range(n - 1, -1, -1):
        own = x + 2 * p
        for column in range(p + 1, n):
            _subtract(own, M + 2 * (p * n + column), x + 2 * column)
        own[0], own[1] = _times(own, M + 2 * (p * n + p))
