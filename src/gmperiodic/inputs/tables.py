"""Tables of numbers, as spreadsheets, R and people write them."""

import functools
import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.inputs import numbers
from gmperiodic.inputs.cells import Row, read_cells
from gmperiodic.inputs.text import TextFile, excerpt, excerpts, plain_name, read_text

_THOUSANDS = re.compile(r"\W?[1-9][0-9]{0,2},[0-9]{3}")
_is_numeric = functools.lru_cache(maxsize=4096)(numbers.looks_numeric)


@dataclass(frozen=True)
class InputTable:
    """Cells that are still text, so that a reader can choose its columns.

    `header` names the columns and `labels` the rows. The first `skip` cells of a row, up to its
    label, are not among the columns.
    """

    file: TextFile
    separator: str
    header: tuple[str, ...] | None
    labels: tuple[str, ...] | None
    rows: list[Row]
    skip: int

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0].cells) - self.skip

    def cells(self, column: int) -> list[str]:
        """The text in a column."""
        return [row.cells[self.skip + column] for row in self.rows]

    def holds_text(self, column: int) -> bool:
        """Whether a column has some text, and more of it than numbers."""
        filled = [cell for cell in self.cells(column) if cell]
        return 2 * sum(map(_is_numeric, filled)) < len(filled)

    def numbers(self, columns: Sequence[int] | None = None, blank: float | None = None) -> Floats:
        """Shape (rows, columns), by default of all. A blank cell is `blank`, if that is given."""
        places = [self.skip + k for k in (range(self.width) if columns is None else columns)]
        commas = self._has_decimal_commas(places)
        known = {} if blank is None else {"": blank}

        def number(line: int, place: int, cell: str) -> float:
            if cell not in known:
                pointed = cell.replace(",", ".")
                known[cell] = numbers.parse_number(
                    pointed if commas and numbers.match_number(pointed) is not None else cell,
                    f"{self.file.path}, line {line}, column {place + 1}",
                )
            return known[cell]

        return np.array([[number(line, k, cells[k]) for k in places] for line, cells in self.rows])

    def with_blank_rows(self) -> "InputTable":
        """With the lines of nothing but separators that lie among the rows or next to them."""
        cells = [""] * (self.skip + self.width)
        lines = enumerate(self.file.text.split("\n"), start=1)
        blank = {number for number, line in lines if {*line.strip(" ")} == {self.separator}}
        first, last = self.rows[0].line, self.rows[-1].line
        while first - 1 in blank:
            first -= 1
        while last + 1 in blank:
            last += 1
        added = [Row(number, cells) for number in blank if first <= number <= last]
        return replace(self, rows=sorted(self.rows + added))

    def note_skipped(self, columns: Sequence[int], reason: str) -> None:
        """Says which columns a reader leaves out, if any."""
        names = [(self.header and self.header[k]) or f"{self.skip + k + 1}" for k in columns]
        _note_skipped(self.file, names, reason)

    def _has_decimal_commas(self, places: Sequence[int]) -> bool:
        """Not beside decimal points, nor where each comma may set off thousands."""
        cells = dict.fromkeys(row.cells[k] for row in self.rows for k in places)
        commas = [cell for cell in cells if "," in cell and _is_numeric(cell)]
        if not commas or any("." in c and "," not in c and _is_numeric(c) for c in cells):
            return False
        if not all(map(_THOUSANDS.fullmatch, commas)):
            return True
        if self.separator == ";":  # Spreadsheets choose it where the comma is decimal.
            _note(self.file, f"{commas[0]!r} is read as a decimal: write thousands with no comma")
        return self.separator == ";"


