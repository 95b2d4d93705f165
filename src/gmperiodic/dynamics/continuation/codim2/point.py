"""A point on a curve of bifurcations, as continuation sees it."""

import operator
from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.codim2.plane import Plane
from gmperiodic.dynamics.continuation.codim2.settings import CURVE_STEPS
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.kinds import Kind
from gmperiodic.dynamics.continuation.point import ContinuationPoint, Spectrum
from gmperiodic.dynamics.continuation.settings import LIKENESS
from gmperiodic.dynamics.continuation.steady_point import SteadyPoint
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.system.system import System


@dataclass(eq=False)
class CurvePoint(ContinuationPoint):
    """A bifurcation of this `kind` at the solution `base`, whose tangent runs along the curve.

    An `invasion` is the transcritical point at which an absent species starts to grow. The
    `spectrum` holds what vanishes at points of codimension two.
    """

    domain: Plane
    kind: Kind
    invasion: bool
    base: SteadyPoint | CyclePoint
    folds: ClassVar[bool] = False
    likeness: ClassVar[float] = 10 * LIKENESS.solution

    @property
    def system(self) -> System:
        return self.base.system

    @property
    def frame(self) -> System:
        return self.base.frame

    @lazy
    def values(self) -> list[float]:
        return self.base.values

    @property
    def samples(self) -> Floats:
        return self.base.samples

    @property
    def shifts(self) -> list[float]:
        return self.base.shifts

    @property
    def drift(self) -> Floats:
        return self.base.drift

    @property
    def max_step(self) -> float:
        return self.base.max_step

    @lazy
    def shares(self) -> Floats:
        """Its place on the map."""
        return self.domain.shares(self.values)

    @property
    def is_near_end(self) -> bool:
        return bool(np.abs(self.shares - 0.5).max() > 0.5 - CURVE_STEPS.near_end)

    @property
    @abstractmethod
    def others(self) -> Spectrum:
        """The solution's exponents without the critical ones."""

    @lazy
    def excess(self) -> float:
        """Positive if the solution is unstable on both sides of the curve."""
        return max([-1.0, *map(operator.sub, self.others.real_parts, self.others.errors)])

    def is_like(self, other: ContinuationPoint) -> bool:
        return (
            isinstance(other, CurvePoint)
            and (self.kind, self.invasion) == (other.kind, other.invasion)
            and self.base.is_like(other.base)
        )

    def signature(self, system: System) -> Floats:
        return np.concatenate([self.base.signature(system), self.shares])

    def solution(self) -> SteadyState | Cycle:
        return self.base.solution()


def without(spectrum: Spectrum, critical: list[int]) -> Spectrum:
    """The same less the exponents at the `critical` places."""
    kept = [i for i in range(len(spectrum.errors)) if i not in critical]
    own = spectrum.own - sum(i < spectrum.own for i in critical)
    real, turns, errors = spectrum.real_parts, spectrum.turns, spectrum.errors
    return Spectrum(
        [real[i] for i in kept], [turns[i] for i in kept], [errors[i] for i in kept], own
    )
