import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic.stability.eigenvalues import leading_verdicts, spectrum


@given(st.integers(0, 1000))
def test_the_quadratic_formula_agrees_with_lapack(seed):
    matrices = np.random.default_rng(seed).normal(size=(20, 2, 2))
    expected = np.sort_complex(np.linalg.eigvals(matrices))[:, ::-1]
    assert spectrum(matrices) == pytest.approx(expected, abs=1e-12)


def test_a_slow_eigenvalue_keeps_its_digits():
    assert spectrum(np.array([[-1, 1], [0, -1e-20]]))[0] == pytest.approx(-1e-20, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("diagonal", "verdict"),
    [([0, 0, -1], 0), ([0, 0, 0], 0), ([0, -1, -1], 0), ([-1e-8, -1, -2], 1), ([1e-8, -1, -2], -1)],
)
def test_marginal_eigenvalues_are_undecided_even_if_they_are_multiple(diagonal, verdict):
    bases, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(50, 3, 3)))
    matrices = bases @ (np.diag(diagonal) + np.eye(3, k=1)) @ bases.mT
    assert set(leading_verdicts(matrices)[1]) == {verdict}
