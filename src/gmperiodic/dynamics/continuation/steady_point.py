"""Steady states on a branch, by pseudo-arclength continuation.

Absent species are left out and the others are in logarithms, so a branch keeps to one set of
species. It meets another where an invader's growth rate changes sign.

The method is that of Keller (1977), Numerical solution of bifurcation and nonlinear eigenvalue
problems, in Applications of Bifurcation Theory, 359-384.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.kinds import End
from gmperiodic.dynamics.continuation.point import ContinuationPoint, Held, Spectrum
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.settings import ENDINGS, STEADY_STEPS, STEPS
from gmperiodic.dynamics.equilibria.states import SteadyState, leading_error
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.model import with_numbers

HEADER = 3  # As in the core's `steady_step.c`, where a record is laid out.

_step = routine(
    "steady_step",
    f"""const System *system, const Checks *checks, const Free *free, const double z[system.n],
    const double tangent[system.n + 1], double length, double value,
    const double normal[system.n + 1], double worst,
    double record[{HEADER} + 2 + 2 * system.n + 3 * checks.plain.n], Meter *meter,
    Workspace *work""",
)


@dataclass(eq=False)
class SteadyPoint(ContinuationPoint):
    """The steady state `z` of the `origin` with the free parameters at these `numbers`.

    The `tangent` (n + k,) is in `units`, with the parameters last. `figures` begins with the core's
    `HEADER`, and ends with the spectrum.
    """

    origin: System
    numbers: list[float]
    z: Floats
    tangent: Floats
    figures: list[float]
    clearance = 1e-6

    @classmethod
    def unpacked(
        cls, domain: ParameterRange, origin: System, record: Floats, reach: float
    ) -> "SteadyPoint":
        """From the core's `record` of a step whose length was about `reach`."""
        k, n, figures = len(domain.axes), len(origin.scale), record.tolist()
        factor = min(STEPS.most_growth, STEADY_STEPS.aimed_miss * reach / (figures[0] + 1e-300))
        start, middle = HEADER + k, HEADER + k + n
        z, tangent = record[start:middle], record[middle : middle + n + k]
        return cls(domain, factor, origin, figures[HEADER:start], z, tangent, figures)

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
        value, reach = (
            system.model.parameters[domain.parameter],
            math.inf if length is None else abs(length),
        )
        return _stepped(
            domain, system, (np.array(z), normal := np.array(normal), 0.0, value, normal), reach
        )

    @classmethod
    def at(cls, domain: ParameterRange, system: System, z: Floats) -> "SteadyPoint | None":
        """The steady state near z at the system's own parameter, facing higher values."""
        return cls.near(domain, system, z, np.eye(len(z) + 1)[-1])

    @lazy
    def system(self) -> System:
        return self.system_at(*self.numbers)

    @property
    def frame(self) -> System:
        return self.origin

    @lazy
    def values(self) -> list[float]:
        return self.numbers

    @property
    def samples(self) -> Floats:
        return self.z

    @lazy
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

    @lazy
    def spectrum(self) -> Spectrum:
        return Spectrum.unpacked(self.figures[HEADER + 2 * len(self.tangent) :], len(self.z))

    @lazy
    def units(self) -> Floats:
        """The changes in z and in the parameters that count as 1."""
        return units_at(self.domain, self.system, self.z)

    def step(self, length: float, held: Held | None = None) -> "SteadyPoint | None":
        normal = (
            self.tangent if held is None else np.eye(len(self.tangent))[-1] * np.sign(self.slope)
        )
        stride = self.z, self.tangent, length, *self.values_after(length, held), normal
        found = _stepped(self.domain, self.origin, stride, abs(length))
        return found if found is not None and found.is_aligned else None

    @property
    def is_aligned(self) -> bool:
        """Whether the step that led here has turned the tangent but little."""
        return self.figures[1] > STEADY_STEPS.alignment

    @property
    def is_solution(self) -> bool:
        return self.figures[2] == 1

    def reversed(self) -> "SteadyPoint":
        return self.facing(-self.tangent)

    def signature(self, system: System) -> Floats:
        if system.scale is self.origin.scale and system.logged is self.origin.logged:
            return self.z
        return system.to_working(self.origin.to_states(self.z))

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
        spectrum, origin = self.spectrum, self.origin
        eigenvalues = spectrum.exponents
        if spectrum.own < len(eigenvalues):
            eigenvalues = np.sort_complex(eigenvalues)[::-1]
        model = with_numbers(origin.model, dict(zip(self.domain.names, self.numbers, strict=True)))
        error = leading_error(spectrum.real_parts, spectrum.errors)
        return SteadyState(model, origin.to_states(self.z), eigenvalues, error)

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
        return self.system_at(value), self.z + change[:-1]


def _stepped(
    domain: ParameterRange, origin: System, stride: tuple[object, ...], reach: float
) -> SteadyPoint | None:
    """`stride` holds z, the tangent, the step's length, the predicted parameter and the normal."""
    code, reach = origin.code, reach + STEPS.shortest
    record = np.empty(HEADER + 2 + 5 * len(origin.scale) + 3 * len(code.absent))
    structs = origin.struct_by(domain.names), code.steady_checks, domain.free(code)
    if _step(*structs, *stride, STEADY_STEPS.worst_miss * reach, record) != DONE:
        return None
    return SteadyPoint.unpacked(domain, origin, record, reach)


def units_at(domain: ParameterRange, system: System, z: Floats) -> Floats:
    """`SteadyPoint.units`, for a state that is no solution yet."""
    numbers = system.model.parameters
    units = np.array([*[1.0] * len(z), *(a.scale(numbers[a.parameter]) for a in domain.axes)])
    if not system.all_logged:
        units[: len(z)] = np.where(system.logged, 1.0, np.maximum(1.0, np.abs(z)))
    return units
