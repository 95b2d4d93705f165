"""Integration in working coordinates, in steps that the caller counts, whatever the units.

The method is SciPy's LSODA: Petzold (1983), Automatic selection of methods for solving stiff and
nonstiff systems of ordinary differential equations, SIAM J. Sci. Stat. Comput. 4, 136-148.
"""

import warnings
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.integrate import LSODA

from gmperiodic.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.models.model import Model
from gmperiodic.specific.coordinates import Field
from gmperiodic.specific.deadline import check_time
from gmperiodic.specific.search.settings import INTEGRATION
from gmperiodic.specific.search.trajectory import Trajectory


class Integrator:
    """An integration from z by LSODA, which detects stiffness; backwards if `direction` is −1."""

    def __init__(
        self, field: Field, z: Floats, direction: int = 1, tolerance: float = INTEGRATION.tolerance
    ):
        self.field, self.direction, self.tolerance = field, direction, tolerance
        self.times, self.points = [0.0], [z]
        self.ended, self.underflowed, self._stalls = False, False, 0
        self.tick = 1 / _fastest_rate(field, z)
        self._lowest = np.where(field.logged, INTEGRATION.deepest, -INTEGRATION.highest)
        ceiling = np.minimum(
            np.log(INTEGRATION.highest) - np.log(np.minimum(field.scale, 1.0)), 700
        )
        self._highest = np.where(field.logged, ceiling, INTEGRATION.highest)
        self._slope = field.point_velocity()
        self._solver = self._restart(1e-4)

    @classmethod
    def at(
        cls,
        model: Model,
        state: Floats,
        direction: int = 1,
        tolerance: float = INTEGRATION.tolerance,
    ) -> Self:
        """A run from `state`. A variable near zero is scaled by how far it is about to move."""
        state = _off_the_edge(model, state)
        field = Field.around(model, state)
        z = field.to_working(state)
        reach = np.maximum(np.abs(z), np.abs(field.velocity(z)) / _fastest_rate(field, z))
        field = replace(
            field, scale=field.scale * np.where(field.logged | (reach == 0), 1.0, reach)
        )
        return cls(field, field.to_working(state), direction, tolerance)

    def advance(self, steps: int) -> Trajectory:
        """The whole trajectory after this many more steps, or fewer if it ends or comes to rest."""
        known = len(self.times) - 1
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", message="lsoda")  # A failure shows in the status.
            for _ in range(steps):
                check_time()
                if self.ended or not self._step():
                    break
        felt = self.field.feels_floor(np.array(self.points[known:]).T)
        if felt.any():
            self.ended = self.underflowed = True
            kept = known + int(felt.argmax()) + 1
            del self.times[kept:], self.points[kept:]
        return Trajectory(self.field, np.array(self.times), np.array(self.points).T, self.direction)

    def loosen(self, tolerance: float) -> None:
        """Go on at this tolerance, if it is rougher than the present one."""
        if tolerance > self.tolerance:
            self.tolerance = tolerance
            self._solver = self._restart((self.times[-1] - self.times[-2]) / self.tick)

    def _step(self) -> bool:
        """Try one step, and say whether the state still moves."""
        solver, before = self._solver, self.points[-1]
        solver.step()
        time, z = solver.t * self.tick, solver.y
        step, change = time - self.times[-1], z - before
        if solver.status == "failed" or not step > 1e-15 * time:
            # A trial step into overflow can paralyse the solver, so it gets a fresh start or two.
            self._stalls += 1
            self.ended = self._stalls > INTEGRATION.most_stalls or len(self.times) < 2
            if not self.ended:
                self._solver = self._restart((self.times[-1] - self.times[-2]) / self.tick / 100)
            return True
        self._stalls *= step < 1e-6 * time
        largest = np.abs(change).max()
        # A rare population grows so evenly that one long step can leap past its whole outbreak.
        leap = (
            (self.field.logged * change / (3 + 0.7 * np.maximum(-before, 0))).max()
            if largest > 3
            else 0
        )
        if leap > 1:
            self._solver = self._restart(step / self.tick / (2 * leap))
            return True
        self.times.append(time)
        self.points.append(z)
        self.ended = (
            solver.status != "running" or not ((z > self._lowest) & (z < self._highest)).all()
        )
        return bool(largest > self.tolerance or step < 1e6 * self.tick)

    def _restart(self, first_step: float) -> LSODA:
        logged, tolerance, time = self.field.logged, self.tolerance, self.times[-1] / self.tick
        return LSODA(
            self._velocity,
            time,
            self.points[-1],
            INTEGRATION.longest,
            first_step=min(first_step, (INTEGRATION.longest - time) / 2),
            rtol=np.where(logged, max(tolerance / 100, 1e-13), tolerance),
            atol=np.where(logged, tolerance, tolerance / 100),
        )

    def _velocity(self, _: float, z: Floats) -> Floats:
        f = self.direction * self.tick * self._slope(z)
        # LSODA would accept a step to NaN, but it retreats from a huge slope.
        return f if abs(f.sum()) < 1e140 else np.full(len(z), 1e140)


def _fastest_rate(field: Field, z: Floats) -> float:
    """The inverse of the shortest time scale at z."""
    A, f = field.linearization(z), field.velocity(z)
    rate = max(_spectral_radius(A), np.abs(f[field.logged]).max(initial=0.0))
    return float(rate or np.abs(f[z != 0] / z[z != 0]).max(initial=0.0) or 1.0)


def _spectral_radius(A: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max()) if np.isfinite(A).all() else 0.0


@np.errstate(all="ignore")
def _off_the_edge(model: Model, state: Floats) -> Floats:
    """`state` a moment later if an inflow fills an empty population, which has no logarithm."""
    if not np.isfinite(model.rhs(state)).all():
        raise InputError(f"The rates of {model.name} are not finite at the start: give another.")
    for _ in state:
        velocity = model.rhs(state)
        if not (model.positive & (state == 0) & (velocity > 0)).any():
            break
        state = state + 1e-6 * velocity / (_spectral_radius(model.jacobian(state)) or 1.0)
    if (model.positive & (state == 0)).all():
        raise InputError("Every population starts at zero: give a start above zero.")
    return state
