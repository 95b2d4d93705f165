"""The laps in a trajectory that nearly close."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, orbit_through
from gmperiodic.dynamics.search.settings import LAPS


@dataclass(frozen=True, eq=False)
class Lap:
    """The part of a trajectory between two times, as a guess at a cycle.

    Its `gap` is the distance between its ends, as a share of its extent.
    """

    trajectory: Trajectory
    begin: float
    end: float
    gap: float

    @property
    def period(self) -> float:
        """How long it lasts."""
        return self.end - self.begin

    @lazy
    def part(self) -> Trajectory:
        """Its own samples."""
        return self.trajectory.between(self.begin, self.end)

    @property
    def turns(self) -> int:
        """How often it goes round, by the variable that peaks least often, or by the forcing."""
        moving = self.part.z[np.ptp(self.part.z, axis=1) > 1e-4 * self.trajectory.units]
        peaks = np.count_nonzero(np.diff(np.sign(np.diff(moving)), axis=1) < 0, axis=1)
        forcing = self.trajectory.system.period
        return int(
            min(
                [*peaks[peaks > 0], *([round(self.period / forcing)] if forcing else [])], default=1
            )
        )

    def guess(self) -> Orbit:
        """The lap bent shut and run forwards, in coordinates that suit it."""
        orbit, units = orbit_through(self.trajectory, self.begin, self.end), self.trajectory.units
        # Small logarithms keep more digits.
        shift = np.where(orbit.system.logged, orbit.values[..., 0].max(axis=1).clip(-600, 600), 0.0)
        values = (orbit.values - shift[:, None, None]) / units[:, None, None]
        return Orbit(
            orbit.system.rescaled(units * np.exp(shift)), orbit.widths, values, orbit.period
        )


def laps_between(trajectory: Trajectory, time: float, others: ArrayLike) -> list[Lap]:
    """From one time to each of the `others`, or from each of those to that."""
    ends = np.column_stack([np.minimum(time, others), np.maximum(time, others)])
    gaps = trajectory.gaps(ends).tolist()
    return [Lap(trajectory, a, b, gap) for (a, b), gap in zip(ends.tolist(), gaps, strict=True)]


def laps_of(trajectory: Trajectory, anchor: int) -> list[Lap]:
    """The laps between the first or last sample (`anchor` 0 or −1) and its returns, in turn.

    A return crosses the plane through the anchor that is normal to the motion there. With forcing,
    laps begin and end where a period does.
    """
    times = trajectory.times
    if len(times) < 8:
        return []
    if period := trajectory.system.period:
        whole = period * np.arange(math.ceil(times[0] / period - 1e-9), times[-1] / period + 1e-9)
        whole = whole[:: -1 if anchor else 1][: LAPS.most_returns + 1]
        return laps_between(trajectory, whole[0], whole[1:]) if len(whole) else []
    point = trajectory.z[:, anchor]
    motion = trajectory.z[:, 1] - point if anchor == 0 else point - trajectory.z[:, -2]
    returns = trajectory.crossings(point, motion / trajectory.units**2)
    returns = returns[(returns > times[2]) & (returns < times[-3])]
    return laps_between(
        trajectory, times[anchor], returns[:: -1 if anchor else 1][: LAPS.most_returns]
    )


def lap_from_lull(trajectory: Trajectory) -> Lap | None:
    """The last lap that all but closes at the slowest of the late samples, however long it is."""
    late, units = 2 * len(trajectory.times) // 3, trajectory.units[:, None]
    motions = np.diff(trajectory.z[:, late:]) / units
    slowest = int((np.abs(motions).max(axis=0) / np.diff(trajectory.times[late:])).argmin())
    point, before = trajectory.z[:, late + slowest], trajectory.times[late + slowest - 2]
    returns = trajectory.crossings(point, motions[:, slowest] / trajectory.units)
    returns = returns[returns < before]
    near = np.abs((trajectory.at(returns) - point[:, None]) / units).max(axis=0) < LAPS.likely
    laps = laps_between(trajectory, trajectory.times[late + slowest], returns[near][-1:])
    return next((lap for lap in laps if lap.gap < LAPS.sure), None)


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
