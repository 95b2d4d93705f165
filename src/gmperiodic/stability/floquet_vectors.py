"""Right and adjoint Floquet vectors round a cycle, from the periodic Schur form."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic.errors import AccuracyWarning, SolveError, require_count
from gmperiodic.stability.floquet import NO_CONVERGENCE, Floquet, linear_system, tangents_on
from gmperiodic.stability.transition_matrices import TimeFunction, subdivide

_schur = routine(
    "periodic_schur",
    """size m, size n, complex T[m, n, n], complex Z[m, n, n], const double tangents[m, n]?,
    size count, double logs[count, 3], Meter *meter, Workspace *work""",
)
_vectors = routine(
    "periodic_vectors",
    "size m, size n, const complex T[m, n, n], complex X[m, n, n], Meter *meter, Workspace *work",
)


@dataclass(frozen=True, eq=False)
class FloquetVectors:
    """Periodic vectors p_k (`right`) and q_k (`left`), each (multipliers, n, times).

    Σ_i q_ki p_li = δ_kl with no conjugate, and a change δA moves ln λ_k by ∫ q_k · δA p_k dt.
    Each p_k has unit length, since the true one may overflow: the solution of v' = A v is
    p_k exp(`log_lengths`[k] + t ln λ_k / T). The errors of `floquet` leave out the mesh's.
    """

    times: Floats
    floquet: Floquet
    right: Complexes
    left: Complexes
    log_lengths: Floats


def floquet_vectors(
    linearization: TimeFunction,
    period: float,
    tangent: TimeFunction | None = None,
    *,
    points: int,
    mesh: ArrayLike | None = None,
) -> FloquetVectors:
    """The vectors of each non-trivial multiplier at `points` even times in [0, period).

    The other arguments are those of `floquet_multipliers`.
    """
    points = require_count("The number of points", points)
    system, nodes = linear_system(linearization, period, mesh)
    nodes, skipped = system.resolve_modes(nodes, spare=0)
    times = np.arange(points) * nodes[-1] / points
    nodes = np.union1d(subdivide(nodes, 2), times)
    transitions, _ = system.transitions(nodes)
    form = schur_form(transitions, tangents_on(nodes, tangent, system.size))
    floquet, kept = form.floquet, np.searchsorted(nodes, times)
    _warn_if_ill_defined(floquet, not skipped, trivial=tangent is not None)

    X, Z = _triangular_vectors(form.factors)[kept], form.bases[kept]
    right = (Z @ X)[:, :, form.axes].transpose(2, 1, 0)
    left = np.linalg.solve(X, Z.conj().transpose(0, 2, 1))[:, form.axes].transpose(1, 2, 0)

    steps = np.log(form.factors[:, form.axes, form.axes])
    exponents = (floquet.log_abs_multipliers + 1j * floquet.phases) / nodes[-1]
    growth = ((np.cumsum(steps, axis=0) - steps)[kept] - np.outer(times, exponents)).T
    lengths = np.linalg.norm(right, axis=1)
    # The free phase makes the largest entry real at time 0, so a positive λ has real vectors.
    largest = right[np.arange(len(right)), np.abs(right[:, :, 0]).argmax(axis=1), :1]
    scale = (np.exp(1j * (growth.imag - np.angle(largest))) / lengths)[:, None]
    log_lengths = growth.real + np.log(lengths / lengths[:, :1])
    return FloquetVectors(times, floquet, right * scale, left / scale, log_lengths)


def _warn_if_ill_defined(floquet: Floquet, resolved: bool, trivial: bool) -> None:
    logs = np.append(floquet.log_abs_multipliers + 1j * floquet.phases, [0.0] * trivial)
    gaps = (logs[:, None] - logs)[np.triu_indices(len(logs), 1)]
    if (np.abs(gaps.real) + np.abs(np.sin(gaps.imag / 2)) < 1e-6).any():
        message = "Two Floquet multipliers coincide, so their vectors mean nothing one by one"
        warnings.warn(f"{message}: move a parameter slightly.", AccuracyWarning, stacklevel=3)
    if not resolved:
        message = "The cycle is too stiff to resolve the Floquet vectors of its fastest decays"
        warnings.warn(f"{message}: rely on the leading ones only.", AccuracyWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class SchurForm:
    """Triangular `factors` in the unitary `bases`, and the multipliers on the diagonal `axes`."""

    factors: Complexes
    bases: Complexes
    axes: list[int]
    floquet: Floquet


def schur_form(transitions: Floats, tangents: Floats | None) -> SchurForm:
    """The periodic Schur form of two or more `transitions` (m, n, n), with `tangents` on axis 0."""
    (m, n, _), first = transitions.shape, int(tangents is not None)
    T, Z = transitions.astype(complex, order="C"), np.tile(np.eye(n, dtype=complex), (m, 1, 1))
    logs = np.empty((n - first, 3))
    if _schur(T, Z, tangents, logs) != DONE:
        raise SolveError(NO_CONVERGENCE)
    order = np.lexsort((-logs[:, 1], -logs[:, 0]))
    return SchurForm(T, Z, (order + first).tolist(), Floquet(*logs[order].T.copy()))


def _triangular_vectors(T: Complexes) -> Complexes:
    """Unit upper triangular X_j with T_j X_j = X_{j+1} diag(T_j) and X_m = X_0."""
    X = np.zeros_like(T)
    _vectors(T, X)
    return X
