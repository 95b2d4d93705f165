"""Newton's method for X' = 0: from afar, free of the model's units, and from nearby."""

import numpy as np
from numpy.typing import NDArray

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.system.system import System

# The relative residual of an accepted state, as in the core: a few hundred roundings.
TOLERANCE = 3e-14

_from_each = routine(
    "steady_from_each",
    """const System *plain, const int8 kinds[plain.n], size m, double states[m, plain.n],
    bool found[m], Meter *meter, Workspace *work""",
)
_rests_within = routine(
    "rests_within",
    """const System *system, const double z[system.n], const double reach[system.n],
    double centre[system.n], Meter *meter, Workspace *work""",
)


def steady_from(plain: System, starts: Floats, kinds: NDArray[np.int8]) -> Floats:
    """The steady states (k, n) that some of the `starts` (m, n) lead to, with repeats.

    The variables' `kinds` are 0 if signed, 1 if positive and 2 if they cannot leave zero either. A
    positive variable that starts at zero stays there.
    """
    states = np.array(starts, dtype=float, order="C")
    found: Bools = np.empty(len(states), bool)
    _from_each(plain.struct_with(plain.code.jet_with_sizes), kinds, states, found)
    return states[found]


def steady_state_near(system: System, z: Floats, reach: Floats | float) -> Floats | None:
    """The steady state that Newton's method finds without going further from z than `reach`."""
    centre, reaches = np.empty(len(z)), np.full(len(z), reach, dtype=float)
    return centre if _rests_within(system.struct, np.array(z), reaches, centre) == DONE else None
