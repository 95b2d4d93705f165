"""The cycles of a specific model, found without a start."""

import warnings

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.equilibria.states import SteadyState, search_steady_states
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.orbits.from_guess import fraction, is_neutral, try_cycle_near
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search.effort import deadline_after, searching, why_stopped
from gmperiodic.dynamics.search.findings import Findings
from gmperiodic.dynamics.search.from_state import from_state
from gmperiodic.dynamics.search.near_hopf import nudges, scaled_round, small_cycle
from gmperiodic.dynamics.search.return_map import nested_cycles
from gmperiodic.dynamics.search.seasons import search_seasons
from gmperiodic.dynamics.search.settings import MATCHING, SEASONS, STARTS
from gmperiodic.dynamics.system.derived import made_feasible
from gmperiodic.dynamics.system.inflows import start_of
from gmperiodic.dynamics.system.reduction import system_of
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import AccuracyWarning, NoCycleError, Reason
from gmperiodic.models.model import Model
from gmperiodic.models.readers.catalog import ModelLike, as_model
from gmperiodic.stability.floquet import warn_if_doubtful
from gmperiodic.stability.verdict import Verdict


def find_cycles(model: ModelLike, *, timeout: float | None = None) -> list[Cycle]:
    """The cycles that a search finds, stable or not; the list is empty if there are none.

    In the plane these are the nested cycles round each steady state, innermost first. With more
    variables they are those reached from the model's start and from beside its steady states,
    with the cycles that they doubled from, shortest first; there may be others. In a forced model
    they are those of one to four forcing periods and any longer that attracts, and then those from
    which some species are absent. Conserved totals keep the values that they have at the start.

    Parameters
    ----------
    model : Model, str or path-like
        A specific model, its file or its catalog name.
    timeout : float, optional
        Seconds after which the search stops, and returns what it has found.

    Returns
    -------
    list of Cycle
        It is empty if none is found.

    Raises
    ------
    InputError
        If the model is generalized, or depends on time but not periodically.
    NoCycleError
        If it has one variable.

    Warns
    -----
    AccuracyWarning
        If there are countless cycles, as in chaos or in a neutral family, or if the search ran
        out of time or used up its budget of work.

    Examples
    --------
    >>> [cycle.verdict for cycle in gm.find_cycles("tanh-response")]
    ['unstable', 'stable']
    """
    system = cycling_system(as_model(model))
    return list(map(Cycle, search_aloud(system, deadline_after(timeout)).cycles))


def cycling_system(model: Model, state: Floats | None = None) -> System:
    """The system at the totals of a `state`, if the model is specific and has room for a cycle.

    With a state, a model that its totals leave no such room may still tell that state's fate.
    """
    system = system_of(model, state)
    reduced = len(system.scale) < len(model.variables)
    if len(system.scale) < 2 and not system.is_forced and (not reduced or state is None):
        free = " that its totals leave free" if reduced else ""
        raise NoCycleError(f"{model.name} has one variable{free}, and so no cycle: add a second.")
    return system


def search_aloud(system: System, deadline: float, length: int | None = None) -> Findings:
    """`search` for a user, who is warned of what the list of cycles leaves unsaid."""
    found, model = search(system, None, deadline, length), system.model
    if found.stopped:
        warnings.warn(found.stopped, AccuracyWarning, stacklevel=3)
    if found.neutral:
        _warn(f"The cycles of {model.name} form a neutral continuum, and one stands for them all")
    elif found.cycles and found.chaotic:
        _warn(f"{model.name} also has chaotic trajectories, which hold countless unstable cycles")
    elif found.cycles and found.quasi_periodic:
        _warn(f"{model.name} also has quasi-periodic trajectories, which settle to no cycle")
    for cycle in found.cycles:
        warn_if_doubtful(cycle.floquet)
    return found


def search(
    system: System, steady: list[SteadyState] | None, deadline: float, length: int | None = None
) -> Findings:
    """The cycles round and beside the `steady` states, or all.

    With forcing, only those of a `length` in periods may be sought.
    """
    found = Findings()
    with searching(system, deadline) as limit:
        if system.is_forced:
            search_seasons(found, system, [length] if length else range(1, SEASONS.longest + 1))
        else:
            if steady is None:
                steady = search_steady_states(system.model, STARTS.most_faces)[0]
            _search(found, system, steady)
    if limit.reached:
        found.stopped = why_stopped(limit, ", so cycles may be missing")
    if system.is_forced:
        found.cycles.sort(key=_seasonal_order)
    elif len(system.scale) > 2:
        found.cycles.sort(key=lambda cycle: cycle.period)
    return found


