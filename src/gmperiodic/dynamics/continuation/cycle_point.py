"""Cycles on a branch, by pseudo-arclength continuation on a mesh that moves with them.

See Doedel, Keller and Kernévez (1991), Numerical analysis and control of bifurcation problems (II),
Int. J. Bifurcation and Chaos 1, 745-772.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.cycle_corrector import correct_across, length_of
from gmperiodic.dynamics.continuation.homoclinic import (
    Progress,
    diverges_at_end,
    lingers_at_saddle,
    parameter_limit,
)
from gmperiodic.dynamics.continuation.kinds import End
from gmperiodic.dynamics.continuation.point import ContinuationPoint, Held, Spectrum
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.settings import CYCLE_STEPS, ENDINGS, STEPS
from gmperiodic.dynamics.orbits.certification import is_cycle
from gmperiodic.dynamics.orbits.collocation.curve import Correction, moved
from gmperiodic.dynamics.orbits.collocation.linearized import Conditions
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.collocation.solver import closing_conditions
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.orbits.multipliers import invader_multipliers, kink_error, own_multipliers
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import SolveError
from gmperiodic.stability.floquet import Floquet


class OnFamily(NamedTuple):
    """A cycle with a tangent for each free parameter, and a `ContinuationPoint.step_factor`."""

    orbit: Orbit
    tangents: list[Correction]
    step_factor: float


def corrected(
    domain: ParameterRange, orbit: Orbit, normals: Sequence[Correction], length: float | None
) -> OnFamily | None:
    """`CyclePoint.near` with a normal for each free parameter. The last is that of the step."""
    allowed = np.inf if length is None else CYCLE_STEPS.worst_miss * (abs(length) + STEPS.finest)
    system, free = orbit.system, domain.free(orbit.system)
    compiled = system.compiled(*domain.names)._replace(data=system.data.copy())
    values, strains, shifts = map(np.array, zip(*normals, strict=True))
    conditions = Conditions(values, strains @ orbit.widths, shifts)
    result = correct_across(compiled, free, orbit.curve, conditions, allowed, domain.tolerance)
    turned = length is not None and result.secant > 1 / CYCLE_STEPS.alignment
    if not result.found or (turned and values[-1].any()):
        return None
    for name, value in zip(domain.names, compiled.data[free.places].tolist(), strict=True):
        system = system.with_parameter(name, value)
    orbit = Orbit.with_jet(system, result.curve, result.jet)
    aim = allowed * CYCLE_STEPS.aimed_miss / CYCLE_STEPS.worst_miss
    step_factor = min(STEPS.most_growth, aim / (result.miss + 1e-300))
    return OnFamily(*_rescaled(orbit, list(map(Correction, *result.tangents))), step_factor)


@dataclass(frozen=True, eq=False)
class CyclePoint(ContinuationPoint):
    """The cycle `orbit`, with the branch's `tangent`."""

    orbit: Orbit
    tangent: Correction
    clearance = 1e-4

    @classmethod
    def near(
        cls, domain: ParameterRange, orbit: Orbit, normal: Correction, length: float | None = None
    ) -> "CyclePoint | None":
        """The cycle that Newton's method reaches from `orbit` at right angles to `normal`.

        Its tangent is on the side of `normal`. If `orbit` was predicted by a step of `length`, a
        result that is far from it may be on another branch, and is refused.
        """
        found = corrected(domain, orbit, [normal], length)
        return found and cls(domain, found.step_factor, found.orbit, found.tangents[0])

    @classmethod
    def at(cls, domain: ParameterRange, orbit: Orbit) -> "CyclePoint | None":
        """The cycle near `orbit` at its system's own parameter, facing higher values."""
        return cls.near(domain, orbit, parameters_only(orbit, 1.0))

    @property
    def system(self) -> System:
        return self.orbit.system

    @property
    def samples(self) -> Floats:
        return self.orbit.values

    @cached_property
    def shifts(self) -> list[float]:
        shares: list[float] = self.tangent.shifts.tolist()
        return shares

    @cached_property
    def drift(self) -> Floats:
        # Nodes that slide along the cycle change their values and their weights, but no mean.
        reweighted = (self.tangent.strain - self.stretch)[:, None] * self.orbit.values
        return self.orbit.mean(self.tangent.values + reweighted)

    @cached_property
    def stretch(self) -> float:
        """The share of ln T in the tangent."""
        return float(self.orbit.widths @ self.tangent.strain)

    @cached_property
    def amplitude_growth(self) -> float:
        """The relative growth of the oscillation along the tangent."""
        wave = self.orbit.values - self.orbit.values.mean(axis=(1, 2), keepdims=True)
        return float(np.vdot(wave, self.tangent.values) / np.vdot(wave, wave))

    @property
    def max_step(self) -> float:
        rates = (
            self.travel / CYCLE_STEPS.parameter,
            abs(self.stretch) / CYCLE_STEPS.log_period,
            -self.amplitude_growth / CYCLE_STEPS.shrinkage,
            -self.tangent.strain.min() / CYCLE_STEPS.squeeze,
            self.tangent.strain.max() / CYCLE_STEPS.strain,
        )
        # A cycle that is still all but an ellipse can only change its size.
        small = self.orbit.amplitude < 0.05 and self.nonlinearity < CYCLE_STEPS.elliptic
        longest = CYCLE_STEPS.longest_elliptic if small else CYCLE_STEPS.longest
        return float(1 / max(*rates, 1 / longest))

    @cached_property
    def spectrum(self) -> Spectrum:
        orbit = self.orbit
        own = orbit.system.own - (not orbit.system.is_forced)
        try:
            parts = [own_multipliers(orbit)]
            parts += [invader_multipliers(orbit)] if len(orbit.system.absent) else []
        except SolveError:  # One cycle without multipliers must not cost the whole branch.
            count = own + len(orbit.system.absent)
            parts = [Floquet(np.zeros(count), np.zeros(count), np.full(count, np.inf))]
        exponents = np.concatenate([one.log_abs_multipliers + 1j * one.phases for one in parts])
        errors = np.concatenate([one.errors for one in parts]) + kink_error(orbit)
        return Spectrum(exponents, errors, own)

    @cached_property
    def progress(self) -> Progress:
        """Where the period is heading."""
        return Progress(self.value, self.orbit.period, self.rate, self.stretch)

    def step(self, length: float, held: Held | None = None) -> "CyclePoint | None":
        guess = self.predicted(length, held)
        normal = self.tangent if held is None else parameters_only(guess, np.sign(self.slope))
        found = self.near(self.domain, guess, normal, length)
        return None if found is None or self.loses_a_lap(found.orbit) else found

    def predicted(self, length: float, held: Held | None = None) -> Orbit:
        """The orbit so far along the tangent."""
        curve = moved(self.orbit.curve, self.tangent, float(length))
        return Orbit(self.system_after(length, held), *curve)

    @property
    def is_solution(self) -> bool:
        return is_cycle(self.orbit)

    def reversed(self) -> "CyclePoint":
        return self.facing(Correction(*(-part for part in self.tangent)))

    def crossing(self) -> list["CyclePoint | None"]:
        orbit, n = self.orbit, len(self.samples)
        rows, change_for = closing_conditions(orbit)
        rows[n] /= np.abs(rows[n, :n]).max()
        w = np.linalg.svd(rows[:, :-1])[2][-1]
        neutral = Correction(
            change_for(np.append(w, 0.0)), np.full_like(orbit.widths, w[-1]), np.zeros(1)
        )
        across = perpendicular(orbit, neutral, self.tangent)
        return [self._entered(Correction(*(side * part for part in across))) for side in (1, -1)]

    def _entered(self, direction: Correction) -> "CyclePoint | None":
        """The first cycle of another branch, which leaves this point in about that `direction`."""
        for length in 0.01 / 3.0 ** np.arange(5):
            found = self.near(self.domain, self.facing(direction).predicted(length), direction)
            # Further out, the next bifurcation might already lie behind it.
            if found is not None and found.nearest_exponent < 0.1:
                return replace(found, step_factor=length / STEPS.first)
        return None

    def signature(self, system: System) -> Floats:
        orbit = self.orbit
        z = orbit.values
        if not np.array_equal(system.logged, self.system.logged):
            z = system.to_working(self.system.to_states(z))
        else:
            ratio = self.system.scale / system.scale
            z = np.where(system.logged, z.T + np.log(ratio), z.T * ratio).T
        mean = orbit.mean(z)
        spread = np.sqrt(orbit.mean((z - mean[:, None, None]) ** 2).sum())
        return np.append(mean, np.log([orbit.period, spread]))

    def ending(self, behind: Sequence["CyclePoint"]) -> End | None:
        if (
            self.orbit.amplitude < ENDINGS.hopf_amplitude
            and self.amplitude_growth < 0
            and self.nonlinearity < ENDINGS.hopf_nonlinearity
        ):
            return End.HOPF
        if (
            self.asymmetry < min(ENDINGS.halving, behind[-1].asymmetry)
            and self.nearest_exponent < ENDINGS.halving
        ):
            return End.PERIOD_DOUBLING
        count = ENDINGS.neutral_points
        if len(behind) >= count and all(one._is_neutral for one in [self, *behind[1 - count :]]):
            return End.NEUTRAL
        if abs(self.stretch) < 1e-4 and self.vanishing().any():
            return End.TRANSCRITICAL
        lengthening = self._lengthening(behind)
        if diverges_at_end([one.progress for one in lengthening], self.domain):
            return End.UNBOUNDED
        if self.limit(behind) is not None and self._meets_saddle(lengthening):
            return End.HOMOCLINIC
        blown = (self.system.scale > ENDINGS.unbounded_cycle * behind[0].system.scale).any()
        return End.UNBOUNDED if blown and abs(self.slope) < 1e-5 else None

    def limit(self, behind: Sequence["CyclePoint"]) -> float | None:
        """The parameter value at which the period diverges, once that has settled."""
        recent = [one.progress for one in self._lengthening(behind)]
        return parameter_limit(recent, self.domain.precision(self.value))

    def _meets_saddle(self, lengthening: Sequence["CyclePoint"]) -> bool:
        # A saddle-node has two steady states beyond the limit, and none before it.
        mirrored = 2 * (self.limit(lengthening[:-1]) or 0.0) - self.value
        beyond = self.system.with_parameter(self.domain.parameter, mirrored)
        return lingers_at_saddle(lengthening[0].orbit, self.orbit, beyond)

    def _lengthening(self, behind: Sequence["CyclePoint"]) -> list["CyclePoint"]:
        """Up to four cycles that lead here, so far apart in period that no fold mimics a limit."""
        picked = [self]
        for one in () if self.system.is_forced else reversed(behind):
            if len(picked) == 4 or min(one.stretch, self.stretch) < ENDINGS.running:
                break
            if ENDINGS.period_spacing * one.orbit.period < picked[-1].orbit.period:
                picked.append(one)
        return picked[::-1]

    def solution(self) -> Cycle:
        order = np.argsort(-self.spectrum.exponents.real, kind="stable")
        logs = self.spectrum.exponents[order]
        floquet = Floquet(logs.real, logs.imag, self.spectrum.errors[order])
        return Cycle(SolvedCycle(self.orbit, floquet, 1e-9 * self.orbit.period))

    @property
    def nearest_exponent(self) -> float:
        """The least |ln λ|, which vanishes where two branches of cycles meet."""
        return float(np.abs(self.spectrum.exponents[: self.spectrum.own]).min(initial=np.inf))

    @property
    def nonlinearity(self) -> float:
        """The share by which the Jacobian varies along the cycle."""
        A = self.orbit.linearization
        return float(np.ptp(A, axis=(2, 3)).max() / np.abs(A).max())

    @property
    def _is_neutral(self) -> bool:
        spectrum = self.spectrum
        at_one = (np.abs(spectrum.exponents) <= spectrum.errors) & (spectrum.errors < 1e-6)
        return bool(at_one[: spectrum.own].any()) and abs(self.slope) < ENDINGS.flat

    @cached_property
    def asymmetry(self) -> float:
        """How much the two halves of the period differ; planar cycles cannot double."""
        orbit = self.orbit
        if len(orbit.values) < 3:
            return np.inf
        return float(np.abs(_lap_gap(orbit, orbit.mesh)).max() / orbit.unit)

    def loses_a_lap(self, other: Orbit) -> bool:
        """Whether a step to `other` runs onto the cycle that this one doubled from, or past it."""
        if self.asymmetry > self.orbit.amplitude / self.orbit.unit * ENDINGS.unlike_laps:
            return False
        before, after = (_lap_gap(one, self.orbit.mesh) for one in (self.orbit, other))
        return bool(np.vdot(before, after) < 0.2 * np.vdot(before, before))


