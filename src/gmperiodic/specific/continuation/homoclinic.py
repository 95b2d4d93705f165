"""Recognizing a homoclinic limit: the period diverges while the parameter converges.

A long period alone proves nothing, and nor does a parameter that stands still, as in a canard
explosion. The cycle must also come to a near halt somewhere.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmperiodic.specific.collocation.orbit import Orbit
from gmperiodic.specific.continuation.point import ParameterRange
from gmperiodic.specific.continuation.settings import ENDINGS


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
    settled = abs(last - second) < allowed and abs(second - first) < 100 * allowed
    return last if settled else None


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
def lingers(orbit: Orbit) -> bool:
    """Whether, the cycle all but comes to a halt."""
    field = orbit.field
    states = field.to_states(orbit.values)[field.present]
    speeds = np.abs(orbit.velocity) * np.where(field.logged, states.T, field.scale).T
    relative = speeds / np.ptp(states, axis=(1, 2), keepdims=True)
    return bool(np.nan_to_num(relative, posinf=0.0).max(axis=0).min() * orbit.period < ENDINGS.halt)


def _extrapolate(before: Progress, after: Progress) -> float:
    """The limit of the power law through two cycles, or NaN if it has none."""
    if not before.pace * after.pace > 0:
        return math.nan
    power = math.log(before.pace / after.pace) / math.log(after.period / before.period)
    return after.value + after.pace / power if power > 0.5 else math.nan
