"""The Routh-Hurwitz test, on many small matrices at once.

The samples lie along the last axis, so that every inner loop vectorizes. Each number in the Routh
table carries a bound on its error, and a sample whose signs are in doubt is left open.
"""

import numpy as np
from numpy.typing import NDArray

from gmperiodic._numba.compiled import kernel
from gmperiodic._support.arrays import Floats

Verdicts = NDArray[np.int8]

MOST_VARIABLES = 7  # Beyond this the error bounds leave too many samples open to save time.
_LANES = 128  # Samples at a time: the work arrays of a 3 × 3 test then fit the first cache.
_MARGIN = 1e-13  # Of an eigenvalue, relative to the matrix: as in `spectrum.rounding`.


@kernel()
def routh_hurwitz(matrices: Floats, verdicts: Verdicts) -> None:
    """For matrices (n, n, count), writes 1 if surely stable, −1 if surely unstable, or else 0."""
    n, _, count = matrices.shape
    A, M, product = np.zeros((n, n, _LANES)), np.empty((n, n, _LANES)), np.empty((n, n, _LANES))
    c, error = np.empty((n + 2, _LANES)), np.empty((n + 2, _LANES))
    signs = np.empty(_LANES)
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        _load(matrices, first, lanes, A, c[0], c[1])
        _characteristic(A, M, product, c)
        _routh(c, error, signs)
        for s in range(lanes):
            verdicts[first + s] = np.int8(signs[s])


@kernel()
def _load(matrices: Floats, first: int, lanes: int, A: Floats, norm: Floats, row: Floats) -> None:
    """Copies the matrices to A, each scaled so that its largest absolute row sum is one."""
    n = len(A)
    norm[:] = 0.0
    for i in range(n):
        row[:] = 0.0
        for j in range(n):
            source = matrices[i, j, first:]
            for s in range(lanes):
                A[i, j, s] = source[s]
                row[s] += abs(source[s])
        for s in range(_LANES):
            norm[s] = max(norm[s], row[s])
    for s in range(_LANES):
        norm[s] = 1.0 / norm[s]
    for i in range(n):
        for j in range(n):
            for s in range(_LANES):
                A[i, j, s] *= norm[s]


@kernel()
def _characteristic(A: Floats, M: Floats, product: Floats, c: Floats) -> None:
    """det(λ − A) = Σ c_k λ^(n−k), by Faddeev and LeVerrier: c_k = −tr M_k / k.

    M_1 = A, and M_k = A M_(k−1) + c_(k−1) A. Of the last, only the diagonal is needed.
    """
    n = len(A)
    c[:] = 0.0
    c[0] = 1.0
    current = A
    for k in range(1, n + 1):
        weight = 1.0 / k
        for i in range(n):
            for s in range(_LANES):
                c[k, s] -= weight * current[i, i, s]
        if k < n:
            _advance(A, current, c[k], product, k == n - 1)
            current, product, M = product, M, product


@kernel()
def _advance(A: Floats, M: Floats, c: Floats, out: Floats, diagonal_only: bool) -> None:
    """out = A M + c A."""
    n = len(A)
    for i in range(n):
        for j in range(n):
            if diagonal_only and i != j:
                continue
            for s in range(_LANES):
                out[i, j, s] = c[s] * A[i, j, s]
            for m in range(n):
                for s in range(_LANES):
                    out[i, j, s] += A[i, m, s] * M[m, j, s]


@kernel()
def _routh(c: Floats, error: Floats, signs: Floats) -> None:
    """Reduces the polynomials in place, so that c_k becomes the k-th pivot of the Routh table.

    The first pivot that is not surely positive decides; so does a coefficient that is surely
    negative. The starting error covers rounding, and a shift of the eigenvalues by the margin.
    """
    n = len(c) - 2
    doubt = _MARGIN * n * 2.0**n
    error[:] = doubt
    signs[:] = 1.0
    for k in range(1, n + 1):
        for s in range(_LANES):
            signs[s] = -1.0 if c[k, s] < -doubt else signs[s]
    for k in range(1, n + 1):
        for s in range(_LANES):
            sign = 1.0 if c[k, s] > error[k, s] else -1.0 if c[k, s] < -error[k, s] else 0.0
            signs[s] = sign if signs[s] == 1.0 else signs[s]
        for m in range(k + 1, n, 2):
            _eliminate(c, error, k, m)


@kernel()
def _eliminate(c: Floats, error: Floats, k: int, m: int) -> None:
    """c_m −= q c_(m+1) with q = c_(k−1)/c_k, and the most that the errors can do to that."""
    for s in range(_LANES):
        q = c[k - 1, s] / c[k, s]
        q_error = (error[k - 1, s] + abs(q) * error[k, s]) / (c[k, s] - error[k, s])
        error[m, s] += abs(q) * error[m + 1, s] + q_error * (abs(c[m + 1, s]) + error[m + 1, s])
        c[m, s] -= q * c[m + 1, s]
