"""One cycle of a specific model, from whatever the user knows about it."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.orbits.from_guess import distance, is_neutral, try_close
from gmperiodic.dynamics.orbits.original import OriginalCycle
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search.all_cycles import cycling_model, search_aloud
from gmperiodic.dynamics.search.effort import deadline_after, searching, why_stopped
from gmperiodic.dynamics.search.from_state import divides, from_state
from gmperiodic.dynamics.search.laps import Lap, closest_laps, laps_of
from gmperiodic.dynamics.search.seasons import multiple_of
from gmperiodic.dynamics.search.settings import MATCHING
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, InputError, NoCycleError, Reason, require_positive
from gmperiodic.models.model import Model, require_specific
from gmperiodic.models.readers.catalog import ModelLike, as_model
from gmperiodic.models.working import (
    clock_period,
    from_original,
    has_clock,
    is_working,
    original,
    start_of,
)
from gmperiodic.stability.floquet import warn_if_doubtful
from gmperiodic.stability.verdict import Verdict

Start = Mapping[str, float] | Sequence[float] | Floats | SteadyState | Cycle


def find_cycle(
    model: ModelLike,
    start: Start | None = None,
    *,
    period: float | None = None,
    trajectory: Any = None,
    timeout: float | None = None,
) -> Cycle:
    """The cycle that passes near `start`, stable or not, or else the one that `start` leads to.

    Parameters
    ----------
    model : Model, str or path-like
        A specific model, its file or its catalog name.
    start : mapping, array_like, SteadyState or Cycle, optional
        A state, a steady state near a Hopf point, or a cycle at nearby parameter values. Without
        one, the model's own is used, and without that a search. It is the state at t = 0, and it
        fixes any conserved totals.
    period : float, optional
        A rough guess, which helps to single out an unstable cycle. A forced cycle must last just
        that many periods of the forcing.
    trajectory : tuple or OdeResult, optional
        In place of `start`: (times (k,), states (n, k)) or a result of `solve_ivp`, whose last lap
        is closed.
    timeout : float, optional
        Seconds after which to give up.

    Returns
    -------
    Cycle
        With its least period and its multipliers.

    Raises
    ------
    NoCycleError
        Its `reason` tells what happened instead.
    InputError
        If the model is generalized, or the start cannot be used.

    Warns
    -----
    AccuracyWarning
        If the multipliers are uncertain, a species dies out on the way, or the cycle is unlike the
        `trajectory`.

    Examples
    --------
    >>> cycle = gm.find_cycle("rosenzweig-macarthur", {"X": 1, "Y": 1})
    >>> print(round(cycle.period, 6), cycle.verdict)
    13.553656 stable
    """
    model = as_model(model)
    require_specific(model)
    period = None if period is None else require_positive("The period", period)
    if trajectory is not None and start is not None:
        raise InputError("Both a start and a trajectory were given: keep one.")
    deadline = deadline_after(timeout)
    if trajectory is not None:
        data = _checked_trajectory(model, trajectory)
        with _giving_up(data.system.model, deadline):
            cycle = _from_trajectory(data, period)
    else:
        point = start.point if isinstance(start, SteadyState | Cycle) else start
        state = None if point is None else model.state(point)
        working = cycling_model(model, state)
        if period and has_clock(working):
            cycle = _of_length(working, start, period, deadline)
        elif start is None:
            cycle = _from_nothing(working, period, deadline, model.start is not None)
        else:
            with _giving_up(working, deadline):
                cycle = _from_start(working, start, period)
    warn_if_doubtful(cycle.floquet)
    return Cycle(cycle)


def _from_start(model: Model, start: Start | None, period: float | None) -> SolvedCycle:
    """A working model has the user's start as its own."""
    if isinstance(start, Cycle):
        return _from_cycle(model, start, period)
    point = start.point if isinstance(start, SteadyState) else start
    state = start_of(model) if is_working(model) or point is None else model.state(point)
    return from_state(model, state, period, MATCHING.near)


def _of_length(model: Model, start: Start | None, period: float, deadline: float) -> SolvedCycle:
    """A forced cycle of just this period: from the start, or else the best that a search finds."""
    length = multiple_of(model, period)
    if start is not None:
        with suppress(NoCycleError), _giving_up(model, deadline):
            cycle = _from_start(model, start, period)
            if OriginalCycle(cycle).multiple == length:
                return cycle
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        found = search_aloud(model, deadline, length)
    fitting = [one for one in found.cycles if OriginalCycle(one).multiple == length]
    if not fitting:
        lengths = sorted({OriginalCycle(one).period for one in found.cycles})
        others = f", but some of {', '.join(f'{T:.6g}' for T in lengths)} were" if lengths else ""
        raise NoCycleError(
            found.stopped
            or f"No cycle of period {period:g} was found{others}: give a start near one, or try "
            "other parameters.",
            Reason.BUDGET if found.stopped else Reason.NONE_FOUND,
        )
    if start is None:
        return fitting[0]
    return min(
        fitting,
        key=lambda one: (
            len(one.orbit.system.absent),
            distance(one, start_of(model)),
        ),
    )


@contextmanager
def _giving_up(model: Model, deadline: float) -> Iterator[None]:
    with searching(model, deadline) as limit:
        yield
    if limit.reached:
        raise NoCycleError(why_stopped(limit, " before it found a cycle"), Reason.BUDGET)


