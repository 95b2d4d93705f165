"""Following every branch that a solution is connected to, each of them once."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gmperiodic.dynamics.continuation.codim1.branch_switching import (
    emanating_branches,
    parent,
    symmetric_state,
)
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.detection import LocatedBifurcation, bifurcations_on
from gmperiodic.dynamics.continuation.kinds import End, Kind
from gmperiodic.dynamics.continuation.point import ContinuationPoint
from gmperiodic.dynamics.continuation.settings import LIKENESS
from gmperiodic.dynamics.continuation.stepping import Budget
from gmperiodic.dynamics.continuation.traced import Traced, add_if_new, trace_through
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.orbits.cycle import Cycle


@dataclass(frozen=True, eq=False)
class TracedBranch(Traced[ContinuationPoint]):
    """A branch in one parameter, with its bifurcations. It may be `born` at one, its first end."""

    born: bool
    bifurcations: list[LocatedBifurcation] = field(default_factory=list)
    unconfirmed: list[LocatedBifurcation] = field(default_factory=list)

    @property
    def arrivals(self) -> list[tuple[ContinuationPoint, End]]:
        """The ends that continuation ran into, each with its point facing outwards."""
        first, last = self.tips
        return list(zip((first.reversed(), last), self.ends, strict=True))[self.born :]

    @property
    def points(self) -> list[ContinuationPoint]:
        """Every point in order, those of the bifurcations included."""
        points = [self.segments[0].start]
        for place, segment in enumerate(self.segments):
            start, stop = segment.start.spectrum.exponents, segment.stop.spectrum.exponents
            inner = [bifurcation for bifurcation in self.bifurcations if bifurcation.place == place]
            inner.sort(key=lambda e: abs(start[e.index].real / (stop - start)[e.index].real))
            points += [bifurcation.point for bifurcation in inner] + [segment.stop]
        return list(dict.fromkeys(points))


@dataclass(frozen=True, eq=False)
class _BranchStart:
    """Where a branch starts. One born at a bifurcation has its `origin`, and only goes onwards."""

    point: ContinuationPoint
    origin: End | None = None
    doublings: int = 0


@dataclass
class BranchFinder:
    """The `traced` found so far, and the bifurcations whose branches are `missing` or `skipped`.

    `stuck` holds the parameter value and the reason for each solution that led nowhere, and
    `unsearched` the values at which a search was cut short. Without `cycles`, only steady states
    are followed.
    """

    budget: Budget
    doublings: int
    traced: list[TracedBranch] = field(default_factory=list)
    missing: list[LocatedBifurcation] = field(default_factory=list)
    skipped: list[LocatedBifurcation] = field(default_factory=list)
    cycles: bool = True
    stuck: list[tuple[float, End]] = field(default_factory=list)
    unsearched: list[float] = field(default_factory=list)

    def follow_from(self, points: Iterable[ContinuationPoint]) -> None:
        """Follow the branches through `points` and all that meet them, unless that is done already.

        Cascades of doublings come last, as they can take any amount of time.
        """
        doubled: deque[_BranchStart] = deque()
        for point in points:
            seeds = deque([_BranchStart(point)])
            while seeds:
                for seed in self._visit(seeds.popleft()):
                    (doubled if seed.doublings else seeds).append(seed)
        while doubled:
            doubled += self._visit(doubled.popleft())

    def _visit(self, seed: _BranchStart) -> list[_BranchStart]:
        """Follow one branch if it is new, and return where others start from it."""
        if (
            not seed.point.domain.holds(seed.point.value)
            or not seed.point.is_feasible
            or self._has_arrived(seed)
            or self._knows(seed.point)
        ):
            return []
        branch = TracedBranch(
            *trace_through(seed.point, self.budget, seed.origin), born=seed.origin is not None
        )
        if not branch.segments:
            self.stuck += [(seed.point.value, end) for end in set(branch.ends)]
            return []
        return self._neighbours(branch, seed.doublings) if self._add(branch) else []

    def solutions_at(self, value: float) -> list[SteadyState | Cycle]:
        """What the branches hold at the parameter `value`."""
        segments = (segment for branch in self.traced for segment in branch.segments)
        points = (part.at(value) for segment in segments for part in segment.monotone_parts)
        return [one.solution() for one in dict.fromkeys(points) if one is not None]

    def _knows(self, point: ContinuationPoint) -> bool:
        return any(branch.passes(point) for branch in self.traced)

    def _has_arrived(self, seed: _BranchStart) -> bool:
        """Whether a branch of cycles has ended at the Hopf point from which this one starts."""
        point = seed.point
        for tip, end in (pair for branch in self.traced for pair in branch.arrivals):
            if end == seed.origin == End.HOPF and tip.is_like(point):
                gaps = np.abs(tip.signature(point.system) - point.signature(point.system))[:-1]
                shift = abs(tip.value - point.value) / point.domain.scale(point.value)
                if max(gaps.max(), shift) < LIKENESS.bifurcation_solution:
                    return True
        return False

    def _add(self, branch: TracedBranch) -> bool:
        """List a branch with its bifurcations, unless it has turned out to be known after all."""
        if not add_if_new(self.traced, branch):
            return False
        for bifurcation in bifurcations_on(branch.segments):
            if not (bifurcation.confirmed and bifurcation.point.is_solution):
                branch.unconfirmed.append(bifurcation)
            elif not _is_idle(bifurcation):
                branch.bifurcations.append(bifurcation)
        return True

    def _neighbours(self, branch: TracedBranch, doublings: int) -> list[_BranchStart]:
        seeds = []
        for tip, ending in branch.arrivals:
            if (point := parent(tip, ending)) is not None:
                seeds.append(_BranchStart(point, doublings=max(doublings - 1, 0)))
        symmetric = (
            symmetric_state(segment) for segment in branch.segments if segment.turns_silently
        )
        seeds += [_BranchStart(point) for point in symmetric if point is not None]
        for bifurcation in branch.bifurcations:
            depth = doublings + (bifurcation.kind == Kind.PERIOD_DOUBLING)
            if depth > self.doublings:
                self.skipped.append(bifurcation)
                continue
            for point in (
                emanating_branches(bifurcation)
                if self.cycles or bifurcation.kind != Kind.HOPF
                else ()
            ):
                if point is None:
                    self.missing.append(bifurcation)
                else:
                    seeds.append(_BranchStart(point, End(bifurcation.kind), depth))
        return seeds


def homoclinic_ends(branch: TracedBranch) -> list[tuple[ContinuationPoint, float]]:
    """The last cycle and the parameter's limit at each end where the period diverges."""
    onwards = [one for one in branch.nodes if isinstance(one, CyclePoint)]
    backwards = (
        [one.reversed() for one in reversed(onwards)] if End.HOMOCLINIC in branch.ends else []
    )
    found = []
    for tip, run, ending in zip(branch.tips, (backwards, onwards), branch.ends, strict=True):
        if ending == End.HOMOCLINIC and (limit := run[-1].limit(run[:-1])) is not None:
            found.append((tip, limit))
    return found


def _is_idle(bifurcation: LocatedBifurcation) -> bool:
    """Whether a growth rate is zero only because the range ends where it is switched off."""
    at_end = bifurcation.point.domain.ends_at
    if not (bifurcation.is_invasion and at_end(bifurcation.point.value)):
        return False
    return any(one is None or at_end(one.value, 1e-13) for one in emanating_branches(bifurcation))
