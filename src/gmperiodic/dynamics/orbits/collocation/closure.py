"""The periodic solutions of a `condense`d system, in time linear in the number of intervals.

The unknowns are the values v_j at the mesh points, and y = (δ ln T, the parameters' shifts, 1).
The last column of the maps is the defect, which counts `weight` times; with it goes each interval's
`strain` times the column of δ ln T. The elimination is orthogonal and multiplies nothing round the
cycle, so growth and decay of any strength are harmless.
"""

import math

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic._support.budget import spend
from gmperiodic.dynamics.orbits.collocation.curve import POINTS
from gmperiodic.stability.condensation import STAGES, Maps


@standalone
def project(maps: Maps, weights: Floats) -> Floats:
    """Each Σ weights · δz, for `weights` (r, n, N, 9), as rows (r, n + k, N) over (v_j, y)."""
    r, n, N, _ = weights.shape
    width = maps.ends.shape[2]
    rows = np.zeros((r, width, N))
    for i in range(r):
        for a in range(n):
            for j in range(N):
                for s in range(POINTS):
                    rows[i, a, j] += weights[i, a, j, s]
            for c in range(width):
                for j in range(N):
                    total = 0.0
                    for s in range(STAGES):
                        total += weights[i, a, j, s + 1] * maps.inner[a, c, j, s]
                    rows[i, c, j] += total
    return rows


@routine()
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    if factor != 0:
        for c in range(len(target)):
            target[c] += factor * source[c]


@routine()
def _triangulate(block: Floats, n: int, sums: Floats) -> None:
    """Clear the first n columns below the diagonal: by reflections in 2n rows, then plainly."""
    for p in range(n):
        length = 0.0
        for row in range(p, 2 * n):
            length += block[row, p] * block[row, p]
        length = math.copysign(math.sqrt(length), block[p, p])
        block[p, p] += length
        rest = sums[p + 1 :]
        for c in range(len(rest)):
            rest[c] = 0.0
        for row in range(p, 2 * n):
            _add_multiple(rest, block[row, p], block[row, p + 1 :])
        scale = -1 / (length * block[p, p])
        for row in range(p, 2 * n):
            _add_multiple(block[row, p + 1 :], scale * block[row, p], rest)
        block[p, p] = -length
        for row in range(2 * n, len(block)):
            _add_multiple(block[row, p + 1 :], block[row, p] / length, block[p, p + 1 :])


@standalone
def eliminate(
    ends: Floats, rows: Floats, strain: Floats, weight: float, meter: Ints
) -> tuple[Floats, Floats]:
    """Remove v_1 … v_(N−1) from the intervals' equations, where v_N = v_0, and from `rows`.

    Returns the rows that give each v_j, over (v_j, v_(j+1), v_0, y), and what is left: n equations
    and then the `rows`, over w = (v_0, y).
    """
    N, n, width = ends.shape
    r, last = len(rows), 2 * n + width - 1
    pivots, block, sums = (
        np.empty((N, n, last + 1)),
        np.zeros((2 * n + r, last + 1)),
        np.empty(last + 1),
    )
    for j in range(N):
        own = 0 if j else 2 * n  # The columns of v_j.
        for a in range(n + r):
            source, target = n + a, a if a < n else n + a
            for c in range(n):
                block[target, c] = block[source, n + c]
                block[target, n + c] = 0.0
            for c in range(2 * n, last + 1):
                block[target, c] = block[source, c]
        for a in range(n + r):
            row = block[n + a]
            if a < n:
                for c in range(last + 1):
                    row[c] = 0.0
                row[own + a], row[n + a] = 1.0, -1.0
            for c in range(width):
                entry = ends[j, a, c] if a < n else rows[a - n, c, j]
                row[own + c if c < n else 2 * n + c] += entry if c < width - 1 else weight * entry
                if c == n:
                    row[last] += strain[j] * entry
        if j:
            _triangulate(block, n, sums)
        for a in range(n):
            for c in range(last + 1):
                pivots[j, a, c] = block[a, c]
        spend(meter, 0, 10 + n * n * n // 4)
    left = np.empty((n + r, width))
    for a in range(n + r):
        for c in range(width):
            left[a, c] = block[n + a, 2 * n + c] + (block[n + a, n + c] if c < n else 0.0)
    return pivots, left


@standalone
def expand(maps: Maps, pivots: Floats, w: Floats, strain: Floats, weight: float) -> Floats:
    """The change δz (n, N, 9) at the nodes that belongs to w, whose last entry is 1."""
    N, n, width = maps.ends.shape
    v, change = np.empty((width, N + 1)), np.empty((n, N, POINTS))
    for c in range(width):
        for j in range(N + 1):
            v[c, j] = weight if c == width - 1 else w[c]
    for j in range(N - 1, -1, -1):
        v[n, j] += strain[j]
        for a in range(n - 1, -1 if j else n, -1):
            total = 0.0
            for c in range(width):
                total += pivots[j, a, 2 * n + c] * w[c]
            for b in range(n):
                total += pivots[j, a, n + b] * v[b, j + 1]
            for b in range(a + 1, n):
                total += pivots[j, a, b] * v[b, j]
            v[a, j] = -total / pivots[j, a, a]
    for a in range(n):
        for j in range(N):
            for s in range(POINTS):
                change[a, j, s] = v[a, j]
        for c in range(width):
            for j in range(N):
                factor = v[c, j]
                for s in range(STAGES):
                    change[a, j, s + 1] += maps.inner[a, c, j, s] * factor
    return change
