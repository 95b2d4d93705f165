"""A process as a function of the prey. An exported witness holds a copy of this class."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev


class Curve:
    """F(X) > 0, where ln F is a Chebyshev `series` in z = ln(X / centre) / reach for |z| ≤ 1.

    Beyond either end, F becomes the power law that touches it there. The curvature fades out over
    a short stretch, so that F keeps five continuous derivatives, as integrators need. F is NaN for
    X < 0.
    """

    def __init__(self, series: Any, centre: float, reach: float) -> None:
        self.series, self.centre, self.reach = np.array(series, dtype=float), centre, reach
        slope = np.pad(chebyshev.chebder(self.series), (0, 1))[: len(self.series)]
        self._both = np.array([self.series, slope]).T
        self._ends = {side: self._end(side) for side in (-1, 1)}

    def __call__(self, X: Any) -> Any:
        """F."""
        with np.errstate(all="ignore"):
            return np.exp(self._logarithms(X)[0])

    def elasticity(self, X: Any) -> Any:
        """d ln F / d ln X."""
        with np.errstate(all="ignore"):
            return self._logarithms(X)[1] / self.reach

    def slope(self, X: Any) -> Any:
        """dF/dX."""
        with np.errstate(all="ignore"):
            X = np.where(np.equal(X, 0), np.finfo(float).tiny, X)
            value, slope = self._logarithms(X)
            return slope / self.reach * np.exp(value - np.log(X))

    def _logarithms(self, X: Any) -> Any:
        """ln F and its derivative in z."""
        z = (np.log(X) - math.log(self.centre)) / self.reach
        inside = np.minimum(np.maximum(z, -1), 1)
        if z.size <= 32:  # Far quicker for an integrator's single points.
            waves = np.cos(np.multiply.outer(np.arccos(inside), np.arange(len(self.series))))
            both = waves @ self._both
            value, slope = both[..., 0], both[..., 1]
        else:
            value, slope = chebyshev.chebval(inside, self._both)
        for side in (-1, 1) if (z != inside).any() else ():
            beyond = side * z > 1
            rise, steepness = self._continued(side, np.where(beyond, side * z - 1, 0))
            value, slope = value + rise, np.where(beyond, side * steepness, slope)
        return value, slope

    def _end(self, side: int) -> Any:
        """The outward slope at an end, the Taylor terms of order 2 to 5, and where they fade."""
        _, slope, *bends = (
            side**k * chebyshev.chebval(side, chebyshev.chebder(self.series, k)) / math.factorial(k)
            for k in range(6)
        )
        # No term may change the elasticity by more than a twentieth of 1 + |elasticity|.
        allowed = 0.05 * (self.reach + abs(slope))
        widths = [(allowed / k / abs(b)) ** (1 / (k - 1)) for k, b in enumerate(bends, 2) if b]
        return slope, np.array([*bends[::-1], 0, 0]), min([0.1, *widths])

    def _continued(self, side: int, distance: Any) -> Any:
        """How much ln F has risen at a `distance` past an end, and its slope there."""
        slope, bends, width = self._ends[side]
        near = np.minimum(distance, 4 * width)
        fade, bend = np.exp(-((near / width) ** 4)), np.polyval(bends, near)
        bend_slope = np.polyval(np.polyder(bends), near) - 4 * bend * near**3 / width**4
        return slope * distance + fade * bend, slope + fade * bend_slope
