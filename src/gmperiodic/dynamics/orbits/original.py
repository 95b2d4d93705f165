"""A solved cycle in the user's own variables and time, and the way back from there."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, node_phases
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.model import Model
from gmperiodic.models.working import (
    clock_period,
    count_totals,
    from_original,
    original,
    to_original,
)
from gmperiodic.stability.floquet import Floquet, joined


@dataclass(frozen=True, eq=False)
class OriginalCycle:
    """Without the clock of the `solved` cycle, and with the variables that totals replaced."""

    solved: SolvedCycle

    @cached_property
    def model(self) -> Model:
        """The user's model."""
        return original(self.solved.model)

    @cached_property
    def multiple(self) -> int | None:
        """How many forcing periods it lasts, if it is forced."""
        forcing = clock_period(self.solved.model)
        return None if forcing is None else round(self.solved.period / forcing)

    @cached_property
    def period(self) -> float:
        """T."""
        forcing = clock_period(self.solved.model)
        return forcing * self.multiple if forcing and self.multiple else self.solved.period

    @cached_property
    def floquet(self) -> Floquet:
        """The multipliers, with a 1 for each total."""
        own, count = self.solved.floquet, count_totals(self.solved.model)
        if not count:
            return own
        return replace(joined([own, Floquet(*np.zeros((3, count)))]), totals=count)

    @cached_property
    def _origin(self) -> float:
        """The solved orbit's phase at time 0."""
        if not self.multiple:
            return 0.0
        *_, cosine, sine = self.solved.states(0.0)
        return -math.atan2(sine, cosine) / (2 * math.pi * self.multiple)

    @property
    def times(self) -> Floats:
        """The times of the orbit's nodes, with 0 and T."""
        if not self.multiple:
            return self.solved.times
        phases = (node_phases(self.solved.orbit.mesh) - self._origin) % 1
        return np.asarray(self.period * np.union1d(phases, [0.0, 1.0]))

    def working(self, times: ArrayLike) -> Floats:
        """The solved orbit's coordinates at the user's times."""
        return self.solved.orbit.at(np.asarray(times, dtype=float) / self.period + self._origin)

    def states(self, times: ArrayLike) -> Floats:
        """The variables at any times, of shape (variables, *times.shape)."""
        system = self.solved.orbit.system
        return to_original(system.model, system.to_states(self.working(times)))

    def densities(self, times: Floats) -> Floats:
        """`states` as the solver passes them to the model: a crash stops short of underflow."""
        system = self.solved.orbit.system
        return to_original(system.model, system.densities(self.working(times)))

    def orbit_in(self, model: Model) -> Orbit:
        """The same curve as a guess for another working model, whose forcing may be stretched."""
        orbit, forcing = self.solved.orbit, clock_period(model)
        period = forcing * (self.multiple or 1) if forcing else self.period
        phases = node_phases(orbit.mesh) - self._origin
        states = from_original(model, self.states(phases * self.period), phases * period)
        system = System.around(model, states)
        return Orbit(system, orbit.widths, np.ascontiguousarray(system.to_working(states)), period)
