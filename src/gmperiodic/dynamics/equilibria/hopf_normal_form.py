"""The first Lyapunov coefficient of a Hopf point, which tells whether its cycles attract.

The formula is that of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5, with exact
second and third derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.words import Word
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError
from gmperiodic.models.model import formulas_of
from gmperiodic.models.working import to_original
from gmperiodic.stability.verdict import growth_signs

# The error as a share of the terms: with exact derivatives, and with finite differences.
_EXACT, _DIFFERENCED = 1e-9, 1e-5
# Beside a Hopf point where the model is linear, the coefficient is a multiple of the growth rate.
_OFF_AXIS = 1e3


class Criticality(Word):
    """Whether the cycles that are born at a Hopf point attract in their plane, or repel."""

    SUPERCRITICAL = "supercritical"
    SUBCRITICAL = "subcritical"
    DEGENERATE = "degenerate"


class Lyapunov(NamedTuple):
    """The `coefficient` and its `error`, for a unit `vector` in working coordinates."""

    coefficient: float
    error: float
    vector: Complexes

    @property
    def criticality(self) -> Criticality:
        """Degenerate if the error allows either sign."""
        kinds = Criticality.DEGENERATE, Criticality.SUBCRITICAL, Criticality.SUPERCRITICAL
        return kinds[int(growth_signs(self.coefficient, self.error))]

    def in_model(self, system: System, z: Floats) -> float:
        """The coefficient for an eigenvector of length 1 in the user's own variables."""
        units = np.where(system.logged, system.to_states(z)[system.present], system.scale)
        shifts = np.zeros((len(system.model.variables), 2))
        shifts[system.present] = units[:, None] * np.column_stack(
            [self.vector.real, self.vector.imag]
        )
        state = system.to_states(z)[:, None]
        # The way back to the variables that totals have replaced is linear.
        wave = to_original(system.model, state + shifts) - to_original(system.model, state - shifts)
        return float(self.coefficient / ((wave / 2) ** 2).sum())


@np.errstate(all="ignore")
def first_lyapunov(system: System, z: Floats, frequency: float) -> Lyapunov:
    """At the steady state z, for the eigenvalue nearest to i·`frequency`. NaN if it has none."""
    A = system.linearization(z)
    try:
        eigenvalues, vectors = np.linalg.eig(A)
        mode = np.abs(eigenvalues - 1j * frequency).argmin()
        q, p = vectors[:, mode], np.linalg.inv(vectors)[mode]
        B, C = system.curvatures(z, np.array([q.real, q.imag]).T)
        along = B[..., 0] + 1j * B[..., 1]
        mean = np.linalg.solve(A, along @ q.conj())
        second = np.linalg.solve(2j * frequency * np.eye(len(z)) - A, along @ q)
    except (np.linalg.LinAlgError, InputError):  # The latter if the derivatives are too many.
        return Lyapunov(math.nan, math.inf, np.ones(len(z), complex))
    terms = np.array([C.sum(axis=2) @ q, -2 * along @ mean, along.conj() @ second]) @ p
    share = _DIFFERENCED if formulas_of(system.model).has_callables else _EXACT
    error = share * np.abs(terms).sum() + _OFF_AXIS * abs(eigenvalues[mode].real)
    return Lyapunov(float(terms.real.sum() / (2 * frequency)), float(error / (2 * frequency)), q)
