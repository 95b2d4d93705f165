"""Curves of folds, Hopf points and branch points of steady states.

Each is a branch of steady states of a larger system, which holds the critical eigenvectors too, so
the corrector of those branches serves. For such systems see Govaerts (2000), Numerical Methods for
Bifurcations of Dynamical Equilibria.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.codim2.plane import Plane
from gmperiodic.dynamics.continuation.codim2.point import CurvePoint, without
from gmperiodic.dynamics.continuation.codim2.settings import CURVE_STEPS
from gmperiodic.dynamics.continuation.kinds import End, Kind
from gmperiodic.dynamics.continuation.point import Held, Spectrum
from gmperiodic.dynamics.continuation.settings import STEADY_STEPS, STEPS
from gmperiodic.dynamics.continuation.steady_corrector import correct_state
from gmperiodic.dynamics.continuation.steady_point import SteadyPoint, units_at
from gmperiodic.dynamics.equilibria.hopf_normal_form import Lyapunov, first_lyapunov
from gmperiodic.dynamics.system.system import System

# A critical eigenvalue misses the axis by less than this share of the largest, beyond its error.
_ON_AXIS = 1e-6
_BRANCHING = Kind.TRANSCRITICAL, Kind.PITCHFORK


@dataclass(frozen=True, eq=False)
class SteadyCurvePoint(CurvePoint):
    """`vectors` (r, m) are orthonormal, and span the critical eigenvectors.

    At a Hopf point the Jacobian acts on them as [[a, b], [c, −a]], which `block` holds. `heading`
    is the direction in the plane that the curve would keep if it had no cusps.
    """

    base: SteadyPoint
    vectors: Floats
    block: Floats
    heading: Floats

    @classmethod
    def through(
        cls, plane: Plane, kind: Kind, at: SteadyPoint, eigenvalue: complex, invasion: bool
    ) -> "SteadyCurvePoint | None":
        """The curve on which this `eigenvalue` of the state `at` stays critical."""
        system, z = at.system, at.z
        A = system.invasion_matrix(z) if invasion else system.linearization(z)
        if kind == Kind.HOPF:  # This holds at a Bogdanov-Takens point too.
            null, rank = A @ A + eigenvalue.imag**2 * np.eye(len(A)), 2
        else:
            null, rank = A.T if kind in _BRANCHING and not invasion else A, 1
        vectors = _null_vectors(null, rank)
        M = vectors @ A @ vectors.T
        block = np.array([M[0, 0], M[0, 1], M[1, 0]] if rank == 2 else [])
        for heading in np.eye(2):  # The curve may run along the first parameter that is held.
            base = SteadyPoint(plane, 1.0, system, z, np.append(np.zeros(len(z)), heading))
            guess = cls(plane, 1.0, kind, invasion, base, vectors, block, heading)
            if found := guess._corrected(system, z, base.tangent, STEADY_STEPS.offset):
                return found
        return None

    def _corrected(
        self, system: System, z: Floats, normal: Floats, length: float
    ) -> "SteadyCurvePoint | None":
        """The point that Newton's method reaches from z, with this point's vectors for a start."""
        plane, n, (r, m) = self.domain, len(z), self.vectors.shape
        branching = self.kind in _BRANCHING and not self.invasion
        name = "invasion" if self.invasion else "branching" if branching else str(self.kind)
        unknowns = np.concatenate([z, self.vectors.ravel(), [0.0] * branching])
        size, own = len(unknowns), units_at(plane, system, z)
        compiled = system.compiled_with(system.program(name, plane.names, extra=size - n))
        across = self.heading[::-1] * [-1, 1] * own[n:] if branching else self.block
        data, count = np.concatenate([system.data, across]), len(self.block)
        places = np.append(plane.free(system).places, np.arange(len(data) - count, len(data)))
        units = np.full(size + 2 + count, CURVE_STEPS.vector_unit)
        units[size + 2 :] *= np.abs(self.block).max(initial=0.0)
        kept = np.array([*range(n), size, size + 1])
        normals = np.zeros((r * r + 1, len(units)))
        units[kept], normals[-1, kept] = own, normal
        for i in range(r):  # The vectors change only at right angles to all of them.
            normals[i * r : (i + 1) * r, n + i * m : n + (i + 1) * m] = self.vectors
        before, compiled = np.append(z, data[places[:2]]), compiled._replace(data=data)
        first, tangents = correct_state(compiled, places, unknowns, units, normals, 1.0)
        # The vectors were not predicted, so their correction is no sign of a jump.
        change = (np.append(unknowns[:n], data[places[:2]]) - before) / own
        correction, reach = math.sqrt(change @ change), abs(length) + STEPS.shortest
        if not (first >= 0 and correction <= STEADY_STEPS.worst_miss * reach):
            return None
        for parameter, value in zip(plane.names, data[places].tolist(), strict=False):
            system = system.with_parameter(parameter, value)
        tangent = tangents[-1, kept] / np.linalg.norm(tangents[-1, kept])
        factor = min(STEPS.most_growth, STEADY_STEPS.aimed_miss * reach / (correction + 1e-300))
        base = SteadyPoint(plane, factor, system, unknowns[:n], tangent)
        vectors, block = _orthonormal(unknowns[n : n + r * m].reshape(r, m), data[places[2:]])
        heading = self.heading
        if base.travel > 1e-9:
            heading = tangent[n:] / math.copysign(base.travel, tangent[n:] @ heading)
        return SteadyCurvePoint(
            plane, factor, self.kind, self.invasion, base, vectors, block, heading
        )

    def step(self, length: float, held: Held | None = None) -> "SteadyCurvePoint | None":
        base, n = self.base, len(self.base.z)
        normal = (
            base.tangent if held is None else np.sign(base.tangent) * np.eye(n + 2)[n + held.axis]
        )
        z = base.z + length * base.drift * base.units[:n]
        found = self._corrected(self.system_after(length, held), z, normal, length)
        aligned = found is not None and found.base.tangent @ base.tangent > STEADY_STEPS.alignment
        return found if aligned else None

    def reversed(self) -> "SteadyCurvePoint":
        turned = replace(self, base=self.base.reversed(), heading=-self.heading)
        known = vars(self).keys() & {"spectrum", "lyapunov", "_split"}
        vars(turned).update((name, vars(self)[name]) for name in known)
        return turned

    @property
    def squared_frequency(self) -> float:
        """ω² at a Hopf point. Beyond a Bogdanov-Takens point it is negative."""
        a, b, c = self.block.tolist()
        return float(-a * a - b * c)

    @cached_property
    def lyapunov(self) -> Lyapunov:
        """At a Hopf point."""
        if self.squared_frequency <= 0:
            return Lyapunov(math.nan, math.inf, np.ones(len(self.base.z), complex))
        return first_lyapunov(self.system, self.base.z, math.sqrt(self.squared_frequency))

    @cached_property
    def _split(self) -> tuple[Spectrum, float]:
        """The `others`, and by how much more than their errors the critical ones are not."""
        whole, targets = self.base.spectrum, [0j]
        if self.kind == Kind.HOPF:
            targets = [sign * complex(-self.squared_frequency) ** 0.5 for sign in (1, -1)]
        values = whole.exponents.tolist()
        left = [*range(whole.own, len(values))] if self.invasion else [*range(whole.own)]
        critical, residual = [], 0.0
        for target in targets:
            critical.append(min(left, key=lambda i: abs(values[i] - target)))
            left.remove(critical[-1])
            residual = max(
                residual, abs(values[critical[-1]] - target) - whole.errors[critical[-1]]
            )
        if left and len(critical) == 1:
            # Beside a double zero, rounding moves two eigenvalues far more than their sum.
            nearest = min(left, key=lambda i: abs(values[i]))
            if abs(values[nearest]) < 1e6 * abs(values[critical[0]]):
                values[nearest] += values[critical[0]]
                whole = replace(whole, exponents=np.array(values))
        return without(whole, critical), residual

    @property
    def others(self) -> Spectrum:
        return self._split[0]

    @cached_property
    def spectrum(self) -> Spectrum:
        """The `others`; then at a fold the test for a cusp, and at a Hopf point ω² and Bautin's."""
        others, tests = self.others, []
        if self.kind == Kind.FOLD:
            tests = [(float(self.heading @ self.shifts), 1e-11)]
        elif self.kind == Kind.HOPF:
            rounding = 1e-13 * float(self.block @ self.block)
            tests = [(self.squared_frequency, rounding), self._bautin()]
        return Spectrum(
            np.array([*others.exponents, *(value for value, _ in tests)], dtype=complex),
            np.array([*others.errors, *(error for _, error in tests)]),
            others.own,
        )

    def _bautin(self) -> tuple[float, float]:
        """The Lyapunov coefficient without its poles at zero eigenvalues, and its error."""
        coefficient, error, _ = self.lyapunov
        if not (math.isfinite(coefficient) and error < math.inf):
            return 0.0, math.inf
        squared, others = self.squared_frequency, self.others.exponents[: self.others.own].tolist()
        factor = math.prod(z / math.sqrt(abs(z) ** 2 + squared) for z in others).real
        factor *= squared**1.5
        return coefficient * factor, error * abs(factor)

    @property
    def is_solution(self) -> bool:
        largest = np.abs(self.base.spectrum.exponents).max() + np.abs(self.block).max(initial=0.0)
        return bool(self._split[1] <= _ON_AXIS * largest + self._rounding) and self.base.is_solution

    @property
    def _rounding(self) -> float:
        """What the corrector may leave in an eigenvalue that stands alone."""
        return float(100 * self.base.spectrum.errors.max())

    def ending(self, behind: Sequence["SteadyCurvePoint"]) -> End | None:
        if self.kind == Kind.HOPF and self.squared_frequency < 0:
            return End.BOGDANOV_TAKENS
        return self.base.ending([behind[0].base])


def _null_vectors(matrix: Floats, rank: int) -> Floats:
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    floor = 1e-4 * sizes.max() + 1e-300  # A row that should be zero must not be blown up.
    return np.asarray(np.linalg.svd(matrix / np.maximum(sizes, floor))[2][-rank:])


def _orthonormal(vectors: Floats, block: Floats) -> tuple[Floats, Floats]:
    """The same span and the same map, in an orthonormal basis."""
    first = math.sqrt(vectors[0] @ vectors[0])
    if len(vectors) == 1:
        return vectors / first, block
    u = vectors[0] / first
    along = float(u @ vectors[1])
    v = vectors[1] - along * u
    second, (a, b, c) = math.sqrt(v @ v), block.tolist()
    shear = along / first  # R M R⁻¹, with R = [[first, along], [0, second]].
    b = (b - 2 * a * shear - c * shear**2) * first / second
    return np.array([u, v / second]), np.array([a + c * shear, b, c * second / first])
