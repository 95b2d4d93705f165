import math
import multiprocessing
import operator
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import iv

from gmperiodic import AccuracyWarning, InputError, PeriodicFunction
from gmperiodic.fourier.transforms import to_coefficients, to_grid


def random_function(seed, harmonics, shape=(), period=2.5):
    values = np.random.default_rng(seed).normal(size=(*shape, harmonics + 1, 2)) @ [1, 1j]
    values[..., 0] = values[..., 0].real
    return PeriodicFunction(values, period)


functions = st.builds(random_function, st.integers(0, 10**6), st.integers(0, 20))


def two_sided(f):
    return np.concatenate([f.coefficients[:0:-1].conj(), f.coefficients])


def test_coefficients_follow_the_stated_convention():
    t = np.linspace(-3, 9, 17)
    f = PeriodicFunction([2, 0.5 - 1.5j], period=3)
    assert_allclose(f(t), 2 + np.cos(2 * np.pi * t / 3) + 3 * np.sin(2 * np.pi * t / 3), atol=1e-13)
    assert f.mean == 2
    assert f.norm() == pytest.approx(math.sqrt(4 + 5))
    assert (f.minimum(), f.maximum()) == pytest.approx((2 - 10**0.5, 2 + 10**0.5), abs=1e-14)


@pytest.mark.parametrize("sharpness", [1, 40, 600])
def test_a_callable_gets_its_bessel_coefficients_and_no_idle_harmonics(sharpness):
    f = PeriodicFunction.from_callable(
        lambda t: np.exp(sharpness * (np.cos(t) - 1)), 2 * np.pi, tolerance=4e-13
    )
    exact = iv(np.arange(400), sharpness) * np.exp(-sharpness)
    assert_allclose(f.truncate(399).coefficients, exact, atol=1e-13)
    assert f.harmonics <= np.sum(exact > 1e-16)


def test_a_harmonic_that_aliases_to_a_constant_is_still_found():
    f = PeriodicFunction.from_callable(lambda t: np.cos(2 * np.pi * 128 * t))
    assert f.harmonics == 128
    assert f.coefficients[128] == pytest.approx(0.5)


def test_callables_may_be_scalar_constant_or_batched():
    assert_allclose(PeriodicFunction.from_callable(math.cos, 2 * np.pi)(1.0), math.cos(1))
    assert PeriodicFunction.from_callable(lambda t: 3).coefficients.tolist() == [3]
    both = PeriodicFunction.from_callable(lambda t: [np.cos(t), np.sin(t)], 2 * np.pi)
    assert_allclose(both(1.0), [math.cos(1), math.sin(1)])


def test_a_function_that_is_not_periodic_warns():
    with pytest.warns(AccuracyWarning, match="smooth and has period 1"):
        PeriodicFunction.from_callable(np.cos, max_harmonics=256)


@pytest.mark.parametrize("points", [1, 2, 7, 8])
def test_samples_are_interpolated(points):
    values = np.random.default_rng(0).normal(size=(3, points))
    f = PeriodicFunction.from_samples(values, 4)
    assert_allclose(f(np.arange(points) * 4 / points), values, atol=1e-14)
    assert_allclose(f.samples(points), values, atol=1e-14)


@given(functions, functions)
def test_a_product_is_the_full_convolution(f, g):
    assert_allclose(two_sided(f * g), np.convolve(two_sided(f), two_sided(g)), atol=1e-12)


@given(functions, functions, st.floats(-10, 10))
def test_algebra_agrees_with_values(f, g, t):
    assert_allclose(
        (2 - f * (g + 1) / 4 - g**2)(t), 2 - f(t) * (g(t) + 1) / 4 - g(t) ** 2, atol=1e-9
    )
    assert_allclose(f.shift(0.7)(t), f(t + 0.7), atol=1e-10)
    assert_allclose(f.derivative()(t), (f(t + 1e-6) - f(t - 1e-6)) / 2e-6, atol=1e-5)


@given(functions)
def test_the_minimum_is_that_of_a_very_fine_grid(f):
    assert -1e-13 <= f.samples(2**17).min() - f.minimum() < 1e-5


def test_a_batch_behaves_like_its_members():
    f, g = random_function(1, 5, (4, 3)), random_function(2, 2, (3,))
    result = np.arange(3.0) * f * g + 1
    assert result.shape == (4, 3)
    assert_allclose(result[1, 2].coefficients, (2 * f[1, 2] * g[2] + 1).coefficients)
    assert result.minimum()[1, 2] == pytest.approx(result[1, 2].minimum())
    assert result(np.zeros((5, 2))).shape == (4, 3, 5, 2)


def test_a_row_does_not_depend_on_its_batch():
    coefficients = random_function(3, 7, (3000,)).coefficients
    values = to_grid(coefficients, 16)
    assert_array_equal(to_grid(coefficients[1234:1237], 16), values[1234:1237])
    assert_array_equal(to_coefficients(values[777], 7), to_coefficients(values, 7)[777])


def test_the_callers_arrays_are_neither_changed_nor_kept():
    given_values = np.array([1, 0.5j, 0.25])
    f = PeriodicFunction(given_values)
    samples = (f * f).samples(16)
    samples.flags.writeable = False
    assert PeriodicFunction.from_samples(samples).mean == pytest.approx(1.625)
    assert given_values.tolist() == [1, 0.5j, 0.25]
    given_values[0] = 9
    assert f.mean == 1
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(f)).coefficients[0] = 9


def test_threads_and_processes_get_the_same_products():
    inputs = [random_function(seed, seed % 90 + 1, (40,)) for seed in range(300)]
    expected = [(f * f).coefficients for f in inputs]
    with ThreadPoolExecutor(8) as threads:
        results = list(threads.map(operator.mul, inputs, inputs))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as processes:
        results[:5] = processes.map(operator.mul, inputs[:5], inputs[:5])
    for result, wanted in zip(results, expected, strict=True):
        assert_array_equal(result.coefficients, wanted)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: PeriodicFunction([1, np.nan]), "NaN"),
        (lambda: PeriodicFunction([1j]), "make it real"),
        (lambda: PeriodicFunction([]), "empty"),
        (lambda: PeriodicFunction("one"), "cannot be read"),
        (lambda: PeriodicFunction([1], period=0), "above zero"),
        (lambda: PeriodicFunction.from_samples([1j, 2]), "real numbers"),
        (lambda: PeriodicFunction([1], 1) + PeriodicFunction([1], 2), "periods 1 and 2 differ"),
        (lambda: PeriodicFunction([[1], [2]]) * np.ones(3), "do not match"),
        (lambda: PeriodicFunction([1]) / PeriodicFunction([1]), "from_callable"),
        (lambda: PeriodicFunction([1]).truncate(-1), "whole number"),
        (lambda: PeriodicFunction([1]).samples(10**12), "from 1 to 100,000,000"),
    ],
)
def test_bad_input_is_named(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
