"""One compiled pass over the rows of a part: moments and histograms for each verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic._numba.compiled import FAST, kernel
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.sampling.protocol import Columns
from gmperiodic.studies.statistics.moments import ORDER, Moments

# The fourth power of anything larger would overflow in a sum, so it counts as infinite.
_LARGEST = 1e70
# Rows per pass of the histogram, so that their slots stay in the fastest cache.
_BLOCK = 2048


def moments_of(columns: Columns, features: Sequence[str], exponent: str | None) -> Moments:
    """Moments of each feature with the exponent, of shape (features, verdict + 1).

    A row in which either is not finite is left out for that feature.
    """
    order, bounds = _by_verdict(_frozen(columns["verdict"], np.int8))
    target = np.empty(0) if exponent is None else np.asarray(columns[exponent], float)[order]
    centre = np.zeros((len(features), 3, 2))
    sums = np.zeros((len(features), 3, ORDER + 1, ORDER + 1))
    scratch = np.empty(len(order))
    for k, name in enumerate(features):
        _feature_moments(_frozen(columns[name]), target, order, bounds, scratch, centre[k], sums[k])
    return Moments(centre, sums)


def counts_of(columns: Columns, ranges: Mapping[str, tuple[float, float]], bins: int) -> Ints:
    """Histograms of shape (ranges, verdict + 1, bins + 2), with equal bins over each range.

    The first slot counts the values below the range; the last, those above it and NaN.
    """
    verdict = _frozen(columns["verdict"], np.int8)
    counts = np.zeros((len(ranges), 3 * (bins + 2)), np.int64)
    for k, (name, (low, high)) in enumerate(ranges.items()):
        _count(_frozen(columns[name]), verdict, float(low), float(high), bins, counts[k])
    return counts.reshape(len(ranges), 3, bins + 2)


def _frozen(column: NDArray[Any], dtype: type = np.float64) -> NDArray[Any]:
    """A read-only view, like the columns read from disk: one compilation then serves both."""
    view: NDArray[Any] = np.ascontiguousarray(column, dtype).view()
    view.flags.writeable = False
    return view


@kernel()
def _by_verdict(verdict: NDArray[np.int8]) -> tuple[NDArray[np.uint32], Ints]:
    """Row numbers grouped by verdict, and where each group starts and ends."""
    order = np.empty(len(verdict) + 1, np.uint32)
    bounds = np.zeros(4, np.int64)
    size = 0
    for group in range(3):
        for row in range(len(verdict)):
            order[size] = row
            size += verdict[row] == group - 1
        bounds[group + 1] = size
    return order[:size], bounds


@kernel()
def _feature_moments(
    column: Floats,
    target: Floats,
    order: NDArray[np.uint32],
    bounds: Ints,
    scratch: Floats,
    centre: Floats,
    sums: Floats,
) -> None:
    """`target` is already in the given order, or empty if there is none."""
    for group in range(3):
        rows = order[bounds[group] : bounds[group + 1]]
        x, y = scratch[: len(rows)], target[bounds[group] : bounds[group + 1]]
        for k in range(len(rows)):
            x[k] = column[rows[k]]
        x0, y0 = _mean(x), _mean(y)
        if np.isnan(x0 + y0):
            x, y = _finite_pairs(x, y)
            x0, y0 = _mean(x), _mean(y)
        centre[group, 0], centre[group, 1] = x0, y0
        sums[group, 0, 0] = len(x)
        _power_sums(x, x0, sums[group, :, 0])
        if len(y):
            _power_sums(y, y0, sums[group, 0, :])
            _mixed_sums(x, y, x0, y0, sums[group])


@kernel(fastmath=FAST)
def _mean(x: Floats) -> float:
    """The mean: exact for a constant, zero with no rows, and NaN if any value is not finite."""
    total, finite, equal = 0.0, 0, 0
    for k in range(len(x)):
        total += x[k]
        finite += abs(x[k]) < _LARGEST
        equal += x[k] == x[0]
    if finite < len(x):
        return np.nan
    return float(x[0]) if 0 < equal == len(x) else total / max(len(x), 1)


@kernel()
def _finite_pairs(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    kept, size = np.empty(len(y)), 0
    for k in range(len(x)):
        if abs(x[k]) < _LARGEST and (len(y) == 0 or abs(y[k]) < _LARGEST):
            x[size] = x[k]
            if len(y):
                kept[size] = y[k]
            size += 1
    return x[:size], kept[:size]


@kernel(fastmath=FAST)
def _power_sums(x: Floats, x0: float, sums: Floats) -> None:
    s1 = s2 = s3 = s4 = 0.0
    for k in range(len(x)):
        d = x[k] - x0
        s1, s2, s3, s4 = s1 + d, s2 + d * d, s3 + d * d * d, s4 + (d * d) * (d * d)
    sums[1], sums[2], sums[3], sums[4] = s1, s2, s3, s4


@kernel(fastmath=FAST)
def _mixed_sums(x: Floats, y: Floats, x0: float, y0: float, sums: Floats) -> None:
    s11 = s21 = s12 = s31 = s22 = s13 = 0.0
    for k in range(len(x)):
        d, e = x[k] - x0, y[k] - y0
        de = d * e
        s11, s21, s12 = s11 + de, s21 + de * d, s12 + de * e
        s31, s22, s13 = s31 + de * d * d, s22 + de * de, s13 + de * e * e
    sums[1, 1], sums[2, 1], sums[1, 2] = s11, s21, s12
    sums[3, 1], sums[2, 2], sums[1, 3] = s31, s22, s13


@kernel()
def _count(
    column: Floats, verdict: NDArray[np.int8], low: float, high: float, bins: int, counts: Ints
) -> None:
    """Finds the slots of a block first, since that loop vectorizes and the counting cannot."""
    slots = np.empty(_BLOCK, np.uint32)
    scale, top = bins / (high - low), float(bins)
    for start in range(0, len(column), _BLOCK):
        x, group = column[start : start + _BLOCK], verdict[start : start + _BLOCK]
        for k in range(len(x)):
            place = np.floor((x[k] - low) * scale) + 1
            place = place if place < top else top  # Not min(), which would let NaN through.
            place = 0.0 if x[k] < low else place
            place = place if x[k] <= high else top + 1
            slots[k] = np.int32(place + (group[k] + 1.0) * (top + 2))
        for k in range(len(x)):
            counts[slots[k]] += 1
