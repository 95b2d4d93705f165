"""Cycles on a branch, by pseudo-arclength continuation on a mesh that moves with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import NoCycleError
from gmperiodic.generalized.floquet import Floquet
from gmperiodic.orbits.collocation import Condition, Linearized, defect_of
from gmperiodic.orbits.continuation.homoclinic import (
    Progress,
    diverges_at_end,
    lingers,
    parameter_limit,
)
from gmperiodic.orbits.continuation.multipliers import spectrum_of
from gmperiodic.orbits.continuation.station import Spectrum, Station, Sweep
from gmperiodic.orbits.cycle import Cycle
from gmperiodic.orbits.field import Field
from gmperiodic.orbits.mesh import better_mesh, shortfall
from gmperiodic.orbits.moves import Move
from gmperiodic.orbits.orbit import Orbit, node_phases

# The error allowed between mesh points. Periods and multipliers get about its square.
TOLERANCE = 1e-8
_MOST_INTERVALS = 6000


@dataclass(frozen=True, eq=False)
class CycleStation(Station):
    """The cycle `orbit`, with the branch's `tangent`."""

    orbit: Orbit
    tangent: Move

    @classmethod
    @np.errstate(all="ignore")
    def near(
        cls, sweep: Sweep, orbit: Orbit, normal: Move, length: float | None = None
    ) -> "CycleStation | None":
        """The cycle that Newton's method reaches from `orbit` at right angles to `normal`.

        Its tangent is on the side of `normal`. If `orbit` was predicted by a step of `length`, a
        result that is far from it may be on another branch, and is refused.
        """
        name, ease, before, meshes = sweep.parameter, 2.0, np.inf, 0
        condition = _condition(sweep, orbit, normal)
        for iteration in range(16):
            if before < 1e-3 and _needs_mesh(parts := _shortfall(orbit), coarsen=not meshes):
                meshes += 1
                mesh = better_mesh(orbit, parts, margin=1.25 + 0.1 * meshes)
                if len(mesh) > _MOST_INTERVALS:
                    return None
                normal, orbit = _resampled(normal, orbit, mesh), orbit.resampled(mesh)
                condition, before = _condition(sweep, orbit, normal), np.inf
            derivative = orbit.field.parameter_derivative(orbit.values, name)
            system = Linearized.at(orbit, defect_of(orbit), condition.unit * derivative)
            try:
                move = system.solve(condition)
            except NoCycleError:
                return None
            if condition.fixes_parameter:
                move = replace(move, shift=0.0)
            size = move.size(orbit.unit) + abs(move.shift)
            if before < 1e-3 and (size < 1e-11 or before / 2 < size < 1e-6):
                tangent = system.tangent(condition)
                norm = _length(orbit, tangent)
                swerves = norm * _length(orbit, normal) > 1.5  # The secant of their angle.
                if swerves and length is not None and not condition.fixes_parameter:
                    return None
                orbit, tangent = _rescaled(orbit, tangent)
                tangent = tangent.scaled(1 / _length(orbit, tangent))
                return cls(sweep, ease, orbit, tangent)
            if iteration == 0 and length is not None:
                ease = min(2.0, 0.1 * (abs(length) + 1e-4) / (_length(orbit, move) + 1e-300))
            if iteration - 2 * meshes > 4:
                ease = min(ease, 1.0)
            if not size < max(1.5 * before, 1e-6) or ease < 0.2 or np.abs(move.strain).max() > 3:
                return None
            orbit, before = _applied(sweep, orbit, move, condition.unit), size
            if not orbit.amplitude > 1e-7:
                return None
        return None

    @classmethod
    def at(cls, sweep: Sweep, orbit: Orbit) -> "CycleStation | None":
        """The cycle near `orbit` at its field's own parameter, facing higher values."""
        return cls.near(sweep, orbit, _parameter_only(orbit, 1.0))

    @property
    def field(self) -> Field:
        return self.orbit.field

    @property
    def samples(self) -> Floats:
        return self.orbit.values

    @property
    def slope(self) -> float:
        return self.tangent.shift

    @cached_property
    def drift(self) -> Floats:
        return self.orbit.mean(self.tangent.values)

    @property
    def stretch(self) -> float:
        """The share of ln T in the tangent."""
        return float(self.orbit.widths @ self.tangent.strain)

    @cached_property
    def swelling(self) -> float:
        """The relative growth of the oscillation along the tangent."""
        wave = _centred(self.orbit.values)
        return float(np.vdot(wave, self.tangent.values) / np.vdot(wave, wave))

    @property
    def reach(self) -> float:
        # A step must not shrink the cycle through a Hopf point, nor a duration to nothing.
        strain = self.tangent.strain
        rates = abs(self.slope) / 0.05, -self.swelling / 0.6, -strain.min() / 2, strain.max() / 4
        return float(1 / max(*rates, self.stretch / 0.5, 1.0))

    @cached_property
    def spectrum(self) -> Spectrum:
        return spectrum_of(self.orbit)

    @property
    def progress(self) -> Progress:
        """Where the period is heading."""
        rate = self.slope * self.sweep.scale(self.value)
        return Progress(self.value, self.orbit.period, rate, self.stretch)

    def step(self, length: float, value: float | None = None) -> "CycleStation | None":
        scale = self.sweep.scale(self.value)
        guess = _applied(self.sweep, self.orbit, self.tangent.scaled(length), scale)
        normal = self.tangent
        if value is not None:
            guess = replace(guess, field=self.field.with_parameter(self.sweep.parameter, value))
            normal = _parameter_only(guess, np.sign(self.slope))
        found = self.near(self.sweep, guess, normal, length)
        return None if found is None or self._loses_a_lap(found.orbit) else found

    def reversed(self) -> "CycleStation":
        return replace(self, tangent=self.tangent.scaled(-1.0))

    def signature(self, field: Field) -> Floats:
        orbit = self.orbit
        z = orbit.values
        if not np.array_equal(field.logged, self.field.logged):
            z = field.to_working(self.field.to_states(z))
        else:
            ratio = self.field.scale / field.scale
            z = np.where(field.logged, z.T + np.log(ratio), z.T * ratio).T
        mean = orbit.mean(z)
        spread = np.sqrt(orbit.mean((z - mean[:, None, None]) ** 2).sum())
        return np.append(mean, np.log([orbit.period, spread]))

    def ending(self, behind: Sequence["CycleStation"]) -> str | None:
        if self.swelling < 0 and self._nonlinearity() < 5e-4 and self.orbit.amplitude < 2e-3:
            return "hopf"
        if self._asymmetry < min(2e-3, behind[-1]._asymmetry):
            return "period-halving"
        if len(behind) > 5 and all(one._is_neutral for one in [self, *behind[-5:]]):
            return "neutral"
        if abs(self.stretch) < 1e-4 and self.vanishing().any():
            return "extinction"
        if diverges_at_end([one.progress for one in [*behind[-3:], self]], self.sweep):
            return "unbounded"
        if self.limit(behind) is not None and lingers(self.orbit):
            return "homoclinic"
        blown = (self.field.scale > 1e8 * behind[0].field.scale).any()
        return "unbounded" if blown and abs(self.slope) < 1e-5 else None

    def limit(self, behind: Sequence["CycleStation"]) -> float | None:
        """The parameter value at which the period diverges, once that has settled."""
        recent = [one.progress for one in [*behind[-3:], self]]
        return parameter_limit(recent, self.sweep.precision(self.value))

    def solution(self) -> Cycle:
        order = np.argsort(-self.spectrum.exponents.real, kind="stable")
        logs = self.spectrum.exponents[order]
        floquet = Floquet(logs.real, logs.imag, self.spectrum.errors[order])
        return Cycle(self.orbit, floquet, 1e-9 * self.orbit.period)

    def _nonlinearity(self) -> float:
        A = self.orbit.linearization
        return float(np.ptp(A, axis=(2, 3)).max() / np.abs(A).max())

    @property
    def _is_neutral(self) -> bool:
        spectrum = self.spectrum
        at_one = (np.abs(spectrum.exponents) <= spectrum.errors) & (spectrum.errors < 1e-6)
        return bool(at_one[: spectrum.own].any()) and abs(self.slope) < 1e-7

    @cached_property
    def _asymmetry(self) -> float:
        """How much the two halves of the period differ; planar cycles cannot double."""
        orbit = self.orbit
        if len(orbit.values) < 3:
            return np.inf
        return float(np.abs(_lap_gap(orbit, orbit.mesh)).max() / orbit.unit)

    def _loses_a_lap(self, other: Orbit) -> bool:
        """Whether a step to `other` runs onto the cycle that this one doubled from, or past it."""
        if self._asymmetry == np.inf:
            return False
        before, after = (_lap_gap(one, self.orbit.mesh) for one in (self.orbit, other))
        return bool(np.vdot(before, after) < 0.2 * np.vdot(before, before))


