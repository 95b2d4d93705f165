"""The last gate: a solution must satisfy the model's equations as they are written.

The solvers work in logarithms, with absent species left out, and see a forcing only at their nodes.
This check does none of that: it crosses each piece of a forcing by the integrator.
"""

import numpy as np

from gmperiodic._core.binding import routine
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.system.system import System

_certify_state = routine(
    "certify_state",
    "const System *system, const Checks *checks, const double z[system.n], Workspace *work",
    "bool",
)
_certify_cycle = routine(
    "certify_cycle",
    """const System *system, const Schedule *schedule?, const PiecewisePolynomial *given,
    const Checks *checks, Meter *meter, Workspace *work""",
    "bool",
)


def is_steady(system: System, z: Floats) -> bool:
    """Whether every variable's rate is zero, that of an absent species included."""
    return bool(_certify_state(system.struct, system.code.checks, np.array(z)))


def is_cycle(orbit: Orbit) -> bool:
    """Whether every variable changes along the orbit at its rate."""
    return bool(_certify_cycle(*orbit.given, orbit.system.code.checks))
