import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic._core.binding import routine
from gmperiodic.stability.eigenvalues import leading_verdicts, spectrum

pytestmark = pytest.mark.core

in_the_core = routine(
    "eigenvalues_with_errors",
    """size n, int stride, const double matrix[n, n], const double uncertainty[n, n],
    double values[n, 3], Meter *meter, Workspace *work""",
)


def eigenvalues_with_errors(matrix, uncertainty):
    found = np.empty((len(matrix), 3))
    in_the_core(len(matrix), matrix, uncertainty, found)
    return found[:, 0] + 1j * found[:, 1], found[:, 2]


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


def within_errors(matrix, share=1e-14):
    """The eigenvalues' errors, after a check that they cover the gap to 60 digits."""
    values, errors = eigenvalues_with_errors(matrix, share * np.abs(matrix))
    with mpmath.workdps(60):
        exact = np.array(mpmath.eig(mpmath.matrix(matrix.tolist()), right=False), dtype=complex)
    assert (np.abs(values.real - np.sort(exact.real)[::-1]) <= errors).all()
    return errors


@given(st.integers(0, 1000), st.integers(2, 6))
def test_each_eigenvalue_has_its_own_error_whatever_the_rates_and_units(seed, n):
    random = np.random.default_rng(seed)
    matrix = 10.0 ** random.uniform(-4, 4, (n, 1)) * random.normal(size=(n, n))
    units = 10.0 ** random.uniform(-9, 9, n)
    errors = within_errors(matrix * units / units[:, None])
    sizes = np.abs(eigenvalues_with_errors(matrix, 0 * matrix)[0])
    assert np.median(errors / sizes) < 1e-10


@given(st.integers(0, 2**32))
def test_an_eigenvalue_that_the_pattern_makes_zero_has_no_sign(seed):
    # Two consumers that feel one resource alone, and have no rate of their own.
    matrix = np.random.default_rng(seed).normal(size=(3, 3))
    matrix[1:, 1:] = 0
    values, errors = eigenvalues_with_errors(matrix, 1e-14 * np.abs(matrix))
    assert np.abs(values).min() <= errors[np.abs(values).argmin()] < 1e-12


@pytest.mark.parametrize("n", [2, 3, 5])
def test_a_repeated_eigenvalue_is_as_uncertain_as_it_really_is(n):
    chain = np.eye(n, k=-1) - np.eye(n)
    assert within_errors(chain).max() < 2e-14
    basis = np.random.default_rng(n).normal(size=(n, n))
    errors = within_errors(basis @ chain @ np.linalg.inv(basis))
    assert 1e-16 ** (1 / n) / 10 < errors.max() < 1e-11 ** (1 / n) * 10
