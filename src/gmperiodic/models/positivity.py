"""Which variables of a model can never cross zero from above."""

import functools
from collections.abc import Callable

import numpy as np

from gmperiodic._support.arrays import Bools, Floats

_POINTS = 512
_DECADES = 12  # Either way from the start, so that the units do not matter.
_ALMOST_ZERO = 1e-300  # Zero itself would give 0/0 in terms such as X log X.
_NEGLIGIBLE = 1e-100


# X_i' from i, states (n, ...) and their times.
Change = Callable[[int, Floats, Floats], Floats]


@functools.cache
def _trials(n: int) -> tuple[Floats, Floats, Floats]:
    """Fixed random sizes and signs (n, points), and times."""
    random = np.random.default_rng(0)
    spread = np.linspace(0.5, _DECADES, _POINTS) * random.uniform(-1, 1, (n, _POINTS))
    return (
        10**spread,
        random.choice([-1.0, 1.0], spread.shape),
        10 ** random.uniform(-2, 5, _POINTS),
    )


def stays_positive(change: Change, start: Floats, probes: Floats) -> Bools:
    """Whether X_i' ≥ 0 on the face X_i = 0, tried at random states and times, and at the `probes`.

    A variable that fails may be negative, which can make others fail, so the test is repeated.
    """
    factors, signs, times = _trials(len(start))
    if len(probes) > 1:
        factors, signs = np.tile(factors, 3), np.tile(signs, 3)
        times = np.append(times, np.resize(probes, 2 * _POINTS))
    sizes = np.where(start == 0, 1, np.abs(start))[:, None] * factors

    def holds(i: int, positive: Bools) -> bool:
        states = np.where(positive[:, None], sizes, signs * sizes)
        states[i] = _ALMOST_ZERO
        return not (change(i, states, times) < -_NEGLIGIBLE).any()

    positive = start >= 0
    while failed := [i for i in np.flatnonzero(positive) if not holds(int(i), positive)]:
        positive[failed] = False
    positive.flags.writeable = False
    return positive
