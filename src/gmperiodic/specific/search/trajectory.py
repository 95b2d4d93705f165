"""Trajectories in working coordinates, and the laps in them that nearly close."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from gmperiodic.arrays import Floats
from gmperiodic.specific.collocation.orbit import Orbit, orbit_through
from gmperiodic.specific.coordinates import Field
from gmperiodic.specific.search.settings import LAPS


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Samples z (n, k) at rising `times` (k,), which count backwards if `direction` is −1."""

    field: Field
    times: Floats
    z: Floats
    direction: int = 1

    @cached_property
    def curve(self) -> BSpline:
        """z between the samples."""
        return make_interp_spline(self.times, self.z, k=min(5, len(self.times) - 1), axis=1)

    @cached_property
    def units(self) -> Floats:
        """The change in each coordinate that counts as 1: an e-folding, or its recent range."""
        recent = np.ptp(self.z[:, len(self.times) // 2 :], axis=1)
        ranges = np.maximum(recent, 1e-3 * np.abs(self.z).max(axis=1))
        return np.where(self.field.logged | (ranges == 0), 1.0, ranges)

    def crossings(self, point: Floats, normal: Floats) -> Floats:
        """The times at which `normal` · (z − `point`) rises through zero."""
        heights = normal @ (self.z - point[:, None])
        before = np.flatnonzero((heights[:-1] < 0) & (heights[1:] >= 0))
        low, high = self.times[before], self.times[before + 1]
        width, marks = high - low, np.arange(1, 64)
        for _ in range(6 if len(before) else 0):  # Each round narrows the brackets 64-fold.
            width = width / 64
            inner = low[:, None] + width[:, None] * marks
            below = normal @ (self.curve(inner.ravel()) - point[:, None]) < 0
            low = low + width * below.reshape(inner.shape).cumprod(axis=1).sum(axis=1)
        return np.minimum(low + width, high)

    def between(self, begin: float, end: float) -> Self:
        """The part from one time to another."""
        inner = (self.times > begin) & (self.times < end)
        times = np.concatenate([[begin], self.times[inner], [end]])
        z = np.column_stack([self.curve(begin), self.z[:, inner], self.curve(end)])
        return replace(self, times=times, z=z)

    def laps(self, anchor: int) -> list["Lap"]:
        """The laps between the first or last sample (`anchor` 0 or −1) and its returns, in turn.

        A return crosses the plane through the anchor that is normal to the motion there.
        """
        if len(self.times) < 8:
            return []
        point, time = self.z[:, anchor], float(self.times[anchor])
        motion = self.z[:, 1] - point if anchor == 0 else point - self.z[:, -2]
        returns = self.crossings(point, motion / self.units**2)
        returns = returns[(returns > self.times[2]) & (returns < self.times[-3])]
        ordered = (
            returns[: LAPS.most_returns] if anchor == 0 else returns[::-1][: LAPS.most_returns]
        )
        return [Lap(self, min(time, other), max(time, other)) for other in ordered]


@dataclass(frozen=True, eq=False)
class Lap:
    """The part of a trajectory between two times, as a guess at a cycle."""

    trajectory: Trajectory
    begin: float
    end: float

    @property
    def period(self) -> float:
        """How long it lasts."""
        return self.end - self.begin

    @cached_property
    def part(self) -> Trajectory:
        """Its own samples."""
        return self.trajectory.between(self.begin, self.end)

    @cached_property
    def gap(self) -> float:
        """The distance between its ends, as a share of its extent."""
        z = self.part.z / self.trajectory.units[:, None]
        return float(np.abs(z[:, -1] - z[:, 0]).max() / (np.ptp(z, axis=1).max() or 1.0))

    @property
    def turns(self) -> int:
        """How often it goes round, by the variable that peaks least often."""
        moving = self.part.z[np.ptp(self.part.z, axis=1) > 1e-4 * self.trajectory.units]
        peaks = np.count_nonzero(np.diff(np.sign(np.diff(moving)), axis=1) < 0, axis=1)
        return int(min(peaks[peaks > 0], default=1))

    def guess(self) -> Orbit:
        """The lap bent shut and run forwards, in coordinates that suit it."""
        field, units = self.trajectory.field, self.trajectory.units
        direction = self.trajectory.direction
        z = self.part.z[:, ::direction] / units[:, None]
        # Small logarithms keep more digits.
        shift = np.where(field.logged, np.clip(z.max(axis=1), -600, 600), 0.0)
        field = replace(field, scale=field.scale * units * np.exp(shift))
        return orbit_through(field, direction * self.part.times[::direction], z - shift[:, None])


def closest_laps(laps: list[Lap]) -> list[Lap]:
    """The first lap that roughly closes, and the last two that close far better than any before."""
    records: list[Lap] = []
    for lap in laps:
        if lap.gap < (
            min(records[-1].gap / LAPS.better, LAPS.widest_later) if records else LAPS.widest_first
        ):
            records.append(lap)
        if lap.gap < LAPS.repeating:
            break
    return records[:1] + records[1:][-2:]
