"""The times at which a model's rates switch, whatever the state.

A switch is a jump or a kink in time, or the middle of a smooth front that is so steep that a
solver might step over it. Cells of time are cut up for as long as their bounds may hide one.
"""

import functools
from collections.abc import Callable, Mapping, Sequence, Set
from typing import NamedTuple

import numpy as np

from gmperiodic._support.arrays import Bools, Floats, Ints
from gmperiodic._support.budget import check_limits
from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.enclosures import Bounds, enclose
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.tape import Node, Tape
from gmperiodic.models.periodicity import shortest_wave, waves

_FIRST_CELLS, _PARTS = 64, 32
_CELLS_WITHOUT_BOUNDS = 2**14  # For functions in Python.
# With more cells than this in doubt, the bounds are too loose, and only their ends are compared.
_MOST_CELLS = 20_000
_SAME = 2e-13  # Switches that differ by this share of their time are one.
# A front is steep if it takes less than the first share of the forcing's own time scale. No cell
# may hold more than the second share of its rise, unless it is narrower than the third.
_STEEP, _RESOLVED, _NARROWEST = 1 / 32, 1 / 8, 1e-11

# A probe lies off the middle of its piece, where another function may well switch. Without waves,
# probes go up to the second time. There are at most so many of them in pieces, and so many more.
_INSIDE, _FAR, _MOST_PROBES, _EVEN_PROBES = 0.4142, 1e5, 240, 16

_DEEPEST = 2  # Functions of both time and state, one within another.

_DIFFERENCES = ("min", "max", "_less", "_at_most", "_equal", "_unequal")
_ARITHMETIC = ("input", "number", "+", "-", "*")


class Threshold(NamedTuple):
    """A function moves to another piece where the `label` changes, as `level` passes a value."""

    level: Node
    label: Node
    is_kink: bool


class Switches(NamedTuple):
    """Their rising `times` (m,), how far off each may be, and the node whose value marks it."""

    times: Floats
    slack: Floats
    levels: Ints


def threshold_of(tape: Tape, node: Node) -> Threshold | None:
    """That of a function which is made of pieces."""
    operation, x, _ = tape.instructions[node]
    if operation in ("math.floor", "math.ceil"):
        return Threshold(x[0], node, False)
    if operation == "math.mod":
        return Threshold(tape.over(*x), tape.call("math.floor", tape.over(*x)), False)
    if operation in _DIFFERENCES:
        level = tape.minus(*x)
    elif operation in ("sign", "abs", "_where", "math.piecewise"):
        level = x[operation == "math.piecewise"]
    else:
        return None
    return Threshold(level, tape.call("sign", level), operation in ("abs", "min", "max", "_where"))


def _shapes(tape: Tape, varying: Sequence[Node], moving: Set[Node]) -> list[Node]:
    """The nodes to watch for fronts. Deep in a chain with the state, bounds are too loose."""
    found, depths, known = [], dict[Node, int](), set(varying)
    for node in varying:
        shape = _shape_of(tape, node, known, moving)
        depth = max((depths.get(k, 0) for k in tape.instructions[node].operands), default=0)
        depths[node] = depth + (shape is not None and node in moving)
        if shape is not None and depths[node] <= _DEEPEST:
            found.append(shape)
    return [*dict.fromkeys(found)]


def _shape_of(tape: Tape, node: Node, varying: Set[Node], moving: Set[Node]) -> Node | None:
    """What may turn a gentle change in time into a steep one, at a node that is `varying` in time.

    Those that are `moving` depend on the state.
    """
    operation, operands, _ = tape.instructions[node]
    if operation == "/":
        if operands[1] not in varying:
            return None
        return tape.over(tape.one, operands[1]) if node in moving else node
    if threshold := threshold_of(tape, node):
        return node if threshold.is_kink and threshold.level in moving & varying else None
    return None if operation in _ARITHMETIC else node