def _lap_gap(orbit: Orbit, phases: Floats) -> Floats:
    return orbit.at(phases + 0.5) - orbit.at(phases)


def _shortfall(orbit: Orbit) -> Floats:
    # In the plane the multiplier is a quadrature, which needs no resolved decay.
    return shortfall(orbit, TOLERANCE, stiff_intervals=100 if len(orbit.values) == 2 else 1000)


def _needs_mesh(parts: Floats, coarsen: bool) -> bool:
    return bool(parts.max() > 1 or (coarsen and len(parts) > 12 and parts.mean() < 0.45))


def _centred(values: Floats) -> Floats:
    flat = values.reshape(len(values), -1)
    return values - (flat.sum(axis=1) / flat.shape[1])[:, None, None]


def _weighted(orbit: Orbit, change: Floats) -> Floats:
    """The metric applied to a change: its mean counts as it is, the rest against the amplitude."""
    wave, amplitude = _centred(change), orbit.amplitude
    return (wave / amplitude**2 + (change - wave) / max(amplitude, 1.0) ** 2) / change[0].size


def _length(orbit: Orbit, move: Move) -> float:
    values = np.vdot(_weighted(orbit, move.values), move.values)
    return float(np.sqrt(values + (orbit.widths @ move.strain) ** 2 + move.shift**2))


