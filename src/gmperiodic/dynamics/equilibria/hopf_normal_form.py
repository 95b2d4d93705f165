"""The first Lyapunov coefficient of a Hopf point, which tells whether its cycles attract.

The formula is that of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5, with exact
second and third derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from gmperiodic._core.binding import routine
from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.words import Word
from gmperiodic.dynamics.system.derived import is_constrained, to_original
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError
from gmperiodic.models.formulas.program import Program

# The error as a share of the terms: with exact derivatives, and with finite differences.
_EXACT, _DIFFERENCED = 1e-9, 1e-5

_coefficient = routine(
    "lyapunov_coefficient",
    """const System *system, Program cubic?, double share, const double z[system.n],
    double frequency, double form[2], complex q[system.n], Meter *meter, Workspace *work""",
)


class Criticality(Word):
    """Whether the cycles that are born at a Hopf point attract in their plane, or repel."""

    SUPERCRITICAL = "supercritical"
    SUBCRITICAL = "subcritical"
    DEGENERATE = "degenerate"


class NormalForm(NamedTuple):
    """The `coefficient` and its `error`, for a unit `vector` in working coordinates."""

    coefficient: float
    error: float
    vector: Complexes

    @property
    def criticality(self) -> Criticality:
        """Degenerate if the error allows either sign."""
        kinds = Criticality.DEGENERATE, Criticality.SUBCRITICAL, Criticality.SUPERCRITICAL
        return kinds[(self.coefficient > self.error) - (-self.coefficient > self.error)]

    def in_model(self, system: System, z: Floats) -> float:
        """The coefficient for an eigenvector of length 1 in the user's own variables."""
        state, model = system.to_states(z), system.model
        wave = np.where(system.logged, state[system.present], system.scale) * self.vector
        if not is_constrained(model):
            return self.coefficient / float(np.vdot(wave, wave).real)
        shifts = np.zeros((len(state), 2))
        shifts[system.present] = np.column_stack([wave.real, wave.imag])
        # The way back to the variables that totals have replaced is linear.
        whole = to_original(model, state[:, None] + shifts) - to_original(
            model, state[:, None] - shifts
        )
        return float(self.coefficient / ((whole / 2) ** 2).sum())


def cubic_terms(system: System) -> tuple[Program | None, float]:
    """The program for the third derivatives, unless they are too many, and their relative error."""
    try:
        program = system.code.cubic
    except InputError:
        return None, math.inf
    return program, _EXACT if program.native else _DIFFERENCED


def normal_form(system: System, z: Floats, frequency: float) -> NormalForm:
    """At the steady state z, for the eigenvalue nearest to i·`frequency`. NaN if it has none."""
    figures, vector = np.empty(2), np.empty(len(z), complex)
    _coefficient(system.struct, *cubic_terms(system), np.array(z), frequency, figures, vector)
    return NormalForm(float(figures[0]), float(figures[1]), vector)
