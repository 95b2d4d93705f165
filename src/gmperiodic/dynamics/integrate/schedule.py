"""What a run must know of a forcing, so that it steps over no season and no pulse."""

import math
from typing import NamedTuple

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.models.forcing import switch_times, waves
from gmperiodic.models.model import Model, symbolic_of

_STEPS_A_WAVE = 4


class Schedule(NamedTuple):
    """The `widest` step, and the times at which the forcing `switches`, in order."""

    widest: float
    switches: Floats

    @classmethod
    def of(cls, model: Model, end: float) -> "Schedule | None":
        """For a run from 0 to the `end`, if the model is forced."""
        if not model.is_forced:
            return None
        symbolic, numbers = symbolic_of(model), model.parameters
        periods = [wave.period for wave in waves(symbolic, numbers)]
        period = min(model.forcing_period or math.inf, end)
        switches = switch_times(symbolic, numbers, period)
        if len(switches) and period < end:
            switches = np.add.outer(np.arange(0, end, period), switches).ravel()
        return cls(min([*periods, model.forcing_period or math.inf]) / _STEPS_A_WAVE, switches)

    def switch_after(self, time: float) -> float:
        """The next switch that is more than rounding away."""
        place = int(self.switches.searchsorted(time * (1 + 1e-11), "right"))
        return float(self.switches[place]) if place < len(self.switches) else math.inf
