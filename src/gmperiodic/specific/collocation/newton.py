"""The periodic boundary-value problem z' = T f(z), z(1) = z(0), by Gauss collocation.

The unknowns are an orbit's values and ln T. An integral phase condition fixes where it starts.
This is the discretization of AUTO: Doedel, Keller and Kernévez (1991), Numerical analysis and
control of bifurcation problems (II), Int. J. Bifurcation and Chaos 1, 745-772. The damping is the
natural monotonicity test of Deuflhard (2004), Newton Methods for Nonlinear Problems.
"""

from dataclasses import dataclass, replace

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import NoCycleError, Reason
from gmperiodic.specific.collocation.condensation import close_cycle, condense
from gmperiodic.specific.collocation.gauss import INTEGRATE, NODES
from gmperiodic.specific.collocation.mesh import MOST_REMESHINGS, better_mesh, refinement_factors
from gmperiodic.specific.collocation.moving_mesh import Correction
from gmperiodic.specific.collocation.orbit import Orbit
from gmperiodic.specific.collocation.slides import slide_strain
from gmperiodic.specific.stopping import COLLOCATION

MOST_INTERVALS = 20_000
ORBIT_TOLERANCE = 1e-11
# A curve smaller than this in working coordinates cannot be told from a steady state.
_LEAST_AMPLITUDE = 1e-6
# A correction this small lies where Newton's method converges without damping.
_UNDAMPED = 1e-4
# From this share of the orbit's unit on, a slide along the orbit is handed to the mesh.
_LARGE_SLIDE = 0.01
# The tolerance of the first mesh: a rough mesh gives rough estimates, so it comes down in stages.
_FIRST_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Condition:
    """What fixes a free parameter p: Σ values · δz + stretch δ ln T + shift δp = target."""

    values: Floats
    stretch: float
    shift: float
    target: float = 0.0

    @property
    def fixes_parameter(self) -> bool:
        """Whether it says no more than δp = 0."""
        return not (self.stretch or self.target or self.values.any())


@dataclass(frozen=True, eq=False)
class Linearized:
    """Newton's equations at an orbit, with the inside of each interval solved for.

    `maps` (N, 9, n, width) acts on the changes in an interval's first value, in ln T and in any
    free parameter, and then on a 1 that stands for the defect.
    """

    orbit: Orbit
    maps: Floats

    @classmethod
    def at(cls, orbit: Orbit, defect: Floats, *free: Floats) -> "Linearized":
        """`free` holds ∂f/∂parameter at the nodes, if a parameter is free."""
        forcing = np.array([*(orbit.rises(f) for f in (orbit.velocity, *free)), defect])
        steps = orbit.period * orbit.widths
        return cls(orbit, condense(steps, orbit.linearization, forcing, INTEGRATE))

    def solve(self, condition: Condition | None = None) -> Correction:
        """The correction that removes the defect, keeps the phase, and meets `condition`."""
        orbit, n = self.orbit, len(self.orbit.values)
        change, w = self._bordered(self.maps, condition)
        strain = np.zeros_like(orbit.widths)
        if np.abs(change).max() > _LARGE_SLIDE * orbit.unit:
            change, w, strain = self._strained(change, w, condition)
        return Correction(change, strain + w[n], 0.0 if condition is None else float(w[n + 1]))

    def tangent(self, condition: Condition) -> Correction:
        """The direction in which the cycle changes with the parameter, on `condition`'s side."""
        maps = self.maps.copy()
        maps[..., -1] = 0.0
        return Linearized(self.orbit, maps).solve(replace(condition, target=1.0))

    def _strained(
        self, change: Floats, w: Floats, condition: Condition | None
    ) -> tuple[Floats, Floats, Floats]:
        """The same solution with the slides in `change` handed to the intervals' durations."""
        orbit, n = self.orbit, len(self.orbit.values)
        slopes, stiffness = orbit.influence * orbit.slopes, orbit.unit**2
        felt, strain = orbit.influence * change, np.zeros_like(orbit.widths)
        for _ in range(4):
            extra = slide_strain(felt, slopes, orbit.widths, NODES, stiffness)
            maps = self.maps.copy()
            maps[..., -1] += (strain + extra)[:, None, None] * self.maps[..., n]
            other, w_other = self._bordered(maps, condition)
            # Off the cycle a strain does not do quite what it should, so take the best multiple.
            effect, cost = orbit.influence * other - felt, len(NODES) * stiffness * extra
            before = np.vdot(felt, felt)
            gain = np.vdot(effect, effect) + cost @ extra + 1e-12 * before + 1e-300
            part = -(np.vdot(effect, felt) + cost @ strain) / gain
            change, w = change + part * (other - change), w + part * (w_other - w)
            felt, strain = felt + part * effect, strain + part * extra
            if np.vdot(felt, felt) > before / 10 or np.abs(felt).max() < _LARGE_SLIDE * orbit.unit:
                break
        return change, w, strain

    def _bordered(self, maps: Floats, condition: Condition | None) -> tuple[Floats, Floats]:
        basis, closure = close_cycle(maps)
        flat = basis.reshape(-1, basis.shape[-1])
        rows = [*closure, self.orbit.phase_condition.ravel() @ flat]
        if condition is not None:
            rows.append(condition.values.ravel() @ flat)
            rows[-1][-3:] += condition.stretch, condition.shift, -condition.target
        system = np.array(rows)
        if not np.isfinite(system).all():
            raise _failure("Newton's method left the region where the rates are finite")
        n = len(closure)
        system[n:] /= np.abs(system[n:, :-1]).max(axis=1, keepdims=True)
        # Least squares picks the nearest of a family of neutral cycles.
        w = np.append(np.linalg.lstsq(system[:, :-1], -system[:, -1], rcond=1e-12)[0], 1.0)
        return (flat @ w).reshape(basis.shape[:-1]), w


