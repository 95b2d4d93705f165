"""Small cycles round a steady state, as near a Hopf point."""

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import ellipse
from gmperiodic.dynamics.orbits.from_guess import is_neutral, try_cycle_near
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.search.settings import STARTS
from gmperiodic.dynamics.system.system import System


@np.errstate(all="ignore")
def scaled_round(system: System, state: Floats) -> System:
    """Coordinates in which the model turns nonlinear about one unit from the steady `state`.

    A steady state at zero says nothing about the units, but the Jacobian does: balancing it gives
    their ratios, and the distance over which it changes gives their size.
    """
    system = system.around(state)
    if (
        system.all_logged
        or not np.isfinite(A := system.linearization(system.to_working(state))).all()
    ):
        return system
    from scipy.linalg import matrix_balance

    _, (ratios, _) = matrix_balance(A - np.diag(np.diag(A)), permute=False, separate=True)
    if system.logged.any():
        ratios = np.where(system.logged, 1.0, ratios / ratios[system.logged].mean())
    system = system.rescaled(np.asarray(ratios, dtype=float))
    centre = system.to_working(state)
    jet, radii = system.code.jet(()).program, np.geomspace(1e-40, 1e40, 321)
    A = jet(centre[:, None], system.data)[1][:, 0]
    directions = np.random.default_rng(0).normal(size=(len(centre), 8, 1))
    linear = np.ones(len(radii), bool)
    for direction in directions.swapaxes(0, 1):
        around = jet(centre[:, None] + direction * radii, system.data)[1]
        linear &= np.abs(around - A[:, None]).max(axis=0) <= np.abs(A).max() / 2
    size = 1.0 if linear.all() else radii[linear.argmin()]
    return system.rescaled(np.where(system.logged, 1.0, size))


def small_cycle(system: System, state: Floats, frequency: float = 0.0) -> SolvedCycle | None:
    """The smallest cycle that Newton's method reaches from ellipses round the steady `state`.

    From well inside a cycle it falls to the steady state, so the ellipses grow until one holds.
    """
    system = scaled_round(system, state)
    centre = system.to_working(state)
    A = system.linearization(centre)
    if not np.isfinite(A).all() or not np.linalg.eigvals(A).imag.any():
        return None
    for amplitude in STARTS.amplitudes:
        cycle = try_cycle_near(ellipse(system, centre, amplitude, frequency))
        if cycle is not None and not is_neutral(cycle):
            return cycle
    return None


def nudges(system: System, state: Floats) -> list[Floats]:
    """States a little to either side of a steady state, along its least stable direction."""
    system = scaled_round(system, state)
    centre = system.to_working(state)
    eigenvalues, vectors = np.linalg.eig(np.nan_to_num(system.linearization(centre)))
    leading = eigenvalues.real.argmax()
    step = STARTS.nudge * vectors[:, leading].real
    sides = [1] if eigenvalues[leading].imag else [1, -1]
    return [system.to_states(centre + side * step) for side in sides]
