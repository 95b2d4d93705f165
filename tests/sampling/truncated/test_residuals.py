"""The pyFFTW residuals, against the equations written out with `numpy.convolve`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic.sampling.truncated import residuals

seeds = st.integers(0, 2**32)


def convolved(point, cut_each_time):
    """(c_s, c_1, c_2) for k = −κ..κ."""
    kappa = len(point) // 12

    def two_sided(f):
        waves = f[1::2] + 1j * f[2::2]
        return np.pad(np.r_[waves[::-1].conj(), f[0], waves], 2 * kappa)

    k = np.arange(-3 * kappa, 3 * kappa + 1)

    def times(a, b):
        return np.convolve(a, b, "same") * (abs(k) <= (kappa if cut_each_time else 3 * kappa))

    beta_s, beta_1, beta_2, beta_m, s_x, g_x = map(two_sided, point.reshape(6, -1))
    u, w = beta_s - beta_1, beta_2 - beta_m
    c_s = -2j * np.pi * k * beta_s + times(times(beta_s, u), s_x - (k == 0))
    c_1 = -2j * np.pi * k * beta_1 + times(beta_1, times(u, g_x) + w - u)
    c_2 = -2j * np.pi * k * beta_2 + times(beta_2, times(u, g_x))
    return np.array([c_s, c_1, c_2])[:, abs(k) <= kappa]


@pytest.mark.parametrize(
    ("residual", "cut"), [(residuals.exact_residual, False), (residuals.paper_residual, True)]
)
@given(seed=seeds, kappa=st.integers(1, 17))
def test_residual_is_the_convolution(residual, cut, seed, kappa):
    points = np.random.default_rng(seed).normal(size=(2, 12 * kappa + 6))
    found = residual(points)
    for row, point in enumerate(points):
        expected = convolved(point, cut)
        f = np.sum(abs(expected) ** 2)
        np.testing.assert_allclose(found[:, row], expected[:, kappa:], rtol=0, atol=1e-14 * f**0.5)
        assert residuals.objective(found)[row] == pytest.approx(f, rel=1e-13)
        assert np.sum(residuals.as_vector(found)[row] ** 2) == pytest.approx(f, rel=1e-13)


@given(seed=seeds, kappa=st.integers(1, 5))
def test_jacobian_matches_differences(seed, kappa):
    point = np.random.default_rng(seed).normal(size=12 * kappa + 6)

    def moved(step):
        return residuals.as_vector(residuals.exact_residual(point + step * np.eye(len(point))))

    # Five-point differences are exact for a cubic.
    expected = (8 * (moved(1) - moved(-1)) - (moved(2) - moved(-2))).T / 12
    np.testing.assert_allclose(residuals.exact_jacobian(point), expected, rtol=0, atol=1e-11)
