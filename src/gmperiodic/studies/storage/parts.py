"""One part of a study as a Parquet file that carries its own tally and checksum."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from gmperiodic.sampling.protocol import Columns
from gmperiodic.studies.statistics.tally import Tally

_KEY = b"gmperiodic"
# The checksum ends the footer's record, and covers the whole file with its own digits zeroed.
_MARK = b'"crc32": "'
_BLANK = b"00000000"


class DamagedPartError(Exception):
    """A part cannot be trusted. The message completes the sentence "the part ..."."""


def encode(columns: Columns, tally: Tally, study: str, first: int) -> Any:
    """The bytes of a part, as an Arrow buffer. The heavy steps release the GIL."""
    table = to_arrow(columns)
    record = {"study": study, "first": first, **tally.to_json(), "crc32": _BLANK.decode()}
    sink = pa.BufferOutputStream()
    # Random doubles neither compress nor repeat, so both would only cost time.
    with pq.ParquetWriter(
        sink,
        table.schema,
        compression="none",
        use_dictionary=False,
        write_statistics=["index"],
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({_KEY: json.dumps(record)})
    data = sink.getvalue()
    view = memoryview(data).cast("B")
    digits = _checksum_digits(view)
    view[digits] = _checksum(view, digits)
    return data


def verify(path: Path, study: str, first: int) -> Tally:
    """The tally of the part at `path`, after checking every byte and that it belongs there."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise DamagedPartError("is missing") from None
    view = memoryview(data)
    digits = _checksum_digits(view)
    if view[digits] != _checksum(view, digits):
        raise DamagedPartError("is damaged")
    record = _record(pa.BufferReader(data))
    if (record["study"], record["first"]) != (study, first):
        raise DamagedPartError("belongs to another study or place")
    return Tally.from_json(record)


def read_tally(path: Path) -> Tally:
    """The tally of a part that has been verified."""
    with path.open("rb") as file:
        return Tally.from_json(_record(file))


def read_columns(path: Path, types: Mapping[str, str]) -> Columns:
    """The columns of a part that `types` maps to NumPy types."""
    with path.open("rb") as file:
        table = pq.ParquetFile(file, pre_buffer=False).read(list(types), use_threads=False)
    return {name: _to_numpy(table[name], dtype) for name, dtype in types.items()}


def to_arrow(columns: Columns) -> Any:
    """An Arrow table over the same memory. `pa.array` would spend 0.3 s importing pandas."""
    arrays = []
    for column in columns.values():
        values = np.packbits(column, bitorder="little") if column.dtype == bool else column
        buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
        arrays.append(
            pa.Array.from_buffers(pa.from_numpy_dtype(column.dtype), len(column), buffers)
        )
    fields = (
        pa.field(name, a.type, nullable=False) for name, a in zip(columns, arrays, strict=True)
    )
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def _record(file: Any) -> Any:
    return json.loads(pq.ParquetFile(file).metadata.metadata[_KEY])


def _to_numpy(column: Any, dtype: str) -> NDArray[Any]:
    """The inverse of `to_arrow`, and for the same reason not `to_numpy`."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    array = array.cast(pa.uint8()) if dtype == "bool" else array
    return np.frombuffer(array.buffers()[1], dtype, len(array))


def _checksum_digits(view: memoryview) -> slice:
    """Where the checksum stands. A Parquet file ends in its footer's length and four letters."""
    footer = max(len(view) - 8 - int.from_bytes(view[-8:-4], "little"), 0)
    mark = bytes(view[footer:]).rfind(_MARK)
    if mark < 0:
        raise DamagedPartError("is damaged")
    start = footer + mark + len(_MARK)
    return slice(start, start + len(_BLANK))


def _checksum(view: memoryview, digits: slice) -> bytes:
    value = 0
    for piece in (view[: digits.start], _BLANK, view[digits.stop :]):
        value = zlib.crc32(piece, value)
    return b"%08x" % value
