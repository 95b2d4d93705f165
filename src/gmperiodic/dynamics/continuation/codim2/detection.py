"""Points of codimension two: where a test function changes sign along a curve."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.codim2.point import CurvePoint
from gmperiodic.dynamics.continuation.codim2.steady_curve import SteadyCurvePoint
from gmperiodic.dynamics.continuation.detection import JUMP, sign_changes
from gmperiodic.dynamics.continuation.kinds import Degeneracy, End, Kind
from gmperiodic.dynamics.continuation.segment import Segment
from gmperiodic.dynamics.continuation.settings import LIKENESS
from gmperiodic.dynamics.continuation.traced import Traced


@dataclass(frozen=True, eq=False)
class Codim2Point:
    """Where test number `rank` vanishes on a `segment`, within `error` in each parameter.

    Other curves meet this one there. Not every such point has a name, its `kind`.
    """

    kind: Degeneracy | None
    point: SteadyCurvePoint
    rank: int
    segment: Segment
    error: Floats

    def is_at(self, other: "Codim2Point") -> bool:
        """Whether another curve has found the same."""
        one, two = self.point, other.point
        if self.kind != other.kind or not one.base.is_like(two.base):
            return False
        gap = np.abs(one.signature(one.system) - two.signature(one.system))
        return bool(
            gap.max() < LIKENESS.bifurcation_solution and gap[-2:].max() < LIKENESS.solution
        )


def codim2_points_on(curve: Traced[CurvePoint]) -> Iterator[Codim2Point]:
    """Those on a curve of steady states, its ends included."""
    real = np.array([one.spectrum.real_parts for one in curve.nodes]).T.tolist()
    signs = np.array([one.spectrum.signs for one in curve.nodes]).T.tolist()
    frequency = len(real) - 2 if curve.nodes[0].kind == Kind.HOPF else None  # It ends the curve.
    for rank in (rank for rank in range(len(real)) if rank != frequency):
        for place in sign_changes(real[rank], signs[rank]):
            if (found := _located(curve.segments[place], rank)) is not None:
                yield found
    for i in (i for i, end in enumerate(curve.ends) if end == End.BOGDANOV_TAKENS):
        tip = cast(SteadyCurvePoint, curve.nodes[-i])
        error = _error(tip, 1e-10)
        yield Codim2Point(Degeneracy.BOGDANOV_TAKENS, tip, len(real) - 2, curve.segments[-i], error)


def _located(segment: Segment, rank: int) -> Codim2Point | None:
    located, distance = segment.zero(rank)
    point = cast(SteadyCurvePoint, located)
    exponent, noise = point.spectrum.exponents[rank], point.spectrum.errors[rank]
    change = abs(segment.stop.spectrum.real_parts[rank] - segment.start.spectrum.real_parts[rank])
    repeated = exponent.imag < -noise
    if repeated or abs(exponent.real) > JUMP * change + noise or not point.is_solution:
        return None
    noise = min(end.spectrum.errors[rank] for end in (segment.start, segment.stop))
    error = _error(point, min(distance + noise * segment.length / change, segment.length))
    return Codim2Point(_degeneracy(point, rank), point, rank, segment, error)


def _error(point: CurvePoint, distance: float) -> Floats:
    precision = [
        axis.precision(value) for axis, value in zip(point.domain.axes, point.values, strict=True)
    ]
    return np.asarray(distance * np.abs(point.rates) + (distance**2 + 1e-11) * np.array(precision))


def _degeneracy(point: SteadyCurvePoint, rank: int) -> Degeneracy | None:
    hopf, exponent = point.kind == Kind.HOPF, point.spectrum.exponents[rank]
    if rank >= len(point.others.errors):
        return Degeneracy.BAUTIN if hopf else Degeneracy.CUSP
    if abs(exponent.imag) > point.spectrum.errors[rank]:
        return Degeneracy.DOUBLE_HOPF if hopf else Degeneracy.ZERO_HOPF
    if hopf:
        return Degeneracy.ZERO_HOPF
    if point.kind != Kind.FOLD or rank >= point.others.own:
        return None
    # Two folds that merely cross have a double zero as well, but two eigenvectors for it.
    sizes = np.linalg.svd(point.system.linearization(point.samples), compute_uv=False)
    scale = max(sizes[0], np.abs(point.system.curvature(point.samples, point.vectors.T)).max())
    return Degeneracy.BOGDANOV_TAKENS if sizes[-2] > 1e-8 * scale else None
