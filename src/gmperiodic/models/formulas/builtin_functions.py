"""The functions that an equation may call, and their derivatives.

To SymPy each is a bare name. It therefore never tries to simplify or evaluate a call, which on
hostile input can take for ever.
"""

import importlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from gmperiodic.models.formulas.arithmetic import in_floats, of_low_degree, rebuilt
from gmperiodic.models.formulas.sharing import folded, operands, parts_of

Expr = Any  # A SymPy expression. SymPy has no annotations.

# Time is written with either name, unless the model gives that another meaning.
TIME, TIME_NAMES = sympy.Symbol("_t"), ("t", "time")
# A model may use any plain name but the commonest for an undefined function, so the rest have this.
MATH = "math."
PIECEWISE = "math.piecewise"
_SIGNS = {"_less": "<", "_at_most": "<=", "_equal": "==", "_unequal": "!="}
COMPARISONS = {sign: name for name, sign in _SIGNS.items()}


class Function(NamedTuple):
    """`numeric` acts on arrays; `partials` gives the derivative by each argument, symbolically."""

    numeric: Callable[..., Any]
    partials: Callable[..., tuple[Expr, ...]]
    arity: int = 1
    differenced: bool = False  # Whether its partials are dear, being finite differences.


def call(name: str, *arguments: Expr) -> Expr:
    """The expression `name(arguments)`, for a function that we define. `MATH` may be left out."""
    if name in _SIGNS:
        return sympy.Function(name, _sympystr=_as_comparison)(*arguments)
    return sympy.Function(MATH + name if MATH + name in FUNCTIONS else name)(*arguments)


def _as_comparison(f: Expr, printer: Any) -> str:
    return f"({printer.doprint(f.args[0])} {_SIGNS[f.name]} {printer.doprint(f.args[1])})"


def calls_in(expression: Expr) -> set[Expr]:
    """Every call within an expression."""
    return {part for part in parts_of(expression) if isinstance(part, AppliedUndef)}


def _flat(*arguments: Expr) -> tuple[Expr, ...]:
    return (sympy.S.Zero,) * len(arguments)


def _comparison(holds: Callable[..., Any]) -> Function:
    return Function(lambda x, y: holds(x, y) * np.float64(1), _flat, 2)


def _special(name: str, shift: float = 0.0) -> Callable[..., Any]:
    return lambda x: getattr(importlib.import_module("scipy.special"), name)(x + shift)


def _bell(x: Expr) -> Expr:
    return sympy.Float(2 / math.sqrt(math.pi), 17) * call("exp", -(x**2))


def _digamma(x: Expr) -> Expr:
    """Stirling's series, twelve steps further on: the C library has no such function."""
    y = x + 12
    series = sum(sympy.bernoulli(k) / (k * y**k) for k in range(2, 14, 2))
    return call("log", y) - 1 / (2 * y) - series - sum(1 / (x + k) for k in range(12))


