"""The cycle that a starting point lies near, or else leads to."""

import contextlib
from collections.abc import Sequence

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.equilibria.newton import steady_state_near
from gmperiodic.dynamics.integrate.integrator import Integrator
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.from_guess import (
    distance,
    is_neutral,
    neutral_cycle_near,
    try_cycle_near,
)
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search import diagnosis
from gmperiodic.dynamics.search.attractor import fits, settle, settle_survivors
from gmperiodic.dynamics.search.laps import Lap, closest_laps, laps_between, laps_of
from gmperiodic.dynamics.search.near_hopf import nudges, scaled_round, small_cycle
from gmperiodic.dynamics.search.settings import INTEGRATION, LAPS, MATCHING, STARTS
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import NoCycleError, Reason


def from_state(
    system: System,
    state: Floats,
    period: float | None,
    near: float,
    time: float = 0.0,
    known: Sequence[SolvedCycle] = (),
) -> SolvedCycle:
    """The cycle within `near` of `state` at that `time`, or else the one that it leads to."""
    run = Integrator.at(system, state, time)
    if run.system.is_forced:
        return _from_run(run, period, near)
    state = run.system.to_states(run.points[0])
    system = scaled_round(system, state)
    centre = steady_state_near(system, system.to_working(state), STARTS.at_rest)
    if centre is None:
        return _from_run(run, period, near, known)
    state = system.to_states(centre)
    if cycle := small_cycle(system, state, 2 * np.pi / period if period else 0.0):
        return cycle
    failure = diagnosis.steady_state_error(system, centre, 1.0)
    for beside in nudges(system, state):
        try:
            if not is_neutral(
                cycle := _from_run(Integrator.at(system, beside), period, MATCHING.very_near)
            ):
                return cycle
        except NoCycleError as error:
            if error.reason != Reason.STEADY_STATE or diagnosis.repels(run.system, run.points[0]):
                failure = error
    raise failure


def divides(cycle: SolvedCycle, period: float) -> bool:
    """Whether `period` is roughly the cycle's, or a multiple of it."""
    return fits(cycle.period * max(1, round(period / cycle.period)), period)


def _is_planar(system: System) -> bool:
    return len(system.scale) == 2 and not system.is_forced


def _from_run(
    forward: Integrator, period: float | None, near: float, known: Sequence[SolvedCycle] = ()
) -> SolvedCycle:
    system, z = forward.system, forward.points[0]
    # In the plane an unstable cycle attracts in reversed time, which helps nowhere else.
    backward = Integrator(system, z, -1, forward.tolerance) if _is_planar(system) else None
    for run in filter(None, [forward, backward]):
        if cycle := _cycle_near_start(run, period, near, known):
            return cycle
    try:
        return settle(forward, period, known=known)
    except NoCycleError as error:
        if error.reason == Reason.CHAOS:
            raise
        failure = error
    if failure.reason == Reason.EXTINCTION and (cycle := settle_survivors(forward)):
        return cycle
    with contextlib.suppress(NoCycleError):
        if backward:
            return settle(backward, steps=INTEGRATION.most_steps // 10)
    if forward.tolerance > INTEGRATION.careful and any(
        map(diagnosis.grazed_saddle, filter(None, [forward, backward]))
    ):
        with contextlib.suppress(NoCycleError):
            return _from_run(
                Integrator(system, z, 1, INTEGRATION.careful, forward.times[0]), period, near
            )
    raise failure


def _cycle_near_start(
    run: Integrator, period: float | None, near: float, known: Sequence[SolvedCycle]
) -> SolvedCycle | None:
    """The cycle, stable or not, that passes near the start of `run`.

    A lap that lasts about `period` is believed even if its cycle lies further off.
    """
    state = run.system.to_states(run.points[0])
    trajectory, laps = _first_laps(run, period)
    closed = next((lap for lap in laps if lap.gap < LAPS.closed), None)
    if closed and run.direction > 0 and (neutral := neutral_cycle_near(closed.guess())):
        return neutral
    if period is None:
        # Chaos is dense with cycles of many turns, so these must pass nearer to count.
        tries = [
            (lap, near / max(lap.turns, 1 + laps.index(lap)) ** 2) for lap in closest_laps(laps)
        ]
    else:
        timely = sorted((lap for lap in laps if fits(lap.period, period)), key=lambda lap: lap.gap)
        spans_it = run.times[0] == 0 and trajectory.times[-1] > period
        whole = laps_between(trajectory, 0.0, [period] if spans_it else [])
        tries = [(lap, np.inf) for lap in timely[:2] + whole]
    best, nearest = None, np.inf
    for lap, reach in tries:
        cycle = (
            try_cycle_near(lap.guess(), known)
            if lap.gap < MATCHING.magnified * reach and nearest > LAPS.repeating
            else None
        )
        if cycle is None or is_neutral(cycle) or not (period is None or divides(cycle, period)):
            continue
        if (away := distance(cycle, state, run.times[0])) < min(reach, nearest / 2):
            best, nearest = cycle, away
    return best


def _first_laps(run: Integrator, period: float | None) -> tuple[Trajectory, list[Lap]]:
    """Enough of the run to see its first returns: one in the plane, and more beyond it."""
    turns = 1 if _is_planar(run.system) else LAPS.first_returns
    while True:
        trajectory = run.advance(max(INTEGRATION.first_steps, len(run.times) // 2))
        laps = laps_of(trajectory, 0)
        if period is None:
            enough = len(laps) >= turns or len(run.times) > LAPS.samples_a_lap * min(turns, 2)
            enough |= any(lap.gap < LAPS.closed for lap in laps)
        else:
            enough = (
                trajectory.times[-1] - run.times[0] > 1.4 * period + (run.system.period or 0)
                or len(run.times) > INTEGRATION.most_steps // 3
            )
        if enough or run.ended or diagnosis.resting_point(trajectory) is not None:
            return trajectory, laps
