"""The rectangle of two parameters, and places on it as shares of its sides."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.ranges import AxisScale, ParameterRange


@dataclass(frozen=True, eq=False)
class Plane(ParameterRange):
    """The range of one parameter, with that of a `second`."""

    second: ParameterRange = field(kw_only=True)

    @lazy
    def axes(self) -> tuple[ParameterRange, ...]:
        first = ParameterRange(self.parameter, self.low, self.high, self.positive, self.tolerance)
        return first, replace(self.second, positive=self.positive, tolerance=self.tolerance)

    @lazy
    def scales(self) -> tuple[AxisScale, AxisScale]:
        """The same ranges, as a map has them."""
        return AxisScale(self.low, self.high), AxisScale(self.second.low, self.second.high)

    def shares(self, values: ArrayLike) -> Floats:
        """Pairs of values (..., 2) as shares of the sides."""
        pairs = np.asarray(values)
        found = np.empty(pairs.shape)
        for i, side in enumerate(self.scales):
            found[..., i] = side.share(pairs[..., i])
        return found
