"""Stepping along a branch, and finding the place on it where some quantity vanishes."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from gmperiodic.specific.continuation.outcomes import End
from gmperiodic.specific.continuation.point import ContinuationPoint
from gmperiodic.specific.continuation.settings import ENDINGS, LIKENESS, STEPS


@dataclass(frozen=True)
class Budget:
    """When to give up: after `points` points one way, or at the monotonic time `deadline`."""

    points: int
    deadline: float

    @property
    def is_overdue(self) -> bool:
        """Whether the deadline has passed."""
        return time.monotonic() > self.deadline


@dataclass(frozen=True, eq=False)
class Segment:
    """The stretch of a branch, `length` long, between two points that face the same way."""

    start: ContinuationPoint
    stop: ContinuationPoint
    length: float

    def reversed(self) -> "Segment":
        """The same stretch, the other way."""
        return Segment(self.stop.reversed(), self.start.reversed(), self.length)

    @property
    def turns_silently(self) -> bool:
        """Whether it turns with no exponent passing zero, as round the tip of a pitchfork."""
        slopes = self.start.slope, self.stop.slope
        turns = slopes[0] * slopes[1] < 0 and min(map(abs, slopes)) > ENDINGS.flat
        return turns and _unstable(self.start)[1] % 2 == _unstable(self.stop)[1] % 2

    @property
    def hides_events(self) -> bool:
        """Whether bifurcations have cancelled, as when λ runs from above 1 to below −1."""
        if not (self.start.spectrum.signs.all() and self.stop.spectrum.signs.all()):
            return False
        before, after = _unstable(self.start), _unstable(self.stop)
        total, positive, negative = (abs(b - a) for a, b in zip(before, after, strict=True))
        return positive % 2 + negative % 2 > total

    def locate(
        self, measure: Callable[[ContinuationPoint], float]
    ) -> tuple[ContinuationPoint, float]:
        """The point where `measure` changes sign, and a bound on its distance from there."""
        known = {0.0: self.start, self.length: self.stop}

        def at(place: float) -> float:
            for _ in range(12):
                nearest = min(known, key=lambda other: abs(other - place))
                if nearest == place:
                    return measure(known[place])
                for part in (place, place + 1e-3 * (nearest - place), (3 * nearest + place) / 4):
                    if (found := known[nearest].step(part - nearest)) is not None:
                        known[part] = found
                        break
                else:
                    break
            return 0.0  # The corrector fails at a singular point, so the search ends there.

        if measure(self.start) * measure(self.stop) < 0:
            brentq(at, 0.0, self.length, xtol=2e-3 * self.length, disp=False)
        # Beside another bifurcation the measure is small too, so only a change of sign counts.
        heights = {place: measure(known[place]) for place in sorted(known)}
        pairs = itertools.pairwise(heights)
        pair = min(pairs, key=lambda two: (heights[two[0]] * heights[two[1]] > 0, two[1] - two[0]))
        best, second = sorted(pair, key=lambda place: abs(heights[place]))
        slope = (heights[best] - heights[second]) / (best - second)
        return _polish(known[best], measure, slope, self.length)

    @cached_property
    def monotone_parts(self) -> list["Segment"]:
        """Itself or, if it turns round a fold, the stretch on either side."""
        if self.start.slope * self.stop.slope >= 0 or self.turns_silently:
            return [self]
        turn, _ = self.locate(lambda one: one.slope)
        share = _share_before(self, turn)
        before, after = self.length * share, self.length * (1 - share)
        return [Segment(self.start, turn, before), Segment(turn, self.stop, after)]

    def at(self, value: float) -> ContinuationPoint | None:
        """The point at the parameter `value`, if that lies between those at the ends."""
        start, stop = self.start, self.stop
        if value in (start.value, stop.value):
            return start if value == start.value else stop
        if (value - start.value) * (value - stop.value) > 0:
            return None
        length = self.length * (value - start.value) / (stop.value - start.value)
        return start.step(length, value) or self.locate(lambda one: one.value - value)[0]

    def passes(self, point: ContinuationPoint) -> bool:
        """Whether the solution at `point` lies on this segment."""
        ends = self.start, self.stop
        field, value = point.field, point.value
        if type(point) is not type(self.start):
            return False
        slack = LIKENESS.value * point.domain.precision(value)
        low, high = sorted(end.value for end in ends)
        if not (low - slack <= value <= high + slack):
            return False
        if not np.array_equal(field.present, self.start.field.present):
            return False
        mark = point.signature(field)
        first, last = (end.signature(field) for end in ends)
        span = np.abs(last - first).max(initial=0.0)
        allowed = LIKENESS.solution * (1 + np.abs(mark).max(initial=0.0))
        if np.abs(mark - first).max(initial=0.0) > 2 * span + 0.01 + allowed:
            return False
        if high - low < 1e3 * slack:  # The parameter cannot place it here, so the signature must.
            if (mark - first) @ (mark - last) > allowed * span:
                return False
            found, _ = self.locate(lambda at: float((at.signature(field) - mark) @ (last - first)))
        else:
            found, _ = self.locate(lambda one: one.value - value)
        return bool(np.abs(found.signature(field) - mark).max(initial=0.0) < allowed)


def _polish(
    best: ContinuationPoint,
    measure: Callable[[ContinuationPoint], float],
    slope: float,
    longest: float,
) -> tuple[ContinuationPoint, float]:
    """Secant steps, each from the last point: distances along a branch add up only roughly."""
    step = longest
    for _ in range(8):
        step = -measure(best) / slope if slope else 0.0
        if not 1e-12 < abs(step) < longest or (found := best.step(step)) is None:
            break
        if not abs(measure(found)) < abs(measure(best)):
            break
        best, slope = found, (measure(found) - measure(best)) / step
    return best, min(abs(step), longest)


def trace(first: ContinuationPoint, budget: Budget) -> tuple[list[Segment], End]:
    """The branch from `first` onwards, and the reason that it ends."""
    domain, points = first.domain, [first]
    segments: list[Segment] = []
    length = STEPS.first
    while len(points) < budget.points:
        here = points[-1]
        edge = domain.high if here.slope > 0 else domain.low
        if (
            abs(here.value - edge) <= LIKENESS.value * domain.precision(edge)
            and abs(here.slope) > 1e-12
        ):
            return segments, End.RANGE
        segment = None
        for trial in _shrinking(min(length, here.max_step)):
            if budget.is_overdue:
                return segments, End.TIME
            if (segment := _advance(here, trial, edge)) is not None:
                break
        if segment is None:
            return segments, End.RANGE if domain.ends_at(
                here.value, LIKENESS.near_end
            ) else End.STALLED
        if len(segments) > 6 and segment.passes(first):
            closing = Segment(here, replace(first), segment.length * _share_before(segment, first))
            return [*segments, closing], End.LOOP
        segments.append(segment)
        if (ending := segment.stop.ending(points)) is not None:
            at_edge = ending == End.TRANSCRITICAL and domain.ends_at(
                segment.stop.value, LIKENESS.near_end
            )
            return segments, End.RANGE if at_edge else ending
        points.append(segment.stop)
        length = min(
            segment.length * max(segment.stop.step_factor, STEPS.least_growth), _caution(segment)
        )
    return segments, End.POINTS


def _shrinking(length: float) -> Iterator[float]:
    while length > STEPS.shortest:
        yield length
        length *= STEPS.retreat


def _advance(here: ContinuationPoint, length: float, edge: float) -> Segment | None:
    """One step, which lands on the `edge` of the range rather than pass it."""
    rate = here.slope * here.domain.scale(here.value)
    landing = abs(edge - here.value) < STEPS.landing * length * abs(rate)
    landed = here.step((edge - here.value) / rate, edge) if landing else None
    if landed is not None:
        there, length = landed, (edge - here.value) / rate
    elif (stepped := here.step(length)) is not None and here.domain.holds(stepped.value):
        there = stepped
    else:
        return None
    segment = Segment(here, there, length)
    if segment.hides_events and length > STEPS.sharpest:
        return None
    return None if segment.turns_silently and length > STEPS.finest else segment


def _unstable(point: ContinuationPoint) -> tuple[int, int, int]:
    """How many of its own modes grow: in all, without turning, and flipping (λ < −1)."""
    own = point.spectrum.exponents[: point.spectrum.own]
    turning = [z.imag for z in own.tolist() if z.real > 0]
    return len(turning), turning.count(0.0), turning.count(np.pi)


def _caution(segment: Segment) -> float:
    """A step that goes only a little beyond where an exponent is heading for zero.

    An exponent that dips through zero and back is then closed in on, not stepped over.
    """
    before, after = segment.start.spectrum, segment.stop.spectrum
    was, now = np.abs(before.exponents.real), np.abs(after.exponents.real)
    closing = (before.signs * after.signs > 0) & (now < was)
    steps = (now[closing] / (was - now)[closing]).min(initial=np.inf)
    return max(STEPS.overshoot * float(steps) * segment.length, STEPS.finest)


def _share_before(segment: Segment, inner: ContinuationPoint) -> float:
    """Roughly, the share of `segment` that comes before an `inner` point."""
    marks = [one.signature(inner.field) for one in (segment.start, inner, segment.stop)]
    scale = inner.domain.scale(inner.value)
    done, whole = (
        np.hypot(np.linalg.norm(mark - marks[0]), (one.value - segment.start.value) / scale)
        for mark, one in ((marks[1], inner), (marks[2], segment.stop))
    )
    return float(np.clip(done / whole, 1e-6, 1 - 1e-6))
