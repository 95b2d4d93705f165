"""The steady states of a specific model, and their stability."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gmperiodic._core.binding import routine
from gmperiodic._support.arrays import Bools, Complexes, Floats
from gmperiodic._support.display import Block, Data, Table, Tabular
from gmperiodic.dynamics.equilibria.faces import faces_of, starts_on
from gmperiodic.dynamics.equilibria.newton import TOLERANCE, steady_from
from gmperiodic.dynamics.system.derived import (
    from_original,
    is_constrained,
    is_derived,
    is_feasible,
    made_feasible,
    original,
    to_original,
)
from gmperiodic.dynamics.system.inflows import start_of
from gmperiodic.dynamics.system.reduction import steady_system_of
from gmperiodic.dynamics.system.running_totals import (
    accrual,
    accrues_alike,
    in_words,
    running_totals,
)
from gmperiodic.dynamics.system.system import System
from gmperiodic.dynamics.system.totals import count_totals
from gmperiodic.errors import AccuracyWarning, SolveError
from gmperiodic.models.model import Model, require_specific
from gmperiodic.models.readers.catalog import ModelLike, as_model
from gmperiodic.stability.verdict import Verdict, nearest_zero, verdict_of

Start = Mapping[str, float] | Sequence[float] | Floats

_ROUNDS = 4
# The faces that are searched: at most the first, and in a large model the second over n².
_MOST_FACES, _FACE_EFFORT = 1024, 250_000
_SAME = 1e-5  # A double root is only located to the square root of the tolerance.

_spectrum = routine(
    "state_spectrum",
    """const System *system, const Checks *checks, const double z[system.n],
    const double errors[system.n], double values[checks.plain.n, 3], Meter *meter,
    Workspace *work""",
)


@dataclass(frozen=True, eq=False)
class SteadyState(Tabular):
    """A state with X' = 0.

    Attributes
    ----------
    model : Model
        The model, with the parameter values of this state.
    state : numpy.ndarray
        Of shape (n,).
    eigenvalues : numpy.ndarray
        In order of falling real part.
    error : float
        How far rounding can move the leading real part. Within it, the verdict is "undecided".
    totals : int
        How many eigenvalues are 0 because a total is conserved. `conserved` marks them.
    gains : mapping of str to float
        What each running total gains in a unit of time. Such a variable, on which no rate depends,
        is 0 in `state`, and has no eigenvalue.
    """

    model: Model
    state: Floats
    eigenvalues: Complexes
    error: float
    totals: int = 0
    gains: Mapping[str, float] = field(default_factory=dict)

    @property
    def conserved(self) -> Bools:
        """For each eigenvalue, whether a conserved total makes it 0. The verdict ignores these."""
        return nearest_zero(self.eigenvalues, self.totals)

    @property
    def point(self) -> dict[str, float]:
        """The state, by variable."""
        return dict(zip(self.model.variables, self.state.tolist(), strict=True))

    @property
    def is_interior(self) -> bool:
        """Whether every population is present."""
        pairs = zip(self.model.variables, _absent(self.model, self.state), strict=True)
        return not any(absent and name not in self.gains for name, absent in pairs)

    @property
    def verdict(self) -> Verdict:
        """One of "stable", "unstable" and "undecided"."""
        judged = self.eigenvalues[~self.conserved] if self.totals else self.eigenvalues
        return verdict_of(judged[0].real, self.error)

    def _data(self) -> Data:
        return [("variable", "value"), *self.point.items()]

    def _blocks(self) -> list[Block]:
        values = ", ".join(f"{z:.6g}" if z.imag else f"{z.real:.6g}" for z in self.eigenvalues)
        rows = [
            (name, f"{value:.10g}") for name, value in self.point.items() if name not in self.gains
        ]
        return [
            f"Steady state of {self.model.name}: {self.verdict}, with eigenvalues {values}.",
            *(
                f"A zero belongs to the conserved {total}."
                for total in self.model.totals[: self.totals]
            ),
            Table("", ("variable", "value"), rows),
            *(in_words(x, gain, "a unit of time") for x, gain in self.gains.items()),
        ]


def find_steady_state(model: ModelLike, start: Start | None = None) -> SteadyState:
    """The steady state that Newton's method reaches from `start`, or else the nearest one.

    Parameters
    ----------
    model : Model, str or path-like
        A specific model, its file or its catalog name.
    start : mapping or array_like, optional
        A population that starts at zero stays absent if it can. By default the model's own start is
        used; without one, the result is the first of `find_steady_states`.

    Returns
    -------
    SteadyState
        With its eigenvalues and verdict.

    Raises
    ------
    InputError
        If the model is generalized.
    SolveError
        If none is found.

    Examples
    --------
    >>> steady = gm.find_steady_state("rosenzweig-macarthur")
    >>> print(steady.state.round(6), steady.verdict)
    [1. 3.] unstable
    """
    model = as_model(model)
    require_specific(model)
    state = None if start is None else model.state(start)
    reduced = steady_system_of(model, "Newton's method to find", state).model
    return in_original(
        nearest_state(reduced, None if state is None else from_original(reduced, state))
    )


def nearest_state(model: Model, state: Floats | None) -> SteadyState:
    """`find_steady_state` for a model that is reduced already."""
    if state is None and model.start is not None:
        state = made_feasible(model, start_of(model))
    if state is not None:
        reached = _newton(System.of(model), state[:, None], _positive(model, state))
        if reached.size:
            return linearize(model, reached[:, 0])
    found = _search_aloud(model)
    if not found:
        raise SolveError(
            f"No steady state of {model.name} was found: check that each variable's gains can "
            "balance its losses, or give a start near one."
        )
    return found[0] if state is None else min(found, key=lambda one: distance(one.state, state))


def in_original(steady: SteadyState) -> SteadyState:
    """A derived model's steady state as the user's, with a zero eigenvalue for each total."""
    if not is_derived(model := steady.model):
        return steady
    count, names = count_totals(model), running_totals(model)
    eigenvalues = np.sort(np.append(steady.eigenvalues, np.zeros(count, complex)))[::-1]
    rates = np.where(accrues_alike(model), accrual(model, steady.state), np.nan) if names else ()
    gains = dict(zip(names, map(float, rates), strict=True))
    state = to_original(model, steady.state)
    return SteadyState(original(model), state, eigenvalues, steady.error, count, gains)


def find_steady_states(model: ModelLike) -> list[SteadyState]:
    """The steady states that a search over thirty orders of magnitude finds, boundaries included.

    The search is repeatable, and it is no proof that there are no others. A state at which a
    formula is 0/0 is left out. Conserved totals keep the values that they have at the start.

    Parameters
    ----------
    model : Model, str or path-like
        A specific model, its file or its catalog name.

    Returns
    -------
    list of SteadyState
        Those with the fewest absent populations first, and among them the stable ones.

    Raises
    ------
    InputError
        If the model is generalized.

    Warns
    -----
    AccuracyWarning
        If there is a continuum of states, or too many boundaries to search them all.
    """
    system = steady_system_of(as_model(model), "a search to find")
    return list(map(in_original, _search_aloud(system.model)))


def _search_aloud(model: Model) -> list[SteadyState]:
    found, remarks = search_steady_states(model)
    for remark in remarks:
        warnings.warn(remark, AccuracyWarning, stacklevel=3)
    return found


def search_steady_states(
    model: Model, most_faces: int = _MOST_FACES
) -> tuple[list[SteadyState], list[str]]:
    """`find_steady_states`, and its warnings as sentences."""
    size, plain = len(model.variables), System.of(model)
    centre = start_of(model)
    positive = _positive(model, centre)
    random = np.random.default_rng(0)
    scale = np.where(centre == 0, 1.0, np.abs(centre))
    faces, whole = faces_of(plain, scale, positive, min(most_faces, _FACE_EFFORT // size**2))
    found, curves = np.empty((size, 0)), False
    for attempt in range(_ROUNDS):
        reached = _newton(plain, starts_on(faces, found, scale, positive, random), positive)
        known = found.shape[1]
        found, curve = distinct(model, np.hstack([found, reached]))
        curves |= curve
        if attempt and found.shape[1] == known and np.any(found):
            break
    remarks = {
        f"The steady states of {model.name} form a continuum, and one stands for them all: "
        "give a start to pick another.": curves,
        f"{positive.sum()} populations can be absent in too many combinations to search them all: "
        "give find_steady_state a start with zeros for a missing boundary state.": not whole,
    }
    states = sorted(
        (linearize(model, state) for state in found.T),
        key=lambda one: (
            _absent(model, one.state).sum(),
            one.verdict != Verdict.STABLE,
            *one.state,
        ),
    )
    return states, [remark for remark, applies in remarks.items() if applies]


def _newton(plain: System, starts: Floats, positive: Bools) -> Floats:
    """The steady states that `starts` (n, k) lead to, with repeats."""
    alone = np.where(starts[:, :1] == 0, 1.0, starts[:, :1]) * (1 - np.eye(len(starts)))
    cannot_appear = ~(np.abs(plain.model.rhs(alone).diagonal()) > 0)
    states = steady_from(plain, starts.T, (positive * (1 + cannot_appear)).astype(np.int8))
    if is_constrained(plain.model):
        states = states[np.array([is_feasible(plain.model, one) for one in states], dtype=bool)]
    return states.T


def _positive(model: Model, start: Floats) -> Bools:
    return np.asarray(model.positive & (start >= 0))


def _absent(model: Model, state: Floats) -> Bools:
    return np.asarray(model.positive & (state == 0))


def distance(state: Floats, start: Floats) -> tuple[int, float]:
    """How many signs differ, then how many orders of magnitude."""
    both = (state != 0) & (start != 0)
    ratios = np.log(np.abs(state[both])) - np.log(np.abs(start[both]))
    return int(np.sum(np.sign(state) != np.sign(start))), float(np.linalg.norm(ratios))


def distinct(model: Model, states: Floats) -> tuple[Floats, bool]:
    """Each state once, one for each continuum, and whether there is a continuum."""
    kept = []
    while states.size:
        kept.append(states[:, 0])
        first = states[:, :1]
        states = states[:, (np.abs(states - first) > _SAME * np.abs(first)).any(axis=0)]
    if not kept:
        return states, False
    states = np.stack(kept, axis=1)
    singular = _uncertainty(model, states).max(axis=0) > 1e-3
    keep, curve = ~singular, False
    if keep.all():
        return states, False
    singular &= ~_swamped(model, states)
    for face in np.unique(states[:, singular] == 0, axis=1).T:
        members = np.flatnonzero(singular & (face[:, None] == (states == 0)).all(axis=0))
        keep[members[0]] = True
        curve |= len(members) > 2
    return states[:, keep], curve


def _swamped(model: Model, states: Floats) -> Bools:
    """Whether rounding fakes a balance: a term is lost beside others, or has saturated."""
    with np.errstate(all="ignore"):
        terms = np.abs(model.stoichiometry[:, :, None] * model.rates(states))
        elasticities = np.abs(model.elasticities(states))
    lost = (terms > 0) & (terms < 1e3 * TOLERANCE * terms.max(axis=1, keepdims=True, initial=0))
    saturated = (elasticities > 0) & (elasticities < 1e3 * TOLERANCE)
    return np.asarray(lost.any(axis=(0, 1)) | saturated.any(axis=0))


@np.errstate(all="ignore")
def _uncertainty(model: Model, states: Floats) -> Floats:
    """The relative error that the tolerance on the residual leaves in each variable."""
    absent = model.positive[:, None] & (states == 0)
    _, A, sizes = System.of(model).jet_with_sizes(states)
    # Variables at zero are exact, and their columns have arbitrary units.
    slopes = np.where(absent[:, None] | (states == 0), 0.0, A * np.abs(states))
    slopes = np.nan_to_num(slopes / np.where(sizes, sizes, 1.0)[:, None], posinf=1.0, neginf=-1.0)
    _, values, directions = np.linalg.svd(np.moveaxis(slopes, 2, 0))
    spread = np.abs(directions) / np.maximum(values, TOLERANCE)[:, :, None]
    return np.asarray(TOLERANCE * spread.sum(axis=1).T * (states != 0))


def linearize(model: Model, state: Floats) -> SteadyState:
    """The steady state with its eigenvalues, whose errors cover that of the state."""
    shifts = state * np.clip(2 * _uncertainty(model, state[:, None])[:, 0], 0, 1e-3)
    plain, found = System.of(model), np.empty((len(state), 3))
    struct = plain.struct_with(plain.code.jet_with_sizes)
    _spectrum(struct, plain.code.steady_checks, np.array(state), shifts, found)
    real, _, errors = found.T.tolist()
    return SteadyState(model, state, found[:, 0] + 1j * found[:, 1], leading_error(real, errors))


def leading_error(real_parts: Sequence[float], errors: Sequence[float]) -> float:
    """That of the largest real part, which a more uncertain one below it may overtake."""
    leading, own = max(zip(real_parts, errors, strict=True))
    reach = [part + error - leading for part, error in zip(real_parts, errors, strict=True)]
    return max(own, *reach) if sum(reach) > -math.inf else math.inf
