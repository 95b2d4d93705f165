"""Finding every curve once: along lines across the plane, and round points of codimension two."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import cast

import numpy as np

from gmperiodic.budget import clock
from gmperiodic.models.model import Model
from gmperiodic.models.working import has_clock
from gmperiodic.specific.continuation.cycle_point import CyclePoint
from gmperiodic.specific.continuation.outcomes import Degeneracy, End, Kind
from gmperiodic.specific.continuation.point import ContinuationPoint
from gmperiodic.specific.continuation.ranges import ParameterRange
from gmperiodic.specific.continuation.steady_point import SteadyPoint
from gmperiodic.specific.continuation.stepping import Budget
from gmperiodic.specific.continuation.traced import add_if_new, trace_through
from gmperiodic.specific.curves.cycle_curve import CycleCurvePoint
from gmperiodic.specific.curves.homoclinic_curve import HomoclinicPoint
from gmperiodic.specific.curves.plane import Plane
from gmperiodic.specific.curves.point import CurvePoint
from gmperiodic.specific.curves.settings import SCANNING
from gmperiodic.specific.curves.steady_curve import SteadyCurvePoint
from gmperiodic.specific.curves.traced import Junction, TracedCurve
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.diagrams.entry import checked_range, explore
from gmperiodic.specific.diagrams.explorer import Explorer, homoclinic_ends
from gmperiodic.specific.diagrams.starts import survey
from gmperiodic.specific.steady.states import SteadyState
from gmperiodic.stability.verdict import Verdict

# The curves of cycles that can start at each kind of point. One that stands alone always does.
_OFFSPRING = {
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
    explorer: Explorer
    is_overdue: bool
    remarks: list[str]


@dataclass(frozen=True, eq=False)
class Lead:
    """A bifurcation on a branch, with its critical `exponent`."""

    kind: Kind
    point: ContinuationPoint
    exponent: complex = 0j
    invasion: bool = False

    @property
    def period(self) -> float:
        """Zero for a steady state."""
        return self.point.orbit.period if isinstance(self.point, CyclePoint) else 0.0


@dataclass
class Atlas:
    """The `curves` of a working `model` so far, and the `lines` that were searched for them.

    `lost` holds the bifurcations from which no curve could be followed.
    """

    model: Model
    plane: Plane
    budget: Budget
    doublings: int
    cycles: bool
    curves: list[TracedCurve] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    lost: list[Lead] = field(default_factory=list)
    _waiting: list[Lead] = field(default_factory=list)
    _visited: set[object] = field(default_factory=set)

    @property
    def junctions(self) -> list[Junction]:
        """Those of all curves. Where curves meet, each has its own."""
        return [junction for curve in self.curves for junction in curve.junctions]

    def scan(self, axis: int, value: float, start: SteadyState | Cycle | None = None) -> None:
        """Search a line, or follow it from a `start`. Its cycles' curves wait for `switch`."""
        domain, explorer = self.plane.axes[axis], self._explorer(self.budget.points, self.doublings)
        remarks = []
        if start is None:
            there = self.model.with_parameters({self.plane.names[1 - axis]: value})
            _, models = checked_range(there, domain.parameter, domain.low, domain.high)
            remarks = survey(explorer, domain, models)
        else:
            explore(explorer, domain, [start])
        line = Line(axis, value, explorer, explorer.budget.is_overdue, remarks)
        for other in (one for one in self.lines if one.axis != axis):
            self._hand_over(other, line)
            self._hand_over(line, other)
        self.lines.append(line)
        self._collect_leads()
        self._follow_waiting(longest=0.0)

    def _collect_leads(self) -> None:
        leads = (lead for one in self.lines for lead in _leads(one.explorer))
        self._waiting += [lead for lead in leads if self._is_new(lead.point, lead.kind)]

    def _follow_waiting(self, longest: float) -> None:
        """In order of their periods, as long cycles are dear and matter least."""
        self._waiting.sort(key=lambda lead: lead.period)
        while self._waiting and self._waiting[0].period <= longest:
            lead = self._waiting.pop(0)
            self.lost += [] if self._follow_lead(lead) else [lead]

    def _is_new(self, *key: object) -> bool:
        known = key in self._visited
        self._visited.add(key)
        return not known

    def _hand_over(self, giver: Line, taker: Line) -> None:
        """Where two lines cross, what is stable on one must be on the other too."""
        if self.budget.is_overdue or taker.is_overdue:
            return
        there = giver.explorer.solutions_at(taker.value)
        taker.explorer.budget = self._share_of_time(SCANNING.line_time, self.budget.points)
        stable = [one for one in there if one.verdict == Verdict.STABLE]
        explore(taker.explorer, self.plane.axes[taker.axis], stable)
        taker.is_overdue = taker.explorer.budget.is_overdue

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
            crossing, _ = segment.locate(lambda at: at.values[held] - line.value)
            if (start := _on_branch(cast(CurvePoint, crossing), axis)) is not None:
                line.explorer.budget = self._share_of_time(SCANNING.line_time, self.budget.points)
                line.explorer.explore([start.step(SCANNING.aside) or start])
                line.is_overdue = line.explorer.budget.is_overdue

    def switch(self) -> None:
        """Follow every curve that waits or branches off, and complete the lines that they cross."""
        while True:
            self._follow_all()
            for curve, line in product(self.curves, self.lines):
                if curve.first.kind in _ENTERED and self._is_new(curve, line):
                    self._enter_at_crossings(curve, line)
            self._collect_leads()
            if not self._waiting:
                return

    def _follow_all(self) -> None:
        """Follow the curves that wait, then those that start at junctions, and theirs in turn."""
        self._follow_waiting(longest=np.inf)
        while waiting := [one for one in self.curves if self._is_new(one)]:
            for junction in (one for curve in waiting for one in curve.junctions):
                for point in () if self.budget.is_overdue else _crossing_curve(junction):
                    self._follow(point)
                if junction.point.kind != Kind.FOLD and not self.budget.is_overdue:
                    self._probe(junction)
            for curve in waiting if has_clock(self.model) else ():
                if curve.first.kind == Kind.FOLD_OF_CYCLES and not self.budget.is_overdue:
                    self._look_across(curve.nodes[len(curve.nodes) // 2])  # A tongue has two sides.

    def lacks_offspring(self, junction: Junction) -> bool:
        """Whether a curve that must start at the junction has not been found."""
        if junction.kind == Degeneracy.BOGDANOV_TAKENS:
            steady = (one for one in self.curves if isinstance(one.first, SteadyCurvePoint))
            near = (one for one in steady if one.distance(junction.point.shares) < SCANNING.alike)
            if len({one.first.kind for one in near}) < 2:
                return True
        if not self.cycles or junction.kind not in (Degeneracy.BOGDANOV_TAKENS, Degeneracy.BAUTIN):
            return False
        arrivals = (self.arrival(curve, end) for curve in self.curves for end in (0, 1))
        return not any(one is not None and one.is_at(junction) for one in arrivals)

    def arrival(self, curve: TracedCurve, end: int) -> Junction | None:
        """The junction at which the cycles at one `end` of a curve shrink to nothing, if any."""
        tip = curve.nodes[-end]
        if not isinstance(tip.base, CyclePoint) or curve.ends[end] in (End.RANGE, End.LOOP):
            return None
        sizes = [
            one.base.orbit.amplitude for one in curve.nodes if isinstance(one.base, CyclePoint)
        ]
        shrunk = curve.ends[end] == End.HOPF or sizes[-end] < max(sizes) / 3
        fitting = (
            one for one in self.junctions if one.kind and tip.kind in _OFFSPRING.get(one.kind, ())
        )
        gaps = {one: np.abs(one.point.shares - tip.shares).max() for one in fitting}
        nearest = min(gaps, key=gaps.__getitem__, default=None)
        return nearest if shrunk and nearest and gaps[nearest] < SCANNING.arrival else None

    def _share_of_time(self, share: float, points: int) -> Budget:
        return Budget(points, clock() + share * (self.budget.deadline - clock()))

    def _explorer(self, points: int, doublings: int) -> Explorer:
        share = SCANNING.line_time
        return Explorer(self._share_of_time(share, points), doublings, cycles=self.cycles)

    def _probe(self, junction: Junction) -> None:
        """Look across the curve to either side of a junction, at other distances if need be."""
        certain = junction.kind in (Degeneracy.BOGDANOV_TAKENS, Degeneracy.BAUTIN)
        for offset in SCANNING.offsets if certain else SCANNING.offsets[:1]:
            for side in (junction.point, junction.point.reversed()):
                if certain and not self.lacks_offspring(junction):
                    return
                if (beside := _walk(side, offset)) is not None:
                    self._look_across(beside)

    def _look_across(self, point: CurvePoint) -> None:
        """Follow the curves that the branch through a `point` meets."""
        start = _on_branch(point, self.plane.axes[int(np.abs(point.shifts).argmin())])
        explorer = self._explorer(min(SCANNING.probe_points, self.budget.points), 0)
        explorer.explore([start] if start else [])
        for lead in _leads(explorer):
            self._follow_lead(lead)

    def _follow_lead(self, lead: Lead) -> bool:
        at, plane = lead.point, self.plane
        if self.budget.is_overdue:
            return True
        point: CurvePoint | None = None
        if isinstance(at, SteadyPoint):
            point = SteadyCurvePoint.through(plane, lead.kind, at, lead.exponent, lead.invasion)
        elif isinstance(at, CyclePoint) and lead.kind != Kind.BRANCH_POINT:
            sort = HomoclinicPoint if lead.kind == Kind.HOMOCLINIC else CycleCurvePoint
            point = sort.through(plane, lead.kind, at, abs(lead.exponent.imag), lead.invasion)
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
        return CyclePoint.near(axis, point.base.orbit, point.across._replace(shifts=np.zeros(1)))
    if isinstance(point, SteadyCurvePoint) and point.kind == Kind.FOLD:
        normal = np.append(point.vectors[0] / point.base.units[:-2], 0.0)
        return SteadyPoint.near(axis, point.field, point.samples, normal / np.linalg.norm(normal))
    return SteadyPoint.at(axis, point.field, point.samples)


def _leads(explorer: Explorer) -> Iterator[Lead]:
    for branch in explorer.traced:
        for event in branch.events:
            # Only the leading mode of an invader matters, and that does not oscillate.
            if event.kind == Kind.TRANSCRITICAL or not event.is_invasion:
                exponent = complex(event.point.spectrum.exponents[event.index])
                yield Lead(event.kind, event.point, exponent, event.is_invasion)
        yield from (Lead(Kind.HOMOCLINIC, last) for last, _ in homoclinic_ends(branch))


def _crossing_curve(junction: Junction) -> Iterator[SteadyCurvePoint]:
    """A point of the Hopf curve or the invasion that the second critical eigenvalue brings."""
    at, rank = junction.point, junction.rank
    if rank >= len(at.others.errors):
        return
    exponent, invasion = complex(at.spectrum.exponents[rank]), rank >= at.others.own
    turning = abs(exponent.imag) > at.spectrum.errors[rank]
    if invasion == (turning or junction.kind == Degeneracy.BOGDANOV_TAKENS) or (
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
