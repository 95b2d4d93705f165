"""The entries of a square matrix that can differ from zero."""

from collections.abc import Iterable, Sequence

import numpy as np

from gmperiodic._core.binding import struct
from gmperiodic._support.arrays import Floats

_Pattern = struct(
    "Pattern",
    """size n, size count, const int starts[n + 1], const int columns[count], const int diagonal[n],
    const int mirrors[count]""",
)


class Pattern:
    """From the columns that each row has. The diagonal is always among its `entries`."""

    def __init__(self, columns: Sequence[Iterable[int]]) -> None:
        self.n = len(columns)
        self.entries = [(a, b) for a, row in enumerate(columns) for b in sorted({a, *row})]
        self.rows, self.columns = np.array(self.entries, np.int64).reshape(-1, 2).T.copy()
        places = {entry: place for place, entry in enumerate(self.entries)}
        mirrors = np.array([places.get((b, a), -1) for a, b in self.entries], np.int64)
        starts = self.rows.searchsorted(np.arange(self.n + 1))
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        self.struct = _Pattern(starts, self.columns, self.diagonal, mirrors)

    def spread(self, entries: Floats) -> Floats:
        """The whole matrices (n, n, ...) that have these `entries` (count, ...)."""
        shape = self.n, self.n, *entries.shape[1:]
        if len(entries) == self.n * self.n:
            return entries.reshape(shape)
        matrices = np.zeros(shape)
        matrices[self.rows, self.columns] = entries
        return matrices
