"""From traced curves to a map: each curve and point once, and a sentence for what is amiss."""

import math

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.continuation.codim1.assemble import failures
from gmperiodic.dynamics.continuation.codim2.curve_finder import CurveFinder, Line, StartingPoint
from gmperiodic.dynamics.continuation.codim2.cycle_curve import CycleCurvePoint
from gmperiodic.dynamics.continuation.codim2.detection import Codim2Point
from gmperiodic.dynamics.continuation.codim2.diagram import (
    BifurcationCurve,
    DegeneratePoint,
    Outline,
)
from gmperiodic.dynamics.continuation.codim2.homoclinic_curve import HomoclinicPoint
from gmperiodic.dynamics.continuation.codim2.regions import PIXELS, Shading
from gmperiodic.dynamics.continuation.codim2.steady_curve import SteadyCurvePoint
from gmperiodic.dynamics.continuation.codim2.traced import PIECES, TracedCurve
from gmperiodic.dynamics.continuation.kinds import STOPS, BranchKind, End, Kind
from gmperiodic.dynamics.continuation.results import absent_on, beyond_error, for_users
from gmperiodic.dynamics.equilibria.hopf_normal_form import Criticality
from gmperiodic.dynamics.equilibria.states import in_original
from gmperiodic.dynamics.system.derived import is_constrained

_STOPS = STOPS | {
    End.UNCERTIFIED: "the bifurcation cannot be confirmed beyond, as where a long and stiff cycle "
    "has uncertain multipliers: narrow the ranges"
}


def curve_of(finder: CurveFinder, curve: TracedCurve) -> BifurcationCurve:
    """With the points of codimension two at which its cycles vanish."""
    own, first = curve.points, curve.first
    before, after = ([one.point] if (one := finder.arrival(curve, end)) else [] for end in (0, 1))
    points = [*before, *own, *after]
    solutions = tuple(for_users(point.solution()) for point in points)
    hopf = [one for one in own if isinstance(one, SteadyCurvePoint) and one.kind == Kind.HOPF]
    coefficients = np.array(
        [
            one.normal_form.in_model(
                one.system if is_constrained(one.frame.model) else one.frame, one.samples
            )
            for one in hopf
        ]
    )
    pads = len(before), len(after)
    return BifurcationCurve(
        first.kind,
        BranchKind.CYCLE if isinstance(first, CycleCurvePoint) else BranchKind.STEADY,
        _tidied(finder, [point.values for point in points]),
        solutions,
        absent_on(first.system, solutions[pads[0] : len(points) - pads[1]]),
        _ends(finder, curve),
        _padded(np.array([point.excess <= 0 for point in own]), *pads),
        coefficients if hopf else None,
        tuple(one.normal_form.criticality for one in hopf) or None,
        _outline(curve, [one.shares for one in before], [one.shares for one in after]),
    )


def _padded(flags: Bools, before: int, after: int) -> Bools:
    return np.pad(flags, (before, after), "edge") if before or after else flags


def _tidied(finder: CurveFinder, values: list[list[float]]) -> Floats:
    """Without what rounding has added to a zero, or taken beyond a range."""
    low, high = np.array([(axis.low, axis.high) for axis in finder.plane.axes]).T
    noise = np.abs(values) < 1e-13 * (high - low) * (low * high <= 0)
    return np.asarray(np.where(noise, 0.0, values).clip(low, high))


def _ends(finder: CurveFinder, curve: TracedCurve) -> tuple[End, End]:
    first, last = (
        End.HOPF if finder.arrival(curve, i) else end for i, end in enumerate(curve.ends)
    )
    return first, last


def _outline(curve: TracedCurve, before: list[Floats], after: list[Floats]) -> Outline:
    def positive(heights: list[float]) -> Bools:
        places = np.arange(len(curve.path)) / PIECES
        between = np.interp(places, np.arange(len(heights)), np.nan_to_num(heights))
        return _padded(between > 0, len(before), len(after))

    hopf = (
        one for one in curve.nodes if isinstance(one, SteadyCurvePoint) and one.kind == Kind.HOPF
    )
    sizes = [
        (one.normal_form.criticality != Criticality.DEGENERATE)
        * math.copysign(one.spectrum.real_parts[-1], one.normal_form.coefficient)
        for one in hopf
    ]
    return Outline(
        np.vstack([*before, curve.path, *after]),
        ~positive([one.excess for one in curve.nodes]),
        positive(sizes or [0.0]),
    )


