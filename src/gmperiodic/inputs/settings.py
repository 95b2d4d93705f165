"""TOML, also as people type it: with Greek keys, curly quotes, and values that lack their quotes.

Each statement is taken as it stands if it is valid, and is repaired only if it is not.
"""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from gmperiodic.errors import InputError
from gmperiodic.inputs.text import excerpt, plain_name, plain_quotes, read_text

MAX_BYTES = 1_000_000

_STRING = r""""(?:\\.|[^"\\\n])*+"|'[^'\n]*+'"""
_LONG_STRING = r'"""(?:\\[\s\S]|[^\\])*?"{3,5}|' + r"'''[\s\S]*?'{3,5}"
_PART = rf"""{_STRING}|[^\s=#"'.\[\],][^\n=#".\[\],]*+"""
_KEY = rf"\s*+(?:{_PART})\s*+(?:\.\s*+(?:{_PART})\s*+)*+"
_HEADER = re.compile(rf"\s*+(\[\[?)({_KEY})\]\]?\s*+(?:#.*)?")
_ENTRY = re.compile(rf"""({_KEY}|[^=#"'][^=#]*+)=\s*""")
_PIECE = re.compile(rf"{_LONG_STRING}|{_STRING}|#.*|[\[\]{{}}\n]")

Keys = tuple[str, ...]


@dataclass(frozen=True)
class Settings:
    """A file's content, and the line of each (section, key). The top level is the section ""."""

    content: dict[str, Any]
    lines: dict[tuple[str, str], int]


class _Statement(NamedTuple):
    """A header or an entry as valid TOML, with the keys that lead to it from the top level."""

    line: int
    keys: Keys
    text: str


def read_settings(path: str | os.PathLike[str]) -> Settings:
    """Reads sections of `key = value`. The names of sections come back in lower case."""
    file = read_text(path, max_bytes=MAX_BYTES)
    statements = list(_statements(file.text, path))
    lines: dict[tuple[str, str], int] = {}
    seen: dict[Keys, int] = {}
    repeats = any(statement.text.startswith("[[") for statement in statements)
    for line, keys, _ in (statement for statement in statements if statement.keys):
        if seen.setdefault(keys, line) != line and not repeats:
            repeated = f"{excerpt(keys[-1])} from line {seen[keys]}"
            raise InputError(f"{path}, line {line} repeats {repeated}: keep one.")
        for section, key in zip(("", keys[0]), keys, strict=False):
            lines.setdefault((section, key), line)
    try:
        written = tomllib.loads("\n".join(statement.text for statement in statements))
        content = _spelt(written, (), path)
        file.warn_of_guess(_names(content))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML ({error}): correct that line.") from None
    except RecursionError:
        raise InputError(f"{path} nests its keys too deeply: flatten them.") from None
    return Settings(content, lines)


def _statements(text: str, path: object) -> Iterator[_Statement]:
    """Every statement, and one without keys for each line between them."""
    text += "\n"
    texts = (text, plain_quotes(text))  # They have the same length.
    start, line = 0, 1
    section: Keys = ()
    while start < len(text):
        end, place = text.index("\n", start), f"{path}, line {line}"
        rows = [each[start:end] for each in texts]
        if rows[1].strip()[:1] in ("", "#"):
            yield _Statement(line, (), "")
        elif header := _HEADER.fullmatch(rows[_lacks_quotes(rows[0])]):
            section = _keys(header[2], ())
            closing = "]" * len(header[1])
            yield _Statement(line, section, header[1] + _dotted(section) + closing)
        elif entry := _ENTRY.match(rows[_lacks_quotes(rows[0])]):
            keys = _keys(entry[1], section)
            value, end = _value(texts, start + entry.end(), place)
            yield _Statement(line, section + keys, f"{_dotted(keys)} = {value}")
        else:
            fix = "write [section] or name = value, and start a comment with #"
            raise InputError(f"{place} is {excerpt(rows[1].strip())}: {fix}.")
        line += text.count("\n", start, end + 1)
        start = end + 1


def _lacks_quotes(row: str) -> bool:
    """Whether no straight quote opens a key, so that any curly ones stand for straight ones."""
    return not re.match(r"""(?:[\s\[]*+|[^=#"']*\.\s*)["']""", row)


def _keys(written: str, above: Keys) -> Keys:
    """The parts of a dotted key, each in its one spelling."""
    parts = re.findall(_PART, written) if re.fullmatch(_KEY, written) else [written]
    keys = above
    for part in map(str.strip, parts):
        if re.fullmatch(_STRING, part):
            part = tomllib.loads(f"key = {part}")["key"] if _is_valid(part) else part[1:-1]
        keys += (_spelling(part, keys),)
    return keys[len(above) :]


def _spelling(key: str, above: Keys) -> str:
    key = plain_name(key).strip()
    if above == ("equations",) and (rate := re.fullmatch(r"d(\w+) ?/ ?dt|(\w+)['’′]", key)):
        return rate[1] or rate[2]
    return key if above else key.casefold()


def _spelt(table: dict[str, Any], above: Keys, path: object) -> dict[str, Any]:
    """With the keys of inline tables in their one spelling too."""
    spelt = {}
    for written, value in table.items():
        key = _spelling(written, above) if len(above) == 1 else written
        if key in spelt:
            raise InputError(f"{path} repeats {excerpt(key)} in [{above[0]}]: keep one.")
        spelt[key] = _spelt(value, (*above, key), path) if isinstance(value, dict) else value
    return spelt


def _names(value: Any) -> Iterator[str]:
    """The words in the keys and in the values."""
    if isinstance(value, str):
        yield from re.findall(r"[^\s\-+*/^(),]+", value)
    elif isinstance(value, dict | list | tuple):
        for item in value.items() if isinstance(value, dict) else value:
            yield from _names(item)


def _value(texts: tuple[str, str], start: int, place: str) -> tuple[str, int]:
    """The value as valid TOML, and its end: itself, or else a string for its reader to judge."""
    for text in texts:
        end = _end_of_value(text, start)
        value = text[start:end]
        try:
            if _is_valid(value):
                return value, end
        except RecursionError:
            raise InputError(f"{place} nests its lists too deeply: flatten them.") from None
    if "\n" in value:
        fix = "close it, and check its quotes and commas"
        raise InputError(f"{place} starts a value of several lines that is not valid TOML: {fix}.")
    end = text.index("\n", start)
    bare = text[start:end].partition("#")[0].strip().removesuffix(";")
    if bare[:1] in ("'", '"') and (len(bare) < 2 or bare[-1] != bare[0] or bare[0] in bare[1:-1]):
        fix = 'put the whole value in one pair of quotes, or in """ if it takes several lines'
        raise InputError(f"{place} has a quote out of place: {fix}.")
    return _quoted(bare.strip("\"'")), end


def _end_of_value(text: str, start: int) -> int:
    """The first end of a line outside strings, lists and inline tables."""
    if text[start] not in "[{\"'":
        return text.index("\n", start)
    depth = 0
    for piece in _PIECE.finditer(text, start):
        depth += (piece[0] in "[{") - (piece[0] in "]}")
        if piece[0] == "\n" and depth <= 0:
            return piece.start()
    return len(text)


def _is_valid(value: str) -> bool:
    with suppress(ValueError):
        return len(tomllib.loads(f"value = {value}")) == 1
    return False


def _dotted(keys: Keys) -> str:
    return ".".join(map(_quoted, keys))


def _quoted(text: str) -> str:
    escaped = re.sub(r'["\\\x00-\x1f\x7f]', lambda sign: f"\\u{ord(sign[0]):04x}", text)
    return f'"{escaped}"'
