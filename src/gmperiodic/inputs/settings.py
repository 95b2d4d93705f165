"""TOML as people type it: with Greek keys, curly quotes, and values that lack their quotes."""

import os
import re
import tomllib
from dataclasses import dataclass
from typing import Any

from gmperiodic.errors import InputError
from gmperiodic.inputs.text import excerpt, plain_name, read_text

MAX_BYTES = 1_000_000
_MAX_BRACKETS = 100

_SECTION = re.compile(r"\[([^\[\]=,]*)\]\s*(?:#.*)?")
_ENTRY = re.compile(r"""("[^"]*"\s*|'[^']*'\s*|[^=#"'][^=#]*)=(.*)""")
_STRAIGHT = str.maketrans("“”„‘’\u00a0\u202f", '"""\'\'  ')


@dataclass(frozen=True)
class Settings:
    """A file's content, and the line of each (section, key). The top level is the section ""."""

    content: dict[str, Any]
    lines: dict[tuple[str, str], int]


def read_settings(path: str | os.PathLike[str]) -> Settings:
    """Reads sections of `key = value`. The names of sections come back in lower case."""
    rows = read_text(path, max_bytes=MAX_BYTES).translate(_STRAIGHT).split("\n")
    lines: dict[tuple[str, str], int] = {}
    section, closer = "", ""
    for number, row in enumerate(rows, start=1):
        text, place = row.strip(), f"{path}, line {number}"
        if closer:  # Within a string or a list of several lines.
            closer = "" if closer in text else closer
        elif header := _SECTION.fullmatch(text):
            section = header[1].strip(" \t\"'").casefold()
            _note(lines, ("", section), number, place)
            rows[number - 1] = f"[{_quoted(section)}]"
        elif entry := _ENTRY.fullmatch(text):
            key, value = _key(entry[1], section), entry[2].strip()
            _note(lines, (section, key), number, place)
            closer = _closer(value)
            rows[number - 1] = f"{_quoted(key)} = {value if closer else _value(value, place)}"
        elif text and not text.startswith("#"):
            fix = "write [section] or name = value, and start a comment with #"
            raise InputError(f"{place} is {excerpt(text)}: {fix}.")
    return Settings(_load("\n".join(rows), path), lines)


def _note(lines: dict[tuple[str, str], int], key: tuple[str, str], number: int, place: str) -> None:
    if lines.setdefault(key, number) != number:
        raise InputError(f"{place} repeats {excerpt(key[1])} from line {lines[key]}: keep one.")


def _key(written: str, section: str) -> str:
    key = written.strip()
    key = plain_name(key[1:-1] if key[:1] in "\"'" else key).strip()
    if section == "equations" and (derivative := re.fullmatch(r"d(\w+) ?/ ?dt|(\w+)['′]", key)):
        return derivative[1] or derivative[2]
    return key if section else key.casefold()


def _closer(value: str) -> str:
    """What ends a value that goes on in the next line."""
    for quotes in ('"""', "'''"):
        if value.startswith(quotes) and value.count(quotes) == 1:
            return quotes
    return "]" if value.startswith("[") and "]" not in value.partition("#")[0] else ""


def _value(value: str, place: str) -> str:
    """The value as valid TOML: itself, or else as a string, for its reader to make sense of."""
    if value.count("[") + value.count("{") <= _MAX_BRACKETS:
        try:
            tomllib.loads(f"value = {value}")
        except ValueError:
            pass
        else:
            return value
    bare = value.partition("#")[0].strip().removesuffix(";")
    if bare[:1] in ("'", '"') and (len(bare) < 2 or bare[-1] != bare[0] or bare[0] in bare[1:-1]):
        fix = 'put the whole value in one pair of quotes, or in """ if it takes several lines'
        raise InputError(f"{place} has a quote out of place: {fix}.")
    return _quoted(bare.strip("\"'"))


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _load(text: str, path: object) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its lists too deeply: flatten them.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML ({error}): correct that line.") from None
