"""Tables of numbers, as spreadsheets, R and people write them."""

import csv
import os
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.inputs.numbers import looks_numeric, parse_number
from gmperiodic.inputs.text import plain_name, read_text

Row = tuple[int, list[str]]  # The line's number, and its cells.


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
    rows = _without_title(_cells(read_text(path), path))
    if not rows:
        raise InputError(f"{path} holds no table: give rows of numbers.")
    header = rows.pop(0)[1] if _is_header(rows[0][1]) else None
    if not rows:
        raise InputError(f"{path} holds names only: add rows of numbers below them.")
    _require_rectangle(rows, path)
    unnamed_first = header is not None and (not header[0] or len(header) == len(rows[0][1]) - 1)
    labelled = unnamed_first or not any(looks_numeric(cells[0]) for _, cells in rows)
    skip = int(labelled and len(rows[0][1]) > 1)
    values = np.array([_numbers(row, skip, path) for row in rows])
    labels = tuple(plain_name(cells[0]) for _, cells in rows) if skip else None
    return NumberTable(_column_names(header, values.shape[1], skip, path), labels, values)


def _cells(text: str, path: object) -> list[Row]:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip() and not re.match(r"\s*#|sep=.$", line)
    ]
    delimiter = _delimiter([line for _, line in lines[-20:]])
    rows = []
    for number, line in lines:
        spaced = line.replace("\t", " ").strip() if delimiter == " " else line
        try:
            cells = next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            raise InputError(f"{path}, line {number} has an endless cell: shorten it.") from None
        rows.append((number, [cell.strip() for cell in cells]))
    return _without_margins([row for row in rows if any(row[1])])


def _delimiter(lines: list[str]) -> str:
    """The first separator that most lines hold. Commas come last, as they may be decimal."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
    for mark in ";\t|,":
        if 2 * sum(mark in (line.strip() if mark == "\t" else line) for line in bare) > len(bare):
            return mark
    return " "


def _without_margins(rows: list[Row]) -> list[Row]:
    used = {column for _, cells in rows for column, cell in enumerate(cells) if cell}
    return [(line, [c for column, c in enumerate(cells) if column in used]) for line, cells in rows]


def _without_title(rows: list[Row]) -> list[Row]:
    """Drops leading lines of text that have a line of names below them, or that are one cell."""
    while len(rows) > 1 and not any(map(looks_numeric, rows[0][1])):
        alone = not any(rows[0][1][1:]) and len(rows[-1][1]) > 2
        if not alone and not _is_header(rows[1][1]):
            break
        if not any(looks_numeric(cell) for cell in rows[-1][1]):
            break
        rows = rows[1:]
    return rows


def _is_header(cells: list[str]) -> bool:
    """Names, or an empty corner followed by anything, as above numbered columns."""
    return not cells[0] or not any(map(looks_numeric, cells))


def _require_rectangle(rows: list[Row], path: object) -> None:
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells where other rows have {width}: "
                "give each row the same number, and write decimals with a point."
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
