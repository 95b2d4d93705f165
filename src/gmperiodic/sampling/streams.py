"""Random numbers that depend on the seed and the start's number alone."""

import numpy as np

from gmperiodic.arrays import Floats


def uniforms(seed: int, first: int, count: int, width: int) -> Floats:
    """Draws in [0, 1) of shape (count, width), one row for each start from `first` on.

    One double takes one step of the generator, so a jump reaches any row at no cost.
    """
    bits = np.random.PCG64DXSM(seed)
    bits.advance(first * width)
    return np.random.Generator(bits).random((count, width))
