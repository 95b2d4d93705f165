"""XPPAUT's formulas, as the text of a model file.

Its operators all bind to the left, and on three levels: `+ - |`, then `* / &` with a leading minus
and `not`, then `^` with the comparisons. So `2^3^2` is 64, and `x<a+b` is `(x<a)+b`.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from gmperiodic.errors import InputError, nearest_name
from gmperiodic.inputs.numbers import UNSIGNED
from gmperiodic.inputs.text import excerpt
from gmperiodic.models.formulas.parser import parse
from gmperiodic.models.formulas.tokens import MAX_TOKENS, WITHIN_NAME, Entry
from gmperiodic.models.readers import infix
from gmperiodic.models.readers.infix import ZERO, Formula, called, compared
from gmperiodic.models.readers.translation import Translation, unsupported
from gmperiodic.models.readers.xpp_gaps import Gaps

NAME = rf"[^\W\d][{WITHIN_NAME}.]*+"
_TOKEN = re.compile(rf"{UNSIGNED}|[iI]'|{NAME}|\*\*|[<>=!]=|\S")
_MOST_STEPS, _MOST_IN_ALL = 2 * MAX_TOKENS, 500_000
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_FUNCTIONS = {
    **{name: name for name in ("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "exp", "log")},
    **{name: name for name in ("log10", "sqrt", "abs", "sign", "min", "max")},
    **{name: f"math.{name}" for name in ("asin", "acos", "atan2", "erf", "erfc", "ceil", "mod")},
    **{"ln": "log", "flr": "math.floor"},
}
_UNSUPPORTED = {
    **dict.fromkeys(("delay", "del_shft"), "A delay"),
    **{name: f"Noise ({name})" for name in ("ran", "normal", "poisson")},
    **{name: f"The function {name}" for name in ("besselj", "bessely", "besseli", "lgamma")},
}
RESERVED = {*_FUNCTIONS, "t", "pi", "if", "then", "else", "not", "heav", "sum", "of", "shift"}
RESERVED -= {"ceil"}  # XPPAUT lists this function but lacks it, so files define their own.
_CALLED = ("function", "table", "file")  # The last is a table in another file.
# XPPAUT adds the divisor to C's remainder if that is negative, whatever the divisor's sign.
_MOD = "math.mod(x, abs(y)) + (y - abs(y))*(x < 0)*(math.mod(x, y) != 0)"


@dataclass
class Names:
    """What a file declares. Names in lower case are the keys."""

    gaps: Gaps
    time: Formula = field(default=Formula("t"))
    spelt: dict[str, str] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    # The parameters whose values have shaped a sum or a shift, and so cannot be changed.
    frozen: set[str] = field(default_factory=set)
    steps: int = 0  # The tokens that all formulas have taken.

    @cached_property
    def places(self) -> dict[str, tuple[list[str], int]]:
        """For each name, those among which `shift` moves, in order, and its own place there."""
        rows, places = dict[str, list[str]](), {}
        for key, kind in self.kinds.items():
            row = rows.setdefault("parameter" if kind == "derived" else kind, [])
            places[key] = row, len(row)
            row.append(key)
        return places


class FormulaReader:
    """Reads one formula. `mentions` then holds the keys that it uses, with "t" for time."""

    def __init__(
        self, text: str, names: Names, translation: Translation, arguments: Mapping[str, Formula]
    ) -> None:
        self.tokens = [*_TOKEN.findall(text.lower().replace("**", "^")), ""]
        self.names, self.out, self.arguments = names, translation, arguments
        self.mentions: set[str] = set()
        self.position = self.depth = self.steps = 0
        self.index: int | None = None  # The value of i' within a sum.
        self.has_gap = False
        self.is_counting = False  # Within a bound or a shift, which must come to a number.

    def read(self) -> Formula:
        formula = self.sum()
        self.expect("")
        return formula

    @property
    def next(self) -> str:
        return self.tokens[self.position]

    def take(self) -> str:
        token = self.next
        self.position, self.steps = self.position + bool(token), self.steps + 1
        self.names.steps += 1
        if self.steps > _MOST_STEPS or self.names.steps > _MOST_IN_ALL:
            is_own = self.steps > _MOST_STEPS
            what, most = ("a formula", _MOST_STEPS) if is_own else ("the file", _MOST_IN_ALL)
            limit = f"{most:,} numbers, names and signs"
            raise InputError(f"With its sums written out, {what} has over {limit}: shorten it.")
        return token

    def expect(self, *tokens: str) -> None:
        for wanted in tokens:
            if (found := self.take()) != wanted:
                raise _misplaced(found, repr(wanted) if wanted else "an operator")

    def sum(self) -> Formula:
        self.depth += 1
        if self.depth > infix.MAX_NESTING:
            raise InputError(f"A formula is over {infix.MAX_NESTING} levels deep: flatten it.")
        terms = [self.product()]
        while self.next in ("+", "-", "|"):
            sign, term = self.take(), self.product()
            if sign == "|":
                terms = [infix.either([infix.total(terms), term])]
            else:
                self.doubt(terms[-1], term)
                terms.append(infix.negative(term) if sign == "-" else term)
        self.depth -= 1
        return infix.total(terms)

    def product(self) -> Formula:
        is_negative = self.minus()
        if self.next == "not" and not is_negative:
            self.take()
            value = compared("==", self.power(), ZERO)
        else:
            value = self.power()
        if is_negative:
            self.doubt(value)
        while self.next in ("*", "/", "&"):
            sign, flips, factor = self.take(), self.minus(), self.power()
            if sign == "&":
                value, is_negative = infix.product(map(infix.truth, (value, factor))), False
                continue
            self.doubt(value, factor)
            value = infix.product([value, factor]) if sign == "*" else infix.quotient(value, factor)
            is_negative ^= flips
        return infix.negative(value) if is_negative else value

    def minus(self) -> bool:
        return self.next in ("+", "-") and self.take() == "-"

    def power(self) -> Formula:
        value = self.atom()
        while self.next in ("^", *_COMPARISONS):
            sign, flips, other = self.take(), self.minus(), self.atom()
            if flips and self.next == "^":
                raise InputError("A minus between two powers is ambiguous: add brackets.")
            other = infix.negative(other) if flips else other
            if sign == "^":
                self.doubt(value)
                value = infix.power(value, other)
            else:
                value = _Comparison(*compared(sign, value, other))
        return value

    def doubt(self, *operands: Formula) -> None:
        if any(isinstance(operand, _Comparison) for operand in operands):
            self.out.note(
                "A comparison binds as tightly as a power, as in XPPAUT, so x<a+b is (x<a)+b: "
                "add brackets to say what is meant."
            )

    def atom(self) -> Formula:
        token = self.take()
        if token == "(":
            inner = self.sum()
            self.expect(")")
            return Formula(inner.within(infix.ATOM), infix.ATOM, inner.is_truth)
        if re.fullmatch(UNSIGNED, token):
            if not math.isfinite(float(token)):
                raise InputError(f"{excerpt(token)} is beyond the range of a double: rescale it.")
            return infix.number(float(token))
        if token == "i'" and self.index is not None:
            return infix.number(self.index)
        if token == "not":
            raise InputError("XPPAUT misreads 'not' after this operator: write (not(...)).")
        if not re.fullmatch(NAME, token):
            raise _misplaced(token, "a number or a name")
        return self.call(token) if self.next == "(" else self.name(token)

    def name(self, key: str) -> Formula:
        names = self.names
        if self.is_counting and key != "pi":
            if key in self.arguments or key not in names.numbers:
                what = f"A sum or a shift that depends on {excerpt(key)}"
                raise unsupported(what, "use numbers, parameters and i' there")
            names.frozen.add(key)
            return infix.number(names.numbers[key])
        if key in self.arguments:
            return self.arguments[key]
        if key not in ("t", "pi") and names.kinds.get(key, "function") in _CALLED:
            known = (names.spelt[one] for one, kind in names.kinds.items() if kind not in _CALLED)
            nearest = nearest_name(key, known)
            fix = "declare it with par" + (f", or write {nearest!r}" if nearest else "")
            raise InputError(f"{excerpt(key)} is not defined: {fix}.")
        self.mentions.add(key)
        return names.time if key == "t" else Formula(names.spelt.get(key, key))

    def call(self, key: str) -> Formula:
        self.take()
        kind = self.names.kinds.get(key)
        if kind in ("function", "table") and not self.is_counting:
            self.mentions.add(key)
            return called(self.names.spelt[key], *self.listed())
        if kind == "file" or key in _UNSUPPORTED:
            return self.gap(key, "A table in another file" if kind == "file" else _UNSUPPORTED[key])
        if key in ("sum", "shift"):
            return self.summed() if key == "sum" else self.shifted()
        if key == "if":
            test = self.sum()
            self.expect(")", "then", "(")
            value = self.sum()
            self.expect(")", "else", "(")
            otherwise = self.sum()
            self.expect(")")
            return called("math.piecewise", value, test, otherwise)
        if key == "heav":
            argument = self.sum()
            self.expect(")")
            return compared(">=", argument, ZERO)
        if key not in _FUNCTIONS:
            fix = f"define it, as in {key[:40]}(x)=..., or write * for a product"
            raise InputError(f"{excerpt(key)} is no function that can be called here: {fix}.")
        arguments = self.listed()
        if key == "mod" and not self.is_positive(arguments[-1]):
            return called(self.out.helper("xpp_mod", "x, y", _MOD), *arguments)
        return called(_FUNCTIONS[key], *arguments)

    def gap(self, key: str, what: str) -> Formula:
        """A stand-in for a call that cannot be computed, times the strength if it is noise."""
        if self.is_counting:
            raise unsupported(what)
        self.has_gap, arguments = True, self.listed()
        is_in_function = bool(self.arguments)
        gap = self.names.gaps.add(what, self.out.fresh(f"{key}_gap"), is_in_function)
        if key == "normal" and len(arguments) == 2:
            mean, spread = arguments
            return Formula(f"({infix.total([mean, infix.product([spread, gap])]).text})")
        return Formula(f"({infix.product([*arguments, gap]).text})") if key == "ran" else gap

    def is_positive(self, f: Formula) -> bool:
        names = {name.lower() for name in re.findall(rf"(?<![\d.]){NAME}", f.text)} - {"pi"}
        return not re.search("(?<!e)-|e-(?!\\d)|[<>=]", f.text) and all(
            name not in self.arguments and self.names.numbers.get(name, 0) > 0 for name in names
        )

    def listed(self) -> list[Formula]:
        arguments = [self.sum()]
        while self.next == ",":
            self.take()
            arguments.append(self.sum())
        self.expect(")")
        return arguments

    def count(self, closing: str) -> int:
        """The whole part of a constant."""
        before, self.is_counting = self.is_counting, True
        value = parse(self.sum().text, Entry("", "sum or shift"), ()).value
        self.is_counting = before
        self.expect(closing)
        if not value.is_Number or abs(value) > 1e9:
            raise InputError("A sum or a shift has no usable number: give a small whole one.")
        return int(value)

    def summed(self) -> Formula:
        if self.index is not None:
            raise InputError("A sum stands within a sum, and XPPAUT has one index: write one out.")
        low, high = self.count(","), self.count(")")
        self.expect("of", "(")
        start, terms = self.position, []
        for index in range(low, max(low, high) + 1):  # An empty sum is read once, to get past it.
            self.position, self.index = start, index
            terms.append(self.sum())
            self.expect(")")
        self.index = None
        return Formula(infix.total(terms).within(infix.ATOM)) if low <= high else ZERO

    def shifted(self) -> Formula:
        key = self.take()
        if key in self.arguments or self.names.kinds.get(key, "function") in _CALLED:
            raise _misplaced(key, "the name of a variable or a parameter")
        self.expect(",")
        row, own = self.names.places[key]
        if not 0 <= (place := own + self.count(")")) < len(row):
            raise InputError(f"A shift of {key} goes beyond the names of its kind: shorten it.")
        if row[place] in self.arguments:
            raise InputError(f"A shift leads to {row[place]}, an argument too: rename that.")
        return self.name(row[place])


class _Comparison(Formula):
    """One that has no brackets round it in the file."""


def _misplaced(token: str, wanted: str) -> InputError:
    found = f"{excerpt(token)} stands" if token else "The formula ends"
    return InputError(f"{found} where {wanted} belongs: correct it.")
