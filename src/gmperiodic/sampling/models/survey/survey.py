"""The fate of a small push from a model's steady state, and the cycles within a limit of swing."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from gmperiodic._core.binding import Struct
from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.budget import limited
from gmperiodic.dynamics.equilibria.newton import steady_from
from gmperiodic.dynamics.integrate.integrator import Integrator
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.from_guess import distance, is_neutral, same, try_cycle_near
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search.attractor import settle
from gmperiodic.dynamics.search.return_map import (
    Met,
    Scan,
    cycle_of_lap,
    scan_models,
    scan_round,
    scan_settings,
)
from gmperiodic.dynamics.search.settings import INTEGRATION
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import NoCycleError, Reason, SolveError
from gmperiodic.sampling.models.survey.fate import Fate
from gmperiodic.sampling.models.survey.settings import (
    MOST_WORK,
    RUNS,
    SCAN,
    SCAN_AMONG_SEVERAL,
    UNFOLDING,
)
from gmperiodic.sampling.models.survey.unfolding import crossings
from gmperiodic.stability.eigenvalues import rounding
from gmperiodic.stability.verdict import Verdict, growth_signs

_SAME = 1e-6  # Steady states that differ by less than this share are one.
_CORNERS = np.exp([[3.0, 3.0], [-3.0, -3.0], [3.0, -3.0], [-3.0, 3.0]])


@dataclass
class Survey:
    """The `fate` of the push, the `cycles` by period, and which of them the push has `reached`.

    If the search was `cut_short`, cycles may be missing.
    """

    fate: Fate = Fate.UNDECIDED
    cycles: list[SolvedCycle] = field(default_factory=list)
    reached: SolvedCycle | None = None
    cut_short: bool = False


@dataclass(frozen=True, eq=False)
class FamilySearch:
    """Surveys the model of `system` at any parameters, as far as a density's `swing`."""

    system: System
    swing: float

    @cached_property
    def limits(self) -> Floats:
        """The widest range of each working coordinate."""
        return np.where(self.system.logged, math.log(self.swing), self.swing)

    @cached_property
    def scan_settings(self) -> tuple[Struct, Struct]:
        """In the plane: round a steady state that is alone, and round one of several."""
        return scan_settings(SCAN, self.limits), scan_settings(SCAN_AMONG_SEVERAL, self.limits)

    def steady_states(self, there: System, guesses: Floats) -> Floats:
        """The different steady states (k, n) with all species that `guesses` (m, n) lead to."""
        kept: list[list[float]] = []
        for state in steady_from(there.plain, guesses, self._kinds).tolist():
            pairs = (zip(state, other, strict=True) for other in kept)
            if not any(
                all(math.isclose(a, b, rel_tol=_SAME, abs_tol=1e-12) for a, b in one)
                for one in pairs
            ):
                kept.append(state)
        return np.array(kept).reshape(-1, len(self._kinds))

    @cached_property
    def _kinds(self) -> NDArray[np.int8]:
        return (2 * self.system.logged).astype(np.int8)

    def scans(self, values: Floats, guesses: Floats) -> list[Scan | None]:
        """For m models at once: the scan of each that is planar and has one steady state.

        `values` (m, k) are the system's first k parameters, and `guesses` are (m, g, n).
        """
        if len(self._kinds) > 2:
            return [None] * len(values)
        return scan_models(
            self.system, self.scan_settings[0], self._kinds, values, _with_corners(guesses)
        )

    @np.errstate(all="ignore")
    def survey(self, there: System, guesses: Floats, scan: Scan | None = None) -> Survey:
        """That of the system `there`, round the first steady state that `guesses` lead to.

        Its `scan` saves time, if that is known.
        """
        search = _Search(self, there)
        with limited(work=MOST_WORK) as limit:
            try:
                search.run(guesses, scan)
            except (SolveError, np.linalg.LinAlgError):
                search.found.cut_short = True
        search.found.cut_short |= limit.reached
        search.found.cycles.sort(key=lambda cycle: cycle.period)
        return search.found


