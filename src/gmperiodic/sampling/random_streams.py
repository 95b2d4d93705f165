"""Random numbers that depend on the seed and the start's number alone."""

import numpy as np

from gmperiodic._support.arrays import Floats


def uniforms(seed: int, first: int, count: int, width: int) -> Floats:
    """Draws in [0, 1) of shape (count, width), one row for each start from `first` on."""
    return np.random.Generator(stream(seed, first, width)).random((count, width))


def stream(seed: int, first: int, width: int) -> np.random.PCG64DXSM:
    """The generator at the row `first`. A double takes one step, so a jump reaches any row."""
    bits = np.random.PCG64DXSM(seed)
    bits.advance(first * width)
    return bits
