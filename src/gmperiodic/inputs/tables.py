"""Tables of numbers, as spreadsheets, R and people write them."""

import csv
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.inputs.numbers import looks_numeric, parse_number
from gmperiodic.inputs.text import plain_name, read_text

Row = tuple[int, list[str]]  # The line's number, and its cells.

# A comment, but not a spreadsheet's #DIV/0! or #N/A; or Excel's hint at the separator.
_SKIPPED = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)|sep=.$")


@dataclass(frozen=True)
class NumberTable:
    """`values` has shape (rows, columns); `header` names its columns and `labels` its rows."""

    header: tuple[str, ...] | None
    labels: tuple[str, ...] | None
    values: Floats


def read_table(path: str | os.PathLike[str]) -> NumberTable:
    """Numbers separated by commas, semicolons, tabs, bars or spaces.

    A first row or a first column of text gives names. Empty rows and columns, lines that start
    with `#`, and a title above the table are skipped.
    """
    rows = _without_margins(_without_title(_cells(read_text(path), path)))
    if not rows:
        raise InputError(f"{path} holds no table: give rows of numbers.")
    header = rows.pop(0)[1] if _is_header(rows[0][1]) else None
    if not rows:
        raise InputError(f"{path} holds names only: add rows of numbers below them.")
    _require_rectangle(rows, path)
    skip = int(_has_labels(header, rows))
    values = np.array([_numbers(row, skip, path) for row in rows])
    labels = tuple(plain_name(cells[0]) for _, cells in rows) if skip else None
    return NumberTable(_column_names(header, values.shape[1], skip, path), labels, values)


def _cells(text: str, path: object) -> list[Row]:
    lines = ["" if _SKIPPED.match(line) else line for line in text.split("\n")]
    delimiter = _delimiter([line for line in lines if line.strip()][-20:])
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        place = f"{path}, line {reader.line_num}"
        raise InputError(f"{place} is within an endless cell: close its quote.") from None
    return [row for row in rows if any(row[1])]


def _delimiter(lines: list[str]) -> str:
    """The first separator that most lines hold. Commas come last, as they may be decimal."""
    bare = [re.sub(r'"[^"]*"', '""', line).strip() for line in lines]
    held = (mark for mark in ";\t|," if 2 * sum(mark in line for line in bare) > len(bare))
    return next(held, " ")


def _without_title(rows: list[Row]) -> list[Row]:
    """Drops the leading lines of text that have too few or too many cells to be names."""
    filled = sum(map(bool, rows[-1][1])) if rows else 0
    for first, (_, cells) in enumerate(rows[:-1]):
        count = sum(map(bool, cells))
        alone = count == 1 and filled > 2
        above_names = count not in (filled, filled - 1) and _is_header(rows[first + 1][1])
        if any(map(looks_numeric, cells)) or not (alone or above_names):
            return rows[first:]
    return rows[-1:]


def _without_margins(rows: list[Row]) -> list[Row]:
    used = {column for _, cells in rows for column, cell in enumerate(cells) if cell}
    return [(line, [c for column, c in enumerate(cells) if column in used]) for line, cells in rows]


def _is_header(cells: list[str]) -> bool:
    """Names, or an empty corner and then the columns' numbers."""
    return not any(map(looks_numeric, cells)) or (not cells[0] and _counts_up(cells[1:]))


def _counts_up(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _has_labels(header: list[str] | None, rows: list[Row]) -> bool:
    """Whether the first column is text, or is an index as pandas and R write it, with no name."""
    first, width = [cells[0] for _, cells in rows], len(rows[0][1])
    if width == 1 or not all(first):
        return False
    if header is not None and (not header[0] or (len(header) < width and _counts_up(first))):
        return True
    return not any(map(looks_numeric, first))


def _require_rectangle(rows: list[Row], path: object) -> None:
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line} is {len(cells)} cells wide, and other rows {width}: "
                "give each row the same number, and write decimals with a point."
            )
    for column in range(1, width if len(rows) > 1 else 0):
        if all(cells[column] and not looks_numeric(cells[column]) for _, cells in rows):
            raise InputError(
                f"Column {column + 1} of {path} holds text: remove it, or make it the first "
                "column if it names the rows."
            )


def _numbers(row: Row, skip: int, path: object) -> list[float]:
    line, cells = row
    return [
        parse_number(cell, f"{path}, line {line}, column {column}")
        for column, cell in enumerate(cells[skip:], start=skip + 1)
    ]


def _column_names(
    header: list[str] | None, width: int, skip: int, path: object
) -> tuple[str, ...] | None:
    if header is None:
        return None
    if len(header) not in (width, width + skip):
        raise InputError(
            f"{path} has {len(header)} names above {width + skip} columns: "
            "give each column one name, and write decimals with a point."
        )
    names = tuple(plain_name(name) for name in header[-width:])
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{path} has {count} columns named {name!r}: rename or remove one.")
    return names
