"""The part of a change to an orbit that is a slide along it, by least squares on the mesh."""

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.gauss import NODES


@routine(allocates=True)
def _solve_ring(diagonal: Floats, beside: Floats, right: Floats) -> Floats:
    """Solve a positive definite system in which beside[j] links j to j + 1, round a ring."""
    last = len(diagonal) - 1
    corner = np.zeros(last)
    corner[0] = beside[last]
    corner[last - 1] += beside[last - 1]
    for j in range(last):
        if j + 1 < last:
            factor = beside[j] / diagonal[j]
            diagonal[j + 1] -= factor * beside[j]
            corner[j + 1] -= factor * corner[j]
            right[j + 1] -= factor * right[j]
        diagonal[last] -= corner[j] ** 2 / diagonal[j]
        right[last] -= corner[j] * right[j] / diagonal[j]
    right[last] /= diagonal[last]
    for j in range(last - 1, -1, -1):
        following = beside[j] * right[j + 1] if j + 1 < last else 0.0
        right[j] = (right[j] - following - corner[j] * right[last]) / diagonal[j]
    return right


@standalone
def slide_strain(change: Floats, slopes: Floats, widths: Floats, stiffness: float) -> Floats:
    """The strain −α' of the periodic, piecewise linear slide α that best explains `change`.

    Best means the least sum over the intervals of mean |change − α slopes|² + stiffness α'².
    """
    n, N, points = change.shape
    diagonal, beside, right = np.zeros(N), np.zeros(N), np.zeros(N)
    for j in range(N):
        after = (j + 1) % N
        spring = points * stiffness / widths[j] ** 2
        diagonal[j] += spring
        diagonal[after] += spring
        beside[j] -= spring
        for a in range(n):
            for s in range(points):
                early, late = (1 - NODES[s]) * slopes[a, j, s], NODES[s] * slopes[a, j, s]
                diagonal[j] += early * early
                diagonal[after] += late * late
                beside[j] += early * late
                right[j] += early * change[a, j, s]
                right[after] += late * change[a, j, s]
    slide = _solve_ring(diagonal, beside, right)
    strain = np.empty(N)
    for j in range(N):
        strain[j] = (slide[j] - slide[(j + 1) % N]) / widths[j]
    return strain