class SwitchFinder:
    """For the parts of a model's processes that depend on time and parameters alone.

    `crossed` lists the other thresholds at which a rate may jump: those that involve the state.
    """

    def __init__(self, formulas: Formulas) -> None:
        tape, self._n, self._time = formulas.tape(), len(formulas.variables), formulas.time_place
        self._tape, self._names = tape, [one.name for one in formulas.parameters]
        nodes = tape.needed(map(tape.lower, formulas.process_forms))
        thresholds = [one for node in nodes if (one := threshold_of(tape, node))]
        varying, moving = tape.dependents([self._time]), tape.dependents(range(self._n))
        self._thresholds = [
            one for one in thresholds if one.level in varying and one.level not in moving
        ]
        self._smooth = _shapes(tape, [node for node in nodes if node in varying], moving)
        # Any state shows when a pulse comes, even if the formula mixes the two.
        self._state = 0.7 + 0.2 * np.sin(np.arange(self._n))
        self._cells = _CELLS_WITHOUT_BOUNDS if formulas.has_callables else _FIRST_CELLS
        self.crossed = [one for one in thresholds if one.level in moving and not one.is_kink]
        used = tape.needed([*self._smooth, *(one.label for one in self._thresholds)])
        self._felt = [k for k in range(self._n, self._time) if tape.input(k) in used]
        self._cached = functools.lru_cache(maxsize=16)(self._between)

    @property
    def has_pieces(self) -> bool:
        """Whether the forcing can jump or have a kink."""
        return bool(self._thresholds)

    @property
    def timing(self) -> list[str]:
        """The parameters on which the switches depend."""
        return [self._names[k - self._n] for k in self._felt]

    @functools.cached_property
    def sides(self) -> Evaluator:
        """Of the model's arguments: numbers that change just where a threshold is `crossed`."""
        labels = dict(enumerate(one.label for one in self.crossed))
        return Evaluator(self._tape, labels, (len(labels),))

    def between(self, numbers: Sequence[float], begin: float, end: float, wave: float) -> Switches:
        """Those strictly between two times. `wave` is the forcing's shortest period, if any."""
        felt = tuple(float(numbers[k - self._n]) for k in self._felt)
        return self._cached(felt, begin, end, min(wave, end - begin))

    @np.errstate(all="ignore")
    def rates(self, numbers: Sequence[float], switches: Switches, name: str) -> Floats:
        """The derivatives of their times by a parameter."""
        if not len(switches.times):
            return np.empty(0)
        levels, rows = np.unique(switches.levels, return_inverse=True)
        code = self._slopes(tuple(levels.tolist()), self._n + self._names.index(name))
        arguments = [*self._state, *map(np.float64, numbers), switches.times]
        by_time, by_parameter = code(arguments, switches.times.shape)[rows, :, range(len(rows))].T
        return np.asarray(np.nan_to_num(-by_parameter / by_time, posinf=0.0, neginf=0.0))

    @functools.cache  # noqa: B019 - A finder lives as long as its model's formulas do.
    def _slopes(self, levels: tuple[Node, ...], place: int) -> Evaluator:
        tape = self._tape
        seeds = {tape.input(k): {column: tape.one} for column, k in enumerate([self._time, place])}
        found = tape.gradients(levels, seeds)
        entries = {2 * i + k: d for i, level in enumerate(levels) for k, d in found[level].items()}
        return Evaluator(tape, entries, (len(levels), 2))

    def _between(self, felt: tuple[float, ...], begin: float, end: float, scale: float) -> Switches:
        margin = _SAME * max(begin, scale if scale < end else end / 100)
        count = max(self._cells, int(8 * (end - begin) / scale))
        edges = np.linspace(begin + margin, end * (1 - _SAME), count + 1)
        labels = [one.label for one in self._thresholds]
        times, rows = _jumps(self._bounding(labels, felt), edges) if labels else _NONE
        levels = np.array([one.level for one in self._thresholds], dtype=np.int64)[rows]
        found = Switches(times, _SAME / 20 * np.maximum(times, margin / _SAME), levels)
        if not self._smooth:
            return found
        fronts, widths, rows = _fronts(self._bounding(self._smooth, felt), edges, times, scale)
        return _merged(found, Switches(fronts, widths / 2, np.array(self._smooth)[rows]))

    def _bounding(self, outputs: Sequence[Node], felt: Sequence[float]) -> "Bounding":
        nodes = self._tape.needed(outputs)
        given = {k: Bounds(v, v) for k, v in zip(self._felt, map(np.float64, felt), strict=True)}
        given |= {k: Bounds(v, v) for k, v in enumerate(self._state)}

        def bounds(low: Floats, high: Floats) -> Bounds:
            check_limits()
            found = enclose(self._tape, nodes, given | {self._time: Bounds(low, high)})
            both = np.empty((2, len(outputs), len(low)))
            for row, node in enumerate(outputs):
                both[0, row], both[1, row] = found[node]
            return Bounds(*both)

        return bounds


def switch_finder(formulas: Formulas) -> SwitchFinder:
    """The one that all values of the parameters share."""
    return formulas.remembered("switches", lambda: SwitchFinder(formulas))


def switches_of(
    formulas: Formulas, numbers: Mapping[str, float], begin: float, end: float
) -> Switches:
    """The forcing's jumps, kinks and steep fronts between two times."""
    values = [numbers[one.name] for one in formulas.parameters]
    return switch_finder(formulas).between(values, begin, end, shortest_wave(formulas, numbers))


def probe_times(formulas: Formulas, numbers: Mapping[str, float], end: float = 0.0) -> Floats:
    """A time within each piece of the forcing, however short, and some more, up to the `end`.

    By default that is the period of the longest wave.
    """
    if not formulas.is_forced:
        return np.zeros(1)
    end = end or max((wave.period for wave in waves(formulas, numbers)), default=_FAR)
    end = min(end, 1e3 * shortest_wave(formulas, numbers))
    even = (np.arange(_EVEN_PROBES) + _INSIDE) * end / _EVEN_PROBES
    return np.append(probed_pieces(formulas, numbers, end)[0], even)