def read_table(path: str | os.PathLike[str]) -> InputTable:
    """The table in a file. A first row and a column of text give names.

    Empty rows and columns, comments that start with `#`, a title and footnotes are skipped.
    """
    file = read_text(path)
    rows, comments, separator = read_cells(file)
    if not rows:
        raise InputError(f"{path} holds no table: give rows of numbers.")
    if separator != " ":
        numbered = _numbered_names(rows, comments)
        rows, comments = sorted(rows + numbered), [row for row in comments if row not in numbered]
    header, rows = _split_header(rows, comments)
    if header is not None:
        rows = _named_rows(file, header, rows, comments)
        rows = rows if separator == " " else _padded(file, header, rows)
    if not rows:
        raise InputError(f"{path} holds names only: add rows of numbers below them.")
    header, rows = _without_margins(header, rows)
    width = _require_rectangle(rows, path)
    skip = _label_column(header, rows) + 1
    labels = tuple(plain_name(row.cells[skip - 1]) for row in rows) if skip else None
    names = None if header is None else _column_names(header, width, skip, path)
    if names and skip > 1:
        _note_skipped(file, [*filter(None, names[: skip - 1])], "left of the rows' names")
    return InputTable(file, separator, names and names[skip:], labels, rows, skip)


def loosely(name: str) -> str:
    """A key under which `Red fox`, `red_fox` and R's `red.fox` are one name."""
    key = re.sub(r"[\W_]+", "", plain_name(name).casefold())
    return re.sub(r"^x(?=[0-9])", "", key) or name


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(list(cells) == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _numbered_names(rows: list[Row], comments: list[Row]) -> list[Row]:
    """Whole rows that start with a name such as `#2 vole`, and not with a number commented out."""
    widths = {len(row.cells) for row in rows}
    has_names = not any(_is_numeric(row.cells[0]) for row in rows)
    return [
        row
        for row in comments
        if re.match("#[0-9]", row.cells[0])
        and len(row.cells) in widths
        and _filled(row.cells) > 1
        and (has_names or not _is_numeric(row.cells[0][1:]))
    ]


def _split_header(rows: list[Row], comments: list[Row]) -> tuple[list[str] | None, list[Row]]:
    """The row of names, if there is one, and the rows below it. A title is dropped."""
    first = next((k for k, row in enumerate(rows) if _holds_numbers(row)), len(rows))
    above, body = rows[:first], rows[first:]
    if not body:
        return rows[0].cells, rows[1:]
    if _names_by_number(body[0].cells, [*body[1:], *comments]):
        return body[0].cells, body[1:]
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    labels = {row.cells[0] for row in body} - {""}
    fitting = [row for row in above if _fits(row.cells, width) or labels & {*row.cells[1:]}]
    header = max(fitting or above[-1:], key=lambda row: len({*row.cells} - {""}), default=None)
    if header is None or (_filled(header.cells) == 1 and _filled(body[-1].cells) > 2):
        return None, body
    return header.cells, [row for row in rows if row.line > header.line]


def _holds_numbers(row: Row) -> bool:
    return any(map(_is_numeric, row.cells))


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _fits(names: list[str], width: int) -> bool:
    """R writes no name above the rows' names."""
    return len(names) >= width - 1 and not any(names[width:])


def _names_by_number(first: list[str], below: list[Row]) -> bool:
    """Whether a first row with numbers in it is a header: `,0,1`, or `name,1,2` above 1 and 2."""
    corner, *names = first
    while names and not names[-1]:
        names.pop()
    if _is_numeric(corner) or not below:
        return False
    if counts_up(names) and (not corner or len(names) == len(below) > 1):
        return True
    numbered = [name for name in names if _is_numeric(name)]
    labels = [row.cells[0] for row in below if len(row.cells) > len(names)]
    if len(set(numbered)) < len(numbered) or not all(map(str.isdecimal, numbered)):
        return False
    if set(numbered) <= set(labels) and _filled(names) > 1:
        return True
    # Of consumers by prey, some have no row. But a row of data has no text above numbers.
    return len(numbered) > 1 and len(labels) > 1 and all(map(str.isdecimal, labels))


def _named_rows(
    file: TextFile, header: list[str], rows: list[Row], comments: list[Row]
) -> list[Row]:
    """The header tells a row `#2 vole` from a comment, and a row of blanks from a footnote."""
    names = {loosely(name) for name in header if name}
    width = max((len(row.cells) for row in rows), default=len(header))
    kept, skipped = [], []
    for row in rows:
        if _filled(row.cells) > 1 or _holds_numbers(row) or _filled(header) == 1:
            kept.append(row)
        elif loosely("".join(row.cells)) in names:
            kept.append(Row(row.line, row.cells + [""] * (width - len(row.cells))))
        else:
            skipped.append(row)
    for row in comments:
        label, *cells = row.cells
        if len(row.cells) == width > 1 and all(_is_numeric(cell) for cell in cells if cell):
            if label in header:
                kept.append(row)
            elif any(cells):
                skipped.append(row)
    if skipped and kept:
        texts = excerpts(next(filter(None, row.cells)) for row in sorted(skipped))
        fix = "for a row, give its numbers, and put a name that starts with # in quotes"
        _note(file, f"lines are skipped as comments ({texts}): {fix}")
    return sorted(kept)


def _padded(file: TextFile, header: list[str], rows: list[Row]) -> list[Row]:
    """Short rows end in blanks, unless the table writes zeros: then one of those may be lost."""
    width = len(header)
    short = [row.line for row in rows if len(row.cells) < width]
    if not short or not header[-1] or any(len(c) > width or "0" in c[1:] for _, c in rows):
        return rows
    _note(file, f"rows shorter than the header, such as line {short[0]}, are read as ending blank")
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _without_margins(
    header: list[str] | None, rows: list[Row]
) -> tuple[list[str] | None, list[Row]]:
    """Without the columns that are empty from top to bottom."""
    lacks_corner = header is not None and len(header) == len(rows[0].cells) - 1
    if header and lacks_corner and header[0] and header[0] in (row.cells[0] for row in rows):
        header = ["", *header]
    lines = [header or [], *(row.cells for row in rows)]
    used = {column for cells in lines for column, cell in enumerate(cells) if cell}

    def trimmed(cells: list[str]) -> list[str]:
        return [cell for column, cell in enumerate(cells) if column in used]

    return header and trimmed(header), [Row(row.line, trimmed(row.cells)) for row in rows]


def _require_rectangle(rows: list[Row], path: object) -> int:
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{path}, line {line} is {len(cells)} cells wide, and other rows {width}: "
                "give each row the same number, and write decimals with a point."
            )
    return width


