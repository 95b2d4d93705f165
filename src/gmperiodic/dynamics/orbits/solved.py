"""A cycle as the solvers hold it, refined until its Floquet multipliers settle."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, node_phases
from gmperiodic.dynamics.orbits.collocation.solver import correct, worst_case_rounding
from gmperiodic.dynamics.orbits.multipliers import invader_multipliers, own_multipliers
from gmperiodic.errors import NoCycleError
from gmperiodic.models.model import Model
from gmperiodic.stability.floquet import Floquet, joined, widened

_SETTLED = 1e-9
_MOST_HALVINGS = 3
_ROUNDING = 1e-15
# Above this size, stiff multipliers that serve only as a comparison use one mesh of Radau's method.
_MOST_VARIABLES_FOR_REFINING = 30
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


def cycle_from(orbit: Orbit, through: Floats | None = None) -> SolvedCycle:
    """The cycle on a solved `orbit`, whose mesh is halved until the multipliers settle.

    Near a homoclinic orbit they move long after the residual has stopped, so their own change is
    the test. It goes into their errors, as does the most that rounding can move them. A neutral
    cycle is held against rounding by a point that it passes `through`.
    """
    refine_radau = len(orbit.values) <= _MOST_VARIABLES_FOR_REFINING
    coarse = multipliers_of(orbit, refine_radau)
    noise, period_noise = [0.0] * len(coarse.errors), 0.0
    for other, drift in (
        worst_case_rounding(orbit, _NEGLIGIBLE * orbit.unit) if through is None else ()
    ):
        if other is not None:
            noise = [*map(max, noise, _changes(orbit, coarse, other, refine_radau)[1])]
        period_noise = max(period_noise, drift if drift < math.inf else 1.0)
    for halvings in range(_MOST_HALVINGS):
        try:
            finer = correct(orbit, 2, through)
        except NoCycleError:
            if not halvings:
                raise
            break
        fine, changes, drift = _changes(orbit, coarse, finer)
        sizes = [max(1.0, abs(log)) for log in fine.log_abs_multipliers.tolist()]
        each = [*zip(changes, sizes, noise, strict=True)]
        errors = [
            8 * (change + max(drift, 1e-13) * size) + 4 * rounding
            for change, size, rounding in each
        ]
        period_error = (8 * max(drift - period_noise, 1e-13) + drift + period_noise) * finer.period
        cycle = SolvedCycle(finer, widened(fine, np.array(errors)), period_error)
        settled = all(change < _SETTLED * size + rounding for change, size, rounding in each)
        if settled and drift < _SETTLED + period_noise:
            break
        orbit, coarse = finer, fine
    return cycle


def _changes(
    orbit: Orbit, floquet: Floquet, other: Orbit, refine_radau: bool = True
) -> tuple[Floquet, list[float], float]:
    """The multipliers of the `other` orbit, how far they moved, and how far ln T did."""
    drift = abs(other.period / orbit.period - 1)
    if not drift < 0.5:
        return floquet, [math.inf] * len(floquet.errors), math.inf
    found = multipliers_of(other, refine_radau)
    columns = found.log_abs_multipliers, floquet.log_abs_multipliers, found.errors
    each = zip(*(column.tolist() for column in columns), strict=True)
    # Those that are only bracketed will not settle.
    return (
        found,
        [0.0 if error > 0.01 * max(1, abs(log)) else abs(log - was) for log, was, error in each],
        drift,
    )


def multipliers_of(orbit: Orbit, refine_radau: bool = True) -> Floquet:
    """All of them, as exact as the orbit's mesh allows."""
    own = own_multipliers(orbit, _ROUNDING, refine_radau)
    return joined([own, invader_multipliers(orbit, _ROUNDING)]) if len(orbit.system.absent) else own
