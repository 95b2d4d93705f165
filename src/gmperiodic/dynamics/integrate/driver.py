"""Step after step, explicitly or implicitly as the model needs, until something happens."""

import math
from enum import IntEnum

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import call_program
from gmperiodic._numba.simd.lanes import WIDTH
from gmperiodic._support.arrays import Floats
from gmperiodic._support.budget import spend
from gmperiodic.dynamics.integrate.explicit import COLUMNS, explicit_dense, explicit_step
from gmperiodic.dynamics.integrate.implicit import (
    VECTORS,
    fastest_rate,
    implicit_dense,
    implicit_step,
)
from gmperiodic.dynamics.integrate.workspace import (
    ABSOLUTE,
    BEFORE,
    DIRECTION,
    END,
    ERROR,
    FACTORED,
    HIGHEST,
    LENGTH,
    LOWEST,
    NEXT,
    QUOTA,
    RELATIVE,
    ROWS,
    SCRATCH,
    SLOPES,
    STATE,
    STEP,
    STIFF,
    SUSPECT,
    TICK,
    TIME,
    VOTES,
    WIDEST,
    Run,
    rise_at,
)
from gmperiodic.dynamics.system.compiled import CompiledSystem
from gmperiodic.stability.transition_matrices import STAGES

SAMPLES_A_STEP = 4
# A run ends when ln X has fallen this far, when a variable has grown by this factor, or after this
# many times its first time scale.
DEEPEST, FARTHEST, LONGEST = -1e5, 1e50, 1e30
# |step λ| beyond which an explicit step is held back by stability, and below which an implicit one
# is not worth its cost; and how many more such steps than others bring a switch.
_HELD_BACK, _NOT_WORTH, _MAJORITY = 3.0, 5.0, 12


class Stop(IntEnum):
    """Why `advance` returned. From BOUND on, the run cannot go further."""

    FULL = 0
    REST = 1
    BOUND = 2
    STALL = 3
    END = 4


