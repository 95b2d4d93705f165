import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gmperiodic.errors import AccuracyWarning, InputError
from gmperiodic.sampling.protocol import Description
from gmperiodic.studies.statistics.correlations import correlate
from gmperiodic.studies.statistics.intervals import correlation, share
from gmperiodic.studies.statistics.kernel import counts_of, moments_of
from gmperiodic.studies.statistics.summary import percent

SEEDS = st.integers(0, 2**32)
XY = Description("y", ("x",))


def columns(x, y, verdict=None):
    verdict = np.where(y < 0, 1, -1) if verdict is None else verdict
    return {"x": x, "y": y, "verdict": verdict.astype(np.int8)}


def merged(data, cuts):
    pieces = zip(*(np.split(column, cuts) for column in data.values()), strict=True)
    parts = [moments_of(dict(zip(data, piece, strict=True)), ["x"], "y") for piece in pieces]
    return sum(parts[1:], parts[0])


def pearson(x, y):
    return correlation(moments_of(columns(x, y, np.ones(len(x))), ["x"], "y")[0, 2])


@pytest.mark.core
@given(SEEDS, st.lists(st.integers(0, 300), max_size=6))
def test_merged_moments_equal_plain_sums_however_the_rows_are_cut(seed, cuts):
    rng = np.random.default_rng(seed)
    x, y, verdict = rng.normal(3, 2, 300), rng.exponential(size=300), rng.integers(-1, 2, 300)
    x[rng.integers(300)], y[rng.integers(300)] = np.nan, -np.inf
    sums = merged(columns(x, y, verdict), sorted(cuts)).central_sums()[0]
    for group in (-1, 0, 1):
        rows = (verdict == group) & np.isfinite(x + y)
        dx, dy = x[rows] - x[rows].mean(), y[rows] - y[rows].mean()
        plain = [[np.sum(dx**a * dy**b) * (a + b <= 4) for b in range(5)] for a in range(5)]
        np.testing.assert_allclose(sums[group + 1], plain, rtol=1e-11, atol=1e-9)


@pytest.mark.core
@given(SEEDS, st.integers(1, 50), st.integers(0, 5000))
def test_compiled_histograms_equal_numpys(seed, bins, size):
    rng = np.random.default_rng(seed)
    x = np.append(rng.normal(size=size), [-1.0, 1.5, np.nan, np.inf, -np.inf, 1e300])
    verdict = rng.integers(-1, 2, len(x))
    counts = counts_of(columns(x, x, verdict), {"x": (-1.0, 1.5)}, bins)[0]
    for group in (-1, 0, 1):
        mine = x[verdict == group]
        inside = np.histogram(mine, bins, (-1.0, 1.5))[0]
        assert list(counts[group + 1]) == [np.sum(mine < -1), *inside, np.sum(~(mine <= 1.5))]


@pytest.mark.core
@given(SEEDS, st.integers(0, 40))
def test_each_feature_has_its_own_moments_with_no_target(seed, size):
    rng = np.random.default_rng(seed)
    data = columns(*rng.normal(size=(size, 2)).T, rng.integers(-1, 2, size))
    data["x"][::5] = np.inf
    found = moments_of(data, ["x", "y"], None)
    for (k, group), count in np.ndenumerate(found.count):
        values = data["xy"[k]][(data["verdict"] == group - 1) & np.isfinite(data["xy"[k]])]
        deviations = values - values.sum() / max(count, 1)
        plain = [[np.sum(deviations**a), 0, 0, 0, 0] for a in range(5)]
        np.testing.assert_allclose(found.central_sums()[k, group], plain, rtol=1e-12, atol=1e-12)


@pytest.mark.core
@given(st.floats(), st.floats(), st.lists(st.floats(), max_size=20))
def test_any_range_counts_each_value_once(low, high, values):
    x = np.array([low, high, *values])
    counts = counts_of(columns(x, x, np.zeros(len(x))), {"x": (low, high)}, 7)[0]
    assert list(counts.sum(axis=1)) == [0, len(x), 0]


@pytest.mark.core
def test_columns_that_do_not_fit_are_refused():
    x, ranges = np.ones(9), {"x": (0, 2)}
    for attempt in (
        lambda: moments_of(columns(x[:8], x), ["x"], "y"),
        lambda: moments_of(columns(x, x[:8], x), ["x"], "y"),
        lambda: counts_of(columns(x[:8], x), ranges, 5),
        lambda: counts_of(columns(x, x, 2 * x), ranges, 5),
        lambda: counts_of(columns(x, x), ranges, 0),
    ):
        with pytest.raises(InputError):
            attempt()


