"""The cycles of a forced model, from where runs nearly return after a few forcing periods."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.equilibria.faces import faces_of
from gmperiodic.dynamics.equilibria.states import search_steady_states
from gmperiodic.dynamics.integrate.integrator import Integrator
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, resting
from gmperiodic.dynamics.orbits.from_guess import is_neutral, try_cycle_near
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search.attractor import settle
from gmperiodic.dynamics.search.findings import Findings
from gmperiodic.dynamics.search.laps import laps_between
from gmperiodic.dynamics.search.settings import INTEGRATION, SEASONS, STARTS
from gmperiodic.dynamics.system.derived import is_feasible, made_feasible
from gmperiodic.dynamics.system.inflows import kinds_of, start_of
from gmperiodic.dynamics.system.seasons import frozen
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError, NoCycleError
from gmperiodic.stability.verdict import Verdict


def multiple_of(system: System, period: float) -> int:
    """The number of forcing periods that a user's `period` means."""
    forcing = system.period or period
    count = round(period / forcing)
    if not count or abs(period / forcing - count) > 0.25:
        raise InputError(
            f"A forced cycle cannot have the period {period:g}: give a multiple of {forcing:.10g}, "
            "the period of the forcing."
        )
    return count


def search_seasons(found: Findings, system: System, lengths: Sequence[int]) -> None:
    """Add the cycles of so many forcing periods, and those from which some species are absent."""
    model, start = system.model, start_of(system.model)
    vanishing = model.positive & ~kinds_of(model).refilled
    start, levels = (
        made_feasible(model, np.where(vanishing & (start <= 0), 1e-3, start)),
        _levels(system),
    )
    inside = [state for state in levels if not (vanishing & (state == 0)).any()]
    for state in inside:
        _add(found, level_guess(system, state))
    _Runs(found, system, start).search(lengths, inside)
    scale = np.where(start == 0, 1.0, np.abs(start))
    for absent in faces_of(system.plain, scale, vanishing, STARTS.most_faces)[0].T[1:]:
        there = [state for state in levels if (absent == (vanishing & (state == 0))).all()]
        if not [cycle for state in there if (cycle := _add(found, level_guess(system, state)))]:
            with suppress(InputError):  # The rates may be undefined there.
                _Runs(found, system, np.where(absent, 0.0, start)).close_first_run()
    found.neutral = any(map(is_neutral, found.cycles))


def _levels(system: System) -> list[Floats]:
    """The steady states of some seasons, if each lasted for ever. Small cycles run round them."""
    levels: list[Floats] = []
    for phase in SEASONS.frozen:
        still = frozen(system, phase * (system.period or 0.0))
        for one in search_steady_states(still.model, STARTS.most_faces)[0]:
            if not any(np.allclose(one.state, other, SEASONS.known, 0) for other in levels):
                levels.append(one.state)
    return levels[: 2 * STARTS.most_centres]


def level_guess(system: System, state: Floats) -> Orbit:
    """It stays in one state for a whole period."""
    system = system.around(state)
    return resting(system, system.to_working(state), system.period or 0.0)


def _add(found: Findings, guess: Orbit | None) -> SolvedCycle | None:
    """The cycle near a guess."""
    cycle = None if guess is None else try_cycle_near(guess)
    if cycle is not None:
        _list(found, cycle)
    return cycle


def _list(found: Findings, cycle: SolvedCycle) -> None:
    """One of a neutral family stands for them all."""
    if not (is_neutral(cycle) and any(map(is_neutral, found.cycles))):
        found.add(cycle)