def probed_pieces(
    formulas: Formulas, numbers: Mapping[str, float], end: float
) -> tuple[Floats, Floats]:
    """A time within each of the first pieces of the forcing before the `end`, and their widths."""
    edges = np.concatenate([[0.0], switches_of(formulas, numbers, 0.0, end).times, [end]])
    widths = np.diff(edges)[:_MOST_PROBES]
    return edges[: len(widths)] + _INSIDE * widths, widths


# From the ends (k,) of cells of time to bounds (nodes, k).
Bounding = Callable[[Floats, Floats], Bounds]
_NONE = np.empty(0), np.empty(0, dtype=np.int64)


def _cut(low: Floats, high: Floats, parts: int) -> tuple[Floats, Floats]:
    edges = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, parts + 1)
    edges[:, -1] = high
    return edges[:, :-1].ravel(), edges[:, 1:].ravel()


def _changes(bounds: Bounding, low: Floats, high: Floats) -> Bools:
    """Which labels (nodes, k) differ between the ends of each cell."""
    return np.asarray(np.abs(bounds(low, low).low - bounds(high, high).low) > 0)


@np.errstate(all="ignore")
def _jumps(bounds: Bounding, edges: Floats) -> tuple[Floats, Ints]:
    """The times at which a label changes, and the innermost that does so at each."""
    low, high = edges[:-1], edges[1:]
    while True:
        least, most = bounds(low, high)
        doubtful = (least < most).any(axis=0)
        if doubtful.sum() > _MOST_CELLS:
            doubtful = _changes(bounds, low, high).any(axis=0)
            doubtful &= doubtful.cumsum() <= _MOST_CELLS
        low, high = low[doubtful], high[doubtful]
        if (high - low <= 2 * np.spacing(high)).all():
            break
        low, high = _cut(low, high, _PARTS)
        low, high = low[low < high], high[low < high]
    changes = _changes(bounds, low, high)
    times, rows = high[changes.any(axis=0)], changes.argmax(axis=0)[changes.any(axis=0)]
    if not len(times):
        return _NONE
    firsts = np.flatnonzero(np.diff(times, prepend=0.0) > _SAME * times)
    return times[firsts], np.minimum.reduceat(rows, firsts)


@np.errstate(all="ignore")
def _fronts(
    bounds: Bounding, edges: Floats, jumps: Floats, scale: float
) -> tuple[Floats, Floats, Ints]:
    """Where a node passes the middle of its range steeply, the time that it takes, and which."""
    edges = np.union1d(edges, jumps)
    low, high = edges[:-1] * (1 + _SAME), edges[1:] * (1 - _SAME)
    low, high = low[low < high], high[low < high]
    cells, least, most = [], np.array(np.inf), np.array(-np.inf)
    while len(low):
        before, after = bounds(low, low).low, bounds(high, high).low
        least = np.fmin(least, np.fmin.reduce(np.fmin(before, after), axis=1, keepdims=True))
        most = np.fmax(most, np.fmax.reduce(np.fmax(before, after), axis=1, keepdims=True))
        allowed = _RESOLVED * (most - least) + 1e-12 * np.maximum(most, -least)
        rough = (np.diff(bounds(low, high), axis=0)[0] > allowed).any(axis=0)
        rough &= high - low > _NARROWEST * high + 1e-20 * scale
        rough &= rough.cumsum() <= _MOST_CELLS
        cells.append(np.vstack([low, high, before, after])[:, ~rough])
        low, high = _cut(low[rough], high[rough], _PARTS // 4)
    table = np.hstack(cells)
    (low, high), (before, after) = table[:2], np.split(table[2:], 2)
    middle = (least + most) / 2
    widths = (high - low) * (most - least) / np.abs(after - before)
    varies = most - least > 1e-9 * np.maximum(most, -least)
    passes = ((before < middle) != (after < middle)) & (widths < _STEEP * scale) & varies
    times = low + (high - low) * (middle - before) / (after - before)
    return times[passes], widths[passes], passes.nonzero()[0]


def _merged(jumps: Switches, fronts: Switches) -> Switches:
    """In order, without the fronts that a jump or a steeper front marks already."""
    times, slack = np.append(jumps.times, fronts.times), np.append(jumps.slack, fronts.slack)
    order = np.argsort(times, kind="stable")
    times, slack, kept = times[order], slack[order], np.ones(len(order), dtype=bool)
    near = np.diff(times) < np.maximum(slack[1:], slack[:-1]) / 4
    kept[1:] &= ~(near & (slack[1:] >= slack[:-1]))
    kept[:-1] &= ~(near & (slack[1:] < slack[:-1]))
    return Switches(times[kept], slack[kept], np.append(jumps.levels, fronts.levels)[order[kept]])