def test_a_range_of_no_width_still_counts_every_value():
    x = np.array([0.0, 1.0, 1.0, 2.0])
    assert list(counts_of(columns(x, x), {"x": (1.0, 1.0)}, 2)[0, 0]) == [1, 0, 2, 1]


def test_a_large_offset_costs_no_digits():
    rng = np.random.default_rng(0)
    x, y = 1e9 + rng.normal(size=2000), rng.normal(size=2000)
    exact = [Fraction(value) for value in x]
    mean = sum(exact) / len(x)
    variance = float(sum((value - mean) ** 2 for value in exact) / (len(x) - 1))
    found = merged(columns(x, y, np.ones(len(x))), range(7, 2000, 41))[0, 2]
    assert found.variance == pytest.approx(variance, rel=1e-12)
    assert correlation(found).value == pytest.approx(np.corrcoef(x - 1e9, y)[0, 1], abs=1e-12)


def test_correlations_equal_numpys_and_leave_the_undecided_out_of_the_verdict():
    rng = np.random.default_rng(1)
    x = rng.normal(size=3000)
    y = x + rng.normal(size=3000)
    verdict = np.where(abs(y) < 0.3, 0, -np.sign(y))
    found = correlate(merged(columns(x, y, verdict), [1000]), XY, 3000)
    decided = verdict != 0
    assert found.exponent["x"].value == pytest.approx(np.corrcoef(x, y)[0, 1], abs=1e-13)
    assert found["x"] == pytest.approx(np.corrcoef(x[decided], verdict[decided])[0, 1], abs=1e-13)
    assert found.verdict["x"].count == decided.sum()
    fisher = stats.pearsonr(x, y).confidence_interval()
    assert (found.exponent["x"].low, found.exponent["x"].high) == pytest.approx(fisher, abs=2e-3)


def test_intervals_cover_where_fishers_fail():
    rng = np.random.default_rng(2)
    ours = fishers = 0
    for _ in range(400):
        # A shared random scale makes the tails heavy, and leaves the true correlation at 1/√2.
        x, noise = rng.normal(size=(2, 2000)) * rng.exponential(size=2000)
        found = pearson(x, x + noise)
        ours += found.low < 0.5**0.5 < found.high
        fishers += abs(math.atanh(found.value) - math.atanh(0.5**0.5)) < 1.96 / math.sqrt(1997)
    assert 0.92 < ours / 400 < 0.98
    assert fishers / 400 < 0.7


def test_an_outlier_that_makes_the_correlation_is_reported():
    x, y = np.random.default_rng(3).normal(size=(2, 5000))
    x[0] = y[0] = 1e3
    with pytest.warns(AccuracyWarning, match="few samples dominate a correlation of x"):
        found = correlate(merged(columns(x, y), []), XY, 5000)
    assert not found.exponent["x"].reliable
    assert "]*" in str(found)


def test_values_that_are_not_finite_are_left_out_with_a_warning():
    x, y = np.random.default_rng(4).normal(size=(2, 500))
    x[:2] = np.nan, 1e200
    with pytest.warns(AccuracyWarning, match="not finite are left out for x"):
        found = correlate(merged(columns(x, y), [100]), XY, 500).exponent["x"]
    assert found.count == 498
    assert found.value == pytest.approx(np.corrcoef(x[2:], y[2:])[0, 1], abs=1e-13)


@pytest.mark.parametrize("x", [np.full(99, 0.1), np.zeros(99), 0.1 + 2e-17 * (np.arange(99) % 3)])
def test_a_constant_has_no_correlation(x):
    found = correlate(merged(columns(x, np.linspace(-1, 1, 99)), [13, 50]), XY, 99)
    assert math.isnan(found["x"])
    assert math.isnan(found.exponent["x"].high)


def test_tiny_and_perfect_samples():
    x = np.array([0.0, 1.0, 3.0, 4.0, 9.0])
    assert all(math.isnan(pearson(x[:n], x[:n]).value) for n in (0, 1))
    few = pearson(x[:3], x[:3] ** 2)
    assert (few.low, few.high, few.reliable) == (-1, 1, False)
    perfect = pearson(x, -2 * x)
    assert -1 == perfect.low <= perfect.value < perfect.high < -0.999999


@pytest.mark.parametrize(("hits", "count"), [(0, 5), (5, 5), (1, 3), (37873, 63587)])
def test_shares_have_wilsons_interval(hits, count):
    found = share(hits, count)
    expected = stats.binomtest(hits, count).proportion_ci(method="wilson")
    assert (found.low, found.high) == pytest.approx(expected, abs=1e-14)


def test_a_rare_exception_is_not_rounded_away():
    shares = [0, 3e-7, 0.596, 0.999997, 1]
    assert list(map(percent, shares)) == ["0%", "0.000030%", "59.60%", "99.99970%", "100%"]
