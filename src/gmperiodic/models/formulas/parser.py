"""Reads an equation into SymPy objects, by recursive descent. No text is ever run as code.

formula = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} atom ["^" signed]
atom    = number | name | name "(" [formula {"," formula}] ")" | "(" formula ")"
"""

import functools
import itertools
import math
import re
from collections import ChainMap
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import sympy

from gmperiodic.errors import nearest_name
from gmperiodic.inputs.text import excerpt, plain_signs
from gmperiodic.models.formulas.arithmetic import add, as_decimal, multiply, power
from gmperiodic.models.formulas.builtin_functions import (
    ALIASES,
    COMPARISONS,
    CONSTANTS,
    FUNCTIONS,
    INFINITE,
    MATH,
    PIECEWISE,
    TIME,
    TIME_NAMES,
    UNDEFINED,
    Expr,
    call,
)
from gmperiodic.models.formulas.sharing import compact, visible_size
from gmperiodic.models.formulas.tokens import (
    MAX_TOKENS,
    Entry,
    EntryError,
    Token,
    TooLargeError,
    error_at,
    tokenize,
)

MAX_DEPTH = 32  # Of brackets, calls and powers within each other.
MAX_FACTORS = 100  # In one product, whose derivative grows as the square of this.
MAX_EXPONENT = 1000
MAX_CALLED = 500_000  # Tokens in the bodies of a model's functions, counted at each call.
_MAX_DECADES = 100  # By which a power may move a factor out of its base.
_TIMED = ("equations", "definitions", "functions")
_COMPARING = (*COMPARISONS, ">", ">=")


class Product(NamedTuple):
    """A term as it was written. Its factors stay apart, or SymPy would expand `2*(1 - X)`.

    `bare` has the name and the place of each factor that is just a definition.
    """

    sign: int
    factors: tuple[Expr, ...]
    text: str
    bare: tuple[tuple[str, int], ...] = ()

    @property
    def value(self) -> Expr:
        return multiply([sympy.Integer(self.sign), *self.factors])


@dataclass(frozen=True)
class Parsed:
    """The top-level terms, the names that they use, and their size and depth for the limits."""

    terms: tuple[Product, ...]
    names: frozenset[str] = frozenset()
    size: int = 1
    depth: int = 0

    @functools.cached_property
    def value(self) -> Expr:
        return add(term.value for term in self.terms)

    def shared(self, kinds: Collection[Collection[Expr]]) -> "Parsed":
        """The same value, `compact` for these `kinds` of symbols, and so cheap to use again."""
        value = compact(self.value, kinds)
        return Parsed((Product(1, (value,), self.terms[0].text),), self.names, visible_size(value))


class UserFunction(NamedTuple):
    """A function of a model. Each call reads its `text` again, with the `arguments` filled in."""

    arguments: tuple[str, ...]
    text: str


@dataclass
class UserFunctions:
    """A model's functions by name, and how many tokens their calls have cost."""

    named: Mapping[str, UserFunction]
    spent: int = 0


def parse(
    text: str,
    entry: Entry,
    symbols: Collection[str] | None,
    defined: Mapping[str, Parsed] | None = None,
    functions: UserFunctions | None = None,
) -> Parsed:
    """`text` in terms of `symbols` (None allows any), with the `defined` names written out."""
    return _Parser(text, entry, symbols, defined or {}, functions or UserFunctions({}), {}).run()


def names_in(text: str, entry: Entry) -> set[str]:
    """The names that `text` mentions, but for calls of built-in functions and of time."""
    built_in = {*FUNCTIONS, *ALIASES}
    tokens = tokenize(plain_signs(text), entry)
    return {
        token.text
        for k, token in enumerate(tokens)
        if token.kind == "name"
        and not (token.text in built_in and tokens[k + 1].text == "(")
        and not token.text.startswith(MATH)
        and not _is_time(tokens[k : k + 3])
    }


def _is_time(tokens: Sequence[Token]) -> bool:
    """`time()` is time, even in a model that has given both its names another meaning."""
    return [token.text for token in tokens] == ["time", "(", ")"]


