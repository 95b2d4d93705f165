"""The box from which `fourier` and `paper` draw their starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.inputs.numbers import parse_number
from gmperiodic.models.structure import FUNCTIONS
from gmperiodic.sampling.cycle_columns import MOST_HARMONICS, coefficient_names

Range = tuple[float, float]

DEFAULT_RANGE = (0.5, 1.5)
LARGEST = 1e6


def checked_box(box: Any, harmonics: int) -> dict[str, Range]:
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
    checked: dict[str, Range] = {}
    for name in names:
        if name in box and (ends := _checked_range(name, box[name])) != _range_of(name, checked):
            checked[name] = ends
    if np.array_equal(*corners(checked, harmonics)):
        raise InputError(
            "The start box is one point, so all samples would be alike: widen a range."
        )
    return checked


def corners(box: Mapping[str, Range], harmonics: int) -> Floats:
    """The low and the high end of every coefficient, shape (2, 6 (2κ + 1))."""
    return np.array([_range_of(name, box) for name in coefficient_names(harmonics)]).T


def _range_of(name: str, box: Mapping[str, Range]) -> Range:
    """A coefficient's own entry comes before its function's."""
    return box.get(name, box.get(name.rpartition("_")[0], DEFAULT_RANGE))


def _checked_range(name: str, ends: Any) -> Range:
    given = ends.tolist() if isinstance(ends, np.ndarray) else ends
    pair = given if isinstance(given, list | tuple) else (given, given)
    if len(pair) != 2:
        raise InputError(f"The start box of {name} is {ends}: give (low, high) or one number.")
    low, high = (parse_number(end, f"The start box of {name}") for end in pair)
    if not -LARGEST <= low <= high <= LARGEST:
        raise InputError(
            f"The start box of {name} is ({low:g}, {high:g}): give the low end first, and keep "
            f"both within ±{LARGEST:,.0f}."
        )
    return low, high
