"""An integration in working coordinates, by as many samples as the caller asks for at a time."""

from typing import Self

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.stepper import Samples, Stepper, Stop
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.system.inflows import inflows, kinds_of, rates_over_time
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError
from gmperiodic.models.model import Model

# For trajectories that are only guesses, which collocation then corrects.
TOLERANCE = 1e-8
_STEPS_A_TIME = 2000  # A run that needs more from one given time to the next has stalled.


class Integrator:
    """An integration from z, backwards if `direction` is −1, with `points` (k, n) at `times`."""

    def __init__(
        self,
        system: System,
        z: Floats,
        direction: int = 1,
        tolerance: float = TOLERANCE,
        time: float = 0.0,
    ) -> None:
        self.system, self.direction, self.tolerance = system, direction, tolerance
        self.times, self.points = np.array([time]), np.array([z])
        self.ended = self.underflowed = self.confined = False
        self._stepper = Stepper(system, z, tolerance, direction, time)
        self.tick = float(self._stepper.run.tick)

    @classmethod
    def at(cls, system: System, state: Floats, time: float = 0.0) -> Self:
        """A run from `state`, in coordinates that suit it."""
        state = _off_the_edge(system.model, state, time)
        system = scaled_for_run(system.around(state), state)
        return cls(system, system.to_working(state), time=time)

    def advance(self, samples: int) -> Trajectory:
        """The whole trajectory with this many more samples, or fewer if it ends or rests."""
        known = len(self.times)
        if samples and not self.ended:
            times, points = (
                np.empty(known + samples),
                np.empty((known + samples, len(self.points[0]))),
            )
            times[:known], points[:known] = self.times, self.points
            written = Samples(times, points, known)
            self.ended, count = self._stepper.advance(written) >= Stop.OUT_OF_BOUNDS, written.count
            felt = self.system.feels_floor(points[known - 1 : count].T, times[known - 1 : count])
            if felt.any():
                self.ended = self.underflowed = True
                count = known + int(felt.argmax())
            self.times, self.points = times[:count], points[:count]
        return Trajectory(self.system, self.times, self.points.T, self.direction)

    def at_times(self, times: Floats) -> Floats:
        """In place of `advance`: z (k, n) at rising times from the start on, as far as it gets."""
        written = Samples(np.array(times), np.tile(self.points[0], (len(times), 1)), 1, True)
        self._stepper.run.quota = _STEPS_A_TIME * len(times)
        self._stepper.advance(written)
        return np.asarray(written.states[: written.count])

    def confine(self, low: Floats, high: Floats) -> None:
        """End the run once a coordinate leaves these bounds."""
        self._stepper.lowest[:], self._stepper.highest[:], self.confined = low, high, True

    def loosen(self, tolerance: float) -> None:
        """Go on at this tolerance, if it is rougher than the present one."""
        self.tolerance = max(self.tolerance, tolerance)
        self._stepper.set_tolerance(self.tolerance)


def scaled_for_run(system: System, state: Floats) -> System:
    """`system`, with each variable that is near zero scaled by how far it is about to move."""
    if system.all_logged:
        return system
    z = system.to_working(state)
    tick = min(Stepper(system, z, TOLERANCE).run.tick, system.longest_step)
    speeds = np.abs(rates_over_time(system.model, state)).max(axis=-1)[system.present]
    reach = np.fmax(np.abs(z), np.nan_to_num(speeds, posinf=0.0) / system.scale * tick)
    return system.rescaled(np.where(system.logged | (reach == 0), 1.0, reach))


def _spectral_radius(A: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max()) if np.isfinite(A).all() else 0.0


@np.errstate(all="ignore")
def require_finite_rates(model: Model, state: Floats, time: float = 0.0) -> None:
    """Refuse a start from which no step can be taken."""
    if not np.isfinite(model.rhs(state, time)).all():
        raise InputError(f"The rates of {model.name} are not finite at the start: give another.")


@np.errstate(all="ignore")
def _off_the_edge(model: Model, state: Floats, time: float) -> Floats:
    """`state` a moment later if an inflow fills an empty population, which has no logarithm."""
    require_finite_rates(model, state, time)
    vanishing = model.positive & ~kinds_of(model).refilled
    for _ in state if not state.all() else ():
        velocity = np.where(state == 0, inflows(model, state), model.rhs(state, time))
        if not (vanishing & (state == 0) & (velocity > 0)).any():
            break
        state = state + 1e-6 * velocity / (_spectral_radius(model.jacobian(state, time)) or 1.0)
    if (vanishing & (state == 0)).all():
        raise InputError("Every population starts at zero: give a start above zero.")
    return state
