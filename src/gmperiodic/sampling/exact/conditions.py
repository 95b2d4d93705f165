"""Ecological conditions, as bounds that the elasticities must respect throughout the cycle."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.inputs.numbers import parse_number

Bound = tuple[float, float]

ELASTICITIES = ("s_x", "g_x")
CONDITIONS: dict[str, tuple[str, Bound]] = {
    # More prey never means less eaten.
    "increasing": ("g_x", (0, math.inf)),
    # Intake rises more slowly than the prey, so that each prey's risk falls.
    "saturating": ("g_x", (0, 1)),
    # The prey's per-capita growth falls with its density.
    "no-allee": ("s_x", (-math.inf, 1)),
}


@dataclass(frozen=True)
class Limits:
    """The open interval in which each elasticity must stay."""

    intervals: Mapping[str, Bound]

    def __bool__(self) -> bool:
        return bool(self.intervals)

    def __str__(self) -> str:
        return " and ".join(_inequality(name, *ends) for name, ends in self.intervals.items())

    def broken(self, columns: Mapping[str, Floats], margin: Floats | float = 0.0) -> Bools:
        """Which rows pass a limit by `margin` or more, going by `min_s_x`, `max_s_x`, ..."""
        broken = np.zeros(len(columns["min_s_x"]), dtype=bool)
        for name, (low, high) in self.intervals.items():
            broken |= columns[f"min_{name}"] + margin <= low
            broken |= columns[f"max_{name}"] - margin >= high
        return broken


def read_conditions(given: Any) -> tuple[str, ...]:
    """The names of conditions, sorted, from one name or several."""
    if not isinstance(given, Iterable | None):
        raise InputError(f"The conditions are {given!r}: give names from {', '.join(CONDITIONS)}.")
    names = set()
    for name in [given] if isinstance(given, str) else () if given is None else given:
        plain = str(name).strip().lower().replace("_", "-").replace(" ", "-")
        if plain not in CONDITIONS:
            raise unknown_name("condition", name, CONDITIONS)
        names.add(plain)
    return tuple(sorted(names))


def read_bounds(given: Any) -> dict[str, Bound]:
    """(low, high) by elasticity, with an infinity for an open end."""
    if not isinstance(given, Mapping | None):
        raise InputError('The bounds must be a dict, such as {"g_x": (0, 2), "s_x": (None, 1)}.')
    bounds = {}
    for name, ends in (given or {}).items():
        if re.fullmatch(r"[a-z]_[a-z]", str(name)) and name not in ELASTICITIES:
            raise InputError(
                f"The method exact has only s_x and g_x to bound, as g_y = m_y = 1: to vary "
                f"{name}, sample a model that has it, with 'gmperiodic sample MODEL' or "
                "sample_cycles."
            )
        if name not in ELASTICITIES:
            raise unknown_name("elasticity", name, ELASTICITIES)
        if not isinstance(ends, list | tuple | np.ndarray) or np.size(ends) != 2:
            raise InputError(f"The bound on {name} is {ends}: give a low end and a high end.")
        bounds[name] = (_end(name, ends[0], -math.inf), _end(name, ends[1], math.inf))
    return {name: ends for name, ends in sorted(bounds.items()) if any(map(math.isfinite, ends))}


def combine(conditions: Iterable[str], bounds: Mapping[str, Bound]) -> Limits:
    """All the conditions and bounds together, which must leave room for a cycle."""
    intervals: dict[str, Bound] = {}
    for name, (low, high) in [*(CONDITIONS[name] for name in conditions), *bounds.items()]:
        before = intervals.get(name, (low, high))
        low, high = intervals[name] = max(low, before[0]), min(high, before[1])
        if low >= high:
            raise InputError(
                f"No cycle can have {_inequality(name, low, high)}: widen the bounds, or drop a "
                "condition."
            )
    if intervals.get("g_x", (0, 1))[1] <= 0:
        raise InputError(
            "No cycle has g_x < 0 throughout, as the predator grows at the prey's peak and "
            "declines at its trough: raise the upper bound on g_x above zero."
        )
    return Limits(dict(sorted(intervals.items())))


def _end(name: str, given: Any, open_end: float) -> float:
    if given is None or str(given).strip().lower().lstrip("+") in ("", "none", str(open_end)):
        return open_end
    return parse_number(given, f"The {'upper' if open_end > 0 else 'lower'} bound on {name}")


def _inequality(name: str, low: float, high: float) -> str:
    if math.isinf(high):
        return f"{name} > {low:g}"
    return f"{name} < {high:g}" if math.isinf(low) else f"{low:g} < {name} < {high:g}"
