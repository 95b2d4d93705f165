"""The cycles of a specific model, found without a start."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import AccuracyWarning, NoCycleError, Reason
from gmperiodic.models.model import Model, require_specific
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.cycles.from_guess import fraction, is_neutral, same, try_close
from gmperiodic.specific.cycles.solved import SolvedCycle
from gmperiodic.specific.search.effort import deadline_after, searching, why_stopped
from gmperiodic.specific.search.from_state import from_state
from gmperiodic.specific.search.near_hopf import field_round, nudges, small_cycle
from gmperiodic.specific.search.return_map import nested_cycles
from gmperiodic.specific.search.settings import MATCHING, STARTS
from gmperiodic.specific.steady.states import SteadyState, search_steady_states
from gmperiodic.stability.floquet import warn_if_doubtful


@dataclass
class Findings:
    """The `cycles` that a search found, and the `failures` of the starts that led to none.

    A search that was cut short says why it `stopped`.
    """

    cycles: list[SolvedCycle] = field(default_factory=list)
    failures: list[NoCycleError] = field(default_factory=list)
    stopped: str | None = None

    def add(self, cycle: SolvedCycle | None) -> bool:
        """List a cycle if it is new, and tell whether it was."""
        if cycle is None or any(same(cycle, other) for other in self.cycles):
            return False
        self.cycles.append(cycle)
        return True

    @property
    def neutral(self) -> bool:
        """Whether one of the cycles stands for a continuum."""
        return any(map(is_neutral, self.cycles))

    @property
    def chaotic(self) -> bool:
        """Whether some start led to chaos."""
        return any(failure.reason == Reason.CHAOS for failure in self.failures)

    def explanation(self, model: Model) -> NoCycleError:
        """The error that explains why there are no cycles."""
        if self.stopped and not self.failures:
            return NoCycleError(self.stopped, Reason.BUDGET)
        return next(
            iter(self.failures), NoCycleError(f"No cycle of {model.name} was found: give a start.")
        )


def find_cycles(model: Model, *, timeout: float | None = None) -> list[Cycle]:
    """The cycles that a search finds, stable or not; the list is empty if there are none.

    In the plane these are the nested cycles round each steady state, innermost first. With more
    variables they are those reached from the model's start and from beside its steady states,
    with the cycles that they doubled from, shortest first; there may be others.

    Parameters
    ----------
    model : Model
        A specific model.
    timeout : float, optional
        Seconds after which the search stops, and returns what it has found.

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
        If there are countless cycles, as in chaos or in a neutral family, or if the search ran
        out of time or used up its budget of work.

    Examples
    --------
    >>> [cycle.verdict for cycle in gm.find_cycles(gm.load_model("tanh-response"))]
    ['unstable', 'stable']
    """
    return list(map(Cycle, search_aloud(model, deadline_after(timeout)).cycles))


def require_cycling(model: Model) -> None:
    """Refuse anything but a specific model that has room for a cycle."""
    require_specific(model)
    if len(model.variables) < 2:
        raise NoCycleError(f"{model.name} has one variable, and so no cycle: add a second.")


def search_aloud(model: Model, deadline: float) -> Findings:
    """`search` for a user, who is warned of what the list of cycles leaves unsaid."""
    require_cycling(model)
    found = search(model, None, (), deadline)
    if found.stopped:
        warnings.warn(found.stopped, AccuracyWarning, stacklevel=3)
    if found.neutral:
        _warn(f"The cycles of {model.name} form a neutral continuum, and one stands for them all")
    elif found.cycles and found.chaotic:
        _warn(f"{model.name} also has chaotic trajectories, which hold countless unstable cycles")
    for cycle in found.cycles:
        warn_if_doubtful(cycle.floquet)
    return found


def search(
    model: Model, steady: list[SteadyState] | None, known: Sequence[SolvedCycle], deadline: float
) -> Findings:
    """The cycles round and beside the `steady` states, or all. Any that are `known` save time."""
    found = Findings()
    with searching(model, deadline) as limit:
        steady = search_steady_states(model, STARTS.most_faces)[0] if steady is None else steady
        _search(found, model, steady, known)
    if limit.reached:
        found.stopped = why_stopped(limit, ", so cycles may be missing")
    if len(model.variables) > 2:
        found.cycles.sort(key=lambda cycle: cycle.period)
    return found


def _search(
    found: Findings, model: Model, steady: list[SteadyState], known: Sequence[SolvedCycle]
) -> None:
    interior = [one for one in steady if one.is_interior]
    starts = [] if model.start is None else [model.state(model.start)]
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
        neutral = _in_the_plane(found, model, interior, known)
        if found.cycles and not neutral:
            return
        starts += neutral
    else:
        _small_cycles(found, model, interior)
    for one in interior[: STARTS.most]:
        starts += nudges(model, one.state)
    afar = [_typical_state(model, steady)]
    _from_starts(found, model, starts or afar)
    settled = found.explanation(model).reason in (Reason.STEADY_STATE, Reason.EXTINCTION)
    if starts and settled and not found.cycles and len(model.variables) > 2:
        _from_starts(found, model, afar)  # A stable steady state may lie inside a large cycle.


def _in_the_plane(
    found: Findings, model: Model, steady: list[SteadyState], known: Sequence[SolvedCycle]
) -> list[Floats]:
    """Every cycle encloses a steady state that is no saddle. Returns states on neutral cycles."""
    neutral = []
    for one in steady:
        if np.prod(np.sign(one.eigenvalues)).real >= 0:
            around = field_round(model, one.state)
            on_family = nested_cycles(around, around.to_working(one.state), known, found.add)
            neutral += [] if on_family is None else [on_family]
    return neutral


def _small_cycles(found: Findings, model: Model, steady: list[SteadyState]) -> None:
    """The cycles that belong to the least damped oscillations round each steady state."""
    for one in steady[: STARTS.most]:
        pairs = one.eigenvalues[one.eigenvalues.imag > 0]
        for pair in sorted(pairs, key=lambda pair: abs(pair.real / pair.imag))[: STARTS.most_modes]:
            found.add(small_cycle(model, one.state, pair.imag))


def _from_starts(found: Findings, model: Model, starts: list[Floats]) -> None:
    """The cycles that the starts lead to, and what became of the others."""
    for state in starts[: STARTS.most]:
        try:
            cycle: SolvedCycle | None = from_state(model, state, None, MATCHING.very_near)
            while cycle is not None and found.add(cycle):
                cycle = _parent(cycle)
        except NoCycleError as failure:
            found.failures.append(failure)
            if len(model.variables) == 2 or failure.reason in (Reason.CHAOS, Reason.NO_CONVERGENCE):
                return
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
    parent = try_close(fraction(orbit, 2)) if gap < 0.5 and len(orbit.values) > 2 else None
    if parent is None or parent.period > MATCHING.period_ratio * cycle.period or is_neutral(parent):
        return None
    return parent


def _typical_state(model: Model, steady: list[SteadyState]) -> Floats:
    """A state with every population present, at half the size of its largest steady value."""
    sizes = np.abs([np.zeros(len(model.variables)), *(one.state for one in steady)]).max(axis=0)
    return np.where(sizes > 0, sizes, sizes.max() or 1.0) / 2
