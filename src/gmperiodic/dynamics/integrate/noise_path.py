"""One realization of a noise, which lasts through all the segments of a run."""

import numpy as np

from gmperiodic._core.binding import Struct, routine, struct
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.stepper import Stepper, Stop
from gmperiodic.dynamics.system.noise import Noise

# Past so many steps, the fastest fluctuations are left out, and the user is told.
_MOST_STEPS = 4_000_000
_NORMALS = 16_384  # Drawn at a time.

_Noise = struct(
    "Noise",
    """size k, size rows, const int variables[k], const double sigmas[k], const bool relative[k],
    double pushes[k], double unresolved[k], const double normals[rows, k], int used, double until,
    double step, double shortest, double end""",
)
_advance = routine(
    "advance_in_noise",
    """const System *system, Run *run, const Switches *switches?, Noise *noise, Samples *samples,
    Meter *meter, Workspace *work""",
    "int",
)


class NoisePath:
    """For a run from time 0 to the `end`, of a system that is `pushed` by this `noise`."""

    def __init__(self, noise: Noise, seed: int, end: float) -> None:
        self.noise, self._random, k = noise, np.random.default_rng(seed), len(noise.sigmas)
        self._normals = np.empty((_NORMALS // k + 1, k))
        self._struct = _Noise(*noise, np.zeros(k), np.zeros(k), self._normals, len(self._normals))
        self._struct.step, self._struct.shortest, self._struct.end = end, end / _MOST_STEPS, end

    @property
    def unresolved(self) -> Floats:
        """For each noisy variable, the time during which the steps were too long for it."""
        return np.asarray(self._struct.unresolved)

    def advance(self, stepper: Stepper, samples: Struct) -> Stop:
        """As `Stepper.advance`. Samples at no given times come at the end of each step."""
        return stepper.advance(samples, self._call)

    def _call(self, system: Struct, run: Struct, switches: Struct | None, samples: Struct) -> int:
        while True:
            if self._struct.used == len(self._normals):
                self._random.standard_normal(out=self._normals)
                self._struct.used = 0
            stop: int = _advance(system, run, switches, self._struct, samples)
            if stop != Stop.FULL or self._struct.used < len(self._normals):
                return stop
