"""Following a model's steady states and cycles through one parameter."""

import warnings

from gmperiodic.arrays import Floats
from gmperiodic.budget import clock, limited
from gmperiodic.errors import (
    AccuracyWarning,
    InputError,
    SolveError,
    require_count,
    require_positive,
)
from gmperiodic.models.model import Model, require_specific, symbolic_of, with_numbers
from gmperiodic.models.totals import totals_of
from gmperiodic.models.working import (
    from_original,
    has_clock,
    is_working,
    original,
    start_of,
    totals_in,
)
from gmperiodic.specific.continuation.point import ParameterRange
from gmperiodic.specific.continuation.stepping import Budget
from gmperiodic.specific.cycles.cycle import Cycle, solved_of
from gmperiodic.specific.cycles.from_guess import close, is_neutral
from gmperiodic.specific.cycles.original import OriginalCycle
from gmperiodic.specific.diagrams.assemble import doubts, failures, omissions, summarize
from gmperiodic.specific.diagrams.diagram import Diagram
from gmperiodic.specific.diagrams.entry import checked_range, explore
from gmperiodic.specific.diagrams.explorer import Explorer
from gmperiodic.specific.search.all_cycles import search as search_cycles
from gmperiodic.specific.search.one_cycle import find_cycle
from gmperiodic.specific.steady.states import (
    SteadyState,
    linearize,
    nearest_state,
    search_steady_states,
)

# Seconds beyond the timeout, in which a branch that it has cut short is tidied up.
_GRACE = 0.8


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
    """The steady states and cycles over a range of one parameter, with their bifurcations.

    Branches are followed round folds, and from the bifurcations at which others start.

    Parameters
    ----------
    model : Model
        A specific model.
    parameter : str
        The one to vary, or the name of one of the model's conserved `totals`. Totals that are not
        varied keep their values in `start`, or else in the model's own.
    low, high : float
        The ends of its range.
    start : SteadyState or Cycle, optional
        A solution within the range, to follow as well.
    search : bool
        Whether to start from all that is found at both ends and in the middle. With neither this
        nor a `start`, the steady state nearest the model's own start is followed; in a forced
        model, the cycle that this start leads to.
    doublings : int
        How many period doublings in a row to switch at.
    max_points : int
        The most points on a branch, one way.
    timeout : float
        Seconds after which all stops, and what was found is kept.

    Returns
    -------
    Diagram
        With `branches`, `bifurcations`, `complete` and `notes`.

    Raises
    ------
    InputError
        If the model is generalized, the parameter unknown, or the range empty.
    SolveError
        If nothing could be followed.

    Warns
    -----
    AccuracyWarning
        If a branch stops early, or a number is uncertain.

    Examples
    --------
    >>> diagram = gm.follow_branch(gm.load_model("rosenzweig-macarthur"), "K", 0.5, 5)
    >>> [(one.kind, round(one.value, 6)) for one in diagram.bifurcations]
    [('transcritical', 1.0), ('hopf', 3.0)]
    """
    require_specific(model)
    if not isinstance(start, SteadyState | Cycle | None):
        raise InputError("The start is no solution: get one from find_cycle or find_steady_state.")
    alike = start is not None and start.model.variables == model.variables
    state = model.state(start.point) if start and alike else start_of(model)
    domain, models = checked_range(model, parameter, low, high, state)
    deadline = clock() + require_positive("The timeout", timeout)
    budget = Budget(require_count("max_points", max_points, least=2), deadline)
    explorer = Explorer(budget, require_count("doublings", doublings, least=0, most=10))
    notes = _on_totals(model, models[0], state, parameter)
    with limited(deadline=deadline + _GRACE):
        if start is not None:
            explore(explorer, domain, [_checked_start(start, models[0], domain)])
        elif not search:
            explore(explorer, domain, [_from_own_start(models[0])])
        if search:
            notes += _survey(explorer, domain, models)
    return _diagram(model, domain, explorer, notes)


