import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic._core.binding import routine

pytestmark = pytest.mark.core

factorize = routine("lu_factorize", "size n, double M[n, n], int pivots[n]", "bool")
substitute = routine(
    "lu_substitute", "size n, const double M[n, n], const int pivots[n], double x[n]", "void"
)
shortest = routine(
    "shortest_solution", "size m, size n, double rows[m, n + 1], double cutoff, double x[n]", "int"
)
seeds, sizes = st.integers(0, 2**32), st.integers(2, 12)


def matrix_of_rank(random, n, rank):
    U, V = np.linalg.qr(random.normal(size=(2, n, n)))[0]
    return U * np.append(random.uniform(0.1, 10, rank), np.zeros(n - rank)) @ V


@given(seeds, sizes)
def test_elimination_matches_lapack(seed, n):
    random = np.random.default_rng(seed)
    M, x, pivots = matrix_of_rank(random, n, n), random.normal(size=n), np.empty(n, np.int64)
    expected = np.linalg.solve(M, x)
    assert factorize(M, pivots)
    substitute(M, pivots, x)
    assert x == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf])
def test_elimination_refuses_a_bad_pivot(entry):
    assert not factorize(np.diag([1.0, entry]), np.empty(2, np.int64))


@given(seeds, sizes, st.integers(0, 1))
def test_the_shortest_solution_matches_lapack(seed, n, lacking):
    random = np.random.default_rng(seed)
    M, x = matrix_of_rank(random, n, n - lacking), np.empty(n)
    right = M @ random.normal(size=n)
    assert shortest(np.column_stack([M, -right]), 1e-10, x) == n - lacking
    assert x == pytest.approx(np.linalg.lstsq(M, right, rcond=1e-10)[0], abs=1e-11)
