"""The cycles of a forced model, from where runs nearly return after a few forcing periods."""

from collections.abc import Iterator, Sequence

import numpy as np

from gmperiodic.arrays import Bools, Floats
from gmperiodic.errors import InputError, NoCycleError
from gmperiodic.models.model import Model
from gmperiodic.models.working import clock_period, is_feasible, made_feasible, start_of
from gmperiodic.specific.collocation.orbit import Orbit, node_phases
from gmperiodic.specific.coordinates import Field
from gmperiodic.specific.cycles.from_guess import is_neutral, try_close
from gmperiodic.specific.cycles.original import OriginalCycle
from gmperiodic.specific.cycles.solved import SolvedCycle
from gmperiodic.specific.integration.integrator import Integrator
from gmperiodic.specific.search.attractor import settle
from gmperiodic.specific.search.findings import Findings
from gmperiodic.specific.search.laps import Lap
from gmperiodic.specific.search.settings import INTEGRATION, SEASONS, STARTS
from gmperiodic.specific.steady.faces import faces_of
from gmperiodic.stability.verdict import Verdict


def multiple_of(model: Model, period: float) -> int:
    """The number of forcing periods that a user's `period` means."""
    forcing = clock_period(model) or period
    count = round(period / forcing)
    if not count or abs(period / forcing - count) > 0.25:
        raise InputError(
            f"A forced cycle cannot have the period {period:g}: give a multiple of {forcing:.10g}, "
            "the period of the forcing."
        )
    return count


def search_seasons(found: Findings, model: Model, lengths: Sequence[int]) -> None:
    """Add the cycles of so many forcing periods, and those from which some species are absent."""
    start = start_of(model)
    start = made_feasible(model, np.where(model.positive & (start <= 0), 1e-3, start))
    _Search(found, model, start).everywhere(lengths)
    scale = np.where(start == 0, 1.0, np.abs(start))
    for absent in faces_of(Field.plain(model), scale, model.positive, STARTS.most_faces)[0].T[1:]:
        try:
            _Search(found, model, np.where(absent, 0.0, start)).at_home()
        except (NoCycleError, InputError):  # The rates may be undefined there.
            continue
    found.neutral = any(map(is_neutral, found.cycles))


