"""The figures of one cycle, as the columns of its row."""

import numpy as np

from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.system.system import System
from gmperiodic.sampling.models.family import Family
from gmperiodic.sampling.models.survey.survey import values_in


class Measures:
    """The `names` of a family's figures, and their values on any of its cycles."""

    def __init__(self, family: Family) -> None:
        self._family, variables = family, family.system.model.variables
        self._expressions = (
            *family.varying.values(),
            *family.averaged.values(),
            *family.constants.values(),
        )
        self.names = [
            *("period", "log_multiplier", "phase", "error", "period_error", "amplitude"),
            *(f"{figure}_{name}" for figure in ("amplitude", "lag", "point") for name in variables),
            *(f"{figure}_{name}" for name in family.varying for figure in ("min", "mean", "max")),
            *(f"mean_{name}" for name in family.averaged),
            *family.constants,
        ]

    @np.errstate(all="ignore")
    def of(self, cycle: SolvedCycle, system: System) -> list[float]:
        """`system` is the family's, with this cycle's parameters."""
        z, floquet, n = values_in(system, cycle.orbit), cycle.floquet, len(system.scale)
        found = cycle.orbit.extremes(np.concatenate([z, system.observed(z, self._expressions)]))
        amplitudes = (found[:n, 2] - found[:n, 0]) * np.where(system.logged, 1.0, system.scale)
        rest = n + len(self._family.varying)
        return [
            *(
                cycle.period,
                floquet.log_abs_multipliers[0],
                abs(floquet.phases[0]),
                floquet.errors[0],
            ),
            *(cycle.period_error, amplitudes.max(), *amplitudes.tolist()),
            *((found[:n, 3] - found[0, 3]) % 1).tolist(),
            *system.to_states(z[:, 0, 0]).tolist(),
            *found[n:rest, :3].ravel().tolist(),
            *found[rest:, 1].tolist(),
        ]
