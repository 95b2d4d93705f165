"""The switches of a forced model, as a cycle's mesh and a run's steps need them."""

import math

import numpy as np
import sympy

from gmperiodic._core.binding import Struct, struct
from gmperiodic._support.arrays import Floats
from gmperiodic.models.forcing import is_sure
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.model import Model, formulas_of, symbolic_of
from gmperiodic.models.periodicity import shortest_wave, wave_formulas
from gmperiodic.models.switches import Switches, switch_finder, switches_of

_Schedule = struct(
    "Schedule",
    """size count, size k, const double times[count], const double slack[count],
    const double rates[k, count], int laps, bool has_switches""",
)
_REMEMBERED = 64
_BATCH = 256  # The periods for which a run is told its switches at once.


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


def schedule_of(model: Model, period: Expr, laps: int, free: tuple[str, ...]) -> Struct:
    """For a cycle that lasts so many `laps` of the forcing's `period`.

    It has the `times` from 0 to the cycle's period that must be mesh points, the `slack` by which
    each may be missed, and their `rates` (k, count) of change with the `free` parameters.
    """
    formulas = formulas_of(model)

    def timing() -> tuple[list[str], dict[object, Struct]]:
        symbols = set().union(*(f.free_symbols for f in [period, *wave_formulas(formulas)]))
        return [*switch_finder(formulas).timing, *(one.name for one in symbols)], {}

    names, known = formulas.remembered(("schedules", period), timing)
    numbers = model.parameters
    key = laps, free, *(numbers[name] for name in names)
    if (found := known.get(key)) is None:
        if len(known) > _REMEMBERED:
            known.clear()
        found = known[key] = _new_schedule(model, period, laps, free)
    return found


def _new_schedule(model: Model, period: Expr, laps: int, free: tuple[str, ...]) -> Struct:
    finder, length = switch_finder(formulas_of(model)), evaluated(model, period)
    if not 0 < length < math.inf:  # A trial step may go anywhere. The core refuses this schedule.
        return _Schedule(np.zeros(1), np.zeros(1), np.zeros((len(free), 1)), laps)
    every = switches_of(formulas_of(model), model.parameters, 0.0, length)
    # An end of the period serves a front beside it. A sliver of mesh there would stall a branch.
    apart = np.minimum(every.times, length - every.times) > every.slack
    own = Switches(every.times[apart], every.slack[apart], every.levels[apart])
    count = np.append(np.repeat(np.arange(laps), len(own.times) + 1), laps)

    def tiled(first: Floats) -> Floats:
        return np.append(np.tile(np.append(0.0, first), laps), 0.0)

    rates = [
        tiled(finder.rates(numbers_of(model), own, name)) + count * evaluated(model, period, name)
        for name in free
    ]
    times = tiled(own.times) + count * length
    slack = np.maximum(tiled(own.slack), 1e-14 * np.maximum(times, length))
    moving = np.reshape(rates, (len(free), len(times)))
    return _Schedule(times, slack, moving, laps, len(every.times) > 0)


def switches_from(model: Model, period: float | None, time: float, end: float) -> Floats:
    """`System.switches_from`, for a forcing that may have a `period`."""
    symbolic, formulas, numbers = symbolic_of(model), formulas_of(model), model.parameters
    if period is None or not (is_sure(symbolic, numbers, period) or formulas.has_callables):
        stop = min(end, time + _BATCH * shortest_wave(formulas, numbers), 1e30 * (1 + time))
        return np.append(switches_of(formulas, numbers, time, stop).times, stop)
    own = switches_of(formulas, numbers, 0.0, period).times
    if not len(own) and not switch_finder(formulas).has_pieces:
        return np.array([end])
    laps = math.floor(time / period) + np.arange(2 + _BATCH // (1 + len(own) // 16))
    times = np.add.outer(laps * period, np.append(0.0, own)).ravel()
    times = times[times > time * (1 + 2e-13)]
    return times if len(times) and times[-1] < end else np.append(times[times < end], end)
