"""The cycles in the plane that stay within limits, by one march outwards from each steady state.

Time runs in the direction in which the flow leaves the centre, and is reversed at each cycle, so
the next cycle always attracts. A lap that swings beyond the limits lies outside every cycle that
does not, and ends the march.
"""

import math
from enum import IntEnum

import numpy as np

from gmperiodic._numba.compiled import routine, standalone
from gmperiodic._numba.foreign import call_program
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.dynamics.equilibria.newton import steady_from
from gmperiodic.dynamics.search.planar_lap import lap_round
from gmperiodic.dynamics.system.compiled import CompiledSystem
from gmperiodic.sampling.models.survey.settings import MARCH
from gmperiodic.stability.verdict import margin

SAME = 1e-6  # Steady states that differ by less than this share are one.
_MARGINAL = 10 * float(margin(1.0))


class Reach(IntEnum):
    """What a march met first. If it got `LOST`, a run may yet find a cycle further out."""

    CYCLE = 0
    LIMIT = 1
    LOST = 2


@routine(allocates=True)
def _shift(
    system: CompiledSystem, frame: Floats, s: float, direction: float, limits: Floats
) -> tuple[float, float]:
    """How much s grows over a lap, and its duration. Infinity means a swing beyond the `limits`."""
    distance, shift, period = math.exp(s), 0.0, 0.0
    for tolerance in (MARCH.rough, MARCH.fine):
        allowed = tolerance * min(distance, 1.0)
        end, period = lap_round(
            system, frame, distance, direction, allowed, 1e-3 * distance, limits
        )
        shift = math.log(max(end, 1e-300)) - s if end == end else math.nan
        if not abs(shift) < MARCH.noise * tolerance:
            break
    return shift, period


@routine(allocates=True)
def _root(
    system: CompiledSystem, frame: Floats, direction: float, limits: Floats, bracket: Floats
) -> tuple[float, float]:
    """The s and the period of a cycle within a `bracket` of s, shift > 0, s, shift < 0."""
    low, rise, high, fall = bracket[0], bracket[1], bracket[2], bracket[3]
    s = period = math.nan
    for _ in range(10):
        if low > -math.inf:
            s = low + (high - low) * rise / (rise - fall)
        else:
            s = high + (math.log(rise / (rise - fall)) / 2 if rise < math.inf else fall)
        shift, period = _shift(system, frame, s, direction, limits)
        near = abs(shift) < MARCH.narrowest * min((rise - fall) / min(high - low, 1.0), 1.0)
        if near or not abs(shift) < math.inf or s < bracket[2] - math.log(10.0):
            break
        if shift > 0:
            low, rise, fall = s, shift, fall / 2
        else:
            high, fall, rise = s, shift, rise / 2 if low > -math.inf else rise
    return s, period


@standalone
def march(
    system: CompiledSystem, centre: Floats, limits: Floats, nearest: float
) -> tuple[int, Reach, bool, Floats]:
    """The sign of the `centre`'s growth, what comes first, whether that is all, and the leads.

    The first lap starts at the distance `nearest`. Each lead is a point (2,), the direction of time
    in which its cycle attracts, and a period.
    """
    A, frame, leads = np.zeros((2, 2)), np.zeros((3, 2)), np.empty((MARCH.most_cycles, 4))
    call_program(system.jet, system.native, (centre, system.data, frame[0], A, frame[0]), 1)
    half, determinant = (A[0, 0] + A[1, 1]) / 2, A[0, 0] * A[1, 1] - A[0, 1] * A[1, 0]
    size = abs(A[0, 0]) + abs(A[1, 1]) + math.sqrt(abs(A[0, 1] * A[1, 0]))
    sure = abs(determinant) > (_MARGINAL * size) ** 2 and (
        determinant < 0 or abs(half) > _MARGINAL * size
    )
    growth = (1 if determinant < 0 or half > 0 else -1) if sure else 0
    if not (sure and determinant > 0 and A[1, 0] != 0):
        return growth, Reach.LOST, False, leads[:0]
    # Nested cycles lie furthest apart on the side of a crash.
    frame[0, 0], frame[0, 1], frame[1, 0] = centre[0], centre[1], -1.0
    frame[2, 1], direction = -math.copysign(1.0, A[1, 0]), math.copysign(1.0, half)
    rise = 2 * math.pi * abs(half) / math.sqrt(max(determinant - half * half, 0.0))
    s, inner, landed, jump = math.log(nearest), -math.inf, -math.inf, MARCH.widest
    bracket, count = np.empty(4), 0
    for _ in range(MARCH.most_laps):
        shift, period = _shift(system, frame, s, direction, limits)
        if not shift < math.inf:
            if not s > landed > -math.inf:
                whole = shift == math.inf
                first = Reach.CYCLE if count else Reach.LIMIT if whole else Reach.LOST
                return growth, first, whole, leads[:count]
            s, jump = landed, (s - landed) / 4
            continue
        # A cycle that attracts at once may have no room for a start outside it.
        arrived = s == landed and shift < min(MARCH.narrowest / 4, rise / 10)
        if shift > 0 and not arrived:
            jump = min(2 * jump, MARCH.widest)
            if shift < rise and inner > -math.inf:
                jump = min(jump, MARCH.overshoot * shift * (s - inner) / (rise - shift) - shift)
            jump = max(jump, MARCH.narrowest)
            inner, rise, landed = s, shift, s + shift
            s = landed + jump
            continue
        place = s
        if not arrived:
            bracket[0], bracket[1], bracket[2], bracket[3] = inner, rise, s, shift
            place, period = _root(system, frame, direction, limits, bracket)
        leads[count, 0], leads[count, 1] = centre[0] - math.exp(place), centre[1]
        leads[count, 2], leads[count, 3], count = direction, period, count + 1
        if count == len(leads):
            break
        s, direction = max(s, place + MARCH.narrowest), -direction
        inner, rise, landed, jump = place, 0.0, -math.inf, MARCH.widest
    return growth, Reach.CYCLE if count else Reach.LOST, False, leads[:count]


@standalone
def sift(
    system: CompiledSystem,
    plain: CompiledSystem,
    values: Floats,
    guesses: Floats,
    kinds: Floats,
    limits: Floats,
) -> Ints:
    """For m models, the sign of the growth if there is no more to find, and otherwise 0.

    That means one steady state and no cycle, so growth is collapse. The parameters' `values` are
    (m, k), and the `guesses` (m, g, 2) are as `steady_from` takes them for the `plain` system.
    """
    signs, centre, scales = np.zeros(len(values), np.int64), np.empty(2), system.data[-4:-2]
    for i in range(len(values)):
        for k in range(values.shape[1]):
            system.data[k] = plain.data[k] = values[i, k]
        states = guesses[i]
        found = steady_from(plain, states, kinds)
        alone = found[0]
        for a in range(2):
            ratio = states[0, a] / scales[a]
            centre[a] = math.log(ratio) if system.logged[a] else ratio
            for other in range(1, len(states)):
                alone &= not found[other] or abs(states[other, a] - states[0, a]) <= SAME * abs(
                    states[0, a]
                )
        if alone:
            growth, _, whole, leads = march(system, centre, limits, MARCH.nearest)
            signs[i] = growth if whole and not len(leads) else 0
    return signs
