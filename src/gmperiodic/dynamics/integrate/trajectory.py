"""A trajectory in working coordinates."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._core.binding import Struct, routine
from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.integrate.stepper import Samples
from gmperiodic.dynamics.system.system import System

_sampled_at = routine(
    "sampled_at",
    "const Samples *samples, size m, const double wanted[m], double points[m, samples.n]",
)
_crossings = routine(
    "crossings",
    """const Samples *samples, const double point[samples.n], const double normal[samples.n],
    double there[samples.n], double found[samples.room]""",
    "int",
)
_gaps = routine(
    "lap_gaps",
    """const Samples *samples, const double units[samples.n], double least, size m,
    const double ends[m, 2], double gaps[m], Workspace *work""",
)
_bounds = routine(
    "bounds_of", "const Samples *samples, int first, int last, double bounds[2, samples.n]", "void"
)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Samples z (n, k) at rising `times` (k,), which count backwards if `direction` is −1."""

    system: System
    times: Floats
    z: Floats
    direction: int = 1

    @lazy
    def samples(self) -> Struct:
        """For the core."""
        arrays = (np.require(one, float, ["C", "W"]) for one in (self.times, self.z.T))
        return Samples(*arrays, len(self.times))

    def at(self, times: ArrayLike) -> Floats:
        """z between the samples, of shape (n, *times.shape)."""
        wanted = np.array(times, dtype=float)
        points = np.tile(self.z[:, 0], (wanted.size, 1))
        _sampled_at(self.samples, wanted.ravel(), points)
        return points.T.reshape(len(self.z), *wanted.shape)

    def bounds(self, begin: float = 0.0, end: float = 1.0) -> Floats:
        """The least and greatest z (2, n) between two shares of the samples."""
        found, count = np.empty((2, len(self.z))), len(self.times)
        _bounds(self.samples, int(begin * count), int(end * count), found)
        return found

    @lazy
    def quarters(self) -> Floats:
        """The `bounds` of each quarter of the samples, of shape (2, 4, n)."""
        return np.stack([self.bounds(k / 4, (k + 1) / 4) for k in range(4)], axis=1)

    @lazy
    def units(self) -> Floats:
        """The change in each coordinate that counts as 1: an e-folding, or its recent range."""
        if self.system.all_logged:
            return np.ones(len(self.z))
        low, high = self.bounds(0.5)
        ranges = np.maximum(high - low, 1e-3 * np.abs(self.bounds()).max(axis=0))
        return np.where(self.system.logged | (ranges == 0), 1.0, ranges)

    def crossings(self, point: Floats, normal: Floats) -> Floats:
        """The times at which `normal` · (z − `point`) rises through zero."""
        found, there = np.empty(len(self.times)), np.empty(len(point))
        return found[: _crossings(self.samples, np.array(point), np.array(normal), there, found)]

    def gaps(self, ends: Floats) -> Floats:
        """For each pair of times (m, 2), the distance between its states, over the extent between.

        With forcing the extent is at least 1, as time moves on even if the state does not.
        """
        gaps = np.full(len(ends), np.inf)
        _gaps(self.samples, self.units, float(self.system.is_forced), ends, gaps)
        return gaps

    def between(self, begin: float, end: float) -> Self:
        """The part from one time to another."""
        inner = slice(self.times.searchsorted(begin, "right"), self.times.searchsorted(end))
        first, last = self.at([begin, end]).T
        times = np.concatenate([[begin], self.times[inner], [end]])
        return replace(self, times=times, z=np.vstack([first, self.z.T[inner], last]).T)
