"""The steady states of a specific model, and their stability."""

import itertools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gmperiodic.arrays import Bools, Complexes, Floats
from gmperiodic.display import Block, Printable, Table
from gmperiodic.errors import AccuracyWarning, SolveError
from gmperiodic.models.model import Model, require_specific
from gmperiodic.specific.steady.newton import TOLERANCE, Balance, newton
from gmperiodic.stability.verdict import Verdict, margin, verdict_of

Start = Mapping[str, float] | Sequence[float] | Floats

_DECADES = 15  # The first starts lie this many powers of ten to either side of the model's start.
_ROUNDS = 4
_MOST_FACES = 1024
_SAME = 1e-5  # A double root is only located to the square root of the tolerance.


@dataclass(frozen=True, eq=False)
class SteadyState(Printable):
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
    """

    model: Model
    state: Floats
    eigenvalues: Complexes
    error: float

    @property
    def point(self) -> dict[str, float]:
        """The state, by variable."""
        return dict(zip(self.model.variables, self.state.tolist(), strict=True))

    @property
    def is_interior(self) -> bool:
        """Whether every population is present."""
        return not _absent(self.model, self.state).any()

    @property
    def verdict(self) -> Verdict:
        """One of "stable", "unstable" and "undecided"."""
        return verdict_of(self.eigenvalues[0].real, self.error)

    def _blocks(self) -> list[Block]:
        values = ", ".join(f"{z:.6g}" if z.imag else f"{z.real:.6g}" for z in self.eigenvalues)
        rows = [(name, f"{value:.10g}") for name, value in self.point.items()]
        return [
            f"Steady state of {self.model.name}: {self.verdict}, with eigenvalues {values}.",
            Table("", ("variable", "value"), rows),
        ]


def find_steady_state(model: Model, start: Start | None = None) -> SteadyState:
    """The steady state that Newton's method reaches from `start`, or else the nearest one.

    Parameters
    ----------
    model : Model
        A specific model.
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
    >>> steady = gm.find_steady_state(gm.load_model("rosenzweig-macarthur"))
    >>> print(steady.state.round(6), steady.verdict)
    [1. 3.] unstable
    """
    require_specific(model)
    start = model.start if start is None else start
    if start is not None:
        state = model.state(start)
        reached = newton(model, state[:, None], _positive(model, state))
        if reached.size:
            return linearize(model, reached[:, 0])
    found = find_steady_states(model)
    if not found:
        raise SolveError(
            f"No steady state of {model.name} was found: check that each variable's gains can "
            "balance its losses, or give a start near one."
        )
    if start is None:
        return found[0]
    return min(found, key=lambda other: distance(other.state, state))


def find_steady_states(model: Model) -> list[SteadyState]:
    """The steady states that a search over thirty orders of magnitude finds, boundaries included.

    The search is repeatable, and it is no proof that there are no others. A state at which a
    formula is 0/0 is left out.

    Parameters
    ----------
    model : Model
        A specific model.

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
    require_specific(model)
    size = len(model.variables)
    centre = np.ones(size) if model.start is None else model.state(model.start)
    positive = _positive(model, centre)
    random = np.random.default_rng(0)
    scale = np.where(centre == 0, 1.0, np.abs(centre))
    faces = _faces(model, scale, positive, random)
    found, curves = np.empty((size, 0)), False
    for attempt in range(_ROUNDS):
        starts = _starts(found, scale, faces, positive, random)
        known = found.shape[1]
        found, curve = distinct(model, np.hstack([found, newton(model, starts, positive)]))
        curves |= curve
        if attempt and found.shape[1] == known and np.any(found):
            break
    if curves:
        warnings.warn(
            f"The steady states of {model.name} form a continuum, as when a total is conserved, "
            "and one stands for them all: remove a variable, or give a start to pick another.",
            AccuracyWarning,
            stacklevel=2,
        )
    return sorted(
        (linearize(model, state) for state in found.T),
        key=lambda one: (
            _absent(model, one.state).sum(),
            one.verdict != Verdict.STABLE,
            *one.state,
        ),
    )


def _positive(model: Model, start: Floats) -> Bools:
    return np.asarray(model.positive & (start >= 0))


def _absent(model: Model, state: Floats) -> Bools:
    return np.asarray(model.positive & (state == 0))


