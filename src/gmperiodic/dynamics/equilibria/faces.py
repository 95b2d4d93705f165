"""The faces of the state space on which steady states can lie, and starts on them.

A face is a set of populations that can stay absent together. States have shape (n, ...).
"""

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.system.inflows import rates_over_time
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.model import formulas_of
from gmperiodic.models.switches import probe_times
from gmperiodic.stability.blocks import reachable

_DECADES = 15  # The first starts lie this many powers of ten to either side of the model's start.
# With more populations than this, those that only follow others are not tried on their own.
_FEW = 6


def faces_of(plain: System, scale: Floats, positive: Bools, most: int) -> tuple[Bools, bool]:
    """The faces (n, k), the interior first, and whether they are all or a sample of `most`.

    Each is reached from an emptier one by adding a population and all that it then feeds.
    """
    random = np.random.default_rng(0)
    generic = scale * random.uniform(1, 2, len(scale))
    seeds = positive & ~_followers(plain, scale, random) if positive.sum() > _FEW else positive
    faces = newest = _filled(plain, generic, positive[:, None])
    known = {faces.tobytes()}
    while newest.size and len(known) <= most:
        added, source = np.nonzero(newest & seeds[:, None])
        wider = newest[:, source]
        wider[added, np.arange(len(added))] = False
        fresh = {one.tobytes(): one for one in _filled(plain, generic, _unique(wider)).T}
        newest = np.array([fresh[key] for key in fresh if key not in known], bool).T
        known |= fresh.keys()
        faces = np.hstack([faces, newest]) if newest.size else faces
    if len(known) > most:
        drawn = random.random((len(seeds), most)) < np.linspace(0, 1, most)
        faces = _filled(plain, generic, positive[:, None] & (drawn | ~seeds[:, None]))
    return _unique(np.column_stack([np.zeros_like(positive), faces])), len(known) <= most


def _unique(faces: Bools) -> Bools:
    kept = {one.tobytes(): one for one in faces.T}
    return np.array(list(kept.values()), bool).reshape(-1, len(faces)).T


def _filled(plain: System, generic: Floats, absent: Bools) -> Bools:
    """`absent` less the populations that have an inflow, at once or in the end."""
    while (
        fed := absent
        & (np.abs(rates_over_time(plain.model, ~absent * generic[:, None])) > 0).any(axis=2)
    ).any():
        absent = absent & ~fed
    return absent


def _followers(plain: System, scale: Floats, random: np.random.Generator) -> Bools:
    """The variables that never further their own growth, and that none they feed can feed."""
    spread = np.linspace(0.1, 6, 32) * random.uniform(-1, 1, (len(scale), 32))
    times = np.resize(probe_times(formulas_of(plain.model), plain.model.parameters), 32)
    _, A, _ = plain.jet_with_sizes(scale[:, None] * 10**spread, times)
    damped = (np.diagonal(A) < 0).all(axis=0)
    feeds = np.asarray(~(A <= 0).all(axis=2))
    # A loop of damped variables, such as the stages of one species, can still sustain itself.
    looped = reachable(feeds)
    return np.asarray(damped & ((looped & looped.T).sum(axis=1) == 1))


def starts_on(
    faces: Bools, found: Floats, scale: Floats, positive: Bools, random: np.random.Generator
) -> Floats:
    """Starts on every face. A variable that a state `found` has given a size stays near that."""
    # The interior, which is the first face, gets the most.
    absent = np.hstack(
        [np.repeat(faces, max(4, 96 // faces.shape[1]), axis=1), np.repeat(faces[:, :1], 64, 1)]
    )
    count = absent.shape[1]
    width = _DECADES * random.random(count)
    shared = random.uniform(-1, 1, count) * (_DECADES - width)
    starts = scale[:, None] * 10 ** (shared + width * random.uniform(-1, 1, absent.shape))
    for row, values in zip(starts, np.abs(found), strict=True):
        if len(sizes := values[values > 0]):
            spread = random.normal(size=count) * width / 4
            row[:] = sizes[random.integers(len(sizes), size=count)] * np.exp(spread)
    signs = np.where(positive[:, None] | (random.random(absent.shape) < 0.5), 1.0, -1.0)
    return np.where(absent, 0.0, signs * starts)
