"""The starts of a study of whole models, as a table."""

import os
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.display import Block, Data, Table, Tabular, rows_of, write_csv
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import unknown_name
from gmperiodic.sampling.protocol import START, Columns, FamilySampler
from gmperiodic.studies.export import csv_target
from gmperiodic.studies.statistics.outcomes import start_columns
from gmperiodic.studies.storage.reader import RowReader

_SHOWN = 8


@immutable("take to_pandas(), and edit that")
class ModelTable(Tabular):
    """A row for every start of a study from `sample_cycles`, with or without a cycle.

    `Study.models` makes it. `table["outcome"]` is a column, `len(table)` the number of rows, and
    iterating gives the `columns`. Its constructor is internal.
    """

    def __init__(self, sampler: FamilySampler, seed: int, starts: int, rows: RowReader) -> None:
        self._sampler, self._seed, self._starts, self._rows = sampler, seed, starts, rows
        rows.starts(0)  # Says at once if the study kept none.

    @property
    def columns(self) -> tuple[str, ...]:
        """`index`, the drawn parameters, `outcome`, the counts of cycles, and two marks."""
        return tuple(self._part(0, np.empty(0, START)))

    @property
    def meanings(self) -> dict[str, str]:
        """What each drawn parameter is, in words."""
        return dict(self._sampler.meanings)

    def __len__(self) -> int:
        return self._starts

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __getitem__(self, name: str) -> NDArray[Any]:
        empty = self._part(0, np.empty(0, START))
        if not isinstance(name, str) or name not in empty:
            raise unknown_name("column", name, empty)
        return np.concatenate([empty[name], *(batch[name].copy() for batch in self.batches())])

    def batches(self) -> Iterator[Columns]:
        """The rows a part at a time, in memory that does not grow with the study.

        Returns
        -------
        iterator of dict
            Arrays by column.
        """
        return (self._part(*one) for one in self._rows.starts(self._starts))

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the table to a CSV file, with every digit.

        Parameters
        ----------
        path : str or path-like
            The file to write, outside the study's folder.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Raises
        ------
        InputError
            If that is no name for such a file.
        """
        rows = chain.from_iterable(map(rows_of, self.batches()))
        return write_csv(csv_target(path), chain([self.columns], rows))

    def _part(self, first: int, starts: NDArray[Any]) -> Columns:
        """The parameters are drawn again, which is exact and costs less than reading them."""
        drawn = self._sampler.parameters(self._seed, first, len(starts))
        return {"index": first + np.arange(len(starts)), **drawn, **start_columns(starts)}

    def _data(self) -> Data:
        parts = [self._part(0, np.empty(0, START)), *self.batches()]
        return {name: np.concatenate([one[name] for one in parts]) for name in parts[0]}

    def _blocks(self) -> Sequence[Block]:
        first = next(self.batches(), {})
        rows = zip(*(column[:_SHOWN].tolist() for column in first.values()), strict=True)
        cells = [
            [f"{one:.4g}" if isinstance(one, float) else str(one) for one in row] for row in rows
        ]
        return [Table(f"The first of {len(self):,} models", self.columns, cells)]
