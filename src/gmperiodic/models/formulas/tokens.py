"""Cuts an equation into numbers, names and signs. Anything else is refused."""

import itertools
import re
import unicodedata
from typing import NamedTuple

from gmperiodic.errors import InputError
from gmperiodic.inputs.numbers import UNSIGNED
from gmperiodic.inputs.text import excerpt, plain_name

MAX_TOKENS = 10_000  # In one formula, with its functions written out.
# The vowel signs of Hindi or Thai and the bar of x̄ are marks, and Persian has joiners: \w has none.
_MARKS = "".join(c for c in map(chr, range(0x300, 0x1F000)) if unicodedata.category(c)[0] == "M")
WITHIN_NAME = rf"\w\u200c\u200d{_MARKS}"  # For a class of characters.
# Those four are the solvers' clocks.
NAME = rf"(?!_(?:t|cos|sin|moment)\b)[^\W\d][{WITHIN_NAME}]*"
_SIGN = r"\*\*|[<>=!]=|[-+*/^(),<>≤≥≠]"
_TOKEN = re.compile(rf"(?P<number>{UNSIGNED})|(?P<name>(?:math\.)?{NAME})|(?P<sign>{_SIGN})|\S")
_PLAIN = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_FIXES = {
    **dict.fromkeys("[]{}", "use round brackets"),
    "=": "give the right-hand side alone, or write == to compare",
    "&": "multiply conditions that must all hold, as in (X > 1)*(Y > 1)",
    "|": "write abs(...)",
    "√": "write sqrt(...)",
    "_": "start a name with a letter",
    "\ufffd": "type the character again and save the file in UTF-8",
    "?": "if saving the file lost a character, type it again and save in UTF-8",
}


class Entry(NamedTuple):
    """One `name = value` of a model: the place that a message points to."""

    section: str
    name: str

    def __str__(self) -> str:
        if not self.section:
            return self.name
        if self.section in ("parameters", "functions"):
            return f"{self.section[:-1]} {self.name}"
        return f"{self.section.removesuffix('s')} of {self.name}"


class EntryError(InputError):
    """Bad input in one entry, so that a file's reader can add the line.

    If the message names a character, `problem` is the rest of it.
    """

    def __init__(
        self, message: str, entry: Entry | None = None, problem: str | None = None
    ) -> None:
        super().__init__(message)
        self.entry, self.problem = entry, problem


class TooLargeError(EntryError):
    """A formula is too long or too deep, which it may not be once its definitions are shared."""


class Token(NamedTuple):
    """`kind` is "number", "name", "sign" or "end"; `start` counts characters from zero."""

    kind: str
    text: str
    start: int


def error_at(
    entry: Entry, token: Token, problem: str, kind: type[EntryError] = EntryError
) -> EntryError:
    """The error for a `problem`, which ends with its fix, at a token."""
    return kind(f"In the {entry}, at character {token.start + 1}, {problem}.", entry, problem)


def tokenize(text: str, entry: Entry) -> list[Token]:
    """The tokens of `text`, closed by one of the kind "end". It stops just past the limit."""
    tokens = []
    for match in itertools.islice(_TOKEN.finditer(text), MAX_TOKENS + 1):
        token = Token(match.lastgroup or "", _PLAIN.get(match[0], match[0]), match.start())
        if not token.kind:
            fix = _FIXES.get(token.text, "use numbers, names, brackets and + - * / ^")
            raise error_at(entry, token, f"{token.text!r} is not allowed: {fix}")
        tokens.append(token)
    return [*tokens, Token("end", "", len(text.rstrip()))]


def valid_name(name: object, section: str) -> str:
    """`name` in its one spelling, if an equation could refer to it."""
    spelt = plain_name(name).strip() if isinstance(name, str) else ""
    if not re.fullmatch(NAME, spelt) or len(spelt) > 100:
        raise EntryError(
            f"The name {excerpt(name)} among the {section} cannot be used: start with a letter, "
            "and go on with at most 99 letters, digits and underscores.",
            Entry(section, spelt),
        )
    return spelt
