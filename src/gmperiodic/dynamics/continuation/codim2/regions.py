"""What is stable where: the map as pixels, cut up by the curves and labelled from the lines."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gmperiodic._support.arrays import Bools, Floats, Ints
from gmperiodic.dynamics.continuation.codim1.branch_finder import TracedBranch
from gmperiodic.dynamics.continuation.codim2.curve_finder import CurveFinder, Line
from gmperiodic.dynamics.continuation.codim2.settings import SCANNING
from gmperiodic.dynamics.continuation.codim2.traced import PIECES
from gmperiodic.dynamics.continuation.kinds import BranchKind
from gmperiodic.dynamics.continuation.results import absent_on, for_users
from gmperiodic.dynamics.orbits.cycle import Cycle

PIXELS = 512
# Nearer than so many pixels to a curve, a place may be on either side of it.
_MARGIN = 1.5
# Lines may disagree about so many pixels of a region, as they do where a curve grazes them.
_STRAYS = 6


class Attractor(NamedTuple):
    """A stable steady state or cycle, as a map names it.

    Attributes
    ----------
    kind : str
        Either "steady" or "cycle".
    absent : tuple of str
        The species that it lacks.
    forcing_periods : int or None
        How many periods of the forcing it lasts, if the model is forced.
    """

    kind: BranchKind
    absent: tuple[str, ...]
    forcing_periods: int | None

    def in_words(self, count: int = 1) -> str:
        """So many of its sort."""
        words = "steady state" if self.kind == BranchKind.STEADY else "cycle"
        if self.forcing_periods:
            words = f"period-{self.forcing_periods} cycle"
        words = words if count == 1 else f"{count} {words}s"
        return f"{words} without {' and '.join(self.absent)}" if self.absent else words


Attractors = tuple[Attractor, ...]


@dataclass(frozen=True, eq=False)
class Shading:
    """For each pixel (first parameter, second), the number of its set of `attractors`, or −1.

    `depths` is the distance to the nearest curve. `unsure` marks the regions about which the lines
    disagree. `wanted` has a place in each of those, and in each that no line has crossed.
    """

    attractors: list[Attractors]
    numbers: Ints
    depths: Floats
    unsure: Bools
    wanted: list[Floats]

    def at(self, shares: Floats) -> Attractors | None:
        """None if that is not known."""
        pixel = tuple(_pixels(shares))
        known = self.numbers[pixel] >= 0 and self.depths[pixel] > _MARGIN and not self.unsure[pixel]
        return self.attractors[self.numbers[pixel]] if known else None


def shade(finder: CurveFinder) -> Shading:
    """Scan further lines until each region has one, and label the regions."""
    shading = _shading(finder)
    for attempt in range(SCANNING.further):
        if not shading.wanted or finder.budget.is_overdue:
            break
        # Those that were not crossed come first: a doubt may remain, however many lines are spent.
        doubted = [shading.unsure[tuple(_pixels(place))] for place in shading.wanted]
        if all(doubted) and attempt >= SCANNING.further // 2:
            break
        axis, place = attempt % 2, shading.wanted[int(np.argmin(doubted))]
        finder.scan(axis, float(finder.plane.scales[1 - axis].value(place[1 - axis])))
        finder.switch()
        shading = _shading(finder)
    return shading


def _shading(finder: CurveFinder) -> Shading:
    from scipy import ndimage

    walls = _walls(finder)
    regions, _ = ndimage.label(~walls)
    depths = ndimage.distance_transform_edt(~walls) if walls.any() else np.full(walls.shape, PIXELS)
    attractors: dict[Attractors, int] = {}
    seen = np.full(walls.shape, -1)
    for line in (one for one in finder.lines if not one.is_overdue):
        place = int(_pixels(finder.plane.scales[1 - line.axis].share(line.value)))
        row = (seen.T, seen)[line.axis][place]
        row[:] = [attractors.setdefault(one, len(attractors)) for one in _along(finder, line)]
    seen[depths <= _MARGIN] = -1
    numbers, unsure, wanted = np.full(walls.shape, -2), np.zeros_like(walls), []
    for region, box in enumerate(ndimage.find_objects(regions), start=1):
        inside, depth = regions[box] == region, depths[box]
        if depth[inside].max() <= _MARGIN + 1:
            continue
        votes = Counter(seen[box][inside & (seen[box] >= 0)].tolist()).most_common()
        numbers[box][inside] = votes[0][0] if votes else -1
        if not votes:
            wanted.append(_deepest(depth * inside, box))
        elif backed := [number for number, count in votes[1:] if count > _STRAYS]:
            guess = _spread(seen[box], inside & np.isin(seen[box], [votes[0][0], *backed]))
            numbers[box][inside], unsure[box][inside] = guess[inside], True
            aside = ndimage.distance_transform_edt(seen[box] < 0)
            border = ndimage.morphological_gradient(guess, (3, 3)) > 0
            wanted.append(_deepest(np.minimum(depth, aside) * inside * border, box))
    known = numbers > -2
    return Shading(list(attractors), _spread(numbers, known), depths * known, unsure, wanted)


def _deepest(depths: Floats, box: tuple[slice, ...]) -> Floats:
    """Its shares of the map, where `depths` covers a `box` of pixels."""
    pixel = np.unravel_index(depths.argmax(), depths.shape)
    return np.asarray(np.add(pixel, [one.start for one in box]) + 0.5) / PIXELS


def _spread(numbers: Ints, known: Bools) -> Ints:
    """Each pixel's nearest that is `known`."""
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.asarray(numbers[tuple(nearest)])


