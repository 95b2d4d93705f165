"""A process as a function of the prey. An exported witness holds a copy of this class."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev


class RateCurve:
    """F(X) > 0, where ln F is a Chebyshev `series` in z = ln(X / centre) / reach for |z| ≤ 1.

    Beyond either end, F becomes the power law that touches it there. The curvature fades out over
    a short stretch, so that F keeps five continuous derivatives, as integrators need. F is NaN for
    X < 0.
    """

    def __init__(self, series: Any, centre: float, reach: float) -> None:
        self.series, self.centre, self.reach = np.array(series, dtype=float), centre, reach
        slope = np.pad(chebyshev.chebder(self.series), (0, 1))[: len(self.series)]
        self._orders = np.arange(len(self.series), dtype=float)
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
        if z.ndim == 0:  # An integrator's single points, for which array operations are slow.
            if abs(z) > 1:
                return self._beyond(1 if z > 0 else -1, float(z))
            return np.cos(math.acos(z) * self._orders) @ self._both
        inside = np.clip(z, -1, 1)
        if z.size <= 64:
            both = np.moveaxis(
                np.cos(np.arccos(inside)[..., None] * self._orders) @ self._both, -1, 0
            )
        else:
            both = chebyshev.chebval(inside, self._both)
        for side in (-1, 1):
            if (beyond := side * z > 1).any():
                both[:, beyond] = self._beyond(side, z[beyond])
        return both

    def _end(self, side: int) -> Any:
        """The outward Taylor terms at an end, up to order 5, and the width over which they fade."""
        value, slope, *bends = (
            side**k * chebyshev.chebval(side, chebyshev.chebder(self.series, k)) / math.factorial(k)
            for k in range(6)
        )
        # No term may change the elasticity by more than a twentieth of 1 + |elasticity|.
        allowed = 0.05 * (self.reach + abs(slope))
        widths = [(allowed / k / abs(b)) ** (1 / (k - 1)) for k, b in enumerate(bends, 2) if b]
        return tuple(map(float, (value, slope, *bends, min([0.1, *widths]))))

    def _beyond(self, side: int, z: Any) -> Any:
        """ln F and its derivative past an end."""
        value, slope, b2, b3, b4, b5, width = self._ends[side]
        distance = side * z - 1
        x = np.minimum(distance, 4 * width)
        fade, bend = np.exp(-((x / width) ** 4)), x * x * (b2 + x * (b3 + x * (b4 + x * b5)))
        bend_slope = x * (2 * b2 + x * (3 * b3 + x * (4 * b4 + x * 5 * b5)))
        steepness = slope + fade * (bend_slope - 4 * bend * x**3 / width**4)
        return value + slope * distance + fade * bend, side * steepness