def _label_column(header: list[str] | None, rows: list[Row]) -> int:
    """The column that names the rows, or −1: text, the header's names, or an index with no name."""
    columns = list(zip(*(row.cells for row in rows), strict=True))
    first = [cell for cell in columns[0] if cell]
    if len(columns) == 1:
        return -1
    if header is not None:
        names = {loosely(name) for name in header if name and not _is_numeric(name)}
        matches = [len(names & set(map(loosely, set(column)))) for column in columns[:-1][:4]]
        for place, count in enumerate(matches):
            if place and {*header[:place]} & {*columns[place]} - {""}:
                continue  # A column to its left is one of the things that it names.
            follows_text = not any(_is_numeric(cell) for left in columns[:place] for cell in left)
            is_distinct = len(set(columns[place])) == len(rows)
            if 2 * count >= len(rows) or (count and follows_text and (is_distinct or not place)):
                return place
        is_index = len(header) < len(columns) and counts_up(first)
        if not header[0] or is_index or any(map(_is_numeric, header[1:])):
            return 0
    return -1 if not first or any(map(_is_numeric, first)) else 0


def _column_names(header: list[str], width: int, skip: int, path: object) -> tuple[str, ...]:
    if len(header) not in (width, width - min(skip, 1)):
        raise InputError(
            f"{path} has {len(header)} names above {width} columns: "
            "give each column one name, and write decimals with a point."
        )
    names = ("",) * (width - len(header)) + tuple(map(plain_name, header))
    for name, count in Counter(filter(None, names[skip:])).items():
        if count > 1:
            fix = "rename or remove one"
            raise InputError(f"{path} has {count} columns named {excerpt(name)}: {fix}.")
    return names


def _note_skipped(file: TextFile, names: Sequence[str], reason: str) -> None:
    if names:
        _note(file, f"columns {reason} are skipped: {excerpts(names)}")


def _note(file: TextFile, clause: str) -> None:
    warnings.warn(f"In {file.path}, {clause}.", stacklevel=1)
