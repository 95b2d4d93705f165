"""Following a model's steady states and cycles through one parameter."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import (
    AccuracyWarning,
    InputError,
    SolveError,
    require_count,
    require_finite,
    require_positive,
    unknown_name,
)
from gmperiodic.models.model import Model
from gmperiodic.orbits.closing import is_neutral
from gmperiodic.orbits.continuation.cycles import CycleStation
from gmperiodic.orbits.continuation.explorer import Explorer
from gmperiodic.orbits.continuation.station import Station, Sweep
from gmperiodic.orbits.continuation.steady import SteadyStation
from gmperiodic.orbits.continuation.summary import doubts, failures, omissions, summarize
from gmperiodic.orbits.continuation.tracing import Budget
from gmperiodic.orbits.cycle import Cycle
from gmperiodic.orbits.diagram import Diagram
from gmperiodic.orbits.equilibria import SteadyState, find_steady_state, find_steady_states
from gmperiodic.orbits.field import Field
from gmperiodic.orbits.search import search as search_cycles

# Where the range is searched besides its ends: off the round values at which models degenerate.
_INSIDE = 0.5 + np.pi / 100


def follow_branch(
    model: Model,
    parameter: str,
    low: float,
    high: float,
    *,
    start: SteadyState | Cycle | None = None,
    search: bool = True,
    doublings: int = 2,
    max_points: int = 1000,
    timeout: float = 120.0,
) -> Diagram:
    """The steady states and cycles for `parameter` between `low` and `high`, with bifurcations.

    Branches are followed round folds, and from each Hopf, transcritical and period-doubling point,
    up to `doublings` times in a row. They start from `start`, and from what a `search` finds at
    both ends and the middle of the range. With neither, they start from the steady state nearest
    the model's own start. A branch stops after `max_points` points one way, and all stop after
    `timeout` seconds; what was found is kept, with a warning.
    """
    sweep, models = _sweep(model, parameter, low, high)
    deadline = time.monotonic() + require_positive("The timeout", timeout)
    budget = Budget(require_count("max_points", max_points, least=2), deadline)
    explorer = Explorer(budget, require_count("doublings", doublings, least=0, most=10))
    notes: list[str] = []
    if start is not None:
        _explore(explorer, _station_at(sweep, _checked_start(start, models[0], sweep)))
    elif not search:
        _explore(explorer, _station_at(sweep, find_steady_state(models[0])))
    for station in _survey(sweep, models, explorer, notes) if search else ():
        _explore(explorer, station)
    return _diagram(model, sweep, explorer, notes)


def _sweep(model: Model, parameter: str, low: float, high: float) -> tuple[Sweep, list[Model]]:
    """The checked range, and the model inside it and at its ends."""
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is not a Model: make one with Model or load_model.")
    if model.is_generalized:
        raise InputError(f"{model.name} leaves functions undefined: define them to follow it.")
    if not isinstance(parameter, str):
        raise unknown_name("parameter", parameter, model.parameters)
    if parameter in model.variables:
        raise InputError(f"{parameter} is a variable: vary a parameter instead.")
    low, high = sorted(require_finite("An end of the range", end) for end in (low, high))
    if not 1e-9 * max(abs(low), abs(high)) < high - low < np.inf:
        raise InputError(f"The range from {low:g} to {high:g} has no width: move one end.")
    spread = low * high > 0 and max(high / low, low / high) > 100
    inside = low * (high / low) ** _INSIDE if spread else low + _INSIDE * (high - low)
    models = [model.with_parameters({parameter: value}) for value in (inside, low, high)]
    return Sweep(parameter, low, high, np.all([one.positive for one in models], axis=0)), models


def _checked_start(start: SteadyState | Cycle, model: Model, sweep: Sweep) -> SteadyState | Cycle:
    if not isinstance(start, SteadyState | Cycle):
        raise InputError("The start is no solution: get one from find_cycle or find_steady_state.")
    name, theirs = sweep.parameter, start.model
    others = {**theirs.parameters, name: model.parameters[name]}
    if name not in theirs.parameters or (theirs.equations, others) != (
        model.equations,
        model.parameters,
    ):
        raise InputError(f"The start is of another model: let only {name} differ.")
    if not sweep.holds(theirs.parameters[name]):
        raise InputError(
            f"The start has {name} = {theirs.parameters[name]:g}: widen the range to it."
        )
    return start


def _survey(
    sweep: Sweep, models: list[Model], explorer: Explorer, notes: list[str]
) -> Iterator[Station | None]:
    """The steady states and then the cycles of `models`, each searched for only when it is due."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        steady = [one for model in models for one in find_steady_states(model)]
    notes += [str(one.message) for one in caught]
    sizes = np.abs([np.zeros(len(sweep.positive)), *(one.state for one in steady)]).max(axis=0)
    yield from (_station_at(sweep, one, sizes) for one in steady)
    for model in models if len(sweep.positive) > 1 else ():
        if explorer.budget.is_overdue:
            return
        value = _off_bifurcations(model.parameters[sweep.parameter], sweep, explorer)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            cycles, failure = search_cycles(model.with_parameters({sweep.parameter: value}))
        if failure.reason == "chaos" or any("chaotic" in str(one.message) for one in caught):
            notes.append(
                f"The model is chaotic at {sweep.parameter} = {value:.6g}, with more cycles than these."
            )
        if any(map(is_neutral, cycles)):
            notes.append("The model has a continuum of neutral cycles, which form no branch.")
        yield from (_station_at(sweep, cycle) for cycle in cycles if not is_neutral(cycle))


