"""The cycles of a specific model, found without a start."""

import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import AccuracyWarning, NoCycleError
from gmperiodic.models.model import Model
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.cycles.from_guess import fraction, is_neutral, same, try_close
from gmperiodic.specific.search.from_state import VERY_NEAR, from_state
from gmperiodic.specific.search.near_hopf import field_round, nudges, small_cycle
from gmperiodic.specific.search.return_map import nested_cycles
from gmperiodic.specific.steady.states import SteadyState, find_steady_states, require_specific
from gmperiodic.stability.floquet import warn_if_doubtful

_MOST_STARTS = 6


def find_cycles(model: Model) -> list[Cycle]:
    """The cycles that a search finds, stable or not; the list is empty if there are none.

    In the plane these are the nested cycles round each steady state, innermost first. With more
    variables they are those reached from the model's start and from beside its steady states,
    with the cycles that they doubled from, shortest first; there may be others.
    """
    return search(model)[0]


def require_cycling(model: Model) -> None:
    """Refuse anything but a specific model that has room for a cycle."""
    require_specific(model)
    if len(model.variables) < 2:
        raise NoCycleError(f"{model.name} has one variable, and so no cycle: add a second.")


def search(
    model: Model, steady: list[SteadyState] | None = None, known: Sequence[Cycle] = ()
) -> tuple[list[Cycle], NoCycleError]:
    """The cycles, and the error that explains their absence should there be none.

    It saves time to pass the model's `steady` states, and any cycles that are `known`.
    """
    require_cycling(model)
    if steady is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # Those are about the steady states.
            steady = find_steady_states(model)
    cycles, failure = _search(model, steady, known)
    for cycle in cycles:
        warn_if_doubtful(cycle.floquet)
    return cycles, failure or NoCycleError(f"No cycle of {model.name} was found: give a start.")


def _search(
    model: Model, steady: list[SteadyState], known: Sequence[Cycle]
) -> tuple[list[Cycle], NoCycleError | None]:
    interior = [one for one in steady if one.is_interior]
    starts = [] if model.start is None else [model.state(model.start)]
    if len(model.variables) == 2:
        cycles, neutral = _in_the_plane(model, interior, known)
        if cycles and not neutral:
            return cycles, None
        starts += neutral
    else:
        cycles = _small_cycles(model, interior)
    for one in interior:
        starts += nudges(model, one.state)
    afar = [_typical_state(model, steady)]
    cycles, failure = _from_starts(model, starts or afar, cycles)
    settled = failure is not None and failure.reason in ("steady-state", "extinction")
    if starts and settled and not cycles and len(model.variables) > 2:
        # A stable steady state may lie inside a large cycle.
        cycles = _from_starts(model, afar, [])[0]
    return cycles, failure


def _in_the_plane(
    model: Model, steady: list[SteadyState], known: Sequence[Cycle]
) -> tuple[list[Cycle], list[Floats]]:
    """Every cycle encloses a steady state that is no saddle, so each of those is searched."""
    cycles, neutral = [], []
    for one in steady:
        if np.prod(np.sign(one.eigenvalues)).real >= 0:
            field = field_round(model, one.state)
            nested, on_family = nested_cycles(field, field.to_working(one.state), known)
            cycles += nested
            neutral += [] if on_family is None else [on_family]
    return _distinct(cycles), neutral


def _small_cycles(model: Model, steady: list[SteadyState]) -> list[Cycle]:
    """The cycles that belong to the least damped oscillations round each steady state."""
    found = []
    for one in steady[:_MOST_STARTS]:
        pairs = one.eigenvalues[one.eigenvalues.imag > 0]
        for pair in sorted(pairs, key=lambda pair: abs(pair.real / pair.imag))[:3]:
            found.append(small_cycle(model, one.state, pair.imag))
    return [cycle for cycle in found if cycle is not None]


def _from_starts(
    model: Model, starts: list[Floats], known: list[Cycle]
) -> tuple[list[Cycle], NoCycleError | None]:
    """`known` and the cycles that the starts lead to, and what became of the first that failed."""
    cycles, failures = list(known), []
    planar = len(model.variables) == 2
    for state in starts[:_MOST_STARTS]:
        try:
            cycle = from_state(model, state, None, VERY_NEAR)
            cycles += [] if any(same(cycle, one) for one in cycles) else _with_parents(cycle)
        except NoCycleError as failure:
            failures.append(failure)
        slow = any(failure.reason in ("chaos", "no-convergence") for failure in failures)
        if slow or any(map(is_neutral, cycles)) or (planar and failures):
            break
    if any(map(is_neutral, cycles)):
        _warn(f"The cycles of {model.name} form a neutral continuum, and one stands for them all")
    elif cycles and any(failure.reason == "chaos" for failure in failures):
        _warn(f"{model.name} also has chaotic trajectories, which hold countless unstable cycles")
    cycles = _distinct(cycles if planar else sorted(cycles, key=lambda cycle: cycle.period))
    return cycles, failures[0] if failures else None


def _warn(finding: str) -> None:
    advice = "give a start or a period to pick another"
    warnings.warn(f"{finding}: {advice}.", AccuracyWarning, stacklevel=6)


def _with_parents(cycle: Cycle) -> list[Cycle]:
    """The cycle, and those of about half, a quarter, … of its period that it doubled from."""
    orbit = cycle._orbit
    gap = np.abs(orbit.at(0.5) - orbit.at(0.0)).max() / orbit.amplitude
    parent = try_close(fraction(orbit, 2)) if gap < 0.5 and len(orbit.values) > 2 else None
    if parent is None or parent.period > 0.75 * cycle.period or is_neutral(parent):
        return [cycle]
    return [cycle, *_with_parents(parent)]


def _typical_state(model: Model, steady: list[SteadyState]) -> Floats:
    """A state with every population present, at half the size of its largest steady value."""
    sizes = np.abs([np.zeros(len(model.variables)), *(one.state for one in steady)]).max(axis=0)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0) / 2


def _distinct(cycles: Iterable[Cycle]) -> list[Cycle]:
    kept: list[Cycle] = []
    for cycle in cycles:
        if not any(same(cycle, other) for other in kept):
            kept.append(cycle)
    return kept
