"""The cycles of a specific model, found without a start."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import AccuracyWarning, NoCycleError, Reason
from gmperiodic.models.model import Model, require_specific
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.cycles.from_guess import fraction, is_neutral, same, try_close
from gmperiodic.specific.cycles.solved import SolvedCycle
from gmperiodic.specific.search.from_state import from_state
from gmperiodic.specific.search.near_hopf import field_round, nudges, small_cycle
from gmperiodic.specific.search.return_map import nested_cycles
from gmperiodic.specific.search.settings import MATCHING, STARTS
from gmperiodic.specific.steady.states import SteadyState, search_steady_states
from gmperiodic.stability.floquet import warn_if_doubtful


@dataclass(frozen=True)
class Findings:
    """The `cycles` that a search found, and the `failures` of the starts that led to none.

    If it is `neutral`, one of the cycles stands for a continuum.
    """

    cycles: list[SolvedCycle]
    failures: list[NoCycleError] = field(default_factory=list)
    neutral: bool = False

    @property
    def chaotic(self) -> bool:
        """Whether some start led to chaos."""
        return any(failure.reason == Reason.CHAOS for failure in self.failures)

    def explanation(self, model: Model) -> NoCycleError:
        """The error that explains why there are no cycles."""
        return [*self.failures, NoCycleError(f"No cycle of {model.name} was found: give a start.")][
            0
        ]


def find_cycles(model: Model) -> list[Cycle]:
    """The cycles that a search finds, stable or not; the list is empty if there are none.

    In the plane these are the nested cycles round each steady state, innermost first. With more
    variables they are those reached from the model's start and from beside its steady states,
    with the cycles that they doubled from, shortest first; there may be others.

    Parameters
    ----------
    model : Model
        A specific model.

    Returns
    -------
    list of Cycle
        It is empty if none is found.

    Raises
    ------
    InputError
        If the model is generalized.
    NoCycleError
        If it has one variable.

    Warns
    -----
    AccuracyWarning
        If there are countless cycles, as in chaos or in a neutral family.

    Examples
    --------
    >>> [cycle.verdict for cycle in gm.find_cycles(gm.load_model("tanh-response"))]
    ['unstable', 'stable']
    """
    return list(map(Cycle, search_aloud(model).cycles))


def require_cycling(model: Model) -> None:
    """Refuse anything but a specific model that has room for a cycle."""
    require_specific(model)
    if len(model.variables) < 2:
        raise NoCycleError(f"{model.name} has one variable, and so no cycle: add a second.")


def search_aloud(model: Model) -> Findings:
    """`search` for a user, who is warned of what the list of cycles leaves unsaid."""
    require_cycling(model)
    steady, _ = search_steady_states(model, STARTS.most_faces)
    found = search(model, steady)
    if found.neutral:
        _warn(f"The cycles of {model.name} form a neutral continuum, and one stands for them all")
    elif found.cycles and found.chaotic:
        _warn(f"{model.name} also has chaotic trajectories, which hold countless unstable cycles")
    for cycle in found.cycles:
        warn_if_doubtful(cycle.floquet)
    return found


def search(model: Model, steady: list[SteadyState], known: Sequence[SolvedCycle] = ()) -> Findings:
    """The cycles round and beside the `steady` states. Any that are `known` save time."""
    interior = [one for one in steady if one.is_interior]
    starts = [] if model.start is None else [model.state(model.start)]
    if len(model.variables) == 2:
        cycles, neutral = _in_the_plane(model, interior, known)
        if cycles and not neutral:
            return Findings(cycles)
        starts += neutral
    else:
        cycles = _small_cycles(model, interior)
    for one in interior:
        starts += nudges(model, one.state)
    afar = [_typical_state(model, steady)]
    found = _from_starts(model, starts or afar, cycles)
    settled = found.explanation(model).reason in (Reason.STEADY_STATE, Reason.EXTINCTION)
    if starts and settled and not found.cycles and len(model.variables) > 2:
        # A stable steady state may lie inside a large cycle.
        return replace(_from_starts(model, afar, []), failures=found.failures)
    return found


def _in_the_plane(
    model: Model, steady: list[SteadyState], known: Sequence[SolvedCycle]
) -> tuple[list[SolvedCycle], list[Floats]]:
    """Every cycle encloses a steady state that is no saddle, so each of those is searched."""
    cycles, neutral = [], []
    for one in steady:
        if np.prod(np.sign(one.eigenvalues)).real >= 0:
            around = field_round(model, one.state)
            nested, on_family = nested_cycles(around, around.to_working(one.state), known)
            cycles += nested
            neutral += [] if on_family is None else [on_family]
    return _distinct(cycles), neutral


def _small_cycles(model: Model, steady: list[SteadyState]) -> list[SolvedCycle]:
    """The cycles that belong to the least damped oscillations round each steady state."""
    found = []
    for one in steady[: STARTS.most]:
        pairs = one.eigenvalues[one.eigenvalues.imag > 0]
        for pair in sorted(pairs, key=lambda pair: abs(pair.real / pair.imag))[: STARTS.most_modes]:
            found.append(small_cycle(model, one.state, pair.imag))
    return [cycle for cycle in found if cycle is not None]


def _from_starts(model: Model, starts: list[Floats], known: list[SolvedCycle]) -> Findings:
    """`known` and the cycles that the starts lead to, and what became of the others."""
    cycles, failures = list(known), []
    planar = len(model.variables) == 2
    for state in starts[: STARTS.most]:
        try:
            cycle = from_state(model, state, None, MATCHING.very_near)
            cycles += [] if any(same(cycle, one) for one in cycles) else _with_parents(cycle)
        except NoCycleError as failure:
            failures.append(failure)
        slow = any(failure.reason in (Reason.CHAOS, Reason.NO_CONVERGENCE) for failure in failures)
        if slow or any(map(is_neutral, cycles)) or (planar and failures):
            break
    cycles = _distinct(cycles if planar else sorted(cycles, key=lambda cycle: cycle.period))
    return Findings(cycles, failures, any(map(is_neutral, cycles)))


def _warn(finding: str) -> None:
    advice = "give a start or a period to pick another"
    warnings.warn(f"{finding}: {advice}.", AccuracyWarning, stacklevel=4)


def _with_parents(cycle: SolvedCycle) -> list[SolvedCycle]:
    """The cycle, and those of about half, a quarter, … of its period that it doubled from."""
    orbit = cycle.orbit
    gap = np.abs(orbit.at(0.5) - orbit.at(0.0)).max() / orbit.amplitude
    parent = try_close(fraction(orbit, 2)) if gap < 0.5 and len(orbit.values) > 2 else None
    if parent is None or parent.period > MATCHING.period_ratio * cycle.period or is_neutral(parent):
        return [cycle]
    return [cycle, *_with_parents(parent)]


def _typical_state(model: Model, steady: list[SteadyState]) -> Floats:
    """A state with every population present, at half the size of its largest steady value."""
    sizes = np.abs([np.zeros(len(model.variables)), *(one.state for one in steady)]).max(axis=0)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0) / 2


def _distinct(cycles: Iterable[SolvedCycle]) -> list[SolvedCycle]:
    kept: list[SolvedCycle] = []
    for cycle in cycles:
        if not any(same(cycle, other) for other in kept):
            kept.append(cycle)
    return kept
