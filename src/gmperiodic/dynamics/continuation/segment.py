"""One step of a branch: what it may hide, and the place on it where some quantity vanishes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.location import Located, locate
from gmperiodic.dynamics.continuation.point import ContinuationPoint, Held
from gmperiodic.dynamics.continuation.settings import ENDINGS, LIKENESS, STEPS


@dataclass(eq=False)
class Segment:
    """The stretch of a branch, `length` long, between two points that face the same way.

    One of no length joins the two sides of a corner.
    """

    start: ContinuationPoint
    stop: ContinuationPoint
    length: float
    _zeros: dict[int, Located] = field(default_factory=dict)

    def reversed(self) -> "Segment":
        """The same stretch, the other way."""
        zeros = {rank: (point.reversed(), gap) for rank, (point, gap) in self._zeros.items()}
        return Segment(self.stop.reversed(), self.start.reversed(), self.length, zeros)

    @property
    def turns(self) -> bool:
        """Whether the parameter is seen to turn back on it."""
        slopes = self.start.slope, self.stop.slope
        return slopes[0] * slopes[1] < 0 < self.length and min(map(abs, slopes)) > ENDINGS.flat

    @property
    def turns_silently(self) -> bool:
        """Whether it turns with no exponent passing zero, as round the tip of a pitchfork."""
        return (
            self.turns and self.start.spectrum.growing[1] % 2 == self.stop.spectrum.growing[1] % 2
        )

    @property
    def may_turn_twice(self) -> bool:
        """Whether the parameter gains so little for its slopes that it may turn back in between."""
        start, stop = self.start, self.stop
        if start.slope * stop.slope <= 0 or min(abs(start.slope), abs(stop.slope)) < STEPS.level:
            return False
        first, last = abs(start.rate), abs(stop.rate)
        gain = (stop.value - start.value) * math.copysign(1.0, start.slope)
        halfway = 1.5 * gain / self.length - (first + last) / 4  # On the cubic through both ends.
        return bool(halfway < STEPS.sag * min(first, last))

    @property
    def hides_bifurcations(self) -> bool:
        """Whether bifurcations have cancelled, as when λ runs from above 1 to below −1."""
        before, after = self.start.spectrum, self.stop.spectrum
        if 0 in before.signs or 0 in after.signs or before.growing == after.growing:
            return False
        pairs = zip(before.growing, after.growing, strict=True)
        total, positive, negative = (abs(b - a) for a, b in pairs)
        return self.length > 0 and positive % 2 + negative % 2 > total

    @property
    def crossing_ranks(self) -> list[int]:
        """Those whose real parts have opposite signs at its ends."""
        pairs = zip(self.start.spectrum.signs, self.stop.spectrum.signs, strict=True)
        return [rank for rank, (before, after) in enumerate(pairs) if before * after < 0]

    def locate(self, measure: Callable[[ContinuationPoint], float], noise: float = 0.0) -> Located:
        """The point where `measure` changes sign, and a bound on its distance from there."""
        return locate(self.start, self.stop, self.length, measure, noise)

    def zero(self, rank: int) -> Located:
        """Where the real part of this `rank` changes sign."""
        if rank not in self._zeros:
            if rank - 1 in self._zeros and self._zeros[rank - 1][0].spectrum.is_conjugate(rank):
                return self._zeros.setdefault(rank, self._zeros[rank - 1])
            noise = min(end.spectrum.errors[rank] for end in (self.start, self.stop))
            self._zeros[rank] = self.locate(lambda at: at.spectrum.real_parts[rank], noise)
        return self._zeros[rank]

    def beside_zero(self, rank: int) -> ContinuationPoint:
        """A point just off that `zero`. Where two branches cross, the tangent is arbitrary."""
        rise = max((end.spectrum.real_parts[rank] for end in (self.start, self.stop)), key=abs)
        level = rise * min(self.start.clearance / self.length, 0.5)
        return self.locate(lambda at: at.spectrum.real_parts[rank] - level, abs(level) / 10)[0]

    @lazy
    def monotone_parts(self) -> list["Segment"]:
        """Itself or, if it turns round a fold, the stretch on either side."""
        if not self.turns or self.turns_silently:
            return [self]
        turn, _ = self.locate(lambda one: one.slope)
        share = self.share_before(turn)
        before, after = self.length * share, self.length * (1 - share)
        return [Segment(self.start, turn, before), Segment(turn, self.stop, after)]

    def at(self, value: float, axis: int = 0) -> ContinuationPoint | None:
        """The point at this `value` of a parameter, if that lies between those at the ends."""
        first, last = self.start.values[axis], self.stop.values[axis]
        if value in (first, last):
            return self.start if value == first else self.stop
        if (value - first) * (value - last) > 0:
            return None
        held = self.start.step(self.length * (value - first) / (last - first), Held(value, axis))
        return held or self.locate(lambda one: one.values[axis] - value)[0]

    def passes(self, point: ContinuationPoint, tolerance: float = LIKENESS.solution) -> bool:
        """Whether the solution at `point` lies on this segment, within the `tolerance`."""
        if not (self._spans(point.values, point.slacks) and point.is_like(self.start)):
            return False
        slacks = [
            tolerance * axis.scale(value) + LIKENESS.value * axis.precision(value)
            for axis, value in zip(point.domain.axes, point.values, strict=True)
        ]
        if not self._spans(point.values, slacks):
            return False
        system = point.system
        signature = point.signature(system)
        allowed = tolerance * (1 + np.abs(signature).max(initial=0.0))

        def offset(other: ContinuationPoint) -> Floats:
            shifts = np.subtract(other.values, point.values) / slacks
            return np.concatenate([(other.signature(system) - signature) / allowed, shifts])

        first, last = offset(self.start), offset(self.stop)
        if min(np.abs(first).max(), np.abs(last).max()) < 1:
            return True
        chord = last - first
        length = float(np.linalg.norm(chord))
        if not first @ chord < 0 < last @ chord or np.linalg.norm(first + last) > 2 * length:
            return False

        def ahead(other: ContinuationPoint) -> float:
            """How far beyond the `point`. Once that is nothing, the search for it stops."""
            distance = float(offset(other) @ chord) / length
            return distance if abs(distance) > 0.2 else 0.0

        return bool(np.abs(offset(self.locate(ahead)[0])).max() < 1)

    def _spans(self, values: list[float], slacks: list[float]) -> bool:
        """Whether the parameters come near these `values`, which is quick to tell."""
        start, stop = self.start, self.stop
        for i, value in enumerate(values):
            one, other, first, last = start.values[i], stop.values[i], start.rates[i], stop.rates[i]
            beyond = self.length * max(abs(first), abs(last)) if first * last < 0 else 0.0
            if abs(2 * value - one - other) > abs(one - other) + 2 * (beyond + slacks[i]):
                return False
        return True

    def share_before(self, inner: ContinuationPoint) -> float:
        """Roughly, the share of the segment that comes before an `inner` point."""
        marks = [one.signature(inner.system) for one in (self.start, inner, self.stop)]
        scale = inner.domain.scale(inner.value)
        done, whole = (
            np.hypot(np.linalg.norm(mark - marks[0]), (one.value - self.start.value) / scale)
            for mark, one in ((marks[1], inner), (marks[2], self.stop))
        )
        return float(np.clip(done / whole, 1e-6, 1 - 1e-6))
