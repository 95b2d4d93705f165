"""Following a model's steady states and cycles through one parameter."""

import time
import warnings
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
from gmperiodic.specific.continuation.assemble import doubts, failures, omissions, summarize
from gmperiodic.specific.continuation.cycle_point import CycleStation
from gmperiodic.specific.continuation.diagram import Diagram
from gmperiodic.specific.continuation.explorer import Explorer
from gmperiodic.specific.continuation.point import Sweep
from gmperiodic.specific.continuation.steady_point import SteadyStation
from gmperiodic.specific.continuation.stepping import Budget
from gmperiodic.specific.coordinates import Field
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.cycles.from_guess import is_neutral
from gmperiodic.specific.deadline import until
from gmperiodic.specific.search.all_cycles import search as search_cycles
from gmperiodic.specific.steady.states import (
    SteadyState,
    find_steady_state,
    find_steady_states,
    require_specific,
)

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
        _explore(explorer, sweep, _checked_start(start, models[0], sweep))
    elif not search:
        _explore(explorer, sweep, find_steady_state(models[0]))
    if search:
        notes += _survey(explorer, sweep, models)
    return _diagram(model, sweep, explorer, notes)


def _sweep(model: Model, parameter: str, low: float, high: float) -> tuple[Sweep, list[Model]]:
    """The checked range, and the model inside it and at its ends."""
    require_specific(model)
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
    # A formula may degenerate at the very end, as X / (b + X) does at b = 0.
    within = low + (high - low) * np.array([1e-9, _INSIDE, 1 - 1e-9])
    positive = [model._with_numbers({parameter: value}).positive for value in within.tolist()]
    return Sweep(parameter, low, high, np.all(positive, axis=0)), models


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


def _survey(explorer: Explorer, sweep: Sweep, models: list[Model]) -> list[str]:
    """Follow what a search of each of the `models` finds, and return what it had to say."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        found = [find_steady_states(models[0])]
        notes = [str(one.message) for one in caught]  # An end may be degenerate on its own.
        found += [find_steady_states(model) for model in models[1:]]
    states = [one for steady in found for one in steady]
    sizes = np.abs([np.zeros(len(sweep.positive)), *(one.state for one in states)]).max(axis=0)
    for one in states:
        _explore(explorer, sweep, one, sizes)
    for model, steady in zip(models, found, strict=True):
        if len(model.variables) > 1 and not explorer.budget.is_overdue:
            notes += _survey_cycles(explorer, sweep, model, steady)
    return notes


def _survey_cycles(
    explorer: Explorer, sweep: Sweep, model: Model, steady: list[SteadyState]
) -> list[str]:
    """Follow the cycles of `model`, and say if it has more than can be followed."""
    name = sweep.parameter
    value = _off_bifurcations(model.parameters[name], sweep, explorer)
    followed = explorer.solutions_at(value)
    known = [one for one in followed if isinstance(one, Cycle)]
    if value != model.parameters[name]:
        steady = [one for one in followed if isinstance(one, SteadyState)]
    result = None
    with until(explorer.budget.deadline), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        result = search_cycles(model.with_parameters({name: value}), steady, known)
    if result is None:
        return []
    cycles, failure = result
    for cycle in cycles:
        if cycle not in known and not is_neutral(cycle):
            _explore(explorer, sweep, cycle)
    if any(map(is_neutral, cycles)):
        return ["The model has a continuum of neutral cycles, which form no branch."]
    chaos = failure.reason == "chaos" or any("chaotic" in str(one.message) for one in caught)
    return [f"There is chaos, with countless cycles, at {name} = {value:.6g}."] if chaos else []


def _off_bifurcations(value: float, sweep: Sweep, explorer: Explorer) -> float:
    """`value`, moved a little inwards if it is critical, where a search is slow and unsure."""
    step = 0.01 * sweep.scale(value)
    events = (event for curve in explorer.curves for event in curve.events)
    if any(abs(event.station.value - value) < 1e-3 * step for event in events):
        return value + (step if value + step < sweep.high else -step)
    return value


def _explore(
    explorer: Explorer, sweep: Sweep, solution: SteadyState | Cycle, sizes: Floats | None = None
) -> None:
    """Follow the branches through `solution`. `sizes` are typical of the model's variables."""
    if _leaks(sweep, solution):
        return
    station = (
        _cycle_station(sweep, solution)
        if isinstance(solution, Cycle)
        else _steady_station(sweep, solution, np.abs(solution.state) if sizes is None else sizes)
    )
    if station is not None:
        explorer.explore(station)
    # An undecided one is a bifurcation itself, or one of a continuum, and has no single branch.
    elif isinstance(solution, Cycle) and solution.verdict != "undecided":
        explorer.stuck.append((solution.model.parameters[sweep.parameter], "stalled"))


@np.errstate(all="ignore")
def _leaks(sweep: Sweep, solution: SteadyState | Cycle) -> bool:
    """Whether a species is absent only because the parameter's value switches its inflow off."""
    state = solution.model.state(solution.point)
    inside = sweep.low + _INSIDE * (sweep.high - sweep.low)
    inflow = solution.model._with_numbers({sweep.parameter: inside}).rhs(state)
    return bool((inflow[sweep.positive & (state == 0)] > 0).any())


def _cycle_station(sweep: Sweep, cycle: Cycle) -> CycleStation | None:
    orbit = cycle._orbit
    states = orbit.field.to_states(orbit.values)
    field = Field.around(cycle.model, states, sweep.positive)
    if np.array_equal(field.logged, orbit.field.logged):
        return CycleStation.at(sweep, orbit)
    values = np.ascontiguousarray(field.to_working(states))
    return CycleStation.at(sweep, replace(orbit, field=field, values=values))


def _steady_station(sweep: Sweep, steady: SteadyState, sizes: Floats) -> SteadyStation | None:
    model = steady.model
    field = Field.around(model, steady.state, sweep.positive)
    if model.start is not None:
        sizes = np.maximum(sizes, np.abs(model.state(model.start)))
    sizes = sizes[field.present]
    field = replace(field, scale=np.where(field.logged | (sizes == 0), field.scale, sizes))
    return SteadyStation.at(sweep, field, field.to_working(steady.state))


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
