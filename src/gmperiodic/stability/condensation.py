"""The linear equations of a collocation method with eight stages, solved within each interval.

Eight intervals are solved at once, one a lane. The matrix of an interval has an 8 × 8 block for
each entry of A, and only those that are not zero are kept, so a sparse model costs little. There is
no pivoting, which makes the result free of the variables' units. No pivot can vanish unless a
mode grows some e⁹-fold within one interval, and then only by a coincidence.

There are N intervals, n variables and k right-hand sides.
"""

from typing import NamedTuple

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import flat
from gmperiodic._numba.simd.lanes import WIDTH, Run, run_over, spread, transpose
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic._support.budget import spend

STAGES = 8


class Maps(NamedTuple):
    """How much v rises from its start v_0 in each interval, as linear maps of (v_0, y).

    `inner` (n, n + k, N or more, 8) leads to the stages, and `ends` (N, n, n + k) to the end.
    """

    inner: Floats
    ends: Floats


@routine(allocates=True)
def _layout(A: Floats, width: int) -> tuple[Ints, Ints]:
    """The variables in an order that keeps the matrix sparse (Markowitz's), and their rows.

    Variable a has eight rows of `places[a, n + 1]` entries, from `places[a, n + 2]` on. Block b
    starts at `places[a, b]` within each, or is −1, and the right-hand sides at `places[a, n]`.
    """
    n = len(A)
    order, places = np.empty(n, np.int64), np.empty((n, n + 3), np.int64)
    for a in range(n):
        order[a] = a
        for b in range(n):
            places[a, b] = 0 if a == b else -1
            for entry in flat(A[a, b]):
                if entry != 0:
                    places[a, b] = 0
                    break
    for p in range(n):
        best, least = p, n * n + 1
        for q in range(p, n):
            across = down = 0
            for other in order[p:]:
                across += places[order[q], other] + 1
                down += places[other, order[q]] + 1
            if across * down < least:
                best, least = q, across * down
        order[p], order[best] = order[best], order[p]
        for row in order[p + 1 :]:
            for column in order[p + 1 : n if places[row, order[p]] == 0 else 0]:
                places[row, column] = max(places[row, column], places[order[p], column])
    total = 0
    for a in range(n):
        length = 0
        for column in order:
            if places[a, column] == 0:
                places[a, column] = length
                length += STAGES
        places[a, n], places[a, n + 1], places[a, n + 2] = length, length + width, total
        total += STAGES * (length + width)
    return order, places


@routine()
def _load(target: Run, samples: Floats, first: int) -> None:
    """`target[s]` gets column s of `samples` (N, 9), from interval `first` on."""
    for lane in range(WIDTH):
        j = min(first + lane, len(samples) - 1)
        for s in range(STAGES + 1):
            target[s, lane] = samples[j, s]


@routine()
def _write_block(block: Run, right: Run, length: int, A: Run, step: Run, tableau: Floats) -> None:
    """Subtract step × tableau × diag(A) from a block, and put its row sums on the right."""
    for s in range(STAGES):
        total = spread(0.0)
        for other in range(STAGES):
            entry = tableau[s, other] * step[0] * A[other + 1]
            block[s * length + other] = block[s * length + other] - entry
            total = total + entry
        right[s * length] = total


@routine()
def _invert(block: Run, length: int, count: int) -> None:
    """Multiply the first `count` columns of eight rows by the inverse of the first eight."""
    for s in range(STAGES):
        pivot = block + s * length
        inverse = 1.0 / pivot[s]
        for column in range(s + 1, count):
            pivot[column] = pivot[column] * inverse
        for other in range(STAGES):
            row = block + other * length
            factor = row[s]
            for column in range(s + 1, count if other != s else 0):
                row[column] = row[column] - factor * pivot[column]


@routine()
def _subtract(target: Run, block: Run, length: int, source: Run, stride: int, count: int) -> None:
    """Subtract `block` × `source` from `count` columns of `target`, whose rows the block shares."""
    for s in range(STAGES):
        factors, row = block + s * length, target + s * length
        for column in range(count):
            total = row[column]
            for other in range(STAGES):
                total = total - factors[other] * source[other * stride + column]
            row[column] = total


