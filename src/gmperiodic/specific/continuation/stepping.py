"""Stepping along a branch, and finding the place on it where some quantity vanishes."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from gmperiodic.specific.continuation.point import FLAT, Station

_FIRST_STEP = 0.05
_FINEST_STEP = 1e-4  # Bifurcations that cancel within this distance may be missed.
_SHARPEST_STEP = 1e-7  # Those that are known to hide in a step are sought down to this.
_SHORTEST_STEP = 1e-8


@dataclass(frozen=True)
class Budget:
    """When to give up: after `points` stations one way, or at the monotonic time `deadline`."""

    points: int
    deadline: float

    @property
    def is_overdue(self) -> bool:
        """Whether the deadline has passed."""
        return time.monotonic() > self.deadline


@dataclass(frozen=True, eq=False)
class Segment:
    """The stretch of a branch, `length` long, between two stations that face the same way."""

    start: Station
    stop: Station
    length: float

    def reversed(self) -> "Segment":
        """The same stretch, the other way."""
        return Segment(self.stop.reversed(), self.start.reversed(), self.length)

    @property
    def turns_silently(self) -> bool:
        """Whether it turns with no exponent passing zero, as round the tip of a pitchfork."""
        slopes = self.start.slope, self.stop.slope
        turns = slopes[0] * slopes[1] < 0 and min(map(abs, slopes)) > FLAT
        return turns and _unstable(self.start)[1] % 2 == _unstable(self.stop)[1] % 2

    @property
    def hides_events(self) -> bool:
        """Whether bifurcations have cancelled, as when λ runs from above 1 to below −1."""
        if not (self.start.spectrum.signs.all() and self.stop.spectrum.signs.all()):
            return False
        before, after = _unstable(self.start), _unstable(self.stop)
        total, positive, negative = (abs(b - a) for a, b in zip(before, after, strict=True))
        return positive % 2 + negative % 2 > total

    def locate(self, measure: Callable[[Station], float]) -> tuple[Station, float]:
        """The station where `measure` changes sign, and a bound on its distance from there."""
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

    def at(self, value: float) -> Station | None:
        """The station at the parameter `value`, if one step along the segment leads to it."""
        start, stop = self.start, self.stop
        if value in (start.value, stop.value):
            return start if value == start.value else stop
        if (value - start.value) * (value - stop.value) > 0:
            return None
        return start.step(self.length * (value - start.value) / (stop.value - start.value), value)

    def passes(self, station: Station) -> bool:
        """Whether the solution at `station` lies on this segment."""
        ends = self.start, self.stop
        field, value = station.field, station.value
        if type(station) is not type(self.start):
            return False
        slack = 1e-11 * station.sweep.precision(value)
        low, high = sorted(end.value for end in ends)
        if not (low - slack <= value <= high + slack):
            return False
        if not np.array_equal(field.present, self.start.field.present):
            return False
        mark = station.signature(field)
        first, last = (end.signature(field) for end in ends)
        span = np.abs(last - first).max(initial=0.0)
        allowed = 1e-5 * (1 + np.abs(mark).max(initial=0.0))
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
    best: Station, measure: Callable[[Station], float], slope: float, longest: float
) -> tuple[Station, float]:
    """Secant steps, each from the last station: distances along a branch add up only roughly."""
    step = longest
    for _ in range(8):
        step = -measure(best) / slope if slope else 0.0
        if not 1e-12 < abs(step) < longest or (found := best.step(step)) is None:
            break
        if not abs(measure(found)) < abs(measure(best)):
            break
        best, slope = found, (measure(found) - measure(best)) / step
    return best, min(abs(step), longest)


def trace(first: Station, budget: Budget) -> tuple[list[Segment], str]:
    """The branch from `first` onwards, and the reason that it ends."""
    sweep, stations = first.sweep, [first]
    segments: list[Segment] = []
    length = _FIRST_STEP
    while len(stations) < budget.points:
        here = stations[-1]
        edge = sweep.high if here.slope > 0 else sweep.low
        if abs(here.value - edge) <= 1e-11 * sweep.precision(edge) and abs(here.slope) > 1e-12:
            return segments, "range"
        segment = None
        for trial in _shrinking(min(length, here.reach)):
            if budget.is_overdue:
                return segments, "time"
            if (segment := _advance(here, trial, edge)) is not None:
                break
        if segment is None:
            return segments, "range" if sweep.ends_at(here.value, 1e-6) else "stalled"
        if len(segments) > 6 and segment.passes(first):
            return [*segments, _closing(segment, first)], "loop"
        segments.append(segment)
        if (ending := segment.stop.ending(stations)) is not None:
            at_edge = ending == "extinction" and sweep.ends_at(segment.stop.value, 1e-6)
            return segments, "range" if at_edge else ending
        stations.append(segment.stop)
        length = min(segment.length * max(segment.stop.ease, 0.5), _caution(segment))
    return segments, "points"


def _shrinking(length: float) -> Iterator[float]:
    while length > _SHORTEST_STEP:
        yield length
        length /= 2.5


def _advance(here: Station, length: float, edge: float) -> Segment | None:
    """One step, which lands on the `edge` of the range rather than pass it."""
    rate = here.slope * here.sweep.scale(here.value)
    landing = abs(edge - here.value) < 1.2 * length * abs(rate)
    landed = here.step((edge - here.value) / rate, edge) if landing else None
    if landed is not None:
        there, length = landed, (edge - here.value) / rate
    elif (stepped := here.step(length)) is not None and here.sweep.holds(stepped.value):
        there = stepped
    else:
        return None
    segment = Segment(here, there, length)
    if segment.hides_events and length > _SHARPEST_STEP:
        return None
    return None if segment.turns_silently and length > _FINEST_STEP else segment


def _unstable(station: Station) -> tuple[int, int, int]:
    """How many of its own modes grow: in all, without turning, and flipping (λ < −1)."""
    own = station.spectrum.exponents[: station.spectrum.own]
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
    return max(1.5 * float(steps) * segment.length, _FINEST_STEP)


def _closing(segment: Segment, first: Station) -> Segment:
    """The part of `segment` that comes before the branch's `first` station."""
    marks = [one.signature(first.field) for one in (segment.start, first, segment.stop)]
    scale = first.sweep.scale(first.value)
    done, whole = (
        np.hypot(np.linalg.norm(mark - marks[0]), (one.value - segment.start.value) / scale)
        for mark, one in ((marks[1], first), (marks[2], segment.stop))
    )
    return Segment(segment.start, replace(first), segment.length * max(float(done / whole), 1e-6))
