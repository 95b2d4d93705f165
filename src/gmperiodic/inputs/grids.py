"""The values that a parameter takes in a scan."""

from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats, floats_or_nan
from gmperiodic.errors import InputError, require_count


def as_grid(name: str, span: Any, resolution: int) -> Floats:
    """`resolution` even steps over a range (low, high), or three or more rising values as given."""
    values = floats_or_nan(span)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise InputError(f"{name} is to vary over {span}: give two finite numbers (low, high).")
    if not np.all(np.diff(values) > 0):
        raise InputError(f"The range of {name} is empty or does not rise: put lower values first.")
    points = require_count("The resolution", resolution, least=2, most=10**6)
    return np.linspace(values[0], values[1], points) if len(values) == 2 else values
