"""From a guess to a cycle that can be trusted: of least period, and no steady state in disguise."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.budget import check_limits, limited
from gmperiodic.dynamics.orbits.certification import is_cycle
from gmperiodic.dynamics.orbits.collocation.curve import distance_to
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, node_phases
from gmperiodic.dynamics.orbits.collocation.solver import (
    closing_conditions,
    is_resolved,
    solve_orbit,
)
from gmperiodic.dynamics.orbits.solved import SolvedCycle, cycle_from
from gmperiodic.dynamics.stopping import NEUTRAL_CYCLE
from gmperiodic.errors import NoCycleError, Reason
from gmperiodic.models.working import is_feasible, to_original
from gmperiodic.stability.verdict import may_be_neutral

# A neutral loop with a smaller amplitude is the linear oscillation at a Hopf point.
_SMALLEST_NEUTRAL = 1e-4
# Curves this close, as a share of their extent, are one; so are periods within a tenth of that.
_SAME = 1e-6
# A period with a larger relative error is that of a homoclinic orbit, cut short by rounding.
_WORST_PERIOD = 1e-2
# How many times over a guess may run round its cycle.
_MOST_COVERS = 64
# The work for a forced guess, and for each of its intervals. The clock keeps a bad one from
# collapsing, so its mesh would grow for seconds.
_FORCED_WORK = (12_000, 150)


def close(guess: Orbit) -> SolvedCycle:
    """The cycle near `guess`. Raises NoCycleError if there is none, as when it collapses."""
    check_limits()
    orbit = _least_period(solve_orbit(guess))
    if orbit.system.feels_floor(orbit.values[..., 0]).any():
        raise NoCycleError("The orbit falls below 1e-300: try other parameters.", Reason.EXTINCTION)
    if not is_cycle(orbit):
        raise NoCycleError(
            "The orbit does not satisfy the equations, as when an absent species gets an inflow: "
            "start every species above zero.",
            Reason.NO_CONVERGENCE,
        )
    model, states = orbit.system.model, orbit.system.to_states(orbit.values[..., 0])
    if not is_feasible(model, states) or (
        not orbit.system.own and not to_original(model, states).any()
    ):
        raise NoCycleError(
            "The orbit's populations are negative, or all zero: start elsewhere.", Reason.EXTINCTION
        )
    cycle = cycle_from(orbit)
    amplitude = cycle.orbit.amplitude
    # At a Hopf point every tiny loop closes to rounding error, and none is a cycle.
    if amplitude < max(guess.amplitude / 2, _SMALLEST_NEUTRAL) and is_neutral(cycle):
        raise NoCycleError(
            "The orbit shrank to a steady state: start elsewhere.", Reason.STEADY_STATE
        )
    if cycle.period_error > _WORST_PERIOD * cycle.period:
        raise NoCycleError(
            "The period does not settle, as on a homoclinic orbit: move a parameter away from it.",
            Reason.NO_CONVERGENCE,
        )
    return cycle


def try_close(guess: Orbit) -> SolvedCycle | None:
    """The cycle near `guess`, if there is one."""
    base, each = _FORCED_WORK
    enough = limited(work=base + each * len(guess.widths))
    with enough if guess.system.is_forced else nullcontext(), suppress(NoCycleError):
        return close(guess)
    return None


def refined(cycle: SolvedCycle) -> SolvedCycle:
    """The cycle as exact between its nodes as `close` leaves it. A branch saves that effort."""
    if is_neutral(cycle) or is_resolved(cycle.orbit):
        return cycle
    finer = try_close(cycle.orbit)
    return finer if finer and distance(finer, cycle.states(0.0)) < _SAME else cycle


def close_neutral(guess: Orbit) -> SolvedCycle | None:
    """The member of a family of neutral cycles that starts where `guess` does, if there is one."""
    pinned = partial(_correct_through, guess.values[:, 0, 0])
    try:
        cycle = cycle_from(pinned(guess), pinned)
    except NoCycleError:
        return None
    return cycle if is_neutral(cycle) and guess.amplitude > _SMALLEST_NEUTRAL else None


def is_neutral(cycle: SolvedCycle) -> bool:
    """Whether a second multiplier is 1, for all that we can tell."""
    floquet = cycle.floquet
    return may_be_neutral(floquet.log_abs_multipliers + 1j * floquet.phases, floquet.errors)


def distance(cycle: SolvedCycle, state: Floats) -> float:
    """How far `state` is from the cycle, as a share of the cycle's extent."""
    return distance_to(cycle.orbit.curve, cycle.orbit.system.to_working(state))


def same(one: SolvedCycle, other: SolvedCycle) -> bool:
    """Whether two results are the same cycle."""
    if one.orbit.system.is_forced and {*one.orbit.system.absent} != {*other.orbit.system.absent}:
        return False  # All periods agree here, and a distance overlooks absent species.
    allowed = _SAME / 10 * one.period + one.period_error + other.period_error
    return abs(one.period - other.period) < allowed and distance(one, other.states(0.0)) < _SAME


def fraction(orbit: Orbit, parts: int) -> Orbit:
    """The first of `parts` equal parts of the period, bent shut, as a guess."""
    numbers = np.arange(len(orbit.mesh))
    count = np.interp(1 / parts, orbit.mesh, numbers)
    mesh = parts * np.interp(np.linspace(0, count, int(count) + 9), numbers, orbit.mesh)
    phases = node_phases(mesh)
    gap = orbit.at(1 / parts) - orbit.at(0.0)
    values = orbit.at(phases / parts) - gap[:, None, None] * phases
    return Orbit(orbit.system, np.diff(mesh), values, orbit.period / parts)


def _least_period(orbit: Orbit) -> Orbit:
    """One turn of an orbit that may run round its cycle several times."""
    phases = node_phases(orbit.mesh)[:: 1 + len(orbit.mesh) // 32, 4]
    covers = np.arange(_MOST_COVERS, 1, -1)
    shifted = orbit.at(phases + 1 / covers[:, None]) - orbit.at(phases)[:, None]
    repeats = covers[np.abs(shifted).max(axis=0).mean(axis=1) < _SAME * orbit.amplitude]
    return _least_period(solve_orbit(fraction(orbit, int(repeats[0])))) if len(repeats) else orbit


@np.errstate(all="ignore")
def _correct_through(z: Floats, orbit: Orbit) -> Orbit:
    """Newton's method in which z(0) = `z` replaces the phase condition and picks from a family."""
    n, weight = len(z), 1e-3  # Closing the orbit comes first, and the pin settles what is left.
    for _ in range(NEUTRAL_CYCLE.iterations):
        closure, change_for = closing_conditions(orbit)
        pin = np.column_stack([np.eye(n, n + 1), orbit.values[:, 0, 0] - z])
        rows = np.vstack([closure[:n], weight * pin])
        if not np.isfinite(rows).all():
            break
        w = np.append(np.linalg.lstsq(rows[:, :-1], -rows[:, -1])[0], 1.0)
        change = change_for(w)
        orbit = replace(orbit, values=orbit.values + change, period=orbit.period * np.exp(w[-2]))
        if np.abs(change).max() < NEUTRAL_CYCLE.tolerance * orbit.amplitude:
            if not np.abs(rows @ w).max() < NEUTRAL_CYCLE.tolerance * orbit.amplitude:
                break
            return replace(orbit, period=float(orbit.period))
    raise NoCycleError(
        "No cycle passes through this point: start elsewhere.", Reason.NO_CONVERGENCE
    )
