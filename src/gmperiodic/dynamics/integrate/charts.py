"""The coordinates, or chart, for one segment of a simulation.

A population is followed as ln X, but zero has no logarithm. An empty variable therefore waits in
plain coordinates, on a scale so small that any inflow ends the segment. A short segment, a bridge,
then fills it, and the next one takes its logarithm. A bridge also crosses a jump in the rates.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.system.inflows import kinds_of
from gmperiodic.dynamics.system.programs import LEAST_SCALE
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.model import Model

# The scale on which an empty variable waits, the least inflow that counts, and the least filling.
_WAITING, _NO_INFLOW, _LEAST_FILLING = 1e-250, 1e-260, 1e-220
# A bridge's share of the first time scale or, later, of the time so far. It must be long enough
# for the rounding of the time not to matter, which also limits its tolerance.
_FIRST_BRIDGE, _LATER_BRIDGE, _SHORTEST, _BRIDGE_TOLERANCE = 1e-8, 1e-5, 1e-300, 1e-8
# A variable is at a singularity if it changes by its own size in this share of the time so far.
_SINGULAR = 1e-10


@dataclass
class Position:
    """The `state` at a `time`, with `logs` that outlive underflow, and the `sizes` seen so far.

    A population that is `unfilled` began empty, and takes no logarithm until it reaches its size.
    """

    time: float
    state: Floats
    logs: Floats
    sizes: Floats
    unfilled: Bools

    @property
    def next_moment(self) -> float:
        """When to ask for the rates from here on, should they switch just now."""
        return self.time * (1 + 3e-13) + 1e-300


class Chart(NamedTuple):
    """From z for at most a `duration`, or until one of the `waiting` variables stirs.

    The populations that are `filling` have an inflow, and no logarithm yet.
    """

    system: System
    z: Floats
    sizes: Floats
    waiting: Bools
    filling: Bools
    duration: float

    def tolerance(self, usual: float) -> float:
        """The tolerance on this segment of a run."""
        return usual if self.duration == math.inf else max(100 * usual, _BRIDGE_TOLERANCE)


def choose_chart(
    model: Model, at: Position, stalled: bool, first: float, widest: float, tolerance: float
) -> Chart:
    """The next chart, for a run with its `first` output time and its `widest` step."""
    X, everything = at.state, np.arange(len(at.state))
    positive = model.positive & ~kinds_of(model).intermittent & ~at.unfilled & (X >= 0)
    logged = positive & (at.logs > -np.inf)
    if not stalled and logged.all():
        system = System(model, everything, logged, at.sizes)
        return Chart(system, at.logs - np.log(at.sizes), at.sizes, ~logged, ~logged, math.inf)
    sizes = at.sizes
    if not positive.all():
        sizes = np.maximum(sizes, 100 / tolerance * _rounding(model, at, ~positive, widest))
    empty = np.where(positive, ~logged, sizes == 0)
    duration, reach = math.inf, np.zeros(len(X))
    if stalled or empty.any():
        moment, reach = _look_ahead(model, at, np.where(positive, X, sizes), first, logged)
        reach[~(empty | stalled)] = 0.0
        if stalled or reach.any():
            duration = moment
    filling, waiting = positive & (reach > 0), empty & (reach == 0)
    logged &= ~filling
    scale = np.where(reach != 0, 100 * np.abs(reach), np.where(waiting, _WAITING, sizes))
    scale = np.where(logged, scale, np.maximum(scale, LEAST_SCALE))
    z = np.where(logged, at.logs - np.log(scale), X / scale)
    # A head start within the tolerance keeps a step's stages above zero, where roots are defined.
    z = np.where(filling, np.maximum(z, 1e-10), z)
    return Chart(System(model, everything, logged, scale), z, sizes, waiting, filling, duration)


def singular(speeds: Floats, time: float) -> Bools:
    """Which of these relative `speeds` are too high for the time to resolve."""
    return speeds * time * _SINGULAR > 1


def _look_ahead(
    model: Model, at: Position, units: Floats, first: float, logged: Bools
) -> tuple[float, Floats]:
    """A bridge's duration, and roughly how far it takes each variable that outgrows its unit."""
    rates = model.rhs(at.state, at.next_moment)
    speeds = np.where(units > _LEAST_FILLING, np.abs(rates) / units, 0.0)
    tame = ~singular(speeds, at.time)
    fastest = speeds.max(initial=0.0, where=tame)
    if at.time:
        moment = min(_LATER_BRIDGE * at.time, 0.1 / fastest)
    else:
        moment = _FIRST_BRIDGE * min(first, 1 / fastest)
    # Without what is singular, so that a blow-up cannot pass for an inflow.
    ahead = np.where(tame & (units > 0), at.state + moment * rates, 0.0)
    reach = np.zeros(len(units))
    for _ in range(len(units) + 1):  # Each round follows a chain one link further.
        rise = moment * model.rhs(ahead, at.time + moment)
        size = np.where(logged, rise, np.abs(rise))
        new = (reach == 0) & (size > np.maximum(units, _NO_INFLOW)) & (size < np.inf)
        if not new.any():
            break
        ahead[new] = reach[new] = np.copysign(np.maximum(size, _LEAST_FILLING), rise)[new]
        if at.time:  # A late bridge is long, and a fast loss may cut the filling short.
            losses = np.nan_to_num(-moment * model.jacobian(ahead, at.time + moment).diagonal())
            ahead[new] /= 1 + np.maximum(losses[new], 0.0)
    # A first bridge must end before an inflow has slowed itself down.
    slowing = (np.abs(reach) > _LEAST_FILLING) & (rise / reach < 0.5)
    if not at.time and slowing.any() and moment > _SHORTEST:
        return _look_ahead(model, at, units, float(moment), logged)
    return float(moment), reach


def _rounding(model: Model, at: Position, signed: Bools, widest: float) -> Floats:
    """How far rounding moves each `signed` variable in a step. No tolerance can ask for less."""
    _, A, cancelling = System.of(model).jet_with_sizes(at.state, at.next_moment)
    A = np.where(np.isfinite(A), np.abs(A), 0.0)
    memory = signed * np.minimum(widest, (A * A.T).sum(axis=1) ** -0.5)
    noise = 1e-15 * memory * np.where(np.isfinite(cancelling), cancelling, 0.0)
    return np.asarray(np.maximum(noise, memory * (A @ noise)))
