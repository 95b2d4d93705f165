"""The cycle that a start lies on, or that its trajectory settles to."""

import contextlib
from collections.abc import Iterator

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import NoCycleError
from gmperiodic.models.model import Model
from gmperiodic.orbits import fate
from gmperiodic.orbits.closing import close, close_neutral, distance, is_neutral, same, try_close
from gmperiodic.orbits.cycle import Cycle
from gmperiodic.orbits.hopf import field_round, nudges, small_cycle
from gmperiodic.orbits.trajectory import Lap, Run, Trajectory, closest_laps, field_at

MOST_STEPS = 50_000
# A point within this share of a cycle's extent is taken to mean that cycle.
NEAR = 0.05
# A lap with a smaller gap than this closes as well as the integration can tell.
_CLOSED = 1e-5


def from_state(model: Model, state: Floats, period: float | None = None) -> Cycle:
    """The cycle near `state`, or else the one that it leads to, forwards or backwards in time."""
    field = field_round(model, state)
    centre = fate.steady_state_near(field, field.to_working(state), 1e-5)
    if centre is not None:
        return from_steady_state(model, field.to_states(centre), period)
    forward, backward = run_from(model, state), run_from(model, state, -1)
    # In the plane an unstable cycle attracts in reversed time, which helps nowhere else.
    planar = len(field.present) == 2
    for run in [forward, backward] if planar else [forward]:
        if cycle := cycle_at(run, period):
            return cycle
    try:
        return settle(forward, period)
    except NoCycleError as failure:
        if planar and failure.reason != "no-convergence":
            with contextlib.suppress(NoCycleError):
                return settle(backward, steps=MOST_STEPS // 10)
        raise failure from None


def from_steady_state(model: Model, state: Floats, period: float | None = None) -> Cycle:
    """The small cycle round a steady state, or else one that is reached from beside it."""
    if cycle := small_cycle(model, state, 2 * np.pi / period if period else 0.0):
        return cycle
    failures = []
    for beside in nudges(model, state):
        try:
            return from_state(model, beside, period)
        except NoCycleError as failure:
            failures.append(failure)
    raise failures[0]


def run_from(model: Model, state: Floats, direction: int = 1, tolerance: float = 1e-9) -> Run:
    """An integration from `state`, in coordinates that suit it."""
    field = field_at(model, state)
    return Run(field, field.to_working(state), direction, tolerance)


def fits(period: float, wanted: float) -> bool:
    """Whether a period is near enough to be the one that the user guessed."""
    return 0.75 < period / wanted < 1 / 0.75


def cycle_at(run: Run, period: float | None) -> Cycle | None:
    """The cycle, stable or not, that passes near the start of a fresh `run`.

    A lap that lasts about `period` is believed even if its cycle lies further off.
    """
    state = run.field.to_states(run.points[0])
    trajectory, laps = _first_laps(run, period)
    if period is None:
        # Chaos is dense with cycles of many turns, so these must pass nearer to count.
        tries = [(lap, NEAR / (1 + laps.index(lap)) ** 2) for lap in closest_laps(laps)]
    else:
        timely = sorted((lap for lap in laps if fits(lap.period, period)), key=lambda lap: lap.gap)
        whole = [Lap(trajectory, 0.0, period)] if trajectory.times[-1] > period else []
        tries = [(lap, np.inf) for lap in timely[:2] + whole]
    best, nearest = None, np.inf
    for lap, reach in tries:
        if lap.gap < _CLOSED and (neutral := close_neutral(lap.guess(), state)):
            # A lap of several turns has a shorter one before it.
            return neutral if period is None else cycle_at(run, None) or neutral
        cycle = try_close(lap.guess()) if lap.gap < 10 * reach else None
        if cycle is None or is_neutral(cycle) or not (period is None or divides(cycle, period)):
            continue
        if (away := distance(cycle, state)) < min(reach, nearest / 2):
            best, nearest = cycle, away
        if nearest < 1e-6:
            break
    return best


def divides(cycle: Cycle, period: float) -> bool:
    """Whether `period` is roughly the cycle's, or a multiple of it."""
    return fits(cycle.period * max(1, round(period / cycle.period)), period)


def _first_laps(run: Run, period: float | None) -> tuple[Trajectory, list[Lap]]:
    """Enough of the run to see its first returns: one in the plane, and more beyond it."""
    turns = 1 if len(run.points[0]) == 2 else 8
    while True:
        trajectory = run.advance(max(200, len(run.times) // 2))
        laps = trajectory.laps(0)
        if period is None:
            enough = len(laps) >= turns or len(run.times) > 3000 * min(turns, 2)
            enough |= any(lap.gap < _CLOSED for lap in laps)
        else:
            enough = trajectory.times[-1] > 1.4 * period or len(run.times) > MOST_STEPS // 3
        if enough or run.ended or fate.resting_point(trajectory) is not None:
            return trajectory, laps


def settle(run: Run, period: float | None = None, steps: int = MOST_STEPS) -> Cycle:
    """The cycle that attracts `run`, or one of about `period` that it passes on the way.

    Newton's method is tried on the latest laps whenever the run has grown by half, so a slow
    approach need not be waited out. Raises NoCycleError with the trajectory's fate.
    """
    earlier: list[Cycle] = []
    collapses = 0
    for trajectory in _stages(run, steps):
        laps = trajectory.laps(-1)
        if period is not None and (cycle := _passed_cycle(trajectory, period)):
            return cycle
        latest = closest_laps(laps)
        found, collapsed = _close_all(latest)
        if latest and latest[-1].gap < _CLOSED and all(map(is_neutral, found)):
            if cycle := _neutral_attractor(run, latest[-1]):
                return cycle
        collapses = collapses + 1 if collapsed and not found else 0
        if collapses or (latest and not found and len(laps) > 8):
            found = _round_focus(latest[0], sure=collapses >= 3)
        found = [cycle for cycle in found if _attracts(cycle, trajectory)]
        for cycle in found:
            away = distance(cycle, run.field.to_states(trajectory.z[:, -1]))
            if away < NEAR / 5 or any(same(cycle, other) for other in earlier):
                return cycle
        earlier = found
    raise fate.why_unsettled(trajectory)


def _stages(run: Run, steps: int) -> Iterator[Trajectory]:
    """Ever longer trajectories, until the steps are used up or the fate is plain."""
    while True:
        trajectory = run.advance(max(200, min(len(run.times) // 2, steps - len(run.times))))
        if (centre := fate.resting_point(trajectory)) is not None:
            raise fate.steady(run.field, centre, trajectory.units)
        if run.ended:
            raise fate.why_ended(trajectory)
        yield trajectory
        if len(run.times) >= steps:
            return


def _close_all(laps: list[Lap]) -> tuple[list[Cycle], bool]:
    """The cycles that the laps lead to, and whether any lap collapsed to a steady state."""
    found, collapsed = [], False
    for lap in laps:
        try:
            found.append(close(lap.guess()))
        except NoCycleError as error:
            collapsed |= error.reason == "steady-state"
    return found, collapsed


def _attracts(cycle: Cycle, trajectory: Trajectory) -> bool:
    """Whether the cycle can be the trajectory's limit. Absent species cannot upset it."""
    floquet, orbit = cycle.floquet, cycle._orbit
    repelling = trajectory.direction * floquet.log_abs_multipliers > floquet.errors
    invaders = (
        trajectory.direction * orbit.mean(orbit.field.invasion_rates(orbit.values)) > 0
        if len(orbit.field.absent)
        else np.zeros(0)
    )
    if repelling.sum() > invaders.sum() or is_neutral(cycle):
        return False
    ends = trajectory.field.to_states(trajectory.z[:, [len(trajectory.times) // 2, -1]])
    before, now = (distance(cycle, state) for state in ends.T)
    return now < NEAR or now < 2 * before


def _passed_cycle(trajectory: Trajectory, period: float) -> Cycle | None:
    """A cycle of about `period` from the best near-return in the latest part of the trajectory."""
    count, laps = len(trajectory.times), []
    for end in trajectory.times[np.linspace(count // 2, count - 1, 24).astype(int)]:
        part = trajectory.between(max(0.0, end - 1.5 * period), end)
        laps += [lap for lap in part.laps(-1) if fits(lap.period, period)]
    for lap in sorted(laps, key=lambda lap: lap.gap)[:2]:
        cycle = try_close(lap.guess())
        if cycle is not None and fits(cycle.period, period) and not is_neutral(cycle):
            return cycle
    return None


def _round_focus(lap: Lap, sure: bool) -> list[Cycle]:
    """The small cycle round an unstable focus inside the lap.

    If we are `sure` that laps collapse, and they shrink round a stable one, that is their fate.
    """
    trajectory, field = lap.trajectory, lap.trajectory.field
    middle = np.trapezoid(lap.part.z, lap.part.times) / lap.period
    extent = np.ptp(lap.part.z / trajectory.units[:, None], axis=1).max()
    centre = fate.steady_state_near(field, middle, extent * trajectory.units)
    if centre is None:
        return []
    if fate.repels(trajectory, centre):
        cycle = small_cycle(field.model, field.to_states(centre), 2 * np.pi / lap.period)
        return [] if cycle is None else [cycle]
    away = np.abs((trajectory.z.T - centre) / trajectory.units).max(axis=1)
    if sure and (np.diff([part.max() for part in np.array_split(away, 4)]) < 0).all():
        raise fate.steady(field, centre, trajectory.units)
    return []


def _neutral_attractor(run: Run, lap: Lap) -> Cycle | None:
    """The one of a family of cycles that the run ends on, as when a total is conserved.

    The integration's own error would pick a neighbour, so it is repeated with more care.
    """
    if (
        close_neutral(lap.guess(), run.field.to_states(lap.part.z[:, :: run.direction][:, 0]))
        is None
    ):
        return None
    careful = Run(run.field, run.points[0], run.direction, 1e-13)
    while True:
        trajectory = careful.advance(1000)
        if (
            careful.ended
            or trajectory.times[-1] > 2 * lap.end
            or len(careful.times) > 2 * MOST_STEPS
        ):
            break
    for last in closest_laps(trajectory.laps(-1))[::-1]:
        state = run.field.to_states(last.part.z[:, :: run.direction][:, 0])
        if cycle := close_neutral(last.guess(), state):
            return cycle
    return None
