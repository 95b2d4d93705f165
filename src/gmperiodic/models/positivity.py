"""Which variables of a model can never cross zero from above."""

from collections.abc import Callable

import numpy as np

from gmperiodic._support.arrays import Bools, Floats

_POINTS = 512
_DECADES = 12  # Either way from the start, so that the units do not matter.
_ALMOST_ZERO = 1e-300  # Zero itself would give 0/0 in terms such as X log X.
_NEGLIGIBLE = 1e-100


def stays_positive(change: Callable[[int, Floats, Floats], Floats], start: Floats) -> Bools:
    """Whether X_i' ≥ 0 on the face X_i = 0, tried at fixed random times and states.

    A variable that fails may be negative, which can make others fail, so the test is repeated.
    """
    random = np.random.default_rng(0)
    shape = (len(start), _POINTS)
    spread = np.linspace(0.5, _DECADES, _POINTS) * random.uniform(-1, 1, shape)
    sizes = np.where(start == 0, 1, np.abs(start))[:, None] * 10**spread
    signs = random.choice([-1.0, 1.0], shape)
    times = 10 ** random.uniform(-2, 5, _POINTS)

    def holds(i: int, positive: Bools) -> bool:
        states = np.where(positive[:, None], sizes, signs * sizes)
        states[i] = _ALMOST_ZERO
        return not (change(i, states, times) < -_NEGLIGIBLE).any()

    positive = start >= 0
    while failed := [i for i in np.flatnonzero(positive) if not holds(int(i), positive)]:
        positive[failed] = False
    positive.flags.writeable = False
    return positive