def _condition(sweep: Sweep, orbit: Orbit, normal: Move) -> Condition:
    unit = sweep.scale(orbit.field.model.parameters[sweep.parameter])
    stretch = float(orbit.widths @ normal.strain)
    return Condition(_weighted(orbit, normal.values), stretch, normal.shift, unit)


def _parameter_only(orbit: Orbit, shift: float) -> Move:
    return Move(np.zeros_like(orbit.values), np.zeros_like(orbit.widths), float(shift))


def _applied(sweep: Sweep, orbit: Orbit, move: Move, unit: float) -> Orbit:
    value = orbit.field.model.parameters[sweep.parameter] + move.shift * unit
    return move.apply(orbit, field=orbit.field.with_parameter(sweep.parameter, value))


def _rescaled(orbit: Orbit, move: Move) -> tuple[Orbit, Move]:
    """In new units, if a variable that is no logarithm has outgrown its own."""
    field = orbit.field
    if field.all_logged or orbit.amplitude < 2:
        return orbit, move
    factors = np.where(field.logged, 1.0, np.maximum(np.ptp(orbit.values, axis=(1, 2)), 1.0))
    field = replace(field, scale=field.scale * factors)
    orbit = replace(orbit, field=field, values=orbit.values / factors[:, None, None])
    return orbit, replace(move, values=move.values / factors[:, None, None])


def _resampled(move: Move, orbit: Orbit, mesh: Floats) -> Move:
    strain = np.full(len(mesh) - 1, orbit.widths @ move.strain)
    return Move(orbit.interpolate(move.values, node_phases(mesh)), strain, move.shift)
