"""Sums, products, powers and substitution in which no constant grows beyond a few kilobits.

SymPy works on fractions exactly. It takes `(X/40)**0.333333333` for the billionth root of a number
with half a billion digits, at once or in any later step that draws a factor out of the base. So
fractions stay exact only while that is cheap, and otherwise become floating-point numbers.
"""

import math
from collections.abc import Collection, Iterable, Mapping

import sympy

from gmperiodic.models.formulas.sharing import Expr, folded, operands, remade

_MAX_BITS = 4000  # Of an exact fraction. A double needs at most some 1,100.
_MAX_DENOMINATOR = 1000  # Of an exponent that is no decimal. Those of one base get added up.
_LOW_DEGREE = 4
_DIGITS = 17
_HUGE = sympy.Float(2, _DIGITS) ** 1100  # Infinite as a double, and its inverse is zero.


def add(terms: Iterable[Expr]) -> Expr:
    """The sum."""
    numbers: dict[Expr, Expr] = {}
    for term in terms:
        for part in sympy.Add.make_args(term):
            number, rest = part.as_coeff_Mul()
            numbers[rest] = _rounded(numbers.get(rest, 0) + number)
    return sympy.Add(*(number * rest for rest, number in numbers.items()))


def multiply(factors: Iterable[Expr]) -> Expr:
    """The product."""
    product, rests = sympy.S.One, []
    for factor in factors:
        number, rest = factor.as_coeff_Mul()
        product = _rounded(product * number)
        rests.append(rest)
    return sympy.Mul(product, *rests)


def power(base: Expr, exponent: Expr) -> Expr:
    """The power. Its numerical factor is a `Float` unless it is cheap to have exactly."""
    if exponent.is_Rational and exponent.q > _MAX_DENOMINATOR:
        exponent = as_decimal(exponent)
    if exponent.is_Float:
        exponent = _saturated(exponent)
    elif exponent != -1 and not _is_cheap(base, exponent):
        base = in_floats(base)
    number, rest = base.as_coeff_Mul()
    if rest.is_Pow and not exponent.is_Integer:  # SymPy asks for the sign of the inner base.
        base = number * of_low_degree(rest.base) ** rest.exp
    result = base**exponent
    number, rest = result.as_coeff_Mul()
    return _saturated(number) * rest if number.is_Float else result


def substitute(f: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """`f.xreplace(values)`, with the powers taken as `power` takes them."""

    def replaced(part: Expr, parts: tuple[Expr, ...]) -> Expr:
        if part in values:
            return values[part]
        return part if parts == operands(part) else rebuilt(part, parts)

    return folded(f, replaced)


def rebuilt(f: Expr, parts: Collection[Expr]) -> Expr:
    """The operation at the top of `f`, on other operands."""
    return power(*parts) if f.is_Pow else remade(f, parts)


def in_floats(f: Expr) -> Expr:
    """With a `Float` for each number but 0 and ±1. Exponents and calls stay as they are."""
    if f.is_Rational:
        return sympy.Float(f, _DIGITS) if _bits(f) else f
    if f.is_Pow:
        return in_floats(f.base) ** f.exp
    return f.func(*map(in_floats, f.args)) if f.is_Add or f.is_Mul else f


def of_low_degree(f: Expr) -> Expr:
    """With a `Float` for each long number in an exponent, before SymPy looks for a real part.

    For that it would multiply `X**999` out, and take `exp(1.237*X)` for `exp(X/1000)**1237`.
    """
    parts = list(map(of_low_degree, f.args))
    if f.is_Pow or isinstance(f, sympy.exp):
        long = (n for n in parts[-1].atoms(sympy.Rational) if max(abs(n.p), n.q) > _LOW_DEGREE)
        parts[-1] = substitute(parts[-1], {number: in_floats(number) for number in long})
    return f if tuple(parts) == f.args else rebuilt(f, parts)


def as_decimal(number: Expr) -> Expr:
    """The shortest decimal that gives the same double, as a fraction, if there is such a double."""
    value = float(number)
    if value and math.isfinite(value):
        return sympy.Rational(repr(value))
    return sympy.Float(number, _DIGITS)


def _is_cheap(base: Expr, exponent: Expr) -> bool:
    if not exponent.is_Rational or exponent.q > 2:
        return False
    # Exact roots of numbers merge with each other, and are factorized each time.
    is_root = exponent.q == 2 and _bits(base.as_coeff_Mul()[0])
    return not is_root and _bits(base) * max(abs(exponent.p), exponent.q) <= _MAX_BITS


def _bits(f: Expr) -> int:
    """A bound on the length of the exact factor that SymPy could draw out of `f`."""
    if f.is_Rational:
        size = max(abs(f.p), f.q)
        return int(size.bit_length()) if size > 1 else 0
    if f.is_Pow and f.exp.is_Rational:
        return _bits(f.base) * int(max(abs(f.exp.p), f.exp.q))
    return sum(map(_bits, f.args)) if f.is_Add or f.is_Mul else 0


def _rounded(number: Expr) -> Expr:
    return as_decimal(number) if _bits(number) > _MAX_BITS else number


def _saturated(number: Expr) -> Expr:
    """A `Float` has an exponent of any length, which a tower of powers would fill memory with."""
    if not number or 1 / _HUGE <= abs(number) <= _HUGE:
        return number
    return sympy.sign(number) * (_HUGE if abs(number) > 1 else 1 / _HUGE)
