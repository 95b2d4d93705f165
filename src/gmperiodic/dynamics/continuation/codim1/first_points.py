"""The way into continuation: from a range and a solution to the first point of a branch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.codim1.branch_finder import BranchFinder
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.kinds import End
from gmperiodic.dynamics.continuation.ranges import INSIDE, AxisScale, ParameterRange
from gmperiodic.dynamics.continuation.settings import ROUGHEST, TOLERANCE
from gmperiodic.dynamics.continuation.steady_point import SteadyPoint
from gmperiodic.dynamics.equilibria.states import (
    SteadyState,
)
from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.system.derived import Varied
from gmperiodic.dynamics.system.inflows import inflows, kinds_of, start_of
from gmperiodic.dynamics.system.reduction import system_of
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import (
    InputError,
    require_finite,
    require_positive,
    unknown_name,
)
from gmperiodic.models.model import Model, given_values, require_specific, with_numbers
from gmperiodic.stability.verdict import Verdict


def checked_range(
    system: System, parameter: str, low: float, high: float, tolerance: float = TOLERANCE
) -> tuple[ParameterRange, list[System]]:
    """The checked range, and the system inside it and at its ends."""
    model = system.model
    _, low, high = _checked(model, parameter, low, high)
    if not TOLERANCE / 10 <= require_positive("The tolerance", tolerance) <= ROUGHEST:
        raise InputError(f"The tolerance is {tolerance:g}: give one from 1e-10 to 1e-5.")
    values = AxisScale(low, high).inside, low, high
    systems = [system.with_model(model.with_parameters({parameter: value})) for value in values]
    # A formula may degenerate at the very end, as X / (b + X) does at b = 0.
    within = low + (high - low) * np.array([1e-9, INSIDE, 1 - 1e-9])
    positive = [with_numbers(model, {parameter: value}).positive for value in within.tolist()]
    return ParameterRange(parameter, low, high, np.all(positive, axis=0), float(tolerance)), systems


def system_over(model: Model, state: Floats, *ranges: tuple[str, float, float]) -> System:
    """The system for these `ranges` of parameters, at the totals of a `state`."""
    varied = [_checked(model, *one) for one in ranges]
    for name, low, high in varied:
        _require_known(model, name)
        if isinstance(given_values(model).get(name), str):  # A tie, which a number replaces.
            model = model.with_parameters({name: (low + high) / 2 or high})
    return system_of(model, state, *varied)


def _checked(model: Model, parameter: str, low: float, high: float) -> Varied:
    require_specific(model)
    if not isinstance(parameter, str):
        raise unknown_name("parameter", parameter, model.parameters)
    if parameter in model.variables:
        raise InputError(f"{parameter} is a variable: vary a parameter instead.")
    low, high = sorted(require_finite("An end of the range", end) for end in (low, high))
    if not 1e-9 * max(abs(low), abs(high)) < high - low < np.inf:
        raise InputError(f"The range from {low:g} to {high:g} has no width: move one end.")
    return Varied(parameter, low, high)


def _require_known(model: Model, parameter: str) -> None:
    """Before a derived model, whose own names would show in the message, takes over."""
    known = [*given_values(model), *(total.name for total in model.totals)]
    if parameter not in known:
        raise unknown_name("parameter", parameter, known)


def follow_from(
    finder: BranchFinder, domain: ParameterRange, solutions: Sequence[SteadyState | Cycle]
) -> None:
    """Follow the branches through all the `solutions`, in units that suit them all."""
    states = (one.state for one in solutions if isinstance(one, SteadyState))
    sizes = np.abs([np.zeros(len(domain.positive)), *states]).max(axis=0)
    points = []
    for one in (one for one in solutions if not _leaks(domain, one)):
        point = (
            _cycle_point(domain, one)
            if isinstance(one, Cycle)
            else _steady_point(domain, one, sizes)
        )
        if point is not None:
            points.append(point)
        # An undecided one is a bifurcation itself, or one of a continuum, and has no single branch.
        elif isinstance(one, Cycle) and one.verdict != Verdict.UNDECIDED:
            finder.stuck.append((solved_of(one).model.parameters[domain.parameter], End.STALLED))
    finder.follow_from(points)


def _leaks(domain: ParameterRange, solution: SteadyState | Cycle) -> bool:
    """Whether a species is absent only because the parameter's value switches its inflow off."""
    model = solved_of(solution).model if isinstance(solution, Cycle) else solution.model
    state = solved_of(solution).states(0.0) if isinstance(solution, Cycle) else solution.state
    inside = AxisScale(domain.low, domain.high).inside
    empty = domain.positive & (state == 0) & ~kinds_of(model).refilled
    there = with_numbers(model, {domain.parameter: inside})
    return bool(empty.any() and (inflows(there, state)[empty] > 0).any())


def _cycle_point(domain: ParameterRange, cycle: Cycle) -> CyclePoint | None:
    orbit = solved_of(cycle).orbit
    states = orbit.system.to_states(orbit.values)
    system = orbit.system.around(states, domain.positive)
    if np.array_equal(system.logged, orbit.system.logged):
        return CyclePoint.at(domain, orbit)
    values = np.ascontiguousarray(system.to_working(states))
    return CyclePoint.at(domain, replace(orbit, system=system, values=values))


def _steady_point(domain: ParameterRange, steady: SteadyState, sizes: Floats) -> SteadyPoint | None:
    model = steady.model
    system = System.of(model).around(steady.state, domain.positive)
    if model.start is not None:
        sizes = np.maximum(sizes, np.abs(start_of(model)))
    sizes = sizes[system.present]
    system = replace(system, scale=np.where(system.logged | (sizes == 0), system.scale, sizes))
    return SteadyPoint.at(domain, system, system.to_working(steady.state))
