"""Bifurcations on a traced branch: the places where an exponent's real part changes sign.

A sign counts only beyond the exponent's error, so neutral families and rounding give nothing, and
neither does a neutral saddle. The kind is read from the exponent once it has been located.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gmperiodic.dynamics.continuation.kinds import Kind
from gmperiodic.dynamics.continuation.point import ContinuationPoint
from gmperiodic.dynamics.continuation.segment import Segment
from gmperiodic.dynamics.continuation.settings import ENDINGS, LIKENESS
from gmperiodic.dynamics.continuation.steady_point import SteadyPoint

# As shares of a real part's change over a segment: what is left of it after a jump, and at most
# when it vanishes together with another.
JUMP, _COINCIDENT = 1e-3, 1e-6
# A critical multiplier lies this near the unit circle, its error included.
ON_CIRCLE = 1e-3


@dataclass(frozen=True, eq=False)
class LocatedBifurcation:
    """A bifurcation at `point`, where exponent number `index` is critical.

    It lies on segment number `place`, within `error` of the true parameter value. Unless it is
    `confirmed`, the stability changes there, but the defining condition of its kind does not hold.
    """

    kind: Kind
    point: ContinuationPoint
    index: int
    place: int
    error: float
    confirmed: bool
    # The first points of the branch that crosses here, if one does.
    crossing: Sequence[ContinuationPoint | None]

    @property
    def is_invasion(self) -> bool:
        """Whether an absent species starts to grow here."""
        return self.index >= self.point.spectrum.own


def bifurcations_on(segments: Sequence[Segment]) -> list[LocatedBifurcation]:
    """The bifurcations on consecutive `segments`."""
    points = [segments[0].start, *(segment.stop for segment in segments)]
    real = np.array([one.spectrum.real_parts for one in points])
    signs = np.array([one.spectrum.signs for one in points])
    bifurcations: list[LocatedBifurcation] = []
    for index in range(real.shape[1]):
        for place in _crossings(points, real[:, index].tolist(), signs[:, index].tolist()):
            for bifurcation in _located(segments[place], index, place):
                bifurcations += (
                    []
                    if any(_repeats(bifurcation, other) for other in bifurcations)
                    else [bifurcation]
                )
    return bifurcations


def _repeats(bifurcation: LocatedBifurcation, other: LocatedBifurcation) -> bool:
    """Whether two ranks have led to one exponent, as those of a complex pair do."""
    if (bifurcation.place, bifurcation.kind, bifurcation.index) != (
        other.place,
        other.kind,
        other.index,
    ):
        return False
    allowed = LIKENESS.bifurcation_value * bifurcation.point.domain.precision(
        bifurcation.point.value
    )
    return (
        abs(bifurcation.point.value - other.point.value)
        <= allowed + bifurcation.error + other.error
    )


def sign_changes(real: list[float], signs: list[float]) -> Iterator[int]:
    """The segments on which one exponent passes zero, by more than its error."""
    decided = (i for i, sign in enumerate(signs) if sign)
    for before, after in itertools.pairwise(decided):
        if signs[before] != signs[after]:
            yield next(i for i in range(before, after) if real[i + 1] * signs[before] <= 0)


def _crossings(
    points: list[ContinuationPoint], real: list[float], signs: list[float]
) -> Iterator[int]:
    """The same, and those on which it reaches zero at an end of the range."""
    yield from sign_changes(real, signs)
    last = len(points) - 1
    for end, beside in (0, 1), (last, last - 1):
        point = points[end]
        vanishes = signs[end] == 0 and abs(real[end]) < 1e-6 * abs(real[beside])
        if vanishes and signs[beside] and point.domain.ends_at(point.value):
            yield min(end, beside)


def _located(segment: Segment, rank: int, place: int) -> Iterator[LocatedBifurcation]:
    """What happens where the real part of this `rank` vanishes.

    Another exponent may cross the other way just there, as at a fold that is a Hopf point too.
    """
    point, distance = segment.zero(rank)
    exponents, errors = point.spectrum.exponents, point.spectrum.errors
    change = abs(segment.stop.spectrum.real_parts[rank] - segment.start.spectrum.real_parts[rank])
    distance = min(distance + errors[rank] * segment.length / change, segment.length)
    error = distance * (abs(point.slope) + distance) * point.domain.scale(point.value)
    if max(abs(one.slope) for one in (segment.start, point, segment.stop)) < ENDINGS.flat:
        error = min(error, ENDINGS.flat * segment.length * point.domain.scale(point.value))
    upper = rank - int(exponents[rank].imag < 0)
    for index in range(len(exponents)):
        ranked = index == upper and not _stays_neutral(segment, point, index, rank)
        if ranked or (exponents[index].imag >= 0 and _crosses_at(segment, point, index)):
            plain = _kind(segment, point, index)
            kind, crossing = (plain, []) if plain else _branching(segment, point, rank)
            confirmed = _is_critical(segment, point, index, kind, change)
            yield LocatedBifurcation(kind, point, index, place, float(error), confirmed, crossing)


def _is_critical(
    segment: Segment, point: ContinuationPoint, index: int, kind: Kind, change: float
) -> bool:
    """Whether the exponent is on the axis. An eigenvalue can jump over it at a kink or a pole."""
    residual, error = abs(point.spectrum.real_parts[index]), point.spectrum.errors[index]
    if isinstance(point, SteadyPoint):
        return bool(segment.length and residual <= JUMP * change + error)
    # On a canard λ passes 1 too fast to be caught there, but it is positive to either side.
    ends = (end.spectrum.exponents[index].imag for end in (segment.start, segment.stop))
    return bool(residual + error < ON_CIRCLE or (kind == Kind.FOLD_OF_CYCLES and not any(ends)))


def _crosses_at(segment: Segment, point: ContinuationPoint, index: int) -> bool:
    """Whether one of the point's own exponents, followed by its value, passes zero just there."""
    if index >= point.spectrum.own:
        return False
    exponent = point.spectrum.exponents[index]
    before, after = _at_ends(segment, exponent)
    return bool(before * after < 0 and abs(exponent.real) < _COINCIDENT * abs(after - before))


