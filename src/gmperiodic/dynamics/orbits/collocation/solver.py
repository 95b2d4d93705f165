"""Newton's method for a cycle, as Python calls it: on an `Orbit`, with errors in words."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gmperiodic._core.binding import DONE, received, routine
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import CHANGE, GIVEN, OUTLET, Orbit
from gmperiodic.errors import NoCycleError, Reason

# The error allowed between mesh points, in working coordinates.
ORBIT_TOLERANCE = 1e-11
# The core returns its `Ending`, from `orbits.h`, with a minus sign.
_COLLAPSED = -1
_FAILURES = {
    -2: "Newton's method left the region where the rates are finite",
    -3: "Newton's method stalled",
    -4: "Newton's method did not converge",
    -5: "The cycle needs more than 20,000 mesh intervals",
    -6: "The mesh did not settle, as happens when a rate is not smooth",
}

_LAST = "Meter *meter, Workspace *work"
_solve = routine(
    "solve_orbit",
    f"{GIVEN}, int parts, double tolerance, const double through[given.n]?, {OUTLET}, {_LAST}",
    "int",
)
_is_resolved = routine("is_resolved", f"{GIVEN}, double tolerance, {_LAST}", "bool")
_closing = routine(
    "closing_conditions",
    f"""{GIVEN}, double rows[given.n + 1, given.n + 2], const double w[given.n + 2]?,
    double values[given.n, given.N, 9]?, {_LAST}""",
)
_rounded = routine(
    "worst_case_rounding", f"{GIVEN}, double corrections[2, {CHANGE}], {_LAST}", "int"
)


def solve_orbit(guess: Orbit) -> Orbit:
    """The cycle near `guess`, on a mesh that meets the `ORBIT_TOLERANCE`.

    Raises NoCycleError if Newton's method fails or ends at a steady state.
    """
    return _solved(guess, 1, ORBIT_TOLERANCE, None)


def correct(orbit: Orbit, parts: int = 1, through: Floats | None = None) -> Orbit:
    """The same on the orbit's own intervals, each cut into so many `parts`.

    A point that it must pass `through` at phase 0 picks one of a family of cycles.
    """
    return _solved(orbit, parts, math.inf, through)


def _solved(guess: Orbit, parts: int, tolerance: float, through: Floats | None) -> Orbit:
    found = received(_solve, *guess.given, parts, tolerance, through)
    if not isinstance(found, int):
        return Orbit.unpacked(guess.system, found)
    if found == _COLLAPSED:
        raise NoCycleError(
            "Newton's method shrank the orbit to a steady state: start nearer to the cycle.",
            Reason.STEADY_STATE,
        )
    advice = "give a start and a period nearer to the cycle"
    raise NoCycleError(f"{_FAILURES[found]}: {advice}.", Reason.NO_CONVERGENCE)


def is_resolved(orbit: Orbit) -> bool:
    """Whether the mesh is as fine as `solve_orbit` would leave it."""
    return bool(_is_resolved(*orbit.given, ORBIT_TOLERANCE))


def closing_conditions(orbit: Orbit) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Newton's equations on w = (δz at phase 0, δ ln T, 1), and the δz that belongs to a w.

    The first n rows close the orbit. The last keeps its phase, or with forcing its period.
    """
    n = len(orbit.values)
    rows = np.zeros((n + 1, n + 2))

    def change_for(w: Floats) -> Floats:
        values = np.zeros(orbit.values.shape)
        _closing(*orbit.given, np.empty_like(rows), np.array(w), values)
        return values

    if _closing(*orbit.given, rows, None, None) == DONE:
        rows[n] /= np.abs(rows[n, :-1]).max()
    return np.nan_to_num(rows), change_for


def worst_case_rounding(orbit: Orbit, negligible: float) -> list[tuple[Orbit | None, float]]:
    """The cycle if each rate is rounded so as to do most harm, with its change in ln T.

    There is no orbit where its values have changed by less than what is `negligible`.
    """
    system, size = orbit.system, orbit.values.size
    changes = np.empty((2, size + len(orbit.widths)))
    count = _rounded(system.struct_with(system.code.jet_with_sizes), *orbit.given[1:], changes)
    if count < 0:
        return [(replace(orbit, period=math.inf), math.inf)]
    return [
        (
            None if np.abs(change[:size]).max() < negligible else orbit.moved(system, change),
            abs(float(orbit.widths @ change[size:])),
        )
        for change in changes[:count]
    ]
