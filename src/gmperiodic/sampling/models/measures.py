"""The figures of one cycle, as the columns of its row."""

import math

import numpy as np

from gmperiodic._numba.compiled import standalone
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.curve import POINTS, interpolate
from gmperiodic.dynamics.orbits.collocation.gauss import NODES, WEIGHTS
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.system.system import System
from gmperiodic.sampling.models.family import Family
from gmperiodic.sampling.models.survey.survey import values_in


@standalone
def _extremes(samples: Floats, widths: Floats) -> Floats:
    """The least, mean and greatest value, and the last's phase, of each of `samples` (k, N, 9)."""
    found, near = np.zeros((len(samples), 4)), np.empty(POINTS)
    for a in range(len(samples)):
        for column in (0, 2):
            sign, best, phase, reach, start = column - 1, -math.inf, 0.0, 0.0, 0.0
            for j in range(len(widths)):
                for s in range(POINTS):
                    found[a, 1] += widths[j] * WEIGHTS[s] * samples[a, j, s] / 2
                    if sign * samples[a, j, s] > best:
                        best, phase = sign * samples[a, j, s], start + widths[j] * NODES[s]
                        reach = max(widths[j], widths[j - 1] * (s == 0)) / 5
                start += widths[j]
            for _ in range(8):
                for s in range(POINTS):
                    near[s] = phase + reach * (s / 4 - 1)
                there, reach = interpolate(samples[a : a + 1], widths, near), reach / 4
                for s in range(POINTS):
                    best, phase = (
                        (sign * there[0, s], near[s])
                        if sign * there[0, s] > best
                        else (best, phase)
                    )
            found[a, column], found[a, 3] = sign * best, phase
    return found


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
        found = _extremes(
            np.concatenate([z, system.observed(z, self._expressions)]), cycle.orbit.widths
        )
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
