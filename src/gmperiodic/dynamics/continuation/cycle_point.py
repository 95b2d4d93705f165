"""Cycles on a branch, by pseudo-arclength continuation on a mesh that moves with them.

See Doedel, Keller and Kernévez (1991), Numerical analysis and control of bifurcation problems (II),
Int. J. Bifurcation and Chaos 1, 745-772.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.cycle_corrector import (
    FIGURES,
    Correction,
    Prediction,
    corrected,
    description_of,
    error_share,
    parameters_only,
    perpendicular,
)
from gmperiodic.dynamics.continuation.homoclinic import (
    Progress,
    diverges_at_end,
    lingers_at_saddle,
    parameter_limit,
)
from gmperiodic.dynamics.continuation.kinds import End
from gmperiodic.dynamics.continuation.point import ContinuationPoint, Held, Spectrum
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.settings import ENDINGS, STEPS, TOLERANCE
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.dynamics.orbits.collocation.solver import closing_conditions
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.orbits.jumps import may_jump
from gmperiodic.dynamics.orbits.multipliers import invader_multipliers, own_multipliers
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import SolveError
from gmperiodic.stability.floquet import DOUBTFUL, Floquet

# What a jump in the Jacobian, which lowers the method's order, adds to the multipliers' errors.
_KINK_ERROR = 3e-7


class Figures(NamedTuple):
    """What the core says of a cycle and a tangent."""

    amplitude: float
    stretch: float  # The share of ln T in the tangent.
    growth: float  # The relative growth of the oscillation along the tangent.
    longest: float  # The longest step that is sensible, forwards and backwards.
    longest_back: float
    nonlinearity: float  # The share by which the Jacobian varies along the cycle.
    asymmetry: float  # How much the two halves of the period differ, if it can have doubled.
    spread: float  # The standard deviation of the state.
    is_solution: float
    is_kinked: float


@dataclass(eq=False)
class CyclePoint(ContinuationPoint):
    """The cycle `orbit`, with the branch's `tangent`."""

    orbit: Orbit
    tangent: Correction
    clearance = 1e-4
    directed = (*ContinuationPoint.directed, "_description", "figures", "drift", "progress")

    @classmethod
    def near(
        cls,
        domain: ParameterRange,
        orbit: Orbit,
        normal: Correction,
        length: float | None = None,
        prediction: Prediction | None = None,
    ) -> "CyclePoint | None":
        """The cycle that `corrected` gives. Its tangent is on the side of `normal`."""
        if (found := corrected(domain, orbit, [normal], length, prediction)) is None:
            return None
        point = cls(domain, found.step_factor, found.orbit, found.tangents[0])
        if found.description:
            vars(point).update(_description=found.description, values=found.values)
        return point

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

    @lazy
    def shifts(self) -> list[float]:
        shares: list[float] = self.tangent.shifts.tolist()
        return shares

    @lazy
    def _description(self) -> list[float]:
        return description_of(self.domain, self.orbit, self.tangent)

    @lazy
    def figures(self) -> Figures:
        return Figures(*self._description[:FIGURES])

    @property
    def means(self) -> Floats:
        """That of each working coordinate."""
        return np.array(self._description[FIGURES : FIGURES + len(self.samples)])

    @lazy
    def drift(self) -> Floats:
        return np.array(self._description[FIGURES + len(self.samples) :][: len(self.samples)])

    @property
    def stretch(self) -> float:
        """The share of ln T in the tangent."""
        known = vars(self).get("figures")
        return float(known.stretch if known else self.orbit.widths @ self.tangent.strain)

    @property
    def max_step(self) -> float:
        return self.figures.longest

    @lazy
    def spectrum(self) -> Spectrum:
        orbit, n = self.orbit, len(self.samples)
        own, numbers = n - (not orbit.forcing_periods), self._description[FIGURES + 2 * n :]
        if math.isnan(sum(numbers)) or may_jump(orbit.system.model):
            numbers = self._multipliers(len(numbers) // 3)
        if self.figures.is_kinked:
            numbers[2::3] = [error + _KINK_ERROR for error in numbers[2::3]]
        return Spectrum.unpacked(numbers, own)

    def _multipliers(self, count: int) -> list[float]:
        """Where the core's are not the whole answer."""
        share = error_share(self.domain)
        try:
            own = own_multipliers(self.orbit, share)
            is_doubtful = max(DOUBTFUL, 1e4 * share) < own.relative_error < math.inf
            if is_doubtful and (finer := self._refined()):
                own = min(own, own_multipliers(finer, share), key=lambda one: one.relative_error)
            parts = [own, invader_multipliers(self.orbit, share)]
        except SolveError:  # One cycle without multipliers must not cost the whole branch.
            return [0.0, 0.0, math.inf] * count
        columns = np.hstack([[one.log_abs_multipliers, one.phases, one.errors] for one in parts])
        numbers: list[float] = columns.T.ravel().tolist()
        return numbers

    def _refined(self) -> Orbit | None:
        """On a finer mesh, as stiffness magnifies the orbit's error in its multipliers."""
        if len(self.domain.axes) > 1:
            return None
        strict = replace(self.domain, tolerance=self.domain.tolerance / 100)
        found = corrected(strict, self.orbit, [self.tangent], None)
        return found and found.orbit

    @lazy
    def progress(self) -> Progress:
        """Where the period is heading."""
        return Progress(self.value, self.orbit.period, self.rate, self.stretch)

    def step(self, length: float, held: Held | None = None) -> "CyclePoint | None":
        normal = self.tangent if held is None else parameters_only(self.orbit, np.sign(self.slope))
        found = self.near(self.domain, self.orbit, normal, length, self.prediction(length, held))
        return None if found is None or self.loses_a_lap(found.orbit) else found

    def beyond_corner(self) -> "CyclePoint | None":
        """Past a place where two switches of the forcing meet, or one meets the period's end."""
        normal = parameters_only(self.orbit, np.sign(self.slope))
        for guess in self.hops():
            found = self.near(self.domain, self.orbit, normal, None, guess)
            if found and found.spectrum.signs == self.spectrum.signs:
                return found
        return None

    def hops(self) -> list[Prediction]:
        """The same orbit with the parameters a little further on, if they move a switch."""
        schedule = self.system.schedule(self.orbit.forcing_periods, *self.domain.names)
        if schedule is None or not (schedule.has_switches and schedule.rates.any() and self.travel):
            return []
        shares = STEPS.past_switch
        return [Prediction(None, 0.0, self.values_after(share / self.travel)) for share in shares]

    def prediction(self, length: float, held: Held | None = None) -> Prediction:
        """So far along the tangent."""
        return Prediction(self.tangent, length, self.values_after(length, held))

    def predicted(self, length: float) -> Orbit:
        """The orbit there."""
        return self.orbit.moved(
            self.system_at(*self.values_after(length)), self.tangent.of_orbit, length
        )

    @lazy
    def is_solution(self) -> bool:
        return self.figures.is_solution == 1

    def reversed(self) -> "CyclePoint":
        turned = self.facing(self.tangent.times(-1.0))
        if "_description" in vars(self):
            own, numbers, n = self.figures, self._description[FIGURES:], len(self.samples)
            own = own._replace(
                stretch=-own.stretch,
                growth=-own.growth,
                longest=own.longest_back,
                longest_back=own.longest,
            )
            numbers[n : 2 * n] = [-drift for drift in numbers[n : 2 * n]]
            vars(turned)["_description"] = [*own, *numbers]
        return turned

    def crossing(self) -> list["CyclePoint | None"]:
        rows, change_for = closing_conditions(self.orbit)
        w = np.linalg.svd(rows[:, :-1])[2][-1]
        neutral = Correction.of(change_for(np.append(w, 0.0)), w[-1])
        across = perpendicular(self.orbit, neutral, self.tangent)
        return [self._entered(across.times(side)) for side in (1.0, -1.0)]

    def _entered(self, direction: Correction) -> "CyclePoint | None":
        """The first cycle of another branch, which leaves this point in about that `direction`."""
        for length in 0.01 / 3.0 ** np.arange(5):
            prediction = self.facing(direction).prediction(length)
            found = self.near(self.domain, self.orbit, direction, None, prediction)
            # Further out, the next bifurcation might already lie behind it.
            if found is not None and found.nearest_exponent < 0.1:
                found.step_factor = length / STEPS.first
                return found
        return None

    def signature(self, system: System) -> Floats:
        orbit, own = self.orbit, self.system
        if system.code is own.code and (system.all_logged or system.scale is own.scale):
            mean, spread = self.means + np.log(own.scale / system.scale), self.figures.spread
        else:
            z = orbit.values
            if not np.array_equal(system.logged, own.logged):
                z = system.to_working(own.to_states(z))
            else:
                ratio = own.scale / system.scale
                z = np.where(system.logged, z.T + np.log(ratio), z.T * ratio).T
            mean = orbit.mean(z)
            spread = math.sqrt(
                orbit.mean((z - mean[:, None, None]) ** 2).sum() + bool(orbit.forcing_periods) / 4
            )
        return np.append(mean, np.log([orbit.period, spread]))

    def ending(self, behind: Sequence["CyclePoint"]) -> End | None:
        figures = self.figures
        if (
            figures.amplitude < ENDINGS.hopf_amplitude
            and figures.growth < 0
            and figures.nonlinearity < ENDINGS.hopf_nonlinearity
        ):
            return End.HOPF
        if (
            figures.asymmetry < min(ENDINGS.halving, behind[-1].figures.asymmetry)
            and self.nearest_exponent < ENDINGS.halving
        ):
            return End.PERIOD_DOUBLING
        count = ENDINGS.neutral_points
        if (
            self._is_neutral
            and len(behind) >= count
            and all(one._is_neutral for one in behind[1 - count :])
        ):
            return End.NEUTRAL
        if (
            abs(figures.stretch) < 1e-4
            and self.travel < 1e3 * ENDINGS.flat
            and self.vanishing().any()
        ):
            return End.TRANSCRITICAL
        if len(lengthening := self._lengthening(behind)) == 4:
            recent = [one.progress for one in lengthening]
            if diverges_at_end(recent, self.domain):
                return End.UNBOUNDED
            limit = parameter_limit(recent, self.domain.precision(self.value))
            if limit is not None and self._meets_saddle(lengthening):
                return End.HOMOCLINIC
        if not abs(self.slope) < 1e-5:
            return None
        blown = (self.system.scale > ENDINGS.unbounded_cycle * behind[0].system.scale).any()
        return End.UNBOUNDED if blown else None

    def limit(self, behind: Sequence["CyclePoint"]) -> float | None:
        """The parameter value at which the period diverges, once that has settled."""
        recent = [one.progress for one in self._lengthening(behind)]
        return parameter_limit(recent, self.domain.precision(self.value))

    def _meets_saddle(self, lengthening: Sequence["CyclePoint"]) -> bool:
        # A saddle-node has two steady states beyond the limit, and none before it.
        mirrored = 2 * (self.limit(lengthening[:-1]) or 0.0) - self.value
        beyond = self.system_at(mirrored)
        return lingers_at_saddle(lengthening[0].orbit, self.orbit, beyond)

    def _lengthening(self, behind: Sequence["CyclePoint"]) -> list["CyclePoint"]:
        """Up to four cycles that lead here, so far apart in period that no fold mimics a limit."""
        picked = [self]
        for one in () if self.orbit.forcing_periods else reversed(behind):
            if len(picked) == 4 or min(one.stretch, self.stretch) < ENDINGS.running:
                break
            if ENDINGS.period_spacing * one.orbit.period < picked[-1].orbit.period:
                picked.append(one)
        return picked[::-1]

    def solution(self) -> Cycle:
        spectrum = self.spectrum
        columns = np.array([spectrum.real_parts, spectrum.turns, spectrum.errors])
        if spectrum.own < len(spectrum.errors):
            columns = columns[:, np.argsort(-columns[0], kind="stable")]
        error = max(self.domain.tolerance, TOLERANCE) * self.orbit.period
        return Cycle(SolvedCycle(self.orbit, Floquet(*columns), error))

    @property
    def nearest_exponent(self) -> float:
        """The least |ln λ|, which vanishes where two branches of cycles meet."""
        return float(np.abs(self.spectrum.exponents[: self.spectrum.own]).min(initial=np.inf))

    @property
    def _is_neutral(self) -> bool:
        if not abs(self.slope) < ENDINGS.flat * self.domain.tolerance / TOLERANCE:
            return False
        spectrum, most = self.spectrum, 1e-6 * max(1.0, self.domain.tolerance / 1e-8)
        each = zip(spectrum.exponents[: spectrum.own].tolist(), spectrum.errors, strict=False)
        return any(abs(exponent) <= error < most for exponent, error in each)

    def loses_a_lap(self, other: Orbit) -> bool:
        """Whether a step to `other` runs onto the cycle that this one doubled from, or past it."""
        if self.figures.asymmetry > max(self.figures.amplitude, 1.0) * ENDINGS.unlike_laps:
            return False
        before, after = (_lap_gap(one, self.orbit.mesh) for one in (self.orbit, other))
        return bool(np.vdot(before, after) < 0.2 * np.vdot(before, before))


def _lap_gap(orbit: Orbit, phases: Floats) -> Floats:
    both = orbit.at([phases + 0.5, phases])
    return np.asarray(both[:, 0] - both[:, 1])
