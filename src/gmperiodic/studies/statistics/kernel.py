"""One compiled pass over the rows of a part: moments and histograms for each verdict."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.errors import InputError
from gmperiodic.sampling.protocol import Columns
from gmperiodic.studies.statistics.moments import ORDER, Moments

_moments = routine(
    "moments_by_verdict",
    """size features, size count, const uint64 columns[features], const double target[count]?,
    const int8 verdict[count], double centre[features, 3, 2], double sums[features, 3, 5, 5],
    Meter *meter, Workspace *work""",
)
_histograms = routine(
    "histograms_by_verdict",
    """size features, size count, const uint64 columns[features], const double ranges[features, 2],
    const int8 verdict[count], int bins, int counts[features, 3, bins + 2], Meter *meter""",
)


def moments_of(columns: Columns, features: Sequence[str], exponent: str | None) -> Moments:
    """Moments of each feature with the exponent, of shape (features, verdict + 1).

    A row in which either is not finite is left out for that feature.
    """
    verdict = np.ascontiguousarray(columns["verdict"], np.int8)
    values = [_column(columns, name) for name in features]
    target = None if exponent is None else _column(columns, exponent)
    centre = np.empty((len(features), 3, 2))
    sums = np.empty((len(features), 3, ORDER + 1, ORDER + 1))
    _moments(_addresses(values), target, verdict, centre, sums)
    return Moments(centre, sums)


def counts_of(columns: Columns, ranges: Mapping[str, tuple[float, float]], bins: int) -> Ints:
    """Histograms of shape (ranges, verdict + 1, bins + 2), with equal bins over each range.

    The first slot counts the values below the range; the last, those above it and NaN.
    """
    verdict = np.ascontiguousarray(columns["verdict"], np.int8)
    values = [_column(columns, name) for name in ranges]
    ends = np.array(list(ranges.values()), float).reshape(-1, 2)
    counts = np.zeros((len(ranges), 3, bins + 2), np.int64)
    if _histograms(_addresses(values), ends, verdict, bins, counts) != DONE:
        raise InputError("A histogram needs at least one bin, and verdicts of −1, 0 or 1.")
    return counts


def _column(columns: Columns, name: str) -> Floats:
    """The binding sees only a column's address, so its layout and length are checked here."""
    column = np.ascontiguousarray(columns[name], float)
    if column.shape != columns["verdict"].shape:
        raise InputError(f"The column {name} has shape {column.shape}: give one value a row.")
    return column if column.flags.aligned else column.copy()


def _addresses(columns: Sequence[Floats]) -> NDArray[np.uint64]:
    """One call then serves all the columns, with no copy of them."""
    return np.array([column.ctypes.data for column in columns], np.uint64)