@routine(allocates=True)
def _aligned(head: Floats, more: int) -> Floats:
    """A copy of `head` and so many `more` zeros, from the start of a cache line."""
    memory = np.zeros(len(head) + more + WIDTH)
    memory = memory[-np.int64(memory.ctypes.data) // memory.itemsize % WIDTH :]
    for i in range(len(head)):
        memory[i] = head[i]
    return memory


@standalone
def start_run(system: CompiledSystem, z: Floats, direction: float, tolerance: float) -> Run:
    """A run from z, backwards if `direction` is −1. The `tolerance` is relative in X."""
    n = len(z)
    clock, work, A = np.zeros(VOTES + 1), np.zeros((ROWS, n)), np.zeros((n, n))
    call_program(system.jet, system.native, (z, system.data, work[SLOPES], A, work[SCRATCH]), 1)
    rate, otherwise = fastest_rate(A), 0.0
    rate = rate if rate < math.inf else 0.0
    for a in range(n):
        work[STATE, a], speed = z[a], abs(work[SLOPES, a])
        if system.logged[a]:
            ceiling = math.log(FARTHEST) - min(system.data[a - n], 0.0)
            work[LOWEST, a], work[HIGHEST, a], rate = DEEPEST, min(ceiling, 700.0), max(rate, speed)
        else:
            work[LOWEST, a], work[HIGHEST, a] = -FARTHEST, FARTHEST
            otherwise = max(otherwise, speed / abs(z[a]) if z[a] else 0.0)
    clock[TICK] = 1 / rate if rate > 0 else 1 / otherwise if otherwise > 0 else 1.0
    clock[STEP], clock[END], clock[DIRECTION] = 0.1 * clock[TICK], LONGEST * clock[TICK], direction
    clock[WIDEST] = clock[QUOTA] = math.inf
    # At strict tolerances a fast decay spoils an explicit step's accuracy before its stability.
    clock[SUSPECT] = 15 * tolerance**0.125
    sums, vectors = _aligned(COLUMNS, len(COLUMNS) // 16 * n), _aligned(VECTORS, 0)
    rises, stages = np.zeros((n, WIDTH)), np.zeros((2, n, STAGES))
    factors = _aligned(VECTORS[:0], 2 * WIDTH * n * (n + 1))
    run = Run(clock, work, sums, vectors, rises, stages, A, factors, np.empty(n, np.int64))
    set_tolerance(system, work, tolerance)
    return run


@standalone
def set_tolerance(system: CompiledSystem, work: Floats, tolerance: float) -> None:
    """Change the error allowed in a step."""
    for a in range(len(system.logged)):
        work[ABSOLUTE, a] = tolerance if system.logged[a] else tolerance / 100
        work[RELATIVE, a] = max(tolerance / 100, 1e-15) if system.logged[a] else tolerance


@routine()
def _step(system: CompiledSystem, run: Run) -> float:
    """Try steps until one is good, and return its length, or 0 if none can be."""
    clock, work, most = run.clock, run.work, 6.0
    n = work.shape[1]
    while clock[STEP] > 1e-15 * clock[TIME] + 1e-290:
        length = min(clock[STEP], clock[WIDEST], clock[END] - clock[TIME])
        if clock[STIFF]:
            error, stiffness = implicit_step(system, run, clock[DIRECTION] * length)
            spend(system.meter, 1, 30 * (system.cost + n * n))
        else:
            error, stiffness = explicit_step(system, work, run.sums, clock[DIRECTION] * length)
            spend(system.meter, 1, 8 * (system.cost + n))
        # A rare population grows so evenly that one long step can leap past its whole outbreak.
        leap = 0.0
        for a in range(n):
            if system.logged[a]:
                room = 3 + 0.7 * max(-work[STATE, a], 0.0)
                leap = max(leap, (work[NEXT, a] - work[STATE, a]) / room)
        if not error < math.inf:
            clock[STEP], most = length / 3, 1.0
            continue
        factor = max(0.85 / math.sqrt(math.sqrt(math.sqrt(error + 1e-30))), 0.2)
        factor = min(factor, most, 0.9 / (leap + 1e-30))
        if error > 1 or leap > 1:
            clock[STEP], most = length * max(factor, 0.1), 1.0
            continue
        if clock[ERROR] > 0:  # Gustafsson's forecast: an error that is rising will go on rising.
            trend = math.sqrt(math.sqrt(math.sqrt(clock[ERROR] / (error + 1e-30))))
            factor *= max(min(trend * length / clock[LENGTH], 1.0), 0.3)
        clock[ERROR], clock[LENGTH] = max(error, 0.01), length
        reusable = clock[FACTORED] != 0 and 1 <= factor < 1.2
        clock[STEP] = length if reusable else length * factor
        other = stiffness < _NOT_WORTH if clock[STIFF] else stiffness > _HELD_BACK
        vote = 1.0 if other else 0.25 if not clock[STIFF] and stiffness > clock[SUSPECT] else -1.0
        clock[VOTES] = max(clock[VOTES] + vote, 0.0)
        return float(length)
    return 0.0


@standalone
def advance(
    system: CompiledSystem, run: Run, times: Floats, states: Floats, count: int, given: bool
) -> tuple[Stop, int]:
    """Write samples from number `count` on into `states` (k, n), and return their new count.

    They are at the `given` times (k,), or else spread over each step, with their times written.
    """
    clock, work = run.clock, run.work
    n = work.shape[1]
    while count + (0 if given else SAMPLES_A_STEP - 1) < len(times) and clock[QUOTA] > 0:
        clock[QUOTA] -= 1
        length = _step(system, run)
        if not length > 0:
            return Stop.STALL, count
        start = clock[TIME]  # Rounding may take a shorter step to the end too.
        last = length >= clock[END] - start or start + length >= clock[END]
        clock[TIME] = clock[END] if last else start + length
        if clock[STIFF]:
            implicit_dense(run)
        elif not given or times[count] <= clock[TIME]:
            explicit_dense(system, work, run.sums, clock[DIRECTION] * length)
        for s in range(len(times) - count if given else SAMPLES_A_STEP):
            if not given:
                times[count] = min(start + length * (s + 1) / SAMPLES_A_STEP, clock[TIME])
            if times[count] > clock[TIME]:
                break
            for a in range(n):
                states[count, a] = work[STATE, a] + rise_at(
                    work, a, (times[count] - start) / length
                )
            count += given or times[count] > times[count - 1]
        moving, inside = length < 1e6 * clock[TICK], True
        for a in range(n):
            moving |= abs(work[NEXT, a] - work[STATE, a]) > work[ABSOLUTE, a]
            inside &= work[LOWEST, a] < work[NEXT, a] < work[HIGHEST, a]
            work[STATE, a], work[SLOPES, a] = work[NEXT, a], work[SLOPES + 12, a]
            if not system.logged[a]:  # Near zero, errors count against the largest size so far.
                peak = work[RELATIVE, a] * abs(work[NEXT, a]) / 100
                work[ABSOLUTE, a] = max(work[ABSOLUTE, a], peak)
        clock[BEFORE] = clock[STIFF] * clock[DIRECTION] * length
        if clock[VOTES] >= _MAJORITY:
            clock[STIFF], clock[VOTES], clock[FACTORED] = 1 - clock[STIFF], 0.0, 0.0
            clock[ERROR] = 0.0
        if last or not inside or not (moving or given):
            return Stop.END if last else Stop.REST if inside else Stop.BOUND, count
    return Stop.FULL, count
