"""What flows into a population that is empty, at any time of a forcing.

A pool whose inflow stops now and then may drain through hundreds of e-foldings, and then refill at
once. Its logarithm cannot follow that, so it is held as it is.
"""

import functools
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.model import Model, formulas_of
from gmperiodic.models.periodicity import shortest_wave, waves
from gmperiodic.models.switches import probe_times, probed_pieces, threshold_of

_STATES, _DECADES = 48, 4
_PAUSED = 1e-8  # An inflow below this share of its peak has stopped.
_MILD = 20.0  # The e-foldings that a logarithm may lose over all the times that are probed.


class Kinds(NamedTuple):
    """The variables whose inflow is `paused` at times.

    Those of them that are `intermittent` have no logarithm, and the `refilled` are never absent.
    """

    paused: Bools
    intermittent: Bools
    refilled: Bools


_kinds: "WeakKeyDictionary[Model, Kinds]" = WeakKeyDictionary()


def start_of(model: Model) -> Floats:
    """The model's start, or else all ones."""
    return np.array([*model.start.values()]) if model.start else np.ones(len(model.variables))


@np.errstate(all="ignore")
def rates_over_time(model: Model, states: Floats) -> Floats:
    """X' at `states` (n, ...), with one more axis for times that see every piece of a forcing."""
    times = probe_times(formulas_of(model), model.parameters)
    return model.rhs(states[..., None], times)


def inflows(model: Model, states: Floats) -> Floats:
    """The greatest X' at `states` (n, ...) at any time."""
    return np.asarray(rates_over_time(model, states).max(axis=-1))


def first_doses(model: Model, start: Floats, end: float) -> Floats:
    """How much a pulse gives each pool, and each empty variable that it fills by way of those."""
    kinds, empty = kinds_of(model), start == 0
    waiting = kinds.intermittent | ((kinds.paused | ~model.positive) & empty)
    found = waiting * _doses(model, start, end) if waiting.any() else np.zeros(len(start))
    new = empty & (found > 0)
    while new.any() and (waiting := empty & (found == 0)).any():
        # One that fills from the start has no need to wait for a pulse.
        waiting &= model.rhs(start, 0.0) == 0
        found += waiting * _doses(model, start + empty * found, end)
        new = waiting & (found > 0)
    return np.asarray(found)


@np.errstate(all="ignore")
def _doses(model: Model, state: Floats, end: float) -> Floats:
    """The most that one piece of a forcing, up to the `end`, moves each variable in a `state`."""
    formulas, numbers = formulas_of(model), model.parameters
    end = min(end, max((wave.period for wave in waves(formulas, numbers)), default=end))
    times, widths = probed_pieces(
        formulas, numbers, min(end, 1e3 * shortest_wave(formulas, numbers))
    )
    if len(times) == 1:
        return np.zeros(len(state))
    losses = -model.jacobian(state[:, None], times).diagonal().T
    rises = model.rhs(state[:, None], times) * widths / (1 + np.maximum(losses, 0.0) * widths)
    return np.asarray(np.nan_to_num(np.abs(rises), posinf=0.0).max(axis=1, initial=0.0))


def kinds_of(model: Model) -> Kinds:
    """Which variables have an inflow that pauses, in time or beyond a threshold of the state."""
    formulas = formulas_of(model)
    if not (
        formulas.is_forced or formulas.remembered("pieces", lambda: _in_pieces(formulas)).any()
    ):
        return _none(len(model.variables))
    if model not in _kinds:
        _kinds[model] = _probed(model)
    return _kinds[model]


@functools.cache
def _none(n: int) -> Kinds:
    return Kinds(*np.zeros((3, n), bool))


def _in_pieces(formulas: Formulas) -> Bools:
    """Which equations hold a threshold."""
    tape = formulas.tape()
    needed = [tape.needed([tape.lower(change)]) for change in formulas.changes]
    return np.array([any(threshold_of(tape, node) for node in nodes) for nodes in needed])


@np.errstate(all="ignore")
def _probed(model: Model) -> Kinds:
    formulas, start = formulas_of(model), start_of(model)
    times, numbers = (
        probe_times(formulas, model.parameters),
        [*map(np.float64, model.parameters.values())],
    )
    spread = np.linspace(0, _DECADES, _STATES) * np.random.default_rng(0).uniform(
        -1, 1, (len(start), _STATES)
    )
    states = np.where(start == 0, 1.0, np.abs(start))[:, None] * 10**spread
    pieces, paused = (
        formulas.remembered("pieces", lambda: _in_pieces(formulas)),
        np.zeros(len(start), bool),
    )
    for i in np.flatnonzero(model.positive).tolist():
        empty = np.where(np.arange(len(start))[:, None] == i, 0.0, states)[..., None]
        inflow = formulas.equation(i)((*empty, *numbers, times), (_STATES, len(times)))[0]
        in_time = (inflow.min(axis=1) < _PAUSED * inflow.max(axis=1)).any()
        paused[i] = (inflow > 0).any() and (in_time or (pieces[i] and (inflow == 0).any()))
    if not paused.any():
        return _none(len(start))
    absent = model.positive.copy()
    while (fed := absent & (inflows(model, ~absent[:, None] * states) > 0).any(axis=1)).any():
        absent &= ~fed
    # One that can die out keeps its logarithm if it may, as only that shows it dying.
    losses = -model.jacobian(states[:, :1], times).diagonal().min(axis=0)
    return Kinds(paused, paused & ~(absent & (losses * times.max() < _MILD)), paused & ~absent)
