"""Bifurcations on a traced branch: the places where an exponent's real part changes sign.

A sign counts only beyond the exponent's error, so neutral families and rounding give nothing, and
neither does a neutral saddle. The kind is read from the exponent once it has been located.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gmperiodic.specific.continuation.point import FLAT, Station
from gmperiodic.specific.continuation.steady_point import SteadyStation
from gmperiodic.specific.continuation.stepping import Segment


@dataclass(frozen=True, eq=False)
class Event:
    """A bifurcation at `station`, where exponent number `index` is critical.

    It lies on segment number `place`, within `error` of the true parameter value.
    """

    kind: str
    station: Station
    index: int
    place: int
    error: float

    @property
    def is_invasion(self) -> bool:
        """Whether an absent species starts to grow here."""
        return self.index >= self.station.spectrum.own


def events_on(segments: Sequence[Segment]) -> list[Event]:
    """The bifurcations on consecutive `segments`."""
    stations = [segments[0].start, *(segment.stop for segment in segments)]
    real = np.array([one.spectrum.exponents.real for one in stations])
    signs = np.array([one.spectrum.signs for one in stations])
    events = []
    for index in range(real.shape[1]):
        for place in _crossings(stations, real[:, index].tolist(), signs[:, index].tolist()):
            if (event := _event(segments[place], index, place)) is not None:
                events.append(event)
    return events + _hidden_folds(segments, events)


def _hidden_folds(segments: Sequence[Segment], events: list[Event]) -> list[Event]:
    """Folds of steady states that coincide with a Hopf point, so that their signs cancel."""
    folds = []
    for event in events:
        segment = segments[event.place]
        alone = sum(other.place == event.place for other in events) == 1
        turns = segment.start.slope * segment.stop.slope < 0
        if event.kind == "hopf" and alone and turns and not segment.turns_silently:
            station, _ = segment.locate(lambda one: one.slope)
            folds.append(replace(event, kind="fold", station=station))
    return folds


def _crossings(stations: list[Station], real: list[float], signs: list[float]) -> Iterator[int]:
    """The segments on which one exponent passes zero, or reaches it at an end of the range."""
    decided = [i for i, sign in enumerate(signs) if abs(sign) == 1]
    for before, after in itertools.pairwise(decided):
        if signs[before] != signs[after]:
            yield next(i for i in range(before, after) if real[i + 1] * signs[before] <= 0)
    last = len(stations) - 1
    for end, beside in (0, 1), (last, last - 1):
        station = stations[end]
        vanishes = signs[end] == 0 and abs(real[end]) < 1e-6 * abs(real[beside])
        if vanishes and beside in decided and station.sweep.ends_at(station.value):
            yield min(end, beside)


def _event(segment: Segment, index: int, place: int) -> Event | None:
    def measure(station: Station) -> float:
        return float(station.spectrum.exponents[index].real)

    station, distance = segment.locate(measure)
    exponent = station.spectrum.exponents[index]
    change = abs(measure(segment.stop) - measure(segment.start))
    # A pair is one event. An exponent that jumps over zero, at a kink or a pole, is none.
    if exponent.imag < 0 or abs(exponent.real) > 1e-2 * change + station.spectrum.errors[index]:
        return None
    distance += station.spectrum.errors[index] * segment.length / change
    slope = abs(station.slope) + distance
    error = distance * slope * station.sweep.scale(station.value)
    return Event(_kind(segment, station, index), station, index, place, float(error))


def _kind(segment: Segment, station: Station, index: int) -> str:
    turning = station.spectrum.exponents[index].imag
    steady = isinstance(station, SteadyStation)
    if turning:
        return "hopf" if steady else "period-doubling" if turning == np.pi else "torus"
    if index >= station.spectrum.own:
        return "transcritical"
    slopes = abs(segment.start.slope), abs(segment.stop.slope)
    # In a canard explosion the parameter is too flat to be seen turning.
    if abs(station.slope) < max(1e-3 * max(slopes), FLAT):
        return "fold" if steady else "fold-of-cycles"
    if not isinstance(station, SteadyStation):
        return "branch-point"
    offsets = [one.value - station.value for one in station.crossing() if one is not None]
    return "pitchfork" if len(offsets) == 2 and offsets[0] * offsets[1] > 0 else "transcritical"