class _Search:
    """Among the species that are present in `start`, which is a state at time 0."""

    def __init__(self, found: Findings, model: Model, start: Floats) -> None:
        self.found, self.period = found, clock_period(model) or 0.0
        first = Integrator.at(model, start)
        self.start, self.field, self.own = first.points[0], first.field, first.field.own
        self.home = self._strobes(self.start)

    def _strobes(self, z: Floats, periods: int = SEASONS.periods) -> Floats:
        """The state (k, n) after each period of a run, as far as it gets."""
        run = Integrator(self.field, z, 1, INTEGRATION.rough)
        return run.at_times(np.arange(periods + 1.0) * self.period)

    def at_home(self) -> None:
        """The cycle of one period that the run from the start circles or leads to."""
        if not self._add(self._lap(self.home[-1], 1)):
            self._add(self._level(self.home[len(self.home) // 2 :].mean(axis=0)))

    def everywhere(self, lengths: Sequence[int]) -> None:
        """What runs from all round the start pass by, and what becomes of the rest."""
        self.at_home()
        self._add(self._level(self.start))
        runs = [self.home, *map(self._strobes, self._kicked())]
        for length in lengths:
            self._near_returns(runs, length)
        ends = [run[-1] for run in runs]
        for _ in range(SEASONS.strays):
            ends = [z for z in ends if not self._is_settling(z)]
            if not ends or not self._follow(ends.pop(0)):
                break

    def _kicked(self) -> Iterator[Floats]:
        """Starts round the first cycle, or round the start, in all directions and of all sizes."""
        random, field, own = np.random.default_rng(0), self.field, self.own
        marks = next(filter(len, map(self._marks, self.found.cycles)), self.start[None])
        late = self.home[len(self.home) // 2 :]
        units = np.where(field.logged, 1.0, np.abs([*marks, *late, self.start]).max(axis=0) / 3)
        units = np.where(units > 0, units, 1.0)
        for number, size in enumerate(np.geomspace(*SEASONS.kicks, SEASONS.runs)):
            kick = np.zeros(len(units))
            kick[:own] = random.normal(size=own)
            if number % 2:  # One variable alone, as the others may be far more delicate.
                kick[np.arange(len(kick)) != random.integers(own)] = 0.0
            kick *= size / np.abs(kick).max()
            kick = np.where(field.logged & (kick > SEASONS.highest), -kick, kick)
            state = field.to_states(np.append((marks[0] + units * kick)[:own], self.start[own:]))
            if is_feasible(field.model, state := made_feasible(field.model, state)):
                yield field.to_working(state)

    def _near_returns(self, runs: list[Floats], length: int) -> None:
        """Try the best returns after `length` periods that are not those of a shorter cycle."""
        states, gaps, extents = [], [], []
        for run in (run for run in runs if len(run) > length + 1):
            laps = np.lib.stride_tricks.sliding_window_view(run[:, : self.own], length + 1, axis=0)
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
            cycle = self._add(self._lap(best, length))
            tried = self._strobes(best, length - 1)
            marks = tried if cycle is None else np.vstack([tried, self._marks(cycle)])
            gap[self._near(z, marks, extent)] = np.inf

    def _near(self, z: Floats, marks: Floats, extent: Floats | float) -> Bools:
        away = np.abs(z[:, None, : self.own] - marks[:, : self.own]).max(axis=2)
        return np.asarray(away.min(axis=1, initial=np.inf) < SEASONS.known * extent)

    def _marks(self, cycle: SolvedCycle) -> Floats:
        """A cycle's states (k, n) at whole periods, if it is of the same species."""
        if len(cycle.orbit.values) != len(self.start):
            return np.empty((0, len(self.start)))
        original = OriginalCycle(cycle)
        times = self.period * np.arange(original.multiple or 1)
        states = cycle.orbit.field.to_states(original.working(times))
        return self.field.to_working(states).T

    def _is_settling(self, z: Floats) -> bool:
        stable = (one for one in self.found.cycles if one.floquet.verdict == Verdict.STABLE)
        return any(self._near(z[None], self._marks(one), 3.0)[0] for one in stable)

    def _follow(self, z: Floats) -> bool:
        """Find a run's fate, and tell whether another may have a different one."""
        try:
            self.found.add(settle(Integrator(self.field, z)))
        except NoCycleError as failure:
            self.found.failures.append(failure)
            return False
        return True

    def _add(self, guess: Orbit | None) -> SolvedCycle | None:
        cycle = None if guess is None else try_close(guess)
        if cycle is not None and not (
            is_neutral(cycle) and any(map(is_neutral, self.found.cycles))
        ):
            self.found.add(cycle)
        return cycle

    def _lap(self, z: Floats, length: int) -> Orbit | None:
        run, end = Integrator(self.field, z), length * self.period
        trajectory = run.advance(INTEGRATION.first_steps)
        while trajectory.times[-1] < end:
            if run.ended or len(run.times) > INTEGRATION.most_steps:
                return None
            trajectory = run.advance(len(run.times))
        return Lap(trajectory, 0.0, end).guess()

    def _level(self, z: Floats) -> Orbit:
        """A guess that stays at z while the clock goes round."""
        mesh = np.linspace(0, 1, 17)
        angles = 2 * np.pi * node_phases(mesh)
        values = z[:, None, None] + np.zeros_like(angles)
        values[self.own :] = [np.cos(angles), np.sin(angles)] / self.field.scale[
            self.own :, None, None
        ]
        return Orbit(self.field, np.diff(mesh), values, self.period)
