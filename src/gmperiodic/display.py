"""How results print: the same sentences and tables in a terminal and in a notebook."""

import html
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import RenderableType


@dataclass(frozen=True)
class Table:
    """Rows of text that is already formatted. Nothing in it is read as markup."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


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