class _Runs:
    """Among the species that are present in `start`, which is a state at time 0."""

    def __init__(self, found: Findings, system: System, start: Floats) -> None:
        self.found, self.period = found, system.period or 0.0
        first = Integrator.at(system, start)
        self.start, self.system = first.points[0], first.system
        self.first = self._strobes(self.start)

    def _strobes(self, z: Floats, periods: int = SEASONS.periods) -> Floats:
        """The state (k, n) after each period of a run, as far as it gets."""
        run = Integrator(self.system, z, 1, INTEGRATION.rough)
        return run.at_times(np.arange(periods + 1.0) * self.period)

    def close_first_run(self) -> None:
        """Add the cycle of one period that the run from the start leads to."""
        _add(self.found, self._lap(self.first[-1], 1))

    def search(self, lengths: Sequence[int], levels: list[Floats]) -> None:
        """Add what runs from all round the `levels` pass by, and tell what becomes of the rest."""
        self.close_first_run()
        centres = [z for cycle in self.found.cycles for z in self._marks(cycle)]
        centres = centres or [*map(self.system.to_working, levels)] or [self.start]
        runs = [self.first, *map(self._strobes, self._kicked(centres))]
        lengths = [k for k in lengths if k == 1 or len(self.start) > 1]
        for length in lengths:
            self._near_returns(runs, length)
        ends = [run[-1] for run in runs]
        for _ in range(SEASONS.strays):
            ends = [z for z in ends if not self._is_settling(z)]
            if not ends or not self._follow(ends.pop(0)):
                break
        stable = (one for one in self.found.cycles if one.floquet.verdict == Verdict.STABLE)
        first, *others = [marks for marks in map(self._marks, stable) if len(marks)] or [self.first]
        edges = [self._edge(first, marks) for marks in others[: SEASONS.edges]]
        for length in lengths if edges else ():
            self._near_returns(edges, length)

    def _edge(self, one: Floats, other: Floats) -> Floats:
        """A run along the border between the basins of two cycles. It passes close by a saddle."""
        inside, outside = one[0], other[0]
        gap = np.abs(one[:, None] - other).max(axis=2).min()
        for _ in range(SEASONS.bisections):
            run = self._strobes((inside + outside) / 2)
            if np.abs(run[-1] - one).max(axis=1).min() < gap / 3:
                inside = run[0]
            else:
                outside = run[0]
        return run

    def _kicked(self, centres: list[Floats]) -> Iterator[Floats]:
        """Starts round the `centres`, in all directions and at all distances."""
        random, system, n = np.random.default_rng(0), self.system, len(self.start)
        seen = np.abs([*centres, *self.first[len(self.first) // 2 :], self.start]).max(axis=0)
        units = np.where(system.logged | (seen == 0), 1.0, seen / 3)
        pools = kinds_of(system.model).intermittent
        # One variable alone cannot resonate, so a few runs find each of its basins.
        for number, size in enumerate(
            np.geomspace(*SEASONS.kicks, SEASONS.runs // (4 if n == 1 else 1))
        ):
            kick = random.normal(size=n)
            if number % 2:  # One variable alone, as the others may be far more delicate.
                kick[np.arange(n) != random.integers(n)] = 0.0
            kick *= size / np.abs(kick).max()
            kick = np.where(system.logged & (kick > SEASONS.highest), -kick, kick)
            state = system.to_states(centres[random.integers(len(centres))] + units * kick)
            state = made_feasible(system.model, np.where(pools, np.abs(state), state))
            if is_feasible(system.model, state):
                yield system.to_working(state)

    def _near_returns(self, runs: list[Floats], length: int) -> None:
        """Try the best returns after `length` periods that are not those of a shorter cycle."""
        states, gaps, extents = [], [], []
        for run in (run for run in runs if len(run) > length + 1):
            laps = np.lib.stride_tricks.sliding_window_view(run, length + 1, axis=0)
            extent = np.ptp(laps, axis=2).max(axis=1) + 1e-12
            gap = np.abs(laps[..., -1] - laps[..., 0]).max(axis=1)
            shorter = [np.abs(laps[..., k] - laps[..., 0]).max(axis=1) for k in range(1, length)]
            new = np.min([*shorter, np.full_like(gap, np.inf)], axis=0) > np.maximum(2 * gap, 1e-3)
            extent = extent if length > 1 else np.ones_like(gap)
            states.append(run[:-length][new])
            gaps.append((gap / extent)[new])
            extents.append(extent[new])
        if not states:
            return
        z, gap, extent = map(np.concatenate, (states, gaps, extents))
        for known in self.found.cycles:
            gap[self._near(z, self._marks(known), extent)] = np.inf
        for _ in range(SEASONS.tries):
            if not gap.min(initial=np.inf) < SEASONS.widest:
                return
            best = z[gap.argmin()]
            cycle = _add(self.found, self._lap(best, length))
            tried = self._strobes(best, length - 1)
            marks = tried if cycle is None else np.vstack([tried, self._marks(cycle)])
            gap[self._near(z, marks, extent)] = np.inf

    def _near(self, z: Floats, marks: Floats, extent: Floats | float) -> Bools:
        away = np.abs(z[:, None] - marks).max(axis=2)
        return np.asarray(away.min(axis=1, initial=np.inf) < SEASONS.known * extent)

    def _marks(self, cycle: SolvedCycle) -> Floats:
        """A cycle's states (k, n) at whole periods, if it is of the same species."""
        if len(cycle.orbit.values) != len(self.start):
            return np.empty((0, len(self.start)))
        states = cycle.states(self.period * np.arange(cycle.orbit.forcing_periods))
        return self.system.to_working(states).T

    def _is_settling(self, z: Floats) -> bool:
        stable = (one for one in self.found.cycles if one.floquet.verdict == Verdict.STABLE)
        return any(self._near(z[None], self._marks(one), 3.0)[0] for one in stable)

    def _follow(self, z: Floats) -> bool:
        """Find a run's fate, and tell whether another may have a different one."""
        try:
            _list(self.found, settle(Integrator(self.system, z)))
        except NoCycleError as failure:
            self.found.failures.append(failure)
            return False
        return True

    def _lap(self, z: Floats, length: int) -> Orbit | None:
        run, end = Integrator(self.system, z), length * self.period
        trajectory = run.advance(INTEGRATION.first_steps)
        while trajectory.times[-1] < end:
            if run.ended or len(run.times) > INTEGRATION.most_steps:
                return None
            trajectory = run.advance(len(run.times))
        return laps_between(trajectory, 0.0, [end])[0].guess()
