"""One step of Radau IIA with seven stages, for stiff models.

Newton's equations fall apart into four complex systems, and the error is that of the polynomial
within the step: Hairer and Wanner (1996), Solving Ordinary Differential Equations II, IV.8.
"""

import math

import numpy as np

from gmperiodic._numba.compiled import routine
from gmperiodic._numba.foreign import call_program, flat
from gmperiodic._numba.simd.lanes import WIDTH, run_over, spread
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.dense import dot
from gmperiodic.dynamics.integrate.shifted import factorize_shifted, solve_shifted
from gmperiodic.dynamics.integrate.workspace import (
    ABSOLUTE,
    BEFORE,
    DENSE,
    FACTORED,
    NEXT,
    RELATIVE,
    SCRATCH,
    SLOPES,
    STATE,
    Run,
    rise_at,
)
from gmperiodic.dynamics.system.compiled import CompiledSystem
from gmperiodic.stability.transition_matrices import NODES, STAGES, TABLEAU

_MODES = 4
_MOST_ITERATIONS = 10

_INVERSE = np.linalg.inv(TABLEAU)
_rates, _vectors = np.linalg.eig(_INVERSE)
_upper = np.argsort(_rates.imag)[_MODES - 1 :]  # The real one, and one of each pair.
_to, _back = np.linalg.inv(_vectors)[_upper], _vectors[:, _upper] * [1, 2, 2, 2]
# The columns of these matrices, with a lane for each stage or mode. Spare lanes repeat the others.
_complex = [_rates[_upper], *_to.T, *_back.T]
_columns = [*_INVERSE.T, *(part for column in _complex for part in (column.real, column.imag))]
VECTORS = np.concatenate([np.resize(column, WIDTH) for column in _columns])
_SLOPES, _RATES, _TO_MODES, _FROM_MODES = 0, STAGES, STAGES + 2, 3 * STAGES + 2
_basis = np.cumprod([NODES if p % 2 == 0 else 1 - NODES for p in range(STAGES)], axis=0)
_TO_DENSE = np.ascontiguousarray(np.linalg.inv(_basis.T))
_START_SLOPE = _TO_DENSE[0] + _TO_DENSE[1]
# The polynomial and, by a complex step, its slope, midway between the two nodes farthest apart.
_x = (NODES[2] + NODES[3]) / 2 + 1e-20j
_middle = np.cumprod([_x if p % 2 == 0 else 1 - _x for p in range(STAGES)]) @ _TO_DENSE
_MIDDLE, _MIDDLE_SLOPE = _middle.real.copy(), _middle.imag / _x.imag


@routine()
def fastest_rate(A: Floats) -> float:
    """About the largest |eigenvalue| of A, whatever the units of the variables."""
    most = 0.0
    for a in range(len(A)):
        total = 0.0
        for b in range(len(A)):
            total += abs(A[a, b] * A[b, a])
        most = max(most, total)
    return math.sqrt(most)


@routine()
def _factorize(system: CompiledSystem, run: Run, step: float) -> bool:
    work, A, n = run.work, run.jacobian, len(run.jacobian)
    arrays = work[STATE], system.data, work[SLOPES], A, work[SCRATCH]
    call_program(system.jet, system.native, arrays, 1)
    rates = run_over(run.vectors) + _RATES
    for a in range(n):
        row = run_over(run.factors) + 2 * a * n
        for b in range(n):
            row[2 * b] = spread(-A[a, b] if abs(A[a, b]) < math.inf else 0.0)
            row[2 * b + 1] = spread(0.0)
        row[2 * a], row[2 * a + 1] = row[2 * a] + rates[0] * (1 / step), rates[1] * (1 / step)
    return factorize_shifted(run.factors, run.pivots)


