"""From traced curves to a diagram: each bifurcation once, and a sentence for whatever is amiss."""

from collections.abc import Iterator

import numpy as np

from gmperiodic.dynamics.continuation.codim1.branch_finder import (
    BranchFinder,
    TracedBranch,
    homoclinic_ends,
)
from gmperiodic.dynamics.continuation.codim1.branch_switching import needs_negative_densities
from gmperiodic.dynamics.continuation.codim1.diagram import Bifurcation, Branch
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.detection import LocatedBifurcation
from gmperiodic.dynamics.continuation.kinds import STOPS, Kind
from gmperiodic.dynamics.continuation.point import ContinuationPoint
from gmperiodic.dynamics.continuation.results import absent_on, beyond_error, for_users
from gmperiodic.dynamics.continuation.settings import ENDINGS, LIKENESS, TOLERANCE
from gmperiodic.dynamics.continuation.steady_point import SteadyPoint
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.stability.floquet import DOUBTFUL


def summarize(traced: list[TracedBranch]) -> tuple[list[Branch], list[Bifurcation]]:
    """The branches, and their distinct bifurcations in order of the parameter."""
    branches, marks, bifurcations = [], list[tuple[Kind, ContinuationPoint, float]](), []
    for number, branch in enumerate(traced):
        solutions = {point: for_users(point.solution()) for point in branch.points}
        absent = absent_on(branch.tips[0].system, solutions.values())
        values = np.array([point.value for point in solutions])
        branches.append(Branch(values, tuple(solutions.values()), absent, branch.ends))
        for kind, point, value, error in _found_on(branch):
            if point.domain.holds(value) and not any(_same(kind, point, value, *m) for m in marks):
                marks.append((kind, point, value))
                hopf = point if kind == Kind.HOPF and isinstance(point, SteadyPoint) else None
                bifurcations.append(
                    Bifurcation(kind, value, error, solutions[point], number, absent, hopf)
                )
    return branches, sorted(bifurcations, key=lambda one: one.value)


def _value(bifurcation: LocatedBifurcation) -> tuple[float, float]:
    """The parameter's value and its error."""
    point = bifurcation.point
    floor = max(point.domain.tolerance, TOLERANCE) if isinstance(point, CyclePoint) else 1e-12
    error = bifurcation.error + floor * point.domain.precision(point.value)
    return beyond_error(point.value, error), error


def _found_on(branch: TracedBranch) -> Iterator[tuple[Kind, ContinuationPoint, float, float]]:
    for bifurcation in branch.bifurcations:
        yield bifurcation.kind, bifurcation.point, *_value(bifurcation)
    for last, limit in homoclinic_ends(branch):
        yield Kind.HOMOCLINIC, last, limit, ENDINGS.limit * last.domain.precision(limit)


def _same(
    kind: Kind,
    one: ContinuationPoint,
    value: float,
    label: Kind,
    other: ContinuationPoint,
    place: float,
) -> bool:
    """Whether two branches, or two exponents, have found the same bifurcation."""
    if kind != label or not one.is_like(other):
        return False
    if abs(value - place) > max(
        LIKENESS.bifurcation_value, 10 * one.domain.tolerance
    ) * one.domain.precision(value):
        return False
    gap = np.abs(one.signature(one.system) - other.signature(one.system))
    return bool(gap.max(initial=0.0) < LIKENESS.bifurcation_solution)


