"""Processes given as Python functions, made to look like any other function in an equation."""

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import sympy

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.models.functions import FUNCTIONS, Function, call
from gmperiodic.models.parser import Parsed, Product

Rate = Callable[..., Any]

_COMPLEX_STEP = 1e-9  # Relative, so the error is near 1e-18. Any smaller, and 1e-300 underflows.
_DIFFERENCE_STEP = 5e-4  # Balances rounding against the fourth-order truncation error.


def supply(
    rates: Mapping[str, Rate], gradients: Mapping[str, Rate], typical: Mapping[str, float]
) -> tuple[dict[str, Parsed], dict[str, Function]]:
    """What each process's name stands for in an equation, and the functions behind it.

    `typical` holds a value for every variable and parameter, at which each function is tried.
    """
    for name in gradients.keys() - rates.keys():
        raise unknown_name("process", name, rates)
    defined, functions = {}, dict(FUNCTIONS)
    for number, (name, rate) in enumerate(rates.items()):
        arguments = _arguments(rate, name, typical)
        point = [typical[argument] for argument in arguments]
        key = f"_f{number}"
        functions |= _functions(key, name, rate, gradients.get(name), arguments, point)
        term = Product(1, (call(key, *map(sympy.Symbol, arguments)),), name)
        defined[name] = Parsed((term,), frozenset(arguments))
    return defined, functions


def _arguments(rate: Rate, name: str, known: Collection[str]) -> list[str]:
    """The variables and parameters that a function asks for, by the names of its arguments."""
    try:
        signature = inspect.signature(rate)
    except (TypeError, ValueError):
        fix = "give a function such as lambda X, r: r * X"
        raise InputError(f"The process {name} has no named arguments: {fix}.") from None
    for argument in signature.parameters.values():
        if argument.name not in known and argument.default is argument.empty:
            raise unknown_name(
                f"variable or parameter in the process {name},", argument.name, known
            )
    return [argument for argument in signature.parameters if argument in known]


def _functions(
    key: str, name: str, rate: Rate, gradient: Rate | None, names: list[str], point: list[float]
) -> dict[str, Function]:
    """The rate under `key`, and its derivative by argument k under `key_k`."""

    def partials(*arguments: Any) -> tuple[Any, ...]:
        return tuple(call(f"{key}_{k}", *arguments) for k in range(len(names)))

    f = _on_arrays(lambda *values: rate(**dict(zip(names, values, strict=True))), name, point)
    table = {key: Function(f, partials, len(names))}
    for k, argument in enumerate(names):
        slope = _numerical_slope(f, k, point)
        if gradient is not None:
            slope = _given_slope(gradient, name, names, argument, point, slope)
        table[f"{key}_{k}"] = Function(slope, lambda *_: (), len(names))
    return table


def _probes(point: list[float]) -> list[Any]:
    """A few points round `point`, as one array an argument."""
    spread = np.random.default_rng(0).uniform(0.6, 1.4, (len(point), 7))
    return [(value or 1.0) * factors for value, factors in zip(point, spread, strict=True)]


def _on_arrays(f: Rate, name: str, point: list[float]) -> Rate:
    """`f` itself if it acts on arrays, and otherwise a loop over their elements."""
    probes = _probes(point)
    looped = _looped(f)
    try:
        with np.errstate(all="ignore"):
            expected = looped(*probes)
    except Exception as error:
        fix = "make it return one number for numbers"
        raise InputError(f"The process {name} fails with {error!r}: {fix}.") from error
    return f if _agrees(lambda: f(*probes), expected, 1e-12) else looped


def _looped(f: Rate) -> Rate:
    def one(*values: Any) -> float:
        try:
            return float(f(*values))
        except (ArithmeticError, ValueError):  # As `math` raises where NumPy gives NaN.
            return np.nan

    return np.vectorize(one, otypes=[float])


def _agrees(attempt: Callable[[], Any], expected: Any, tolerance: float) -> bool:
    try:
        with warnings.catch_warnings(action="error"), np.errstate(all="ignore"):
            floor = tolerance * np.max(np.abs(np.nan_to_num(expected)))
            return np.allclose(attempt(), expected, tolerance, floor, equal_nan=True)
    except Exception:  # Whatever goes wrong, the slower way is taken.
        return False


def _numerical_slope(f: Rate, k: int, point: list[float]) -> Rate:
    """∂f/∂(argument k): by a complex step if `f` allows it, and otherwise by differences."""

    def shifted(values: tuple[Any, ...], step: Any) -> Any:
        return f(*values[:k], values[k] + step, *values[k + 1 :])

    def complex_step(*values: Any) -> Any:
        h = _COMPLEX_STEP * np.where(values[k] == 0, 1e-50, np.abs(values[k]))
        return np.imag(shifted(values, 1j * h)) / h

    def differences(*values: Any) -> Any:
        h = _DIFFERENCE_STEP * np.where(values[k] == 0, point[k] or 1.0, values[k])
        near, far = (shifted(values, m * h) - shifted(values, -m * h) for m in (1, 2))
        return (8 * near - far) / (12 * h)

    probes = _probes(point)
    with np.errstate(all="ignore"):
        expected = differences(*probes)
    return complex_step if _agrees(lambda: complex_step(*probes), expected, 1e-7) else differences


def _given_slope(
    gradient: Rate, name: str, names: list[str], argument: str, point: list[float], numerical: Rate
) -> Rate:
    """The user's derivative by `argument` if the gradient has one, checked against `numerical`."""

    def evaluate(*values: Any) -> Any:
        return gradient(**dict(zip(names, values, strict=True)))

    try:
        given = dict(evaluate(*(probe[0] for probe in _probes(point))))
    except Exception as error:
        fix = "give it the arguments of the process, and return {variable: derivative}"
        raise InputError(f"The gradient of {name} fails with {error!r}: {fix}.") from error
    for other in given.keys() - set(names):
        raise unknown_name(f"argument in the gradient of {name},", other, names)
    if argument not in given:
        return numerical
    slope = _on_arrays(lambda *values: evaluate(*values)[argument], name, point)
    probes = _probes(point)
    with np.errstate(all="ignore"):
        expected = numerical(*probes)
    if not _agrees(lambda: slope(*probes), expected, 1e-5):
        fix = "correct it, or leave it out"
        raise InputError(f"The gradient of {name} by {argument} is not the rate's slope: {fix}.")
    return slope