def _compared(sign: str, x: Expr, y: Expr) -> Expr:
    x, y = (y, x) if ">" in sign else (x, y)
    name = COMPARISONS[sign.replace(">", "<")]
    if x.is_Number and y.is_Number:
        return sympy.Integer(int(FUNCTIONS[name].numeric(float(x), float(y))))
    return call(name, x, y)


def _pieces(parts: Sequence[Expr]) -> Expr:
    """Value, condition, ..., value, as a balanced tree: a long table must not nest deeply."""
    if len(parts) == 1:
        return parts[0]
    cut = len(parts) // 4 * 2 or 2
    tests = parts[1:cut:2]
    test = tests[0] if cut == 2 else add(_compared("!=", one, sympy.S.Zero) for one in tests)
    first, rest = _pieces(parts[: cut - 1]), _pieces(parts[cut:])
    return (rest if test == 0 else first) if test.is_Number else call(PIECEWISE, first, test, rest)


def _loses_infinity(parts: Sequence[Expr], whole: Callable[[], Expr]) -> bool:
    """SymPy takes infinity and NaN for names, which cancel in ∞ − ∞, ∞/∞ and 0·∞."""
    return any(one in parts and not whole().has(one) for one in (INFINITE, UNDEFINED))


def _would_overflow(base: Expr, exponent: Expr) -> bool:
    """As a product, `(X/250)^200` would be zero times infinity wherever X is near 250."""
    size = abs(float(base.as_coeff_Mul()[0]))
    if not exponent.is_Rational or abs(exponent) <= 1 or not size:
        return False
    return abs(math.log10(size) * float(exponent)) > _MAX_DECADES


