"""How results show: the same sentences and tables in a terminal, a notebook and pandas."""

import html
import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gmperiodic.errors import InputError

if TYPE_CHECKING:
    from rich.console import RenderableType


@dataclass(frozen=True)
class Table:
    """Rows of text that is already formatted. Nothing in it is read as markup."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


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
    header, *rows = ([_cell(value) for value in row] for row in data)
    return pd.DataFrame(rows, columns=header)


def against_time(times: Any, columns: Mapping[str, Any]) -> dict[str, Any]:
    """The `columns` after one for the times: `t`, or `t_` if that name is taken."""
    clock = "t"
    while clock in columns:
        clock += "_"
    return {clock: times, **columns}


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
    for position, heading in enumerate(block.header):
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

    rows = line("th", block.header) + "".join(line("td", row) for row in block.rows)
    return f"<table><caption>{html.escape(block.title)}</caption>{rows}</table>"
