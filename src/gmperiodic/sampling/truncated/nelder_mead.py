"""Standard Nelder-Mead on the paper's objective, for eight starts at once.

In each round every start evaluates one trial point, (1 + c) centroid − c worst. The trial points,
their values and the decisions are held one start to a lane. A simplex is held one vertex to a row,
with the lanes along its coordinates, because each start replaces a different vertex.

The method is that of Nelder and Mead (1965), A simplex method for function minimization, The
Computer Journal 7, 308-313.
"""

import sys
from typing import NamedTuple

import numpy as np

from gmperiodic._numba.compiled import kernel
from gmperiodic._numba.simd.lanes import (
    WIDTH,
    Lanes,
    Run,
    bits,
    blend_bits,
    greatest,
    least,
    run_over,
    spread,
    subkernel,
    transpose,
    where,
    workspace,
)
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.sampling.truncated.series_kernel import (
    inner,
    multiply,
    six_functions,
    subtract_derivative,
)

# Each move is known by its c. With c = −1 the worst vertex stays, and shrinking has no c.
REFLECT, EXPAND, OUTSIDE, INSIDE, STAY, SHRINK = 1.0, 2.0, 0.5, -0.5, -1.0, 0.0
FIRST_STRETCH, FIRST_STEP_FROM_ZERO = 1.05, 0.00025

# What the ledger holds for each lane.
START, EVALUATIONS, MOVE, REFLECTED, ACCEPTED = range(5)
LEDGER = 5
IDLE = -1.0

# The last ten bits of a value hold its vertex's number, so that one array ranks both. They are
# worth 2e-13 of F, which is less than F's own rounding error near a solution.
TAG = 2**10 - 1
HUGE = sys.float_info.max


class State(NamedTuple):
    """Where the eight searches lie in memory."""

    ledger: Run
    values: Run  # F at the vertices, tagged and rising.
    x: Run  # The points being evaluated, followed by room for the objective's products.
    trials: Run  # A row a start.
    totals: Run  # A row a start: the sum of its vertices.
    simplices: Run


