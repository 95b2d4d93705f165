"""Following a model's steady states and cycles through one parameter."""

import warnings

from gmperiodic.budget import clock, limited
from gmperiodic.errors import (
    AccuracyWarning,
    InputError,
    SolveError,
    require_count,
    require_positive,
)
from gmperiodic.models.model import Model
from gmperiodic.specific.continuation.point import ParameterRange
from gmperiodic.specific.continuation.stepping import Budget
from gmperiodic.specific.cycles.cycle import Cycle, solved_of
from gmperiodic.specific.cycles.from_guess import is_neutral
from gmperiodic.specific.diagrams.assemble import doubts, failures, omissions, summarize
from gmperiodic.specific.diagrams.diagram import Diagram
from gmperiodic.specific.diagrams.entry import checked_range, explore
from gmperiodic.specific.diagrams.explorer import Explorer
from gmperiodic.specific.search.all_cycles import search as search_cycles
from gmperiodic.specific.steady.states import (
    SteadyState,
    find_steady_state,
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
        The one to vary.
    low, high : float
        The ends of its range.
    start : SteadyState or Cycle, optional
        A solution within the range, to follow as well.
    search : bool
        Whether to start from all that is found at both ends and in the middle. With neither this
        nor a `start`, the steady state nearest the model's own start is followed.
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
    domain, models = checked_range(model, parameter, low, high)
    deadline = clock() + require_positive("The timeout", timeout)
    budget = Budget(require_count("max_points", max_points, least=2), deadline)
    explorer = Explorer(budget, require_count("doublings", doublings, least=0, most=10))
    notes: list[str] = []
    with limited(deadline=deadline + _GRACE):
        if start is not None:
            explore(explorer, domain, [_checked_start(start, models[0], domain)])
        elif not search:
            explore(explorer, domain, [find_steady_state(models[0])])
        if search:
            notes += _survey(explorer, domain, models)
    return _diagram(model, domain, explorer, notes)


def _checked_start(
    start: SteadyState | Cycle, model: Model, domain: ParameterRange
) -> SteadyState | Cycle:
    if not isinstance(start, SteadyState | Cycle):
        raise InputError("The start is no solution: get one from find_cycle or find_steady_state.")
    name, theirs = domain.parameter, start.model
    others = {**theirs.parameters, name: model.parameters[name]}
    if name not in theirs.parameters or (theirs.equations, others) != (
        model.equations,
        model.parameters,
    ):
        raise InputError(f"The start is of another model: let only {name} differ.")
    if not domain.holds(theirs.parameters[name]):
        raise InputError(
            f"The start has {name} = {theirs.parameters[name]:g}: widen the range to it."
        )
    return start


def _survey(explorer: Explorer, domain: ParameterRange, models: list[Model]) -> list[str]:
    """Follow what a search of each of the `models` finds, and return what it had to say."""
    found, remarks = zip(*map(search_steady_states, models), strict=True)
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
    return [chaos] if found.chaotic else []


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
