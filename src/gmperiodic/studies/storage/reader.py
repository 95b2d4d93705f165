"""The rows of a study, read a part at a time from memory or from disk."""

import bisect
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.sampling.protocol import START, Columns
from gmperiodic.studies.storage.folder import StudyFolder
from gmperiodic.studies.storage.manifest import Manifest
from gmperiodic.studies.storage.parts import read_columns, read_tally


class RowReader:
    """Parts in the order of their starts. A part on disk costs eight bytes of memory."""

    def __init__(self, manifest: Manifest, store: StudyFolder | None = None) -> None:
        self._manifest, self._store = manifest, store and StudyFolder(store.folder.absolute())
        self._held: list[Columns] = []
        self._each: list[bytes] = []
        self._offsets = array("q", [0])
        self._latest: tuple[int, Columns] = (-1, {})

    def append(self, size: int, columns: Columns | None = None, each: bytes = b"") -> None:
        """Add the next part, with its `size` rows and `each` start unless they are in the store."""
        if self._manifest.keep_rows:
            self._offsets.append(self._offsets[-1] + size)
        if columns is not None:
            self._held.append(columns)
            self._each.append(each)

    def names(self, names: str | Sequence[str] | None) -> list[str]:
        """The columns that a caller asks for, checked."""
        if names is None:
            return list(self._manifest.columns)
        listed = list(names) if np.iterable(names) and not isinstance(names, str) else [names]
        for name in listed:
            if not isinstance(name, str) or name not in self._manifest.columns:
                raise unknown_name("column", name, self._manifest.columns)
        return list(dict.fromkeys(map(str, listed)))

    def empty(self, names: Sequence[str]) -> Columns:
        """These columns with no rows."""
        return {name: np.empty(0, self._manifest.columns[name]) for name in names}

    def batches(self, names: Sequence[str]) -> Iterator[Columns]:
        """These columns, part by part."""
        self._require_rows()
        return (self._read(number, names) for number in range(len(self._offsets) - 1))

    def whole(self, names: Sequence[str]) -> dict[str, NDArray[Any]]:
        """These columns in full, as new arrays."""
        batches = self.batches(names)
        columns = {
            name: np.empty(self._offsets[-1], self._manifest.columns[name]) for name in names
        }
        for number, batch in enumerate(batches):
            for name in names:
                columns[name][self._offsets[number] : self._offsets[number + 1]] = batch[name]
        return columns

    def row(self, position: int) -> dict[str, Any]:
        """One row. The part is remembered, so a loop over the rows reads each part once."""
        self._require_rows()
        number = bisect.bisect_right(self._offsets, position) - 1
        latest = self._latest
        if latest[0] != number:
            latest = self._latest = number, self._read(number, self.names(None))
        inner = position - self._offsets[number]
        return {name: column[inner].item() for name, column in latest[1].items()}

    def starts(self, count: int) -> Iterator[tuple[int, NDArray[Any]]]:
        """The first start of each part, and the `START` of each, as far as `count` starts."""
        if self._store is None:
            self._require_rows()
        size, store = self._manifest.chunk_size, self._store

        def read(first: int) -> tuple[int, NDArray[Any]]:
            each = read_tally(store.part(first)).each if store else self._each[first // size]
            return first, np.frombuffer(each, START)[: count - first]

        return map(read, range(0, count, size))

    def _require_rows(self) -> None:
        if not self._manifest.keep_rows:
            raise InputError(
                "This study kept statistics only: for rows, run it with keep_rows=True, or without "
                "--no-rows."
            )

    def _read(self, number: int, names: Sequence[str]) -> Columns:
        # The last part on disk grows if the study is extended while we have it open.
        size = self._offsets[number + 1] - self._offsets[number]
        if not size:
            return self.empty(names)
        if self._store is None:
            part = self._held[number]
        else:
            path = self._store.part(number * self._manifest.chunk_size)
            part = read_columns(path, {name: self._manifest.columns[name] for name in names})
        columns = {name: part[name][:size] for name in names}
        for view in columns.values():
            view.flags.writeable = False
        return columns
