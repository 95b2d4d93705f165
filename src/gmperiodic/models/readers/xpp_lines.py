"""The statements of an XPPAUT file: lines joined, comments dropped, and arrays written out."""

import re
from collections.abc import Iterator

from gmperiodic.errors import InputError
from gmperiodic.inputs.settings import MAX_BYTES
from gmperiodic.inputs.text import excerpt, plain_quotes, plain_signs
from gmperiodic.models.readers.translation import Translation, unsupported

_MAX_STATEMENTS = 20_000
_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"(-?\d{1,9})|j(?:([-+*])(\d{1,9}))?")
_DONE = re.compile(r"(?:d|do|don|done)(?:\s++[^=\s].*)?|done[.;]", re.IGNORECASE)


def statements(text: str, translation: Translation) -> Iterator[tuple[int, str]]:
    """Each statement up to `done`, with the line on which it starts."""
    block, count, size = list[tuple[int, str]](), 0, 0
    indices: range | None = None
    for line, row in _rows(text, translation):
        found = _RANGE.search(row)
        if indices is not None and not row.startswith("%"):
            block.append((line, row))
            continue
        with translation.at(line):
            own = _indices(found) if found else None
        if row.startswith("%"):
            written, block = block, []
            over, indices = (indices, own) if written else (None, own)
        else:
            written, over = [(line, _RANGE.sub("[j]", row, count=1))], own
        for j in over or [None]:
            for place, one in written:
                count, size = count + 1, size + len(one)
                with translation.at(place):
                    if count > _MAX_STATEMENTS or size > MAX_BYTES:
                        limit = f"{_MAX_STATEMENTS:,} statements or {MAX_BYTES:,} characters"
                        raise InputError(f"The file comes to more than {limit}: use fewer.")
                    filled = _filled(one, j)
                yield place, filled


def _rows(text: str, translation: Translation) -> Iterator[tuple[int, str]]:
    """The rows that say something, and then one that closes any block."""
    parts: list[str] = []
    for line, row in enumerate([*text.split("\n"), ""], start=1):
        # As in XPPAUT, any backslash ends a line and goes on with the next, even in a comment.
        part, backslash, _ = row.partition("\\")
        parts.append(part)
        if backslash:
            continue
        row, first = plain_signs(plain_quotes("".join(parts))).strip(), line + 1 - len(parts)
        row, parts = row.replace("′", "'"), []
        with translation.at(first):
            if re.match(r"#include\s", row):
                raise unsupported("#include, which reads another file,", "paste that file in")
            row = "" if row.startswith('"') else row.partition("#")[0].strip()
            if re.search(r"\bint\s*(?:\{|\[[^\]=]{0,20}\]\s*\{)", row, re.IGNORECASE):
                raise unsupported("An integral equation")
        if _DONE.fullmatch(row):
            break
        if row:
            yield first, row
    yield line, "%"


def _indices(found: re.Match[str]) -> range:
    if int(found[1]) > int(found[2]):
        raise InputError(f"The range {found[0]} is empty: put its lower end first.")
    return range(int(found[1]), int(found[2]) + 1)


def _filled(row: str, j: int | None) -> str:
    """With digits for each index. XPPAUT does no more than that: `[j-3]^2` is `-2^2` at j = 1."""

    def digits(found: re.Match[str]) -> str:
        index = _INDEX.fullmatch("".join(found[1].split()))
        if index and index[1]:
            return index[1]
        if not index or j is None:
            fix = "write [j], [j+1], [j-1] or [j*2], in a statement with one range such as [1..9]"
            raise InputError(f"The index {excerpt(found[0])} cannot be read: {fix}.")
        step = int(index[3] or 0)
        return str({"-": j - step, "*": j * step}.get(index[2], j + step))

    return re.sub(r"\[([^\[\]]*)\]", digits, row)
