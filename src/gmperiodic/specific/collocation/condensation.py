"""Compiled linear algebra for periodic collocation. It knows no model, and is linear in the mesh.

There are N intervals, n variables, m Gauss points an interval, and k right-hand sides.
"""

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.compiled import FAST, kernel


@kernel(fastmath=FAST)
def _solve_in_place(system: Floats) -> None:
    """Turn the right part of [M | B] into M⁻¹B, by elimination with partial pivoting."""
    size, width = system.shape
    for pivot in range(size):
        best = pivot
        for row in range(pivot + 1, size):
            if abs(system[row, pivot]) > abs(system[best, pivot]):
                best = row
        if best != pivot:
            for column in range(pivot, width):
                held = system[pivot, column]
                system[pivot, column] = system[best, column]
                system[best, column] = held
        inverse = 1.0 / system[pivot, pivot]
        # Unsigned indices spare the test for a negative one, so that the loops vectorize.
        rest, stop = np.uint64(pivot + 1), np.uint64(width)
        for column in range(rest, stop):
            system[pivot, column] *= inverse
        for row in range(rest, np.uint64(size)):
            factor = system[row, pivot]
            for column in range(rest, stop):
                system[row, column] -= factor * system[pivot, column]
    for pivot in range(size - 1, 0, -1):
        for row in range(pivot):
            factor = system[row, pivot]
            for column in range(np.uint64(size), np.uint64(width)):
                system[row, column] -= factor * system[pivot, column]


@kernel(fastmath=FAST)
def condense(steps: Floats, A: Floats, forcing: Floats, integrate: Floats) -> Floats:
    """Solve v_s = v_0 + step Σ_l integrate[s, l] A_l v_l + forcing_s · y within each interval.

    Shapes: steps (N,), A (n, n, N, m + 1) at the nodes, forcing (k, n, N, m + 1) at the Gauss
    points and the end. The result (N, m + 1, n, n + k) maps (v_0, y) to v at those same points.
    """
    k, n, N, points = forcing.shape
    m = points - 1
    inner = m * n
    maps = np.empty((N, points, n, n + k))
    system = np.empty((points * n, inner + n + k))
    for j in range(N):
        for s in range(points):
            for a in range(n):
                row = s * n + a
                for node in range(m):
                    weight = -steps[j] * integrate[s, node]
                    for b in range(n):
                        system[row, node * n + b] = weight * A[a, b, j, node + 1]
                for b in range(n):
                    system[row, inner + b] = 1.0 if a == b else 0.0
                for c in range(k):
                    system[row, inner + n + c] = forcing[c, a, j, s]
                if s < m:
                    system[row, row] += 1.0
        _solve_in_place(system[:inner])
        for row in range(inner, points * n):
            for other in range(inner):
                for c in range(inner, inner + n + k):
                    system[row, c] -= system[row, other] * system[other, c]
        for s in range(points):
            for a in range(n):
                for c in range(n + k):
                    maps[j, s, a, c] = system[s * n + a, inner + c]
    return maps


@kernel(fastmath=FAST)
def _triangulate(block: Floats, columns: int) -> None:
    """Rotate the rows of `block` until its first `columns` columns are upper triangular."""
    height, width = block.shape
    for pivot in range(columns):
        for row in range(pivot + 1, height):
            if block[row, pivot] == 0.0:
                continue
            length = np.hypot(block[pivot, pivot], block[row, pivot])
            cosine, sine = block[pivot, pivot] / length, block[row, pivot] / length
            for column in range(pivot, width):
                upper, lower = block[pivot, column], block[row, column]
                block[pivot, column] = cosine * upper + sine * lower
                block[row, column] = cosine * lower - sine * upper


