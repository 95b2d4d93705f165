"""The laps in a trajectory that nearly close."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, orbit_through
from gmperiodic.dynamics.search.settings import LAPS
from gmperiodic.models.working import clock_period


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
        system, units = self.trajectory.system, self.trajectory.units
        direction = self.trajectory.direction
        z = self.part.z[:, ::direction] / units[:, None]
        # Small logarithms keep more digits.
        shift = np.where(system.logged, np.clip(z.max(axis=1), -600, 600), 0.0)
        system = replace(system, scale=system.scale * units * np.exp(shift))
        return orbit_through(system, direction * self.part.times[::direction], z - shift[:, None])


def laps_of(trajectory: Trajectory, anchor: int) -> list[Lap]:
    """The laps between the first or last sample (`anchor` 0 or −1) and its returns, in turn.

    A return crosses the plane through the anchor that is normal to the motion there. With
    forcing, it comes after each period.
    """
    if len(trajectory.times) < 8:
        return []
    point, time = trajectory.z[:, anchor], float(trajectory.times[anchor])
    if period := clock_period(trajectory.system.model):
        count = min(int((trajectory.times[-1] - trajectory.times[0]) / period), LAPS.most_returns)
        others = time + (1 if anchor == 0 else -1) * period * np.arange(1, count + 1)
        return [Lap(trajectory, min(time, other), max(time, other)) for other in others.tolist()]
    motion = trajectory.z[:, 1] - point if anchor == 0 else point - trajectory.z[:, -2]
    returns = trajectory.crossings(point, motion / trajectory.units**2)
    returns = returns[(returns > trajectory.times[2]) & (returns < trajectory.times[-3])]
    ordered = returns[: LAPS.most_returns] if anchor == 0 else returns[::-1][: LAPS.most_returns]
    return [Lap(trajectory, min(time, other), max(time, other)) for other in ordered]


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
