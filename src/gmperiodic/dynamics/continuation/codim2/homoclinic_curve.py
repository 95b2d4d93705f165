"""Homoclinic curves, as cycles of a fixed period so long that a longer one would not move them.

How long that is changes along a curve, so the period is set anew between steps where need be.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.continuation.codim2.cycle_curve import CycleCurvePoint
from gmperiodic.dynamics.continuation.codim2.settings import LONG_PERIODS
from gmperiodic.dynamics.continuation.cycle_corrector import (
    Correction,
    Prediction,
    corrected,
    parameters_only,
)
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.homoclinic import lingers_at_saddle
from gmperiodic.dynamics.continuation.kinds import End

# Below this a drift is rounding, and the power is taken to be that of a saddle.
_NOISE, _STEEP = 1e-10, 20.0
_CANARD = 1e-8  # Below this drift, only a saddle proves that a cycle is no canard.


@dataclass(eq=False)
class HomoclinicPoint(CycleCurvePoint):
    """`across` lengthens the period. The drift falls as that to this `power`, if it is known."""

    power: float = math.inf

    def _corrected(
        self, guess: Prediction | None, along: Correction, length: float | None
    ) -> Self | None:
        if (found := self._at_period(guess, along, length)) is None:
            return None
        factor, holds = found.step_factor, not along.values.any()
        for _ in range(LONG_PERIODS.changes[length is not None]):
            if (better := found._retuned(along.shifts if holds else None)) is None:
                break
            found = better
        return replace(found, step_factor=factor) if found.drift_left < LONG_PERIODS.worst else None

    def _at_period(
        self, guess: Prediction | None, along: Correction, length: float | None
    ) -> Self | None:
        period = Correction.of(np.zeros(along.shape), 1.0, (0.0, 0.0))
        if (on := corrected(self.domain, self.base.orbit, [period, along], length, guess)) is None:
            return None
        base = CyclePoint(self.domain, on.step_factor, on.orbit, on.tangents[1])
        return replace(self, step_factor=on.step_factor, base=base, across=on.tangents[0])

    def _retuned(self, held: Floats | None) -> Self | None:
        """At a better period, if one is needed. `held` is a normal that keeps a parameter."""
        aim = LONG_PERIODS.saddle if self.power > LONG_PERIODS.power else LONG_PERIODS.saddle_node
        excess, most = max(self.drift_left, _NOISE / 10) / aim, LONG_PERIODS.change
        if LONG_PERIODS.band[0] < excess < LONG_PERIODS.band[1] and self.power < math.inf:
            return None
        change = min(max(math.log(excess) / max(self.power, 1.0), -most), most) or -most / 5
        found = next(filter(None, (self._lengthened(change / k, held) for k in (1, 4, 16))), None)
        # A canard has no drift either, and a shorter cycle might be one.
        if found is None or (change < 0 and found.drift_left < _CANARD and not found._lingers):
            return None
        ratio = (self.drift_left + _NOISE) / (found.drift_left + _NOISE)
        power = math.log(ratio) / math.log(found.base.orbit.period / self.base.orbit.period)
        resolved = min(self.drift_left, found.drift_left) > _NOISE
        return replace(found, power=power if resolved else _STEEP)

    def _lengthened(self, change: float, held: Floats | None) -> Self | None:
        guess = self._lengthening.prediction(change / self._lengthening.stretch)
        along = self.base.tangent if held is None else parameters_only(self.base.orbit, *held)
        return self._at_period(guess, along, None)

    @lazy
    def _lengthening(self) -> CyclePoint:
        return CyclePoint(self.domain, 1.0, self.base.orbit, self.across)

    @lazy
    def _sideways(self) -> Floats:
        """The change in the parameters that `across` makes at right angles to the curve."""
        normal = np.array([-self.shifts[1], self.shifts[0]]) / (self.travel + 1e-300)
        return np.asarray(normal * (normal @ self.across.shifts))

    @lazy
    def drift_left(self) -> float:
        """How far the curve moves for each e-folding of the period."""
        return math.hypot(*self._sideways) / abs(self._lengthening.stretch)

    @property
    def _lingers(self) -> bool:
        """Whether a longer period is spent at a saddle, or at a saddle-node beyond the curve."""
        longer = self._lengthening
        shorter = longer.predicted(-0.1 / longer.stretch)
        beyond = longer.facing(self.across.with_shifts(self._sideways))
        return lingers_at_saddle(
            shorter, longer.orbit, beyond.system_at(*beyond.values_after(2 / longer.stretch))
        )

    @lazy
    def _critical(self) -> list[int]:
        return []

    def ending(self, behind: Sequence[Self]) -> End | None:
        return End.HOPF if self.has_shrunk else None
