"""Lists such as `a=1, b=1/2` in XPPAUT files, and the numbers that XPPAUT itself finds in them."""

import re
from typing import NamedTuple

from gmperiodic.inputs.numbers import UNSIGNED

SIGNED = rf"[+-]?{UNSIGNED}"


class Item(NamedTuple):
    """The `text` of a name's value, if it has one, and whether a space stands after the = alone."""

    name: str
    text: str | None
    is_spaced: bool = False


def items(text: str) -> list[Item]:
    """The items of `a=1, b = max(1, 2); c d=1 / 2`."""
    words, depth = [""], 0
    pieces = re.findall(r"\s+|[(),;]|[^\s(),;]+", text)
    for before, piece, after in zip(["", *pieces], pieces, [*pieces[1:], ""], strict=False):
        depth += (piece == "(") - (piece == ")")
        joins = re.search(r"[-+*/^=]$", before) or re.match(r"[-+*/^=]", after)
        if depth <= 0 and (piece in ",;" or (piece.isspace() and not joins)):
            words.append("")
        else:
            words[-1] += piece
    parts = (word.partition("=") for word in words if word.strip())
    return [
        Item(
            name.strip(), value.strip() if sign else None, value[:1].isspace() and name[-1:] != " "
        )
        for name, sign, value in parts
    ]


def listed_number(text: str) -> float:
    """What XPPAUT takes in a list: as much of the start of the text as is a number."""
    found = re.match(SIGNED, text)
    return float(found[0]) if found else 0.0


def start_number(text: str) -> float:
    """What XPPAUT takes after `x(0)=`, where a formula is only the history for delays."""
    if re.match(r"-[\d.]", text):
        return listed_number(text)
    found = re.match(rf"{UNSIGNED}(?=[-+*/^]|$)", "".join(text.split()))
    return float(found[0]) if found else 0.0