def _on_totals(model: Model, working: Model, state: Floats, name: str) -> list[str]:
    """A sentence for each total that the `working` model keeps."""
    there = totals_in(working, from_original(working, state))
    own = totals_of(symbolic_of(model), model.parameters, state) if there else ()
    if [one.formula for one in own] != [one.formula for one in there]:
        return [f"The conserved totals are those of the start, with weights that depend on {name}."]
    return [
        f"It varies {name} = {one.formula}."
        if one.name == name
        else f"It holds the conserved {one}."
        for one in own
    ]


def _from_own_start(model: Model) -> SteadyState | Cycle:
    return find_cycle(model) if has_clock(model) else nearest_state(model, None)


def _checked_start(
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


def _survey(explorer: Explorer, domain: ParameterRange, models: list[Model]) -> list[str]:
    """Follow what a search of each of the `models` finds, and return what it had to say."""
    searched = (([], []) if has_clock(one) else search_steady_states(one) for one in models)
    found, remarks = zip(*searched, strict=True)
    notes: list[str] = remarks[0]  # An end may be degenerate on its own.
    states = [one for steady in found for one in steady]
    explore(explorer, domain, states)
    for model, steady in zip(models, found, strict=True):
        if len(model.variables) > 1 and not explorer.budget.is_overdue:
            notes += _survey_cycles(explorer, domain, model, steady)
    return notes


def _survey_cycles(
    explorer: Explorer, domain: ParameterRange, model: Model, steady: list[SteadyState]
) -> list[str]:
    """Follow the cycles of `model`, and say if it has more than can be followed."""
    name = domain.parameter
    value = _off_bifurcations(model.parameters[name], domain, explorer)
    followed = explorer.solutions_at(value)
    known = [solved_of(one) for one in followed if isinstance(one, Cycle)]
    if value != model.parameters[name]:
        steady = [one for one in followed if isinstance(one, SteadyState)]
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        there = model.with_parameters({name: value})
        found = search_cycles(there, steady, known, explorer.budget.deadline)
    if found.stopped and not explorer.budget.is_overdue:
        explorer.unsearched.append(value)
    new = [Cycle(one) for one in found.cycles if one not in known and not is_neutral(one)]
    explore(explorer, domain, new)
    if any(map(is_neutral, found.cycles)):
        return ["The model has a continuum of neutral cycles, which form no branch."]
    chaos = f"There is chaos, with countless cycles, at {name} = {value:.6g}."
    torus = f"There is quasi-periodic motion, which is not followed, at {name} = {value:.6g}."
    return [chaos] * found.chaotic + [torus] * found.quasi_periodic


def _off_bifurcations(value: float, domain: ParameterRange, explorer: Explorer) -> float:
    """`value`, moved a little inwards if it is critical, where a search is slow and unsure."""
    step = 0.01 * domain.scale(value)
    events = (event for branch in explorer.traced for event in branch.events)
    if any(abs(event.point.value - value) < 1e-3 * step for event in events):
        return value + (step if value + step < domain.high else -step)
    return value


def _diagram(model: Model, domain: ParameterRange, explorer: Explorer, notes: list[str]) -> Diagram:
    name, low, high = domain.parameter, domain.low, domain.high
    stops = failures(explorer, name)
    if explorer.budget.is_overdue and not stops:
        stops = ["The time ran out before the search was over: allow more, or narrow the range."]
    if not explorer.traced:
        nothing = "No steady state or cycle could be followed: check the range, or give a start."
        raise SolveError([*stops, *notes, nothing][0])
    branches, bifurcations = summarize(explorer.traced)
    warned = stops + doubts(branches, bifurcations, high - low)
    for sentence in warned:
        warnings.warn(sentence, AccuracyWarning, stacklevel=3)
    said = tuple(dict.fromkeys([*warned, *omissions(explorer, name), *notes]))
    return Diagram(model, name, low, high, tuple(branches), tuple(bifurcations), not stops, said)
