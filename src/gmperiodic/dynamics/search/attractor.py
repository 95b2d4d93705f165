"""The cycle that a trajectory settles to."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gmperiodic._support.arrays import Bools
from gmperiodic.dynamics.equilibria.newton import steady_state_near
from gmperiodic.dynamics.integrate.integrator import Integrator
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.from_guess import (
    distance,
    is_neutral,
    neutral_cycle_near,
    same,
    try_cycle_near,
)
from gmperiodic.dynamics.orbits.multipliers import invader_multipliers
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search import diagnosis
from gmperiodic.dynamics.search.laps import Lap, closest_laps, lap_from_lull, laps_of
from gmperiodic.dynamics.search.near_hopf import small_cycle
from gmperiodic.dynamics.search.settings import FATES, INTEGRATION, LAPS, MATCHING
from gmperiodic.dynamics.system.absent import without
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, InputError, NoCycleError, Reason
from gmperiodic.stability.floquet import widened
from gmperiodic.stability.verdict import Verdict


def fits(period: float, wanted: float) -> bool:
    """Whether a period is near enough to be the one that the user guessed."""
    return MATCHING.period_ratio < period / wanted < 1 / MATCHING.period_ratio


def settle(
    run: Integrator,
    period: float | None = None,
    steps: int = INTEGRATION.most_steps,
    known: Sequence[SolvedCycle] = (),
) -> SolvedCycle:
    """The cycle that attracts `run`, or one of about `period` that it passes on the way.

    Newton's method is tried on the latest laps whenever the run has grown by half, so a slow
    approach need not be waited out. Raises NoCycleError with the trajectory's fate.
    """
    earlier: list[SolvedCycle] = []
    failures, repelled = 0, False
    for trajectory in _stages(run, steps):
        if period is not None and (cycle := _passed_cycle(trajectory, period)):
            return cycle
        if not run.confined and (cycle := _cycle_of_survivors(trajectory)):
            return cycle
        returns = laps_of(trajectory, -1)
        # Chaos is dense with unstable cycles, which are dear to close, and it forgets any error.
        laps = closest_laps(returns)
        laps = [lap for lap in laps if _recurs(lap, returns) or (lap is laps[0] and not repelled)]
        if repelled and len(returns) > LAPS.first_returns and not laps:
            run.loosen(INTEGRATION.rough)
        found = [cycle for lap in laps if (cycle := try_cycle_near(lap.guess(), known))]
        closed = laps and laps[-1].gap < LAPS.closed and all(map(is_neutral, found))
        if closed and (cycle := _neutral_attractor(run, laps[-1])):
            return cycle
        repelled |= len(trajectory.z) + run.system.is_forced > 2 and any(map(_is_saddle, found))
        failures = failures + 1 if laps and not found else 0
        if failures and not run.system.is_forced:
            found = _round_focus(laps[0], sure=failures >= FATES.failures)
        found = [cycle for cycle in found if _attracts(cycle, trajectory)]
        for cycle in found:
            away = distance(cycle, run.system.to_states(trajectory.z[:, -1]), trajectory.times[-1])
            arrived = away < MATCHING.arrived and not is_neutral(cycle)
            if arrived or any(same(cycle, other) for other in earlier):
                return cycle
        earlier = found
    failure = diagnosis.why_unsettled(trajectory)
    if failure.reason == Reason.NO_CONVERGENCE and (cycle := _long_cycle(run, steps)):
        return cycle
    raise failure


def _long_cycle(run: Integrator, steps: int) -> SolvedCycle | None:
    """One with more turns than are usually looked at, as a burst of a hundred spikes has."""
    for _ in () if run.system.is_forced or len(run.system.scale) < 3 else range(LAPS.long_runs):
        trajectory = run.advance(steps)
        lap = None if run.ended else lap_from_lull(trajectory)
        if lap is not None:
            cycle = try_cycle_near(lap.guess())
            return (
                cycle if cycle and not is_neutral(cycle) and _attracts(cycle, trajectory) else None
            )
    return None


def _stages(run: Integrator, steps: int) -> Iterator[Trajectory]:
    """Ever longer trajectories, until the steps are used up or the fate is plain."""
    while True:
        trajectory = run.advance(
            max(INTEGRATION.first_steps, min(len(run.times) // 2, steps - len(run.times)))
        )
        if (centre := diagnosis.resting_point(trajectory)) is not None:
            raise diagnosis.steady_state_error(run.system, centre, trajectory.units)
        if run.ended:
            raise diagnosis.why_ended(run)
        yield trajectory
        if len(run.times) >= steps:
            return


def _is_saddle(cycle: SolvedCycle) -> bool:
    return cycle.floquet.verdict == Verdict.UNSTABLE and not is_neutral(cycle)


def _recurs(lap: Lap, returns: list[Lap]) -> bool:
    """Whether the lap all but closes, or nearly does and the one before it did too."""
    twice = (one for one in returns if abs(one.period / lap.period - 2) < LAPS.same_period)
    return lap.gap < LAPS.sure or (
        lap.gap < LAPS.likely and any(one.gap < LAPS.recurring for one in twice)
    )


def _attracts(cycle: SolvedCycle, trajectory: Trajectory) -> bool:
    """Whether the cycle can be the trajectory's limit. An absent species cannot upset it."""
    floquet, direction = cycle.floquet, trajectory.direction
    repelling = (direction * floquet.log_abs_multipliers > floquet.errors).sum()
    invading = (direction * invader_multipliers(cycle.orbit).log_abs_multipliers > 0).sum()
    if repelling > invading:
        return False
    chosen = [len(trajectory.times) // 2, -1]
    ends = trajectory.system.to_states(trajectory.z[:, chosen])
    before, now = map(partial(distance, cycle), ends.T, trajectory.times[chosen])
    return now < max(MATCHING.near, 2 * before)


def _passed_cycle(trajectory: Trajectory, period: float) -> SolvedCycle | None:
    """A cycle of about `period` from the best near-return in the latest part of the trajectory."""
    count, laps = len(trajectory.times), []
    for end in trajectory.times[np.linspace(count // 2, count - 1, 24).astype(int)]:
        part = trajectory.between(
            max(trajectory.times[0], end - 1.5 * period - (trajectory.system.period or 0)), end
        )
        laps += [lap for lap in laps_of(part, -1) if fits(lap.period, period)]
    for lap in sorted(laps, key=lambda lap: lap.gap)[:2]:
        cycle = try_cycle_near(lap.guess())
        if cycle is not None and fits(cycle.period, period) and not is_neutral(cycle):
            return cycle
    return None


def _round_focus(lap: Lap, sure: bool) -> list[SolvedCycle]:
    """The small cycle round an unstable focus inside the lap.

    If we are `sure` that no lap closes, and they spiral in to a stable one, that is their fate.
    """
    trajectory, system = lap.trajectory, lap.trajectory.system
    middle = np.asarray(np.trapezoid(lap.part.z, lap.part.times)) / lap.period
    extent = np.ptp(lap.part.z / trajectory.units[:, None], axis=1).max()
    centre = steady_state_near(system, middle, extent * trajectory.units)
    if centre is None:
        return []
    if diagnosis.repels(system, centre, trajectory.direction):
        cycle = small_cycle(system, system.to_states(centre), 2 * np.pi / lap.period)
        return [] if cycle is None else [cycle]
    if sure and diagnosis.spirals_in(lap, centre):
        raise diagnosis.steady_state_error(system, centre, trajectory.units)
    return []


def _neutral_attractor(run: Integrator, lap: Lap) -> SolvedCycle | None:
    """The one of a family of cycles that the run ends on, as when a total is conserved.

    The integration's own error would pick a neighbour, so it is repeated with more care.
    """
    rough = neutral_cycle_near(lap.guess())
    if rough is None:
        return None
    careful = Integrator(
        run.system, run.points[0], run.direction, INTEGRATION.careful, run.times[0]
    )
    while (
        not careful.ended
        and careful.times[-1] < 2 * lap.end
        and len(careful.times) < INTEGRATION.most_steps
    ):
        careful.advance(1000)
    laps = closest_laps(laps_of(careful.advance(0), -1))
    cycle = neutral_cycle_near(laps[-1].guess()) if laps else None
    if cycle is None:
        return None
    # The careful run is 10,000 times as exact, and we count on a hundredth of that.
    change = np.abs(cycle.floquet.log_abs_multipliers - rough.floquet.log_abs_multipliers) / 100
    period_error = cycle.period_error + abs(cycle.period - rough.period) / 100
    return replace(cycle, floquet=widened(cycle.floquet, change), period_error=period_error)


def _cycle_of_survivors(trajectory: Trajectory) -> SolvedCycle | None:
    """The cycle that the other species are on while some die out and cannot come back."""
    system = trajectory.system
    peaks = trajectory.quarters[1]
    dying = (
        system.logged
        & (np.diff(peaks, axis=0) < 0).all(axis=0)
        & (peaks[-1] < peaks[0] - FATES.dying)
    )
    if trajectory.direction < 0 or not dying.any() or not _has_room(system, dying):
        return None
    survivors = replace(trajectory, system=without(system, dying), z=trajectory.z[~dying])
    for lap in closest_laps(laps_of(survivors, -1)):
        cycle = try_cycle_near(lap.guess()) if lap.gap < LAPS.recurring else None
        if cycle is not None and _attracts(cycle, survivors) and _excludes(cycle, system, dying):
            return cycle
    return None


def settle_survivors(run: Integrator) -> SolvedCycle | None:
    """The cycle of the other species, if some died out so fast that it ended `run`."""
    system = run.system
    state = system.to_states(run.points[-1])
    dead = diagnosis.vanished(system, run.points[-1])
    if not run.ended or not dead.any() or not _has_room(system, dead):
        return None
    state[system.present[dead]] = 0
    try:
        cycle = settle(Integrator.at(system, state, run.times[-1]))
    except (NoCycleError, InputError):
        return None
    return cycle if _excludes(cycle, system, dead) else None


def _has_room(system: System, lost: Bools) -> bool:
    """Whether the rest can have a cycle."""
    return system.is_forced or int((~lost).sum()) > 1


def _excludes(cycle: SolvedCycle, system: System, dying: Bools) -> bool:
    """Whether the `dying` cannot invade the cycle of the rest. If so, the user is told of them."""
    repelled = (invader_multipliers(cycle.orbit).log_abs_multipliers < 0).sum()
    if repelled < dying.sum() or is_neutral(cycle):
        return False
    warnings.warn(
        f"The trajectory ends in the extinction of {diagnosis.names(system, dying)}, so this is "
        "a cycle of the rest: try another start or other parameters for a cycle of all.",
        AccuracyWarning,
        stacklevel=2,
    )
    return True