class _Parser:
    def __init__(
        self,
        text: str,
        entry: Entry,
        symbols: Collection[str] | None,
        defined: Mapping[str, Parsed],
        functions: UserFunctions,
        arguments: Mapping[str, Parsed],
    ) -> None:
        self.text, self.entry, self.symbols = plain_signs(text), entry, symbols
        self.outer, self.functions, self.arguments = defined, functions, arguments
        self.defined: Mapping[str, Parsed] = ChainMap(arguments, defined) if arguments else defined  # type: ignore[arg-type]
        self.tokens = tokenize(self.text, entry)
        self.position = self.depth = self.deepest = 0
        self.names: set[str] = set()
        self.sizes = [
            self.defined[t.text].size if t.text in self.defined else 1 for t in self.tokens
        ]
        self.size = 0
        # Within a piecewise formula, whose branch may be undefined where it is not taken.
        self.guarded = False
        self.in_function = entry.section == "functions"

    def run(self) -> Parsed:
        self.grow(sum(self.sizes))
        terms = self.formula()
        if self.next.kind != "end":
            raise self.unexpected()
        return Parsed(terms, frozenset(self.names), self.size, self.deepest)

    def grow(self, size: int) -> None:
        self.size += size
        if self.size > MAX_TOKENS:
            limit = f"{MAX_TOKENS:,} numbers, names and signs"
            raise TooLargeError(f"The {self.entry} has more than {limit}: shorten it.", self.entry)

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> bool:
        """Moves past the next token if it is one of `signs`."""
        found = self.next.text in signs
        self.position += found
        return found

    def formula(self) -> tuple[Product, ...]:
        """The terms of a sum, or a chain of comparisons as one term."""
        first, terms = self.next, self.terms()
        if self.next.text not in _COMPARING:
            return terms
        sides, signs = [Parsed(terms).value], []
        while (sign := self.next.text) in _COMPARING:
            self.position += 1
            signs.append(sign)
            sides.append(Parsed(self.terms()).value)
        tests = tuple(
            _compared(s, *two) for s, two in zip(signs, itertools.pairwise(sides), strict=True)
        )
        product = Product(1, tests, " ".join(self.text[first.start : self.next.start].split()))
        self.require_modest(product.value, first)
        return (product,)

    def terms(self) -> tuple[Product, ...]:
        terms = [self.product()]
        while self.next.text in ("+", "-"):
            terms.append(self.product())
        if _loses_infinity([term.factors[0] for term in terms], lambda: Parsed(tuple(terms)).value):
            return (Product(1, (UNDEFINED,), "math.nan"),)
        return tuple(terms)

    def product(self) -> Product:
        first = self.next
        sign, factor = self.signed()
        factors, bare = [factor], self.bare(factor, 0)
        while (operator := self.next).text in ("*", "/"):
            self.position += 1
            flip, factor = self.signed()
            sign *= flip
            bare += self.bare(factor, len(factors)) if operator.text == "*" else ()
            factors.append(
                factor if operator.text == "*" else self.power(factor, -sympy.S.One, operator)
            )
        text = " ".join(self.text[first.start : self.next.start].lstrip("+- \t\n").split())
        product = Product(sign, tuple(factors), text, bare)
        self.require_modest(product.value, first)
        is_lost = _loses_infinity(factors, lambda: product.value)
        return Product(1, (UNDEFINED,), text) if is_lost else product

    def bare(self, factor: Expr, place: int) -> tuple[tuple[str, int], ...]:
        name = self.tokens[self.position - 1].text
        return (
            ((name, place),) if name in self.defined and self.defined[name].value == factor else ()
        )

    def signed(self) -> tuple[int, Expr]:
        sign = 1
        while self.next.text in ("+", "-"):
            sign *= -1 if self.next.text == "-" else 1
            self.position += 1
        base = self.atom()
        operator = self.next
        if not self.take("^"):
            return sign, base
        flip, exponent = self.nested(self.signed)
        return sign, self.power(base, flip * exponent, operator)

    def atom(self) -> Expr:
        token = self.next
        if self.take("("):
            value = self.nested(self.sum)
            self.close(token)
            return value
        if token.kind not in ("number", "name"):
            found = "the text ends" if token.kind == "end" else f"{token.text!r} stands"
            raise self.error(token, f"{found} where a number or a name belongs: add one")
        if _is_time(self.tokens[self.position : self.position + 3]):
            self.position += 3
            return TIME
        self.position += 1
        if token.kind == "number":
            return self.number(lambda: float(token.text), token)
        return self.call(token) if self.next.text == "(" else self.name(token)

    def sum(self) -> Expr:
        return add(term.value for term in self.formula())

    def close(self, opening: Token) -> None:
        if self.next.kind == "end":
            raise self.error(opening, "a bracket is never closed: add ')'")
        if not self.take(")"):
            raise self.unexpected()

    def nested(self, rule: Callable[[], Any]) -> Any:
        self.depth += 1
        self.reach(self.depth)
        value = rule()
        self.depth -= 1
        return value

    def reach(self, depth: int) -> None:
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            problem = f"the nesting is over {MAX_DEPTH} levels deep: flatten it"
            raise error_at(self.entry, self.next, problem, TooLargeError)

    def name(self, token: Token) -> Expr:
        name = token.text
        if name in self.defined:
            self.names |= set() if name in self.arguments else {name, *self.defined[name].names}
            self.reach(self.depth + 1 + self.defined[name].depth)
            return self.defined[name].value
        if name in ("pi", "π") and name not in (self.symbols or ()):
            return self.number(lambda: math.pi, token)
        if name in CONSTANTS:
            return CONSTANTS[name]
        if self.means_time(name):
            return TIME
        if name.startswith(MATH) or (self.symbols is not None and name not in self.symbols):
            raise self.error(token, f"{excerpt(name)} is not defined: {self.fix_for(name)}")
        self.names.add(name)
        return sympy.Symbol(name)

    def means_time(self, name: str) -> bool:
        is_free = self.symbols is not None and name not in self.symbols and name not in self.defined
        return name in TIME_NAMES and is_free and self.entry.section in _TIMED

    def fix_for(self, name: str) -> str:
        known = [*(self.symbols or ()), *self.defined]
        if self.entry.section == "parameters":
            known = [other for other in known if other != self.entry.name]
        if name in FUNCTIONS or name in self.functions.named:
            return f"put its argument in brackets, as in {name}(X)"
        if len(name) > 1 and all(letter in known for letter in name):
            return f"write {'*'.join(name)} for a product"
        if name in TIME_NAMES:
            return "only equations and definitions can depend on time, so move it there"
        nearest = nearest_name(name, known)
        return "give it a value among the parameters" + (
            f", or write {nearest!r}" if nearest else ""
        )

    def call(self, token: Token) -> Expr:
        if token.text in self.functions.named:
            return self.user_call(token)
        name = ALIASES.get(token.text, token.text)
        if MATH + name in FUNCTIONS and self.is_specific_call():
            name = MATH + name
        if name == PIECEWISE:
            return self.piecewise(token)
        if name[0] == "_":
            raise self.error(token, f"{excerpt(name)} is not allowed: start it with a letter")
        if name.startswith(MATH) and name not in FUNCTIONS:
            nearest = nearest_name(name, (one for one in FUNCTIONS if one[0] != "_"))
            plain = name.removeprefix(MATH)
            fix = f"write {plain if plain in FUNCTIONS else nearest or plain}"
            raise self.error(token, f"{excerpt(name)} is not a function: {fix}")
        declared = token.text in (self.symbols or ()) or token.text in self.defined
        if declared and name not in FUNCTIONS:
            fix = f"write {name}*(...) for a product, or {name} alone for its value"
            raise self.error(token, f"{name!r} is not a function: {fix}")
        usual = ALIASES.get(name.lower(), name.lower())
        if name not in FUNCTIONS and usual in FUNCTIONS:
            fix = f"write {usual}, or give an undefined function another name"
            raise self.error(token, f"{name!r} is ambiguous: {fix}")
        arity = FUNCTIONS[name].arity if name in FUNCTIONS else 1
        arguments = [one.value for one in self.listed(arity)]
        if name in FUNCTIONS:
            return self.known_call(name, arguments, token)
        return sympy.Function(name)(*arguments)

    def is_specific_call(self) -> bool:
        """Whether time or a comparison stands in the brackets ahead, or they are in a function."""
        level = 0
        for k, (_, text, _) in enumerate(self.tokens[self.position :], self.position):
            if not (level := level + (text == "(") - (text == ")")):
                break
            if text in _COMPARING or self.means_time(text) or _is_time(self.tokens[k : k + 3]):
                return True
            if text in self.defined and TIME in self.defined[text].value.free_symbols:
                return True
        return self.in_function

    def listed(self, arity: int) -> list[Parsed]:
        """A call's arguments. If their number is known to be two, max(0,1) is not ambiguous."""
        opening = self.next
        self.position += 1
        arguments = [self.argument()] if arity or self.next.text != ")" else []
        while self.next.text == "," and (arity > 1 or not self.decimal_comma()):
            self.position += 1
            arguments.append(self.argument())
        self.close(opening)
        return arguments

    def argument(self) -> Parsed:
        start, size, deepest, self.deepest = self.position, self.size, self.deepest, 0
        terms = self.nested(self.formula)
        size = self.size - size + sum(self.sizes[start : self.position])
        depth, self.deepest = self.deepest - self.depth - 1, max(deepest, self.deepest)
        return Parsed(terms, frozenset(), size, depth)

    def user_call(self, token: Token) -> Expr:
        name, functions = token.text, self.functions
        wanted, text = functions.named[name]
        given = self.listed(len(wanted))
        if len(given) != len(wanted):
            fix = f"write {name}({', '.join(wanted)})"
            raise self.error(token, f"{name} has the wrong number of arguments: {fix}")
        arguments = dict(zip(wanted, given, strict=True))
        body = _Parser(text, self.entry, self.symbols, self.outer, functions, arguments)
        body.depth, body.guarded, body.in_function = self.depth, self.guarded, True
        functions.spent += len(body.tokens)
        if functions.spent > MAX_CALLED:
            limit = f"{MAX_CALLED:,} numbers, names and signs"
            raise self.error(token, f"the model's calls come to more than {limit}: use fewer")
        try:
            parsed = body.nested(body.run)
        except EntryError as error:
            if error.problem is None:
                raise
            problem = error.problem if self.arguments else f"within {name}, {error.problem}"
            raise error_at(self.entry, token, problem, type(error)) from None
        self.names |= {name, *parsed.names}
        self.grow(parsed.size)
        self.reach(parsed.depth)
        return parsed.value

    def piecewise(self, token: Token) -> Expr:
        before, self.guarded = self.guarded, True
        given = self.listed(1)
        self.guarded = before
        if len(given) < 2:
            fix = "write piecewise(value, condition, ..., value otherwise)"
            raise self.error(token, f"piecewise has no condition: {fix}")
        self.reach(self.depth + max(one.depth for one in given) + (len(given) // 2).bit_length())
        return _pieces([one.value for one in given] + [UNDEFINED] * (1 - len(given) % 2))

    def known_call(self, name: str, arguments: list[Expr], token: Token) -> Expr:
        function = FUNCTIONS[name]
        if len(arguments) != function.arity:
            wanted = ("one argument", "two arguments")[function.arity - 1]
            raise self.error(token, f"{name} has {len(arguments)}: give it {wanted}")
        if name == "sqrt":
            return self.power(arguments[0], sympy.S.Half, token)
        if all(argument.is_Number for argument in arguments):
            return self.number(lambda: function.numeric(*map(float, arguments)), token)
        return call(name, *arguments)

    def power(self, base: Expr, exponent: Expr, token: Token) -> Expr:
        if base == 0 and exponent.could_extract_minus_sign():
            if self.guarded:
                return UNDEFINED
            raise self.error(token, "there is a division by zero: change the divisor")
        if base.is_Number and exponent.is_Number and exponent != -1:
            with np.errstate(all="ignore"):
                value = np.float64(base) ** float(exponent)
            if not np.isfinite(value):
                self.require_small(exponent, token)
            return self.number(lambda: value, token)
        self.require_small(exponent, token)
        if _would_overflow(base, exponent):
            # The same power, from which SymPy cannot draw the factor.
            return power(call("abs", base), exponent) * power(call("sign", base), exponent)
        number, rest = self.require_modest(power(base, exponent), token).as_coeff_Mul()
        return (as_decimal(number) if number.is_Float else number) * rest

    def number(self, compute: Callable[[], Any], token: Token) -> Expr:
        """A constant, computed in doubles and kept as the shortest decimal that gives it."""
        with np.errstate(all="ignore"):
            value = float(compute())
        if not math.isfinite(value):
            if self.guarded and token.kind != "number":
                return UNDEFINED
            raise self.error(token, "a constant is not a finite real number: correct it")
        return sympy.Rational(repr(value))

    def require_modest(self, value: Expr, token: Token) -> Expr:
        """Stops numbers and exponents that grow with each step, before the next step is slow."""
        if len(sympy.Mul.make_args(value)) > MAX_FACTORS:
            raise self.error(token, f"a product has over {MAX_FACTORS} factors: shorten it")
        for factor in sympy.Mul.make_args(value):
            base, exponent = (factor, sympy.S.One) if factor.is_Number else factor.as_base_exp()
            self.require_small(exponent, token)
            if base.is_Number and not math.isfinite(float(base)):
                raise self.error(token, "a constant is beyond the range of a double: rescale it")
        return value

    def require_small(self, exponent: Expr, token: Token) -> None:
        if exponent.is_Number and exponent.is_finite and abs(exponent) > MAX_EXPONENT:
            raise self.error(token, f"an exponent is beyond ±{MAX_EXPONENT}: use a smaller one")

    def decimal_comma(self) -> bool:
        """Whether the next token is the comma of `0,5`."""
        start = self.next.start
        before = self.tokens[self.position - 1]
        is_whole = before.kind == "number" and re.fullmatch(r"\d+(\.\d{3})*", before.text)
        return bool(is_whole and re.match(r"\d,\d", self.text[start - 1 : start + 2]))

    def unexpected(self) -> EntryError:
        token, before = self.next, self.tokens[self.position - 1]
        if token.text == ")":
            return self.error(token, "a bracket is closed that was never opened: remove it")
        if self.decimal_comma():
            after = self.tokens[self.position + 1].text
            fix = f"write {before.text}.{after} for a decimal, and thousands with no separator"
            fix += ", or a space after a comma between arguments" * (self.depth > 0 or self.guarded)
            return self.error(before, f"'{before.text},{after}' is ambiguous: {fix}")
        if token.text == ",":
            return self.error(token, "a comma stands outside a function's brackets: remove it")
        if before.kind == token.kind == "number":
            fix = "add an operator, or join them with no separator"
            return self.error(before, f"two numbers stand side by side: {fix}")
        written = self.text[before.start : token.start + len(token.text)]
        fix = f"write {excerpt(f'{before.text}*{token.text}')} for a product"
        return self.error(before, f"{excerpt(written)} lacks an operator: {fix}")

    def error(self, token: Token, problem: str) -> EntryError:
        return error_at(self.entry, token, problem)
