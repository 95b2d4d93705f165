"""Newton's method for a steady state with free parameters."""

import math

import numpy as np

from gmperiodic._numba.compiled import standalone
from gmperiodic._numba.foreign import call_program
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic._support.budget import spend
from gmperiodic.dynamics.dense import dot, factorize, largest, substitute
from gmperiodic.dynamics.stopping import STEADY_CORRECTOR, converged, diverged
from gmperiodic.dynamics.system.compiled import CompiledSystem


@standalone
def correct_state(
    system: CompiledSystem,
    places: Ints,
    z: Floats,
    units: Floats,
    normals: Floats,
    worst_miss: float,
) -> tuple[float, Floats]:
    """Move z, and the parameters at `places` in the data, across the `normals` (k, n + k).

    Returns the length of the first correction, which is NaN on failure, and k unit tangents, each
    orthogonal to all the normals but its own. All of these are measured in `units` (n + k,).
    """
    n, k = len(z), len(places)
    rows, tangents, A = np.empty((n + k, n + k)), np.zeros((k, n + k)), np.zeros((n + k, n))
    change, pivots = np.empty(n + k), np.empty(n + k, np.int64)
    miss = before = math.inf
    for iteration in range(STEADY_CORRECTOR.iterations):
        call_program(system.jet, system.native, (z, system.data, change, A, A[n:]), 1)
        spend(system.meter, 1, system.cost + n * n)
        for a in range(n + k):
            for b in range(n + k):
                rows[a, b] = (
                    (A[a, b] if b < n else A[b, a]) * units[b] if a < n else normals[a - n, b]
                )
            size = largest(rows[a]) if a < n else 1.0
            for b in range(n + k):
                rows[a, b] /= size
            change[a] = -change[a] / size if a < n else 0.0
        if not factorize(rows, pivots):
            break
        substitute(rows, pivots, change)
        size = math.sqrt(dot(change, change))
        miss = miss if iteration else size
        if converged(STEADY_CORRECTOR, size, before):
            for q in range(k):
                tangents[q, n + q] = 1.0
                substitute(rows, pivots, tangents[q])
                length = math.sqrt(dot(tangents[q], tangents[q]))
                for b in range(n + k):
                    tangents[q, b] /= length
            return miss, tangents
        if miss > worst_miss or diverged(STEADY_CORRECTOR, size, before):
            break
        for a in range(n):
            z[a] += change[a] * units[a]
        for q in range(k):
            held = False  # Rounding must not move a parameter that a normal holds.
            for i in range(k):
                held |= largest(normals[i, :n]) == 0 and abs(normals[i, n + q]) == 1
            system.data[places[q]] += (not held) * change[n + q] * units[n + q]
        before = size
    return math.nan, tangents
