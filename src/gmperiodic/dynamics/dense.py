"""Linear algebra for kernels. At these sizes a call to LAPACK would cost more than the work."""

import math
from typing import Any

from numpy.typing import NDArray

from gmperiodic._numba.compiled import routine
from gmperiodic._support.arrays import Floats, Ints


@routine(only_reads=True)
def dot(a: Floats, b: Floats) -> float:
    """Σ a b, for flat arrays."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@routine(only_reads=True)
def largest(a: Floats) -> float:
    """max |a| of a flat array, or NaN if it holds one."""
    most = total = 0.0
    for i in range(len(a)):
        most, total = max(most, abs(a[i])), total + abs(a[i])
    return most if total == total else math.nan


@routine()
def factorize(M: NDArray[Any], pivots: Ints) -> bool:
    """LU in place, real or complex, with the pivots inverted. False if one is zero or not finite.

    Zeros are skipped, so a sparse matrix takes little more than reading it.
    """
    n = len(pivots)
    for p in range(n):
        best, size = p, 0.0
        for row in range(p, n):
            if abs(M[row, p].real) + abs(M[row, p].imag) > size:
                best, size = row, abs(M[row, p].real) + abs(M[row, p].imag)
        if not 0 < size < math.inf:
            return False
        pivots[p] = best
        for column in range(p, n if best != p else p):
            M[p, column], M[best, column] = M[best, column], M[p, column]
        unit = M[p, p] * (1 / size)
        M[p, p] = unit.conjugate() * (1 / (size * (unit.real**2 + unit.imag**2)))
        upper = M[p, p + 1 :]
        for row in range(p + 1, n):
            if M[row, p] != 0:
                factor = M[row, p] = M[row, p] * M[p, p]
                lower = M[row, p + 1 :]
                for column in range(len(upper)):
                    lower[column] -= factor * upper[column]
    return True


@routine()
def substitute(M: NDArray[Any], pivots: Ints, x: NDArray[Any]) -> None:
    """x becomes the solution for the right-hand side x, after `factorize`."""
    n = len(pivots)
    for p in range(n):
        x[p], x[pivots[p]] = x[pivots[p]], x[p]
        for row in range(p + 1, n):
            x[row] -= M[row, p] * x[p]
    for p in range(n - 1, -1, -1):
        total = x[p]
        for column in range(p + 1, n):
            total -= M[p, column] * x[column]
        x[p] = total * M[p, p]


@routine()
def shortest_solution(rows: Floats, cutoff: float, x: Floats) -> None:
    """The shortest x with rows · (x, 1) = 0, by Gram-Schmidt with the longest row first.

    A row counts as depending on the others once it is shorter than `cutoff` times the first, so
    this picks the nearest of a family of solutions. `rows` is overwritten.
    """
    n, rank, first = len(x), 0, 0.0
    for p in range(min(len(rows), n)):
        best, length = p, 0.0
        for row in range(p, len(rows)):
            size = dot(rows[row, :n], rows[row, :n])
            if size > length:
                best, length = row, size
        first, length = max(first, math.sqrt(length)), math.sqrt(length)
        if not length > cutoff * first:
            break
        for column in range(n + 1):
            held = rows[best, column] / length
            rows[best, column] = rows[p, column]
            rows[p, column] = held
        for row in range(p + 1, len(rows)):
            along = dot(rows[row, :n], rows[p, :n])
            for column in range(n + 1):
                rows[row, column] -= along * rows[p, column]
        rank += 1
    for column in range(n):
        x[column] = 0.0
    for p in range(rank - 1, -1, -1):
        along = -rows[p, n] - dot(rows[p, :n], x)
        for column in range(n):
            x[column] += along * rows[p, column]
