"""From a guess to a cycle that can be trusted: of least period, and no steady state in disguise."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace

import numpy as np

from gmperiodic._core.binding import routine
from gmperiodic._support.arrays import Floats
from gmperiodic._support.budget import check_limits, limited
from gmperiodic.dynamics.orbits.certification import is_cycle
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, node_phases
from gmperiodic.dynamics.orbits.collocation.solver import (
    correct,
    is_resolved,
    solve_orbit,
)
from gmperiodic.dynamics.orbits.solved import SolvedCycle, cycle_from
from gmperiodic.dynamics.system.derived import is_constrained, is_feasible, to_original
from gmperiodic.errors import NoCycleError, Reason
from gmperiodic.stability.verdict import may_be_neutral

# A neutral loop with a smaller amplitude is the linear oscillation at a Hopf point.
_SMALLEST_NEUTRAL = 1e-4
# Curves this close, as a share of their extent, are one; so are periods within a tenth of that.
_SAME = 1e-6
# A period with a larger relative error is that of a homoclinic orbit, cut short by rounding.
_WORST_PERIOD = 1e-2
# The work for a forced guess, and for each of its intervals. A bad one cannot collapse to a point,
# so its mesh would grow for seconds.
_FORCED_WORK = (12_000, 150)

_count_covers = routine(
    "count_covers",
    "const PiecewisePolynomial *orbit, int laps, double allowed, Workspace *work",
    "int",
)


def cycle_near(guess: Orbit, known: Sequence[SolvedCycle] = ()) -> SolvedCycle:
    """The cycle near `guess`. Raises NoCycleError if there is none, as when it collapses.

    If it is a `known` one, its multipliers are not computed again.
    """
    check_limits()
    orbit = _in_own_units(_least_period(solve_orbit(guess)))
    if orbit.system.feels_floor(
        orbit.values[..., 0], orbit.times[:, 0] if orbit.forcing_periods else None
    ).any():
        raise NoCycleError("The orbit falls below 1e-300: try other parameters.", Reason.EXTINCTION)
    model = orbit.system.model
    if is_constrained(model) or not len(orbit.values):
        states = orbit.system.to_states(orbit.values[..., 0])
        empty = not (len(orbit.values) or to_original(model, states).any())
        if empty or not is_feasible(model, states):
            message = "The orbit's populations are negative, or all zero: start elsewhere."
            raise NoCycleError(message, Reason.EXTINCTION)
    for cycle in known:
        if _is_on(cycle, orbit):
            return cycle
    cycle = cycle_from(orbit)
    if not is_cycle(cycle.orbit):
        raise NoCycleError(
            "The orbit does not satisfy the equations, as when an absent species gets an inflow: "
            "start every species above zero.",
            Reason.NO_CONVERGENCE,
        )
    # At a Hopf point every tiny loop closes to rounding error, and none is a cycle.
    if is_neutral(cycle) and cycle.orbit.amplitude < max(guess.amplitude / 2, _SMALLEST_NEUTRAL):
        raise NoCycleError(
            "The orbit shrank to a steady state: start elsewhere.", Reason.STEADY_STATE
        )
    if cycle.period_error > _WORST_PERIOD * cycle.period:
        raise NoCycleError(
            "The period does not settle, as on a homoclinic orbit: move a parameter away from it.",
            Reason.NO_CONVERGENCE,
        )
    return cycle


def try_cycle_near(guess: Orbit, known: Sequence[SolvedCycle] = ()) -> SolvedCycle | None:
    """The cycle near `guess`, if there is one."""
    base, each = _FORCED_WORK
    enough = limited(work=base + each * len(guess.widths))
    with enough if guess.system.is_forced else nullcontext(), suppress(NoCycleError):
        return cycle_near(guess, known)
    return None


def refined(cycle: SolvedCycle) -> SolvedCycle:
    """On as fine a mesh as `cycle_near` would give it. Cycles on a branch have coarser ones."""
    if is_neutral(cycle) or is_resolved(cycle.orbit):
        return cycle
    finer = try_cycle_near(cycle.orbit)
    return finer if finer and distance(finer, cycle.states(0.0)) < _SAME else cycle


def neutral_cycle_near(guess: Orbit) -> SolvedCycle | None:
    """The member of a family of neutral cycles that starts where `guess` does, if there is one."""
    z = guess.values[:, 0, 0].copy()
    try:
        cycle = cycle_from(correct(guess, through=z), z)
        for _ in range(2):  # The guess's mesh may be too coarse between its nodes.
            if is_neutral(cycle) and not is_resolved(cycle.orbit):
                cycle = cycle_from(cycle.orbit, z)
    except NoCycleError:
        return None
    return cycle if is_neutral(cycle) and guess.amplitude > _SMALLEST_NEUTRAL else None


def is_neutral(cycle: SolvedCycle) -> bool:
    """Whether a second multiplier is 1, for all that we can tell."""
    floquet = cycle.floquet
    return may_be_neutral(floquet.log_abs_multipliers, floquet.phases, floquet.errors)


def distance(cycle: SolvedCycle, state: Floats, time: float = 0.0) -> float:
    """How far `state` at that `time` is from the cycle, as a share of the cycle's extent."""
    return cycle.orbit.distance(cycle.orbit.system.to_working(state), time)


def same(one: SolvedCycle, other: SolvedCycle) -> bool:
    """Whether two results are the same cycle."""
    if one.orbit.system.is_forced and {*one.orbit.system.absent} != {*other.orbit.system.absent}:
        return False  # All periods agree here, and a distance overlooks absent species.
    allowed = _SAME / 10 * one.period + one.period_error + other.period_error
    return abs(one.period - other.period) < allowed and distance(one, other.states(0.0)) < _SAME


def _is_on(cycle: SolvedCycle, orbit: Orbit) -> bool:
    return (
        abs(cycle.period / orbit.period - 1) < _SAME / 10
        and np.array_equal(cycle.orbit.system.present, orbit.system.present)
        and not is_neutral(cycle)
        and distance(cycle, orbit.states(0.0)) < _SAME
    )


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
    covers = _count_covers(orbit.polynomial, orbit.forcing_periods, _SAME * orbit.amplitude)
    return orbit if covers == 1 else _least_period(solve_orbit(fraction(orbit, covers)))


def _in_own_units(orbit: Orbit) -> Orbit:
    """Solved again if a forced variable is far smaller than its scale, which bounds its error."""
    if not orbit.forcing_periods or orbit.system.all_logged:
        return orbit
    sizes = np.abs(orbit.values).max(axis=(1, 2))
    factors = np.where(orbit.system.logged | (sizes > 0.1) | (sizes < 1e-9), 1.0, sizes)
    if (factors == 1).all():
        return orbit
    values = orbit.values / factors[:, None, None]
    return solve_orbit(replace(orbit, system=orbit.system.rescaled(factors), values=values))