def defect_of(orbit: Orbit) -> Floats:
    """∫ f dt less the curve's own rise, up to each interval's Gauss points and end: (n, N, 9)."""
    flat = orbit.values.reshape(len(orbit.values), -1)
    following = np.concatenate([flat[:, 1:], flat[:, :1]], axis=1).reshape(orbit.values.shape)
    return orbit.rises(orbit.velocity) - (following - orbit.values[..., :1])


def transitions_of(orbit: Orbit) -> Floats:
    """The matrices that carry a perturbation over each interval, of shape (N, n, n)."""
    nothing = np.empty((0, *orbit.values.shape))
    maps = condense(orbit.period * orbit.widths, orbit.linearization, nothing, INTEGRATE)
    return maps[:, -1].copy()


def solve_orbit(guess: Orbit, *, tolerance: float = ORBIT_TOLERANCE) -> Orbit:
    """The cycle near `guess`, on a mesh that meets `tolerance` in working coordinates.

    Raises NoCycleError if Newton's method fails or ends at a steady state.
    """
    orbit = correct(guess)
    for aim in (max(tolerance, _FIRST_TOLERANCE), tolerance):
        for attempt in range(MOST_REMESHINGS):
            parts = refinement_factors(orbit, aim)
            if parts.max() <= 1:
                break
            mesh = better_mesh(orbit, parts, attempt)
            if len(mesh) > MOST_INTERVALS:
                raise _failure(f"The cycle needs more than {MOST_INTERVALS:,} mesh intervals")
            orbit = correct(orbit.resampled(mesh))
        else:
            raise _failure("The mesh did not settle, as happens when a rate is not smooth")
    return orbit


@np.errstate(all="ignore")
def correct(orbit: Orbit) -> Orbit:
    """Damped Newton iteration with the orbit's own intervals. Raises NoCycleError if it fails."""
    for _ in COLLOCATION:
        if orbit.amplitude < _LEAST_AMPLITUDE:
            raise NoCycleError(
                "Newton's method shrank the orbit to a steady state: start nearer to the cycle.",
                Reason.STEADY_STATE,
            )
        defect = defect_of(orbit)
        correction = Linearized.at(orbit, defect).solve()
        size = correction.size(orbit.unit)
        if COLLOCATION.converged(size):
            return correction.apply(orbit)
        if size < _UNDAMPED and _is_rounding(orbit, defect):
            return orbit
        orbit = correction.apply(orbit) if size < _UNDAMPED else _damped(orbit, correction)
    raise _failure("Newton's method did not converge")


def _is_rounding(orbit: Orbit, defect: Floats) -> bool:
    """Whether the defect is no more than the rounding of the values would cause."""
    gain = 1 + orbit.period * orbit.widths * np.abs(orbit.linearization).max(axis=(0, 1, 3))
    return bool((np.abs(defect).max(axis=(0, 2)) < 1e-15 * gain * (1 + orbit.amplitude)).all())


def _damped(orbit: Orbit, correction: Correction) -> Orbit:
    """The longest part of a correction after which the same Jacobian asks for a shorter one."""
    full = correction.size(orbit.unit)
    part = 1 / max(
        1.0, np.abs(correction.strain).max(), 2 * np.abs(correction.values).max() / orbit.amplitude
    )
    for _ in range(10):
        trial = correction.apply(orbit, part)
        defect = defect_of(trial)
        if np.isfinite(defect).all():
            remaining = Linearized.at(orbit, defect).solve().size(orbit.unit)
            if remaining < (1 - part / 4) * full:
                return trial
        part /= 2
    raise _failure("Newton's method stalled")


def _failure(cause: str) -> NoCycleError:
    return NoCycleError(
        f"{cause}: give a start and a period nearer to the cycle.", Reason.NO_CONVERGENCE
    )
