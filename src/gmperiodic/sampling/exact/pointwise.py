"""The construction at one angle, and the extremes over all angles, for a pack of shapes.

With z = cos θ and s = sin θ, every function is written so that it stays regular at s = 0, and the
elasticities come from the chain rule. Time is in units of 1/m.
"""

import math
from typing import NamedTuple

from gmperiodic.arrays import Floats
from gmperiodic.sampling.exact.lanes import (
    Pack,
    Strip,
    any_lane,
    clamp,
    cos_sin,
    exponentials,
    horner,
    larger,
    pack,
    part,
    sqrt,
    where,
)

_TINY = 1e-100  # Stands in for a divisor that is zero, such as sin θ at the ends.
_MOST_STEPS = 24
_LANGEVIN_TERMS = (1 / 3, -1 / 45, 2 / 945, -1 / 4725, 2 / 93555)


class Shapes(NamedTuple):
    """A pack of shapes. `midline` is the cosine series of c − ln q, which has `terms` terms."""

    a: Pack
    gap: Pack
    q: Pack
    c: Strip
    r: Strip
    harmonics: int
    midline: Strip
    terms: int


class Point(NamedTuple):
    """The cycle at +θ (upper) and −θ (lower): packs for one angle, or strips for a grid."""

    H: Pack
    g: Pack
    s_x: Pack
    g_x: Pack
    beta_s: Pack
    beta_1_upper: Pack
    beta_1_lower: Pack
    y_upper: Pack
    y_lower: Pack
    pace_upper: Pack
    pace_lower: Pack
    contraction: Pack  # The integrand of −ln λ.


class Branches(NamedTuple):
    """d / s, η / s and their derivatives; a subscript z is d/dz."""

    width: Pack
    log_width_z: Pack
    d_slope: Pack
    d_slope_z: Pack
    eta_over_s: Pack
    eta_slope: Pack


@part
def branches(shapes: Shapes, z: Pack) -> Branches:
    """Uses cos jθ = T_j(z), sin jθ = s U_(j−1)(z) and T_j′ = j U_(j−1)."""
    t_before, t, u_before, u = pack(1), z, pack(0), pack(1)
    stretch = stretch_z = stretch_bend = eta_over_s = eta_slope = pack(0)
    for place in range(shapes.harmonics):
        j, c, r = place + 1.0, shapes.c[place], shapes.r[place]
        stretch += c * t
        stretch_z += j * c * u
        stretch_bend += j * j * c * t
        eta_over_s += r * u
        eta_slope += j * r * t
        t_before, t, u_before, u = t, 2 * z * t - t_before, u, 2 * z * u - u_before
    width = shapes.gap * exponentials(stretch)[0]
    d_slope = width * (z - (1 - z * z) * stretch_z)
    d_slope_z = stretch_z * d_slope + width * (1 + z * stretch_z + stretch_bend)
    return Branches(width, stretch_z, d_slope, d_slope_z, eta_over_s, eta_slope)


@part
def midline_slope(shapes: Shapes, z: Pack, s: Pack) -> Pack:
    """c′ = ρ d′."""
    at = branches(shapes, z)
    ratio, excess = exponentials(2 * s * at.eta_over_s)
    return at.d_slope * excess / (ratio + 1)


@part
def point(shapes: Shapes, z: Pack, s: Pack, midline: Pack) -> Point:
    """The cycle where cos θ = z, sin θ = s ≥ 0 and c − ln q = `midline`."""
    a, s, at = shapes.a, larger(s, _TINY), branches(shapes, z)
    d, over_s, over_a = s * at.width, 1 / s, 1 / a
    ratio, excess = exponentials(2 * s * at.eta_over_s)
    fast = 2 / (ratio + 1)  # 1 − ρ
    slow, rho = ratio * fast, 0.5 * excess * fast
    up, gain = exponentials(d)
    down = 1 / up
    sinh, cosh = 0.5 * gain * (1 + down), 0.5 * (up + down)
    level = shapes.q * exponentials(midline - a * z)[0]
    W = level * sinh * over_s * over_a
    H = at.d_slope * slow * fast * W
    g = 1 / (1 - H)
    blend = 0.5 * (up * slow + down * fast)  # cosh d + ρ sinh d

    coth = cosh / sinh
    langevin = where(d < 0.1, horner(d * d, _LANGEVIN_TERMS), (coth * d - 1) / (d * d))
    c_z = -rho * over_s * at.d_slope
    log_W_z = c_z - a + at.log_width_z - at.d_slope * at.width * langevin
    bend = rho * over_s * at.eta_slope
    g_x = g * slow * fast * W * (at.d_slope_z + at.d_slope * (2 * bend + log_W_z)) * over_a
    log_blend_z = bend - (sinh + rho * cosh) / blend * over_s * (at.d_slope + at.eta_slope)
    pace = (1 - H) / (W * slow * fast)
    return Point(
        H=H,
        g=g,
        s_x=g_x + (c_z + log_blend_z) * over_a,
        g_x=g_x,
        beta_s=g * level * blend,
        beta_1_upper=g * level * up,
        beta_1_lower=g * level * down,
        y_upper=midline + d,
        y_lower=midline - d,
        pace_upper=pace * slow,
        pace_lower=pace * fast,
        contraction=at.d_slope * (1 + 2 * rho * (rho + coth) / (slow * fast)),
    )


