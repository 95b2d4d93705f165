"""Small cycles round a steady state, as near a Hopf point."""

from dataclasses import replace

import numpy as np
from scipy.linalg import matrix_balance

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import ellipse
from gmperiodic.dynamics.orbits.from_guess import is_neutral, try_close
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search.settings import STARTS
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.model import Model


@np.errstate(all="ignore")
def scaled_round(model: Model, state: Floats) -> System:
    """Coordinates in which the model turns nonlinear about one unit from the steady `state`.

    A steady state at zero says nothing about the units, but the Jacobian does: balancing it gives
    their ratios, and the distance over which it changes gives their size.
    """
    system = System.around(model, state)
    A = system.linearization(system.to_working(state))
    if system.logged.all() or not np.isfinite(A).all():
        return system
    _, (ratios, _) = matrix_balance(A - np.diag(np.diag(A)), permute=False, separate=True)
    if system.logged.any():
        ratios = np.where(system.logged, 1.0, ratios / ratios[system.logged].mean())
    system = replace(system, scale=system.scale * ratios)
    centre = system.to_working(state)
    A, radii = system.linearization(centre), np.geomspace(1e-40, 1e40, 321)
    directions = np.random.default_rng(0).normal(size=(len(centre), 8, 1))
    around = system.linearization(centre[:, None, None] + directions * radii)
    linear = np.abs(around - A[..., None, None]).max(axis=(0, 1, 2)) <= np.abs(A).max() / 2
    size = 1.0 if linear.all() else radii[linear.argmin()]
    return replace(system, scale=system.scale * np.where(system.logged, 1.0, size))


def small_cycle(model: Model, state: Floats, frequency: float = 0.0) -> SolvedCycle | None:
    """The smallest cycle that Newton's method reaches from ellipses round the steady `state`.

    From well inside a cycle it falls to the steady state, so the ellipses grow until one holds.
    """
    system = scaled_round(model, state)
    centre = system.to_working(state)
    A = system.linearization(centre)
    if not np.isfinite(A).all() or not np.linalg.eigvals(A).imag.any():
        return None
    for amplitude in STARTS.amplitudes:
        cycle = try_close(ellipse(system, centre, amplitude, frequency))
        if cycle is not None and not is_neutral(cycle):
            return cycle
    return None


def nudges(model: Model, state: Floats) -> list[Floats]:
    """States a little to either side of a steady state, along its least stable direction."""
    system = scaled_round(model, state)
    centre = system.to_working(state)
    eigenvalues, vectors = np.linalg.eig(np.nan_to_num(system.linearization(centre)))
    leading = eigenvalues.real.argmax()
    step = STARTS.nudge * vectors[:, leading].real
    sides = [1] if eigenvalues[leading].imag else [1, -1]
    return [system.to_states(centre + side * step) for side in sides]
