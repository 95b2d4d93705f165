"""A cycle as the solvers hold it, refined until its Floquet multipliers settle."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, node_phases
from gmperiodic.dynamics.orbits.collocation.solver import correct, rounded_worst
from gmperiodic.dynamics.orbits.multipliers import invader_multipliers, own_multipliers
from gmperiodic.errors import NoCycleError
from gmperiodic.models.model import Model
from gmperiodic.stability.floquet import Floquet, joined, widened

_SETTLED = 1e-9
_MOST_HALVINGS = 3
_ROUNDING = 1e-15
# A shift of the orbit whose effect on the multipliers the least error covers.
_NEGLIGIBLE = 2e-14


@dataclass(frozen=True, eq=False)
class SolvedCycle:
    """An `orbit` of least period, with its multipliers and the absolute error of its period."""

    orbit: Orbit
    floquet: Floquet
    period_error: float

    @property
    def model(self) -> Model:
        """The model, with the parameter values of this cycle."""
        return self.orbit.system.model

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


def cycle_from(orbit: Orbit, corrector: Callable[[Orbit], Orbit] = correct) -> SolvedCycle:
    """The cycle on a solved `orbit`, whose mesh is halved until the multipliers settle.

    Near a homoclinic orbit they move long after the residual has stopped, so their own change is
    the test. It goes into their errors, as does the most that rounding can move them.
    """
    coarse = multipliers_of(orbit)
    # Rounding moves a neutral cycle along its family, and its corrector holds it against that.
    rounded = rounded_worst(orbit) if corrector is correct else []
    noise, period_noise = np.zeros_like(coarse.errors), 0.0
    for other in rounded:
        if not np.abs(other.values - orbit.values).max() < _NEGLIGIBLE * orbit.unit:
            noise = np.maximum(noise, _changes(orbit, coarse, other)[1])
        period_noise = max(period_noise, np.nan_to_num(abs(other.period / orbit.period - 1), nan=1))
    for halvings in range(_MOST_HALVINGS):
        try:
            finer = corrector(orbit.halved())
        except NoCycleError:
            if not halvings:
                raise
            break
        fine, change, drift = _changes(orbit, coarse, finer)
        sizes = np.maximum(1, np.abs(fine.log_abs_multipliers))
        errors = 8 * (change + max(drift, 1e-13) * sizes) + 4 * noise
        period_error = (8 * max(drift - period_noise, 1e-13) + drift + period_noise) * finer.period
        cycle = SolvedCycle(finer, widened(fine, errors), period_error)
        if drift < _SETTLED + period_noise and (change < _SETTLED * sizes + noise).all():
            break
        orbit, coarse = finer, fine
    return cycle


def _changes(orbit: Orbit, floquet: Floquet, other: Orbit) -> tuple[Floquet, Floats, float]:
    """The multipliers of the `other` orbit, how far they moved, and how far ln T did."""
    drift = abs(other.period / orbit.period - 1)
    if not drift < 0.5:
        return floquet, np.full_like(floquet.errors, np.inf), np.inf
    found = multipliers_of(other)
    change = np.abs(found.log_abs_multipliers - floquet.log_abs_multipliers)
    # Those that are only bracketed will not settle.
    change[found.errors > 0.01 * np.maximum(1, np.abs(found.log_abs_multipliers))] = 0
    return found, change, drift


def multipliers_of(orbit: Orbit) -> Floquet:
    """All of them, as exact as the orbit's mesh allows."""
    own = own_multipliers(orbit, _ROUNDING)
    return joined([own, invader_multipliers(orbit, _ROUNDING)]) if len(orbit.system.absent) else own
