"""One step of Radau IIA with seven stages, for stiff models.

Newton's equations fall apart into four complex systems, and the error is that of the polynomial
within the step: Hairer and Wanner (1996), Solving Ordinary Differential Equations II, IV.8.
"""

import math

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.compiled import routine
from gmperiodic.foreign import call_program
from gmperiodic.specific.dense import dot, factorize, substitute
from gmperiodic.specific.integration.workspace import (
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
from gmperiodic.specific.system import System
from gmperiodic.stability.transition_matrices import NODES, STAGES, TABLEAU

MODES = 4
_MOST_ITERATIONS = 10

_INVERSE = np.linalg.inv(TABLEAU)
_rates, _vectors = np.linalg.eig(_INVERSE)
_upper = np.argsort(_rates.imag)[MODES - 1 :]  # The real one, and one of each pair.
_RATES = _rates[_upper]
_TO_MODES = np.ascontiguousarray(np.linalg.inv(_vectors)[_upper])
_FROM_MODES = np.ascontiguousarray(_vectors[:, _upper] * [1, 2, 2, 2])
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
def _factorize(system: System, run: Run, step: float) -> bool:
    work, A = run.work, run.jacobian
    arrays = work[STATE], system.data, work[SLOPES], A, work[SCRATCH]
    call_program(system.jet, system.native, arrays, 1)
    for m in range(MODES):
        for a in range(len(A)):
            for b in range(len(A)):
                run.factors[m, a, b] = -A[a, b] if abs(A[a, b]) < math.inf else 0.0
            run.factors[m, a, a] += _RATES[m] * (1 / step)
        if not factorize(run.factors[m, : len(A)], run.pivots[m]):
            return False
    return True


@routine()
def _iterate(system: System, run: Run, step: float) -> float:
    """One Newton correction of the stages' rises. Returns its size over the error allowed."""
    work, n = run.work, len(run.jacobian)
    rises, points, slopes = run.stages[0], run.stages[1], run.stages[2]
    for a in range(n):
        for s in range(STAGES):
            points[a, s] = work[STATE, a] + rises[a, s]
    call_program(
        system.velocity, system.native, (points, system.data, slopes, slopes, slopes), STAGES
    )
    for a in range(n):
        for s in range(STAGES):
            total = 0.0
            for other in range(STAGES):
                total += _INVERSE[s, other] * rises[a, other]
            slopes[a, s] -= total / step
        for m in range(MODES):
            real = imaginary = 0.0
            for s in range(STAGES):
                real += _TO_MODES[m, s].real * slopes[a, s]
                imaginary += _TO_MODES[m, s].imag * slopes[a, s]
            run.factors[m, n, a] = complex(real, imaginary)
    for m in range(MODES):
        substitute(run.factors[m, :n], run.pivots[m], run.factors[m, n])
    size = 0.0
    for a in range(n):
        weight = 1 / (work[ABSOLUTE, a] + work[RELATIVE, a] * abs(points[a, STAGES - 1]))
        for s in range(STAGES):
            change = 0.0
            for m in range(MODES):
                change += (_FROM_MODES[s, m] * run.factors[m, n, a]).real
            rises[a, s] += change
            size += (change * weight) ** 2
    return math.sqrt(size / STAGES)


@routine()
def _error(system: System, run: Run, step: float) -> float:
    """The polynomial's error over that allowed, from its defects at the start and in the middle.

    At the start a fast variable is always right, however badly the polynomial follows it later.
    """
    work, rises, n = run.work, run.stages[0], len(run.jacobian)
    point, slope, defects = work[SCRATCH], work[SLOPES + 1], run.factors[0, n]
    for a in range(n):
        point[a] = work[STATE, a] + dot(_MIDDLE, rises[a])
    call_program(system.velocity, system.native, (point, system.data, slope, slope, slope), 1)
    for a in range(n):
        first = work[SLOPES, a] - dot(_START_SLOPE, rises[a]) / step
        defects[a] = complex(first, slope[a] - dot(_MIDDLE_SLOPE, rises[a]) / step)
    substitute(run.factors[0, :n], run.pivots[0], defects)  # This matrix is real.
    error = check = 0.0
    for a in range(n):
        size = max(abs(work[STATE, a]), abs(work[NEXT, a]))
        # The start is where the polynomial's slope is worst, by about this factor.
        worst = max(abs(defects[a].real) / 4, abs(defects[a].imag))
        error = max(error, worst / (work[ABSOLUTE, a] + work[RELATIVE, a] * size))
        check += abs(slope[a]) + abs(work[SLOPES + 12, a])
    return error if check < math.inf else math.nan


@routine()
def implicit_step(system: System, run: Run, step: float) -> tuple[float, float]:
    """As `explicit_step`, with the polynomial. The error is NaN if Newton's method fails."""
    work, clock, rises, n = run.work, run.clock, run.stages[0], len(run.jacobian)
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
                total += _TO_DENSE[p, s] * run.stages[0, a, s]
            run.work[DENSE + p, a] = total
