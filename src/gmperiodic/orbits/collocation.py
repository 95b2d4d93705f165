"""The periodic boundary-value problem z' = T f(z), z(1) = z(0), by Gauss collocation.

The unknowns are an orbit's values and ln T. An integral phase condition fixes where it starts.
"""

from dataclasses import dataclass, replace

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.errors import NoCycleError
from gmperiodic.orbits.gauss import INTEGRATE
from gmperiodic.orbits.kernels import close_cycle, condense
from gmperiodic.orbits.mesh import better_mesh, shortfall
from gmperiodic.orbits.orbit import Orbit

MOST_INTERVALS = 20_000
# A curve smaller than this in working coordinates cannot be told from a steady state.
_LEAST_AMPLITUDE = 1e-6


@dataclass(frozen=True, eq=False)
class Linearized:
    """The collocation equations near an orbit, reduced to a few unknowns w.

    w holds the changes in z(0), in ln T and in any free parameter, and then a 1. The values change
    by `basis` · w, which closes the orbit if `closure` · w = 0. `transitions` has shape (N, n, n).
    """

    basis: Floats
    closure: Floats
    transitions: Floats

    def row(self, weights: Floats) -> Floats:
        """Σ `weights` · (change in the values), as a row that acts on w."""
        return weights.ravel() @ self.basis.reshape(weights.size, -1)


def rises(orbit: Orbit, slopes: Floats) -> Floats:
    """∫ `slopes` dt from each interval's start to its Gauss points and its end: (n, N, 9)."""
    return slopes[..., 1:] @ INTEGRATE.T * (orbit.period * orbit.widths)[:, None]


def linearize(orbit: Orbit, *free: Floats, defect: Floats | None = None) -> Linearized:
    """Newton's equations at `orbit`. `free` holds ∂f/∂parameter at the nodes, if one is free."""
    n, rise = len(orbit.values), rises(orbit, orbit.velocity)
    columns = [rise, *(rises(orbit, derivative) for derivative in free)]
    forcing = np.array([*columns, rise - _increments(orbit) if defect is None else defect])
    maps = condense(orbit.period * orbit.widths, orbit.linearization, forcing, INTEGRATE)
    return Linearized(*close_cycle(maps), transitions=maps[:, -1, :, :n])


def transitions(orbit: Orbit) -> Floats:
    """The matrices that carry a perturbation over each interval, of shape (N, n, n)."""
    nothing = np.empty((0, *orbit.values.shape))
    maps = condense(orbit.period * orbit.widths, orbit.linearization, nothing, INTEGRATE)
    return np.ascontiguousarray(maps[:, -1])


def phase_weights(orbit: Orbit) -> Floats:
    """The weights of the phase condition ∫ δz · z' dt = 0, scaled to measure δz along the orbit."""
    slopes = orbit.slopes
    weighted = slopes * orbit.weights
    return np.asarray(weighted / np.sqrt(np.vdot(weighted, slopes)))


def solve_orbit(guess: Orbit, *, tolerance: float = 1e-11) -> Orbit:
    """The cycle near `guess`, on a mesh that meets `tolerance` in working coordinates.

    Raises NoCycleError if Newton's method fails or ends at a steady state.
    """
    orbit = correct(guess)
    # A rough mesh gives rough estimates, so the tolerance comes down in stages.
    for aim in (max(tolerance, 1e-6), tolerance):
        for attempt in range(12):
            parts = shortfall(orbit, aim)
            if parts.max() <= 1:
                break
            mesh = better_mesh(orbit, parts, margin=1.3 + 0.1 * attempt)
            if len(mesh) > MOST_INTERVALS:
                raise _failure(f"The cycle needs more than {MOST_INTERVALS:,} mesh intervals")
            orbit = correct(orbit.resampled(mesh))
        else:
            raise _failure("The mesh did not settle, as happens when a rate is not smooth")
    return orbit


@np.errstate(all="ignore")
def correct(orbit: Orbit, iterations: int = 40) -> Orbit:
    """Damped Newton iteration on the orbit's own mesh. Raises NoCycleError if it fails."""
    for _ in range(iterations):
        if orbit.amplitude < _LEAST_AMPLITUDE:
            raise NoCycleError(
                "Newton's method shrank the orbit to a steady state: start nearer to the cycle.",
                "steady-state",
            )
        phase, defect = phase_weights(orbit), _defect(orbit)
        change, stretch = _newton_step(orbit, phase, defect)
        size = max(np.abs(change).max() / min(orbit.amplitude, 1.0), abs(stretch))
        if size < 1e-9:
            return _moved(orbit, change, stretch)
        if size < 1e-4 and _is_rounding(orbit, defect):
            return orbit
        orbit = _damped(orbit, phase, change, stretch)
    raise _failure("Newton's method did not converge")


def _increments(orbit: Orbit) -> Floats:
    """The values at each interval's Gauss points and its end, less that at its start."""
    flat = orbit.values.reshape(len(orbit.values), -1)
    following = np.concatenate([flat[:, 1:], flat[:, :1]], axis=1)
    return following.reshape(orbit.values.shape) - orbit.values[..., :1]


def _defect(orbit: Orbit) -> Floats:
    return rises(orbit, orbit.velocity) - _increments(orbit)


def _is_rounding(orbit: Orbit, defect: Floats) -> bool:
    """Whether the defect is no more than the rounding of the values would cause."""
    gain = 1 + orbit.period * orbit.widths * np.abs(orbit.linearization).max(axis=(0, 1, 3))
    return bool((np.abs(defect).max(axis=(0, 2)) < 1e-15 * gain * (1 + orbit.amplitude)).all())


def _newton_step(orbit: Orbit, phase: Floats, defect: Floats) -> tuple[Floats, float]:
    """The changes in the values and in ln T that remove `defect`."""
    system = linearize(orbit, defect=defect)
    rows = np.vstack([system.closure, system.row(phase)])
    if not np.isfinite(rows).all():
        raise _failure("Newton's method left the region where the rates are finite")
    # Least squares picks the nearest of a family of neutral cycles.
    w = np.linalg.lstsq(rows[:, :-1], -rows[:, -1], rcond=1e-12)[0]
    return system.basis @ np.append(w, 1.0), float(w[-1])


def _damped(orbit: Orbit, phase: Floats, change: Floats, stretch: float) -> Orbit:
    """The longest part of a step after which the same Jacobian asks for a shorter one."""

    def length(change: Floats, stretch: float) -> float:
        return float(np.sqrt(orbit.mean(change**2).sum() + stretch**2))

    full = length(change, stretch)
    if max(full, np.abs(change).max()) < 1e-4 * min(orbit.amplitude, 1.0):
        return _moved(orbit, change, stretch)
    part = 1 / max(1.0, 2 * abs(stretch), 2 * np.abs(change).max() / orbit.amplitude)
    for _ in range(10):
        trial = _moved(orbit, part * change, part * stretch)
        defect = _defect(trial)
        finite = np.isfinite(defect).all()
        if finite and length(*_newton_step(orbit, phase, defect)) < (1 - part / 4) * full:
            return trial
        part /= 2
    raise _failure("Newton's method stalled")


def _moved(orbit: Orbit, change: Floats, stretch: float) -> Orbit:
    return replace(
        orbit, values=orbit.values + change, period=orbit.period * float(np.exp(stretch))
    )


def _failure(cause: str) -> NoCycleError:
    return NoCycleError(
        f"{cause}: give a start and a period nearer to the cycle.", "no-convergence"
    )
