"""A solved cycle with the variables that totals replaced, and as a guess for another system."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.system.derived import from_original, to_original
from gmperiodic.dynamics.system.system import System
from gmperiodic.dynamics.system.totals import count_totals, restore_totals, with_totals
from gmperiodic.models.model import Model
from gmperiodic.stability.floquet import Floquet, joined


@dataclass(frozen=True, eq=False)
class WholeCycle:
    """The `solved` cycle in all the variables that feed back, which leaves out running totals."""

    solved: SolvedCycle

    @cached_property
    def model(self) -> Model:
        """The model of those variables."""
        return with_totals(self.solved.model)

    @property
    def period(self) -> float:
        """T."""
        return self.solved.period

    @property
    def times(self) -> Floats:
        """The times of the orbit's nodes, and T."""
        return self.solved.times

    @cached_property
    def floquet(self) -> Floquet:
        """The multipliers, with a 1 for each total."""
        own, count = self.solved.floquet, count_totals(self.solved.model)
        if not count:
            return own
        return replace(joined([own, Floquet(*np.zeros((3, count)))]), totals=count)

    def states(self, times: ArrayLike) -> Floats:
        """The variables at any times, of shape (variables, *times.shape)."""
        return restore_totals(self.solved.model, self.solved.states(times))

    def densities(self, times: Floats) -> Floats:
        """`states` as the solver passes them to the model: a crash stops short of underflow."""
        orbit = self.solved.orbit
        return restore_totals(
            self.solved.model, orbit.system.densities(orbit.at(times / self.period))
        )


def orbit_in(system: System, orbit: Orbit) -> Orbit:
    """The same curve as a guess for another system of the model, whose forcing may be stretched."""
    whole = to_original(orbit.system.model, orbit.system.to_states(orbit.values))
    states = from_original(system.model, whole)
    period = orbit.period
    if system.period:
        period = system.period * (orbit.forcing_periods or max(round(period / system.period), 1))
    system = system.around(states)
    return Orbit(system, orbit.widths, system.to_working(states), period)