@routine()
def _iterate(system: CompiledSystem, run: Run, step: float) -> float:
    """One Newton correction of the stages' rises. Returns its size over the error allowed."""
    work, n, points, slopes = run.work, len(run.jacobian), run.stages[0], run.stages[1]
    rises, vectors = run_over(flat(run.rises)), run_over(run.vectors)
    x = run_over(run.factors) + 2 * n * n
    for a in range(n):
        for s in range(STAGES):
            points[a, s] = work[STATE, a] + rises[a, s]
    call_program(
        system.velocity, system.native, (points, system.data, slopes, slopes, slopes), STAGES
    )
    for a in range(n):
        own = real = imaginary = spread(0.0)
        for s in range(STAGES):
            own += vectors[_SLOPES + s] * rises[a, s]
        x[2 * a] = own * (1 / step)  # The polynomial's own slopes, held here for a moment.
        for s in range(STAGES):
            defect = slopes[a, s] - x[2 * a, s]
            real += vectors[_TO_MODES + 2 * s] * defect
            imaginary += vectors[_TO_MODES + 2 * s + 1] * defect
        x[2 * a], x[2 * a + 1] = real, imaginary
    solve_shifted(run.factors, run.pivots)
    squares = spread(0.0)
    for a in range(n):
        change = spread(0.0)
        for m in range(_MODES):
            back = vectors + _FROM_MODES + 2 * m
            change += back[0] * x[2 * a, m] - back[1] * x[2 * a + 1, m]
        rises[a] = rises[a] + change
        change *= 1 / (work[ABSOLUTE, a] + work[RELATIVE, a] * abs(points[a, STAGES - 1]))
        squares += change * change
    x[0], size = squares, 0.0
    for s in range(STAGES):
        size += x[0, s]
    return math.sqrt(size / STAGES)


@routine()
def _error(system: CompiledSystem, run: Run, step: float) -> float:
    """The polynomial's error over that allowed, from its defects at the start and in the middle.

    At the start a fast variable is always right, however badly the polynomial follows it later.
    """
    work, rises, n = run.work, run.rises, len(run.jacobian)
    point, slope, defects = work[SCRATCH], work[SLOPES + 1], run_over(run.factors) + 2 * n * n
    for a in range(n):
        point[a] = work[STATE, a] + dot(_MIDDLE, rises[a])
    call_program(system.velocity, system.native, (point, system.data, slope, slope, slope), 1)
    for a in range(n):
        defects[2 * a] = spread(work[SLOPES, a] - dot(_START_SLOPE, rises[a]) / step)
        defects[2 * a + 1] = spread(slope[a] - dot(_MIDDLE_SLOPE, rises[a]) / step)
    solve_shifted(run.factors, run.pivots)  # The first matrix is real, and keeps the two apart.
    error = check = 0.0
    for a in range(n):
        size = max(abs(work[STATE, a]), abs(work[NEXT, a]))
        # The start is where the polynomial's slope is worst, by about this factor.
        worst = max(abs(defects[2 * a, 0]) / 4, abs(defects[2 * a + 1, 0]))
        error = max(error, worst / (work[ABSOLUTE, a] + work[RELATIVE, a] * size))
        check += abs(slope[a]) + abs(work[SLOPES + 12, a])
    return error if check < math.inf else math.nan


@routine()
def implicit_step(system: CompiledSystem, run: Run, step: float) -> tuple[float, float]:
    """As `explicit_step`, with the polynomial. The error is NaN if Newton's method fails."""
    work, clock, rises, n = run.work, run.clock, run.rises, len(run.jacobian)
    if clock[FACTORED] != step and not _factorize(system, run, step):
        clock[FACTORED] = 0.0
        return math.nan, math.inf
    clock[FACTORED] = 0.0
    for a in range(n):
        for s in range(STAGES):
            # So far out, only the polynomial's low orders can be trusted.
            x = NODES[s] * step / clock[BEFORE] if clock[BEFORE] else 0.0
            near = min(x, 0.5 + x / 4)
            ahead = rise_at(work, a, 1 + near) - work[DENSE, a]
            rises[a, s] = ahead * x / near if x else 0.0
    before, iterations = math.inf, 0
    while True:
        size, iterations = _iterate(system, run, step), iterations + 1
        rate = size / before
        if size < 0.01 or (0 < rate < 1 and size * rate / (1 - rate) < 0.01):
            break
        if size < 0.3 and rate > 0.5:  # Rounding, at the strictest tolerances.
            break
        if not (rate < 0.9 and iterations < _MOST_ITERATIONS):
            clock[BEFORE] = 0.0
            return math.nan, math.inf
        before = size
    slope = work[SLOPES + 12]
    for a in range(n):
        work[NEXT, a] = work[STATE, a] + rises[a, STAGES - 1]
    call_program(system.velocity, system.native, (work[NEXT], system.data, slope, slope, slope), 1)
    clock[FACTORED] = step if iterations <= 2 else 0.0
    return _error(system, run, step), abs(step) * fastest_rate(run.jacobian)


@routine()
def implicit_dense(run: Run) -> None:
    """Fill in the polynomial over the step just taken."""
    for a in range(len(run.jacobian)):
        for p in range(STAGES):
            total = 0.0
            for s in range(STAGES):
                total += _TO_DENSE[p, s] * run.rises[a, s]
            run.work[DENSE + p, a] = total
