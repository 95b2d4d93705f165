"""The switches of a forced model, as a cycle's mesh and a run's steps need them."""

import math
from typing import NamedTuple

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic.models.forcing import is_sure, shortest_wave, switch_finder, switches_of
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.model import Model, formulas_of, symbolic_of

_BATCH = 256  # The periods for which a run is told its switches at once.


class Schedule(NamedTuple):
    """The `times` (m,) that must be mesh points, from 0 to a cycle's period.

    Each may be missed by its `slack`. `rates` (k, m) are their derivatives by the free parameters.
    """

    times: Floats
    slack: Floats
    rates: Floats


def evaluated(model: Model, formula: Expr, by: str | None = None) -> float:
    """A formula in the parameters, or its derivative `by` one of them."""
    formulas = formulas_of(model)
    code = formulas.remembered(
        ("constant", formula, by),
        lambda: (
            formulas.derivative([formula], sympy.Symbol(by))
            if by
            else formulas.evaluator([formula])
        ),
    )
    return float(code((*np.zeros(len(model.variables)), *numbers_of(model), 0.0))[0])


def numbers_of(model: Model) -> list[np.float64]:
    """The parameters' values, as evaluators take them."""
    return list(map(np.float64, model.parameters.values()))


def schedule_of(model: Model, period: Expr, laps: int, free: tuple[str, ...]) -> Schedule:
    """For a cycle that lasts so many `laps` of the forcing's `period`."""
    symbolic, length = symbolic_of(model), evaluated(model, period)
    own = switches_of(symbolic, model.parameters, 0.0, length)
    count = np.append(np.repeat(np.arange(laps), len(own.times) + 1), laps)

    def tiled(first: Floats) -> Floats:
        return np.append(np.tile(np.append(0.0, first), laps), 0.0)

    rates = [
        tiled(switch_finder(symbolic).rates(numbers_of(model), own, name))
        + count * evaluated(model, period, name)
        for name in free
    ]
    times = tiled(own.times) + count * length
    slack = np.maximum(tiled(own.slack), 1e-14 * np.maximum(times, length))
    return Schedule(times, slack, np.reshape(rates, (len(free), len(times))))


def switches_from(model: Model, period: float | None, time: float, end: float) -> Floats:
    """`System.switches_from`, for a forcing that may have a `period`."""
    symbolic, numbers = symbolic_of(model), model.parameters
    if period is None or not (
        is_sure(symbolic, numbers, period) or symbolic.formulas.has_callables
    ):
        stop = min(end, time + _BATCH * shortest_wave(symbolic, numbers), 1e30 * (1 + time))
        return np.append(switches_of(symbolic, numbers, time, stop).times, stop)
    own = switches_of(symbolic, numbers, 0.0, period).times
    if not len(own) and not switch_finder(symbolic).has_pieces:
        return np.array([end])
    laps = math.floor(time / period) + np.arange(2 + _BATCH // (1 + len(own) // 16))
    times = np.add.outer(laps * period, np.append(0.0, own)).ravel()
    times = times[times > time * (1 + 2e-13)]
    return times if len(times) and times[-1] < end else np.append(times[times < end], end)
