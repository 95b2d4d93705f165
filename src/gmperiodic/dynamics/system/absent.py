"""A system with fewer species, or with more. One that is absent stays at zero."""

from dataclasses import replace

import numpy as np

from gmperiodic._support.arrays import Bools, Ints
from gmperiodic.dynamics.system.system import System


def without(system: System, lost: Bools) -> System:
    """With the `lost` coordinates absent. `System.to_states` is the way back."""
    kept = ~lost
    return replace(
        system, present=system.present[kept], logged=system.logged[kept], scale=system.scale[kept]
    )


def with_invaders(system: System, invaders: Ints) -> tuple[System, Bools]:
    """With these absent variables as logarithms, and which of the coordinates they are."""
    present = np.union1d(system.present, invaders)
    new = np.isin(present, invaders)
    logged, scale = np.ones(len(present), dtype=bool), np.ones(len(present))
    logged[~new], scale[~new] = system.logged, system.scale
    return replace(system, present=present, logged=logged, scale=scale), new