def points_of(finder: CurveFinder) -> list[DegeneratePoint]:
    """The points of codimension two that have a name, each from the curve that locates it best."""
    distinct: list[Codim2Point] = []
    found = []
    for one in sorted(finder.codim2_points, key=lambda one: one.error.max()):
        if one.kind is None or any(map(one.is_at, distinct)):
            continue
        distinct.append(one)
        curves = (
            number
            for number, curve in enumerate(finder.curves)
            if any(
                o and o.is_at(one)
                for o in [*curve.codim2_points, *(finder.arrival(curve, i) for i in (0, 1))]
            )
        )
        solution, (p, q), (dp, dq) = (
            in_original(one.point.base.solution()),
            one.point.values,
            one.error.tolist(),
        )
        values = beyond_error(p, dp), beyond_error(q, dq)
        absent = absent_on(one.point.system, [solution])
        found.append(DegeneratePoint(one.kind, values, (dp, dq), solution, tuple(curves), absent))
    return sorted(found, key=lambda one: (one.kind, one.values))


def shortfalls(finder: CurveFinder, shading: Shading | None) -> list[str]:
    """A sentence for whatever leaves the map incomplete."""
    tips: dict[End, list[str]] = {}
    for number, curve in enumerate(finder.curves):
        for i, end in enumerate(_ends(finder, curve)):
            tips.setdefault(end, []).append(f"{number} stops at {curve.nodes[-i].place}")
    said = [f"Curve {_few(tips[end], '; curve ')}: {_STOPS[end]}." for end in _STOPS if end in tips]
    if finder.budget.is_overdue:
        return [
            *said,
            "The time ran out before the search was over: allow more, or narrow the ranges.",
        ]
    for kind in dict.fromkeys(origin.kind for origin in finder.lost):
        places = [_place(finder, origin) for origin in finder.lost if origin.kind == kind]
        said.append(
            f"No {kind} curve could be followed through {_few(places, '; ')}: use branch there."
        )
    said += [
        f"A curve that starts at the {one.kind} point {one.point.place} could not be entered: "
        "narrow the ranges round it."
        for one in finder.codim2_points
        if finder.lacks_emanating_curve(one)
    ]
    if faulty := [_line(finder, line) for line in finder.lines if _is_faulty(line)]:
        said.append(
            f"The search along {', '.join(faulty)} was not complete, so curves that cross only "
            "there may be missing: branch shows why."
        )
    if shading is not None and shading.unsure.any():
        share = shading.unsure.mean()
        said.append(
            f"A boundary is missing in {share:.0%} of the map, so the shading there is a guess "
            "between the lines that were searched: check it with branch."
        )
    if shading is not None and (shading.numbers < 0).any():
        share = max((shading.numbers < 0).mean(), 1 / PIXELS)
        said.append(
            f"{share:.1%} of the map was not searched, and is left blank: narrow the ranges."
        )
    return list(dict.fromkeys(said))


def _few(phrases: list[str], joint: str) -> str:
    more = f" (and {len(phrases) - 3} more such)" if len(phrases) > 3 else ""
    return joint.join(phrases[:3]) + more


def _is_faulty(line: Line) -> bool:
    return line.is_overdue or bool(failures(line.finder, ""))


def _place(finder: CurveFinder, origin: StartingPoint) -> str:
    numbers = origin.point.system.model.parameters
    return ", ".join(f"{name} = {numbers[name]:.8g}" for name in finder.plane.names)


def _line(finder: CurveFinder, line: Line) -> str:
    return f"{finder.plane.names[1 - line.axis]} = {line.value:.6g}"


def remarks(finder: CurveFinder) -> list[str]:
    """A sentence for what is approximate, or was left out on purpose."""
    said = []
    for number, curve in enumerate(finder.curves):
        if curve.first.kind == Kind.HOMOCLINIC:
            drift = max(one.drift_left for one in curve.nodes if isinstance(one, HomoclinicPoint))
            said.append(
                f"The homoclinic curve {number} is approximate: it consists of cycles of a long "
                f"fixed period, which lie within about {drift:.0e} of the ranges from it."
            )
    if any(line.finder.skipped for line in finder.lines):
        said.append(
            "Cycles beyond the last period doubling were not followed: allow more doublings."
        )
    found: dict[str, str] = {}
    for line in finder.lines:
        for one in line.remarks:  # Of those that differ only in their place, the first will do.
            sentence = f"Along {_line(finder, line)}: {one[0].lower()}{one[1:]}"
            found.setdefault(one.partition(" at ")[0], sentence)
    said += found.values()
    return said
