"""The solutions that a diagram starts from: the user's, or all that a search finds."""

import warnings

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.codim1.branch_finder import BranchFinder
from gmperiodic.dynamics.continuation.codim1.first_points import follow_from
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.equilibria.states import (
    SteadyState,
    linearize,
    nearest_state,
    search_steady_states,
)
from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.orbits.from_guess import cycle_near, is_neutral
from gmperiodic.dynamics.orbits.whole_cycle import orbit_in
from gmperiodic.dynamics.search.all_cycles import search as search_cycles
from gmperiodic.dynamics.search.one_cycle import cycle_from_own_start
from gmperiodic.dynamics.search.seasons import level_guess
from gmperiodic.dynamics.system.derived import from_original, is_derived, original
from gmperiodic.dynamics.system.inflows import start_of
from gmperiodic.dynamics.system.running_totals import running_totals
from gmperiodic.dynamics.system.seasons import remarks_on_time
from gmperiodic.dynamics.system.system import System
from gmperiodic.dynamics.system.totals import totals_in, with_totals
from gmperiodic.errors import (
    AccuracyWarning,
    InputError,
)
from gmperiodic.models.model import Model, symbolic_of
from gmperiodic.models.totals import totals_of


def state_of(model: Model, start: SteadyState | Cycle | None) -> Floats:
    """The state that sets the conserved totals."""
    if not isinstance(start, SteadyState | Cycle | None):
        raise InputError("The start is no solution: get one from find_cycle or find_steady_state.")
    alike = start is not None and start.model.variables == model.variables
    return model.state(start.point) if start and alike else start_of(model)


def on_reduction(system: System, state: Floats, *names: str) -> list[str]:
    """A sentence for each thing that the `system` holds fixed or leaves out."""
    aside = [f"The running total {name} is set aside." for name in running_totals(system.model)]
    return [*_on_totals(system.model, state, names), *aside, *remarks_on_time(system.model)]


def _on_totals(model: Model, state: Floats, names: tuple[str, ...]) -> list[str]:
    there, whole = totals_in(model, from_original(model, state)), with_totals(model)
    own = (
        totals_of(symbolic_of(whole), whole.parameters, from_original(whole, state))
        if there
        else ()
    )
    if [one.formula for one in own] != [one.formula for one in there]:
        varied = " or ".join(names)
        return [
            f"The conserved totals are those of the start, with weights that depend on {varied}."
        ]
    return [
        f"It varies {one.name} = {one.formula}."
        if one.name in names
        else f"It holds the conserved {one}."
        for one in own
    ]


def from_own_start(system: System) -> SteadyState | Cycle:
    """The steady state nearest the model's start or, if it is forced, the cycle from there."""
    return (
        Cycle(cycle_from_own_start(system))
        if system.is_forced
        else nearest_state(system.model, None)
    )


def checked_start(
    start: SteadyState | Cycle, system: System, domain: ParameterRange
) -> SteadyState | Cycle:
    """The start as a solution of the `system`."""
    name, theirs, ours = domain.parameter, start.model, original(system.model)
    values = {one.name: one.value for one in theirs.totals} | dict(theirs.parameters)
    others = [{**one.parameters, name: 0.0} for one in (theirs, ours)]
    if name not in values or (theirs.equations, others[0]) != (ours.equations, others[1]):
        raise InputError(f"The start is of another model: let only {name} differ.")
    if not domain.holds(values[name]):
        raise InputError(f"The start has {name} = {values[name]:g}: widen the range to it.")
    there = system.with_parameters({name: values[name]})
    if isinstance(start, SteadyState):
        state = from_original(there.model, start.state)
        if there.is_forced:  # At the start's own parameters the forcing is idle.
            return Cycle(cycle_near(level_guess(there, state)))
        return linearize(there.model, state) if is_derived(there.model) or start.totals else start
    orbit = solved_of(start).orbit
    if there.is_forced and not orbit.forcing_periods:
        raise InputError(
            f"At {name} = {values[name]:g} the forcing is idle, and this cycle keeps its own "
            "rhythm, which no forced cycle continues: start where the forcing acts."
        )
    plain = not (is_derived(there.model) or is_derived(orbit.system.model) or orbit.forcing_periods)
    return start if plain else Cycle(cycle_near(orbit_in(there, orbit)))


def search_range(finder: BranchFinder, domain: ParameterRange, systems: list[System]) -> list[str]:
    """Follow what a search of each of the `systems` finds, and return what it had to say."""
    searched = (([], []) if one.is_forced else search_steady_states(one.model) for one in systems)
    found, remarks = zip(*searched, strict=True)
    notes: list[str] = remarks[0]  # An end may be degenerate on its own.
    states = [one for steady in found for one in steady]
    follow_from(finder, domain, states)
    for system, steady in zip(systems, found, strict=True):
        if (
            finder.cycles
            and len(system.scale) + system.is_forced > 1
            and not finder.budget.is_overdue
        ):
            notes += _search_for_cycles(finder, domain, system, steady)
    return notes


def _search_for_cycles(
    finder: BranchFinder, domain: ParameterRange, system: System, steady: list[SteadyState]
) -> list[str]:
    """Follow the cycles of `system`, and say if it has more than can be followed."""
    name, model = domain.parameter, system.model
    value = _off_bifurcations(model.parameters[name], domain, finder)
    if value != model.parameters[name]:
        steady = [one for one in finder.solutions_at(value) if isinstance(one, SteadyState)]
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        there = system.with_model(model.with_parameters({name: value}))
        found = search_cycles(there, steady, finder.budget.deadline)
    if found.stopped and not finder.budget.is_overdue:
        finder.unsearched.append(value)
    new = [Cycle(one) for one in found.cycles if not is_neutral(one)]
    follow_from(finder, domain, new)
    if any(map(is_neutral, found.cycles)):
        return ["The model has a continuum of neutral cycles, which form no branch."]
    chaos = f"There is chaos, with countless cycles, at {name} = {value:.6g}."
    torus = f"There is quasi-periodic motion, which is not followed, at {name} = {value:.6g}."
    return [chaos] * found.chaotic + [torus] * found.quasi_periodic


def _off_bifurcations(value: float, domain: ParameterRange, finder: BranchFinder) -> float:
    """`value`, moved a little inwards if it is critical, where a search is slow and unsure."""
    step = 0.01 * domain.scale(value)
    bifurcations = (bifurcation for branch in finder.traced for bifurcation in branch.bifurcations)
    if any(abs(bifurcation.point.value - value) < 1e-3 * step for bifurcation in bifurcations):
        return value + (step if value + step < domain.high else -step)
    return value
