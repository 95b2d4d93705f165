import numpy as np
import pytest

from gmperiodic._numba.compiled import kernel
from gmperiodic._numba.simd.lanes import WIDTH
from gmperiodic.dynamics.integrate.shifted import factorize_shifted, solve_shifted


@kernel()
def solve(memory, pivots):
    regular = factorize_shifted(memory, pivots)
    solve_shifted(memory, pivots)
    return regular


@pytest.mark.parametrize("n", [1, 2, 9])
def test_each_lane_solves_its_own_system(n):
    random = np.random.default_rng(n)
    A = 10 * random.normal(size=(n, n)) * (random.random((n, n)) < 0.6)
    matrices = (3 + 1j * np.arange(WIDTH))[:, None, None] * np.eye(n) - A
    b = random.normal(size=(WIDTH, 1, n)) + 1j
    entries = np.moveaxis(np.hstack([matrices, b]), 0, 2)
    memory = np.stack([entries.real, entries.imag], axis=2).copy()
    assert solve(memory.reshape(-1), np.empty(n, np.int64))
    expected = np.linalg.solve(matrices, b.mT)[:, :, 0].T
    assert memory[n, :, 0] + 1j * memory[n, :, 1] == pytest.approx(expected, rel=1e-9)
