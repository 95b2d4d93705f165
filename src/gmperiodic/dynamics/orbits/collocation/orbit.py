"""A closed curve as piecewise polynomials in the phase t / T, and first guesses at one."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._core.binding import DONE, Struct, received, routine, struct
from gmperiodic._support.arrays import Floats
from gmperiodic._support.immutable import lazy
from gmperiodic.dynamics.integrate.trajectory import Trajectory
from gmperiodic.dynamics.orbits.collocation.gauss import DIFFERENTIATE, INTEGRATE, NODES, WEIGHTS
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import NoCycleError, Reason

POINTS = len(NODES)
# How the core's routines for cycles begin their arguments, and how some end them.
GIVEN = "const System *system, const Schedule *schedule?, const PiecewisePolynomial *given"
OUTLET = "size room, double out[room]"
CHANGE = "given.n * given.N * 9 + given.N"

_PiecewisePolynomial = struct(
    "PiecewisePolynomial",
    "size n, size N, double period, double widths[N], double values[n, N, 9], int8 pins[N]?",
)
_SAMPLED = "const PiecewisePolynomial *orbit, size rows, const double samples[rows, orbit.N, 9]"
_interpolate = routine(
    "interpolate_at", f"{_SAMPLED}, size m, const double phases[m], double result[rows, m]"
)
_extremes = routine("extremes_of", f"{_SAMPLED}, double found[rows, 4]")
_distance = routine(
    "distance_to",
    "const PiecewisePolynomial *orbit, const double z[orbit.n], Workspace *work",
    "double",
)
_node_times = routine("node_times", f"{GIVEN}, double times[given.N, 9], Workspace *work")
_adjust = routine(
    "adjust_orbit",
    f"{GIVEN}, const double correction[{CHANGE}]?, double part, {OUTLET}, Workspace *work",
    "int",
)
_through = routine(
    "orbit_through",
    f"""const Samples *lap, double begin, double end, double direction, const Schedule *schedule?,
    {OUTLET}, Workspace *work""",
    "int",
)


@dataclass(frozen=True, eq=False)
class Orbit:
    """A cycle of `system`, or a guess at one.

    `widths` (N,) are the intervals' lengths in phase, and add up to 1. `values` (n, N, 9) holds the
    working coordinates at each interval's nodes, the first of which is the mesh point.
    """

    system: System
    widths: Floats
    values: Floats
    period: float

    @classmethod
    def unpacked(cls, system: System, numbers: Floats) -> Self:
        """From what the core writes: N, the period, the widths and the values."""
        n, (count, period) = len(system.scale), numbers[:2].tolist()
        N = int(count)
        values = numbers[2 + N : 2 + N + n * N * POINTS].reshape(n, N, POINTS)
        return cls(system, numbers[2 : 2 + N], values, period)

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in ("system", "widths", "values", "period")}

    @lazy
    def polynomial(self) -> Struct:
        """For the core."""
        arrays = self.widths, self.values
        return _PiecewisePolynomial(
            self.period, *(a if a.flags.carray else a.copy() for a in arrays)
        )

    @lazy
    def forcing_periods(self) -> int:
        """How many periods of the forcing it lasts, or 0 without one."""
        forcing = self.system.period
        return max(round(self.period / forcing), 1) if forcing else 0

    @lazy
    def given(self) -> tuple[Struct, Struct | None, Struct]:
        """The arguments that `GIVEN` declares."""
        return self.system.struct, self.system.schedule(self.forcing_periods), self.polynomial

    @lazy
    def mesh(self) -> Floats:
        """The phases of the intervals' ends, from 0 to 1, of shape (N + 1,)."""
        return np.concatenate([[0.0], self.widths[:-1].cumsum(), [1.0]])

    @lazy
    def times(self) -> Floats:
        """Those of the nodes, of shape (N, 9). One at a jump of the forcing lies just after it."""
        times = np.empty((len(self.widths), POINTS))
        pinned = self.forcing_periods and _node_times(*self.given, times) == DONE
        return times if pinned else self.period * node_phases(self.mesh)

    @lazy
    def velocity(self) -> Floats:
        """The field at the nodes, of shape (n, N, 9)."""
        return self.system.velocity(self.values, self.times if self.forcing_periods else None)

    @lazy
    def linearization(self) -> Floats:
        """The field's Jacobian at the nodes, of shape (n, n, N, 9)."""
        return self.system.linearization(self.values, self.times if self.forcing_periods else None)

    @lazy
    def slopes(self) -> Floats:
        """The curve's own rate at the nodes. Unlike `velocity`, stiffness adds no error to it."""
        rises = (self.values - self.values[..., :1]) @ DIFFERENTIATE.T
        return np.asarray(rises / (self.period * self.widths)[:, None])

    @lazy
    def ranges(self) -> Floats:
        """That of each working coordinate over the nodes."""
        nodes = self.values.reshape(len(self.values), POINTS * len(self.widths))
        return np.asarray(nodes.max(axis=1) - nodes.min(axis=1))

    @lazy
    def amplitude(self) -> float:
        """The widest of those. With forcing it is at least 1, as time moves on in any case."""
        return max([float(self.system.is_forced), *self.ranges.tolist()])

    @property
    def unit(self) -> float:
        """The change in a working coordinate that counts as large."""
        return min(self.amplitude, 1.0)

    def mean(self, samples: Floats) -> Floats:
        """The time average of `samples` (..., N, 9) taken at the nodes."""
        return np.asarray(samples @ WEIGHTS @ self.widths)

    def integral(self, samples: Floats) -> Floats:
        """∫ `samples` dt from phase 0 to each node, both of shape (k, N, 9)."""
        rises = samples[..., 1:] @ INTEGRATE.T * (self.period * self.widths)[:, None]
        starts = rises[..., -1].cumsum(axis=-1) - rises[..., -1]
        return np.concatenate([starts[..., None], starts[..., None] + rises[..., :-1]], axis=-1)

    def at(self, phases: ArrayLike) -> Floats:
        """The working coordinates at any phases, of shape (n, *phases.shape)."""
        return self.interpolate(self.values, phases)

    def interpolate(self, samples: Floats, phases: ArrayLike) -> Floats:
        """`samples` (k, N, 9) taken at the nodes, at other phases."""
        wanted = np.array(phases, dtype=float)
        found = np.empty((len(samples), wanted.size))
        _interpolate(self.polynomial, np.ascontiguousarray(samples), wanted.ravel(), found)
        return found.reshape(len(samples), *wanted.shape)

    def extremes(self, samples: Floats) -> Floats:
        """Of each of `samples` (k, N, 9): the least, mean and greatest value, and its phase."""
        found = np.empty((len(samples), 4))
        _extremes(self.polynomial, np.ascontiguousarray(samples), found)
        return found

    def states(self, times: ArrayLike) -> Floats:
        """The model's variables at any times, of shape (variables, *times.shape)."""
        return self.system.to_states(self.at(np.asarray(times, dtype=float) / self.period))

    def distance(self, z: Floats, time: float = 0.0) -> float:
        """From z, as a share of the amplitude; with forcing, in the same season as `time`."""
        if not self.forcing_periods:
            return float(_distance(self.polynomial, np.array(z)) / self.amplitude)
        there = self.at(time / self.period + np.arange(self.forcing_periods) / self.forcing_periods)
        return float(np.linalg.norm(there - z[:, None], axis=0).min() / self.amplitude)

    def moved(self, system: System, change: Floats | None = None, part: float = 1.0) -> "Orbit":
        """As an orbit of `system`, with its switches, after this `part` of any `change`.

        That holds the changes in the values, and then the relative ones in the durations.
        """
        arguments = system.struct, system.schedule(self.forcing_periods), self.polynomial
        numbers = received(_adjust, *arguments, change, part)
        return (
            replace(self, system=system)
            if isinstance(numbers, int)
            else Orbit.unpacked(system, numbers)
        )


