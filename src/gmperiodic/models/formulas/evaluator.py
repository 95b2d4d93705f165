"""Turns an array of expressions into one NumPy function."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from gmperiodic.arrays import Floats
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, Expr, Function


class Evaluator:
    """Evaluates `entries`, given in row-major order for an array of `shape`.

    The generated code holds none of the user's text: every symbol is replaced by a numbered one,
    and every function is one of `functions`.
    """

    def __init__(
        self,
        entries: Sequence[Expr],
        shape: tuple[int, ...],
        symbols: Sequence[Expr],
        functions: Mapping[str, Function] = FUNCTIONS,
    ) -> None:
        self._shape, self._size = shape, math.prod(shape)
        self._filled = [k for k, entry in enumerate(entries) if entry != 0]
        self._blank = np.empty if len(self._filled) == self._size else np.zeros
        numbered = {symbol: sympy.Symbol(f"v{k}") for k, symbol in enumerate(symbols)}
        self._function = sympy.lambdify(
            list(numbered.values()),
            [_in_doubles(entries[k].xreplace(numbered)) for k in self._filled],
            modules=[{name: function.numeric for name, function in functions.items()}],
            printer=_Printer({"order": "none"}),
            cse=lambda expressions: sympy.cse(expressions, order="none"),
            use_imps=False,
            docstring_limit=0,
        )

    @np.errstate(all="ignore")
    def __call__(self, arguments: Sequence[Any], points: tuple[int, ...] = ()) -> Floats:
        """Shape `shape + points`, from NumPy scalars or arrays that broadcast to `points`.

        Overflow and undefined values come back as infinity and NaN, with no warning.
        """
        result = self._blank((self._size, *points))
        for k, value in zip(self._filled, self._function(*arguments), strict=True):
            result[k] = value
        return result.reshape(self._shape + points)

    def bare(self) -> Callable[..., list[Any]] | None:
        """The generated function, if it lists every entry. The caller must silence NumPy."""
        return self._function if len(self._filled) == self._size else None


def _in_doubles(expression: Expr) -> Expr:
    """Fractions as doubles: one multiplication each, and no integers too large for NumPy."""
    awkward = (n for n in expression.atoms(sympy.Rational) if n.q != 1 or abs(n.p) > 2**53)
    return expression.xreplace({number: sympy.Float(number, 17) for number in awkward})


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Expr) -> str:
        value = float(number)
        return repr(value) if math.isfinite(value) else f"{math.copysign(1, value)}e999"

    def _print_ImaginaryUnit(self, _: Expr) -> str:
        return "(1e999 - 1e999)"  # NaN, as NumPy has it for the root of a negative number.

    _print_NaN = _print_ComplexInfinity = _print_ImaginaryUnit