@routine()
def _solve(system: Run, order: Ints, places: Ints, width: int) -> None:
    """Block elimination, which leaves the solution in place of the right-hand sides."""
    n = len(order)
    for p in range(n):
        a = order[p]
        pivot, stride = system + places[a, n + 2], places[a, n + 1]
        _invert(pivot + places[a, a], stride, stride - places[a, a])
        for c in order[p + 1 :]:
            rows, length = system + places[c, n + 2], places[c, n + 1]
            for q in range(p + 1, n + 1 if places[c, a] >= 0 else 0):
                b, count = (order[q], STAGES) if q < n else (n, width)
                if places[a, b] >= 0:
                    target, source = rows + places[c, b], pivot + places[a, b]
                    _subtract(target, rows + places[c, a], length, source, stride, count)
    for p in range(n - 2, -1, -1):
        a = order[p]
        rows, length = system + places[a, n + 2], places[a, n + 1]
        for b in order[p + 1 :]:
            if places[a, b] >= 0:
                known, stride = system + (places[b, n + 2] + places[b, n]), places[b, n + 1]
                _subtract(rows + places[a, n], rows + places[a, b], length, known, stride, width)


@standalone
def condense(steps: Floats, A: Floats, forcing: Floats, tableau: Floats, meter: Ints) -> Maps:
    """Solve v_s = v_0 + step Σ_l tableau[s, l] A_l v_l + forcing_s · y within each interval.

    Shapes: steps (N,); A (n, n, N, 9) at the start and the stages; forcing (k, n, N, 9) at the
    stages and the end. The last row of `tableau` (9, 8) extrapolates rises from stages to the end.
    """
    k, n, N, _ = forcing.shape
    order, places = _layout(A, n + k)
    size = places[n - 1, n + 2] + STAGES * places[n - 1, n + 1]
    memory = np.empty((size + STAGES + 2) * WIDTH)
    inner, ends = (
        np.empty((n, n + k, (N + WIDTH - 1) // WIDTH * WIDTH, STAGES)),
        np.empty((N, n, n + k)),
    )
    system = run_over(memory)
    step, loaded = system + size, system + (size + 1)
    for first in range(0, N, WIDTH):
        for i in range(size):
            system[i] = spread(0.0)
        for lane in range(WIDTH):
            step[0, lane] = steps[min(first + lane, N - 1)]
        for a in range(n):
            rows, length = system + places[a, n + 2], places[a, n + 1]
            for s in range(STAGES):
                rows[s * length + places[a, a] + s] = spread(1.0)
            for c in range(n + k):
                right = rows + (places[a, n] + c)
                if c >= n:
                    _load(loaded, forcing[c - n, a], first)
                    for s in range(STAGES):
                        right[s * length] = loaded[s]
                elif places[a, c] >= 0:
                    _load(loaded, A[a, c], first)
                    _write_block(rows + places[a, c], right, length, loaded, step, tableau)
        _solve(system, order, places, n + k)
        for a in range(n):
            for c in range(n + k):
                right = system + (places[a, n + 2] + places[a, n] + c)
                transpose(right, places[a, n + 1], run_over(inner[a, c, first]))
                for j in range(first, min(first + WIDTH, N)):
                    total = forcing[c - n, a, j, STAGES] if c >= n else 0.0
                    for s in range(STAGES):
                        own = forcing[c - n, a, j, s] if c >= n else 0.0
                        total += tableau[STAGES, s] * (inner[a, c, j, s] - own)
                    ends[j, a, c] = total
        spend(meter, WIDTH, size * (4 + n // 4))
    # The memory has no other reader, and would be freed before its lanes are used.
    memory[0] = 0.0
    return Maps(inner, ends)


def transitions_of(steps: Floats, A: Floats, tableau: Floats, meter: Ints) -> Floats:
    """The matrices (N, n, n) that carry v over each interval, if there is no forcing."""
    maps = condense(steps, A, np.empty((0, *A.shape[1:])), tableau, meter)
    return np.asarray(maps.ends + np.eye(len(A)))
