"""From traced curves to a diagram: each bifurcation once, and a sentence for whatever is amiss."""

from collections.abc import Iterator

import numpy as np

from gmperiodic.specific.continuation.cycle_point import CycleStation
from gmperiodic.specific.continuation.detection import Event
from gmperiodic.specific.continuation.diagram import Bifurcation, Branch
from gmperiodic.specific.continuation.explorer import Curve, Explorer, homoclinic_ends
from gmperiodic.specific.continuation.point import Station
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.stability.floquet import DOUBTFUL

_STOPS = {
    "stalled": "no step converges there, as where a rate is undefined or jumps, or a cycle is "
    "too stiff: end the range before it",
    "points": "it has used up its points: allow more, or narrow the range",
    "time": "the time is up: allow more, or narrow the range",
}
# What tracing calls an end, where users know it by the bifurcation there.
_JUNCTIONS = {
    "extinction": "transcritical",
    "invasion": "transcritical",
    "period-halving": "period-doubling",
}


def summarize(curves: list[Curve]) -> tuple[list[Branch], list[Bifurcation]]:
    """The branches, and their distinct bifurcations in order of the parameter."""
    branches, marks, bifurcations = [], list[tuple[str, Station, float]](), []
    for number, curve in enumerate(curves):
        solutions = {station: station.solution() for station in curve.stations}
        first = curve.segments[0].start
        absent = tuple(first.field.model.variables[i] for i in first.field.absent)
        start, stop = (_JUNCTIONS.get(end, end.removeprefix("from-")) for end in curve.ends)
        values = np.array([station.value for station in solutions])
        branches.append(Branch(values, tuple(solutions.values()), absent, (start, stop)))
        for kind, station, value, error in _found_on(curve):
            if station.sweep.holds(value) and not any(
                _same(kind, station, value, *m) for m in marks
            ):
                marks.append((kind, station, value))
                bifurcations.append(
                    Bifurcation(kind, value, error, solutions[station], number, absent)
                )
    return branches, sorted(bifurcations, key=lambda one: one.value)


def _value(event: Event) -> tuple[float, float]:
    """The parameter's value and its error."""
    station = event.station
    floor = 1e-9 if isinstance(station, CycleStation) else 1e-12
    error = event.error + floor * station.sweep.precision(station.value)
    return station.value if abs(station.value) > error else 0.0, error


def _found_on(curve: Curve) -> Iterator[tuple[str, Station, float, float]]:
    for event in curve.events:
        yield event.kind, event.station, *_value(event)
    for last, limit in homoclinic_ends(curve):
        yield "homoclinic", last, limit, 1e-8 * last.sweep.precision(limit)


def _same(kind: str, one: Station, value: float, label: str, other: Station, place: float) -> bool:
    """Whether two branches, or two exponents, have found the same bifurcation."""
    if kind != label or type(one) is not type(other):
        return False
    if abs(value - place) > 1e-7 * one.sweep.precision(value):
        return False
    if not np.array_equal(one.field.present, other.field.present):
        return False
    gap = np.abs(one.signature(one.field) - other.signature(one.field))
    return bool(gap.max(initial=0.0) < 1e-3)


def failures(explorer: Explorer, name: str) -> list[str]:
    """A sentence for each branch that stopped early or could not be started."""
    said = []
    for number, curve in enumerate(explorer.curves):
        for tip, end in zip(curve.tips, curve.ends, strict=True):
            if end in _STOPS:
                said.append(f"Branch {number} stops at {name} = {tip.value:.8g}: {_STOPS[end]}.")
    for end, why in _STOPS.items():
        if values := [value for value, reason in explorer.stuck if reason == end]:
            said.append(f"A branch at {name} = {_listed(values)} was not followed: {why}.")
    for event in explorer.missing:
        if not _is_reached(event, explorer.curves):
            said.append(
                f"The branch that starts at the {event.kind} point {name} = "
                f"{event.station.value:.8g} could not be entered: give a start on it."
            )
    return list(dict.fromkeys(said))


def _is_reached(event: Event, curves: list[Curve]) -> bool:
    """Whether the branch that starts at an invasion was followed into it from the other side."""
    value, slack = event.station.value, 1e-5 * event.station.sweep.scale(event.station.value)
    ends = (pair for curve in curves for pair in zip(curve.tips, curve.ends, strict=True))
    return event.is_invasion and any(
        end == "extinction" and abs(tip.value - value) < slack for tip, end in ends
    )


def omissions(explorer: Explorer, name: str) -> list[str]:
    """A sentence for each kind of branch that was left out on purpose, and for unresolved pairs."""
    said = []
    for kind, fix in ("period-doubling", "allow more doublings"), ("branch-point", "start on one"):
        if values := [_value(event)[0] for event in explorer.skipped if event.kind == kind]:
            said.append(
                f"The cycles that split off at {name} = {_listed(values)} were not followed "
                f"from there: {fix}."
            )
    segments = (segment for curve in explorer.curves for segment in curve.segments)
    if values := [segment.start.value for segment in segments if segment.hides_events]:
        said.append(
            f"Two bifurcations at {name} = {_listed(values)} are too close to be told apart, "
            "and are not listed."
        )
    return said


def _listed(values: list[float]) -> str:
    return ", ".join(dict.fromkeys(f"{value:.8g}" for value in sorted(values)))


def doubts(branches: list[Branch], bifurcations: list[Bifurcation], span: float) -> list[str]:
    """A sentence for each set of numbers that is less accurate than usual."""
    said = []
    for number, branch in enumerate(branches):
        cycles = [one for one in branch.solutions if isinstance(one, Cycle)]
        if count := sum(not one.floquet.relative_error <= DOUBTFUL for one in cycles):
            said.append(
                f"The multipliers of {count} cycles on branch {number} are uncertain, as on "
                "very stiff or nearly homoclinic cycles: quote them with their errors."
            )
    return said + [
        f"The {one.kind} point at {one.value:.8g} is located only to {one.error:.0e}: quote it so."
        for one in bifurcations
        if one.error > DOUBTFUL * max(span, abs(one.value))
    ]