class _Search:
    """One survey under way. What it has `found` holds whenever it is cut short."""

    def __init__(self, family: FamilySearch, there: System) -> None:
        self.family, self.system, self.limits, self.found = family, there, family.limits, Survey()

    def run(self, guesses: Floats, scan: Scan | None) -> None:
        if scan is not None and self._add_scanned(scan, decides=True):
            return
        self.centre = self.system.to_working(guesses[0])
        planar = guesses.shape[1] == 2
        tried = _with_corners(guesses) if planar else guesses
        states = self.family.steady_states(self.system, tried)
        if not len(states):
            fate, self.found.reached = self._follow(self.centre, INTEGRATION.most_steps)
            self.found.fate = Fate.STEADY if fate == Fate.ELSEWHERE else fate
            return
        self.centre, *others = np.ascontiguousarray(self.system.to_working(states.T).T)
        if planar:
            settings = self.family.scan_settings[bool(others)]
            scans = [
                scan_round(self.system, z, settings)[0]
                for z in [self.centre] * (scan is None) + others
            ]
            whole = [self._add_scanned(one, scan is None and one is scans[0]) for one in scans]
            if whole == [True] and not others:
                return
        self._search_space(unfold=not planar)

    def _add_scanned(self, scan: Scan, decides: bool) -> bool:
        """Add the cycles round a steady state in the plane, and tell whether that was all."""
        (growth, first, whole, laps), found = scan, self.found
        if decides and growth <= 0:
            found.fate = Fate.STEADY if growth else Fate.UNDECIDED
        elif decides and first == Met.THE_LIMIT:
            found.fate = Fate.COLLAPSE
        for number, lap in enumerate(laps):
            cycle = cycle_of_lap(self.system, lap)
            kept = self._add(cycle)
            whole &= cycle is not None
            found.cut_short |= cycle is None
            if (
                cycle
                and decides
                and growth > 0
                and not number
                and cycle.floquet.verdict == Verdict.STABLE
            ):
                found.fate, found.reached = Fate.CYCLE if kept else Fate.COLLAPSE, kept
        return not growth or (whole and found.fate != Fate.UNDECIDED)

    def _search_space(self, unfold: bool) -> None:
        """Unfold the complex pairs, follow the push unless its fate is known, and push harder."""
        A, found = self.system.linearization(self.centre), self.found
        rates, vectors = np.linalg.eig(A)
        leading = int(rates.real.argmax())
        growth = growth_signs(rates[leading].real, 10 * rounding(A))
        if not growth:
            return
        found.fate = Fate.STEADY if growth < 0 else found.fate
        pairs = sorted(rates[rates.imag > 0].tolist(), key=lambda pair: abs(pair.real / pair.imag))
        for pair in pairs[: UNFOLDING.most_pairs] if unfold else ():
            with limited(work=MOST_WORK / 2 / UNFOLDING.most_pairs) as limit:
                for guess in crossings(self.system, self.centre, pair, self.limits):
                    self._add(try_cycle_near(guess, found.cycles))
            found.cut_short |= limit.reached
        mode = vectors[:, leading]
        mode = (mode / mode[np.flatnonzero(np.abs(mode) > 1e-9)[0]]).real
        mode /= np.abs(mode).max()
        if found.fate == Fate.UNDECIDED:
            found.fate, found.reached = self._push(rates, mode)
        for size, direction in zip(RUNS.kicks, [-mode, *_directions(len(A))], strict=False):
            # Beyond a saddle's other side lies whatever a small push that way would reach.
            size = RUNS.push if growth > 0 and not rates[leading].imag and size < 2 else size
            self._follow(self.centre + size * direction, RUNS.kick_samples)
        for cycle in list(found.cycles) if growth < 0 and unfold else ():
            # A saddle cycle that bounds the steady state's basin has an attractor on its far side.
            if (cycle.floquet.log_abs_multipliers > 0).sum() == 1:
                wave = values_in(self.system, cycle.orbit)[:, 0, 0] - self.centre
                self._follow(self.centre + RUNS.beyond_cycle * wave, RUNS.kick_samples)

    def _push(self, rates: Complexes, mode: Floats) -> tuple[Fate, SolvedCycle | None]:
        growing, size = rates[rates.real > 0], RUNS.push
        if len(growing) == 2 and growing[0].real < RUNS.slow * abs(growing[0].imag):
            # So near a Hopf point, a run would take long to show what the unfolding has found.
            for cycle in self.found.cycles:
                if (
                    cycle.orbit.amplitude < 2 * RUNS.firm_push
                    and cycle.floquet.verdict == Verdict.STABLE
                ):
                    return Fate.CYCLE, cycle
            size = RUNS.firm_push
        return self._follow(self.centre + size * mode, INTEGRATION.most_steps, RUNS.rounds)

    def _follow(self, z: Floats, samples: int, rounds: int = 1) -> tuple[Fate, SolvedCycle | None]:
        """The fate of a run from z. One that is still on its way gets further `rounds`."""
        run = Integrator(self.system, z, 1, RUNS.tolerance)
        run.confine(self.centre - self.limits, self.centre + self.limits)
        run.advance(RUNS.first_samples)
        if run.ended and (np.abs(run.points[-1] - self.centre) > self.limits).any():
            return Fate.COLLAPSE, None
        cycle = self._arrived(run)
        reason: str | None = None
        if self.found.fate == Fate.STEADY and self._is_home(run):
            return Fate.STEADY, None
        if cycle is None and not run.ended:
            try:
                cycle = self._add(settle(run, steps=samples, known=self.found.cycles))
                reason = None if cycle else Reason.EXTINCTION
            except NoCycleError as error:
                reason = (
                    error.reason if error.reason in (Reason.CHAOS, Reason.STEADY_STATE) else None
                )
        if (
            reason == Reason.EXTINCTION
            or (np.ptp([*run.advance(0).bounds(), self.centre], axis=0) > self.limits).any()
        ):
            return Fate.COLLAPSE, None
        if cycle is not None:
            return Fate.CYCLE, cycle
        if reason == Reason.STEADY_STATE:
            return Fate.ELSEWHERE, None
        if not run.ended and _is_stationary(run.advance(0), 3 if reason == Reason.CHAOS else 1):
            return Fate.IRREGULAR, None
        if rounds > 1 and not run.ended:
            return self._follow(run.points[-1], samples, rounds - 1)
        return Fate.IRREGULAR if reason == Reason.CHAOS else Fate.UNDECIDED, None

    def _is_home(self, run: Integrator) -> bool:
        """Whether the run has come well within the smallest cycle round the steady state."""
        room = min([RUNS.firm_push, *(one.orbit.amplitude / 10 for one in self.found.cycles)])
        return bool(np.abs(run.points[-len(run.points) // 8 :] - self.centre).max() < room)

    def _arrived(self, run: Integrator) -> SolvedCycle | None:
        """The stable cycle that is known already, if the run has come to one."""
        states = self.system.to_states(run.points[[-len(run.points) // 8, -1]].T).T
        for cycle in self.found.cycles if not run.ended else ():
            if cycle.floquet.verdict == Verdict.STABLE and all(
                distance(cycle, one) < RUNS.arrived for one in states
            ):
                return cycle
        return None

    def _add(self, cycle: SolvedCycle | None) -> SolvedCycle | None:
        """The cycle as it is listed, if it is isolated and within the limits."""
        if cycle is None or is_neutral(cycle):
            return None
        if not (np.ptp(values_in(self.system, cycle.orbit), axis=(1, 2)) <= self.limits).all():
            return None
        known = next((other for other in self.found.cycles if same(cycle, other)), None)
        self.found.cycles += [] if known else [cycle]
        return known or cycle


def plain_fate(scan: Scan | None) -> Fate | None:
    """That of a model whose `scan` leaves nothing more to find, so that growth means collapse."""
    if scan is None or not scan.is_whole or len(scan.cycles):
        return None
    return (None, Fate.COLLAPSE, Fate.STEADY)[scan.growth]


def _with_corners(guesses: Floats) -> Floats:
    """In the plane, further steady states are sought from all sides of the first guess."""
    return np.ascontiguousarray(np.concatenate([guesses, guesses[..., :1, :] * _CORNERS], axis=-2))


def values_in(system: System, orbit: Orbit) -> Floats:
    """The orbit's nodes in the coordinates of `system`."""
    if orbit.system is system:
        return orbit.values
    return np.ascontiguousarray(system.to_working(orbit.system.to_states(orbit.values)))


def _is_stationary(trajectory: Trajectory, slack: float) -> bool:
    """Whether a run covers the same ranges in its last third as in the one before."""
    middle, last = trajectory.bounds(1 / 3, 2 / 3), trajectory.bounds(2 / 3)
    drift = np.abs(middle - last).max(axis=0)
    return bool((drift <= slack * RUNS.stationary * (last[1] - last[0]) + 1e-9).all())


@cache
def _directions(n: int) -> Floats:
    """Two that are as good as random, and opposite."""
    one = np.sin(1 + np.arange(1, n + 1) ** 2.0)
    return np.outer([1, -1], one / np.abs(one).max())
