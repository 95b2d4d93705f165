"""What continuation needs to know of a solution, whether it is a steady state or a cycle."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from gmperiodic.arrays import Bools, Complexes, Floats
from gmperiodic.models.working import count_totals, is_feasible
from gmperiodic.specific.continuation.outcomes import End
from gmperiodic.specific.continuation.settings import CYCLE_STEPS, ENDINGS, LIKENESS
from gmperiodic.specific.coordinates import Field
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.steady.states import SteadyState
from gmperiodic.specific.system import FreeParameters, parameter_unit
from gmperiodic.stability.verdict import growth_signs


@dataclass(frozen=True, eq=False)
class ParameterRange:
    """The range of one parameter, and the variables that are `positive` throughout it.

    Cycles are held to the `tolerance` between their mesh points.
    """

    parameter: str
    low: float
    high: float
    positive: Bools
    tolerance: float = CYCLE_STEPS.tolerance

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
    def signs(self) -> NDArray[np.int8]:
        """The signs of the real parts, with 0 where the error allows either."""
        return growth_signs(self.exponents.real, self.errors)

    @cached_property
    def real_parts(self) -> list[float]:
        """The real parts."""
        parts: list[float] = self.exponents.real.tolist()
        return parts

    @cached_property
    def growing(self) -> tuple[int, int, int]:
        """How many of its own modes grow: in all, without turning, and flipping (λ < −1)."""
        turning = [z.imag for z in self.exponents[: self.own].tolist() if z.real > 0]
        return len(turning), turning.count(0.0), turning.count(np.pi)


@dataclass(frozen=True, eq=False)
class ContinuationPoint(ABC):
    """A solution on a branch, with the branch's unit tangent there.

    `step_factor` is the factor by which the step that led here could have been longer.
    """

    domain: ParameterRange
    step_factor: float
    # How far from a branch point the tangent can be trusted.
    clearance: ClassVar[float]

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

    @property
    @abstractmethod
    def is_solution(self) -> bool:
        """Whether it satisfies the model's full equations."""

    @abstractmethod
    def reversed(self) -> Self:
        """The same solution, facing the other way."""

    @abstractmethod
    def crossing(self) -> Sequence[Self | None]:
        """A point to either side on the branch that crosses this one here, facing away."""

    def beyond_corner(self) -> Self | None:
        """The first point on the other side of a kink in the rates, if there is one here."""
        return None

    def facing(self, tangent: Any) -> Self:
        """The same solution with another tangent, and with its spectrum if that is known."""
        turned = replace(self, **{"tangent": tangent})
        vars(turned).update((name, vars(self)[name]) for name in vars(self).keys() & {"spectrum"})
        return turned

    @property
    def is_feasible(self) -> bool:
        """Whether it leaves something of each conserved total."""
        model = self.field.model
        return not count_totals(model) or is_feasible(model, self.field.to_states(self.samples))

    def is_like(self, other: "ContinuationPoint") -> bool:
        """Whether both are steady states, or both cycles, of the same species."""
        return type(self) is type(other) and (
            self.field.present.tobytes() == other.field.present.tobytes()
        )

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

    @cached_property
    def rate(self) -> float:
        """The change in the parameter for each unit of arclength."""
        return self.slope * self.domain.scale(self.value)

    def vanishing(self) -> Bools:
        """The populations that are dying out while nothing else changes any more."""
        if abs(self.slope) > 1e3 * ENDINGS.flat:
            return np.zeros_like(self.field.logged)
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
