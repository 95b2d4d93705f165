"""A closed curve as piecewise polynomials in the phase t / T, and first guesses at one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.dynamics.orbits.collocation.curve import (
    Curve,
    Jet,
    amplitude_of,
    interpolate,
    resample,
)
from gmperiodic.dynamics.orbits.collocation.gauss import (
    DIFFERENTIATE,
    HALVE,
    INTEGRATE,
    NODES,
    WEIGHTS,
)
from gmperiodic.dynamics.orbits.collocation.mesh import curve_through, spans_and_jumps
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import NoCycleError, Reason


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
    def with_jet(cls, system: System, curve: Curve, jet: Jet) -> Self:
        """An orbit along which the field is known already."""
        orbit = cls(system, *curve)
        vars(orbit).update(velocity=jet.velocity, linearization=jet.linearization)
        return orbit

    @property
    def curve(self) -> Curve:
        """As kernels take it."""
        return Curve(self.widths, self.values, self.period)

    @cached_property
    def mesh(self) -> Floats:
        """The phases of the intervals' ends, from 0 to 1, of shape (N + 1,)."""
        return np.concatenate([[0.0], self.widths[:-1].cumsum(), [1.0]])

    @cached_property
    def weights(self) -> Floats:
        """The nodes' weights in a time average, of shape (N, 9)."""
        return self.widths[:, None] * WEIGHTS

    @cached_property
    def velocity(self) -> Floats:
        """The field at the nodes, of shape (n, N, 9)."""
        return self.system.velocity(self.values)

    @cached_property
    def slopes(self) -> Floats:
        """The curve's own rate at the nodes. Unlike `velocity`, stiffness adds no error to it."""
        rises = (self.values - self.values[..., :1]) @ DIFFERENTIATE.T
        return np.asarray(rises / (self.period * self.widths)[:, None])

    @cached_property
    def linearization(self) -> Floats:
        """The field's Jacobian at the nodes, of shape (n, n, N, 9)."""
        return self.system.linearization(self.values)

    @cached_property
    def spans_and_jumps(self) -> tuple[Floats, Floats]:
        """Each interval's length in its fastest mode's time, and how rough the Jacobian is."""
        return spans_and_jumps(self.curve, self.linearization)

    @cached_property
    def amplitude(self) -> float:
        """The widest range of any working coordinate."""
        return amplitude_of(self.values)

    @property
    def unit(self) -> float:
        """The change in a working coordinate that counts as large."""
        return min(self.amplitude, 1.0)

    def mean(self, samples: Floats) -> Floats:
        """The time average of `samples` (..., N, 9) taken at the nodes."""
        return np.asarray(samples.reshape(*samples.shape[:-2], -1) @ self.weights.ravel())

    def integral(self, samples: Floats) -> Floats:
        """∫ `samples` dt from phase 0 to each node, both of shape (k, N, 9)."""
        rises = self.rises(samples)
        starts = rises[..., -1].cumsum(axis=-1) - rises[..., -1]
        return np.concatenate([starts[..., None], starts[..., None] + rises[..., :-1]], axis=-1)

    def rises(self, samples: Floats) -> Floats:
        """∫ `samples` dt from each interval's start to its Gauss points and its end."""
        return samples[..., 1:] @ INTEGRATE.T * (self.period * self.widths)[:, None]

    def at(self, phases: ArrayLike) -> Floats:
        """The working coordinates at any phases, of shape (n, *phases.shape)."""
        return self.interpolate(self.values, phases)

    def interpolate(self, samples: Floats, phases: ArrayLike) -> Floats:
        """`samples` (k, N, 9) taken at the nodes, at other phases."""
        wanted = np.array(phases, dtype=float)
        found = interpolate(np.ascontiguousarray(samples), self.widths, wanted.ravel())
        return found.reshape(len(samples), *wanted.shape)

    def states(self, times: ArrayLike) -> Floats:
        """The model's variables at any times, of shape (variables, *times.shape)."""
        return self.system.to_states(self.at(np.asarray(times, dtype=float) / self.period))

    def subdivided(self, parts: Ints) -> Self:
        """The same curve with each interval cut into its number of equal `parts`."""
        if parts.max() == 1:
            return self
        widths = np.repeat(self.widths / parts, parts)
        return replace(self, widths=widths, values=resample(self.values, self.widths, widths))

    def halved(self) -> Self:
        """The same curve with every interval split in two."""
        halves = (self.values - self.values[..., :1]) @ HALVE + self.values[..., :1]
        values = halves.reshape(len(halves), -1, len(NODES))
        return replace(self, widths=np.repeat(self.widths / 2, 2), values=values)


def node_phases(mesh: Floats) -> Floats:
    """The phases of all nodes, of shape (N, 9)."""
    return mesh[:-1, None] + (mesh[1:] - mesh[:-1])[:, None] * NODES


def orbit_through(system: System, times: Floats, z: Floats) -> Orbit:
    """A guess from one lap of a trajectory: z (n, k) at increasing `times` (k,)."""
    return Orbit(system, *curve_through(np.array(times), np.array(z.T, order="C")))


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
