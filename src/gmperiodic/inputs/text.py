"""Text files, however an editor or a spreadsheet saved them."""

import codecs
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from gmperiodic.errors import InputError

MAX_BYTES = 64_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-"),
        **dict.fromkeys("×·⋅∙•∗", "*"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " "),
        **dict.fromkeys("\u200b\u2060\ufeff"),
    }
)
_STRAIGHT = str.maketrans("“”„‘’\u00a0\u202f", '"""\'\'  ')
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")


@dataclass(frozen=True)
class TextFile:
    """A file's text. If it was not Unicode, its letters beyond ASCII are `guessed`."""

    path: object
    text: str
    guessed: bool

    def warn_of_guess(self, names: Iterable[str]) -> None:
        """Says so if another code page would spell one of these names differently."""
        doubtful = [name for name in dict.fromkeys(names) if self.guessed and not name.isascii()]
        if doubtful:
            warnings.warn(
                f"{self.path} is not Unicode, so it is read as Windows-1252, which gives "
                f"{excerpts(doubtful)}: if that is misspelt, save the file as UTF-8.",
                stacklevel=1,
            )


def read_text(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> TextFile:
    """A file in UTF-8, UTF-16, UTF-32 or Windows-1252, with "\\n" at the end of each line."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} is no file name: give a path.")
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"Cannot read {path} ({cause.lower()}): check the path.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is over the limit of {max_bytes:,} bytes: check the path.")
    text, encoding = _decode(data)
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path} is not plain text: save it as text in UTF-8.")
    text = re.sub(r"\r{0,2}\n|\r", "\n", text) if "\r" in text else text
    return TextFile(path, text, guessed=encoding == "cp1252")


def _decode(data: bytes) -> tuple[str, str]:
    guesses = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]
    if not guesses and data.rstrip(b"\x00").count(0) > len(data) // 4:
        # Without a mark, UTF-16 shows in the zero half of each Latin character.
        guesses = ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    for encoding in guesses[:1] or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    return "\x01", ""  # Not text, which the caller reports.


def plain_signs(text: str) -> str:
    """Mathematics pasted from a paper, in keyboard signs: `−2×X²` becomes `-2*X^2`."""
    if text.isascii():
        return text
    text = re.sub(f"[{_RAISED}]+", lambda raised: "^" + raised[0].translate(_LOWERED), text)
    return plain_name(text.translate(_TYPOGRAPHY))


def plain_quotes(text: str) -> str:
    """With straight quotes for curly ones and plain spaces for unbreakable ones, one for one."""
    return text.translate(_STRAIGHT)


def plain_name(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFKC", name)


def excerpt(value: object, length: int = 40) -> str:
    """`value` in quotes, short enough for a message."""
    text = value if isinstance(value, str) else f"<{type(value).__name__}>"
    return repr(text if len(text) <= length else text[: length - 3] + "...")


def excerpts(values: Iterable[str], most: int = 5) -> str:
    """The first few values in quotes, and how many more there are."""
    listed = list(values)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(map(excerpt, listed[:most])) + more
