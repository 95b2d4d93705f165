"""What continuation needs to know of a solution, whether it is a steady state or a cycle."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from gmperiodic._support.arrays import Bools, Complexes, Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.kinds import End
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.settings import ENDINGS, LIKENESS
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.system.derived import is_constrained, is_feasible
from gmperiodic.dynamics.system.inflows import inflows
from gmperiodic.dynamics.system.system import System


class Held(NamedTuple):
    """The free parameter number `axis`, at this `value`."""

    value: float
    axis: int = 0


def _sign(x: float, error: float) -> int:
    return (x > error) - (-x > error)


class Spectrum:
    """Eigenvalues, or logarithms of multipliers, with the `errors` of their real parts.

    The first `own` belong to the variables that are present, and the rest to invaders. Each group
    is in order of falling real part, so each real part is continuous along a branch. Its `signs`
    are 0 where the error allows either.
    """

    def __init__(self, real_parts: list[float], turns: list[float], errors: list[float], own: int):
        self.real_parts, self.turns, self.errors, self.own = real_parts, turns, errors, own
        self.signs = [*map(_sign, real_parts, errors)]

    @classmethod
    def unpacked(cls, numbers: list[float], own: int) -> "Spectrum":
        """From the real part, the imaginary part and the error of each in turn."""
        return cls(numbers[::3], numbers[1::3], numbers[2::3], own)

    @lazy
    def exponents(self) -> Complexes:
        """The `real_parts` with their imaginary parts, the `turns`."""
        return np.array([*map(complex, self.real_parts, self.turns)], dtype=complex)

    def is_conjugate(self, rank: int) -> bool:
        """Whether this one is the conjugate of the one before."""
        real, turns = self.real_parts, self.turns
        return real[rank] == real[rank - 1] and turns[rank] == -turns[rank - 1] < 0

    @lazy
    def growing(self) -> tuple[int, int, int]:
        """How many of its own modes grow: in all, without turning, and flipping (λ < −1)."""
        turning = [
            y for x, y in zip(self.real_parts[: self.own], self.turns, strict=False) if x > 0
        ]
        return len(turning), turning.count(0.0), turning.count(math.pi)


@dataclass(eq=False)
class ContinuationPoint(ABC):
    """A solution on a branch, with the branch's unit tangent there.

    `step_factor` is the factor by which the step that led here could have been longer.
    """

    domain: ParameterRange
    step_factor: float
    # How far from a branch point the tangent can be trusted.
    clearance: ClassVar[float]
    # Whether a turn of the parameter is a bifurcation.
    folds: ClassVar[bool] = True
    # How far apart the signatures of one point may be, if it is reached in two ways.
    likeness: ClassVar[float] = LIKENESS.solution
    # What is remembered of a point, and depends on its tangent.
    directed: ClassVar[tuple[str, ...]] = ("shifts", "rates", "travel")

    @property
    @abstractmethod
    def system(self) -> System:
        """The model at this point, in working coordinates."""

    @property
    @abstractmethod
    def samples(self) -> Floats:
        """The solution in working coordinates, of shape (n, ...)."""

    @property
    @abstractmethod
    def shifts(self) -> list[float]:
        """Each free parameter's share of the tangent, in units of `ParameterRange.scale`."""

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
    def step(self, length: float, held: Held | None = None) -> Self | None:
        """The point about `length` further on, where a parameter may be `held` at a value."""

    @property
    @abstractmethod
    def is_solution(self) -> bool:
        """Whether it satisfies the model's full equations."""

    @abstractmethod
    def reversed(self) -> Self:
        """The same solution, facing the other way."""

    def crossing(self) -> Sequence[Self | None]:
        """A point to either side on the branch that crosses this one here, facing away."""
        return []

    def beyond_corner(self) -> Self | None:
        """The first point on the other side of a kink in the rates, if there is one here."""
        return None

    def facing(self, tangent: Any) -> Self:
        """The same solution with another tangent, and with its spectrum if that is known."""
        return self.copied(tangent=tangent)

    def copied(self, **changes: Any) -> Self:
        """With other fields, and with all that is known and does not depend on the direction."""
        other = object.__new__(type(self))
        own = other.__dict__ = vars(self) | changes
        for name in self.directed:
            own.pop(name, None)
        return other

    @property
    def frame(self) -> System:
        """The `system`, or one that differs from it in the free parameters alone."""
        return self.system

    @property
    def is_feasible(self) -> bool:
        """Whether it leaves something of each conserved total."""
        if not is_constrained(self.frame.model):
            return True
        return is_feasible(self.system.model, self.system.to_states(self.samples))

    def is_like(self, other: "ContinuationPoint") -> bool:
        """Whether both are steady states, or both cycles, of the same species."""
        return (
            type(self) is type(other)
            and self.frame.present.tobytes() == other.frame.present.tobytes()
        )

    @abstractmethod
    def signature(self, system: System) -> Floats:
        """A few numbers, in the coordinates of `system`, that tell this solution from others."""

    @abstractmethod
    def ending(self, behind: Sequence[Self]) -> End | None:
        """Why the branch has come to its natural end here, if it has, after those `behind`."""

    @abstractmethod
    def solution(self) -> SteadyState | Cycle:
        """The solution as users see it."""

    @lazy
    def values(self) -> list[float]:
        """Those of the free parameters."""
        numbers = self.system.model.parameters
        return [numbers[name] for name in self.domain.names]

    @lazy
    def rates(self) -> list[float]:
        """The change in each free parameter for each unit of arclength."""
        each = zip(self.domain.axes, self.values, self.shifts, strict=True)
        return [shift * axis.scale(value) for axis, value, shift in each]

    @property
    def value(self) -> float:
        """The first of the `values`."""
        return self.values[0]

    @property
    def slope(self) -> float:
        """The first of the `shifts`."""
        return self.shifts[0]

    @property
    def rate(self) -> float:
        """The first of the `rates`."""
        return self.rates[0]

    @lazy
    def travel(self) -> float:
        """The share of all free parameters in the tangent."""
        return math.hypot(*self.shifts)

    @property
    def place(self) -> str:
        """The parameters in words."""
        pairs = zip(self.domain.names, self.values, strict=True)
        return ", ".join(f"{name} = {value:.8g}" for name, value in pairs)

    @property
    def is_within(self) -> bool:
        """Whether each parameter is in its range."""
        return all(map(ParameterRange.holds, self.domain.axes, self.values))

    @property
    def is_near_end(self) -> bool:
        """Whether a degeneracy at an end of a range explains why a branch stops here."""
        pairs = zip(self.domain.axes, self.values, strict=True)
        return any(axis.ends_at(value, LIKENESS.near_end) for axis, value in pairs)

    def edge(self) -> tuple[float, Held]:
        """How far the tangent runs until a parameter leaves its range, and where that is."""
        room, place = math.inf, (math.nan, 0)
        for i, (axis, shift) in enumerate(zip(self.domain.axes, self.shifts, strict=True)):
            if abs(shift) > 1e-12:
                edge = axis.high if shift > 0 else axis.low
                gap = edge - self.values[i]
                ahead = 0.0 if abs(gap) <= axis.rounding_at_ends[shift > 0] else gap / self.rates[i]
                if ahead < room:
                    room, place = ahead, (edge, i)
        return room, Held(*place)

    def values_after(self, length: float, held: Held | None = None) -> list[float]:
        """The parameters that the tangent predicts, or that are `held`."""
        values = [
            value + length * rate for value, rate in zip(self.values, self.rates, strict=True)
        ]
        if held:
            values[held.axis] = held.value
        return values

    def system_at(self, *values: float) -> System:
        """At these values of the free parameters."""
        return self.frame.moved(self.domain.names, map(float, values))

    @lazy
    def slacks(self) -> list[float]:
        """How far each parameter may be off, if this point is reached in another way."""
        pairs = zip(self.domain.axes, self.values, strict=True)
        return [
            self.likeness * axis.scale(x) + LIKENESS.value * axis.precision(x) for axis, x in pairs
        ]

    def vanishing(self) -> Bools:
        """The populations that are dying out while nothing else changes any more."""
        if self.travel > 1e3 * ENDINGS.flat:
            return np.zeros_like(self.system.logged)
        drift, system = self.drift, self.system
        fastest = np.abs(drift).max(initial=0.0)
        falling: Bools = system.logged & (drift < -ENDINGS.running * fastest)
        still = self.travel < ENDINGS.flat * fastest and np.all(
            np.abs(drift[~falling]) < 1e-3 * fastest
        )
        if fastest < 0.1 or not still:
            return np.zeros_like(falling)
        states = system.to_states(self.samples)
        states[system.present[falling]] = 0.0
        inflow = inflows(system.model, states)[system.present[falling]]
        return falling & (not (inflow > 0).any())
