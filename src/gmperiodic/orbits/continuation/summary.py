"""From traced curves to a diagram: each bifurcation once, and a sentence for whatever is amiss."""

from collections.abc import Iterator

import numpy as np

from gmperiodic.generalized.floquet import DOUBTFUL
from gmperiodic.orbits.continuation.explorer import Curve, Explorer, homoclinic_ends
from gmperiodic.orbits.continuation.station import Station
from gmperiodic.orbits.cycle import Cycle
from gmperiodic.orbits.diagram import Bifurcation, Branch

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


def _found_on(curve: Curve) -> Iterator[tuple[str, Station, float, float]]:
    for event in curve.events:
        station = event.station
        floor = 1e-9 if isinstance(station.solution(), Cycle) else 1e-12
        error = event.error + floor * station.sweep.precision(station.value)
        yield event.kind, station, station.value if abs(station.value) > error else 0.0, error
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
    for value, end in explorer.stuck:
        said.append(f"A branch at {name} = {value:.8g} was not followed: {_STOPS[end]}.")
    for event in explorer.missing:
        said.append(
            f"The branch that starts at the {event.kind} point {name} = {event.station.value:.8g} "
            "could not be entered: give a start on it."
        )
    return list(dict.fromkeys(said))


def omissions(explorer: Explorer, name: str) -> list[str]:
    """A sentence for each branch that was left out on purpose."""
    return [
        f"The cycles that split off at {name} = {event.station.value:.8g} were not followed: "
        + ("allow more doublings." if event.kind == "period-doubling" else "give a start on one.")
        for event in explorer.skipped
    ]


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
