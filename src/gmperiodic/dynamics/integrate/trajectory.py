"""A trajectory in working coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.integrate.samples import crossings, sampled_at
from gmperiodic.dynamics.system.system import System


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Samples z (n, k) at rising `times` (k,), which count backwards if `direction` is −1."""

    system: System
    times: Floats
    z: Floats
    direction: int = 1

    @cached_property
    def _samples(self) -> tuple[Floats, Floats]:
        return np.require(self.times, float, ["C", "W"]), np.require(self.z.T, float, ["C", "W"])

    def curve(self, times: ArrayLike) -> Floats:
        """z between the samples, of shape (n, *times.shape)."""
        wanted = np.array(times, dtype=float)
        return sampled_at(*self._samples, wanted.ravel()).T.reshape(len(self.z), *wanted.shape)

    @cached_property
    def units(self) -> Floats:
        """The change in each coordinate that counts as 1: an e-folding, or its recent range."""
        recent = np.ptp(self.z[:, len(self.times) // 2 :], axis=1)
        ranges = np.maximum(recent, 1e-3 * np.abs(self.z).max(axis=1))
        return np.where(self.system.logged | (ranges == 0), 1.0, ranges)

    def crossings(self, point: Floats, normal: Floats) -> Floats:
        """The times at which `normal` · (z − `point`) rises through zero."""
        return crossings(*self._samples, np.array(point), np.array(normal))

    def between(self, begin: float, end: float) -> Self:
        """The part from one time to another."""
        inner = (self.times > begin) & (self.times < end)
        times = np.concatenate([[begin], self.times[inner], [end]])
        z = np.column_stack([self.curve(begin), self.z[:, inner], self.curve(end)])
        return replace(self, times=times, z=z)
