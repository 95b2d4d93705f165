"""The true extremes of a function round the cycle, between the nodes of a grid too."""

import math

from gmperiodic._numba.simd.elementary import cos_sin
from gmperiodic._numba.simd.lanes import (
    Lanes,
    Run,
    bits,
    clamp,
    greatest,
    inlined,
    least,
    sqrt,
    where,
    wide,
)
from gmperiodic._support.arrays import Floats
from gmperiodic.sampling.exact.kernel.pointwise import (
    TINY,
    Point,
    Shapes,
    at_level,
    clenshaw,
    outline,
)

_MOST_STEPS = 24


@inlined
def _point_at(shapes: Shapes, place: Lanes, by_angle: bool) -> Point:
    """The cycle at θ = `place` if `by_angle`, and otherwise at z = `place`."""
    if by_angle:
        z, s = cos_sin(place * (0.5 / math.pi))
    else:
        z, s = place, sqrt(abs((1 - place) * (1 + place)))
    midline = clenshaw(shapes.midline, shapes.terms, z)[0]
    return at_level(outline(shapes, z, s, midline), shapes.q)


@inlined
def highest(
    shapes: Shapes, values: Point, field: int, sign: float, nodes: Floats, polish: bool
) -> tuple[Lanes, Lanes]:
    """The maximum of `sign` times a field of `Point`, and where on the scale of `nodes` it lies.

    The nodes are θ for a field of one branch. For an even field they are z, in which an end of the
    range is no stationary point. Every peak on the grid that could be the highest is climbed.
    """
    heights, best, best_place = values[field], wide(-math.inf), wide(0)
    for k in range(len(nodes)):
        best_place = where(sign * heights[k] > best, nodes[k], best_place)
        best = greatest(sign * heights[k], best)
    ceiling = wide(math.inf)
    while polish:
        ceiling, place, low, high = _next_peak(heights, sign, nodes, ceiling)
        promising = ceiling > best + 1e-14 * abs(best)
        if not bits(promising):
            break
        high = where(promising, high, low)  # A closed bracket holds up no other lane.
        height, place = _climb(shapes, field, sign, place, low, high, nodes[0] == 0)
        higher = promising & (height > best)
        best, best_place = where(higher, height, best), where(higher, place, best_place)
    return best, best_place


@inlined
def _next_peak(
    heights: Run, sign: float, nodes: Floats, below: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The grid's peak with the greatest ceiling under `below`: that ceiling, the top of the
    parabola through the peak, and a bracket.

    A parabola rises above its highest node by at most an eighth of the drop to a neighbour, so the
    whole drop makes a safe ceiling.
    """
    last = len(nodes) - 1
    ceiling, node, drop_before, drop_behind = wide(-math.inf), wide(nodes[0]), wide(0), wide(0)
    one, other = node, wide(nodes[1])
    for k in range(last + 1):
        before, behind, middle = max(k - 1, 0), min(k + 1, last), min(max(k, 1), last - 1)
        here = sign * heights[k]
        left, right = here - sign * heights[before], here - sign * heights[behind]
        bound = 2 * here + greatest(-sign * heights[middle - 1], -sign * heights[middle + 1])
        take = (left >= 0) & (right >= 0) & (bound > ceiling) & (bound < below)
        ceiling, node = where(take, bound, ceiling), where(take, nodes[k], node)
        one, other = where(take, nodes[before], one), where(take, nodes[behind], other)
        drop_before, drop_behind = where(take, left, drop_before), where(take, right, drop_behind)
    pull_behind, pull_before = drop_before * abs(other - node), drop_behind * abs(one - node)
    shift = pull_behind * (other - node) + pull_before * (one - node)
    top = node + 0.5 * shift / greatest(pull_behind + pull_before, TINY)
    return ceiling, top, least(one, other), greatest(one, other)


@inlined
def _climb(
    shapes: Shapes, field: int, sign: float, place: Lanes, low: Lanes, high: Lanes, by_angle: bool
) -> tuple[Lanes, Lanes]:
    """The top of a peak and its place, by Newton's method with differences, inside a bracket."""
    step = (high - low) * (1 / 1024)
    first, last, moving = low + step, high - step, step > 0
    for _ in range(_MOST_STEPS):
        centre = clamp(place, first, last)
        slope = bend = wide(0)
        for side in range(-1, 2):
            height = sign * _point_at(shapes, centre + side * step, by_angle)[field]
            slope += 0.5 * side * height
            bend += (3 * side * side - 2) * height
        low, high = where(slope > 0, centre, low), where(slope > 0, high, centre)
        target = centre + step * slope / greatest(-bend, TINY)
        is_usable = (target >= low) & (high >= target)
        is_open = high - low > 2 * step
        target = where(
            is_open, where(is_usable, target, 0.5 * (low + high)), clamp(target, low, high)
        )
        place = where(moving, target, place)
        moving = moving & is_open & (abs(target - centre) > where(is_usable, 8 * step, 0))
        if not bits(moving):
            break
    return sign * _point_at(shapes, place, by_angle)[field], place
