"""What continuation needs to know of a solution, whether it is a steady state or a cycle."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gmperiodic.arrays import Bools, Complexes, Floats
from gmperiodic.specific.continuation.outcomes import End
from gmperiodic.specific.continuation.settings import ENDINGS, LIKENESS
from gmperiodic.specific.coordinates import Field
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.steady.states import SteadyState
from gmperiodic.specific.system import FreeParameters, parameter_unit
from gmperiodic.stability.verdict import growth_signs


@dataclass(frozen=True, eq=False)
class ParameterRange:
    """The range of one parameter, and the variables that are `positive` throughout it."""

    parameter: str
    low: float
    high: float
    positive: Bools

    def scale(self, value: float) -> float:
        """The change in the parameter that counts as 1. Over decades it is a relative change."""
        return float(parameter_unit(self.low, self.high, value))

    def free(self, field: Field) -> FreeParameters:
        """The parameter as kernels take it."""
        place = list(field.model.parameters).index(self.parameter)
        return FreeParameters(np.array([place]), np.array([[self.low, self.high]]))

    def precision(self, value: float) -> float:
        """The size against which an error in the parameter is measured."""
        return max(self.scale(value), abs(value))

    def holds(self, value: float) -> bool:
        """Whether `value` is in the range, but for rounding."""
        slack = LIKENESS.value * self.precision(value)
        return self.low - slack <= value <= self.high + slack

    def ends_at(self, value: float, tolerance: float = LIKENESS.value) -> bool:
        """Whether `value` is an end of the range."""
        gap = min(abs(value - self.low), abs(value - self.high))
        return gap <= tolerance * self.precision(value)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues, or logarithms of multipliers, with the `errors` of their real parts.

    The first `own` belong to the variables that are present, and the rest to invaders. Each group
    is in order of falling real part, so each real part is continuous along a branch.
    """

    exponents: Complexes
    errors: Floats
    own: int

    @cached_property
    def signs(self) -> Floats:
        """The signs of the real parts, with 0 where the error allows either."""
        return growth_signs(self.exponents.real, self.errors).astype(float)


@dataclass(frozen=True, eq=False)
class ContinuationPoint(ABC):
    """A solution on a branch, with the branch's unit tangent there.

    `step_factor` is the factor by which the step that led here could have been longer.
    """

    domain: ParameterRange
    step_factor: float

    @property
    @abstractmethod
    def field(self) -> Field:
        """The model at this point, in working coordinates."""

    @property
    @abstractmethod
    def samples(self) -> Floats:
        """The solution in working coordinates, of shape (n, ...)."""

    @property
    @abstractmethod
    def slope(self) -> float:
        """The parameter's share of the tangent, in units of `ParameterRange.scale`."""

    @property
    @abstractmethod
    def drift(self) -> Floats:
        """Each working coordinate's mean share of the tangent, of shape (n,)."""

    @property
    @abstractmethod
    def max_step(self) -> float:
        """The longest step that is sensible from here."""

    @property
    @abstractmethod
    def spectrum(self) -> Spectrum:
        """What decides the solution's stability."""

    @abstractmethod
    def step(self, length: float, value: float | None = None) -> Self | None:
        """The point about `length` further on, and at the parameter `value` if that is given."""

    @abstractmethod
    def reversed(self) -> Self:
        """The same solution, facing the other way."""

    @abstractmethod
    def signature(self, field: Field) -> Floats:
        """A few numbers, in the coordinates of `field`, that tell this solution from others."""

    @abstractmethod
    def ending(self, behind: Sequence[Self]) -> End | None:
        """Why the branch has come to its natural end here, if it has, after those `behind`."""

    @abstractmethod
    def solution(self) -> SteadyState | Cycle:
        """The solution as users see it."""

    @cached_property
    def value(self) -> float:
        """The parameter's value."""
        return self.field.model.parameters[self.domain.parameter]

    def vanishing(self) -> Bools:
        """The populations that are dying out while nothing else changes any more."""
        drift, field = self.drift, self.field
        fastest = np.abs(drift).max(initial=0.0)
        falling: Bools = field.logged & (drift < -ENDINGS.running * fastest)
        still = abs(self.slope) < ENDINGS.flat * fastest and np.all(
            np.abs(drift[~falling]) < 1e-3 * fastest
        )
        if fastest < 0.1 or not still:
            return np.zeros_like(falling)
        states = field.to_states(self.samples)
        states[field.present[falling]] = 0.0
        with np.errstate(all="ignore"):
            inflow = field.model.rhs(states)[field.present[falling]]
        return falling & (not (inflow > 0).any())
