"""The array types that recur in annotations, and two helpers."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def floats_or_nan(value: Any) -> Floats:
    """A copy as floats, or a lone NaN for anything but real numbers in a regular array."""
    with suppress(TypeError, ValueError, OverflowError):
        if not np.iscomplexobj(value):
            return np.array(value, dtype=float)
    return np.array(np.nan)


def zoom_to_peaks(
    height: Callable[[Floats], Floats], places: Floats, reach: Floats | float, rounds: int
) -> Floats:
    """The highest place within `reach` of each of `places` (m,); a round is eight times closer.

    `height` takes and gives arrays (m, k).
    """
    rows = np.arange(len(places))
    for _ in range(rounds):
        near = places[:, None] + np.multiply.outer(reach, np.linspace(-1, 1, 17))
        places, reach = near[rows, height(near).argmax(axis=1)], reach / 8
    return places
