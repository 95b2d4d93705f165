"""Curves of bifurcations of cycles.

With two free parameters the cycles form a surface, which the corrector of branches can follow. A
curve is where one function of the multipliers vanishes on it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.codim2.plane import Plane
from gmperiodic.dynamics.continuation.codim2.point import CurvePoint, without
from gmperiodic.dynamics.continuation.codim2.settings import CURVE_STEPS
from gmperiodic.dynamics.continuation.cycle_corrector import (
    Correction,
    OnFamily,
    Prediction,
    corrected,
    error_share,
    normalized,
    parameters_only,
    perpendicular,
)
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.detection import ON_CIRCLE
from gmperiodic.dynamics.continuation.homoclinic import lingers_at_saddle
from gmperiodic.dynamics.continuation.kinds import End, Kind
from gmperiodic.dynamics.continuation.point import Held, Spectrum
from gmperiodic.dynamics.continuation.settings import ENDINGS, STEPS
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.multipliers import invader_multipliers, own_multipliers
from gmperiodic.errors import SolveError


@dataclass(eq=False)
class CycleCurvePoint(CurvePoint):
    """`across` leads off the curve among the cycles. `angle` is the critical multiplier's."""

    base: CyclePoint
    across: Correction
    angle: float
    # The curve's bend: the correction across the last step, over the square of its length.
    bend: float = 0.0
    # The slope of the test function across the curve.
    steepness: float = math.inf

    @classmethod
    def through(
        cls, plane: Plane, kind: Kind, at: CyclePoint, angle: float, invasion: bool
    ) -> Self | None:
        """The curve through the bifurcation `at` a point of a branch in either parameter."""
        free = np.eye(2)[plane.names.index(at.domain.parameter)]
        along = parameters_only(at.orbit, *(1 - free))
        base, across = (
            CyclePoint(plane, 1.0, at.orbit, along),
            at.tangent.with_shifts(at.slope * free),
        )
        return cls(plane, 1.0, kind, invasion, base, across, angle)._corrected(None, along, None)

    def step(self, length: float, held: Held | None = None) -> Self | None:
        along = self.base.tangent
        guess = self.base.facing(along.plus(self.bend * length, self.across)).prediction(
            length, held
        )
        if held is not None:
            along = parameters_only(self.base.orbit, *np.sign(along.shifts) * np.eye(2)[held.axis])
        found = self._corrected(guess, along, length)
        return None if found is None or self.base.loses_a_lap(found.base.orbit) else found

    def beyond_corner(self) -> Self | None:
        shifts = np.array(self.base.shifts)
        along = parameters_only(self.base.orbit, *np.sign(shifts) * np.eye(2)[abs(shifts).argmax()])
        hops = (self._corrected(guess, along, None) for guess in self.base.hops())
        return next(filter(None, hops), None)

    def _corrected(
        self, guess: Prediction | None, along: Correction, length: float | None
    ) -> Self | None:
        on = corrected(self.domain, self.base.orbit, [self.across, along], length, guess)
        try:
            return on and self._onto_curve(on, along, length)
        except SolveError:  # The multipliers are out of reach.
            return None

    def _onto_curve(self, on: OnFamily, along: Correction, length: float | None) -> Self | None:
        """The secant method on the surface of cycles, across the step."""
        reach = math.inf if length is None else abs(length) + STEPS.finest
        factor, bend, test = on.step_factor, self.bend, self._test_function(on.orbit)
        slope, before = self._slope(on.orbit, on.tangents[0], test), CURVE_STEPS.worst_miss * reach
        holds = not along.values.any()  # A parameter.
        for iteration in range(CURVE_STEPS.iterations):
            shift = -test / slope if slope else math.inf
            if not abs(shift) < before:
                return None
            if not iteration:
                factor = min(factor, CURVE_STEPS.aimed_miss * reach / (abs(shift) + 1e-300))
                bend += shift / length**2 if length and abs(length) > STEPS.first / 5 else 0.0
            if abs(shift) < CURVE_STEPS.linear:
                turning = length is not None and not holds
                return replace(self, step_factor=factor, bend=bend)._arrived(on, test, turning)
            across, onwards = on.tangents
            if holds:
                onwards = parameters_only(on.orbit, *along.shifts)
            guess = CyclePoint(self.domain, 1.0, on.orbit, across).prediction(shift)
            if (found := corrected(self.domain, on.orbit, [across, onwards], None, guess)) is None:
                return None
            on, earlier, before, test = found, test, abs(shift), self._test_function(found.orbit)
            far = before > 1e-3
            slope = self._slope(on.orbit, on.tangents[0], test) if far else (test - earlier) / shift
        return None

    def _arrived(self, on: OnFamily, test: float, turning: bool) -> Self | None:
        """The last small correction, and the tangent, which a step must not find `turning` much."""
        across, along = on.tangents
        first, second = (self._slope(on.orbit, one, test) for one in on.tangents)
        if abs(first) < CURVE_STEPS.shallow:
            first, second = (self._central_slope(on.orbit, one) for one in on.tangents)
        if not first or (turning and abs(second) > abs(first)):
            return None
        tangent = normalized(on.orbit, along.plus(-second / first, across))
        orbit = self._moved(on.orbit, across, -test / first)
        if orbit.values.shape != tangent.shape:  # A switch of the forcing has appeared just here.
            return None
        base = CyclePoint(self.domain, self.step_factor, orbit, tangent)
        across = perpendicular(on.orbit, across, tangent)
        found = replace(self, base=base, across=across, steepness=abs(float(first)))
        if self.kind != Kind.TORUS:
            return found
        pair = base.spectrum.exponents[found._critical]
        return replace(found, angle=float(np.abs(pair.imag).max()))

    def _moved(self, orbit: Orbit, direction: Correction, length: float) -> Orbit:
        return CyclePoint(self.domain, 1.0, orbit, direction).predicted(length)

    def _slope(self, orbit: Orbit, direction: Correction, test: float) -> float:
        step = CURVE_STEPS.difference
        return (self._test_function(self._moved(orbit, direction, step)) - test) / step

    def _central_slope(self, orbit: Orbit, direction: Correction) -> float:
        step = CURVE_STEPS.central_difference
        above, below = (
            self._test_function(self._moved(orbit, direction, h)) for h in (step, -step)
        )
        return (above - below) / (2 * step)

    def _test_function(self, orbit: Orbit) -> float:
        """What vanishes on the curve. It stays smooth where two multipliers meet."""
        floquet = (invader_multipliers if self.invasion else own_multipliers)(
            orbit, error_share(self.domain)
        )
        logs = list(map(complex, floquet.log_abs_multipliers.tolist(), floquet.phases.tolist()))
        if self.kind == Kind.TORUS:
            return sum(logs[i].real for i in _pair(logs, self.angle))
        gaps = [complex(z.real, abs(z.imag) - self.angle) for z in logs]
        nearest, *rest = sorted((abs(z) if z.imag else z.real for z in gaps), key=abs)
        return nearest * math.prod(gap / math.hypot(gap, 1) for gap in rest)

    @lazy
    def _critical(self) -> list[int]:
        """The places of the critical exponents."""
        whole = self.base.spectrum
        logs = whole.exponents.tolist()
        if self.kind == Kind.TORUS:
            return _pair(logs[: whole.own], self.angle)
        places = range(whole.own, len(logs)) if self.invasion else range(whole.own)
        return [min(places, key=lambda i: math.hypot(logs[i].real, abs(logs[i].imag) - self.angle))]

    @lazy
    def others(self) -> Spectrum:
        return without(self.base.spectrum, self._critical)

    @lazy
    def spectrum(self) -> Spectrum:
        """Nothing, or at a torus the squared sine of the angle, which ends the curve."""
        if self.kind != Kind.TORUS:
            return Spectrum([], [], [], 0)
        first = self.base.spectrum.exponents[self._critical[0]]
        return Spectrum([-float((np.sinh(first) ** 2).real)], [0.0], [1e-8], 0)

    @property
    def is_solution(self) -> bool:
        if self._critical:
            whole = self.base.spectrum
            residual = abs(whole.exponents[self._critical].real.sum())
            if (
                not residual + min(whole.errors[i] for i in self._critical)
                < ON_CIRCLE + self._resonant
            ):
                return False
        return self.base.is_solution

    @property
    def _resonant(self) -> float:
        """What rounding adds to the residual where two multipliers meet."""
        return float(ON_CIRCLE * (np.abs(self.others.exponents.real) < 0.1).any())

    def reversed(self) -> Self:
        return replace(self, base=self.base.reversed())

    @property
    def has_shrunk(self) -> bool:
        """Whether the cycles have all but reached a Hopf curve."""
        base, leeway = self.base, self.steepness < CURVE_STEPS.flattest
        return (
            base.figures.growth < 0
            and base.orbit.amplitude < CURVE_STEPS.hopf_amplitude[leeway]
            and base.figures.nonlinearity < CURVE_STEPS.hopf_nonlinearity[leeway]
        )

    def ending(self, behind: Sequence[Self]) -> End | None:
        base = self.base
        if self.kind == Kind.TORUS and self.spectrum.real_parts[0] < 0:
            return End.RESONANCE
        if self.has_shrunk:
            return End.HOPF
        if base.figures.asymmetry < min(10 * ENDINGS.halving, behind[-1].base.figures.asymmetry):
            return End.PERIOD_DOUBLING
        last = behind[-1]  # The tangent is too noisy here, so the step itself must tell.
        fall = (last.base.means - base.means)[self.system.logged]
        moved = np.abs(self.shares - last.shares).max() + abs(
            base.orbit.period / last.base.orbit.period - 1
        )
        if moved < CURVE_STEPS.vanished * fall.max(initial=0.0):
            return End.TRANSCRITICAL
        shorter = (one.base.orbit for one in reversed(behind))
        earlier = next((one for one in shorter if 2 * one.period < base.orbit.period), None)
        if earlier is None or self.system.is_forced:
            return None
        speeds = np.abs(base.orbit.velocity).max(axis=0)
        halts = bool(speeds.min() < CURVE_STEPS.halt * speeds.max())
        if self.travel > CURVE_STEPS.settled[halts] * base.stretch:
            return None
        return End.HOMOCLINIC if lingers_at_saddle(earlier, base.orbit, self.system) else None


def _pair(logs: list[complex], angle: float) -> list[int]:
    """The two logarithms of multipliers that are conjugate, or real alike, nearest ±i·`angle`."""
    order = sorted(
        range(len(logs)), key=lambda i: math.hypot(logs[i].real, abs(logs[i].imag) - angle)
    )
    return order[:2]
