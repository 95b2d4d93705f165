"""The multipliers of a cycle on a branch, from its own mesh wherever that resolves them."""

import numpy as np

from gmperiodic.errors import SolveError
from gmperiodic.specific.collocation.mesh import has_kink, resolves_modes
from gmperiodic.specific.collocation.newton import transitions_of
from gmperiodic.specific.collocation.orbit import Orbit
from gmperiodic.specific.continuation.point import Spectrum
from gmperiodic.specific.cycles.solved import invader_multipliers, own_multipliers
from gmperiodic.stability.floquet import Floquet, floquet_from_transitions, widened

# What the mesh leaves in ∫ rate dt, as a share of ∫ |rate| dt. Halved meshes show 1e-11 or less.
_MESH_ERROR = 1e-10
_KINK_ERROR = 3e-7


def spectrum_of(orbit: Orbit) -> Spectrum:
    """ln λ for the orbit's own variables and then for its invaders."""
    try:
        parts = [_own(orbit), *([_invaders(orbit)] if len(orbit.field.absent) else [])]
    except SolveError:  # One cycle without multipliers must not cost the whole branch.
        count = len(orbit.field.model.variables) - 1
        parts = [Floquet(np.zeros(count), np.zeros(count), np.full(count, np.inf))]
    exponents = np.concatenate([one.log_abs_multipliers + 1j * one.phases for one in parts])
    errors = np.concatenate([one.errors for one in parts]) + _KINK_ERROR * has_kink(orbit)
    return Spectrum(exponents, errors, len(orbit.values) - 1)


def _own(orbit: Orbit) -> Floquet:
    A, T = orbit.linearization, orbit.period
    diagonal = np.einsum("iijs->ijs", A)
    trace = T * float(orbit.mean(diagonal).sum())
    error = _MESH_ERROR * (1 + T * float(orbit.mean(np.abs(diagonal)).sum()))
    if len(A) == 2:
        return Floquet(np.array([trace]), np.zeros(1), np.array([error]))
    if resolves_modes(orbit):
        transitions, tangents = transitions_of(orbit), orbit.velocity[:, :, 0].T
        return widened(
            floquet_from_transitions(transitions, tangents, log_determinant=trace), error
        )
    stiff = own_multipliers(orbit, tolerance=1e-8)
    return widened(stiff, 1e-8 * np.maximum(1, np.abs(stiff.log_abs_multipliers)))


def _invaders(orbit: Orbit) -> Floquet:
    """Each absent species' growth over a period, unless they feed each other as life stages do."""
    B, T = orbit.field.invasion_matrix(orbit.values), orbit.period
    rates = np.einsum("iijs->ijs", B)
    error = _MESH_ERROR * (1 + T * orbit.mean(np.abs(rates)))
    coupling = np.abs(B[~np.eye(len(B), dtype=bool)]).max(initial=0.0)
    if 1e-100 < coupling < np.inf:
        return widened(invader_multipliers(orbit), 100 * error.sum())
    logs = T * orbit.mean(rates)
    order = np.argsort(-logs)
    return Floquet(logs[order], np.zeros(len(B)), error[order])
