"""The range of a parameter: how places in it are measured, and the size of a step."""

import math
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._core.binding import Struct, struct
from gmperiodic._support.arrays import Bools, Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.settings import LIKENESS, TOLERANCE
from gmperiodic.dynamics.system.code import Code

# A range whose ends differ by this factor is searched and drawn on a logarithmic scale.
_DECADES = 100
# Where a range is searched besides its ends: off the round values at which models degenerate.
INSIDE = 0.5 + np.pi / 100

_Free = struct("Free", "size k, const int places[k], const double ranges[k, 2], double tolerance")


@dataclass(frozen=True)
class AxisScale:
    """Places from `low` to `high`, on a linear scale or, over decades, a logarithmic one."""

    low: float
    high: float

    @property
    def is_logarithmic(self) -> bool:
        """Whether it spans decades."""
        return self.low > 0 and self.high >= _DECADES * self.low

    def share(self, values: ArrayLike) -> Floats:
        """From 0 at one end to 1 at the other."""
        if self.is_logarithmic:
            return np.asarray(np.log(np.divide(values, self.low)) / math.log(self.high / self.low))
        return np.asarray(np.subtract(values, self.low) / (self.high - self.low))

    def value(self, shares: ArrayLike) -> Floats:
        """The inverse of `share`."""
        if self.is_logarithmic:
            return np.asarray(self.low * np.power(self.high / self.low, shares))
        return np.asarray(self.low + np.multiply(shares, self.high - self.low))

    @property
    def inside(self) -> float:
        """A value near the middle. Negative decades count as their mirror image does."""
        if self.high < 0:
            return -float(AxisScale(-self.high, -self.low).value(1 - INSIDE))
        return float(self.value(INSIDE))


@dataclass(frozen=True, eq=False)
class ParameterRange:
    """The range of one parameter, and the variables that are `positive` throughout it.

    Bifurcations of cycles and multipliers are to be right to the relative `tolerance`.
    """

    parameter: str
    low: float
    high: float
    positive: Bools
    tolerance: float = TOLERANCE

    def scale(self, value: float) -> float:
        """The change in the parameter that counts as 1. Over decades it is a relative change."""
        width = self.high - self.low
        relative = 2.5 * abs(value)
        return relative if relative < width and self.low * self.high > 0 else width

    @lazy
    def axes(self) -> tuple["ParameterRange", ...]:
        """The range of each parameter that is free."""
        return (self,)

    def free(self, code: Code) -> Struct:
        """The free parameters as the core takes them, for a system with this `code`."""
        if (found := self._structs.get(code)) is None:
            places = np.array([code.places[name] for name in self.names])
            ranges = np.array([(axis.low, axis.high) for axis in self.axes])
            found = self._structs[code] = _Free(places, ranges, self.tolerance)
        return found

    @lazy
    def _structs(self) -> dict[Code, Struct]:
        return {}

    def __getstate__(self) -> dict[str, object]:
        return {one.name: getattr(self, one.name) for one in fields(self)}

    @lazy
    def names(self) -> tuple[str, ...]:
        """The free parameters."""
        return tuple(axis.parameter for axis in self.axes)

    def precision(self, value: float) -> float:
        """The size against which an error in the parameter is measured."""
        return max(self.scale(value), abs(value))

    @lazy
    def rounding_at_ends(self) -> tuple[float, float]:
        """How far a value that is at the low end, or the high, may be from it."""
        return LIKENESS.value * self.precision(self.low), LIKENESS.value * self.precision(self.high)

    def holds(self, value: float) -> bool:
        """Whether `value` is in the range, but for rounding."""
        if self.low <= value <= self.high:
            return True
        slack = LIKENESS.value * self.precision(value)
        return self.low - slack <= value <= self.high + slack

    def ends_at(self, value: float, tolerance: float = LIKENESS.value) -> bool:
        """Whether `value` is an end of the range."""
        gap = min(abs(value - self.low), abs(value - self.high))
        return gap <= tolerance * self.precision(value)