def node_phases(mesh: Floats) -> Floats:
    """The phases of all nodes, of shape (N, 9)."""
    return mesh[:-1, None] + (mesh[1:] - mesh[:-1])[:, None] * NODES


def orbit_through(trajectory: Trajectory, begin: float, end: float) -> Orbit:
    """A guess from the lap between two times, bent shut and run forwards."""
    system = trajectory.system
    schedule = system.schedule(round((end - begin) / system.period) or 1) if system.period else None
    numbers = received(_through, trajectory.samples, begin, end, trajectory.direction, schedule)
    if isinstance(numbers, int):
        return resting(system, trajectory.at(end), end - begin)
    return Orbit.unpacked(system, numbers)


def resting(system: System, z: Floats, period: float) -> Orbit:
    """A guess that stays at z."""
    return Orbit(system, np.full(16, 1 / 16), z[:, None, None] + np.zeros((16, POINTS)), period)


def ellipse(system: System, centre: Floats, amplitude: float, frequency: float = 0.0) -> Orbit:
    """A guess near a Hopf point: the linear oscillation round the steady state z = `centre`.

    It takes the eigenvalue nearest to i·`frequency`, or else the least damped or amplified one.
    """
    eigenvalues, vectors = np.linalg.eig(system.linearization(centre))
    turning = np.flatnonzero(eigenvalues.imag > 0)
    if not len(turning):
        raise NoCycleError(
            "Nothing oscillates round this steady state: start from a point away from it.",
            Reason.STEADY_STATE,
        )
    pairs = eigenvalues[turning]
    mode = turning[np.abs(pairs - 1j * frequency if frequency else pairs.real / pairs).argmin()]
    mesh = np.linspace(0, 1, 9)
    wave = (vectors[:, mode, None, None] * np.exp(2j * np.pi * node_phases(mesh))).real
    period = float(2 * np.pi / eigenvalues[mode].imag)
    return Orbit(system, np.diff(mesh), centre[:, None, None] + amplitude * wave, period)
