"""The range of a parameter: how places in it are measured, and the size of a step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.continuation.settings import CYCLE_STEPS, LIKENESS
from gmperiodic.dynamics.system.compiled import FreeParameters, parameter_unit
from gmperiodic.dynamics.system.system import System

# A range whose ends differ by this factor is searched and drawn on a logarithmic scale.
_DECADES = 100
# Where a range is searched besides its ends: off the round values at which models degenerate.
INSIDE = 0.5 + np.pi / 100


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
            return np.asarray(np.log(np.divide(values, self.low)) / np.log(self.high / self.low))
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

    Cycles are held to the `tolerance` between their mesh points.
    """

    parameter: str
    low: float
    high: float
    positive: Bools
    tolerance: float = CYCLE_STEPS.tolerance

    def scale(self, value: float) -> float:
        """The change in the parameter that counts as 1. Over decades it is a relative change."""
        return float(parameter_unit(self.low, self.high, value))

    @property
    def axes(self) -> tuple["ParameterRange", ...]:
        """The range of each parameter that is free."""
        return (self,)

    def free(self, system: System) -> FreeParameters:
        """The free parameters as kernels take them."""
        names, axes = list(system.model.parameters), self.axes
        places = np.array([names.index(axis.parameter) for axis in axes])
        return FreeParameters(places, np.array([(axis.low, axis.high) for axis in axes]))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The free parameters."""
        return tuple(axis.parameter for axis in self.axes)

    def precision(self, value: float) -> float:
        """The size against which an error in the parameter is measured."""
        return max(self.scale(value), abs(value))

    def holds(self, value: float) -> bool:
        """Whether `value` is in the range, but for rounding."""
        slack = LIKENESS.value * self.precision(value)
        return self.low - slack <= value <= self.high + slack

    def ends_at(self, value: float, tolerance: float = LIKENESS.value) -> bool:
        """Whether `value` is an end of the range."""
        gap = min(abs(value - self.low), abs(value - self.high))
        return gap <= tolerance * self.precision(value)
