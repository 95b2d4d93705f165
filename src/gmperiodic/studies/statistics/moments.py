"""Joint moments of a feature x and a target y, which merge without loss of accuracy."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats

# Fourth moments are what it takes to say how uncertain a correlation is, normal data or not.
ORDER = 4
_A, _B = np.indices((ORDER + 1, ORDER + 1))
_BINOMIAL = np.vectorize(math.comb)(_A, _B).astype(float)
_GAP = np.maximum(_A - _B, 0)
_KEPT = _A + _B <= ORDER


@dataclass(frozen=True, eq=False)
class Moments:
    """`sums[..., a, b]` = Σ (x − x₀)^a (y − y₀)^b for a + b ≤ 4, and zero beyond.

    `centre[...]` = (x₀, y₀) stays near the mean, so that no sum suffers from cancellation.
    """

    centre: Floats
    sums: Floats

    def __getitem__(self, key: Any) -> "Moments":
        return Moments(self.centre[key], self.sums[key])

    def __add__(self, other: "Moments") -> "Moments":
        base = np.where(self.count[..., None] > 0, self.centre, other.centre)
        count = np.maximum(self.count + other.count, 1)[..., None]
        centre = base + (self._first_sums(base) + other._first_sums(base)) / count
        return Moments(centre, self._sums_about(centre) + other._sums_about(centre))

    @property
    def count(self) -> Floats:
        """The number of rows."""
        return self.sums[..., 0, 0]

    @property
    def mean(self) -> Floats:
        """The mean of x, or NaN with no rows."""
        return self.centre[..., 0] + _ratio(self.sums[..., 1, 0], self.count)

    @property
    def variance(self) -> Floats:
        """The unbiased variance of x, or NaN with fewer than two rows."""
        return _ratio(self.central_sums()[..., 2, 0], self.count - 1)

    def central_sums(self) -> Floats:
        """The sums about the mean itself, which a centre can only hold to rounding."""
        return self._shifted(-self._first_sums(self.centre) / np.maximum(self.count, 1)[..., None])

    def with_target(self, value: float) -> "Moments":
        """The moments of the same x, paired with a constant y."""
        centre = self.centre.copy()
        centre[..., 1] = value
        return Moments(centre, self.sums * (_B == 0))

    def _first_sums(self, centre: Floats) -> Floats:
        """Σ (x − x₀) and Σ (y − y₀) about another centre, of shape (..., 2)."""
        return self.sums[..., [1, 0], [0, 1]] + self.count[..., None] * (self.centre - centre)

    def _sums_about(self, centre: Floats) -> Floats:
        return self._shifted(self.centre - centre)

    def _shifted(self, shift: Floats) -> Floats:
        """The sums with `shift` added to every deviation, by the binomial theorem."""
        powers = np.vander(shift.ravel(), ORDER + 1, increasing=True)
        expand = _BINOMIAL * powers[:, _GAP].reshape(*shift.shape, ORDER + 1, ORDER + 1)
        along_x = np.where(_KEPT, expand[..., 0, :, :] @ self.sums, 0.0)
        return np.where(_KEPT, along_x @ expand[..., 1, :, :].mT, 0.0)


def _ratio(total: Floats, count: Floats) -> Floats:
    return total / np.where(count > 0, count, np.nan)
