"""The cells of a table file, whatever separates them."""

import csv
import re
from typing import NamedTuple

from gmperiodic.errors import InputError
from gmperiodic.inputs.text import TextFile

# A comment, but not a spreadsheet's #DIV/0! or #N/A; or Excel's hint at the separator.
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)|sep=.$")


class Row(NamedTuple):
    """A line's number, and its cells."""

    line: int
    cells: list[str]


class Cells(NamedTuple):
    """The `rows` that are not empty, and the `comments` cut up in the same way."""

    rows: list[Row]
    comments: list[Row]
    separator: str


def read_cells(file: TextFile) -> Cells:
    """Cells separated by commas, semicolons, tabs, bars or spaces."""
    lines = file.text.split("\n")
    data = ["" if _COMMENT.match(line) else line for line in lines]
    separator = _separator([line for line in data if line.strip()][-20:])
    comments = [
        Row(number, row.cells)
        for number, (line, kept) in enumerate(zip(lines, data, strict=True), start=1)
        if line != kept
        for row in _rows([line[: csv.field_size_limit()]], separator, file.path)
    ]
    return Cells(_rows(data, separator, file.path), comments, separator)


def _separator(lines: list[str]) -> str:
    """The first separator that most lines hold. Commas come last, as they may be decimal."""
    bare = [re.sub(r'"[^"]*"', '""', line) for line in lines]
    if not any("\t" in line.strip() for line in bare):  # Otherwise they end blank cells.
        bare = [line.strip() for line in bare]
    held = (mark for mark in ";\t|," if 2 * sum(mark in line for line in bare) > len(bare))
    return next(held, " ")


def _rows(lines: list[str], separator: str, path: object) -> list[Row]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        place = f"{path}, line {reader.line_num}"
        raise InputError(f"{place} is within an endless cell: close its quote.") from None
    return [row for row in rows if any(row.cells)]
