"""Curves of folds, Hopf points and branch points of steady states.

Each is a branch of steady states of a larger system, which holds the critical eigenvectors too, so
the corrector of those branches serves. For such systems see Govaerts (2000), Numerical Methods for
Bifurcations of Dynamical Equilibria.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gmperiodic._core.binding import DONE, Struct, routine, struct
from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.codim2.plane import Plane
from gmperiodic.dynamics.continuation.codim2.point import CurvePoint, without
from gmperiodic.dynamics.continuation.kinds import End, Kind
from gmperiodic.dynamics.continuation.point import Held, Spectrum
from gmperiodic.dynamics.continuation.settings import STEADY_STEPS, STEPS
from gmperiodic.dynamics.continuation.steady_point import HEADER, SteadyPoint
from gmperiodic.dynamics.equilibria.hopf_normal_form import NormalForm, cubic_terms
from gmperiodic.dynamics.system.system import System

# A critical eigenvalue misses the axis by less than this share of the largest, beyond its error.
_ON_AXIS = 1e-6
_LEAST_TURNING = 1e-6  # Of ω², as a share of the critical block's size squared.
_BRANCHING = Kind.TRANSCRITICAL, Kind.PITCHFORK

_Condition = struct(
    "Condition", "const System *extended, int r, int m, Program cubic?, double share"
)
_step = routine(
    "curve_step",
    f"""const System *system, const Checks *checks, const Free *free, const Condition *condition,
    const double z[system.n], const double tangent[system.n + 2], double length, double first,
    double second, const double normal[system.n + 2],
    const double critical[condition.r * condition.m + 3], double worst,
    double record[{HEADER} + 9 + 4 * system.n + 3 * checks.plain.n + condition.r * condition.m],
    Meter *meter, Workspace *work""",
)


@dataclass(eq=False)
class SteadyCurvePoint(CurvePoint):
    """The `condition` is the larger system, as the core takes it.

    `critical` begins with r orthonormal vectors that span the critical eigenvectors. At a Hopf
    point the Jacobian acts on them as [[a, b], [c, −a]], and those three numbers follow, then the
    normal form. `heading` is the direction in the plane that the curve would keep without cusps.
    """

    base: SteadyPoint
    condition: Struct
    critical: Floats
    heading: tuple[float, float]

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
        critical = np.append(vectors, [M[0, 0], M[0, 1], M[1, 0]] if rank == 2 else np.zeros(3))
        condition = _condition(plane, system, kind, invasion, *vectors.shape)
        values = [system.model.parameters[name] for name in plane.names]
        for heading in (1.0, 0.0), (0.0, 1.0):  # The curve may run along the first parameter held.
            base = SteadyPoint(
                plane, 1.0, system, values, z, np.append(np.zeros(len(z)), heading), []
            )
            guess = cls(plane, 1.0, kind, invasion, base, condition, critical, heading)
            if found := guess._stepped(0.0, values, base.tangent, STEADY_STEPS.offset):
                return found
        return None

    def _stepped(
        self, length: float, values: list[float], normal: Floats, reach: float
    ) -> "SteadyCurvePoint | None":
        """The point that Newton's method reaches from a prediction, with this point's vectors."""
        plane, base, count = self.domain, self.base, self._count
        origin, n, critical, reach = (
            base.origin,
            len(base.z),
            self.critical[: count + 3],
            reach + STEPS.shortest,
        )
        if self.kind in _BRANCHING and not self.invasion:  # The direction across the curve follows.
            first, second = (axis.scale(x) for axis, x in zip(plane.axes, values, strict=True))
            critical = np.append(
                critical[:count], [-self.heading[1] * first, self.heading[0] * second, 0.0]
            )
        size = HEADER + 4 + 5 * n + 3 * len(origin.absent)
        record, code = np.empty(size + count + 5 + 2 * n), origin.code
        structs = origin.struct, code.steady_checks, plane.free(code), self.condition
        worst = STEADY_STEPS.worst_miss * reach
        if (
            _step(*structs, base.z, base.tangent, length, *values, normal, critical, worst, record)
            != DONE
        ):
            return None
        found, heading = SteadyPoint.unpacked(plane, origin, record[:size], reach), self.heading
        if found.travel > 1e-9:
            x, y = found.shifts
            norm = math.copysign(found.travel, x * heading[0] + y * heading[1])
            heading = x / norm, y / norm
        kept = self.kind, self.invasion, found, self.condition
        return SteadyCurvePoint(plane, found.step_factor, *kept, record[size:], heading)

    def step(self, length: float, held: Held | None = None) -> "SteadyCurvePoint | None":
        normal = self.base.tangent
        if held is not None:
            normal = np.sign(normal) * np.eye(len(normal))[len(normal) - 2 + held.axis]
        found = self._stepped(length, self.values_after(length, held), normal, abs(length))
        return found if found is not None and found.base.is_aligned else None

    @property
    def _count(self) -> int:
        return (
            len(self.base.origin.absent)
            if self.invasion
            else len(self.base.z) * (1 + (self.kind == Kind.HOPF))
        )

    @property
    def vectors(self) -> Floats:
        """Of shape (r, m)."""
        return self.critical[: self._count].reshape(1 + (self.kind == Kind.HOPF), -1)

    @lazy
    def _block(self) -> list[float]:
        numbers: list[float] = self.critical[self._count : self._count + 3].tolist()
        return numbers if self.kind == Kind.HOPF else [0.0] * 3

    def reversed(self) -> "SteadyCurvePoint":
        return self.copied(base=self.base.reversed(), heading=(-self.heading[0], -self.heading[1]))

    @property
    def squared_frequency(self) -> float:
        """ω² at a Hopf point. Beyond a Bogdanov-Takens point it is negative."""
        a, b, c = self._block
        return float(-a * a - b * c)

    @lazy
    def normal_form(self) -> NormalForm:
        """At a Hopf point."""
        numbers = self.critical[self._count + 3 :]
        # Next to a Bogdanov-Takens point, the point's own error decides the coefficient's sign.
        turns = self.squared_frequency > _LEAST_TURNING * math.hypot(*self._block) ** 2
        error = float(numbers[1]) if turns else math.inf
        return NormalForm(float(numbers[0]), error, numbers[2:].view(complex))

    @lazy
    def _split(self) -> tuple[Spectrum, float]:
        """The `others`, and by how much more than their errors the critical ones are not."""
        whole, targets = self.base.spectrum, [0j]
        if self.kind == Kind.HOPF:
            targets = [root := complex(-self.squared_frequency) ** 0.5, -root]
        values = [*map(complex, whole.real_parts, whole.turns)]
        left = [*range(whole.own, len(values))] if self.invasion else [*range(whole.own)]
        critical, residual = [], 0.0
        for target in targets:
            gap, nearest = min([(abs(values[i] - target), i) for i in left])
            critical.append(nearest)
            left.remove(nearest)
            residual = max(residual, gap - whole.errors[nearest])
        if left and len(critical) == 1:
            # Beside a double zero, rounding moves two eigenvalues far more than their sum.
            gap, nearest = min([(abs(values[i]), i) for i in left])
            if gap < 1e6 * abs(values[critical[0]]):
                values[nearest] += values[critical[0]]
                whole = Spectrum(
                    [z.real for z in values], [z.imag for z in values], whole.errors, whole.own
                )
        return without(whole, critical), residual

    @property
    def others(self) -> Spectrum:
        return self._split[0]

    @lazy
    def spectrum(self) -> Spectrum:
        """The `others`; then at a fold the test for a cusp, and at a Hopf point ω² and Bautin's."""
        others = self.others
        if self.kind == Kind.FOLD:
            (x, y), (first, second) = self.heading, self.shifts
            tests, errors = [x * first + y * second], [1e-11]
        elif self.kind == Kind.HOPF:
            bautin, error = self._bautin()
            tests, errors = (
                [self.squared_frequency, bautin],
                [1e-13 * math.hypot(*self._block) ** 2, error],
            )
        else:
            return others
        turns = others.turns + [0.0] * len(tests)
        return Spectrum(others.real_parts + tests, turns, others.errors + errors, others.own)

    def _bautin(self) -> tuple[float, float]:
        """The Lyapunov coefficient without its poles at zero eigenvalues, and its error."""
        coefficient, error, _ = self.normal_form
        if not (math.isfinite(coefficient) and error < math.inf):
            return 0.0, math.inf
        squared, others = self.squared_frequency, self.others
        own = map(complex, others.real_parts[: others.own], others.turns)
        factor = math.prod([z / math.sqrt(abs(z) ** 2 + squared) for z in own]).real * squared**1.5
        return coefficient * factor, error * abs(factor)

    @property
    def is_solution(self) -> bool:
        whole = self.base.spectrum
        largest = max(map(math.hypot, whole.real_parts, whole.turns)) + max(map(abs, self._block))
        # The corrector may leave a hundred times its error in an eigenvalue that stands alone.
        return (
            self._split[1] <= _ON_AXIS * largest + 100 * max(whole.errors) and self.base.is_solution
        )

    def ending(self, behind: Sequence["SteadyCurvePoint"]) -> End | None:
        if self.kind == Kind.HOPF and self.squared_frequency < 0:
            return End.BOGDANOV_TAKENS
        return self.base.ending([behind[0].base])


def _null_vectors(matrix: Floats, rank: int) -> Floats:
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    floor = 1e-4 * sizes.max() + 1e-300  # A row that should be zero must not be blown up.
    return np.asarray(np.linalg.svd(matrix / np.maximum(sizes, floor))[2][-rank:])


def _condition(plane: Plane, system: System, kind: Kind, invasion: bool, r: int, m: int) -> Struct:
    branching, code = kind in _BRANCHING and not invasion, system.code
    name = "invasion" if invasion else "branching" if branching else str(kind)
    jet = code.remembered(
        (name, plane.names), lambda: getattr(code.equations(r * m + branching), name)(plane.names)
    )
    extended = code.struct(jet, further=3).with_array("data", np.append(system.data, np.zeros(3)))
    return _Condition(extended, r, m, *(cubic_terms(system) if kind == Kind.HOPF else ()))
