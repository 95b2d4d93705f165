"""Following a model's steady states and cycles through one parameter."""

from gmperiodic._support.budget import limited
from gmperiodic._support.collector import collector_paused
from gmperiodic.dynamics.continuation.codim1.assemble import doubts, failures, omissions, summarize
from gmperiodic.dynamics.continuation.codim1.branch_finder import BranchFinder
from gmperiodic.dynamics.continuation.codim1.diagram import Diagram
from gmperiodic.dynamics.continuation.codim1.first_points import (
    checked_range,
    follow_from,
    system_over,
)
from gmperiodic.dynamics.continuation.codim1.starts import (
    checked_start,
    from_own_start,
    on_reduction,
    search_range,
    state_of,
)
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.results import announced
from gmperiodic.dynamics.continuation.settings import TOLERANCE
from gmperiodic.dynamics.continuation.stepping import GRACE, Budget
from gmperiodic.dynamics.equilibria.states import (
    SteadyState,
)
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.errors import (
    SolveError,
    require_count,
)
from gmperiodic.models.model import Model, require_specific
from gmperiodic.models.readers.catalog import ModelLike, as_model


def follow_branch(
    model: ModelLike,
    parameter: str,
    low: float,
    high: float,
    *,
    start: SteadyState | Cycle | None = None,
    search: bool = True,
    doublings: int = 2,
    max_points: int = 1000,
    timeout: float = 120.0,
    tolerance: float = TOLERANCE,
) -> Diagram:
    """The steady states and cycles over a range of one parameter, with their bifurcations.

    Branches are followed round folds, and from the bifurcations at which others start.

    Parameters
    ----------
    model : Model, str or path-like
        A specific model, its file or its catalog name.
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
    tolerance : float
        The relative accuracy of the bifurcations of cycles and of the multipliers, from 1e-10 to
        1e-5. A rougher one is faster.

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
    >>> diagram = gm.follow_branch("rosenzweig-macarthur", "K", 0.5, 5)
    >>> [(one.kind, round(one.value, 6)) for one in diagram.bifurcations]
    [('transcritical', 1.0), ('hopf', 3.0)]
    """
    model = as_model(model)
    require_specific(model)
    state = state_of(model, start)
    system = system_over(model, state, (parameter, low, high))
    domain, systems = checked_range(system, parameter, low, high, tolerance)
    budget = Budget.from_options(max_points, timeout)
    finder = BranchFinder(budget, require_count("doublings", doublings, least=0, most=10))
    notes = on_reduction(systems[0], state, parameter)
    with collector_paused():
        with limited(deadline=budget.deadline + GRACE):
            if start is not None:
                follow_from(finder, domain, [checked_start(start, systems[0], domain)])
            elif not search:
                follow_from(finder, domain, [from_own_start(systems[0])])
            if search:
                notes += search_range(finder, domain, systems)
        diagram = _diagram(model, domain, finder, notes)
        del finder  # Before the collector looks through it.
    return diagram


def _diagram(
    model: Model, domain: ParameterRange, finder: BranchFinder, notes: list[str]
) -> Diagram:
    name, low, high = domain.parameter, domain.low, domain.high
    stops = failures(finder, name)
    if finder.budget.is_overdue and not stops:
        stops = ["The time ran out before the search was over: allow more, or narrow the range."]
    if not finder.traced:
        nothing = "No steady state or cycle could be followed: check the range, or give a start."
        raise SolveError([*stops, *notes, nothing][0])
    branches, bifurcations = summarize(finder.traced)
    warned = stops + doubts(branches, bifurcations, high - low, domain.tolerance)
    said = announced(warned, *omissions(finder, name), *notes)
    return Diagram(model, name, low, high, tuple(branches), tuple(bifurcations), not stops, said)
