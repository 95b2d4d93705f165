import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic.models.structure import FUNCTIONS, SCALES
from gmperiodic.sampling.cycle_columns import coefficient_names
from gmperiodic.sampling.truncated import fourier
from gmperiodic.sampling.truncated.base import NOT_CONFIRMED, NOT_CONVERGED
from gmperiodic.sampling.truncated.fourier import FourierSampler
from gmperiodic.sampling.truncated.kernels import levenberg_marquardt
from gmperiodic.sampling.truncated.residuals import (
    as_vector,
    exact_jacobian,
    exact_residual,
    objective,
)


def plain_step(x):
    r, jacobian = as_vector(exact_residual(x)), exact_jacobian(x)
    damped = jacobian @ jacobian.T + 0.1 * np.linalg.norm(r) * np.eye(len(r))
    return x - jacobian.T @ np.linalg.solve(damped, r)


@pytest.mark.core
@given(seed=st.integers(0, 2**32), kappa=st.sampled_from([1, 2, 3, 7]), steps=st.integers(0, 3))
def test_kernel_takes_the_plain_steps(seed, kappa, steps):
    points = np.random.default_rng(seed).uniform(-1.5, 1.5, (11, 12 * kappa + 6))
    expected = points.copy()
    for _ in range(steps):
        expected = np.array([plain_step(x) for x in expected])
    f = levenberg_marquardt(points, kappa, 0.0, steps)
    np.testing.assert_allclose(points, expected, rtol=0, atol=1e-9)
    np.testing.assert_allclose(f, objective(exact_residual(points)), rtol=1e-10)


@pytest.mark.core
def test_kernel_gives_up_on_a_start_that_overflows_and_spares_its_neighbours():
    points = FourierSampler().starts(0, 0, 20)
    spoilt = points.copy()
    spoilt[3], spoilt[5] = 1e200, np.nan
    f, with_spoilt = (levenberg_marquardt(x, 2, 1e-20, 200) for x in (points, spoilt))
    assert not np.isfinite(with_spoilt[[3, 5]]).any()
    np.testing.assert_array_equal(np.delete(f, [3, 5]), np.delete(with_spoilt, [3, 5]))


@pytest.mark.parametrize(
    ("kappa", "starts"), [(1, 20_000), (2, 50_000), (4, 5000), (16, 100), (64, 16)]
)
def test_nearly_every_start_converges(kappa, starts):
    dropped = FourierSampler(kappa).run(0, 0, starts).dropped
    assert dropped.get(NOT_CONVERGED, 0) <= 0.001 * starts
    assert NOT_CONFIRMED not in dropped


@pytest.mark.parametrize(
    ("kappa", "solver", "starts"), [(2, "compiled", 30), (64, "compiled", 2), (2, "scipy", 8)]
)
def test_kept_samples_solve_the_general_flow(kappa, solver, starts):
    sampler = FourierSampler(kappa, solver=solver)
    columns = sampler.run(0, 0, starts).columns
    assert len(columns["index"]) >= starts / 2
    for row in range(len(columns["index"])):
        cycle = sampler.rebuild({name: column[row] for name, column in columns.items()})
        residual = cycle.residual(kappa)
        assert sum(residual[name].norm() ** 2 for name in SCALES[:3]) < 1e-20
        assert columns["log_multiplier"][row] == pytest.approx(cycle.log_multiplier, abs=1e-11)


def test_scale_functions_that_vanish_are_dropped():
    """Their means are often positive by rounding alone, and their ln λ is noise."""
    sampler = FourierSampler()
    points = sampler.starts(0, 0, 5000)
    levenberg_marquardt(points, 2, fourier.GOAL, fourier.MOST_STEPS)
    size = abs(points.reshape(-1, 6, 5)[:, :4]).max(axis=2).min(axis=1)
    assert np.mean(size < 1e-4) > 0.1
    assert np.mean((size > 1e-4) & (size < 1e-2)) < 0.001
    batch = sampler.run(0, 0, 5000)
    assert size[batch.columns["index"]].min() > 1e-4
    assert batch.dropped[fourier.VANISHED] == pytest.approx(np.sum(size < 1e-4), abs=5)


def test_constant_starts_end_at_steady_states():
    box = {name: 0 for name in coefficient_names(2) if not name.endswith("_0")}
    batch = FourierSampler(start_box=box).run(0, 0, 200)
    assert batch.dropped[fourier.STEADY] > 100
    assert np.all(abs(batch.columns["beta_s_0"] - batch.columns["beta_1_0"]) > 1e-6)


def test_a_box_too_large_for_the_tolerance_is_explained():
    sampler = FourierSampler(start_box=dict.fromkeys(FUNCTIONS, (50, 150)))
    assert sampler.run(0, 0, 8).dropped == {NOT_CONVERGED: 8}
    assert any("smaller start box" in note for note in sampler.describe().notes)
    assert not any("smaller start box" in note for note in FourierSampler().describe().notes)


def test_the_recheck_catches_a_solver_that_claims_too_much(monkeypatch):
    def stops_early(points, harmonics, goal, steps):
        return 0 * levenberg_marquardt(points, harmonics, goal, 2)

    monkeypatch.setattr(fourier, "levenberg_marquardt", stops_early)
    batch = FourierSampler().run(0, 0, 2000)
    assert len(batch.columns["index"]) == 0
    assert batch.dropped[NOT_CONFIRMED] > 1500
