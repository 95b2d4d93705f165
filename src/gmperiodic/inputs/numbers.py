"""Numbers as people type and paste them."""

import re

from gmperiodic.errors import InputError, require_finite
from gmperiodic.inputs.text import excerpt, plain_signs

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_DECIMAL = re.compile(rf"[+-]?{UNSIGNED}")
_FRACTION = re.compile(rf"([+-]?{UNSIGNED}) */ *({UNSIGNED})")
_TIMES_TEN = re.compile(r" *[*x] *10 *(?:\^|\*\*) *\(?([+-]?[0-9]+)\)?$")
_COMMA = re.compile(r"[+-]?[0-9.]*,[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?")
_MAX_LENGTH = 400


def parse_number(value: object, what: str) -> float:
    """A finite float from a number, or from text such as `−0.5`, `1/3` or `2×10⁻³`.

    `what` names the value at the start of a message.
    """
    if not isinstance(value, str):
        return require_finite(what, value)
    number = match_number(value)
    if number is not None:
        return require_finite(what, number)
    text = _bare(value)
    if _COMMA.fullmatch(text):
        fix = "without a comma" if "." in text else f"with a point, as in {text.replace(',', '.')}"
        raise InputError(
            f"{what} is {excerpt(value)}: write decimals {fix}, and thousands with no separator."
        )
    raise InputError(f"{what} is {excerpt(value)}: give a finite number, such as 0.5 or 1e-3.")


def match_number(value: str) -> float | None:
    """The number that the text spells, or None."""
    text = _TIMES_TEN.sub(r"e\1", _bare(value))
    if _DECIMAL.fullmatch(text):
        return float(text)
    fraction = _FRACTION.fullmatch(text)
    return float(fraction[1]) / float(fraction[2]) if fraction and float(fraction[2]) else None


def looks_numeric(value: str) -> bool:
    """Whether the text is meant as a number, even one that `parse_number` refuses."""
    text = _bare(value)
    special = text.lower().lstrip("+-") in ("nan", "inf", "infinity")
    return special or match_number(text) is not None or bool(_COMMA.fullmatch(text))


def _bare(value: str) -> str:
    text = plain_signs(value).strip().strip("\"'“”‘’").strip()
    return text if len(text) <= _MAX_LENGTH else ""
