"""The construction at one angle, for a shape in each lane.

With z = cos θ and s = sin θ, every function is written so that it stays regular at s = 0, and the
elasticities come from the chain rule. Time is in units of 1/m.
"""

from typing import NamedTuple

from gmperiodic._numba.simd.elementary import exponentials, polynomial
from gmperiodic._numba.simd.lanes import (
    Lanes,
    Run,
    greatest,
    inlined,
    where,
    wide,
)

TINY = 1e-100  # Stands in for a divisor that is zero, such as sin θ at the ends.
_LANGEVIN_TERMS = (1 / 3, -1 / 45, 2 / 945, -1 / 4725, 2 / 93555)


class Shapes(NamedTuple):
    """A shape in each lane. `midline` is the cosine series of c − ln q, which has `terms` terms."""

    a: Lanes
    gap: Lanes
    q: Lanes
    c: Run
    r: Run
    harmonics: int
    midline: Run
    terms: int


class Point(NamedTuple):
    """The cycle at +θ (upper) and −θ (lower): lanes for one angle, or runs for a grid."""

    H: Lanes
    g: Lanes
    s_x: Lanes
    g_x: Lanes
    beta_s: Lanes
    beta_1_upper: Lanes
    beta_1_lower: Lanes
    y_upper: Lanes
    y_lower: Lanes
    pace_upper: Lanes
    pace_lower: Lanes
    contraction: Lanes  # The integrand of −ln λ.


class Branches(NamedTuple):
    """d / s, η / s and their derivatives; a subscript z is d/dz."""

    width: Lanes
    log_width_z: Lanes
    d_slope: Lanes
    d_slope_z: Lanes
    eta_over_s: Lanes
    eta_slope: Lanes


@inlined
def branches(shapes: Shapes, z: Lanes) -> Branches:
    """Uses cos jθ = T_j(z), sin jθ = s U_(j−1)(z) and T_j′ = j U_(j−1)."""
    t_before, t, u_before, u = wide(1), z, wide(0), wide(1)
    stretch = stretch_z = stretch_bend = eta_over_s = eta_slope = wide(0)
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


@inlined
def midline_slope(shapes: Shapes, z: Lanes, s: Lanes) -> Lanes:
    """c′ = ρ d′."""
    at = branches(shapes, z)
    ratio, excess = exponentials(2 * s * at.eta_over_s)
    return at.d_slope * excess / (ratio + 1)


@inlined
def outline(shapes: Shapes, z: Lanes, s: Lanes, midline: Lanes) -> Point:
    """The cycle where cos θ = z, sin θ = s ≥ 0 and c − ln q = `midline`, as if q = g = 1."""
    a, s, at = shapes.a, greatest(s, TINY), branches(shapes, z)
    d, over_s, over_a = s * at.width, 1 / s, 1 / a
    ratio, excess = exponentials(2 * s * at.eta_over_s)
    fast = 2 / (ratio + 1)  # 1 − ρ
    slow, rho = ratio * fast, 0.5 * excess * fast
    up, gain = exponentials(d)
    down = 1 / up
    sinh, cosh = 0.5 * gain * (1 + down), 0.5 * (up + down)
    blend = 0.5 * (up * slow + down * fast)  # cosh d + ρ sinh d
    level = exponentials(midline - a * z)[0]
    W = level * sinh * over_s * over_a
    V = slow * fast * W
    pace, coth = 1 / V, cosh / sinh

    langevin = where(d < 0.1, polynomial(d * d, _LANGEVIN_TERMS), (coth * d - 1) / (d * d))
    c_z, bend = -rho * over_s * at.d_slope, rho * over_s * at.eta_slope
    log_V_z = 2 * bend + c_z - a + at.log_width_z - at.d_slope * at.width * langevin
    log_blend_z = bend - (sinh + rho * cosh) / blend * over_s * (at.d_slope + at.eta_slope)
    return Point(
        H=V * at.d_slope,
        g=wide(1),
        s_x=(c_z + log_blend_z) * over_a,
        g_x=V * (at.d_slope_z + at.d_slope * log_V_z) * over_a,
        beta_s=level * blend,
        beta_1_upper=level * up,
        beta_1_lower=level * down,
        y_upper=midline + d,
        y_lower=midline - d,
        pace_upper=pace * slow,
        pace_lower=pace * fast,
        contraction=at.d_slope * (1 + 2 * rho * (rho + coth) * pace * W),
    )


@inlined
def at_level(unit: Point, q: Lanes) -> Point:
    """A point of the `outline`, at the predator level q."""
    H = q * unit.H
    g = 1 / (1 - H)
    scale, delay = q * g, (1 - H) * (1 / q)
    return Point(
        H=H,
        g=g,
        s_x=unit.s_x + scale * unit.g_x,
        g_x=scale * unit.g_x,
        beta_s=scale * unit.beta_s,
        beta_1_upper=scale * unit.beta_1_upper,
        beta_1_lower=scale * unit.beta_1_lower,
        y_upper=unit.y_upper,
        y_lower=unit.y_lower,
        pace_upper=delay * unit.pace_upper,
        pace_lower=delay * unit.pace_lower,
        contraction=unit.contraction,
    )


@inlined
def clenshaw(series: Run, terms: int, z: Lanes) -> tuple[Lanes, Lanes]:
    """Σ series[j] cos jθ and Σ series[j] sin jθ / sin θ, for j from 1."""
    last = before = wide(0)
    for j in range(terms - 1, 0, -1):
        last, before = (series[j] - before) + 2 * z * last, last
    return z * last - before, last
