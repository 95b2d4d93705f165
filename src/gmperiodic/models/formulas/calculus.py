"""Derivatives and quotients, arranged so that they stay accurate as a variable goes to zero.

`X * diff(tanh(X)/X, X)` divides by X², which underflows at X = 1e-160. The chain rule, started
from dX/d ln X = X, keeps that X beside the 1/X that it cancels.
"""

from collections.abc import Mapping

import sympy

from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, PIECEWISE, Expr, Function, call
from gmperiodic.models.formulas.sharing import Shared, folded, remade

Functions = Mapping[str, Function]


def log_derivative(f: Expr, x: Expr, functions: Functions = FUNCTIONS) -> Expr:
    """∂f/∂ ln x."""
    return folded(f, lambda part, inner: _chain(part, inner, x, functions))


def elasticity(f: Expr, x: Expr, functions: Functions = FUNCTIONS) -> Expr:
    """∂ ln f/∂ ln x, factor by factor, so that it survives where f itself underflows."""
    if not f.has_free(x):
        return sympy.S.Zero
    if f.is_Mul:
        return sympy.Add(*(elasticity(factor, x, functions) for factor in f.args))
    if f.is_Pow and not f.exp.has_free(x):
        return f.exp * elasticity(f.base, x, functions)
    return log_derivative(f, x, functions) / f


def per_capita(f: Expr, x: Expr) -> Expr:
    """f/x, with the powers of x gathered into one."""
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(f)]
    power = sum(exponent for base, exponent in factors if base == x)
    return x ** (power - 1) * sympy.Mul(*(b**exponent for b, exponent in factors if b != x))


def without_cancellation(f: Expr) -> Expr:
    """Rewrites `1 − exp(x)` and `log(1 + x)`, which lose every digit for a small x."""
    return folded(f, _without_cancellation)


def _without_cancellation(f: Expr, parts: tuple[Expr, ...]) -> Expr:
    if not parts:
        return f
    f = remade(f, parts)
    if f.is_Function and f.name == "log" and f.args[0].as_coeff_Add()[0] == 1:
        return call("log1p", f.args[0] - 1)
    for term in f.args if f.is_Add else ():
        for factor in sympy.Mul.make_args(term):
            if factor.is_Function and factor.name == "exp" and -term / factor in f.args:
                weight = term / factor
                return f - term + weight + weight * call("expm1", *factor.args)
    return f


def _chain(f: Expr, inner: tuple[Expr, ...], x: Expr, functions: Functions) -> Expr:
    """∂f/∂ ln x, from the `inner` derivatives: those of its operands."""
    if f == x:
        return x
    if all(change == 0 for change in inner):
        return sympy.S.Zero
    if isinstance(f, Shared):
        return Shared(*inner)
    if f.is_Pow and f.base == x and inner[1] == 0:
        return f.exp * f
    if f.is_Add:
        return sympy.Add(*inner)
    if f.is_Function and f.name == PIECEWISE:
        return call(PIECEWISE, inner[0], f.args[1], inner[2])
    return sympy.Add(
        *(p * d for p, d in zip(_partials(f, functions), inner, strict=True) if d != 0)
    )


def _partials(f: Expr, functions: Functions) -> tuple[Expr, ...]:
    if f.is_Mul:
        return tuple(sympy.Mul(*f.args[:k], *f.args[k + 1 :]) for k in range(len(f.args)))
    if f.is_Pow:
        return f.exp * f.base ** (f.exp - 1), f * call("log", f.base)
    return functions[f.name].partials(*f.args)
