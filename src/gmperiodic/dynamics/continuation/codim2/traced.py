"""A curve that has been followed: its ends, its points of codimension two, and its shape."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.codim2.detection import Codim2Point, codim2_points_on
from gmperiodic.dynamics.continuation.codim2.point import CurvePoint
from gmperiodic.dynamics.continuation.codim2.settings import SCANNING
from gmperiodic.dynamics.continuation.codim2.steady_curve import SteadyCurvePoint
from gmperiodic.dynamics.continuation.detection import JUMP
from gmperiodic.dynamics.continuation.kinds import End, Kind
from gmperiodic.dynamics.continuation.segment import Segment
from gmperiodic.dynamics.continuation.traced import Traced

# The pieces into which a step is cut for drawing.
PIECES = 8
_LAST_FREQUENCY = End.BOGDANOV_TAKENS, End.RESONANCE


@dataclass(frozen=True, eq=False)
class TracedCurve(Traced[CurvePoint]):
    """A curve of bifurcations in two parameters."""

    @classmethod
    def trimmed(cls, segments: list[Segment], ends: tuple[End, End]) -> "TracedCurve":
        """Without what its last steps have added beyond a vanishing frequency."""
        first, last = ends
        if last in _LAST_FREQUENCY:
            tail, last = _cut(segments[-1], last)
            segments = segments[:-1] + tail
        if first in _LAST_FREQUENCY:
            head, first = _cut(segments[0].reversed(), first)
            segments = [one.reversed() for one in reversed(head)] + segments[1:]
        return cls(segments, (first, last))

    @property
    def first(self) -> CurvePoint:
        """The first point, which has the kind and the species of all."""
        return self.nodes[0]

    @cached_property
    def codim2_points(self) -> list[Codim2Point]:
        """The points of codimension two, which are located on steady states only."""
        return [*codim2_points_on(self)] if isinstance(self.first, SteadyCurvePoint) else []

    @property
    def points(self) -> list[CurvePoint]:
        """Every point in order, those of codimension two included."""
        points, special = [self.first], {one.segment for one in self.codim2_points}
        for segment, stop in zip(self.segments, self.nodes[1:], strict=True):
            if segment in special:
                inner = [one.point for one in self.codim2_points if one.segment is segment]
                points += sorted(inner, key=segment.share_before) if len(inner) > 1 else inner
            points.append(stop)
        return list(dict.fromkeys(points))

    @cached_property
    def path(self) -> Floats:
        """Shares of the map (PIECES · segments + 1, 2), on cubics through the points."""
        values, rates = (
            np.array([getattr(one, part) for one in self.nodes]) for part in ("values", "rates")
        )
        plane, lengths = self.first.domain, self.lengths
        shares = plane.shares(values)
        speeds = (plane.shares(values + 1e-6 * rates) - shares) / 1e-6
        s = np.arange(PIECES)[:, None, None] / PIECES
        chord = np.diff(shares, axis=0)
        leaving, arriving = (lengths[:, None] * one - chord for one in (speeds[:-1], speeds[1:]))
        inner = shares[:-1] + s * chord + s * (1 - s) * ((1 - s) * leaving - s * arriving)
        return np.asarray(np.vstack([*inner.transpose(1, 0, 2), shares[-1]]).clip(0, 1))

    def distance(self, shares: Floats) -> float:
        """From a place on the map."""
        return float(_distances(self.path, shares).min())

    def passes(self, point: CurvePoint) -> bool:
        # The cycles that stand for one homoclinic orbit may differ in their period.
        if point.kind == Kind.HOMOCLINIC:
            return point.is_like(self.first) and self.distance(point.shares) < SCANNING.alike
        return super().passes(point)


def _distances(corners: Floats, point: Floats) -> Floats:
    """From a `point` to each side of a polygon."""
    chords, offsets = np.diff(corners, axis=0), point - corners[:-1]
    along = (offsets * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300)
    return np.asarray(np.linalg.norm(offsets - along.clip(0, 1)[:, None] * chords, axis=1))


def _cut(segment: Segment, end: End) -> tuple[list[Segment], End]:
    """Up to where the frequency vanishes. A point just before has tests that the end lacks."""
    start, hopf = segment.start, isinstance(segment.start, SteadyCurvePoint)
    rank = len(start.spectrum.errors) - 1 - hopf
    tip, level = segment.zero(rank)[0], 1e-3 * start.spectrum.real_parts[rank]
    change = start.spectrum.real_parts[rank] - segment.stop.spectrum.real_parts[rank]
    if not abs(tip.spectrum.real_parts[rank]) <= (1e-7 if hopf else JUMP) * change:
        return [Segment(start, start, 0.0)], End.STALLED
    stops = [tip]
    if hopf:
        stops.insert(
            0, segment.locate(lambda at: at.spectrum.real_parts[rank] - level, level / 2)[0]
        )
    reached = np.diff([0.0, *(segment.length * segment.share_before(one) for one in stops)])
    return list(map(Segment, [start, *stops], stops, np.maximum(reached, 1e-12).tolist())), end