def _pixels(shares: Floats) -> Ints:
    return np.asarray(np.clip(shares * PIXELS, 0, PIXELS - 1), dtype=np.int64)


def _walls(finder: CurveFinder) -> Bools:
    """The pixels of the curves at which some solution becomes stable or ceases to be."""
    walls = np.zeros((PIXELS, PIXELS), dtype=bool)
    for curve in finder.curves:
        bounds = [one.excess <= 0 for one in curve.nodes]
        for i in (i for i, pair in enumerate(pairwise(bounds)) if any(pair)):
            _draw(walls, curve.path[i * PIECES : (i + 1) * PIECES + 1])
        for end in (0, 1):
            tip, arrival = curve.nodes[-end], finder.arrival(curve, end)
            if arrival is not None:
                _draw(walls, np.array([tip.shares, arrival.point.shares]))
            x, y = _pixels(tip.shares)  # A curve ends just short of the one that it meets.
            walls[max(x - 1, 0) : x + 2, max(y - 1, 0) : y + 2] |= bounds[-end]
    return walls


def _draw(walls: Bools, corners: Floats) -> None:
    reached = np.append(0.0, np.abs(np.diff(corners, axis=0)).max(axis=1).cumsum())
    places = np.linspace(0, reached[-1], 2 + int(2 * PIXELS * reached[-1]))
    x, y = (_pixels(np.interp(places, reached, one)) for one in corners.T)
    walls[x, y] = True


def _along(finder: CurveFinder, line: Line) -> list[Attractors]:
    """What is stable at each pixel of a line."""
    values = finder.plane.scales[line.axis].value((np.arange(PIXELS) + 0.5) / PIXELS)
    found: list[list[Attractor]] = [[] for _ in values]
    for branch in line.finder.traced:
        stretches = list(_stable_stretches(branch))
        attractor = _attractor(branch) if stretches else None
        for stretch in stretches:
            for pixel in range(*values.searchsorted(stretch)):
                found[pixel] += [attractor] if attractor else []
    order = sorted(
        {one for some in found for one in some},
        key=lambda one: (len(one.absent), one.kind == BranchKind.CYCLE, one.in_words()),
    )
    return [tuple(sorted(some, key=order.index)) for some in found]


def _stable_stretches(branch: TracedBranch) -> Iterator[list[float]]:
    critical = {bifurcation.point for bifurcation in branch.bifurcations}
    for pair in pairwise(branch.points):
        signs = [max(one.spectrum.signs, default=-1) for one in pair if one not in critical]
        if signs and max(signs) <= 0 and min(signs) < 0:
            yield sorted(one.value for one in pair)


def _attractor(branch: TracedBranch) -> Attractor:
    point = branch.segments[len(branch.segments) // 2].stop
    solution = for_users(point.solution())
    absent = absent_on(point.system, [solution])
    if isinstance(solution, Cycle):
        return Attractor(BranchKind.CYCLE, absent, solution.forcing_periods)
    return Attractor(BranchKind.STEADY, absent, None)
