"""The statements of an XPPAUT file: lines joined, comments dropped, and arrays written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gmperiodic.errors import InputError
from gmperiodic.inputs.settings import MAX_BYTES
from gmperiodic.inputs.text import excerpt, plain_quotes, plain_signs
from gmperiodic.models.readers.translation import Translation, unsupported

_MAX_STATEMENTS = 20_000
_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.{2,3}\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"(-?\d{1,9})|j(?:([-+*])(\d{1,9}))?")
_NUMBER_FIRST = re.compile(r"(\d{1,9})(?:\*j([-+]\d{1,9})?|([-+])j)")
_DONE = re.compile(r"d|do|don|done(?:\s++[^=\s].*|\.)?", re.IGNORECASE)


class Statement(NamedTuple):
    """The `line` on which it starts, and a `tail` that is no part of it: a comment or a semicolon.

    It `is_array` if it comes from a range in its own line, and not from a block.
    """

    line: int
    text: str
    tail: str = ""
    is_array: bool = False


def statements(text: str, translation: Translation) -> Iterator[Statement]:
    """Each statement up to `done`."""
    block, count, size = list[Statement](), 0, 0
    indices: range | None = None
    for row in _rows(text, translation):
        if indices is not None and not row.text.startswith("%"):
            block.append(row)
            continue
        own = _indices(found) if (found := _RANGE.search(row.text)) else None
        if row.text.startswith("%"):
            written, block = block, []
            over, indices = (indices, own) if written else (None, own)
        else:
            general = _RANGE.sub("[j]", row.text, count=1)
            written, over = [row._replace(text=general, is_array=bool(own))], own
        for j in over or [None]:
            for one in written:
                count, size = count + 1, size + len(one.text)
                with translation.at(one.line):
                    if count > _MAX_STATEMENTS or size > MAX_BYTES:
                        limit = f"{_MAX_STATEMENTS:,} statements or {MAX_BYTES:,} characters"
                        raise InputError(f"The file comes to more than {limit}: use fewer.")
                    filled = _filled(one.text, j, translation)
                yield one._replace(text=filled)


def _rows(text: str, translation: Translation) -> Iterator[Statement]:
    """The rows that say something, and then one that closes any block."""
    parts: list[str] = []
    for line, row in enumerate([*text.split("\n"), ""], start=1):
        # As in XPPAUT, any backslash ends a line and goes on with the next, even in a comment.
        part, backslash, _ = row.partition("\\")
        if "#" in "".join(parts[-1:]) and re.match(r"\s*[^\s#]", part):
            with translation.at(line):
                translation.note(
                    "A backslash in the comment above makes this line part of that comment, as in "
                    "XPPAUT: remove the backslash if the line should count."
                )
        parts.append(part)
        if backslash:
            continue
        row, first = plain_signs(plain_quotes("".join(parts))).strip(), line + 1 - len(parts)
        row, parts = row.replace("′", "'"), []
        with translation.at(first):
            if re.match(r"#include\s", row):
                raise unsupported("#include, which reads another file,", "paste that file in")
            whole, row = row, "" if row.startswith('"') else row.partition("#")[0].rstrip(" \t;,")
            if re.search(r"\bint\s*(?:\{|\[[^\]=]{0,20}\]\s*\{)", row, re.IGNORECASE):
                raise unsupported("An integral equation")
        if _DONE.fullmatch(row):
            break
        if row:
            yield Statement(first, row, whole[len(row) :])
    yield Statement(line, "%")


def _indices(found: re.Match[str]) -> range:
    first, last = int(found[1]), int(found[2])
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _filled(row: str, j: int | None, translation: Translation) -> str:
    """With digits for each index. XPPAUT does no more than that: `[j-3]^2` is `-2^2` at j = 1."""

    def digits(found: re.Match[str]) -> str:
        index = _INDEX.fullmatch(inner := "".join(found[1].split()))
        if index and index[1]:
            return index[1]
        if j is not None and (other := _NUMBER_FIRST.fullmatch(inner)):
            k = int(other[1])
            translation.note(f"XPPAUT reads [{inner}] as {k} for every j. Here it is worked out.")
            return str({"+": k + j, "-": k - j}.get(other[3], k * j + int(other[2] or 0)))
        if j is None and "=" not in row:  # Stray text, such as a unit.
            return found[0]
        if not index or j is None:
            fix = "write [j], [j+1], [j-1] or [j*2], in a statement with one range such as [1..9]"
            raise InputError(f"The index {excerpt(found[0])} cannot be read: {fix}.")
        step = int(index[3] or 0)
        return str({"-": j - step, "*": j * step}.get(index[2], j + step))

    return re.sub(r"\[([^\[\]]*)\]", digits, row)
