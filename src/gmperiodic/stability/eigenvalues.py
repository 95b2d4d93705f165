"""Eigenvalues of stacks of Jacobians, and the verdicts that follow from them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic.errors import InputError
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
