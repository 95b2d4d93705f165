"""The last gate: a solution must satisfy the model's equations as they are written.

The solvers work in logarithms, with absent species left out. This check does neither.
"""

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.gauss import DIFFERENTIATE
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.system.system import System

# The residuals allowed, as shares of what cancels in them. They are far above the solvers' noise.
_STEADY, _CYCLE = 1e-7, 1e-5
_UNDERFLOW = 1e-250
_NODE = 4  # The Gauss point that is checked in each interval.


def is_steady(system: System, z: Floats) -> bool:
    """Whether every variable's rate is zero, that of an absent species included."""
    return _holds(system, z[:, None], 0.0, 0.0, _STEADY)


def is_cycle(orbit: Orbit) -> bool:
    """Whether every variable changes along the orbit at its rate."""
    steps = orbit.period * orbit.widths
    z = orbit.values[..., _NODE]
    slopes = (orbit.values - z[..., None]) @ DIFFERENTIATE[_NODE] / steps
    return _holds(orbit.system, z, slopes, orbit.amplitude / steps, _CYCLE)


@np.errstate(all="ignore")
def _holds(
    system: System, z: Floats, slopes: Floats | float, paces: Floats | float, share: float
) -> bool:
    """Where a rate is 0/0, the solvers have taken its limit, which stands."""
    states = system.to_states(z)
    plain, units = System.plain(system.model), states[system.present]
    rates, _, sizes = plain.balance(states)
    if not system.all_logged:  # A signed variable is known to a share of its scale, not its size.
        units = np.where(system.logged[:, None], units, system.scale[:, None])
        aside = system.to_states(z + np.copysign(0.1, z) * ~system.logged[:, None])
        sizes = np.fmax(sizes, plain.balance(aside)[2])
    if len(system.absent):
        if (np.abs(rates[system.absent]) > 0).any():
            return False
        rates, sizes = rates[system.present], sizes[system.present]
    wrong = np.abs(rates - units * slopes) > share * (sizes + units * paces)
    return not (wrong & (units > _UNDERFLOW)).any()
