"""A branch or curve that has been followed, and the test of whether it is known already."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar, cast

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.kinds import End
from gmperiodic.dynamics.continuation.point import ContinuationPoint
from gmperiodic.dynamics.continuation.segment import Segment
from gmperiodic.dynamics.continuation.stepping import Budget, trace

Point = TypeVar("Point", bound=ContinuationPoint)
AnyTraced = TypeVar("AnyTraced", bound="Traced[Any]")


@dataclass(frozen=True, eq=False)
class Traced(Generic[Point]):
    """Consecutive `segments`, and the reasons for their two `ends`."""

    segments: list[Segment]
    ends: tuple[End, End]

    @cached_property
    def nodes(self) -> list[Point]:
        """The ends of the segments, in order."""
        return cast(list[Point], [self.segments[0].start, *(one.stop for one in self.segments)])

    @property
    def tips(self) -> tuple[Point, Point]:
        """The first point and the last."""
        return self.nodes[0], self.nodes[-1]

    def passes(self, point: Point) -> bool:
        """Whether the `point` lies on it."""
        if not point.is_like(self.nodes[0]):
            return False
        (low, high), values, slacks = self._boxes, np.array(point.values), np.array(point.slacks)
        near = np.flatnonzero(((low <= values + slacks) & (values - slacks <= high)).all(axis=1))
        return any(self.segments[i].passes(point, point.likeness) for i in near.tolist())

    @cached_property
    def lengths(self) -> Floats:
        """Those of the segments."""
        return np.array([one.length for one in self.segments])

    @cached_property
    def _boxes(self) -> tuple[Floats, Floats]:
        """Bounds (segments, k) on the parameters, which few segments share with a given point."""
        values, rates = np.array([(one.values, one.rates) for one in self.nodes]).transpose(1, 0, 2)
        beyond = self.lengths[:, None] * np.maximum(np.abs(rates[:-1]), np.abs(rates[1:]))
        beyond *= rates[:-1] * rates[1:] < 0
        ends = values[:-1], values[1:]
        return np.minimum(*ends) - beyond, np.maximum(*ends) + beyond

    def covers(self, other: "Traced[Point]") -> bool:
        """Whether it holds the `other`, leaving aside how near its ends either got."""
        reached = other.lengths.cumsum()
        places = reached.searchsorted(reached[-1] * np.array([0.5, 0.1, 0.9])).clip(min=1)
        return all(self.passes(other.nodes[place]) for place in dict.fromkeys(places))


def trace_through(
    point: ContinuationPoint, budget: Budget, origin: End | None = None
) -> tuple[list[Segment], tuple[End, End]]:
    """The segments, if any, to both sides of `point` or onwards from an `origin`; and the ends."""
    segments, last = trace(point, budget)
    first = origin or (End.LOOP if last == End.LOOP else None)
    if first is None:
        back, first = trace(point.reversed(), budget)
        segments = [segment.reversed() for segment in reversed(back)] + segments
    return segments, (first, last)


def add_if_new(known: list[AnyTraced], traced: AnyTraced) -> bool:
    """Put it in the place of those `known` that it covers, unless one of them covers it."""
    if any(other.covers(traced) for other in known):
        return False
    known[:] = [*(other for other in known if not traced.covers(other)), traced]
    return True