def failures(finder: BranchFinder, name: str) -> list[str]:
    """A sentence for each branch that stopped early or could not be started."""
    said = []
    for number, branch in enumerate(finder.traced):
        for tip, end in zip(branch.tips, branch.ends, strict=True):
            if end in STOPS:
                said.append(f"Branch {number} stops at {name} = {tip.value:.8g}: {STOPS[end]}.")
        if places := _unconfirmed(branch, CyclePoint):
            said.append(
                f"The stability of branch {number} changes at {name} = {places}, but no multiplier "
                "was found on the unit circle there, so no bifurcation is listed: narrow the range."
            )
    for end, why in STOPS.items():
        if values := [value for value, reason in finder.stuck if reason == end]:
            said.append(f"A branch at {name} = {_listed(values)} was not followed: {why}.")
    if finder.unsearched:
        said.append(
            f"The search for cycles at {name} = {_listed(finder.unsearched)} was cut short, so "
            "branches may be missing: give a start on any other that you expect."
        )
    missing = [
        bifurcation for bifurcation in finder.missing if not _is_reached(bifurcation, finder.traced)
    ]
    for kind in dict.fromkeys(bifurcation.kind for bifurcation in missing):
        said.append(
            f"The branch that starts at the {_point_of(kind)} {name} = "
            f"{_listed([one.point.value for one in missing if one.kind == kind])} "
            "could not be entered: give a start on it."
        )
    return list(dict.fromkeys(said))


def _unconfirmed(branch: TracedBranch, sort: type) -> str:
    return _listed([one.point.value for one in branch.unconfirmed if isinstance(one.point, sort)])


def _is_reached(bifurcation: LocatedBifurcation, traced: list[TracedBranch]) -> bool:
    """Whether the branch that starts at `bifurcation` was followed into it from the other side."""
    value, slack = (
        bifurcation.point.value,
        1e-5 * bifurcation.point.domain.scale(bifurcation.point.value),
    )
    ends = (pair for branch in traced for pair in branch.arrivals)
    return any(
        end == bifurcation.kind.value and abs(tip.value - value) < slack for tip, end in ends
    )


def omissions(finder: BranchFinder, name: str) -> list[str]:
    """A sentence for each kind of branch that was left out on purpose, and for unresolved pairs."""
    said = []
    if values := [_value(bifurcation)[0] for bifurcation in finder.skipped]:
        said.append(
            f"The cycles that split off at {name} = {_listed(values)} were not followed "
            "from there: allow more doublings."
        )
    bifurcations = (bifurcation for branch in finder.traced for bifurcation in branch.bifurcations)
    if values := [
        _value(bifurcation)[0]
        for bifurcation in bifurcations
        if needs_negative_densities(bifurcation)
    ]:
        said.append(
            f"The branch that crosses at {name} = {_listed(values)} needs negative densities, "
            "and is left out."
        )
    for number, branch in enumerate(finder.traced):
        if jumps := _unconfirmed(branch, SteadyPoint):
            said.append(
                f"An eigenvalue of branch {number} jumps over the axis at {name} = {jumps}, as at "
                "a kink of min or max: no bifurcation is listed there."
            )
    segments = (segment for branch in finder.traced for segment in branch.segments)
    if values := [segment.start.value for segment in segments if segment.hides_bifurcations]:
        said.append(
            f"Two bifurcations at {name} = {_listed(values)} are too close to be told apart, "
            "and are not listed."
        )
    return said


def _point_of(kind: Kind) -> str:
    return "branch point" if kind == Kind.BRANCH_POINT else f"{kind} point"


def _listed(values: list[float]) -> str:
    return ", ".join(dict.fromkeys(f"{value:.8g}" for value in sorted(values)))


def doubts(
    branches: list[Branch], bifurcations: list[Bifurcation], span: float, tolerance: float
) -> list[str]:
    """A sentence for each set of numbers that is less accurate than usual."""
    said, doubtful = [], DOUBTFUL * max(1.0, tolerance / TOLERANCE / 3)
    for number, branch in enumerate(branches):
        cycles = [one for one in branch.solutions if isinstance(one, Cycle)]
        if count := sum(not one.floquet.relative_error <= doubtful for one in cycles):
            said.append(
                f"The multipliers of {count} cycles on branch {number} are uncertain, as on "
                "very stiff or nearly homoclinic cycles, or where the rates jump: quote them with "
                "their errors."
            )
    return said + [
        f"The {_point_of(one.kind)} at {one.value:.8g} is located only to {one.error:.0e}: "
        "quote it so."
        for one in bifurcations
        if one.error > doubtful * max(span, abs(one.value))
    ]
