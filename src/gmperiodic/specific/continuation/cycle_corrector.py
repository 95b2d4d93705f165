"""Newton's method for a cycle with one free parameter, and the metric that measures its steps.

A `Move.shift` is in units of `Sweep.scale`.
"""

from dataclasses import dataclass, replace

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import NoCycleError
from gmperiodic.specific.collocation.mesh import better_mesh, shortfall
from gmperiodic.specific.collocation.moving_mesh import Move
from gmperiodic.specific.collocation.newton import Condition, Linearized, defect_of
from gmperiodic.specific.collocation.orbit import Orbit, node_phases
from gmperiodic.specific.continuation.point import Sweep

# The error allowed between mesh points. Periods and multipliers get about its square.
TOLERANCE = 1e-8
_MOST_INTERVALS = 6000


@dataclass(frozen=True, eq=False)
class Corrected:
    """A cycle, its unit `tangent`, and how hard it was to find.

    `miss` is the length of the first correction, and `secant` that of the angle between the
    tangent and the normal.
    """

    orbit: Orbit
    tangent: Move
    miss: float
    secant: float


@np.errstate(all="ignore")
def correct_across(
    sweep: Sweep, orbit: Orbit, normal: Move, worst_miss: float = np.inf
) -> Corrected | None:
    """The cycle reached from `orbit` at right angles to `normal`, on a mesh that suits it."""
    miss = None
    for attempt in range(24):
        condition = _condition(orbit, normal)
        reached = _newton(sweep, orbit, condition, 1e-11 if attempt else 1e-3, worst_miss)
        if reached is None:
            return None
        system, move, first = reached
        miss = first if miss is None else miss
        orbit = system.orbit if attempt else applied(sweep, system.orbit, move)
        # In the plane the multiplier is a quadrature, which needs no resolved decay.
        parts = shortfall(orbit, TOLERANCE, 100 if len(orbit.values) == 2 else 1000)
        wasteful = not attempt and len(parts) > 12 and parts.mean() < 0.45
        if not parts.max() <= 1 or wasteful:
            if not 0 < parts.sum() < np.inf:
                return None
            mesh = better_mesh(orbit, parts, attempt)
            if len(mesh) > _MOST_INTERVALS:
                return None
            normal, orbit = _resampled(normal, orbit, mesh), orbit.resampled(mesh)
        elif attempt:
            tangent = system.tangent(condition)
            secant = _length(orbit, tangent) * _length(orbit, normal)
            orbit, tangent = _rescaled(orbit, tangent)
            return Corrected(orbit, tangent.scaled(1 / _length(orbit, tangent)), miss, secant)
        worst_miss = np.inf
    return None


def parameter_only(orbit: Orbit, shift: float) -> Move:
    """The normal that holds the parameter fixed."""
    return Move(np.zeros_like(orbit.values), np.zeros_like(orbit.widths), float(shift))


def applied(sweep: Sweep, orbit: Orbit, move: Move) -> Orbit:
    """`orbit` after `move`, with its parameter shifted too."""
    value = orbit.field.model.parameters[sweep.parameter]
    field = orbit.field.with_parameter(sweep.parameter, value + move.shift * sweep.scale(value))
    return move.apply(orbit, field=field)


def centred(values: Floats) -> Floats:
    """`values` (n, N, 9) less each variable's mean over the nodes."""
    flat = values.reshape(len(values), -1)
    return np.asarray(values - (flat.sum(axis=1) / flat.shape[1])[:, None, None])


def _newton(
    sweep: Sweep, orbit: Orbit, condition: Condition, goal: float, worst_miss: float
) -> tuple[Linearized, Move, float] | None:
    """The equations once the next move is below `goal`, that move, and the first one's length."""
    name, before, first = sweep.parameter, np.inf, None
    for _ in range(8):
        unit = sweep.scale(orbit.field.model.parameters[name])
        derivative = unit * orbit.field.parameter_derivative(orbit.values, name)
        system = Linearized.at(orbit, defect_of(orbit), derivative)
        try:
            move = system.solve(condition)
        except NoCycleError:
            return None
        if condition.fixes_parameter:  # Rounding must not move it.
            move = replace(move, shift=0.0)
        size = move.size(orbit.unit) + abs(move.shift)
        first = _length(orbit, move) if first is None else first
        if not size < 1.5 * before + 1e-6 or first > worst_miss or np.abs(move.strain).max() > 3:
            return None
        if size < goal or before / 2 < size < 1e-6:
            return system, move, first
        orbit, before = applied(sweep, orbit, move), size
        if not orbit.amplitude > 1e-7:
            return None
    return None


def _weighted(orbit: Orbit, change: Floats) -> Floats:
    """The metric applied to a change: its mean counts as it is, the rest against the amplitude."""
    wave, amplitude = centred(change), orbit.amplitude
    weighted = wave / amplitude**2 + (change - wave) / max(amplitude, 1.0) ** 2
    return np.asarray(weighted / change[0].size)


def _length(orbit: Orbit, move: Move) -> float:
    values = np.vdot(_weighted(orbit, move.values), move.values)
    return float(np.sqrt(values + (orbit.widths @ move.strain) ** 2 + move.shift**2))


def _condition(orbit: Orbit, normal: Move) -> Condition:
    stretch = float(orbit.widths @ normal.strain)
    return Condition(_weighted(orbit, normal.values), stretch, normal.shift)


def _rescaled(orbit: Orbit, move: Move) -> tuple[Orbit, Move]:
    """In new units, if a variable that is no logarithm has outgrown its own."""
    field = orbit.field
    if field.all_logged or orbit.amplitude < 2:
        return orbit, move
    factors = np.where(field.logged, 1.0, np.maximum(np.ptp(orbit.values, axis=(1, 2)), 1.0))
    field = replace(field, scale=field.scale * factors)
    orbit = replace(orbit, field=field, values=orbit.values / factors[:, None, None])
    return orbit, replace(move, values=move.values / factors[:, None, None])


def _resampled(move: Move, orbit: Orbit, mesh: Floats) -> Move:
    strain = np.full(len(mesh) - 1, orbit.widths @ move.strain)
    return Move(orbit.interpolate(move.values, node_phases(mesh)), strain, move.shift)
