"""The functions that an equation may call, and their derivatives.

To SymPy each is a bare name. It therefore never tries to simplify or evaluate a call, which on
hostile input can take for ever.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from gmperiodic.models.formulas.arithmetic import in_floats, of_low_degree, rebuilt

Expr = Any  # A SymPy expression. SymPy has no annotations.

# Time is written with either name, unless the model gives that another meaning.
TIME, TIME_NAMES = sympy.Symbol("_t"), ("t", "time")


class Function(NamedTuple):
    """`numeric` acts on arrays; `partials` gives the derivative by each argument, symbolically."""

    numeric: Callable[..., Any]
    partials: Callable[..., tuple[Expr, ...]]
    arity: int = 1
    differenced: bool = False  # Whether its partials are dear, being finite differences.


def call(name: str, *arguments: Expr) -> Expr:
    """The expression `name(arguments)`."""
    return sympy.Function(name)(*arguments)


def calls_in(expression: Expr) -> set[Expr]:
    """Every call within an expression."""
    return set(expression.atoms(AppliedUndef))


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
    "atan": Function(np.arctan, lambda x: (1 / (1 + x**2),)),
    "atan2": Function(np.arctan2, lambda y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)), 2),
    "sinh": Function(np.sinh, lambda x: (call("cosh", x),)),
    "cosh": Function(np.cosh, lambda x: (call("sinh", x),)),
    "tanh": Function(np.tanh, lambda x: (1 - call("tanh", x) ** 2,)),
    "abs": Function(np.abs, lambda x: (call("sign", x),)),
    "sign": Function(np.sign, lambda x: (sympy.S.Zero,)),
    "min": Function(np.minimum, lambda x, y: (_step(y - x), _step(x - y)), 2),
    "max": Function(np.maximum, lambda x, y: (_step(x - y), _step(y - x)), 2),
    # The second argument where the first is above zero, and otherwise the third.
    "_where": Function(
        lambda test, x, y: np.asarray(np.where(test > 0, x, y))[()],
        lambda test, x, y: (sympy.S.Zero, call("_where", test, 1, 0), call("_where", test, 0, 1)),
        3,
    ),
}
ALIASES = {"ln": "log", "arctan": "atan"}


def _step(x: Expr) -> Expr:
    return (1 + call("sign", x)) / 2


_IN_SYMPY = {
    "expm1": lambda x: sympy.exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "log10": lambda x: sympy.log(x, 10),
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
}


def in_sympy(f: Expr) -> Expr:
    """With SymPy's own functions in place of the bare names, for users to work with."""
    parts = tuple(map(in_sympy, f.args))
    if not isinstance(f, AppliedUndef) or f.name not in FUNCTIONS:
        return f if parts == f.args else rebuilt(f, parts)
    if f.name in ("exp", "expm1") and parts[0].has(sympy.log):
        parts = (in_floats(parts[0]),)  # SymPy turns exp(c log x) into x**c.
    return (_IN_SYMPY.get(f.name) or getattr(sympy, f.name))(*map(of_low_degree, parts))
