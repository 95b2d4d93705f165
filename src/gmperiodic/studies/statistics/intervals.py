"""Shares and correlations with their 95% intervals."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from gmperiodic.studies.statistics.moments import Moments

_Z = NormalDist().inv_cdf(0.975)
# With a variance that rests on fewer rows than this, the theory behind the interval fails.
_FEWEST_ROWS = 10
# A spread this small beside the mean is rounding noise.
_NOISE = 1e-14


@dataclass(frozen=True)
class Estimate:
    """A `value` with its 95% interval from `low` to `high`, made from `count` rows.

    All three are NaN where the value is undefined. `reliable` is False where a few rows outweigh
    the rest, so that the interval may be too narrow.
    """

    value: float
    low: float
    high: float
    count: int
    reliable: bool = True

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)


def share(hits: int, count: int) -> Estimate:
    """The share hits / count, with Wilson's score interval."""
    if count == 0:
        return Estimate(math.nan, math.nan, math.nan, 0)
    value = hits / count
    middle = (hits + _Z**2 / 2) / (count + _Z**2)
    half = _Z * math.sqrt(count * value * (1 - value) + _Z**2 / 4) / (count + _Z**2)
    low, high = middle - half if hits else 0.0, middle + half if hits < count else 1.0
    return Estimate(value, low, high, count)


def correlation(moments: Moments) -> Estimate:
    """Pearson's r of one pair (x, y), or NaN if either is constant.

    With m_ab the mean of x^a y^b in standard units, the delta method gives, for any distribution,
    n var r = (1 + r²/2) m_22 − r (m_31 + m_13) + r² (m_40 + m_04) / 4. The interval is symmetric in
    artanh r, and never narrower than Fisher's, which is the safer of the two in small samples.
    """
    n = int(moments.count)
    m = moments.central_sums() / max(n, 1)
    spread = np.sqrt(np.maximum([m[2, 0], m[0, 2]], 0))
    if np.any(spread <= _NOISE * np.abs(moments.centre)):
        return Estimate(math.nan, math.nan, math.nan, n)
    with np.errstate(all="ignore"):
        m = m / np.outer(*np.vander(spread, len(m), increasing=True))
    r = float(np.clip(m[1, 1], -1, 1))
    # n / kurtosis counts the rows that carry a variance: it is 1 if one row carries all of it.
    reliable = bool(n >= _FEWEST_ROWS * np.maximum(m[4, 0], m[0, 4]))
    if n <= 3:
        return Estimate(r, -1.0, 1.0, n, reliable)
    if 1 - abs(r) < 1e-7:  # The variance below would cancel to noise.
        return Estimate(r, r - 1e-7 if r > 0 else -1.0, r + 1e-7 if r < 0 else 1.0, n, reliable)
    variance = (1 + r**2 / 2) * m[2, 2] - r * (m[3, 1] + m[1, 3]) + r**2 * (m[4, 0] + m[0, 4]) / 4
    half = _Z * math.sqrt(np.fmax(variance / (1 - r**2) ** 2, 1) / (n - 3))
    z = math.atanh(r)
    return Estimate(r, math.tanh(z - half), math.tanh(z + half), n, reliable)
