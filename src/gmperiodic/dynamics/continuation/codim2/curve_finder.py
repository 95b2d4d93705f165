"""Finding every curve once: along lines across the plane, and round points of codimension two."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import cast

import numpy as np

from gmperiodic._support.budget import clock
from gmperiodic.dynamics.continuation.codim1.branch_finder import BranchFinder, homoclinic_ends
from gmperiodic.dynamics.continuation.codim1.first_points import checked_range, follow_from
from gmperiodic.dynamics.continuation.codim1.starts import search_range
from gmperiodic.dynamics.continuation.codim2.cycle_curve import CycleCurvePoint
from gmperiodic.dynamics.continuation.codim2.detection import Codim2Point
from gmperiodic.dynamics.continuation.codim2.homoclinic_curve import HomoclinicPoint
from gmperiodic.dynamics.continuation.codim2.plane import Plane
from gmperiodic.dynamics.continuation.codim2.point import CurvePoint
from gmperiodic.dynamics.continuation.codim2.settings import SCANNING
from gmperiodic.dynamics.continuation.codim2.steady_curve import SteadyCurvePoint
from gmperiodic.dynamics.continuation.codim2.traced import TracedCurve
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.kinds import Degeneracy, End, Kind
from gmperiodic.dynamics.continuation.point import ContinuationPoint
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.steady_point import SteadyPoint
from gmperiodic.dynamics.continuation.stepping import Budget
from gmperiodic.dynamics.continuation.traced import add_if_new, trace_through
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.system.system import System
from gmperiodic.stability.verdict import Verdict

# The curves of cycles that can start at each kind of point. One that stands alone always does.
_EMANATING = {
    Degeneracy.BOGDANOV_TAKENS: (Kind.HOMOCLINIC,),
    Degeneracy.BAUTIN: (Kind.FOLD_OF_CYCLES,),
    Degeneracy.ZERO_HOPF: (Kind.TORUS, Kind.TRANSCRITICAL, Kind.HOMOCLINIC),
    Degeneracy.DOUBLE_HOPF: (Kind.TORUS, Kind.TRANSCRITICAL, Kind.HOMOCLINIC),
}
# The curves from which lines are given branches. From period doublings, each line would go one
# doubling further than the last.
_ENTERED = Kind.FOLD, Kind.HOPF, Kind.FOLD_OF_CYCLES, Kind.TORUS


@dataclass(eq=False)
class Line:
    """The diagram along parameter number `axis`, with the other at this `value`."""

    axis: int
    value: float
    finder: BranchFinder
    is_overdue: bool
    remarks: list[str]


@dataclass(frozen=True, eq=False)
class StartingPoint:
    """A bifurcation on a branch, with its critical `exponent`, from which a curve is followed."""

    kind: Kind
    point: ContinuationPoint
    exponent: complex = 0j
    invasion: bool = False

    @property
    def period(self) -> float:
        """Zero for a steady state."""
        return self.point.orbit.period if isinstance(self.point, CyclePoint) else 0.0


@dataclass
class CurveFinder:
    """The `curves` of a `system` so far, and the `lines` that were searched for them.

    `lost` holds the bifurcations from which no curve could be followed.
    """

    system: System
    plane: Plane
    budget: Budget
    doublings: int
    cycles: bool
    curves: list[TracedCurve] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    lost: list[StartingPoint] = field(default_factory=list)
    _waiting: list[StartingPoint] = field(default_factory=list)
    _visited: set[object] = field(default_factory=set)

    @property
    def codim2_points(self) -> list[Codim2Point]:
        """Those of all curves. Where curves meet, each has its own."""
        return [codim2 for curve in self.curves for codim2 in curve.codim2_points]

    def scan(self, axis: int, value: float, start: SteadyState | Cycle | None = None) -> None:
        """Search a line, or follow it from a `start`. Its cycles' curves wait for `switch`."""
        domain, finder = (
            self.plane.axes[axis],
            self._branch_finder(self.budget.points, self.doublings),
        )
        remarks = []
        if start is None:
            there = self.system.model.with_parameters({self.plane.names[1 - axis]: value})
            _, systems = checked_range(
                self.system.with_model(there), domain.parameter, domain.low, domain.high
            )
            remarks = search_range(finder, domain, systems)
        else:
            follow_from(finder, domain, [start])
        line = Line(axis, value, finder, finder.budget.is_overdue, remarks)
        for other in (one for one in self.lines if one.axis != axis):
            self._hand_over(other, line)
            self._hand_over(line, other)
        self.lines.append(line)
        self._queue_starting_points()
        self._follow_waiting(longest=0.0)

    def _queue_starting_points(self) -> None:
        origins = (origin for one in self.lines for origin in _starting_points(one.finder))
        self._waiting += [origin for origin in origins if self._is_new(origin.point, origin.kind)]

    def _follow_waiting(self, longest: float) -> None:
        """In order of their periods, as long cycles are dear and matter least."""
        self._waiting.sort(key=lambda origin: origin.period)
        while self._waiting and self._waiting[0].period <= longest:
            origin = self._waiting.pop(0)
            self.lost += [] if self._follow_from(origin) else [origin]

    def _is_new(self, *key: object) -> bool:
        known = key in self._visited
        self._visited.add(key)
        return not known

    def _hand_over(self, giver: Line, taker: Line) -> None:
        """Where two lines cross, what is stable on one must be on the other too."""
        if self.budget.is_overdue or taker.is_overdue:
            return
        there = giver.finder.solutions_at(taker.value)
        taker.finder.budget = self._share_of_time(SCANNING.line_time, self.budget.points)
        stable = [one for one in there if one.verdict == Verdict.STABLE]
        follow_from(taker.finder, self.plane.axes[taker.axis], stable)
        taker.is_overdue = taker.finder.budget.is_overdue

    def _enter_at_crossings(self, curve: TracedCurve, line: Line) -> None:
        """Give a line the branches whose stability changes where the curve crosses it.

        The line's own search misses a closed branch, as that across a resonance tongue.
        """
        held, axis = 1 - line.axis, self.plane.axes[line.axis]
        for segment, ends in zip(curve.segments, pairwise(curve.nodes), strict=True):
            before, after = (one.values[held] - line.value for one in ends)
            if before * after >= 0 or min(one.excess for one in ends) > 0:
                continue
            if self.budget.is_overdue or line.is_overdue:
                return
            crossing = segment.at(line.value, held)
            if (start := _on_branch(cast(CurvePoint, crossing), axis)) is not None:
                line.finder.budget = self._share_of_time(SCANNING.line_time, self.budget.points)
                line.finder.follow_from([start.step(SCANNING.aside) or start])
                line.is_overdue = line.finder.budget.is_overdue

    def switch(self) -> None:
        """Follow every curve that waits or branches off, and complete the lines that they cross."""
        while True:
            self._follow_all()
            for curve, line in product(self.curves, self.lines):
                if curve.first.kind in _ENTERED and self._is_new(curve, line):
                    self._enter_at_crossings(curve, line)
            self._queue_starting_points()
            if not self._waiting:
                return

    def _follow_all(self) -> None:
        """Follow the curves that wait, then those that start at their special points, and so on."""
        self._follow_waiting(longest=np.inf)
        while waiting := [one for one in self.curves if self._is_new(one)]:
            for codim2 in (one for curve in waiting for one in curve.codim2_points):
                for point in () if self.budget.is_overdue else _crossing_curve(codim2):
                    self._follow(point)
                if codim2.point.kind != Kind.FOLD and not self.budget.is_overdue:
                    self._probe(codim2)
            for curve in waiting if self.system.is_forced else ():
                if curve.first.kind == Kind.FOLD_OF_CYCLES and not self.budget.is_overdue:
                    self._look_across(curve.nodes[len(curve.nodes) // 2])  # A tongue has two sides.

    def lacks_emanating_curve(self, codim2: Codim2Point) -> bool:
        """Whether a curve that must start at this point has not been found."""
        if codim2.kind == Degeneracy.BOGDANOV_TAKENS:
            steady = (one for one in self.curves if isinstance(one.first, SteadyCurvePoint))
            near = (one for one in steady if one.distance(codim2.point.shares) < SCANNING.alike)
            if len({one.first.kind for one in near}) < 2:
                return True
        if not self.cycles or codim2.kind not in (Degeneracy.BOGDANOV_TAKENS, Degeneracy.BAUTIN):
            return False
        arrivals = (self.arrival(curve, end) for curve in self.curves for end in (0, 1))
        return not any(one is not None and one.is_at(codim2) for one in arrivals)

    def arrival(self, curve: TracedCurve, end: int) -> Codim2Point | None:
        """The point at which the cycles at one `end` of a curve shrink to nothing, if any."""
        tip = curve.nodes[-end]
        if not isinstance(tip.base, CyclePoint) or curve.ends[end] in (End.RANGE, End.LOOP):
            return None
        sizes = [
            one.base.orbit.amplitude for one in curve.nodes if isinstance(one.base, CyclePoint)
        ]
        shrunk = curve.ends[end] == End.HOPF or sizes[-end] < max(sizes) / 3
        fitting = (
            one
            for one in self.codim2_points
            if one.kind and tip.kind in _EMANATING.get(one.kind, ())
        )
        gaps = {one: np.abs(one.point.shares - tip.shares).max() for one in fitting}
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        return nearest if shrunk and nearest and gaps[nearest] < SCANNING.arrival else None

    def _share_of_time(self, share: float, points: int) -> Budget:
        return Budget(points, clock() + share * (self.budget.deadline - clock()))

    def _branch_finder(self, points: int, doublings: int) -> BranchFinder:
        share = SCANNING.line_time
        return BranchFinder(self._share_of_time(share, points), doublings, cycles=self.cycles)

    def _probe(self, codim2: Codim2Point) -> None:
        """Look across the curve to either side of this point, at other distances if need be."""
        certain = codim2.kind in (Degeneracy.BOGDANOV_TAKENS, Degeneracy.BAUTIN)
        for offset in SCANNING.offsets if certain else SCANNING.offsets[:1]:
            for side in (codim2.point, codim2.point.reversed()):
                if certain and not self.lacks_emanating_curve(codim2):
                    return
                if (beside := _walk(side, offset)) is not None:
                    self._look_across(beside)

    def _look_across(self, point: CurvePoint) -> None:
        """Follow the curves that the branch through a `point` meets."""
        start = _on_branch(point, self.plane.axes[int(np.abs(point.shifts).argmin())])
        finder = self._branch_finder(min(SCANNING.probe_points, self.budget.points), 0)
        finder.follow_from([start] if start else [])
        for origin in _starting_points(finder):
            self._follow_from(origin)

    def _follow_from(self, origin: StartingPoint) -> bool:
        at, plane = origin.point, self.plane
        if self.budget.is_overdue:
            return True
        point: CurvePoint | None = None
        if isinstance(at, SteadyPoint):
            point = SteadyCurvePoint.through(
                plane, origin.kind, at, origin.exponent, origin.invasion
            )
        elif isinstance(at, CyclePoint) and origin.kind != Kind.BRANCH_POINT:
            sort = HomoclinicPoint if origin.kind == Kind.HOMOCLINIC else CycleCurvePoint
            point = sort.through(plane, origin.kind, at, abs(origin.exponent.imag), origin.invasion)
        return point is not None and self._follow(point)

    def _follow(self, point: CurvePoint) -> bool:
        """Add the curve through `point` if it is new, and tell whether there is one."""
        if not point.is_within or any(curve.passes(point) for curve in self.curves):
            return True
        budget = self._share_of_time(SCANNING.curve_time, self.budget.points)
        segments, ends = trace_through(point, budget)
        if not segments:
            return point.is_near_end
        add_if_new(self.curves, TracedCurve.trimmed(segments, ends))
        return True


def _on_branch(point: CurvePoint, axis: ParameterRange) -> ContinuationPoint | None:
    """The same solution, on its branch along one `axis`."""
    if isinstance(point, CycleCurvePoint):
        return CyclePoint.near(axis, point.base.orbit, point.across.with_shifts([0.0]))
    if isinstance(point, SteadyCurvePoint) and point.kind == Kind.FOLD:
        normal = np.append(point.vectors[0] / point.base.units[:-2], 0.0)
        return SteadyPoint.near(axis, point.system, point.samples, normal / np.linalg.norm(normal))
    return SteadyPoint.at(axis, point.system, point.samples)


def _starting_points(finder: BranchFinder) -> Iterator[StartingPoint]:
    for branch in finder.traced:
        for bifurcation in branch.bifurcations:
            # Only the leading mode of an invader matters, and that does not oscillate.
            if bifurcation.kind == Kind.TRANSCRITICAL or not bifurcation.is_invasion:
                exponent = complex(bifurcation.point.spectrum.exponents[bifurcation.index])
                yield StartingPoint(
                    bifurcation.kind, bifurcation.point, exponent, bifurcation.is_invasion
                )
        yield from (StartingPoint(Kind.HOMOCLINIC, last) for last, _ in homoclinic_ends(branch))


def _crossing_curve(codim2: Codim2Point) -> Iterator[SteadyCurvePoint]:
    """A point of the Hopf curve or the invasion that the second critical eigenvalue brings."""
    at, rank = codim2.point, codim2.rank
    if rank >= len(at.others.errors):
        return
    exponent, invasion = complex(at.spectrum.exponents[rank]), rank >= at.others.own
    turning = abs(exponent.imag) > at.spectrum.errors[rank]
    if invasion == (turning or codim2.kind == Degeneracy.BOGDANOV_TAKENS) or (
        invasion and at.invasion
    ):
        return
    kind = Kind.TRANSCRITICAL if invasion else Kind.HOPF
    point = SteadyCurvePoint.through(at.domain, kind, at.base, exponent, invasion)
    sides = (
        ()
        if point is None
        else (_walk(one, SCANNING.offsets[-1]) for one in (point, point.reversed()))
    )
    yield from filter(None, sides)


def _walk(point: SteadyCurvePoint, length: float) -> SteadyCurvePoint | None:
    """The point so far on, or as far as the curve goes within the plane."""
    reached = None
    for _ in range(4):
        there = (reached or point).step(length / 4)
        if there is None or not there.is_within or there.ending([point]):
            break
        reached = there
    return reached
