"""Following a model's bifurcations through two parameters."""

from collections.abc import Mapping

import numpy as np

from gmperiodic._support.budget import limited
from gmperiodic._support.collector import collector_paused
from gmperiodic.dynamics.continuation.codim1.first_points import checked_range, system_over
from gmperiodic.dynamics.continuation.codim1.starts import (
    checked_start,
    from_own_start,
    on_reduction,
    state_of,
)
from gmperiodic.dynamics.continuation.codim2.assemble import (
    curve_of,
    points_of,
    remarks,
    shortfalls,
)
from gmperiodic.dynamics.continuation.codim2.curve_finder import CurveFinder
from gmperiodic.dynamics.continuation.codim2.cycle_curve import CycleCurvePoint
from gmperiodic.dynamics.continuation.codim2.diagram import CurveDiagram
from gmperiodic.dynamics.continuation.codim2.plane import Plane
from gmperiodic.dynamics.continuation.codim2.regions import Shading, shade
from gmperiodic.dynamics.continuation.codim2.settings import SCANNING
from gmperiodic.dynamics.continuation.ranges import AxisScale
from gmperiodic.dynamics.continuation.results import announced
from gmperiodic.dynamics.continuation.settings import TOLERANCE
from gmperiodic.dynamics.continuation.stepping import GRACE, Budget
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import (
    InputError,
    SolveError,
    require_count,
)
from gmperiodic.models.model import Model, require_specific
from gmperiodic.models.readers.catalog import ModelLike, as_model


def follow_curves(
    model: ModelLike,
    ranges: Mapping[str, tuple[float, float]],
    *,
    start: SteadyState | Cycle | None = None,
    search: bool = True,
    cycles: bool = True,
    doublings: int = 1,
    max_points: int = 1000,
    timeout: float = 120.0,
    tolerance: float = TOLERANCE,
) -> CurveDiagram:
    """The curves of bifurcations in the plane of two parameters, and what is stable between them.

    Parameters
    ----------
    model : Model, str or path-like
        A specific model, its file or its name in the catalog.
    ranges : mapping
        The two parameters, each with the ends of its range. Either may name a conserved total.
    start : SteadyState or Cycle, optional
        A solution on the map. The curves that its branch in the first parameter meets are followed.
    search : bool
        Whether to look for curves along lines across the whole map. With neither this nor a
        `start`, the start is as in `follow_branch`.
    cycles : bool
        Whether to follow the bifurcations of cycles too. Regions need this and the `search`.
    doublings : int
        How many period doublings in a row to switch at.
    max_points : int
        The most points on a curve, one way.
    timeout : float
        Seconds after which all stops, and what was found is kept.
    tolerance : float
        The relative accuracy of the bifurcations of cycles and of the multipliers, from 1e-10 to
        1e-5. A rougher one is faster.

    Returns
    -------
    CurveDiagram
        With `curves`, `points`, `regions`, `complete` and `notes`.

    Raises
    ------
    InputError
        If the model is generalized, a parameter unknown, or a range empty.
    SolveError
        If no steady state or cycle could be followed.

    Warns
    -----
    AccuracyWarning
        If a curve stops early, or a region is in doubt.

    Examples
    --------
    >>> diagram = gm.follow_curves("rosenzweig-macarthur", {"K": (1, 10), "m": (0.1, 0.9)})
    >>> sorted(one.kind for one in diagram.curves if one.bounding.any())
    ['hopf', 'transcritical']
    >>> diagram.region_at(8, 0.3).label
    'cycle'
    """
    model = as_model(model)
    require_specific(model)
    state, both = state_of(model, start), _both(ranges)
    system = system_over(model, state, *both)
    if system.is_forced and not cycles:
        raise InputError(f"{model.name} is forced, so it has only cycles: let them be followed.")
    plane = _plane(system, both, tolerance)
    budget = Budget.from_options(max_points, timeout)
    finder = CurveFinder(
        system, plane, budget, require_count("doublings", doublings, least=0, most=10), cycles
    )
    with collector_paused():
        _find_curves(finder, start, search)
        shading = shade(finder) if search and cycles else None
        diagram = _diagram(model, finder, shading, on_reduction(system, state, *plane.names))
        del finder  # Before the collector looks through it.
    return diagram


def _find_curves(finder: CurveFinder, start: SteadyState | Cycle | None, search: bool) -> None:
    budget = finder.budget
    with limited(deadline=budget.deadline + GRACE):
        if start is not None or not search:
            _scan_from(finder, start)
        for share in SCANNING.lines if search else ():
            for axis in (axis for axis in (0, 1) if not budget.is_overdue):
                finder.scan(axis, float(finder.plane.scales[1 - axis].value(share)))
        finder.switch()
    if not any(line.finder.traced for line in finder.lines):
        fix = "allow more time" if budget.is_overdue else "check the ranges, or give a start"
        raise SolveError(f"No steady state or cycle could be followed: {fix}.")


def _both(ranges: Mapping[str, tuple[float, float]]) -> list[tuple[str, float, float]]:
    if not isinstance(ranges, Mapping) or len(ranges) != 2:
        raise InputError(
            "A map takes two different parameters with their ranges: write "
            '{"K": (1, 10), "m": (0.1, 0.9)}, or use follow_branch for one.'
        )
    for name, ends in ranges.items():
        if not isinstance(ends, tuple | list | np.ndarray) or len(ends) != 2:
            raise InputError(f"The range of {name} is {ends!r}: give its two ends, as in (1, 10).")
    return [(name, low, high) for name, (low, high) in ranges.items()]


def _plane(system: System, both: list[tuple[str, float, float]], tolerance: float) -> Plane:
    """Variables count as positive only if they are so along the lines through its middle."""
    name, low, high = both[0]
    middle = system.with_parameters({name: AxisScale(*sorted((low, high))).inside})
    second, (middle, *_) = checked_range(middle, *both[1])
    first, _ = checked_range(middle, *both[0], tolerance)
    positive = first.positive & second.positive
    return Plane(first.parameter, first.low, first.high, positive, tolerance, second=second)


def _scan_from(finder: CurveFinder, start: SteadyState | Cycle | None) -> None:
    """Along the first parameter, through the `start` or the model's own values."""
    model, (first, second) = finder.system.model, finder.plane.axes
    own = {**model.parameters, **(start.model.parameters if start else {})}
    if start is not None and not second.holds(own[second.parameter]):
        name = second.parameter
        raise InputError(f"The start has {name} = {own[name]:g}: widen the range to it.")
    inside = {
        axis.parameter: own[axis.parameter]
        if axis.holds(own[axis.parameter])
        else float(side.value(SCANNING.lines[0]))
        for axis, side in zip(finder.plane.axes, finder.plane.scales, strict=True)
    }
    there = finder.system.with_model(model.with_parameters(inside))
    solution = from_own_start(there) if start is None else checked_start(start, there, first)
    finder.scan(0, inside[second.parameter], solution)


def _diagram(
    model: Model, finder: CurveFinder, shading: Shading | None, notes: list[str]
) -> CurveDiagram:
    finder.curves.sort(
        key=lambda one: (isinstance(one.first, CycleCurvePoint), len(one.first.system.absent))
    )
    stops, (first, second) = shortfalls(finder, shading), finder.plane.axes
    return CurveDiagram(
        model,
        (first.parameter, second.parameter),
        ((first.low, first.high), (second.low, second.high)),
        tuple(curve_of(finder, one) for one in finder.curves),
        tuple(points_of(finder)),
        not stops,
        announced(stops, *remarks(finder), *notes),
        shading,
    )