def _seasonal_order(cycle: SolvedCycle) -> tuple[int, int, bool]:
    unstable = cycle.floquet.verdict != Verdict.STABLE
    return len(cycle.orbit.system.absent), cycle.orbit.forcing_periods, unstable


def _search(found: Findings, system: System, steady: list[SteadyState]) -> None:
    model = system.model
    interior = [one for one in steady if one.is_interior]
    starts = [] if model.start is None else [start_of(model)]
    if len(interior) > STARTS.most_centres:
        home = starts[0] if starts else np.zeros(len(model.variables))
        interior.sort(key=lambda one: float(np.linalg.norm(one.state - home)))
        interior, found.stopped = (
            interior[: STARTS.most_centres],
            (
                f"Only {STARTS.most_centres} of {len(interior)} steady states were searched, so "
                "cycles may be missing: give a start near any other that you expect."
            ),
        )
    if len(model.variables) == 2:
        neutral = _in_the_plane(found, system, interior)
        if found.cycles and not neutral:
            return
        starts += neutral
    else:
        _small_cycles(found, system, interior)
    for one in interior[: STARTS.most]:
        starts += nudges(system, one.state)
    afar = [_typical_state(model, steady)]
    _from_starts(found, system, starts or afar)
    settled = found.explanation(model).reason in (Reason.STEADY_STATE, Reason.EXTINCTION)
    if starts and settled and not found.cycles and len(model.variables) > 2:
        _from_starts(found, system, afar)  # A stable steady state may lie inside a large cycle.


def _in_the_plane(found: Findings, system: System, steady: list[SteadyState]) -> list[Floats]:
    """Every cycle encloses a steady state that is no saddle. Returns states on neutral cycles."""
    neutral = []
    for one in steady:
        if np.prod(np.sign(one.eigenvalues)).real >= 0:
            around = scaled_round(system, one.state)
            on_family = nested_cycles(around, around.to_working(one.state), found.add)
            neutral += [] if on_family is None else [on_family]
    return neutral


def _small_cycles(found: Findings, system: System, steady: list[SteadyState]) -> None:
    """The cycles that belong to the least damped oscillations round each steady state."""
    for one in steady[: STARTS.most]:
        pairs = one.eigenvalues[one.eigenvalues.imag > 0]
        if len(one.state) > STARTS.most_variables:  # The eigenvalues fall by their real parts.
            pairs = pairs[:1]
        for pair in sorted(pairs, key=lambda pair: abs(pair.real / pair.imag))[: STARTS.most_modes]:
            found.add(small_cycle(system, one.state, pair.imag))


def _from_starts(found: Findings, system: System, starts: list[Floats]) -> None:
    """The cycles that the starts lead to, and what became of the others."""
    for state in starts[: STARTS.most]:
        try:
            cycle: SolvedCycle | None = from_state(
                system,
                made_feasible(system.model, state),
                None,
                MATCHING.very_near,
                known=found.cycles,
            )
            while cycle is not None and found.add(cycle):
                cycle = _parent(cycle)
        except NoCycleError as failure:
            found.failures.append(failure)
            if len(system.scale) == 2 or failure.reason in (Reason.CHAOS, Reason.NO_CONVERGENCE):
                return
        found.neutral = any(map(is_neutral, found.cycles))
        if found.neutral:
            return


def _warn(finding: str) -> None:
    advice = "give a start or a period to pick another"
    warnings.warn(f"{finding}: {advice}.", AccuracyWarning, stacklevel=4)


def _parent(cycle: SolvedCycle) -> SolvedCycle | None:
    """The cycle of about half the period that this one doubled from, if it did."""
    orbit = cycle.orbit
    # A start near the middle of a swing can meet the other half's by chance, so two are compared.
    gap = np.abs(orbit.at([0.5, 0.75]) - orbit.at([0.0, 0.25])).max() / orbit.amplitude
    parent = try_cycle_near(fraction(orbit, 2)) if gap < 0.5 and len(orbit.values) > 2 else None
    if parent is None or parent.period > MATCHING.period_ratio * cycle.period or is_neutral(parent):
        return None
    return parent


def _typical_state(model: Model, steady: list[SteadyState]) -> Floats:
    """A state with every population present, at half the size of its largest steady value."""
    sizes = np.abs([np.zeros(len(model.variables)), *(one.state for one in steady)]).max(axis=0)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0) / 2
