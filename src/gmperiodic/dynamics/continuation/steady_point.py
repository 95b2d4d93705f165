"""Steady states on a branch, by pseudo-arclength continuation.

Absent species are left out and the others are in logarithms, so a branch keeps to one set of
species. It meets another where an invader's growth rate changes sign.

The method is that of Keller (1977), Numerical solution of bifurcation and nonlinear eigenvalue
problems, in Applications of Bifurcation Theory, 359-384.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.kinds import End
from gmperiodic.dynamics.continuation.point import ContinuationPoint, Held, Spectrum
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.settings import ENDINGS, STEADY_STEPS, STEPS
from gmperiodic.dynamics.continuation.steady_corrector import correct_state
from gmperiodic.dynamics.equilibria.states import SteadyState, leading_error
from gmperiodic.dynamics.orbits.certification import is_steady
from gmperiodic.dynamics.stopping import STEADY_CORRECTOR
from gmperiodic.dynamics.system.system import System
from gmperiodic.stability.eigenvalues import eigenvalues_with_errors

# What the corrector may leave in a state.
_STATE_ERROR = 3 * STEADY_CORRECTOR.tolerance


@dataclass(frozen=True, eq=False)
class SteadyPoint(ContinuationPoint):
    """The steady state `z` of `_system`. The `tangent` (n + k,) is in `units`, parameters last."""

    _system: System
    z: Floats
    tangent: Floats
    clearance = 1e-6

    @classmethod
    def near(
        cls,
        domain: ParameterRange,
        system: System,
        z: Floats,
        normal: Floats,
        length: float | None = None,
    ) -> "SteadyPoint | None":
        """The steady state that Newton's method reaches from z at right angles to `normal`.

        Its tangent is on the side of `normal`. If z was predicted by a step of `length`, a result
        that is far from z may be on another branch, and is refused.
        """
        name, z = domain.parameter, z.copy()
        compiled, places = system.compiled(name), domain.free(system).places
        compiled = compiled._replace(data=compiled.data.copy())
        reach = np.inf if length is None else abs(length) + STEPS.shortest
        correction, tangents = correct_state(
            compiled,
            places,
            z,
            units_at(domain, system, z),
            normal[None],
            STEADY_STEPS.worst_miss * reach,
        )
        if not correction >= 0:
            return None
        step_factor = min(
            STEPS.most_growth, STEADY_STEPS.aimed_miss * reach / (correction + 1e-300)
        )
        system = system.with_parameter(name, float(compiled.data[places[0]]))
        return cls(domain, step_factor, system, z, tangents[0])

    @classmethod
    def at(cls, domain: ParameterRange, system: System, z: Floats) -> "SteadyPoint | None":
        """The steady state near z at the system's own parameter, facing higher values."""
        return cls.near(domain, system, z, np.eye(len(z) + 1)[-1])

    @property
    def system(self) -> System:
        return self._system

    @property
    def samples(self) -> Floats:
        return self.z

    @cached_property
    def shifts(self) -> list[float]:
        shares: list[float] = self.tangent[len(self.z) :].tolist()
        return shares

    @property
    def drift(self) -> Floats:
        return self.tangent[: len(self.z)]

    @property
    def max_step(self) -> float:
        slope = self.travel
        if slope <= STEADY_STEPS.flat:
            return STEADY_STEPS.longest_flat
        return min(STEADY_STEPS.parameter / slope, STEADY_STEPS.longest)

    @cached_property
    def spectrum(self) -> Spectrum:
        n = len(self.z)
        errors = _STATE_ERROR * self.units[:n]
        matrix, uncertainty = self.system.uncertain_matrix(self.z, errors)
        own = eigenvalues_with_errors(matrix[:n, :n], uncertainty[:n, :n])
        if len(matrix) == n:
            return Spectrum(*own, n)
        invaders = eigenvalues_with_errors(matrix[n:, n:], uncertainty[n:, n:])
        return Spectrum(np.append(own[0], invaders[0]), np.append(own[1], invaders[1]), n)

    @cached_property
    def units(self) -> Floats:
        """The changes in z and in the parameters that count as 1."""
        return units_at(self.domain, self.system, self.z)

    def step(self, length: float, held: Held | None = None) -> "SteadyPoint | None":
        change = length * self.tangent * self.units
        normal = self.tangent if held is None else np.eye(len(change))[-1] * np.sign(self.slope)
        system = self.system_after(length, held)
        found = self.near(self.domain, system, self.z + change[:-1], normal, length)
        return (
            found
            if found is not None and found.tangent @ self.tangent > STEADY_STEPS.alignment
            else None
        )

    @property
    def is_solution(self) -> bool:
        return is_steady(self.system, self.z)

    def reversed(self) -> "SteadyPoint":
        return self.facing(-self.tangent)

    def signature(self, system: System) -> Floats:
        return system.to_working(self.system.to_states(self.z))

    def ending(self, behind: Sequence["SteadyPoint"]) -> End | None:
        if self.travel >= ENDINGS.flat:
            return None
        if self.vanishing().any():
            return End.TRANSCRITICAL
        rising = (
            np.where(self.system.logged, self.drift, self.drift * np.sign(self.z)) > ENDINGS.running
        )
        far = np.where(
            self.system.logged,
            self.z - behind[0].z > ENDINGS.unbounded_log,
            np.abs(self.z) > ENDINGS.unbounded_size,
        )
        return End.UNBOUNDED if (rising & far).any() else None

    def solution(self) -> SteadyState:
        eigenvalues = np.sort_complex(self.spectrum.exponents)[::-1]
        error = leading_error(self.spectrum.exponents, self.spectrum.errors)
        return SteadyState(self.system.model, self.system.to_states(self.z), eigenvalues, error)

    def crossing(self) -> list["SteadyPoint | None"]:
        units = self.units
        normal = np.append(np.linalg.svd(self.system.linearization(self.z))[2][-1], 0.0) / units
        normal -= (normal @ self.tangent) * self.tangent
        normal /= np.linalg.norm(normal)
        return [
            self.near(self.domain, *self._shifted(STEADY_STEPS.offset * side), side)
            for side in (normal, -normal)
        ]

    def beyond_corner(self) -> "SteadyPoint | None":
        look, enter = STEADY_STEPS.past_kink
        system, z = self._shifted(look * self.tangent)
        _, A, by_parameter = system.jet(z, self.domain.parameter)
        rows = np.column_stack([A, by_parameter[0]]) * units_at(self.domain, system, z)
        if not (len(z) and np.isfinite(rows).all() and rows.any(axis=1).all()):
            return None
        onwards = np.linalg.svd(rows / np.abs(rows).max(axis=1, keepdims=True))[2][-1]
        for side in (onwards, -onwards):  # One of them leads back to the side that we came from.
            found = self.near(self.domain, *self._shifted(enter * side), side, enter)
            if found and found.tangent @ side > max(
                0.999, abs(found.tangent @ self.tangent) + 1e-6
            ):
                return found
        return None

    def _shifted(self, change: Floats) -> tuple[System, Floats]:
        """The field and the state after a `change` in `units`."""
        change = change * self.units
        value = self.value + float(change[-1])
        return self.system.with_parameter(self.domain.parameter, value), self.z + change[:-1]


def units_at(domain: ParameterRange, system: System, z: Floats) -> Floats:
    """`SteadyPoint.units`, for a state that is no solution yet."""
    numbers = system.model.parameters
    units = np.array([*[1.0] * len(z), *(a.scale(numbers[a.parameter]) for a in domain.axes)])
    if not system.all_logged:
        units[: len(z)] = np.where(system.logged, 1.0, np.maximum(1.0, np.abs(z)))
    return units