def _lap_gap(orbit: Orbit, phases: Floats) -> Floats:
    both = orbit.at([phases + 0.5, phases])
    return np.asarray(both[:, 0] - both[:, 1])


def parameters_only(orbit: Orbit, *shifts: float) -> Correction:
    """The normal that holds a parameter fixed."""
    return Correction(np.zeros_like(orbit.values), np.zeros_like(orbit.widths), np.array(shifts))


def combined(one: Correction, factor: float, other: Correction) -> Correction:
    """`one` plus `factor` times the `other`."""
    return Correction(*(a + factor * b for a, b in zip(one, other, strict=True)))


def normalized(orbit: Orbit, change: Correction) -> Correction:
    """The same direction, with the arclength 1."""
    length = _length(orbit, change)
    return Correction(*(part / length for part in change))


def perpendicular(orbit: Orbit, change: Correction, tangent: Correction) -> Correction:
    """The direction of that part of a `change` which is at right angles to a unit `tangent`."""
    plus, minus = (_length(orbit, combined(change, sign, tangent)) for sign in (1.0, -1.0))
    return normalized(orbit, combined(change, (minus**2 - plus**2) / 4, tangent))


def _length(orbit: Orbit, change: Correction) -> float:
    return length_of(orbit.curve, change.values, float(orbit.widths @ change.strain), change.shifts)


def _rescaled(orbit: Orbit, tangents: list[Correction]) -> tuple[Orbit, list[Correction]]:
    """In new units, if a variable that is no logarithm has outgrown its own."""
    system = orbit.system
    if system.all_logged or np.abs(orbit.values[:, 0, 0]).max() + orbit.amplitude < 2:
        return orbit, tangents
    sizes = np.ptp(orbit.values, axis=(1, 2))
    # One that does not oscillate is measured by its level, or its every change would seem large.
    sizes = np.where(sizes < 1e-3 * orbit.amplitude, np.abs(orbit.values[:, 0, 0]), sizes)
    factors = np.where(system.logged, 1.0, np.maximum(sizes, 1.0))
    if factors.max() < 2:
        return orbit, tangents
    system = replace(system, scale=system.scale * factors)
    orbit = replace(orbit, system=system, values=orbit.values / factors[:, None, None])
    shrunk = (one._replace(values=one.values / factors[:, None, None]) for one in tangents)
    return orbit, [normalized(orbit, one) for one in shrunk]