@part
def clenshaw(series: Strip, terms: int, z: Pack) -> tuple[Pack, Pack]:
    """Σ series[j] cos jθ and Σ series[j] sin jθ / sin θ, for j from 1."""
    last = before = pack(0)
    for j in range(terms - 1, 0, -1):
        last, before = (series[j] - before) + 2 * z * last, last
    return z * last - before, last


@part
def _point_at(shapes: Shapes, place: Pack, by_angle: bool) -> Point:
    """The cycle at θ = `place` if `by_angle`, and otherwise at z = `place`."""
    if by_angle:
        z, s = cos_sin(place * (0.5 / math.pi))
    else:
        z, s = place, sqrt(abs((1 - place) * (1 + place)))
    return point(shapes, z, s, clenshaw(shapes.midline, shapes.terms, z)[0])


@part
def highest(
    shapes: Shapes, values: Point, field: int, sign: float, nodes: Floats, polish: bool
) -> tuple[Pack, Pack]:
    """The maximum of `sign` times a field of `Point`, and where on the scale of `nodes` it lies.

    The nodes are θ for a field of one branch. For an even field they are z, in which an end of the
    range is no stationary point. Every peak on the grid that could be the highest is climbed.
    """
    heights, best, best_place = values[field], pack(-math.inf), pack(0)
    for k in range(len(nodes)):
        best_place = where(sign * heights[k] > best, nodes[k], best_place)
        best = larger(sign * heights[k], best)
    ceiling = pack(math.inf)
    while polish:
        ceiling, place, low, high = _next_peak(heights, sign, nodes, ceiling)
        promising = ceiling > best + 1e-14 * abs(best)
        if not any_lane(promising):
            break
        high = where(promising, high, low)  # A closed bracket holds up no other lane.
        height, place = _climb(shapes, field, sign, place, low, high, nodes[0] == 0)
        higher = promising & (height > best)
        best, best_place = where(higher, height, best), where(higher, place, best_place)
    return best, best_place


@part
def _next_peak(
    heights: Strip, sign: float, nodes: Floats, below: Pack
) -> tuple[Pack, Pack, Pack, Pack]:
    """The grid's peak with the greatest ceiling under `below`: that ceiling, the top of the
    parabola through the peak, and a bracket.

    A parabola rises above its highest node by at most an eighth of the drop to a neighbour, so the
    whole drop makes a safe ceiling.
    """
    last = len(nodes) - 1
    ceiling, node, drop_before, drop_behind = pack(-math.inf), pack(nodes[0]), pack(0), pack(0)
    one, other = node, pack(nodes[1])
    for k in range(last + 1):
        before, behind, middle = max(k - 1, 0), min(k + 1, last), min(max(k, 1), last - 1)
        here = sign * heights[k]
        left, right = here - sign * heights[before], here - sign * heights[behind]
        bound = 2 * here + larger(-sign * heights[middle - 1], -sign * heights[middle + 1])
        take = (left >= 0) & (right >= 0) & (bound > ceiling) & (bound < below)
        ceiling, node = where(take, bound, ceiling), where(take, nodes[k], node)
        one, other = where(take, nodes[before], one), where(take, nodes[behind], other)
        drop_before, drop_behind = where(take, left, drop_before), where(take, right, drop_behind)
    pull_behind, pull_before = drop_before * abs(other - node), drop_behind * abs(one - node)
    shift = pull_behind * (other - node) + pull_before * (one - node)
    top = node + 0.5 * shift / larger(pull_behind + pull_before, _TINY)
    return ceiling, top, -larger(-one, -other), larger(one, other)


@part
def _climb(
    shapes: Shapes, field: int, sign: float, place: Pack, low: Pack, high: Pack, by_angle: bool
) -> tuple[Pack, Pack]:
    """The top of a peak and its place, by Newton's method with differences, inside a bracket."""
    step = (high - low) * (1 / 1024)
    first, last, moving = low + step, high - step, step > 0
    for _ in range(_MOST_STEPS):
        centre = clamp(place, first, last)
        slope = bend = pack(0)
        for side in range(-1, 2):
            height = sign * _point_at(shapes, centre + side * step, by_angle)[field]
            slope += 0.5 * side * height
            bend += (3 * side * side - 2) * height
        low, high = where(slope > 0, centre, low), where(slope > 0, high, centre)
        target = centre + step * slope / larger(-bend, _TINY)
        is_usable = (target >= low) & (high >= target)
        is_open = high - low > 2 * step
        target = where(
            is_open, where(is_usable, target, 0.5 * (low + high)), clamp(target, low, high)
        )
        place = where(moving, target, place)
        moving = moving & is_open & (abs(target - centre) > where(is_usable, 8 * step, 0))
        if not any_lane(moving):
            break
    return sign * _point_at(shapes, place, by_angle)[field], place
