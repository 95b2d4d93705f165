"""Recognizing a homoclinic limit: the period diverges while the parameter converges.

A long period alone proves nothing, and nor does a parameter that stands still, as in a canard
explosion. The time that the cycle gains must be spent beside a saddle or a saddle-node.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.settings import ENDINGS
from gmperiodic.dynamics.equilibria.newton import steady_state_near
from gmperiodic.dynamics.orbits.certification import is_steady
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.system.absent import without
from gmperiodic.dynamics.system.system import System

# A mode that gains fewer e-foldings in a period is as slow as the cycle.
_SLOW = 20
# Extrapolation is trusted to shrink the distance to a limit by this factor at most.
_REACH = 2000


@dataclass(frozen=True)
class Progress:
    """A cycle's parameter `value` and `period`, and the rates of the value and of ln T."""

    value: float
    period: float
    rate: float
    stretch: float

    @property
    def pace(self) -> float:
        """dp / d ln T."""
        return self.rate / self.stretch


def parameter_limit(recent: Sequence[Progress], size: float) -> float | None:
    """The parameter's limit as T → ∞, if four `recent` cycles agree on it, relative to `size`.

    It is approached exponentially at a saddle, and as a power of T at a saddle-node.
    """
    if len(recent) < 4:
        return None
    allowed = ENDINGS.limit * size
    if abs(recent[-1].pace) < allowed / 10 and abs(recent[-2].pace) < 1e4 * allowed:
        return recent[-1].value
    first, second, last = (_extrapolate(*pair) for pair in itertools.pairwise(recent))
    # Estimates that creep add up to several times their last change, and may stall by chance.
    creeping = abs(recent[-1].pace) > abs(recent[-2].pace) / 3
    latest, earlier = (allowed / 10, allowed / 3) if creeping else (allowed, 100 * allowed)
    settled = abs(last - second) < latest and abs(second - first) < earlier
    return last if settled and abs(last - recent[-1].value) < _REACH * allowed else None


def diverges_at_end(recent: Sequence[Progress], domain: ParameterRange) -> bool:
    """Whether T grows as a power towards an end of the range, as when a rate goes to zero."""
    if len(recent) < 4:
        return False
    last = recent[-1]
    edge = domain.high if last.pace > 0 else domain.low
    gap = abs(edge - last.value)
    limits = (_extrapolate(*pair) for pair in itertools.pairwise(recent))
    return gap < 2e-3 * domain.scale(edge) and all(abs(one - edge) < 0.2 * gap for one in limits)


@np.errstate(all="ignore")
def lingers_at_saddle(earlier: Orbit, orbit: Orbit, beyond: System) -> bool:
    """Whether `orbit` outlasts the `earlier` at a saddle of its field, or of that `beyond`."""
    system = orbit.system
    states = system.to_states(orbit.values)[system.present].reshape(len(system.present), -1)
    ranges, z = np.ptp(states, axis=1), orbit.values.reshape(states.shape)
    units = np.where(system.logged, states.T, system.scale) / ranges
    speeds = np.nan_to_num(np.abs(orbit.velocity.reshape(z.shape).T) * units, posinf=0.0).max(
        axis=1
    )
    # At the slowest point of a saddle-node's ghost, Newton's method has no direction.
    starts = (system, speeds.argmin()), (beyond, np.abs(speeds - 2 * speeds.min()).argmin())
    for there, node in starts:
        shares = np.where(system.logged, states[:, node] / states.max(axis=1), 1.0)
        for least in [-1.0, *np.sort(shares[shares < ENDINGS.absent])]:
            kept = shares > least
            face = without(there, ~kept)
            reach = ENDINGS.saddle * np.where(system.logged, 1.0, ranges / system.scale)
            centre = steady_state_near(face, z[kept, node], reach[kept])
            if centre is None or not _is_saddle(face, centre, orbit.period):
                continue
            # A variable that is small beside its peak may still be far from zero for the model.
            deepens = (_troughs(earlier) - _troughs(orbit) > 0.5)[~kept].all()
            if deepens or _is_linear(there, z[:, node], face.to_states(centre), orbit.period):
                saddle = face.to_states(centre)[system.present]
                near = (
                    2
                    * ENDINGS.saddle
                    * np.where(system.logged & kept, saddle, ranges + 1e-6 * np.abs(saddle))
                )
                gained = _time_near(orbit, saddle, near) - _time_near(earlier, saddle, near)
                return gained > ENDINGS.lingering * (orbit.period - earlier.period)
    return False


def _is_saddle(system: System, z: Floats, period: float) -> bool:
    """Or a node that has just split from one, with a mode as slow as the cycle."""
    blocks = system.linearization(z), system.invasion_matrix(z)
    if not (all(np.isfinite(one).all() for one in blocks) and is_steady(system, z)):
        return False
    rates = np.concatenate([*map(np.linalg.eigvals, blocks)])
    slow = np.abs(rates[rates.imag == 0]) * period < _SLOW
    return bool(rates.real.min() < 0 < rates.real.max() or slow.any())


def _is_linear(system: System, z: Floats, saddle: Floats, period: float) -> bool:
    """Whether the model has about the same eigenvalues at z as at the `saddle`."""
    _, A, _ = system.plain.jet_with_sizes(np.column_stack([system.to_states(z), saddle]))
    if not np.isfinite(A).all():
        return False
    here, there = np.sort_complex(np.linalg.eigvals(np.moveaxis(A, 2, 0)))
    return bool((np.abs(here - there) < 0.2 * np.abs(there) + _SLOW / period).all())


def _troughs(orbit: Orbit) -> Floats:
    return np.asarray(orbit.values.min(axis=(1, 2)) + np.log(orbit.system.scale))


def _time_near(orbit: Orbit, state: Floats, near: Floats) -> float:
    states = orbit.system.to_states(orbit.values)[orbit.system.present]
    within = np.asarray((np.abs(states.T - state) <= near).all(axis=2), dtype=float)
    return orbit.period * float(orbit.mean(within.T))


def _extrapolate(before: Progress, after: Progress) -> float:
    """The limit of the power law through two cycles, or NaN if it has none."""
    if not before.pace * after.pace > 0:
        return math.nan
    power = math.log(before.pace / after.pace) / math.log(after.period / before.period)
    return after.value + after.pace / power if power > 0.5 else math.nan