FUNCTIONS: dict[str, Function] = {
    "exp": Function(np.exp, lambda x: (call("exp", x),)),
    "expm1": Function(np.expm1, lambda x: (call("exp", x),)),
    "log": Function(np.log, lambda x: (1 / x,)),
    "log1p": Function(np.log1p, lambda x: (1 / (1 + x),)),
    "log10": Function(np.log10, lambda x: (1 / (x * call("log", 10)),)),
    "sqrt": Function(np.sqrt, lambda x: (1 / (2 * sympy.sqrt(x)),)),
    "sin": Function(np.sin, lambda x: (call("cos", x),)),
    "cos": Function(np.cos, lambda x: (-call("sin", x),)),
    "tan": Function(np.tan, lambda x: (1 + call("tan", x) ** 2,)),
    "math.asin": Function(np.arcsin, lambda x: (1 / sympy.sqrt(1 - x**2),)),
    "math.acos": Function(np.arccos, lambda x: (-1 / sympy.sqrt(1 - x**2),)),
    "atan": Function(np.arctan, lambda x: (1 / (1 + x**2),)),
    "math.atan2": Function(np.arctan2, lambda y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)), 2),
    "sinh": Function(np.sinh, lambda x: (call("cosh", x),)),
    "cosh": Function(np.cosh, lambda x: (call("sinh", x),)),
    "tanh": Function(np.tanh, lambda x: (1 - call("tanh", x) ** 2,)),
    "math.asinh": Function(np.arcsinh, lambda x: (1 / sympy.sqrt(x**2 + 1),)),
    "math.acosh": Function(np.arccosh, lambda x: (1 / sympy.sqrt(x**2 - 1),)),
    "math.atanh": Function(np.arctanh, lambda x: (1 / (1 - x**2),)),
    "math.erf": Function(_special("erf"), lambda x: (_bell(x),)),
    "math.erfc": Function(_special("erfc"), lambda x: (-_bell(x),)),
    "math.factorial": Function(
        _special("gamma", 1), lambda x: (call("factorial", x) * _digamma(x + 1),)
    ),
    "abs": Function(np.abs, lambda x: (call("sign", x),)),
    "sign": Function(np.sign, _flat),
    "math.floor": Function(np.floor, _flat),
    "math.ceil": Function(np.ceil, _flat),
    "math.mod": Function(np.mod, lambda x, y: (sympy.S.One, -call("floor", x / y)), 2),
    "min": Function(np.minimum, lambda x, y: (_step(y - x), _step(x - y)), 2),
    "max": Function(np.maximum, lambda x, y: (_step(x - y), _step(y - x)), 2),
    "_less": _comparison(np.less),
    "_at_most": _comparison(np.less_equal),
    "_equal": _comparison(np.equal),
    "_unequal": _comparison(np.not_equal),
    # The chain rule picks a branch's derivative, as a product would let in the other's NaN.
    PIECEWISE: Function(lambda x, test, y: np.asarray(np.where(test != 0, x, y))[()], _flat, 3),
    # The second argument where the first is above zero, and otherwise the third.
    "_where": Function(
        lambda test, x, y: np.asarray(np.where(test > 0, x, y))[()],
        lambda test, x, y: (sympy.S.Zero, call("_where", test, 1, 0), call("_where", test, 0, 1)),
        3,
    ),
}
ALIASES = {"ln": "log", "arctan": "atan"}
# In forms that SymPy leaves alone.
UNDEFINED, INFINITE = call("log", -1), call("exp", 1000)
CONSTANTS = {"math.nan": UNDEFINED, "math.inf": INFINITE}


def _step(x: Expr) -> Expr:
    return (1 + call("sign", x)) / 2


_IN_SYMPY = {
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "log10": lambda x: sympy.log(x, 10),
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "math.ceil": sympy.ceiling,
    "math.mod": sympy.Mod,
    PIECEWISE: lambda x, test, y: sympy.Piecewise((x, sympy.Ne(test, 0)), (y, True)),
}


def in_sympy(f: Expr) -> Expr:
    """With SymPy's own functions in place of the bare names, for users to work with."""
    return folded(f, _in_sympy)


def _in_sympy(f: Expr, parts: tuple[Expr, ...]) -> Expr:
    if f == UNDEFINED:
        return sympy.nan
    if not isinstance(f, AppliedUndef) or f.name not in FUNCTIONS:
        return f if parts == operands(f) else rebuilt(f, parts)
    if f.name in _SIGNS:
        return sympy.Piecewise((1, sympy.Rel(*parts, _SIGNS[f.name], evaluate=False)), (0, True))
    if f.name == "math.factorial":  # SymPy would multiply a large one out.
        return sympy.factorial(*parts, evaluate=False)
    if f.name in ("exp", "expm1") and parts[0].has(sympy.log):
        parts = (in_floats(parts[0]),)  # SymPy turns exp(c log x) into x**c.
    return (_IN_SYMPY.get(f.name) or getattr(sympy, f.name.removeprefix(MATH)))(
        *map(of_low_degree, parts)
    )
