"""An integration in working coordinates, by as many samples as the caller asks for at a time."""

from dataclasses import replace
from typing import Self

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.driver import Stop, advance, set_tolerance, start_run
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.integrate.workspace import HIGHEST, LOWEST, QUOTA, TICK
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError
from gmperiodic.models.model import Model

# For trajectories that are only guesses, which collocation then corrects.
TOLERANCE = 1e-8
_STEPS_A_TIME = 2000  # A run that needs more from one given time to the next has stalled.


class Integrator:
    """An integration from z, backwards if `direction` is −1, with `points` (k, n) at `times`."""

    def __init__(self, system: System, z: Floats, direction: int = 1, tolerance: float = TOLERANCE):
        self.system, self.direction, self.tolerance = system, direction, tolerance
        self.times, self.points = np.zeros(1), np.array([z])
        self.ended = self.underflowed = self.confined = False
        self._compiled = system.compiled()
        self._run = start_run(self._compiled, self.points[0], float(direction), tolerance)
        self.tick = float(self._run.clock[TICK])

    @classmethod
    def at(cls, model: Model, state: Floats, tolerance: float = TOLERANCE) -> Self:
        """A run from `state`."""
        state = _off_the_edge(model, state)
        system = scaled_for_run(System.around(model, state), state)
        return cls(system, system.to_working(state), 1, tolerance)

    def advance(self, samples: int) -> Trajectory:
        """The whole trajectory with this many more samples, or fewer if it ends or rests."""
        known = len(self.times)
        if samples and not self.ended:
            times, points = (
                np.empty(known + samples),
                np.empty((known + samples, len(self.points[0]))),
            )
            times[:known], points[:known] = self.times, self.points
            stop, count = advance(self._compiled, self._run, times, points, known, False)
            self.ended = stop >= Stop.BOUND
            felt = self.system.feels_floor(points[known - 1 : count].T)
            if felt.any():
                self.ended = self.underflowed = True
                count = known + int(felt.argmax())
            self.times, self.points = times[:count], points[:count]
        return Trajectory(self.system, self.times, self.points.T, self.direction)

    def at_times(self, times: Floats) -> Floats:
        """In place of `advance`: z (k, n) at rising times from 0 on, as far as the run gets."""
        points = np.tile(self.points[0], (len(times), 1))
        self._run.clock[QUOTA] = _STEPS_A_TIME * len(times)
        return points[: advance(self._compiled, self._run, times, points, 1, True)[1]]

    def confine(self, low: Floats, high: Floats) -> None:
        """End the run once a coordinate leaves these bounds."""
        self._run.work[LOWEST], self._run.work[HIGHEST], self.confined = low, high, True

    def loosen(self, tolerance: float) -> None:
        """Go on at this tolerance, if it is rougher than the present one."""
        self.tolerance = max(self.tolerance, tolerance)
        set_tolerance(self._compiled, self._run.work, self.tolerance)


def scaled_for_run(system: System, state: Floats) -> System:
    """`system`, with each variable that is near zero scaled by how far it is about to move."""
    if system.all_logged:
        return system
    z = system.to_working(state)
    tick = start_run(system.compiled(), z, 1.0, TOLERANCE).clock[TICK]
    reach = np.maximum(np.abs(z), np.abs(system.velocity(z)) * tick)
    reach[system.own :] = 1.0
    return replace(system, scale=system.scale * np.where(system.logged | (reach == 0), 1.0, reach))


def _spectral_radius(A: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max()) if np.isfinite(A).all() else 0.0


@np.errstate(all="ignore")
def require_finite_rates(model: Model, state: Floats) -> None:
    """Refuse a start from which no step can be taken."""
    if not np.isfinite(model.rhs(state)).all():
        raise InputError(f"The rates of {model.name} are not finite at the start: give another.")


@np.errstate(all="ignore")
def _off_the_edge(model: Model, state: Floats) -> Floats:
    """`state` a moment later if an inflow fills an empty population, which has no logarithm."""
    require_finite_rates(model, state)
    for _ in state if not state.all() else ():
        velocity = model.rhs(state)
        if not (model.positive & (state == 0) & (velocity > 0)).any():
            break
        state = state + 1e-6 * velocity / (_spectral_radius(model.jacobian(state)) or 1.0)
    if (model.positive & (state == 0)).all():
        raise InputError("Every population starts at zero: give a start above zero.")
    return state
