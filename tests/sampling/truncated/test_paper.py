import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from gmperiodic import published
from gmperiodic.sampling.cycle_columns import coefficient_names
from gmperiodic.sampling.truncated import paper
from gmperiodic.sampling.truncated.base import NOT_CONVERGED
from gmperiodic.sampling.truncated.kernels import nelder_mead
from gmperiodic.sampling.truncated.paper import PaperSampler
from gmperiodic.sampling.truncated.residuals import objective, paper_residual


def scipy_search(start, span, most):
    """SciPy's result, and after each of its steps the evaluations so far and the best vertex."""
    calls, steps = [], []

    def f(x):
        calls.append(None)
        return objective(paper_residual(x))

    result = optimize.minimize(
        f,
        start,
        method="Nelder-Mead",
        callback=lambda x: steps.append((len(calls), x.copy())),
        options={"xatol": span, "fatol": span, "maxfev": most},
    )
    return result, steps


@pytest.mark.core
@given(seed=st.integers(0, 2**32), kappa=st.sampled_from([1, 2, 3, 4, 9]))
def test_kernel_reports_the_plain_objective(seed, kappa):
    points = np.random.default_rng(seed).normal(size=(11, 12 * kappa + 6))
    f, evaluations = nelder_mead(points, kappa, 1e-4, 300)
    np.testing.assert_allclose(f, objective(paper_residual(points)), rtol=1e-12)
    assert evaluations.min() == 300


@pytest.mark.core
@pytest.mark.parametrize("kappa", [1, 2, 3])
def test_kernel_follows_scipy_step_for_step(kappa):
    start = PaperSampler(kappa).starts(0, 0, 1)
    start[0, 4] = 0  # Has a rule of its own in the first simplex.
    steps = scipy_search(start[0], 1e-4, 1000)[1]
    assert len(steps) > 1
    for evaluations, best in steps:
        point = start.copy()
        nelder_mead(point, kappa, 1e-4, evaluations)
        np.testing.assert_allclose(point[0], best, rtol=0, atol=1e-9)


@pytest.mark.core
@pytest.mark.parametrize(("kappa", "seed"), [(1, 105), (1, 3465), (2, 871)])
def test_kernel_shrinks_as_scipy_does(kappa, seed):
    start = np.random.default_rng(seed).uniform(-30, 30, (1, 12 * kappa + 6))
    result, steps = scipy_search(start[0], 1e-4, 1100)
    assert np.diff([evaluations for evaluations, _ in steps]).max() > start.size
    nelder_mead(start, kappa, 1e-4, 1100)
    np.testing.assert_allclose(start[0], result.x, rtol=0, atol=1e-8)


@pytest.mark.core
@pytest.mark.parametrize("span", [0.3, 0.03])
def test_kernel_stops_where_scipy_does(span):
    points = PaperSampler(1).starts(0, 0, 3)
    results = [scipy_search(start, span, 5000)[0] for start in points]
    _, evaluations = nelder_mead(points, 1, span, 5000)
    assert all(result.success for result in results)
    assert evaluations.tolist() == [result.nfev for result in results]
    np.testing.assert_allclose(points, [result.x for result in results], rtol=0, atol=1e-7)


def test_both_solvers_give_the_same_row():
    kept = int(PaperSampler(1).run(0, 0, 8).columns["index"][0])
    ours, theirs = (PaperSampler(1, solver=name).run(0, kept, 1) for name in ("compiled", "scipy"))
    assert len(ours.columns["index"]) == 1
    for name, column in ours.columns.items():
        np.testing.assert_allclose(column, theirs.columns[name], rtol=0, atol=1e-5, err_msg=name)


def test_the_publication_is_reproduced():
    """Each bound is the one held over 20,000 starts, plus the sampling error of fewer."""
    starts = 6000
    columns = PaperSampler().run(0, 0, starts).columns
    stable = columns["verdict"] > 0
    assert len(stable) / starts == pytest.approx(0.578, abs=0.02 + 2 * (0.25 / starts) ** 0.5)
    assert stable.mean() == pytest.approx(0.596, abs=0.02 + 2 * (0.25 / len(stable)) ** 0.5)

    means, variances, _, _ = np.array(list(published.TABLE_2.values())).T
    ours = np.array([columns[name][stable].mean() for name in published.TABLE_2])
    assert np.mean((ours - means) ** 2) < 0.12**2 + variances.mean() / stable.sum()
    assert np.corrcoef(columns["s_x_0"], columns["log_multiplier"])[0, 1] > 0.2
    assert np.corrcoef(columns["g_x_0"], columns["log_multiplier"])[0, 1] < -0.2
    assert np.mean(columns["min_scale"] > 0) < 0.03
    assert np.median(columns["closure"]) > 0.5


def test_table_2_is_in_column_order():
    assert tuple(published.TABLE_2) == coefficient_names(2)


def test_many_harmonics_come_with_a_warning_that_is_borne_out():
    with pytest.warns(UserWarning, match="use the method 'fourier'"):
        sampler = PaperSampler(paper.MOST_USEFUL_HARMONICS + 1)
    assert sampler.run(0, 0, 8).dropped == {NOT_CONVERGED: 8}


@pytest.mark.core
def test_the_most_harmonics_fit_the_kernel():
    points = np.random.default_rng(0).uniform(0.5, 1.5, (2, 774))
    before = objective(paper_residual(points))
    f, _ = nelder_mead(points, 64, 1e-4, 2000)
    np.testing.assert_allclose(f, objective(paper_residual(points)), rtol=1e-12)
    assert np.all(f < before)
