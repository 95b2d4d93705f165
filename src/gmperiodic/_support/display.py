"""How results show: the same sentences and tables in a terminal, a notebook, pandas and CSV."""

import codecs
import csv
import html
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmperiodic._support.drafts import replacing
from gmperiodic.errors import InputError

if TYPE_CHECKING:
    from rich.console import RenderableType

_ROWS_AT_ONCE = 4096  # Python's numbers take four times the memory of an array's.


@dataclass(frozen=True)
class Table:
    """Rows of text that is already formatted. Nothing in it is read as markup."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def headings(self) -> list[str]:
        """The header with distinct names. A phrase, such as "95% interval", may repeat."""
        pairs = zip(self.header, distinct_names(self.header), strict=True)
        return [new if old.isidentifier() else old for old, new in pairs]


class Verbatim(str):
    """The text of a file, whose lines a command must not wrap."""


class Printable:
    """Gives a result `str`, `repr`, Rich and notebook output, all from its `_blocks`."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A dataclass writes its own __repr__ unless the class itself holds one.
        if "__repr__" not in cls.__dict__:
            cls.__repr__ = Printable.__str__  # type: ignore[method-assign,assignment]

    def _blocks(self) -> Sequence["Block"]:
        raise NotImplementedError

    def __str__(self) -> str:
        from rich.console import Console

        text = io.StringIO()
        Console(file=text, width=120, color_system=None, force_jupyter=False).print(self)
        return "\n".join(line.rstrip() for line in text.getvalue().rstrip().splitlines())

    def __rich_console__(self, *_: object) -> Iterator["RenderableType"]:
        return (as_rich(block) for block in self._blocks())

    def _repr_html_(self) -> str:
        return "\n".join(_as_html(block) for block in self._blocks())


Rows = Iterable[Sequence[Any]]  # The first is the header.
Data = Mapping[str, Any] | Rows


class Tabular(Printable):
    """Also gives a result `to_pandas`, from its `_data`."""

    def _data(self) -> Data:
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """The result as a table with every digit. The API page lists the rows of each kind.

        Returns
        -------
        pandas.DataFrame
            A copy, which may be edited.

        Raises
        ------
        InputError
            If pandas is not installed.
        """
        return pandas_frame(self._data())


def pandas_frame(data: Data, *, copy: bool = True) -> Any:
    """A `DataFrame` in which words are plain strings, and a missing number (None) is NaN."""
    try:
        import pandas as pd
    except ImportError:
        raise InputError("A DataFrame needs our extra 'pandas': pip install pandas.") from None
    if isinstance(data, Mapping):
        return pd.DataFrame(data, copy=copy)
    header, *rows = ([_cell(value) for value in row] for row in _rows(data))
    return pd.DataFrame(rows, columns=header)


def write_csv(path: str | os.PathLike[str], data: Data) -> Path:
    """Write a table in UTF-8, with digits that read back exactly, and return its path."""
    if not isinstance(path, str | os.PathLike) or Path(path).expanduser().is_dir():
        raise InputError(f"{path} is no name for a CSV file: give one that ends in .csv.")
    target = Path(path).expanduser()
    with replacing(target) as file:
        csv.writer(codecs.getwriter("utf-8")(file), lineterminator="\n").writerows(_rows(data))
    return target


def distinct_names(names: Sequence[str]) -> list[str]:
    """The names of columns, with underscores added to each that repeats an earlier one.

    A model may call a parameter `period`, or anything else that a table has a column for.
    """
    taken, distinct = set(names), dict[str, None]()
    for name in names:
        new = name
        while new in distinct or (new != name and new in taken):
            new += "_"
        distinct[new] = None
    return list(distinct)


def against_time(times: Any, columns: Mapping[str, Any]) -> dict[str, Any]:
    """The `columns` after one for the times: `t`, or `t_` if that name is taken."""
    return {distinct_names([*columns, "t"])[-1]: times, **columns}


def rows_of(columns: Mapping[str, Any]) -> Iterator[Sequence[Any]]:
    """The rows of arrays of one length, in Python's numbers and without a header."""
    for first in range(0, max(map(len, columns.values()), default=0), _ROWS_AT_ONCE):
        parts = (column[first : first + _ROWS_AT_ONCE].tolist() for column in columns.values())
        yield from zip(*parts, strict=True)


def _rows(data: Data) -> Iterator[Sequence[Any]]:
    """A header of distinct names, and then the rows."""
    if isinstance(data, Mapping):
        yield list(data)
        yield from rows_of(data)
    else:
        rows = iter(data)
        yield distinct_names(next(rows))
        yield from rows


def _cell(value: Any) -> Any:
    return math.nan if value is None else str(value) if isinstance(value, str) else value


# A result within another prints as its own blocks.
Block = str | Table | Printable


def as_rich(block: Block) -> "RenderableType":
    """A block for a Rich console."""
    from rich import box, table
    from rich.console import Group
    from rich.text import Text

    if isinstance(block, Printable):
        return block
    if isinstance(block, str):
        return Text(block)
    drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(block.headings):
        numeric = all(row[position][:1] in "0123456789+-[(" for row in block.rows)
        drawn.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in block.rows:
        drawn.add_row(*map(Text, row))
    return Group(Text(f"\n{block.title}".rstrip(), style="bold"), drawn, Text())


def _as_html(block: Block) -> str:
    if isinstance(block, Printable):
        return block._repr_html_()
    if isinstance(block, str):
        return f"<p>{html.escape(block)}</p>"

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = line("th", block.headings) + "".join(line("td", row) for row in block.rows)
    return f"<table><caption>{html.escape(block.title)}</caption>{rows}</table>"