def _off_bifurcations(value: float, sweep: Sweep, explorer: Explorer) -> float:
    """`value`, moved a little inwards if it is critical, where a search is slow and unsure."""
    step = 0.01 * sweep.scale(value)
    events = (event for curve in explorer.curves for event in curve.events)
    if any(abs(event.station.value - value) < 1e-3 * step for event in events):
        return value + (step if value + step < sweep.high else -step)
    return value


def _station_at(
    sweep: Sweep, solution: SteadyState | Cycle, sizes: Floats | None = None
) -> Station | None:
    """`solution` in the sweep's coordinates. `sizes` are typical of variables that change sign."""
    model = solution.model
    if isinstance(solution, Cycle):
        orbit = solution._orbit
        states = orbit.field.to_states(orbit.values)
        field = Field.around(model, states, sweep.positive)
        values = np.ascontiguousarray(field.to_working(states))
        same = np.array_equal(field.logged, orbit.field.logged)
        return CycleStation.at(sweep, orbit if same else replace(orbit, field=field, values=values))
    typical = np.abs(solution.state) if sizes is None else sizes
    if model.start is not None:
        typical = np.maximum(typical, np.abs(model.state(model.start)))
    field = Field.around(model, solution.state, sweep.positive)
    scale = np.where(
        field.logged | (typical[field.present] == 0), field.scale, typical[field.present]
    )
    field = replace(field, scale=scale)
    return SteadyStation.at(sweep, field, field.to_working(solution.state))


def _explore(explorer: Explorer, station: Station | None) -> None:
    # A solution with no station is singular: a bifurcation itself, or one of a continuum.
    if station is not None:
        explorer.explore(station)


def _diagram(model: Model, sweep: Sweep, explorer: Explorer, notes: list[str]) -> Diagram:
    name, low, high = sweep.parameter, sweep.low, sweep.high
    stops = failures(explorer, name)
    if explorer.budget.is_overdue and not stops:
        stops = ["The time ran out before the search was over: allow more, or narrow the range."]
    if not explorer.curves:
        nothing = "No steady state or cycle could be followed: check the range, or give a start."
        raise SolveError([*stops, *notes, nothing][0])
    branches, bifurcations = summarize(explorer.curves)
    warned = stops + doubts(branches, bifurcations, high - low)
    for sentence in warned:
        warnings.warn(sentence, AccuracyWarning, stacklevel=3)
    said = tuple(dict.fromkeys([*warned, *omissions(explorer, name), *notes]))
    return Diagram(model, name, low, high, tuple(branches), tuple(bifurcations), not stops, said)
