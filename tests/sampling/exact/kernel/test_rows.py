import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gmperiodic._support.budget import limited
from gmperiodic.errors import InputError
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.fourier.series import as_reals
from gmperiodic.models.structure import FUNCTIONS
from gmperiodic.sampling.cycle_columns import coefficient_names
from gmperiodic.sampling.exact.kernel import rows as kernel
from gmperiodic.sampling.exact.kernel.grids import grid
from gmperiodic.sampling.exact.prior import ShapePrior, draw
from gmperiodic.sampling.exact.sampler import ExactSampler
from gmperiodic.sampling.exact.shapes.shape import Shape
from gmperiodic.sampling.random_streams import uniforms

pytestmark = pytest.mark.core

WORKED = np.array([[0.8, 0.6, 0, 2, 0.1, 0, 0.2, 0.1]]).T.copy()
FIGURES = len(kernel.Figures._fields)
ROUGH = {"harmonics": 5, "c_spread": 0.6, "r_spread": 0.6}


def figures_on(points, shapes=WORKED, harmonics=2):
    found = np.empty((FIGURES + 6 * (2 * harmonics + 1), 1))
    kernel.evaluate(shapes, np.arange(1), points, harmonics, found)
    return kernel.Figures(*found[:FIGURES, 0])


def first_row(sampler, seed=0):
    return {name: column[0] for name, column in sampler.run(seed, 0, 1).columns.items()}


def test_worked_example(worked):
    row = first_row(ExactSampler(shapes=[worked]))
    T = row["period_times_mortality"]
    found = [T, row["C1"] / T, row["C2"] / T, row["log_multiplier"], row["beta_s_0"] / T]
    wanted = [4.771520422587, -0.358958570190, -0.094731853547, -1.260763174651, 2.018984451675]
    assert found == pytest.approx(wanted, abs=1e-10)
    means = [row["mean_s_x"], row["mean_g_x"]]
    assert means == pytest.approx([0.786960591588, 0.938999713341], abs=1e-10)


@given(st.integers(0, 2**32), st.sampled_from([1, 2, 7, 32]), st.sampled_from([None, ROUGH]))
@example(0, 64, None)
def test_the_kernel_matches_the_plain_construction(seed, harmonics, prior):
    sampler = ExactSampler(harmonics, prior=prior)
    row = first_row(sampler, seed)
    shape, cycle = sampler.shape(row), sampler.rebuild(row)
    coefficients = np.reshape([row[name] for name in coefficient_names(harmonics)], (6, -1))
    for name, ours in zip(FUNCTIONS, coefficients, strict=True):
        plain = cycle[name]
        size = max(plain.maximum(), -plain.minimum())
        wanted = as_reals(plain.truncate(harmonics).coefficients)
        assert ours == pytest.approx(wanted, abs=1e-8 * size), name
        if name.endswith("_x"):
            extremes = [row[f"min_{name}"], row[f"max_{name}"]]
            assert extremes == pytest.approx([plain.minimum(), plain.maximum()], abs=1e-8 * size)
    y = PeriodicFunction.from_callable(lambda t: np.log(shape.states(t)[1]))
    wanted = {
        "log_multiplier": shape.log_multiplier,
        "C1": cycle.C1,
        "C2": cycle.C2,
        "max_H": shape.max_H,
        "min_scale": cycle.checks().min_scale,
        "period_times_mortality": shape.m,
        "predator_amplitude": (y.maximum() - y.minimum()) / 2,
    }
    assert {name: row[name] for name in wanted} == pytest.approx(wanted, rel=1e-8, abs=1e-8)
    lag = row["predator_lag"]
    assert y(lag) == pytest.approx(y.maximum(), abs=1e-9)
    assert y.derivative()(lag) / y.derivative(2)(lag) == pytest.approx(0, abs=1e-8)


def test_max_H_is_found_between_the_nodes():
    # With c2 = −0.5, H peaks inside the range rather than at an end or a node.
    shapes = [Shape(0.05, 0.5, [c1, -0.5], max_H=0.5) for c1 in np.linspace(-0.3, 0.6, 30)]
    columns = ExactSampler(shapes=shapes).run(0, 0, len(shapes)).columns
    assert columns["max_H"] == pytest.approx(0.5, abs=1e-9)


