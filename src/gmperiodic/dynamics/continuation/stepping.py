"""Stepping along a branch until it ends."""

import math
from dataclasses import dataclass

from gmperiodic._support.budget import check_limits, clock, limited
from gmperiodic._support.notices import report_activity
from gmperiodic.dynamics.continuation.kinds import End
from gmperiodic.dynamics.continuation.point import ContinuationPoint, Held
from gmperiodic.dynamics.continuation.segment import Segment
from gmperiodic.dynamics.continuation.settings import STEPS
from gmperiodic.dynamics.system.derived import is_constrained
from gmperiodic.errors import require_count, require_positive

# The points that a branch is watched for. It may slip onto a loop that its first is not on.
_LANDMARKS = (0, 8, 64)
# Seconds beyond the timeout, in which a branch that it has cut short is tidied up.
GRACE = 0.8


@dataclass(frozen=True)
class Budget:
    """When to give up: after `points` points one way, or at the `deadline` by the `clock`."""

    points: int
    deadline: float

    @classmethod
    def from_options(cls, max_points: int, timeout: float) -> "Budget":
        """From now on, with what the user has asked for."""
        deadline = clock() + require_positive("The timeout", timeout)
        return cls(require_count("max_points", max_points, least=2), deadline)

    @property
    def is_overdue(self) -> bool:
        """Whether the deadline has passed."""
        return clock() > self.deadline


def trace(first: ContinuationPoint, budget: Budget) -> tuple[list[Segment], End]:
    """The branch from `first` onwards, and the reason that it ends."""
    segments: list[Segment] = []
    with limited(deadline=budget.deadline):
        return segments, _extend(segments, first, budget.points)
    return segments, End.TIME


def _extend(segments: list[Segment], first: ContinuationPoint, most: int) -> End:
    points, length = [first], STEPS.first * min(first.step_factor, 1.0)
    if not first.is_solution:
        return End.UNCERTIFIED
    while len(points) < most:
        here = points[-1]
        check_limits()
        if len(points) % 8 == 1:
            report_activity(f"following a branch at {here.place}")
        if (edge := here.edge())[0] <= 0:
            return End.RANGE
        segment = _longest_step(here, min(length, here.max_step), *edge) or _round_corner(
            segments, here
        )
        if segment is None:
            beyond = here.step(STEPS.finest) if is_constrained(here.frame.model) else None
            if beyond is not None and not beyond.is_feasible:
                return End.TRANSCRITICAL  # A population that a total stands for reaches zero.
            return End.RANGE if here.is_near_end else End.STALLED
        if not segment.stop.is_solution:
            return End.UNCERTIFIED
        for i in _LANDMARKS:
            if (
                i + 6 < len(segments)
                and segment.passes(earlier := points[i])
                and sum(one.length for one in segments[i:]) > STEPS.first
            ):
                length = segment.length * segment.share_before(earlier)
                segments.append(Segment(here, earlier.reversed().reversed(), length))
                return End.LOOP
        _locate_zeros(segment)
        segments.append(segment)
        if (ending := segment.stop.ending(points)) is not None:
            at_edge = ending == End.TRANSCRITICAL and segment.stop.is_near_end
            return End.RANGE if at_edge else ending
        points.append(segment.stop)
        growth = max(segment.stop.step_factor, STEPS.least_growth)
        length = min(segment.length * growth, _caution(segment)) if segment.length else STEPS.first
    return End.POINTS


def _longest_step(
    here: ContinuationPoint, length: float, room: float, edge: Held
) -> Segment | None:
    while length > STEPS.shortest:
        if (segment := _advance(here, length, room, edge)) is not None:
            return segment
        check_limits()
        length *= STEPS.retreat
    return None


def _advance(here: ContinuationPoint, length: float, room: float, edge: Held) -> Segment | None:
    """One step, which lands on the `edge` of a range, `room` ahead, rather than pass it."""
    landed = here.step(room, edge) if room < STEPS.landing * length else None
    if landed is not None and landed.is_within:
        there, length = landed, room
    elif (stepped := here.step(length)) is not None and stepped.is_within:
        there = stepped
    else:
        return None
    if not there.is_feasible:
        return None
    segment = Segment(here, there, length)
    if segment.hides_bifurcations and length > STEPS.sharpest:
        return None
    watched = here.folds and length > STEPS.finest
    return None if watched and (segment.turns_silently or segment.may_turn_twice) else segment


def _round_corner(segments: list[Segment], here: ContinuationPoint) -> Segment | None:
    """The way on from a kink. The ever shorter steps that led up to it become one."""
    there = here.beyond_corner()
    if there is None or not there.is_within:
        return None
    while len(segments) > 1 and segments[-2].length and 0 < segments[-1].length < STEPS.first / 10:
        last, before = segments.pop(), segments.pop()
        segments.append(Segment(before.start, last.stop, before.length + last.length))
    return Segment(here, there, 0.0)


def _locate_zeros(segment: Segment) -> None:
    """At once, so that a branch which runs out of time has its bifurcations."""
    before, after = segment.start.spectrum, segment.stop.spectrum
    for rank in segment.crossing_ranks if before.signs != after.signs else ():
        segment.zero(rank)


def _caution(segment: Segment) -> float:
    """A step that goes only a little beyond where an exponent is heading for zero.

    An exponent that dips through zero and back is then closed in on, not stepped over.
    """
    before, after = segment.start.spectrum, segment.stop.spectrum
    least = math.inf
    for was, now, sign, other in zip(
        before.real_parts, after.real_parts, before.signs, after.signs, strict=True
    ):
        if sign * other > 0 and abs(now) < abs(was):
            least = min(least, now / (was - now))
    return max(STEPS.overshoot * least * segment.length, STEPS.finest)
