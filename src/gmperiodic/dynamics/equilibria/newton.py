"""Newton's method for X' = 0: from afar, free of the model's units, and from nearby."""

import math

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import call_program, flat
from gmperiodic._support.arrays import Bools, Floats
from gmperiodic._support.budget import spend
from gmperiodic.dynamics.dense import dot, factorize, largest, shortest_solution, substitute
from gmperiodic.dynamics.stopping import STEADY_NEARBY, STEADY_SEARCH
from gmperiodic.dynamics.system.compiled import CompiledSystem
from gmperiodic.dynamics.system.system import System

# The relative residual of an accepted state: a few hundred roundings.
TOLERANCE = STEADY_SEARCH.tolerance
# The longest step in ln |X|.
_REACH = 4.0


@routine()
def _relative_rows(X: Floats, A: Floats, work: Floats, kinds: Floats, rows: Floats) -> None:
    """Equations for relative steps, each divided by the size of what cancels in it.

    Dividing an equation by its variable as well removes the root at zero.
    """
    n = len(X)
    for a in range(n):
        absent, size = kinds[a] > 0 and X[a] == 0, work[1, a] if work[1, a] else 1.0
        for b in range(n):
            held = absent or (kinds[b] > 0 and X[b] == 0)
            rows[a, b] = (a == b) * 1.0 if held else A[a, b] * (abs(X[b]) if X[b] else 1.0) / size
        rows[a, n] = 0.0 if absent else work[0, a] / size
        rows[a, a] -= rows[a, n] if kinds[a] > 1 else 0.0


@standalone
def steady_from(compiled: CompiledSystem, states: Floats, kinds: Floats) -> Bools:
    """Move each of `states` (m, n) to a steady state, and tell for which that worked.

    `system` gives the balance of the plain variables. Their `kinds` are 0 if signed, 1 if positive
    and 2 if they cannot leave zero either. A positive variable that starts at zero stays there.
    """
    m, n = states.shape
    found, pivots = np.empty(m, np.bool_), np.empty(n, np.int64)
    work, A, rows = np.zeros((5, n)), np.zeros((n, n)), np.empty((n, n + 1))
    f, sizes, step, last, reach = work[0], work[1], work[2], work[3], work[4]
    for start in range(m):
        X = states[start]
        for iteration in range(STEADY_SEARCH.iterations + 1):
            call_program(compiled.jet, compiled.native, (X, compiled.data, f, A, sizes), 1)
            spend(compiled.meter, 0, compiled.cost + n * n)
            found[start] = True
            for a in range(n):
                found[start] &= abs(f[a]) <= TOLERANCE * sizes[a] < math.inf
            if found[start]:
                break
            _relative_rows(X, A, work, kinds, rows)
            if not largest(flat(rows)) < math.inf:
                break
            for a in range(n):
                step[a] = -rows[a, n]
            if factorize(rows, pivots):
                substitute(rows, pivots, step)
            else:
                _relative_rows(X, A, work, kinds, rows)
                shortest_solution(rows, 1e-15, step)
            if not 0 < largest(step) < math.inf:
                break
            for a in range(n):
                # Halving the reach at each reversal bisects where Newton would overshoot for ever.
                turned = step[a] * last[a] < 0
                reach[a] = reach[a] / 2 if turned else min(1.5 * reach[a], _REACH)
                reach[a], last[a] = reach[a] if iteration else _REACH, step[a]
                most = math.expm1(reach[a])
                change = min(max(step[a], -most / (1 + most) if kinds[a] else -most), most)
                X[a] += abs(X[a]) * change if X[a] or kinds[a] else step[a]
                # A signed variable that still changes by its own size is heading for zero.
                if iteration == STEADY_SEARCH.iterations - 1 and abs(change) > 1e-3:
                    X[a] = X[a] if kinds[a] else 0.0
    return found


@standalone
def rests_within(compiled: CompiledSystem, z: Floats, reach: Floats, centre: Floats) -> bool:
    """Whether Newton's method finds a steady state, `centre`, no further from z than `reach`."""
    n = len(z)
    work, A, rows = np.empty((2, n)), np.zeros((n, n)), np.empty((n, n + 1))
    f, step = work[0], work[1]
    for a in range(n):
        centre[a] = z[a]
    for _ in range(STEADY_NEARBY.iterations):
        call_program(compiled.jet, compiled.native, (centre, compiled.data, f, A, step), 1)
        for a in range(n):
            room = 0.0
            for b in range(n):
                rows[a, b] = A[a, b]
                room += abs(A[a, b]) * reach[b]
            rows[a, n] = f[a]
            if not abs(f[a]) <= 2 * room < math.inf:
                return False
        shortest_solution(rows, 1e-14, step)
        size = 0.0
        for a in range(n):
            centre[a] += step[a]
            size, room = max(size, abs(step[a]) / (reach[a] + 1e-300)), 0.0
            for b in range(n):
                room += abs(A[a, b]) * reach[b]
            # A population in steady decline leaves a rate that no step removes.
            explained = abs(dot(A[a], step) + f[a]) <= 1e-6 * abs(f[a]) + 1e-7 * room
            if not (explained and abs(centre[a] - z[a]) <= reach[a]):
                return False
        if size < STEADY_NEARBY.tolerance:
            return True
    return False


def steady_state_near(system: System, z: Floats, reach: Floats | float) -> Floats | None:
    """The steady state that Newton's method finds without going further from z than `reach`."""
    centre, reaches = np.empty(len(z)), np.full(len(z), reach, dtype=float)
    return centre if rests_within(system.compiled(), np.array(z), reaches, centre) else None
