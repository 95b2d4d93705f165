"""The scale functions and elasticities that a user gives, as checked series."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.errors import InputError, require_positive, unknown_name
from gmperiodic.fourier.function import PeriodicFunction, common_shape, require_same_period
from gmperiodic.models.structure import PREDATOR_PREY, Structure

FunctionLike = PeriodicFunction | Callable[[Any], ArrayLike] | ArrayLike


def complete_functions(
    functions: Mapping[str, FunctionLike], period: float | None, structure: Structure
) -> dict[str, PeriodicFunction]:
    """Every function that the structure names, as series of one period."""
    if not isinstance(structure, Structure) or not isinstance(functions, Mapping):
        raise InputError("Give the functions as a dict by name, and structure=model.structure.")
    for name in functions:
        if name not in structure.names:
            raise unknown_name("function", name, structure.names)
    linear = {"g_y": 1.0, "m_y": 1.0} if set(structure.names) == set(PREDATOR_PREY.names) else {}
    given = {**linear, **functions}
    if missing := [name for name in structure.names if name not in given]:
        raise InputError(f"The cycle lacks {', '.join(missing)}: give each a number or a series.")
    periods = [f.period for f in given.values() if isinstance(f, PeriodicFunction)]
    period = require_positive("The period", next(iter(periods), 1.0) if period is None else period)
    complete = {name: _as_series(name, given[name], period) for name in structure.names}
    common_shape(*(function.shape for function in complete.values()))
    for term in structure.terms:
        least = np.min(complete[term.name].mean, initial=1.0)
        require_positive(f"The mean of the scale function {term.name}", least)
    return complete


def _as_series(name: str, function: FunctionLike, period: float) -> PeriodicFunction:
    try:
        if isinstance(function, PeriodicFunction):
            require_same_period(period, function.period)
            return function
        if callable(function):
            return PeriodicFunction.from_callable(function, period)
        return PeriodicFunction(function, period)
    except InputError as error:
        message = str(error)
        raise InputError(f"For {name}, {message[0].lower()}{message[1:]}") from None


def forcing_series(
    forcing: Mapping[str, FunctionLike] | None, period: float, structure: Structure
) -> dict[str, PeriodicFunction]:
    """τ_p of each process that is named, as a series."""
    if not isinstance(forcing, Mapping | None):
        raise InputError("Give the forcing as a dict, by the name of each process.")
    for name in (forcing or {}).keys() - {*structure.processes}:
        raise unknown_name("process", name, structure.processes)
    return {name: _as_series(name, f, period) for name, f in (forcing or {}).items()}
