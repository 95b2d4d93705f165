"""A cycle as the solvers hold it, refined until its Floquet multipliers settle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.arrays import Floats
from gmperiodic.errors import NoCycleError
from gmperiodic.models.model import Model
from gmperiodic.specific.collocation.newton import Linearized, correct, defect_of
from gmperiodic.specific.collocation.orbit import Orbit, node_phases
from gmperiodic.stability.floquet import Floquet, floquet_multipliers, widened

_SETTLED = 1e-9
_MOST_HALVINGS = 3


@dataclass(frozen=True, eq=False)
class SolvedCycle:
    """An `orbit` of least period, with its multipliers and the absolute error of its period."""

    orbit: Orbit
    floquet: Floquet
    period_error: float

    @property
    def model(self) -> Model:
        """The model, with the parameter values of this cycle."""
        return self.orbit.field.model

    @property
    def period(self) -> float:
        """T."""
        return self.orbit.period

    @property
    def times(self) -> Floats:
        """The times of the orbit's nodes, and T."""
        return np.append(self.period * node_phases(self.orbit.mesh), self.period)

    def states(self, times: ArrayLike) -> Floats:
        """The variables at any times, of shape (variables, *times.shape)."""
        return self.orbit.states(times)

    def densities(self, times: Floats) -> Floats:
        """`states` as the solver passes them to the model: a crash stops short of underflow."""
        return self.orbit.field.densities(self.orbit.at(times / self.period))


def _polish(orbit: Orbit) -> Orbit:
    """Newton's method and then one step more, which shows how far rounding can move the orbit."""
    orbit = correct(orbit)
    return Linearized.at(orbit, defect_of(orbit)).solve().apply(orbit)


def cycle_from(orbit: Orbit, corrector: Callable[[Orbit], Orbit] = _polish) -> SolvedCycle:
    """The cycle on a solved `orbit`, whose mesh is halved until the multipliers settle.

    Near a homoclinic orbit they move long after the residual has stopped, so their own change is
    the test, and it goes into their errors.
    """
    coarse, before = _multipliers(orbit), np.inf
    for halvings in range(_MOST_HALVINGS):
        try:
            finer = corrector(orbit.halved())
        except NoCycleError:
            if not halvings:
                raise
            break
        fine = _multipliers(finer)
        change = np.abs(fine.log_abs_multipliers - coarse.log_abs_multipliers)
        drift = abs(finer.period / orbit.period - 1)
        sizes = np.maximum(1, np.abs(fine.log_abs_multipliers))
        change[fine.errors > 0.01 * sizes] = 0  # These are only bracketed, and will not settle.
        worst = max(drift, (change / sizes).max())
        # Once rounding rules, one change may be small by chance, so the one before counts too.
        shared = max(drift, min(before, 100 * worst) if halvings else 0.0, 1e-13)
        errors = 8 * (change + shared * sizes)
        cycle = SolvedCycle(finer, widened(fine, errors), 8 * shared * finer.period)
        if worst < _SETTLED:
            break
        orbit, coarse, before = finer, fine, worst
    return cycle


def invader_multipliers(orbit: Orbit) -> Floquet:
    """How much the absent species grow over one period when they are rare."""
    field, T = orbit.field, orbit.period
    if not len(field.absent):
        return Floquet(*np.empty((3, 0)))
    return floquet_multipliers(
        lambda t: field.invasion_matrix(orbit.at(t / T)), T, mesh=orbit.mesh * T, warn=False
    )


def own_multipliers(orbit: Orbit, tolerance: float = 1e-10) -> Floquet:
    """The non-trivial multipliers within the variables that are present."""
    field, T = orbit.field, orbit.period
    return floquet_multipliers(
        lambda t: field.linearization(orbit.at(t / T)),
        T,
        lambda t: field.velocity(orbit.at(t / T)),
        mesh=orbit.mesh * T,
        tolerance=tolerance,
        warn=False,
    )


def _multipliers(orbit: Orbit) -> Floquet:
    parts = own_multipliers(orbit), invader_multipliers(orbit)
    columns = np.hstack([[one.log_abs_multipliers, one.phases, one.errors] for one in parts])
    return Floquet(*columns[:, np.argsort(-columns[0], kind="stable")])