def _stays_neutral(segment: Segment, point: ContinuationPoint, index: int, rank: int) -> bool:
    """Whether an exponent that is zero all along, as in a continuum, merely has that `rank`."""
    decided = segment.start.spectrum.signs[rank] and segment.stop.spectrum.signs[rank]
    if index >= point.spectrum.own or not decided:
        return False
    others = (i for i in range(point.spectrum.own) if i != index)
    neutral = not any(_at_ends(segment, point.spectrum.exponents[index]))
    return neutral and any(_crosses_at(segment, point, i) for i in others)


def _at_ends(segment: Segment, exponent: complex) -> list[float]:
    """The real part of the nearest own exponent at either end, or 0 if that has no sign."""
    ends = (end.spectrum for end in (segment.start, segment.stop))
    nearest = [(end, np.abs(end.exponents[: end.own] - exponent).argmin()) for end in ends]
    return [end.signs[i] * abs(end.exponents[i].real) for end, i in nearest]


def _kind(segment: Segment, point: ContinuationPoint, index: int) -> Kind | None:
    """None where another branch of the same species crosses."""
    turning = point.spectrum.exponents[index].imag
    steady = isinstance(point, SteadyPoint)
    if turning:
        return Kind.HOPF if steady else Kind.PERIOD_DOUBLING if turning == np.pi else Kind.TORUS
    if index >= point.spectrum.own:
        return Kind.TRANSCRITICAL
    first, last = segment.start.slope, segment.stop.slope
    # In a canard explosion the parameter is too flat to be seen turning.
    level = max(1e-3 * max(abs(first), abs(last)), ENDINGS.flat)
    onwards = first * last > 0 and min(abs(first), abs(last)) > level
    if not segment.length or (not onwards and abs(point.slope) < level):
        return Kind.FOLD if steady else Kind.FOLD_OF_CYCLES
    # Rounding or a steep exponent may hide the turning point, but one zero and a turn make a fold.
    alone = len(segment.crossing_ranks) == 1
    if alone and segment.turns:
        return Kind.FOLD if steady else Kind.FOLD_OF_CYCLES
    return None


def _branching(
    segment: Segment, point: ContinuationPoint, rank: int
) -> tuple[Kind, list[ContinuationPoint | None]]:
    crossing: list[ContinuationPoint | None] = [*segment.beside_zero(rank).crossing()]
    if not isinstance(point, SteadyPoint):
        return Kind.BRANCH_POINT, crossing
    offsets = [one.value - point.value for one in crossing if one is not None]
    one_sided = len(offsets) == 2 and offsets[0] * offsets[1] > 0
    return Kind.PITCHFORK if one_sided else Kind.TRANSCRITICAL, crossing