def test_extremes_do_not_depend_on_the_grid():
    coarse, fine = (ExactSampler(tolerance=tol).run(5, 0, 5000).columns for tol in (1e-8, 1e-11))
    assert np.mean(coarse["grid_points"] < fine["grid_points"]) > 0.8
    for name in ("min_s_x", "max_s_x", "min_g_x", "max_g_x", "min_scale", "shape_q"):
        assert coarse[name] == pytest.approx(fine[name], rel=1e-8, abs=1e-8)


def test_the_checks_fail_on_a_grid_that_is_too_coarse():
    steep = np.array([[1.5, 3, 0.97, 0, 1, 0.8, 1.5, 1]]).T.copy()
    coarse, fine = figures_on(16, steep), figures_on(1024, steep)
    assert coarse.defect > 1e-2
    assert max(fine.defect, fine.closure, fine.aliasing) < 1e-8  # The default tolerance.
    assert figures_on(32, harmonics=64).aliasing > 1e-3


def test_the_closure_fails_where_the_grid_cannot_integrate_the_predator():
    shape = np.zeros((4 + 2 * 31, 1))
    shape[:3, 0], shape[4 + 30] = (1, 1, 0.5), 0.1
    assert figures_on(16, shape).closure > 1e-2


def test_min_scale_is_negative_for_an_impossible_level():
    too_high = WORKED.copy()
    too_high[3] = 6
    assert figures_on(64, too_high).min_scale < 0


def test_the_grid_differentiates_and_integrates():
    on = grid(24)
    theta = on.theta[1:-1]
    even, odd = np.exp(np.cos(theta)), -np.sin(theta) * np.exp(np.cos(theta))
    assert on.differentiate_even @ even == pytest.approx(odd, abs=1e-13)
    bend = (np.sin(theta) ** 2 - np.cos(theta)) * even
    assert on.differentiate_odd @ odd == pytest.approx(bend, abs=1e-13)
    assert on.cosines @ on.integrate_odd @ odd == pytest.approx(even - even.mean(), abs=1e-13)
    assert on.sines @ on.integrate_even @ (bend + 2) == pytest.approx(odd + 2 * theta, abs=1e-13)


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(0, 20))
def test_the_waves_are_box_and_mullers(seed, harmonics, count):
    shapes = draw(ShapePrior(harmonics=harmonics, c_spread=0.2, r_spread=0.7), seed, 5, count)
    draws = uniforms(seed, 5, count, 3 + 2 * harmonics).T
    normal = np.sqrt(-2 * np.log(1 - draws[3::2])) * np.exp(2j * np.pi * draws[4::2])
    waves = normal / np.arange(1, harmonics + 1)[:, None] ** 2
    assert shapes[4:] == pytest.approx(np.vstack([0.2 * waves.real, 0.7 * waves.imag]), abs=1e-14)


@given(st.integers(0, 2**32), st.sampled_from([np.nan, np.inf, -np.inf, 0, -1, 1e300, 1e-300]))
def test_a_row_ignores_its_neighbours_however_wild(seed, wild):
    random, shapes = np.random.default_rng(seed), draw(ShapePrior(**ROUGH), seed, 0, 19)
    shapes[random.integers(len(shapes), size=9), np.arange(1, 19, 2)] = wild
    together, alone = np.zeros((2, FIGURES + 30, 19))
    kernel.evaluate(shapes, random.permutation(19), 24, 2, together)
    for row in range(19):
        kernel.evaluate(shapes, np.array([row]), 24, 2, alone)
    assert np.isfinite(alone[:, ::2]).all()
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize(
    ("given", "row", "points", "harmonics", "found"),
    [
        (8, 1, 16, 2, FIGURES + 30),
        (8, -1, 16, 2, FIGURES + 30),
        (8, 0, 17, 2, FIGURES + 30),
        (8, 0, 10**9, 2, FIGURES + 30),
        (8, 0, 16, 3, FIGURES + 30),
        (8, 0, 16, -1, FIGURES - 6),
        (3, 0, 16, 2, FIGURES + 30),
    ],
)
def test_sizes_that_do_not_fit_are_refused(given, row, points, harmonics, found):
    with pytest.raises(InputError):
        kernel.evaluate(WORKED[:given], np.array([row]), points, harmonics, np.empty((found, 1)))


def test_a_long_call_can_be_stopped():
    shapes, found = np.repeat(WORKED, 2000, axis=1), np.zeros((FIGURES + 30, 2000))
    with limited(deadline=0) as limit:
        kernel.evaluate(shapes, np.arange(2000), 1024, 2, found)
    assert limit.reached
    assert found[0, 0] < 0 == found[0, 100]
