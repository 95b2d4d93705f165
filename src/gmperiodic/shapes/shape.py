"""The shape of a predator-prey cycle, which fixes the model that has it."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.arrays import Floats, floats_or_nan
from gmperiodic.display import Block, Printable, Table
from gmperiodic.errors import AccuracyWarning, InputError, require_finite, require_positive
from gmperiodic.fourier import series
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle
from gmperiodic.models.structure import FUNCTIONS
from gmperiodic.shapes.construction import Construction, Outline

if TYPE_CHECKING:
    from gmperiodic.shapes.witness import Witness

_TIME_TOLERANCE = 1e-12
_WARN_ABOVE = 1e-9
_MOST_TIME_HARMONICS = 2**16


@dataclass(frozen=True, init=False)
class Shape(Printable):
    """A cycle of X' = S(X) − g(X) Y, Y' = (e g(X) − m) Y, given by its shape.

    Round the cycle, ln X = a cos θ. The upper and lower branch lie 2d apart in ln Y, with
    d = gap · sin θ · exp(Σ c_j cos jθ), and the upper takes exp(2 Σ r_j sin jθ) times as long.

    Give the predator's level either as `q` or as `max_H` in (0, 1), which is proportional to it:
    the predator's greatest per-capita growth over its gain at that moment. The mortality `m` sets
    the time scale, and by default makes the period 1. `prey_level` (the geometric middle of the
    prey's range) and the conversion `efficiency` e only set the units of X and Y.
    """

    a: float
    gap: float
    c: tuple[float, ...]
    r: tuple[float, ...]
    q: float
    m: float
    prey_level: float
    efficiency: float

    def __init__(
        self,
        a: float,
        gap: float,
        c: Iterable[float] = (),
        r: Iterable[float] = (),
        *,
        q: float | None = None,
        max_H: float | None = None,
        m: float | None = None,
        prey_level: float = 1.0,
        efficiency: float = 1.0,
    ) -> None:
        outline = Outline(
            require_positive("a", a),
            require_positive("gap", gap),
            _harmonics("c", c),
            _harmonics("r", r),
        )
        built = Construction(outline, _level(outline, q, max_H))
        self.__dict__.update(
            a=outline.a,
            gap=outline.gap,
            c=outline.c,
            r=outline.r,
            q=built.q,
            m=built.period if m is None else require_positive("m", m),
            prey_level=require_positive("prey_level", prey_level),
            efficiency=require_positive("efficiency", efficiency),
            _construction=built,
        )

    @cached_property
    def _construction(self) -> Construction:
        return Construction(Outline(self.a, self.gap, self.c, self.r), self.q)

    @property
    def max_H(self) -> float:
        """The greatest value of H = 1 − m / (e g) on the cycle."""
        return self.q * self._construction.outline.peak

    @property
    def period(self) -> float:
        """T."""
        return self._construction.period / self.m

    @property
    def log_multiplier(self) -> float:
        """ln λ, which is negative for a stable cycle. It depends on `gap`, `c` and `r` alone."""
        return self._construction.outline.log_multiplier

    def states(self, t: ArrayLike) -> Floats:
        """X and Y, shape (2, *t.shape), with t = 0 at the prey's peak."""
        times = floats_or_nan(t)
        if not np.isfinite(times).all():
            raise InputError("The times cannot be used: give finite numbers.")
        theta = self._construction.angle(times / self.period)
        prey, predator = np.exp([self._construction.x(theta), self._construction.y(theta)])
        return np.array([self.prey_level * prey, self.prey_level * self.efficiency * predator])

    def generalize(self) -> GeneralizedCycle:
        """The scale functions and elasticities in time, with as many harmonics as they need."""
        built = self._construction
        coefficients, errors = series.resolve(
            lambda phases: built.functions(built.angle(phases)),
            _TIME_TOLERANCE,
            _MOST_TIME_HARMONICS,
        )
        if errors.max() > _WARN_ABOVE:
            warnings.warn(
                f"This cycle is so abrupt that {_MOST_TIME_HARMONICS:,} harmonics in time leave a "
                f"relative error of {errors.max():.0e}; its shape and witness are not affected.",
                AccuracyWarning,
                stacklevel=2,
            )
        coefficients[:4] *= self.m
        functions = (PeriodicFunction(row, self.period) for row in coefficients)
        return GeneralizedCycle(dict(zip(FUNCTIONS, functions, strict=True)))

    def witness(self) -> "Witness":
        """The specific model that has this cycle."""
        from gmperiodic.shapes.witness import Witness

        return Witness(self)

    def mirrored(self) -> "Shape":
        """The shape with θ ↦ π − θ, at the same `max_H` and period. Its ln λ is the opposite."""
        c = [(-1) ** j * value for j, value in enumerate(self.c, 1)]
        r = [-((-1) ** j) * value for j, value in enumerate(self.r, 1)]
        mirror = Shape(self.a, self.gap, c, r, max_H=self.max_H)
        units = {"prey_level": self.prey_level, "efficiency": self.efficiency}
        return replace(mirror, m=mirror.m / self.period, **units)  # type: ignore[arg-type]

    def _blocks(self) -> list[Block]:
        names = ("a", "gap", "q", "max_H", "m", "prey_level", "efficiency")
        rows = [(name, f"{getattr(self, name):.10g}") for name in names]
        rows[2:2] = [("c", _listed(self.c)), ("r", _listed(self.r))]
        about = f"period {self.period:.10g} and ln λ = {self.log_multiplier:.10g}"
        return [f"Shape of a cycle with {about}.", Table("", ("parameter", "value"), rows)]


def _harmonics(name: str, values: Any) -> tuple[float, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {values!r}: give a list with a number for each harmonic.")
    return tuple(require_finite(f"{name}{j}", value) for j, value in enumerate(values, 1))


def _level(outline: Outline, q: float | None, max_H: float | None) -> float:
    if (q is None) == (max_H is None):
        raise InputError("A shape needs the predator's level: give one of q and max_H.")
    if q is None:
        height = require_positive("max_H", max_H)
        if height >= 1:
            raise InputError(f"max_H is {height:g}: give a number between 0 and 1.")
        return height / outline.peak
    level = require_positive("q", q)
    if level * outline.peak >= 1:
        raise InputError(
            f"q = {level:g} gives max H = {level * outline.peak:.4g}, and no model has a cycle "
            f"with max H ≥ 1: give a q below {1 / outline.peak:.6g}."
        )
    return level


def _listed(values: tuple[float, ...]) -> str:
    shown = ", ".join(f"{value:.6g}" for value in values[:4])
    return f"{shown}, ... ({len(values)} harmonics)" if len(values) > 4 else shown or "0"
