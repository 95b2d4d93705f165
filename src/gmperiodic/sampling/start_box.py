"""The box from which `fourier` and `paper` draw their starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import InputError, require_finite, unknown_name
from gmperiodic.sampling.rows import FUNCTIONS, MOST_HARMONICS, coefficient_names

StartBox = dict[str, tuple[float, float]]

DEFAULT_RANGE = (0.5, 1.5)
LARGEST = 1e6


def checked_box(box: Any, harmonics: int) -> StartBox:
    """`box` with numbers for its ends and its names in column order, without redundant entries."""
    if box is None:
        return {}
    if not isinstance(box, Mapping):
        raise InputError("Give start_box as a dict of ranges, such as {'beta_s': (1, 2)}.")
    names = (*FUNCTIONS, *coefficient_names(harmonics))
    for name in box:
        if name in coefficient_names(MOST_HARMONICS) and name not in names:
            raise InputError(
                f"The start box names {name}, but harmonics is {harmonics}: raise it, or remove "
                "that entry."
            )
        if name not in names:
            raise unknown_name("function or coefficient", name, names)
    checked: StartBox = {}
    for name in names:
        if name in box and (ends := _checked_range(name, box[name])) != _range_of(name, checked):
            checked[name] = ends
    return checked


def corners(box: StartBox, harmonics: int) -> Floats:
    """The low and the high end of every coefficient, shape (2, 6 (2κ + 1))."""
    return np.array([_range_of(name, box) for name in coefficient_names(harmonics)]).T


def _range_of(name: str, box: StartBox) -> tuple[float, float]:
    """A coefficient's own entry comes before its function's."""
    return box.get(name, box.get(name.rpartition("_")[0], DEFAULT_RANGE))


def _checked_range(name: str, ends: Any) -> tuple[float, float]:
    pair = np.asarray(ends, dtype=object)
    if pair.shape not in ((), (2,)):
        raise InputError(f"The start box of {name} is {ends}: give (low, high) or one number.")
    low, high = (
        require_finite(f"The start box of {name}", end) for end in np.broadcast_to(pair, 2)
    )
    if not -LARGEST <= low <= high <= LARGEST:
        raise InputError(
            f"The start box of {name} is ({low:g}, {high:g}): give the low end first, and keep "
            f"both within ±{LARGEST:,.0f}."
        )
    return low, high
