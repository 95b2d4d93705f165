"""The collocation kernels as Python calls them: on an `Orbit`, with errors in words."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.budget import meter
from gmperiodic.dynamics.orbits.collocation.closure import eliminate, expand
from gmperiodic.dynamics.orbits.collocation.curve import Jet, moved
from gmperiodic.dynamics.orbits.collocation.linearized import (
    Linearized,
    defect_of,
    linearize,
    no_conditions,
    solve,
)
from gmperiodic.dynamics.orbits.collocation.mesh import LONGEST_SPAN, refinement_factors
from gmperiodic.dynamics.orbits.collocation.newton import (
    MOST_INTERVALS,
    STIFF_INTERVALS,
    Outcome,
    solve_curve,
)
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.errors import NoCycleError, Reason
from gmperiodic.stability.condensation import Maps

# The error allowed between mesh points, in working coordinates.
ORBIT_TOLERANCE = 1e-11
_EPSILON = 2.0**-53
_FAILURES = {
    Outcome.UNDEFINED: "Newton's method left the region where the rates are finite",
    Outcome.STALLED: "Newton's method stalled",
    Outcome.UNCONVERGED: "Newton's method did not converge",
    Outcome.TOO_FINE: f"The cycle needs more than {MOST_INTERVALS:,} mesh intervals",
    Outcome.UNSETTLED: "The mesh did not settle, as happens when a rate is not smooth",
}


def solve_orbit(guess: Orbit, tolerance: float = ORBIT_TOLERANCE) -> Orbit:
    """The cycle near `guess`, on a mesh that meets `tolerance` in working coordinates.

    Raises NoCycleError if Newton's method fails or ends at a steady state.
    """
    outcome, curve = solve_curve(guess.system.compiled(), guess.curve, tolerance)
    if outcome == Outcome.COLLAPSED:
        raise NoCycleError(
            "Newton's method shrank the orbit to a steady state: start nearer to the cycle.",
            Reason.STEADY_STATE,
        )
    if outcome != Outcome.SOLVED:
        advice = "give a start and a period nearer to the cycle"
        raise NoCycleError(f"{_FAILURES[outcome]}: {advice}.", Reason.NO_CONVERGENCE)
    return Orbit(guess.system, *curve)


def correct(orbit: Orbit) -> Orbit:
    """`solve_orbit` with the orbit's own intervals."""
    return solve_orbit(orbit, math.inf)


def is_resolved(orbit: Orbit) -> bool:
    """Whether the mesh is as fine as `solve_orbit` would leave it."""
    parts = refinement_factors(
        orbit.curve,
        orbit.velocity,
        orbit.linearization,
        ORBIT_TOLERANCE,
        LONGEST_SPAN,
        STIFF_INTERVALS,
    )
    return bool(parts.max() <= 1)


def _equations(orbit: Orbit, defect: Floats) -> Linearized:
    jet = Jet(orbit.velocity, orbit.linearization, np.empty((0, *defect.shape)))
    conditions = no_conditions(orbit.curve)
    return linearize(orbit.system.compiled(), orbit.curve, jet, defect, conditions, np.empty(0))


def closing_conditions(orbit: Orbit) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Newton's equations on w = (δz at phase 0, δ ln T, 1), and the δz that belongs to a w.

    The first n rows close the orbit, and the last keeps its phase.
    """
    equations = _equations(orbit, defect_of(orbit.curve, orbit.velocity))
    return _closed(equations.maps, equations.rows)


def _closed(maps: Maps, rows: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    still = np.zeros(len(maps.ends))
    pivots, left = eliminate(maps.ends, rows, still, 1.0, meter())
    return left, lambda w: expand(maps, pivots, w, still, float(w[-1]))


@np.errstate(all="ignore")
def rounded_worst(orbit: Orbit) -> list[Orbit]:
    """The cycle if each rate is rounded in the direction that does most harm.

    That is to the period, and to the cycle's place if a second multiplier is near 1. Halving the
    mesh cannot show this error, as a constant such as 1/3 is rounded alike on every mesh.
    """
    (n, N, _), compiled, curve = orbit.values.shape, orbit.system.compiled(), orbit.curve
    rounding = _EPSILON * orbit.system.balance(orbit.values)[2]
    defect = defect_of(curve, orbit.velocity)
    # The adjoint solutions, which run backwards, tell how the cycle responds to a push.
    backwards = np.zeros((N, n, n + 2))
    backwards[:, :, :n] = _equations(orbit, defect).maps.ends[::-1, :, :n].transpose(0, 2, 1)
    left, adjoint = _closed(Maps(np.zeros((n, n + 2, N, 8)), backwards), np.empty((0, n + 2, N)))
    if not np.isfinite(left).all():
        return [replace(orbit, period=math.inf)]
    _, sizes, directions = np.linalg.svd(left[:, :n])
    found = []
    for direction in directions[-2 if sizes[-2] < 1e-3 else -1 :]:
        response = adjoint(np.append(direction, (0.0, 0.0)))[:, ::-1]
        response *= np.vdot(response[..., 0], defect[..., -1]) or 1.0
        equations = _equations(orbit, defect + orbit.rises(np.copysign(rounding, response)))
        change = solve(compiled, curve, orbit.linearization, equations, 0)
        found.append(Orbit(orbit.system, *moved(curve, change, 1.0)))
    return found
