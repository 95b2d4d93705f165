"""Formulas of a model file, put together from parts with no more brackets than they need."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from gmperiodic.errors import InputError

SUM, PRODUCT, POWER, ATOM = range(4)
MAX_NESTING = 64  # In a foreign formula, which may have brackets that its translation lacks.
_MAX_LENGTH = 200_000


class Formula(NamedTuple):
    """A `text`, how tightly its last operation binds, and whether it `is_truth`: 0 or 1."""

    text: str
    level: int = ATOM
    is_truth: bool = False

    def within(self, level: int) -> str:
        """The text as an operand that must bind at least so tightly."""
        return self.text if self.level >= level else f"({self.text})"


ZERO, ONE, NAN = Formula("0"), Formula("1"), Formula("math.nan")


def number(value: float) -> Formula:
    """Any double, exactly."""
    if math.isnan(value):
        return NAN
    size = Formula("math.inf" if math.isinf(value) else repr(abs(value)).removesuffix(".0"))
    return negative(size) if value < 0 else size


def negative(f: Formula) -> Formula:
    """−f."""
    return Formula(f"-{f.within(PRODUCT)}", SUM)


def total(terms: Iterable[Formula]) -> Formula:
    """The sum, in which the terms of an inner sum stand for themselves."""
    first, *rest = list(terms) or [ZERO]
    signed = (f" - {f.text[1:]}" if f.text[0] == "-" else f" + {f.text}" for f in rest)
    return Formula(_joined("", [first.text, *signed]), SUM) if rest else first


def product(factors: Iterable[Formula]) -> Formula:
    """The product."""
    kept = [f for f in factors if f.text != "1"] or [ONE]
    if len(kept) == 1:
        return kept[0]
    text = _joined("*", (f.within(PRODUCT) for f in kept))
    return Formula(text, PRODUCT, all(f.is_truth for f in kept))


def quotient(above: Formula, below: Formula) -> Formula:
    """above/below."""
    text = _joined("/", [above.within(PRODUCT), below.within(POWER)])
    return above if below.text == "1" else Formula(text, PRODUCT)


def power(base: Formula, exponent: Formula) -> Formula:
    """base^exponent."""
    return Formula(_joined("^", [base.within(ATOM), exponent.within(ATOM)]), POWER)


def called(name: str, *arguments: Formula) -> Formula:
    """name(arguments)."""
    return Formula(f"{name}({_joined(', ', (f.text for f in arguments))})")


def compared(sign: str, *sides: Formula) -> Formula:
    """Whether each side stands in this relation to the next."""
    return Formula(f"({_joined(f' {sign} ', (f.text for f in sides))})", ATOM, is_truth=True)


def truth(f: Formula) -> Formula:
    """Whether f is not zero."""
    return f if f.is_truth else compared("!=", f, ZERO)


def either(tests: Iterable[Formula]) -> Formula:
    """Whether any is not zero."""
    return compared(">", total(map(truth, tests)), ZERO)


def _joined(sign: str, texts: Iterable[str]) -> str:
    text = sign.join(texts)
    if len(text) > _MAX_LENGTH:
        raise InputError(f"A formula comes to over {_MAX_LENGTH:,} characters: shorten it.")
    return text
