"""The rectangle of two parameters, and places on it as shares of its sides."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.arrays import Floats
from gmperiodic.specific.continuation.point import ParameterRange

# A range whose ends differ by this factor gets a logarithmic axis.
_DECADES = 100


@dataclass(frozen=True)
class Side:
    """One side of a map, from `low` to `high`."""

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


@dataclass(frozen=True, eq=False)
class Plane(ParameterRange):
    """The range of one parameter, with that of a `second`."""

    second: ParameterRange = field(kw_only=True)

    @cached_property
    def axes(self) -> tuple[ParameterRange, ...]:
        first = ParameterRange(self.parameter, self.low, self.high, self.positive)
        return first, replace(self.second, positive=self.positive)

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """The same ranges, as a map has them."""
        return Side(self.low, self.high), Side(self.second.low, self.second.high)

    def shares(self, values: ArrayLike) -> Floats:
        """Pairs of values (..., 2) as shares of the sides."""
        pairs = np.asarray(values)
        return np.stack([side.share(pairs[..., i]) for i, side in enumerate(self.sides)], axis=-1)
