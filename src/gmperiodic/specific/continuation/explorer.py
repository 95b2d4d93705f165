"""Following every branch that a solution is connected to, each of them once."""

from collections import deque
from dataclasses import dataclass, field

from gmperiodic.specific.continuation.branch_switching import handle, offshoots, parent
from gmperiodic.specific.continuation.cycle_point import CycleStation
from gmperiodic.specific.continuation.detection import Event, events_on
from gmperiodic.specific.continuation.point import Station
from gmperiodic.specific.continuation.stepping import Budget, Segment, trace
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.steady.states import SteadyState


@dataclass(frozen=True, eq=False)
class Curve:
    """A traced branch, with the reasons for its two `ends`."""

    segments: list[Segment]
    ends: tuple[str, str]
    events: list[Event]

    @property
    def tips(self) -> tuple[Station, Station]:
        """The first station and the last."""
        return self.segments[0].start, self.segments[-1].stop

    @property
    def stations(self) -> list[Station]:
        """Every station in order, those of the bifurcations included."""
        stations = [self.segments[0].start]
        for place, segment in enumerate(self.segments):
            start, stop = segment.start.spectrum.exponents, segment.stop.spectrum.exponents
            inner = [event for event in self.events if event.place == place]
            inner.sort(key=lambda e: abs(start[e.index].real / (stop - start)[e.index].real))
            stations += [event.station for event in inner] + [segment.stop]
        return list(dict.fromkeys(stations))


@dataclass(frozen=True, eq=False)
class _Seed:
    """Where a branch starts. One born at a bifurcation has its `origin`, and only goes onwards."""

    station: Station
    origin: str | None = None
    doublings: int = 0


@dataclass
class Explorer:
    """The `curves` found so far, and the bifurcations whose branches are `missing` or `skipped`.

    `stuck` holds the parameter value and the reason for each solution that led nowhere.
    """

    budget: Budget
    doublings: int
    curves: list[Curve] = field(default_factory=list)
    missing: list[Event] = field(default_factory=list)
    skipped: list[Event] = field(default_factory=list)
    stuck: list[tuple[float, str]] = field(default_factory=list)

    def explore(self, station: Station) -> None:
        """Follow the branch through `station` and all that meet it, unless that is done already."""
        seeds = deque([_Seed(station)])
        while seeds:
            seed = seeds.popleft()
            if seed.station.sweep.holds(seed.station.value) and not self._knows(seed.station):
                curve = self._follow(seed)
                if curve is not None:
                    self.curves.append(curve)
                    seeds += self._neighbours(curve, seed.doublings)

    def solutions_at(self, value: float) -> list[SteadyState | Cycle]:
        """What the curves hold at the parameter `value`, as far as that is quick to tell."""
        stations = (segment.at(value) for curve in self.curves for segment in curve.segments)
        return [one.solution() for one in dict.fromkeys(stations) if one is not None]

    def _knows(self, station: Station) -> bool:
        return any(one.passes(station) for curve in self.curves for one in curve.segments)

    def _follow(self, seed: _Seed) -> Curve | None:
        segments, last = trace(seed.station, self.budget)
        first = "loop" if last == "loop" else seed.origin
        if first is None:
            back, first = trace(seed.station.reversed(), self.budget)
            segments = [segment.reversed() for segment in reversed(back)] + segments
        if not segments:
            self.stuck += [(seed.station.value, end) for end in {first, last} & {"stalled", "time"}]
            return None
        return Curve(segments, (first, last), [e for e in events_on(segments) if not _is_idle(e)])

    def _neighbours(self, curve: Curve, doublings: int) -> list[_Seed]:
        seeds = []
        first, last = curve.tips
        for tip, ending in zip((first.reversed(), last), curve.ends, strict=True):
            if (station := parent(tip, ending)) is not None:
                seeds.append(_Seed(station, doublings=max(doublings - 1, 0)))
        handles = (handle(segment) for segment in curve.segments if segment.turns_silently)
        seeds += [_Seed(station) for station in handles if station is not None]
        for event in curve.events:
            depth = doublings + (event.kind == "period-doubling")
            if depth > self.doublings or event.kind == "branch-point":
                self.skipped.append(event)
                continue
            for station in offshoots(event):
                if station is None:
                    self.missing.append(event)
                else:
                    seeds.append(_Seed(station, _origin(event), depth))
        return seeds


def homoclinic_ends(curve: Curve) -> list[tuple[Station, float]]:
    """The last cycle and the parameter's limit at each end where the period diverges."""
    cycles = [one.start for one in curve.segments] + [curve.segments[-1].stop]
    onwards = [one for one in cycles if isinstance(one, CycleStation)]
    backwards = [one.reversed() for one in reversed(onwards)] if "homoclinic" in curve.ends else []
    found = []
    for tip, run, ending in zip(curve.tips, (backwards, onwards), curve.ends, strict=True):
        if ending == "homoclinic" and (limit := run[-1].limit(run[:-1])) is not None:
            found.append((tip, limit))
    return found


def _is_idle(event: Event) -> bool:
    """Whether a growth rate is zero only because the range ends where it is switched off."""
    at_end = event.station.sweep.ends_at
    if not (event.is_invasion and at_end(event.station.value)):
        return False
    return any(one is None or at_end(one.value, 1e-13) for one in offshoots(event))


def _origin(event: Event) -> str:
    return "invasion" if event.is_invasion else f"from-{event.kind}"
