"""Eigenvalues of stacks of Jacobians, and the verdicts that follow from them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic.errors import InputError
from gmperiodic.stability.blocks import blocks_of
from gmperiodic.stability.verdict import margin, verdict_codes


def as_jacobians(matrices: Any) -> Floats:
    """`matrices` as a finite real array of shape (..., n, n)."""
    try:
        array = np.asarray(matrices).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("The Jacobian does not hold real numbers: evaluate it first.") from None
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or not array.shape[-1]:
        raise InputError(f"The Jacobian has shape {array.shape}: give (n, n) or (..., n, n).")
    if not np.isfinite(array).all():
        raise InputError("The Jacobian holds NaN or infinity: check the parameters' values.")
    return array


def spectrum(matrices: Floats) -> Complexes:
    """Eigenvalues (..., n) by falling real part, the upper one of a complex pair first."""
    if matrices.shape[-1] == 2:
        return _planar_spectrum(matrices)
    return np.sort(np.linalg.eigvals(matrices).astype(complex))[..., ::-1]


def eigenvalues_with_errors(matrix: Floats, uncertainty: Floats) -> tuple[Complexes, Floats]:
    """The `spectrum` of one matrix, and how far each real part moves with the entries' errors.

    The errors are free of the variables' units, so a slow mode keeps its digits beside a fast one.
    """
    found: list[tuple[complex, float]] = []
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan, dtype=complex), np.full(len(matrix), np.inf)
    for block in blocks_of(matrix):
        B, E = (
            one if len(block) == len(one) else one[block][:, block] for one in (matrix, uncertainty)
        )
        if len(block) == 1:
            found.append((complex(B[0, 0]), float(E[0, 0])))
        else:
            found += _of_pair(B, E) if len(block) == 2 else _of_block(B, E)
    found.sort(key=lambda one: (-one[0].real, -one[0].imag))
    errors = [error if error >= 0 else math.inf for _, error in found]
    return np.array([value for value, _ in found], dtype=complex), np.array(errors)


def _of_pair(B: Floats, E: Floats) -> list[tuple[complex, float]]:
    (a, b, c, d), (ea, eb, ec, ed) = B.ravel().tolist(), E.ravel().tolist()
    half, discriminant = (a + d) / 2, (a - d) * (a - d) / 4 + b * c
    root, crossed = math.sqrt(abs(discriminant)), abs(b) * ec + abs(c) * eb
    blur = math.sqrt(abs(a - d) * (ea + ed) / 2 + crossed)
    if discriminant < 0 or not root > blur:
        error = (ea + ed) / 2 + (2 * blur if root <= blur else float(margin(root)))
        step = complex(0, root) if discriminant < 0 else complex(root)
        return [(half + step, error), (half - step, error)]
    far = half + math.copysign(root, half)
    return [
        (complex(value), (abs(value - d) * ea + abs(value - a) * ed + crossed) / root)
        for value in (far, (a * d - b * c) / far)
    ]


@np.errstate(all="ignore")
def _of_block(B: Floats, E: Floats) -> list[tuple[complex, float]]:
    """LAPACK's eigenvalues, corrected by their residuals, with errors from their eigenvectors."""
    values, right = np.linalg.eig(B)
    rows = np.abs(right).max(axis=1)
    try:
        left = np.linalg.inv(right / rows[:, None]) / rows
    except np.linalg.LinAlgError:
        left = np.full(B.shape, np.nan)
    coupling = left @ (B @ right - right * values)
    pairs = np.abs(coupling * coupling.T)
    second = np.fmin(pairs / np.abs(values - values[:, None]), np.sqrt(pairs))
    errors = ((np.abs(left) @ E) * np.abs(right).T).sum(axis=1)
    errors += 4 * (second.sum(axis=1) - second.diagonal())
    # First-order theory fails where k eigenvalues share one vector: they move as a k-th root.
    size = max(np.abs(values).max(), math.sqrt(np.abs(B * B.T).sum(axis=1).max()))
    share = max(np.sqrt(E * E.T).max() / size, E.diagonal().max() / size, float(margin(1.0)))
    simple = errors < size * math.sqrt(share)
    errors = np.where(
        simple, errors, np.fmin(errors, size * share ** (1 / max(2, (~simple).sum())))
    )
    shifts = np.where(simple, coupling.diagonal(), 0.0)
    turning = np.abs(shifts.imag) < np.abs(values.imag) / 2
    better = values + shifts.real + 1j * turning * shifts.imag
    lower = np.flatnonzero(values.imag < 0)  # LAPACK lists each after its conjugate.
    better[lower], errors[lower] = better[lower - 1].conj(), errors[lower - 1]
    return list(zip(better.tolist(), errors.tolist(), strict=True))


def rounding(matrices: Floats) -> Floats:
    """The size (...) below which a simple eigenvalue cannot be told from zero."""
    return margin(np.abs(matrices).max(axis=(-2, -1)))


def leading_verdicts(matrices: Floats) -> tuple[Complexes, NDArray[np.int8]]:
    """The leading eigenvalue (...), and 1 for stable, 0 for undecided or −1 for unstable."""
    leading, error = np.asarray(spectrum(matrices)[..., 0]), rounding(matrices)
    distance = np.array(np.abs(leading.real))
    # Rounding moves a multiple eigenvalue much further. What counts is the least change in J that
    # puts an eigenvalue on the axis, which is the least singular value of J − iω.
    close = (distance > error) & (distance < 1e9 * error)
    shifted = matrices[close] - 1j * leading.imag[close][:, None, None] * np.eye(matrices.shape[-1])
    distance[close] = np.linalg.svd(shifted, compute_uv=False)[:, -1]
    return leading, verdict_codes(np.sign(leading.real) * distance, error)


def _planar_spectrum(matrices: Floats) -> Complexes:
    """The quadratic formula without cancellation, which is many times faster than LAPACK."""
    a, b, c, d = (matrices[..., i, j] for i in (0, 1) for j in (0, 1))
    half, discriminant = (a + d) / 2, ((a - d) / 2) ** 2 + b * c
    root = np.sqrt(np.abs(discriminant))
    far = half + np.copysign(root, half)
    near = (a * d - b * c) / np.where(far == 0, 1.0, far)
    upper = np.where(discriminant < 0, half + 1j * root, np.maximum(far, near))
    lower = np.where(discriminant < 0, half - 1j * root, np.minimum(far, near))
    return np.stack([upper, lower], axis=-1)
