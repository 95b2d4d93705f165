"""The kernel's grids, and the matrices that integrate and differentiate on them.

Every quantity is even or odd in θ, or a sum of the two, so a grid covers half the circle:
θ_k = (k + ½) π / n.
"""

from typing import NamedTuple

import numpy as np

from gmperiodic._support.arrays import Floats

# The values of n, each a multiple of the four rows that the kernel multiplies at once.
SIZES = (16, 24, 32, 40, 48, 56, 64, 80, 96, 128, 192, 256, 384, 512, 1024)


class Grid(NamedTuple):
    """Nodes (n + 2,), which include θ = 0 and π, and matrices for the points between."""

    theta: Floats
    cos: Floats
    sin: Floats
    # From an odd function's values to the cosine series of its antiderivative, and on to values.
    integrate_odd: Floats
    cosines: Floats
    # The same for an even function. Term 0 of the sine series is the mean, and multiplies θ.
    integrate_even: Floats
    sines: Floats
    # From values to the values of the derivative.
    differentiate_even: Floats
    differentiate_odd: Floats


def grid(n: int) -> Grid:
    """The grid with n points on half the circle."""
    k, j = np.arange(n), np.arange(_terms(n))
    theta = (k + 0.5) * np.pi / n
    angles = np.outer(2 * k + 1, j) % (4 * n) * (np.pi / (2 * n))
    cosines, sines = np.cos(angles), np.sin(angles)
    weights = np.concatenate([[1], 2 / j[1:]])[:, None] / n
    integrate_odd, integrate_even = -weights * sines.T, weights * cosines.T
    sines[:, 0] = theta
    # The derivative of the trigonometric interpolant, from the points at +θ and those at −θ.
    near, far = _cotangents(k[:, None] - k, n), _cotangents(k[:, None] + k + 1, n)
    nodes = np.concatenate([[0], theta, [np.pi]])
    matrices = (integrate_odd, cosines, integrate_even, sines, near + far, near - far)
    return Grid(nodes, np.cos(nodes), np.sin(nodes), *matrices)


def _terms(n: int) -> int:
    """The length of the series of c and t. They are free of the pole of g, which is what calls for
    the middling grids, so there they need fewer terms than points."""
    return n if n <= 24 or n > 128 else 4 * (3 + n // 10)


def _cotangents(steps: np.ndarray, n: int) -> Floats:
    """½ (−1)^s cot(sπ / 2n) for points s steps apart, and 0 for a point and itself."""
    tangents = np.where(steps == 0, np.inf, np.tan(steps * (np.pi / (2 * n))))
    return np.asarray((0.5 - steps % 2) / tangents)
