"""The distribution from which shapes are drawn."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gmperiodic._core.binding import routine
from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import immutable
from gmperiodic.errors import InputError, require_count, require_positive, unknown_name
from gmperiodic.inputs.numbers import parse_number
from gmperiodic.sampling.random_streams import uniforms

MOST_SHAPE_HARMONICS = 256

Range = tuple[float, float]

_normal_waves = routine(
    "normal_waves",
    """size harmonics, size count, const double draws[count, 3 + 2 * harmonics],
    double c_spread, double r_spread, double waves[2, harmonics, count]""",
    "void",
)


@immutable("make a new one with ShapePrior(..., {name}=...)")
@dataclass(frozen=True, kw_only=True)
class ShapePrior:
    """Independent draws of a `Shape`'s numbers.

    Every such prior is symmetric under mirroring, so half its cycles are stable.

    Parameters
    ----------
    a, gap, max_H : tuple of float, or float
        Each is uniform on a range (low, high); one number fixes it.
    harmonics : int
        The highest j for which c_j and r_j are drawn.
    c_spread, r_spread : float
        c_j and r_j are normal, with mean 0 and this standard deviation over j².

    Raises
    ------
    InputError
        If a range is reversed or negative, or lets `max_H` exceed 1.
    """

    a: Range = (0.2, 1.5)
    gap: Range = (0.2, 1.5)
    max_H: Range = (0.05, 0.8)
    harmonics: int = 2
    c_spread: float = 0.3
    r_spread: float = 0.3

    def __post_init__(self) -> None:
        harmonics = parse_number(self.harmonics, "The number of shape harmonics")
        self.__dict__.update(
            a=_range("a", self.a),
            gap=_range("gap", self.gap),
            max_H=_range("max_H", self.max_H, most=1),
            harmonics=require_count(
                "The number of shape harmonics",
                int(harmonics) if harmonics.is_integer() else harmonics,
                1,
                MOST_SHAPE_HARMONICS,
            ),
            c_spread=_spread("c_spread", self.c_spread),
            r_spread=_spread("r_spread", self.r_spread),
        )


def as_prior(given: ShapePrior | Mapping[str, Any] | None) -> ShapePrior:
    """A prior from a mapping of the fields that differ from the default."""
    if isinstance(given, ShapePrior):
        return given
    if not isinstance(given, Mapping | None):
        raise InputError('The prior must be a ShapePrior or a dict, such as {"a": (0.2, 3)}.')
    names = [field.name for field in dataclasses.fields(ShapePrior)]
    for name in given or {}:
        if name not in names:
            raise unknown_name("part of the prior", name, names)
    return ShapePrior(**(given or {}))


def draw(prior: ShapePrior, seed: int, first: int, count: int) -> Floats:
    """A column (a, gap, max_H, 0, c_1..c_J, r_1..r_J) for each start from `first` on."""
    shapes = np.zeros((4 + 2 * prior.harmonics, count))
    draws = uniforms(seed, first, count, 3 + 2 * prior.harmonics)
    for row, (low, high) in enumerate((prior.a, prior.gap, prior.max_H)):
        shapes[row] = low + (high - low) * draws[:, row]
    waves = shapes[4:].reshape(2, prior.harmonics, count)
    _normal_waves(draws, prior.c_spread, prior.r_spread, waves)
    return shapes


def _range(name: str, given: Any, most: float = math.inf) -> Range:
    what = f"The prior's {name}"
    ends = list(given) if isinstance(given, list | tuple) or np.ndim(given) else [given, given]
    if len(ends) != 2:
        raise InputError(f"{what} is {given}: give one number, or a range (low, high).")
    low, high = (parse_number(end, what) for end in ends)
    if low > high:
        raise InputError(f"{what} runs from {low:g} down to {high:g}: give the lower end first.")
    if low < 0:
        raise InputError(f"{what} starts at {low:g}: keep it above zero.")
    if high > most or low == most:
        raise InputError(f"{what} reaches {high:g}, where no model exists: keep it below {most:g}.")
    return low, require_positive(what, high)


def _spread(name: str, given: Any) -> float:
    spread = parse_number(given, f"The prior's {name}")
    if spread < 0:
        raise InputError(
            f"The prior's {name} is {spread:g}: give a standard deviation of 0 or more."
        )
    return spread