@kernel(fastmath=FAST)
def _eliminate(maps: Floats) -> tuple[Floats, Floats]:
    """Remove v_1 … v_(N−1) from v_(j+1) = maps[j, −1] · (v_j, y), where v_N = v_0, by rotations.

    Nothing is multiplied round the cycle, so growth and decay of any strength are harmless.
    Returns the rows that give v_j, over (v_j, v_(j+1), v_0, y), and the n that are left over.
    """
    N, points, n, width = maps.shape
    pivots = np.empty((N, n, 2 * n + width))
    block = np.zeros((2 * n, 2 * n + width))
    for j in range(N):
        for a in range(n):
            for c in range(n):
                block[a, c], block[a, n + c] = block[n + a, n + c], 0.0
            for c in range(2 * n, 2 * n + width):
                block[a, c] = block[n + a, c]
            for c in range(2 * n + width):
                block[n + a, c] = 0.0
            for c in range(width):
                block[n + a, c if c < n and j > 0 else 2 * n + c] = maps[j, points - 1, a, c]
            block[n + a, n + a] = -1.0
        if j > 0:
            _triangulate(block, n)
        for a in range(n):
            for c in range(2 * n + width):
                pivots[j, a, c] = block[a, c]
    closure = np.empty((n, width))
    for a in range(n):
        for c in range(width):
            closure[a, c] = block[n + a, 2 * n + c] + (block[n + a, n + c] if c < n else 0.0)
    return pivots, closure


@kernel(fastmath=FAST)
def _mesh_values(pivots: Floats, width: int) -> Floats:
    """Back-substitution: v_j as a map of (v_0, y), of shape (N + 1, n, n + k)."""
    N, n, _ = pivots.shape
    v = np.zeros((N + 1, n, width))
    for a in range(n):
        v[0, a, a] = v[N, a, a] = 1.0
    for j in range(N - 1, 0, -1):
        for a in range(n - 1, -1, -1):
            for c in range(width):
                total = pivots[j, a, 2 * n + c]
                for b in range(n):
                    total += pivots[j, a, n + b] * v[j + 1, b, c]
                for b in range(a + 1, n):
                    total += pivots[j, a, b] * v[j, b, c]
                v[j, a, c] = -total / pivots[j, a, a]
    return v


@kernel(fastmath=FAST)
def close_cycle(maps: Floats) -> tuple[Floats, Floats]:
    """The periodic solutions of the `condense`d system, as `basis` · w with `closure` · w = 0.

    w = (v_0, y). `basis` has shape (n, N, m + 1, n + k), at the nodes, and `closure` (n, n + k).
    """
    N, points, n, width = maps.shape
    pivots, closure = _eliminate(maps)
    v = _mesh_values(pivots, width)
    basis = np.empty((n, N, points, width))
    for a in range(n):
        for j in range(N):
            for c in range(width):
                basis[a, j, 0, c] = v[j, a, c]
                for s in range(1, points):
                    total = maps[j, s - 1, a, c] if c >= n else 0.0
                    for b in range(n):
                        total += maps[j, s - 1, a, b] * v[j, b, c]
                    basis[a, j, s, c] = total
    return basis, closure


@kernel(fastmath=FAST)
def interpolate(values: Floats, places: Floats, nodes: Floats, barycentric: Floats) -> Floats:
    """Piecewise polynomials (n, N, m + 1) at `places`: an interval's number plus a fraction."""
    n, N, points = values.shape
    result = np.empty((n, len(places)))
    lagrange = np.empty(points)
    for i in range(len(places)):
        j = max(0, min(int(places[i]), N - 1)) if places[i] > 0 else 0
        x = places[i] - j
        before = after = 1.0
        for s in range(points):
            lagrange[s] = barycentric[s] * before
            before *= x - nodes[s]
        for s in range(points - 1, -1, -1):
            lagrange[s] *= after
            after *= x - nodes[s]
        for a in range(n):
            change = 0.0
            for s in range(1, points):
                change += lagrange[s] * (values[a, j, s] - values[a, j, 0])
            result[a, i] = values[a, j, 0] + change
    return result
