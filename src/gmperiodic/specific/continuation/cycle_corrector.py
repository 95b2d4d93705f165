"""Newton's method for a cycle with one free parameter, and the metric that measures its steps.

A `Correction.shift` is in units of `ParameterRange.scale`.
"""

from dataclasses import dataclass, replace

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import NoCycleError
from gmperiodic.specific.collocation.mesh import MOST_REMESHINGS, better_mesh, refinement_factors
from gmperiodic.specific.collocation.moving_mesh import Correction
from gmperiodic.specific.collocation.newton import Condition, Linearized, defect_of
from gmperiodic.specific.collocation.orbit import Orbit, node_phases
from gmperiodic.specific.continuation.point import ParameterRange
from gmperiodic.specific.continuation.settings import CYCLE_STEPS
from gmperiodic.specific.stopping import CYCLE_CORRECTOR, StoppingRule

_ROUGH_CORRECTOR = replace(CYCLE_CORRECTOR, tolerance=CYCLE_STEPS.rough)


@dataclass(frozen=True, eq=False)
class Corrected:
    """A cycle, its unit `tangent`, and how hard it was to find.

    `miss` is the length of the first correction, and `secant` that of the angle between the
    tangent and the normal.
    """

    orbit: Orbit
    tangent: Correction
    miss: float
    secant: float


@np.errstate(all="ignore")
def correct_across(
    domain: ParameterRange, orbit: Orbit, normal: Correction, worst_miss: float = np.inf
) -> Corrected | None:
    """The cycle reached from `orbit` at right angles to `normal`, on a mesh that suits it."""
    miss = None
    for attempt in range(MOST_REMESHINGS):
        condition = _condition(orbit, normal)
        rule = CYCLE_CORRECTOR if attempt else _ROUGH_CORRECTOR
        reached = _newton(domain, orbit, condition, rule, worst_miss)
        if reached is None:
            return None
        system, correction, first = reached
        miss = first if miss is None else miss
        orbit = system.orbit if attempt else applied(domain, system.orbit, correction)
        # In the plane the multiplier is a quadrature, which needs no resolved decay.
        parts = refinement_factors(
            orbit, CYCLE_STEPS.tolerance, 100 if len(orbit.values) == 2 else 1000
        )
        wasteful = not attempt and len(parts) > 12 and parts.mean() < CYCLE_STEPS.wasteful
        if not parts.max() <= 1 or wasteful:
            if not 0 < parts.sum() < np.inf:
                return None
            mesh = better_mesh(orbit, parts, attempt)
            if len(mesh) > CYCLE_STEPS.most_intervals:
                return None
            normal, orbit = _resampled(normal, orbit, mesh), orbit.resampled(mesh)
        elif attempt:
            tangent = system.tangent(condition)
            secant = _length(orbit, tangent) * _length(orbit, normal)
            orbit, tangent = _rescaled(orbit, tangent)
            return Corrected(orbit, tangent.scaled(1 / _length(orbit, tangent)), miss, secant)
        worst_miss = np.inf
    return None


def parameter_only(orbit: Orbit, shift: float) -> Correction:
    """The normal that holds the parameter fixed."""
    return Correction(np.zeros_like(orbit.values), np.zeros_like(orbit.widths), float(shift))


def applied(domain: ParameterRange, orbit: Orbit, correction: Correction) -> Orbit:
    """`orbit` after `correction`, with its parameter shifted too."""
    value = orbit.field.model.parameters[domain.parameter]
    field = orbit.field.with_parameter(
        domain.parameter, value + correction.shift * domain.scale(value)
    )
    return correction.apply(orbit, field=field)


def centred(values: Floats) -> Floats:
    """`values` (n, N, 9) less each variable's mean over the nodes."""
    flat = values.reshape(len(values), -1)
    return np.asarray(values - (flat.sum(axis=1) / flat.shape[1])[:, None, None])


def _newton(
    domain: ParameterRange,
    orbit: Orbit,
    condition: Condition,
    rule: StoppingRule,
    worst_miss: float,
) -> tuple[Linearized, Correction, float] | None:
    """The equations once `rule` is met, the next correction, and the first one's length."""
    name, before, first = domain.parameter, np.inf, None
    for _ in rule:
        unit = domain.scale(orbit.field.model.parameters[name])
        derivative = unit * orbit.field.parameter_derivative(orbit.values, name)
        system = Linearized.at(orbit, defect_of(orbit), derivative)
        try:
            correction = system.solve(condition)
        except NoCycleError:
            return None
        if condition.fixes_parameter:  # Rounding must not move it.
            correction = replace(correction, shift=0.0)
        size = correction.size(orbit.unit) + abs(correction.shift)
        first = _length(orbit, correction) if first is None else first
        if rule.diverged(size, before) or first > worst_miss or np.abs(correction.strain).max() > 3:
            return None
        if rule.converged(size, before):
            return system, correction, first
        orbit, before = applied(domain, orbit, correction), size
        if not orbit.amplitude > 1e-7:
            return None
    return None


def _weighted(orbit: Orbit, change: Floats) -> Floats:
    """The metric applied to a change: its mean counts as it is, the rest against the amplitude."""
    wave, amplitude = centred(change), orbit.amplitude
    weighted = wave / amplitude**2 + (change - wave) / max(amplitude, 1.0) ** 2
    return np.asarray(weighted / change[0].size)


def _length(orbit: Orbit, correction: Correction) -> float:
    values = np.vdot(_weighted(orbit, correction.values), correction.values)
    return float(np.sqrt(values + (orbit.widths @ correction.strain) ** 2 + correction.shift**2))


def _condition(orbit: Orbit, normal: Correction) -> Condition:
    stretch = float(orbit.widths @ normal.strain)
    return Condition(_weighted(orbit, normal.values), stretch, normal.shift)


def _rescaled(orbit: Orbit, correction: Correction) -> tuple[Orbit, Correction]:
    """In new units, if a variable that is no logarithm has outgrown its own."""
    field = orbit.field
    if field.all_logged or orbit.amplitude < 2:
        return orbit, correction
    factors = np.where(field.logged, 1.0, np.maximum(np.ptp(orbit.values, axis=(1, 2)), 1.0))
    field = replace(field, scale=field.scale * factors)
    orbit = replace(orbit, field=field, values=orbit.values / factors[:, None, None])
    return orbit, replace(correction, values=correction.values / factors[:, None, None])


def _resampled(correction: Correction, orbit: Orbit, mesh: Floats) -> Correction:
    strain = np.full(len(mesh) - 1, orbit.widths @ correction.strain)
    return Correction(
        orbit.interpolate(correction.values, node_phases(mesh)), strain, correction.shift
    )
