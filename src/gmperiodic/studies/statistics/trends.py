"""How one figure of a model, such as whether it cycles, goes with each drawn parameter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.sampling.protocol import Columns
from gmperiodic.studies.statistics.intervals import Estimate, correlation
from gmperiodic.studies.statistics.kernel import moments_of
from gmperiodic.studies.statistics.moments import ORDER, Moments

_Z = NormalDist().inv_cdf(0.975)
_FEWEST_IN_THIRD = 10


@dataclass(frozen=True)
class Trend:
    """Pearson's `r` of a figure with a parameter, and the figure's mean in `thirds` of its range.

    `favours` says at which values the figure is largest: "low", "high", "middle" or "extreme". It
    is None if chance could explain the data. A third with fewer than ten models has NaN.
    """

    r: Estimate
    thirds: tuple[float, ...]
    favours: str | None


class TrendSums:
    """Moments by (parameter, third of its range), which grow a batch of models at a time."""

    def __init__(self, ranges: Mapping[str, tuple[float, float]]) -> None:
        empty = Moments(np.zeros((3, 2)), np.zeros((3, ORDER + 1, ORDER + 1)))
        self._ranges, self._moments = ranges, dict.fromkeys(ranges, empty)
        self.count = 0

    def add(self, parameters: Columns, figure: Floats) -> None:
        """Models whose figure is NaN take no part."""
        known = np.isfinite(figure)
        self.count += int(known.sum())
        for name, (low, high) in self._ranges.items() if known.any() else ():
            x = parameters[name][known]
            # The kernel splits rows into three groups by the column that it calls the verdict.
            third = np.digitize(x, np.linspace(low, high, 4)[1:3]) - 1
            columns = {"x": x, "y": figure[known], "verdict": third}
            self._moments[name] += moments_of(columns, ["x"], "y")[0]

    def trends(self, risk: float) -> dict[str, Trend]:
        """The strongest first. Chance alone gives each a `favours` with at most this `risk`."""
        found = {name: _trend(moments, risk) for name, moments in self._moments.items()}
        return dict(sorted(found.items(), key=lambda item: -np.nan_to_num(abs(item[1].r.value))))


def _trend(thirds: Moments, risk: float) -> Trend:
    whole = thirds[0] + thirds[1] + thirds[2]
    r, counts = correlation(whole), thirds.count
    means = np.where(counts >= _FEWEST_IN_THIRD, thirds.centre[:, 1], np.nan)
    favours = None
    if r.reliable and not math.isnan(r.value):
        # Half of the risk goes to the slope, and half to a hump, to which r is blind.
        needed = -NormalDist().inv_cdf(risk / 4)
        variance = whole.central_sums()[0, 2] / whole.count
        weights = 1 / np.maximum(counts, 1)
        rises = (means[1] - means[::2]) / np.sqrt(variance * (weights[1] + weights[::2]))
        if (rises > needed).all() or (rises < -needed).all():
            favours = "middle" if rises[0] > 0 else "extreme"
        elif _standard_score(r) > needed:
            favours = "high" if r.value > 0 else "low"
    return Trend(r, tuple(means.tolist()), favours)


@np.errstate(divide="ignore")
def _standard_score(r: Estimate) -> float:
    """The distance of r from 0 in standard errors, on the scale where its interval is symmetric."""
    value, nearer = np.arctanh([abs(r.value), r.low if r.value > 0 else -r.high])
    return math.inf if math.isinf(value) else float(_Z * value / (value - nearer))
