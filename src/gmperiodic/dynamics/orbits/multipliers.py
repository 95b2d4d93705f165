"""The multipliers of an orbit: from its own mesh if that resolves them, or by Radau's method."""

import numpy as np

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import GIVEN, Orbit
from gmperiodic.dynamics.orbits.jumps import crosses_jump
from gmperiodic.errors import InputError, SolveError
from gmperiodic.stability.floquet import Floquet, floquet_multipliers, widened

# What the mesh leaves in ∫ rate dt, as a share of ∫ |rate| dt. Halved meshes show 1e-11 or less.
MESH_ERROR = 1e-10
# From this span of an interval on, the rates magnify the curve's error more than its slope does.
_VERY_STIFF = 300.0
_BEFORE = 1e-13  # Radau's last node is taken this share of the period before any jump there.

_multipliers = routine(
    "orbit_multipliers",
    f"""{GIVEN}, const Checks *checks?, double share, size count, double logs[count, 3],
    Meter *meter, Workspace *work""",
)


def own_multipliers(orbit: Orbit, share: float = MESH_ERROR, refine_radau: bool = True) -> Floquet:
    """The non-trivial multipliers within the variables that are present.

    Their errors allow for this `share` of ∫ |rate| dt, and are infinite if the rates jump.
    Without `refine_radau`, stiff ones come from a single mesh, which will do for a comparison.
    """
    logs = np.empty((len(orbit.values) - (not orbit.forcing_periods), 3))
    resolved = _multipliers(*orbit.given, None, share, logs) == DONE
    found = (
        Floquet(*logs.T)
        if resolved
        else _stiff(orbit, share, of_absent=False, refine_radau=refine_radau)
    )
    return widened(found, np.inf) if crosses_jump(orbit) else found


def invader_multipliers(orbit: Orbit, share: float = MESH_ERROR) -> Floquet:
    """How much the absent species grow over one period when they are rare."""
    logs = np.empty((len(orbit.system.absent), 3))
    if not len(logs) or _multipliers(*orbit.given, orbit.system.code.checks, share, logs) == DONE:
        return Floquet(*logs.T)
    return _stiff(orbit, share, of_absent=True)


def _stiff(orbit: Orbit, share: float, of_absent: bool, refine_radau: bool = True) -> Floquet:
    system, T = orbit.system, orbit.period
    matrix = system.invasion_matrix if of_absent else system.linearization

    def tangent(times: Floats) -> Floats:
        A = np.abs(orbit.linearization[..., 4])
        spans = T * orbit.widths * np.sqrt((A * A.transpose(1, 0, 2)).sum(axis=1).max(axis=0))
        if spans.max() > _VERY_STIFF:
            return orbit.interpolate(orbit.slopes, times / T)
        return system.velocity(orbit.at(times / T))

    try:
        found = floquet_multipliers(
            lambda t: matrix(orbit.at(t / T), np.abs(t - _BEFORE * T)),
            T,
            None if of_absent or orbit.forcing_periods else tangent,
            mesh=orbit.mesh * T,
            tolerance=max(1e-10, 100 * share),
            warn=False,
            halve=refine_radau,
        )
    except InputError:
        raise SolveError("The rates' slopes are not finite along the cycle: check them.") from None
    return widened(found, 100 * share * np.maximum(1, np.abs(found.log_abs_multipliers)))
