"""How well a mesh resolves an orbit and its linearization, and a mesh that does better."""

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.specific.collocation.gauss import DEGREE, TO_ENDS
from gmperiodic.specific.collocation.orbit import Orbit

FEWEST_INTERVALS = 8
MOST_REMESHINGS = 24  # Enough to close in on a kink, which each round does eightfold.
# The error inside an interval over the defect at its end: max |∫P| / P(1) for Legendre's P_8.
_ERROR_PER_DEFECT = 0.025
# An interval may span this many e-foldings or radians: its transition is then right to 1e-10.
_LONGEST_SPAN = 3.0


def refinement_factors(orbit: Orbit, tolerance: float, stiff_intervals: float = 2000) -> Floats:
    """Into how many parts each interval should be cut, of shape (N,); below 1 it is fine as it is.

    The orbit must meet `tolerance`, or less if it is small. Its Jacobian must be smooth within each
    interval, and no interval may outlast the fastest mode, until that takes `stiff_intervals`.
    """
    steps, A = orbit.period * orbit.widths, orbit.linearization
    allowed = max(tolerance * orbit.unit, 1e-15 * np.abs(orbit.values).max())
    errors = _interval_errors(orbit) / allowed
    spans = _spans(orbit)
    rough = _ERROR_PER_DEFECT * steps * _end_defects(A).max(axis=(0, 1)) / (1 + spans)
    parts = np.maximum(errors, rough / max(tolerance, 1e-8)) ** (1 / (DEGREE + 1))
    longest = max(_LONGEST_SPAN, spans.sum() / stiff_intervals)
    return np.asarray(np.maximum(parts, spans / longest))


def resolves_modes(orbit: Orbit) -> bool:
    """Whether the intervals are short enough for their transitions to hold every decay."""
    return bool(_spans(orbit).max() <= 1.01 * _LONGEST_SPAN)


def has_kink(orbit: Orbit) -> bool:
    """Whether the Jacobian jumps along the orbit, which costs the method its high order."""
    A = orbit.linearization
    return bool(_end_defects(A).max() > 1e-3 * np.abs(A).max())


def better_mesh(orbit: Orbit, parts: Floats, attempt: int = 0) -> Floats:
    """A mesh that spreads the `refinement_factors` evenly, with more to spare at each `attempt`.

    If a few intervals still fall short after three, it cuts those up, to close in on a kink.
    """
    if attempt >= 3 and np.count_nonzero(parts > 1) <= 16:
        cuts = orbit.mesh[:-1, None] + orbit.widths[:, None] * np.arange(1, 8) / 8
        return np.union1d(orbit.mesh, cuts[parts > 1])
    parts = np.clip((1.35 + 0.1 * attempt) * parts, 0.4, 8.0)
    # An estimate can vanish by chance, so an interval takes on some of its neighbours' need.
    density = parts / orbit.widths
    around = np.concatenate([density[-1:], density, density[:1]])
    beside = np.minimum(np.sqrt(around[:-2] * around[2:]), 2 * density)
    needed = np.append(0, (np.maximum(density, beside) * orbit.widths).cumsum())
    intervals = max(int(needed[-1]) + 1, FEWEST_INTERVALS)
    return np.interp(np.linspace(0, needed[-1], intervals + 1), needed, orbit.mesh)


def _spans(orbit: Orbit) -> Floats:
    """Each interval's length in the fastest mode's time; A_ij A_ji is free of the units."""
    A = orbit.linearization
    rates = np.sqrt(np.abs(A * A.swapaxes(0, 1)).sum(axis=1).max(axis=(0, 2)))
    return np.asarray(orbit.period * orbit.widths * rates)


def _interval_errors(orbit: Orbit) -> Floats:
    steps = orbit.period * orbit.widths
    errors = _ERROR_PER_DEFECT * steps * _end_defects(orbit.velocity)
    # A stiff variable turns a small error into a large defect.
    stiffness = steps * np.abs(np.einsum("iijs->ijs", orbit.linearization)).min(axis=-1)
    return np.asarray((errors / (1 + _ERROR_PER_DEFECT * stiffness)).max(axis=0))


def _end_defects(samples: Floats) -> Floats:
    """How far the polynomial through the Gauss points misses `samples` (..., N, 9) at the ends."""
    ends, starts = samples[..., 1:] @ TO_ENDS.T, samples[..., 0]
    following = np.concatenate([starts[..., 1:], starts[..., :1]], axis=-1)
    return np.asarray(np.maximum(np.abs(ends[..., 0] - starts), np.abs(ends[..., 1] - following)))
