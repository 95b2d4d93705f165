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
from gmperiodic.dynamics.orbits.from_guess import close, is_neutral
from gmperiodic.dynamics.orbits.original import OriginalCycle
from gmperiodic.dynamics.search.all_cycles import search as search_cycles
from gmperiodic.dynamics.search.one_cycle import find_cycle
from gmperiodic.errors import (
    AccuracyWarning,
    InputError,
)
from gmperiodic.models.model import Model, symbolic_of, with_numbers
from gmperiodic.models.totals import totals_of
from gmperiodic.models.working import (
    from_original,
    has_clock,
    is_working,
    original,
    start_of,
    totals_in,
)


def state_of(model: Model, start: SteadyState | Cycle | None) -> Floats:
    """The state that sets the conserved totals."""
    if not isinstance(start, SteadyState | Cycle | None):
        raise InputError("The start is no solution: get one from find_cycle or find_steady_state.")
    alike = start is not None and start.model.variables == model.variables
    return model.state(start.point) if start and alike else start_of(model)


def on_totals(model: Model, working: Model, state: Floats, *names: str) -> list[str]:
    """A sentence for each total that the `working` model keeps."""
    there = totals_in(working, from_original(working, state))
    own = totals_of(symbolic_of(model), model.parameters, state) if there else ()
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


def from_own_start(model: Model) -> SteadyState | Cycle:
    """The steady state nearest the model's start or, if it is forced, the cycle from there."""
    return find_cycle(model) if has_clock(model) else nearest_state(model, None)


def checked_start(
    start: SteadyState | Cycle, model: Model, domain: ParameterRange
) -> SteadyState | Cycle:
    """The start as a solution of the working `model`."""
    name, theirs, ours = domain.parameter, start.model, original(model)
    values = {one.name: one.value for one in theirs.totals} | dict(theirs.parameters)
    others = [{**one.parameters, name: 0.0} for one in (theirs, ours)]
    if name not in values or (theirs.equations, others[0]) != (ours.equations, others[1]):
        raise InputError(f"The start is of another model: let only {name} differ.")
    if not domain.holds(values[name]):
        raise InputError(f"The start has {name} = {values[name]:g}: widen the range to it.")
    there = with_numbers(model, {name: values[name]})
    if isinstance(start, SteadyState):
        plain = not (is_working(model) or start.totals)
        return start if plain else linearize(there, from_original(there, start.state))
    if not (is_working(model) or is_working(solved_of(start).model)):
        return start
    return Cycle(close(OriginalCycle(solved_of(start)).orbit_in(there)))


def search_range(finder: BranchFinder, domain: ParameterRange, models: list[Model]) -> list[str]:
    """Follow what a search of each of the `models` finds, and return what it had to say."""
    searched = (([], []) if has_clock(one) else search_steady_states(one) for one in models)
    found, remarks = zip(*searched, strict=True)
    notes: list[str] = remarks[0]  # An end may be degenerate on its own.
    states = [one for steady in found for one in steady]
    follow_from(finder, domain, states)
    for model, steady in zip(models, found, strict=True):
        if finder.cycles and len(model.variables) > 1 and not finder.budget.is_overdue:
            notes += _search_for_cycles(finder, domain, model, steady)
    return notes


def _search_for_cycles(
    finder: BranchFinder, domain: ParameterRange, model: Model, steady: list[SteadyState]
) -> list[str]:
    """Follow the cycles of `model`, and say if it has more than can be followed."""
    name = domain.parameter
    value = _off_bifurcations(model.parameters[name], domain, finder)
    followed = finder.solutions_at(value)
    known = [solved_of(one) for one in followed if isinstance(one, Cycle)]
    if value != model.parameters[name]:
        steady = [one for one in followed if isinstance(one, SteadyState)]
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        there = model.with_parameters({name: value})
        found = search_cycles(there, steady, known, finder.budget.deadline)
    if found.stopped and not finder.budget.is_overdue:
        finder.unsearched.append(value)
    new = [Cycle(one) for one in found.cycles if one not in known and not is_neutral(one)]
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