def nelder_mead(
    points: Floats, harmonics: int, span: float, most_evaluations: int
) -> tuple[Floats, Ints]:
    """Moves each row of `points`, shape (starts, 6 (2κ + 1)), to its search's best vertex.

    A search ends when its simplex and its values both lie within `span` of the best, or after
    `most_evaluations`. Returns each F and each number of evaluations.
    """
    results = np.empty((2, len(points)))
    padded = WIDTH * (points.shape[1] // WIDTH + 1)
    memory = workspace(WIDTH * (LEDGER + (5 + padded) * padded))
    if harmonics == 2:
        _solve_two_harmonics(points, results, memory, span, most_evaluations)
    else:
        _solve_any(points, results, memory, span, most_evaluations, harmonics)
    return results[0], results[1].astype(np.int64)


@kernel()
def _solve_two_harmonics(
    points: Floats, results: Floats, memory: Floats, span: float, most: int
) -> None:
    """The default κ has code of its own, with the loops unrolled."""
    _solve(points, results, run_over(memory), span, most, 2)


@kernel()
def _solve_any(
    points: Floats,
    results: Floats,
    memory: Floats,
    span: float,
    most: int,
    harmonics: int,
) -> None:
    _solve(points, results, run_over(memory), span, most, harmonics)


@subkernel
def _sizes(harmonics: int) -> tuple[int, int]:
    """n, the number of unknowns, and the Lanes in a row, which has room for n + 1 doubles."""
    n = 6 * (2 * harmonics + 1)
    return n, n // WIDTH + 1


@subkernel
def _solve(
    points: Floats, results: Floats, ledger: Run, span: float, most: int, harmonics: int
) -> None:
    """A lane takes the next start as soon as its own has ended."""
    n, row = _sizes(harmonics)
    at, step = ledger + LEDGER, WIDTH * row
    state = State(ledger, at, at + step, at + 3 * step, at + 4 * step, at + 5 * step)
    ledger[START] = spread(IDLE)
    taken = ended = wide = 0
    while ended < len(points):
        shrinking, spent = ledger[MOVE] == SHRINK, float(most) <= ledger[EVALUATIONS]
        level = state.values[n] - state.values[0] <= span
        due = bits(shrinking | spent | (ledger[START] == IDLE)) | (bits(level) & ~wide)
        for lane in range(WIDTH if due else 0):
            while due >> lane & 1:
                start = int(ledger[START, lane])
                if start < 0:
                    if taken == len(points):
                        break
                    _begin(state, lane, points, taken, harmonics)
                    taken += 1
                elif ledger[EVALUATIONS, lane] >= most or _is_small(state, lane, span, harmonics):
                    _end(state, lane, points, results, harmonics)
                    ended += 1
                    continue
                elif ledger[MOVE, lane] == SHRINK:
                    _shrink(state, lane, harmonics)
                else:
                    break
                _survey(state, lane, harmonics)
        _propose(state, harmonics)
        value = _decide(state, _objective(state.x, harmonics), harmonics)
        wide = _replace_worst(state, span, harmonics)
        _insert(state, value, harmonics)


@subkernel
def _objective(x: Run, harmonics: int) -> Lanes:
    """F, with every product cut back to degree κ."""
    m = 2 * harmonics + 1
    beta_s, beta_1, beta_2, beta_m, s_x, g_x = six_functions(x, harmonics)
    u, factor, c = x + 6 * m, x + 7 * m, x + 8 * m
    for i in range(m):
        u[i] = beta_s[i] - beta_1[i]
    s_x[0] -= 1.0
    multiply(beta_s, u, factor, harmonics, 1, 1)
    f = _residual(factor, s_x, beta_s, c, harmonics)
    multiply(u, g_x, factor, harmonics, 1, 1)
    f += _residual(beta_2, factor, beta_2, c, harmonics)
    for i in range(m):
        factor[i] += beta_2[i] - beta_m[i] - u[i]
    return f + _residual(beta_1, factor, beta_1, c, harmonics)


@subkernel
def _residual(a: Run, b: Run, beta: Run, c: Run, harmonics: int) -> Lanes:
    """The squared norm of c = a ⊛ b − β′."""
    multiply(a, b, c, harmonics, 1, 1)
    subtract_derivative(c, beta, harmonics)
    return inner(c, c, harmonics)


@subkernel
def _vertex(state: State, lane: int, number: int, harmonics: int) -> Run:
    _, row = _sizes(harmonics)
    return state.simplices + (lane * WIDTH * row + number) * row


@subkernel
def _ranked(state: State, lane: int, rank: int, harmonics: int) -> Run:
    """The vertex of this rank, where 0 is the best."""
    number = int(np.float64(state.values[rank, lane]).view(np.int64) & TAG)
    return _vertex(state, lane, number, harmonics)


@subkernel
def _moved(total: Lanes, worst: Lanes, c: float, n: int) -> Lanes:
    return (1 + c) * (1 / n) * (total - worst) - c * worst


@subkernel
def _propose(state: State, harmonics: int) -> None:
    """Puts each start's trial point into `state.x`."""
    n, row = _sizes(harmonics)
    for lane in range(WIDTH):
        worst, c = _ranked(state, lane, n, harmonics), state.ledger[MOVE, lane]
        for i in range(row):
            state.trials[lane * row + i] = _moved(state.totals[lane * row + i], worst[i], c, n)
    for i in range(row):
        transpose(state.trials + i, row, state.x + WIDTH * i)


@subkernel
def _decide(state: State, f: Lanes, harmonics: int) -> Lanes:
    """Chooses the move to accept and the next to try. Returns the accepted value, or HUGE."""
    n, _ = _sizes(harmonics)
    ledger, values = state.ledger, state.values
    move, reflected = ledger[MOVE], ledger[REFLECTED]
    reflecting, expanding = move == REFLECT, move == EXPAND
    is_best, beats_worst = f < values[0], f < values[n]
    accept = (
        (reflecting & ~is_best & (f < values[n - 1]))
        | (expanding & (f < reflected))
        | ((move == OUTSIDE) & (f <= reflected))
        | ((move == INSIDE) & beats_worst)
    )
    contraction = where(beats_worst, spread(OUTSIDE), spread(INSIDE))
    retry = where(reflecting, where(is_best, spread(EXPAND), contraction), spread(SHRINK))
    # A failed expansion falls back on the reflection.
    ledger[ACCEPTED] = where(accept, move, where(expanding, spread(REFLECT), spread(STAY)))
    ledger[MOVE] = where(accept | expanding, spread(REFLECT), retry)
    ledger[REFLECTED] = f
    ledger[EVALUATIONS] += 1.0
    return where(accept, f, where(expanding, reflected, spread(HUGE)))


@subkernel
def _replace_worst(state: State, span: float, harmonics: int) -> int:
    """Returns a bit a lane, set if one glance shows that its simplex is still wider than `span`."""
    n, row = _sizes(harmonics)
    wide = 0
    for lane in range(WIDTH):
        worst, total = _ranked(state, lane, n, harmonics), state.totals + lane * row
        c = state.ledger[ACCEPTED, lane]
        for i in range(row):
            old, before = worst[i], total[i]
            new = _moved(before, old, c, n)
            worst[i], total[i] = new, before + (new - old)
        best = _ranked(state, lane, 0, harmonics)
        wide |= (bits(abs(worst[row - 2] - best[row - 2]) > span) != 0) << lane
    return wide


@subkernel
def _insert(state: State, value: Lanes, harmonics: int) -> None:
    """Drops the worst value, and ranks `value` with its tag. A greater value changes nothing."""
    n, _ = _sizes(harmonics)
    values = state.values
    value = blend_bits(value, values[n], TAG)
    carried = least(values[n], value)
    for rank in range(n, 0, -1):
        above = values[rank - 1]
        values[rank], carried = greatest(carried, above), least(above, value)
    values[0] = carried


@subkernel
def _is_small(state: State, lane: int, span: float, harmonics: int) -> bool:
    """The stopping rule."""
    n, row = _sizes(harmonics)
    best = _ranked(state, lane, 0, harmonics)
    for rank in range(n, 0, -1):
        vertex = _ranked(state, lane, rank, harmonics)
        for i in range(row):
            if bits(abs(vertex[i] - best[i]) > span):
                return False
    return bool(state.values[n, lane] - state.values[0, lane] <= span)


@subkernel
def _begin(state: State, lane: int, points: Floats, start: int, harmonics: int) -> None:
    """The first simplex."""
    n, _ = _sizes(harmonics)
    for number in range(n + 1):
        vertex = _vertex(state, lane, number, harmonics)
        for i in range(n):
            x = points[start, i]
            if i == number - 1:
                x = FIRST_STRETCH * x if x else FIRST_STEP_FROM_ZERO
            vertex[0, i] = x
    state.ledger[START, lane], state.ledger[EVALUATIONS, lane] = float(start), 1.0


@subkernel
def _shrink(state: State, lane: int, harmonics: int) -> None:
    n, row = _sizes(harmonics)
    best = _ranked(state, lane, 0, harmonics)
    for rank in range(1, n + 1):
        vertex = _ranked(state, lane, rank, harmonics)
        for i in range(row):
            vertex[i] = best[i] + 0.5 * (vertex[i] - best[i])


@subkernel
def _survey(state: State, lane: int, harmonics: int) -> None:
    """Evaluates, ranks and sums the vertices of a new or shrunken simplex."""
    n, row = _sizes(harmonics)
    total = state.totals + lane * row
    for i in range(row):
        total[i] = spread(0.0)
    for number in range(n + 1):
        vertex = _vertex(state, lane, number, harmonics)
        if number % WIDTH == 0:
            for i in range(row):
                transpose(vertex + i, row, state.x + WIDTH * i)
            state.trials[0] = _objective(state.x, harmonics)
        _enter(state.values, lane, number, state.trials[0, number % WIDTH])
        for i in range(row):
            total[i] += vertex[i]
    state.ledger[EVALUATIONS, lane] += n
    state.ledger[MOVE, lane] = REFLECT


@subkernel
def _enter(values: Run, lane: int, number: int, value: float) -> None:
    """Ranks a vertex's value among those of the vertices before it."""
    tagged = np.int64(np.float64(value).view(np.int64) & ~TAG | number).view(np.float64)
    rank = number
    while rank and tagged < values[rank - 1, lane]:
        values[rank, lane] = values[rank - 1, lane]
        rank -= 1
    values[rank, lane] = tagged


@subkernel
def _end(state: State, lane: int, points: Floats, results: Floats, harmonics: int) -> None:
    start, best = int(state.ledger[START, lane]), _ranked(state, lane, 0, harmonics)
    for i in range(points.shape[1]):
        points[start, i] = best[0, i]
    results[0, start], results[1, start] = state.values[0, lane], state.ledger[EVALUATIONS, lane]
    state.ledger[START, lane] = IDLE
