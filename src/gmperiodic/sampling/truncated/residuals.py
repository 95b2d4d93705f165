"""The truncated flow on pyFFTW: what SciPy solves, and what every kept sample is checked against.

`points` has shape (..., 6 (2κ + 1)), in the order of `coefficient_names`. The period is 1 and
g_y = m_y = 1. A residual is (c_s, c_1, c_2) for k = 0..κ, shape (3, ..., κ + 1).
"""

import math

import numpy as np

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic.fourier.series import as_reals, frequencies, from_reals
from gmperiodic.fourier.transforms import grid_size, to_coefficients, to_grid


def exact_residual(points: Floats) -> Complexes:
    """With exact products."""
    series, harmonics = _series(points)
    beta_s, beta_1, beta_2, u, w, s_x, g_x = _on_grid(series, grid_size(4 * harmonics + 1))
    intake = u * g_x
    sides = beta_s * u * (s_x - 1), beta_1 * (intake + w - u), beta_2 * intake
    return to_coefficients(np.array(sides), harmonics) - frequencies(series) * series[:3]


def paper_residual(points: Floats) -> Complexes:
    """With each product cut back to degree κ as soon as it is formed."""
    series, harmonics = _series(points)
    size = grid_size(3 * harmonics + 1)
    beta_s, beta_1, beta_2, u, w, s_x, g_x = _on_grid(series, size)
    growth, intake = to_grid(to_coefficients(np.array((beta_s * u, u * g_x)), harmonics), size)
    sides = growth * (s_x - 1), beta_1 * (intake + w - u), beta_2 * intake
    return to_coefficients(np.array(sides), harmonics) - frequencies(series) * series[:3]


def objective(residual: Complexes) -> Floats:
    """F = Σ |c(k)|² over the three equations and |k| ≤ κ, shape (...)."""
    power = np.sum(residual.real**2 + residual.imag**2, axis=0)
    return np.asarray(2 * np.einsum("...k->...", power) - power[..., 0])


def as_vector(residual: Complexes) -> Floats:
    """The 3 (2κ + 1) real equations, shape (..., 3 (2κ + 1)), scaled so that ‖r‖² = F."""
    reals = as_reals(residual)
    reals[..., 1:] *= math.sqrt(2)
    return np.concatenate(reals, axis=-1)


def exact_jacobian(point: Floats) -> Floats:
    """The derivative of `as_vector(exact_residual(point))`, shape (3 (2κ + 1), 6 (2κ + 1))."""
    series, harmonics = _series(point)
    size = grid_size(4 * harmonics + 1)
    beta_s, beta_1, beta_2, u, w, s_x, g_x = _on_grid(series, size)
    s, g, zero = s_x - 1, g_x - 1, np.zeros(size)
    partials = np.array(
        [
            [(u + beta_s) * s, -beta_s * s, zero, zero, beta_s * u, zero],
            [beta_1 * g, (u - beta_1) * g + w, beta_1, -beta_1, zero, beta_1 * u],
            [beta_2 * g_x, -beta_2 * g_x, u * g_x, zero, zero, beta_2 * u],
        ]
    )
    basis = from_reals(np.eye(2 * harmonics + 1))
    changes = to_coefficients(partials[:, :, None] * to_grid(basis, size), harmonics)
    changes[range(3), range(3)] -= frequencies(basis) * basis
    return as_vector(changes).reshape(len(point), -1).T


def _series(points: Floats) -> tuple[Complexes, int]:
    """The six functions' coefficients, shape (6, ..., κ + 1), and κ."""
    reals = points.reshape(*points.shape[:-1], 6, points.shape[-1] // 6)
    return from_reals(np.moveaxis(reals, -2, 0)), reals.shape[-1] // 2


def _on_grid(series: Complexes, size: int) -> tuple[Floats, ...]:
    """The values of β_s, β_1, β_2, u, w, s_x and g_x.

    u and w are formed from coefficients. With many harmonics the scale functions have tall spikes
    that nearly cancel, and subtracting those would put an error of 1e-20 into F.
    """
    changed = series.copy()
    changed[0], changed[3] = series[0] - series[1], series[2] - series[3]
    u, beta_1, beta_2, w, s_x, g_x = to_grid(changed, size)
    return beta_1 + u, beta_1, beta_2, u, w, s_x, g_x