def _from_nothing(
    model: Model, period: float | None, deadline: float, has_start: bool
) -> SolvedCycle:
    """The cycle from the model's own start, or the one in a search that suits best."""
    if has_start and model.start is not None:
        try:
            with _giving_up(model, deadline):
                cycle = from_state(model, start_of(model), period, MATCHING.very_near)
        except NoCycleError:
            if period is None:
                raise
        else:
            if period is None or divides(cycle, period):
                return cycle
    found = search_aloud(model, deadline)
    if not (cycles := found.cycles):
        raise found.explanation(model)
    if period is not None:
        return min(cycles, key=lambda cycle: abs(np.log(cycle.period / period)))
    return min(cycles, key=lambda cycle: cycle.floquet.verdict != Verdict.STABLE)


def _from_cycle(model: Model, neighbour: Cycle, period: float | None) -> SolvedCycle:
    if is_working(model) or is_working(solved_of(neighbour).model):
        alike = original(model).variables == neighbour.model.variables
        cycle = try_close(OriginalCycle(solved_of(neighbour)).orbit_in(model)) if alike else None
        if cycle is not None and not is_neutral(cycle):
            return cycle
        state = start_of(model) if is_working(model) else model.state(neighbour.point)
        return from_state(model, state, period or neighbour.period, MATCHING.near)
    state, orbit = model.state(neighbour.point), solved_of(neighbour).orbit
    system = System.around(model, state)
    alike = model.variables == neighbour.model.variables
    if alike and system.logged.tolist() == orbit.system.logged.tolist():
        cycle = try_close(replace(orbit, system=replace(orbit.system, model=model)))
        if cycle is not None and not is_neutral(cycle):
            return cycle
    return from_state(model, state, period or neighbour.period, MATCHING.near)


def _from_trajectory(trajectory: Trajectory, period: float | None) -> SolvedCycle:
    first, last = trajectory.times[[0, -1]]
    laps = closest_laps(laps_of(trajectory, -1))[::-1]
    if period is not None and (forcing := clock_period(trajectory.system.model)):
        period = forcing * multiple_of(trajectory.system.model, period)
    if period is not None and period < last - first:
        laps.insert(0, Lap(trajectory, last - period, last))
    closed = (try_close(lap.guess()) for lap in laps or [Lap(trajectory, first, last)])
    cycle = next((one for one in closed if one is not None and not is_neutral(one)), None)
    if cycle is None:
        state = trajectory.system.to_states(trajectory.z[:, -1])
        cycle = from_state(trajectory.system.model, state, period, MATCHING.near)
    _warn_if_unlike(cycle, trajectory, laps)
    return cycle


def _warn_if_unlike(cycle: SolvedCycle, trajectory: Trajectory, laps: list[Lap]) -> None:
    """Newton's method may go far, so data from another model can lead to this one's cycle."""
    first, last = trajectory.times[[0, -1]]
    latest = trajectory.curve(np.linspace(max(first, last - cycle.period), last, 16))
    away = max(distance(cycle, state) for state in trajectory.system.to_states(latest).T)
    ratios = [lap.period / cycle.period for lap in laps]
    timely = [abs(ratio / max(1, round(ratio)) - 1) < MATCHING.like_data for ratio in ratios]
    whole = trajectory.system.to_working(cycle.states(cycle.times))
    small = laps and np.ptp(latest, axis=1).max() < np.ptp(whole, axis=1).max() / 2
    if away > MATCHING.like_data or small or (laps and not any(timely)):
        lasted = f" (their last lap takes {laps[-1].period:.4g})" if laps else ""
        warnings.warn(
            f"The cycle found, of period {cycle.period:.4g}, is unlike the data{lasted}, which end "
            f"up to {away:.0%} of its extent away: check the model, its parameters and the units.",
            AccuracyWarning,
            stacklevel=4,
        )


def _checked_trajectory(model: Model, given: Any) -> Trajectory:
    n = len(model.variables)
    try:
        pair = (given.t, given.y) if hasattr(given, "t") else given
        times, states = (np.asarray(part, dtype=np.float64) for part in pair)
    except (TypeError, ValueError):
        raise InputError(
            "The trajectory is not a pair of arrays: give (times, states) or a solve_ivp result."
        ) from None
    if times.ndim != 1 or len(times) < 8 or states.shape not in [(n, len(times)), (len(times), n)]:
        raise InputError(
            f"The trajectory has times of shape {times.shape} and states of shape {states.shape}: "
            f"give (k,) and ({n}, k), with k at least 8."
        )
    if not (np.isfinite(times).all() and np.isfinite(states).all() and (np.diff(times) > 0).all()):
        raise InputError(
            "The trajectory has gaps or is out of order: give finite values at rising times."
        )
    states = states if len(states) == n else states.T
    # An integrator that works in densities overshoots zero in a crash.
    positive = (np.array(model.positive) & (states > 0).any(axis=1))[:, None]
    least = np.where(states > 0, states, np.inf).min(axis=1, keepdims=True)
    states = np.where(positive & (states <= 0), least, states)
    working = cycling_model(model, states[:, -1])
    states = from_original(working, states, times)
    system = System.around(working, states)
    return Trajectory(system, times - times[0], system.to_working(states))
