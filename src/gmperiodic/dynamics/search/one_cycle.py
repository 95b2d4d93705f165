"""One cycle of a specific model, from whatever the user knows about it."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.orbits.from_guess import distance, is_neutral, try_cycle_near
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.orbits.whole_cycle import orbit_in
from gmperiodic.dynamics.search.all_cycles import cycling_system, search_aloud
from gmperiodic.dynamics.search.effort import deadline_after, searching, why_stopped
from gmperiodic.dynamics.search.from_state import divides, from_state
from gmperiodic.dynamics.search.laps import Lap, closest_laps, laps_between, laps_of
from gmperiodic.dynamics.search.seasons import multiple_of
from gmperiodic.dynamics.search.settings import MATCHING
from gmperiodic.dynamics.system.derived import from_original, is_derived, original
from gmperiodic.dynamics.system.inflows import start_of
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, InputError, NoCycleError, Reason, require_positive
from gmperiodic.models.model import Model, require_specific
from gmperiodic.models.readers.catalog import ModelLike, as_model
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
        with _giving_up(data.system.plain, deadline):
            cycle = _from_trajectory(data, period)
    else:
        point = start.point if isinstance(start, SteadyState | Cycle) else start
        state = None if point is None else model.state(point)
        system = cycling_system(model, state)
        given = None if state is None else _Given(from_original(system.model, state), start)
        if period and system.is_forced:
            cycle = _of_length(system, given, period, deadline)
        elif given is None:
            cycle = _from_nothing(system, period, deadline, model.start is not None)
        else:
            with _giving_up(system, deadline):
                cycle = _from_start(system, given, period)
    warn_if_doubtful(cycle.floquet)
    return Cycle(cycle)


class _Given(NamedTuple):
    """A user's `start`, and its `state` in the system's variables."""

    state: Floats
    start: Start | None


def _from_start(system: System, given: _Given, period: float | None) -> SolvedCycle:
    if isinstance(given.start, Cycle):
        cycle = _beside(system, solved_of(given.start).orbit)
        if cycle is not None and not is_neutral(cycle):
            return cycle
        period = period or given.start.period
    return from_state(system, given.state, period, MATCHING.near)


def _beside(system: System, orbit: Orbit) -> SolvedCycle | None:
    """The cycle that continues an `orbit` at other parameters."""
    if original(system.model).variables != original(orbit.system.model).variables:
        return None
    guess, own = orbit_in(system, orbit), orbit.system
    if not (is_derived(system.model) or is_derived(own.model) or system.is_forced or own.is_forced):
        # It stays in logarithms, as its densities would underflow in a deep crash.
        alike = (
            np.array_equal(guess.system.logged, own.logged)
            and guess.values.shape == orbit.values.shape
        )
        guess = replace(orbit, system=own.with_model(system.model)) if alike else guess
    return try_cycle_near(guess)


def _of_length(system: System, given: _Given | None, period: float, deadline: float) -> SolvedCycle:
    """A forced cycle of just this period: from the start, or else the best that a search finds."""
    length = multiple_of(system, period)
    if given is not None:
        with suppress(NoCycleError), _giving_up(system, deadline):
            cycle = _from_start(system, given, length * (system.period or period))
            if cycle.orbit.forcing_periods == length:
                return cycle
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        found = search_aloud(system, deadline, length)
    fitting = [one for one in found.cycles if one.orbit.forcing_periods == length]
    if not fitting:
        lengths = sorted({one.period for one in found.cycles})
        others = f", but some of {', '.join(f'{T:.6g}' for T in lengths)} were" if lengths else ""
        raise NoCycleError(
            found.stopped
            or f"No cycle of period {period:g} was found{others}: give a start near one, or try "
            "other parameters.",
            Reason.BUDGET if found.stopped else Reason.NONE_FOUND,
        )
    if given is None:
        return fitting[0]
    return min(fitting, key=lambda one: (len(one.orbit.system.absent), distance(one, given.state)))


@contextmanager
def _giving_up(system: System, deadline: float) -> Iterator[None]:
    with searching(system, deadline) as limit:
        yield
    if limit.reached:
        raise NoCycleError(why_stopped(limit, " before it found a cycle"), Reason.BUDGET)


def cycle_from_own_start(system: System) -> SolvedCycle:
    """As `find_cycle` finds it with no arguments."""
    return _from_nothing(system, None, math.inf, original(system.model).start is not None)


def _from_nothing(
    system: System, period: float | None, deadline: float, has_start: bool
) -> SolvedCycle:
    """The cycle from the model's own start, or the one in a search that suits best."""
    if has_start:
        try:
            with _giving_up(system, deadline):
                cycle = from_state(system, start_of(system.model), period, MATCHING.very_near)
        except NoCycleError:
            if period is None:
                raise
        else:
            if period is None or divides(cycle, period):
                return cycle
    found = search_aloud(system, deadline)
    if not (cycles := found.cycles):
        raise found.explanation(system.model)
    if period is not None:
        return min(cycles, key=lambda cycle: abs(np.log(cycle.period / period)))
    return min(cycles, key=lambda cycle: cycle.floquet.verdict != Verdict.STABLE)


def _from_trajectory(trajectory: Trajectory, period: float | None) -> SolvedCycle:
    system, (first, last) = trajectory.system, trajectory.times[[0, -1]]
    returns = laps_of(trajectory, -1)
    laps = closest_laps(returns)[::-1]
    if period is not None and system.period:
        length = multiple_of(system, period)
        laps, period = returns[length - 1 : length] + laps, length * system.period
    elif period is not None and period < last - first:
        laps = laps_between(trajectory, last, [last - period]) + laps
    whole = [] if system.is_forced else laps_between(trajectory, first, [last])
    closed = (try_cycle_near(lap.guess()) for lap in laps or whole)
    cycle = next((one for one in closed if one is not None and not is_neutral(one)), None)
    if cycle is None:
        state, time = system.to_states(trajectory.z[:, -1]), last % (system.period or last)
        cycle = from_state(system, state, period, MATCHING.near, time)
    _warn_if_unlike(cycle, trajectory, laps)
    return cycle


def _warn_if_unlike(cycle: SolvedCycle, trajectory: Trajectory, laps: list[Lap]) -> None:
    """Newton's method may go far, so data from another model can lead to this one's cycle."""
    first, last = trajectory.times[[0, -1]]
    times = np.linspace(max(first, last - cycle.period), last, 16)
    latest = trajectory.at(times)
    away = max(map(partial(distance, cycle), trajectory.system.to_states(latest).T, times))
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
    system = cycling_system(model, states[:, -1])
    states = from_original(system.model, states)
    system, origin = (
        system.around(states),
        times[0] - (times[0] % system.period if system.period else 0),
    )
    return Trajectory(system, times - origin, system.to_working(states))