def distance(state: Floats, start: Floats) -> tuple[int, float]:
    """How many signs differ, then how many orders of magnitude."""
    both = (state != 0) & (start != 0)
    ratios = np.log(np.abs(state[both])) - np.log(np.abs(start[both]))
    return int(np.sum(np.sign(state) != np.sign(start))), float(np.linalg.norm(ratios))


def _faces(model: Model, scale: Floats, positive: Bools, random: np.random.Generator) -> Bools:
    """The sets of populations that can stay absent together, of shape (n, faces)."""
    count = int(positive.sum())
    if 2**count <= _MOST_FACES:
        patterns = np.array(list(itertools.product([False, True], repeat=count)), dtype=bool)
    else:
        warnings.warn(
            f"{count} populations can be absent in too many combinations to search them all: "
            "give find_steady_state a start with zeros for a boundary state that is missing.",
            AccuracyWarning,
            stacklevel=3,
        )
        patterns = random.random((_MOST_FACES, count)) < np.linspace(0, 1, _MOST_FACES)[:, None]
    faces = np.zeros((len(positive), len(patterns)), dtype=bool)
    faces[positive] = patterns.T
    with np.errstate(all="ignore"):
        inflow = model.rhs(np.where(faces, 0.0, scale[:, None] * random.uniform(1, 2, faces.shape)))
    return np.asarray(faces[:, ~(faces & (np.abs(inflow) > 0)).any(axis=0)])


def _starts(
    found: Floats, scale: Floats, faces: Bools, positive: Bools, random: np.random.Generator
) -> Floats:
    """Starts on every face. A variable that some state has given a size stays near that size."""
    # The interior, which is the first face, gets the most.
    absent = np.hstack(
        [np.repeat(faces, max(4, 96 // faces.shape[1]), axis=1)] + 64 * [faces[:, :1]]
    )
    count = absent.shape[1]
    width = _DECADES * random.random(count)
    shared = random.uniform(-1, 1, count) * (_DECADES - width)
    starts = scale[:, None] * 10 ** (shared + width * random.uniform(-1, 1, absent.shape))
    for row, values in zip(starts, np.abs(found), strict=True):
        if values.any():
            spread = random.normal(size=count) * width / 4
            row[:] = random.choice(values[values > 0], count) * np.exp(spread)
    signs = np.where(positive[:, None], 1.0, random.choice([-1.0, 1.0], absent.shape))
    return np.where(absent, 0.0, signs * starts)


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
    lost = (terms > 0) & (terms < 1e3 * TOLERANCE * terms.max(axis=1, keepdims=True))
    saturated = (elasticities > 0) & (elasticities < 1e3 * TOLERANCE)
    return np.asarray(lost.any(axis=(0, 1)) | saturated.any(axis=0))


def _uncertainty(model: Model, states: Floats) -> Floats:
    """The relative error that the tolerance on the residual leaves in each variable."""
    absent = model.positive[:, None] & (states == 0)
    with np.errstate(all="ignore"):
        slopes = np.nan_to_num(Balance.at(model, states, absent).slopes, posinf=1.0, neginf=-1.0)
    # The columns of variables at zero have arbitrary units, and those variables are exact.
    slopes *= (states != 0).T[:, None, :]
    _, values, directions = np.linalg.svd(slopes)
    spread = np.abs(directions) / np.maximum(values, TOLERANCE)[:, :, None]
    return np.asarray(TOLERANCE * spread.sum(axis=1).T * (states != 0))


def linearize(model: Model, state: Floats) -> SteadyState:
    """Eigenvalues at the state, and at its neighbours within its error to estimate theirs."""
    shifts = np.diag(state * np.clip(4 * _uncertainty(model, state[:, None])[:, 0], 0, 1e-3))
    with np.errstate(all="ignore"):
        jacobians = model.jacobian(np.column_stack([state, state[:, None] + shifts]))
    if not np.isfinite(jacobians).all():
        return SteadyState(model, state, np.full(len(state), np.nan, dtype=complex), np.inf)
    spectra = np.linalg.eigvals(np.moveaxis(jacobians, 2, 0)).astype(complex)
    leading = spectra.real.max(axis=1)
    error = np.abs(leading - leading[0]).sum() + margin(np.abs(spectra[0]).max())
    return SteadyState(model, state, np.sort_complex(spectra[0])[::-1], float(error))
