"""Processes given as Python functions, made to look like any other function in an equation."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.models.formulas.builtin_functions import (
    FUNCTIONS,
    TIME,
    TIME_NAMES,
    Expr,
    Function,
    call,
)
from gmperiodic.models.formulas.parser import Parsed, Product

Rate = Callable[..., Any]

_COMPLEX_STEP = 1e-9  # Relative, so the error is near 1e-18. Any smaller, and 1e-300 underflows.
_DIFFERENCE_STEP = 5e-4  # Balances rounding against the fourth-order truncation error.
_HIGHER_STEP = 2e-3  # The same for differences of what may be differences already.


def supply(
    rates: Mapping[str, Rate],
    gradients: Mapping[str, Rate],
    typical: Mapping[str, float],
    check: bool,
) -> tuple[dict[str, Parsed], dict[str, Function]]:
    """What each process's name stands for in an equation, and the functions behind it.

    `typical` holds a value for every variable and parameter, near which each function is tried.
    Process p is the function `_fp`, and its derivative by argument k is `_fp_k`, and so on.
    """
    for name in gradients.keys() - rates.keys():
        raise unknown_name("process", name, rates)
    defined, functions = {}, _Functions(FUNCTIONS)
    for p, (name, rate) in enumerate(rates.items()):
        process, key = _Process(name, rate, typical), f"_f{p}"
        given = process.given_slopes(gradients[name], check) if name in gradients else {}
        functions[key], functions.processes[key] = Function(process.rate, _partials(key)), process
        for k, argument in enumerate(process.arguments):
            slope = given.get(argument) or process.slope(k)
            functions[f"{key}_{k}"] = Function(slope, _partials(f"{key}_{k}"), differenced=True)
        symbols = [sympy.Symbol(one) if one in typical else TIME for one in process.arguments]
        term = Product(1, (call(key, *symbols),), name)
        defined[name] = Parsed((term,), frozenset(process.arguments).intersection(typical))
    return defined, functions


def _partials(key: str) -> Callable[..., tuple[Expr, ...]]:
    return lambda *arguments: tuple(call(f"{key}_{k}", *arguments) for k in range(len(arguments)))


class _Functions(dict[str, Function]):
    """Makes the higher derivatives of its `processes` when they are asked for."""

    def __init__(self, known: Mapping[str, Function]) -> None:
        super().__init__(known)
        self.processes: dict[str, _Process] = {}

    def __missing__(self, key: str) -> Function:
        lower, _, k = key.rpartition("_")
        process = self.processes["_" + key.split("_")[1]]
        slope = process.differences(self[lower].numeric, int(k), _HIGHER_STEP)
        return Function(slope, _partials(key), differenced=True)


class _Process:
    """One function, tried at a few points to learn whether it takes arrays and complex numbers."""

    def __init__(self, name: str, function: Rate, typical: Mapping[str, float]) -> None:
        self.name = name
        self.arguments = _arguments(function, name, typical)
        self.sizes = [typical.get(argument) or 1.0 for argument in self.arguments]
        spread = np.random.default_rng(0).uniform(0.6, 1.4, (len(self.sizes), 7))
        spread[:, 0] = 1
        self.probes = np.array(self.sizes)[:, None] * spread
        self.rate = self._on_arrays(self._by_position(function))

    def _by_position(self, function: Rate) -> Rate:
        return lambda *values: function(**dict(zip(self.arguments, values, strict=True)))

    @np.errstate(all="ignore")
    def _on_arrays(self, f: Rate) -> Rate:
        """`f` itself if it acts on arrays, and otherwise a loop over their elements."""
        looped = np.vectorize(_or_nan(f), otypes=[float])
        try:
            float(f(*self.probes[:, 0]))
            expected = looped(*self.probes)
        except Exception as error:
            fix = "make it return one number near the start, or give another start"
            raise InputError(f"The process {self.name} fails with {error!r}: {fix}.") from error
        return f if self._agrees(f, expected, 1e-12) else looped

    def _agrees(self, f: Rate, expected: Floats, tolerance: float) -> bool:
        try:
            with warnings.catch_warnings(action="error"), np.errstate(all="ignore"):
                floor = tolerance * np.max(np.abs(np.nan_to_num(expected)))
                return np.allclose(f(*self.probes), expected, tolerance, floor, equal_nan=True)
        except Exception:  # Whatever goes wrong, the slower way is taken.
            return False

    @np.errstate(all="ignore")
    def slope(self, k: int) -> Rate:
        """The derivative by argument k: from a complex step if possible, or else differences."""

        def complex_step(*values: Any) -> Any:
            h = _COMPLEX_STEP * np.where(values[k] == 0, 1e-50, np.abs(values[k]))
            return np.imag(self.rate(*values[:k], values[k] + 1j * h, *values[k + 1 :])) / h

        differences = self.differences(self.rate, k, _DIFFERENCE_STEP)
        exact = self._agrees(complex_step, differences(*self.probes), 1e-7)
        return complex_step if exact else differences

    def differences(self, f: Rate, k: int, step: float) -> Rate:
        """The derivative by argument k of any function of the same arguments."""

        def slope(*values: Any) -> Any:
            h = step * np.where(values[k] == 0, self.sizes[k], values[k])
            at = [f(*values[:k], values[k] + m * h, *values[k + 1 :]) for m in (1, -1, 2, -2)]
            return (8 * (at[0] - at[1]) - (at[2] - at[3])) / (12 * h)

        return slope

    @np.errstate(all="ignore")
    def given_slopes(self, gradient: Rate, check: bool) -> dict[str, Rate]:
        """The derivatives that the user's gradient returns, by argument."""
        evaluate = self._by_position(gradient)
        try:
            names = list(dict(evaluate(*self.probes[:, 0])))
        except Exception as error:
            fix = "give it the arguments of the process, and return {variable: derivative}"
            raise InputError(f"The gradient of {self.name} fails with {error!r}: {fix}.") from error
        slopes = {}
        for name in names:
            if name not in self.arguments:
                raise unknown_name(f"argument of {self.name}", name, self.arguments)
            slopes[name] = self._on_arrays(lambda *values, name=name: evaluate(*values)[name])
            k = self.arguments.index(name)
            if check and not self._agrees(slopes[name], self.slope(k)(*self.probes), 1e-5):
                raise InputError(
                    f"The gradient of {self.name} by {name} differs from the rate's slope: correct "
                    "it, or pass check_gradients=False if you are sure of it."
                )
        return slopes


def _arguments(function: Rate, name: str, known: Mapping[str, float]) -> list[str]:
    """What a function asks for by the names of its arguments: variables, parameters or time."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        fix = "give a function such as lambda X, r: r * X"
        raise InputError(f"The process {name} has no named arguments: {fix}.") from None
    asked = [one.name for one in arguments if one.name in known or one.default is one.empty]
    for argument in asked:
        if argument not in known and argument not in TIME_NAMES:
            raise unknown_name(f"argument of {name}", argument, known)
    return asked


def _or_nan(f: Rate) -> Rate:
    def one(*values: float) -> float:
        try:
            value = f(*values)
        except (ArithmeticError, ValueError):  # As `math` raises where NumPy gives NaN.
            return np.nan
        return np.nan if isinstance(value, complex) and value.imag else float(value)

    return one
