import numpy as np
import pytest

from gmperiodic.studies.statistics.trends import TrendSums


def trends(columns, figure, risk=0.01):
    sums = TrendSums(dict.fromkeys(columns, (0, 3)))
    for part in np.array_split(np.arange(len(figure)), 4):
        sums.add({name: column[part] for name, column in columns.items()}, figure[part])
    return sums.trends(risk)


def test_slopes_and_humps_are_named_and_are_those_of_numpy():
    rng = np.random.default_rng(1)
    x = dict(zip(("none", "up", "hump", "down", "dip"), rng.uniform(0, 3, (5, 3000)), strict=True))
    y = x["up"] - 2 * x["down"] - (x["hump"] - 1.5) ** 2 + (x["dip"] - 1.5) ** 2
    y[::7] = np.nan
    found, known = trends(x, y), ~np.isnan(y)
    assert list(found)[:2] == ["down", "up"]
    assert [found[name].favours for name in x] == [None, "high", "middle", "low", "extreme"]
    for name, trend in found.items():
        assert trend.r.value == pytest.approx(np.corrcoef(x[name][known], y[known])[0, 1])
        means = [y[known & (x[name] // 1 == k)].mean() for k in range(3)]
        assert trend.thirds == pytest.approx(means)


def test_chance_is_named_no_more_often_than_the_risk():
    rng = np.random.default_rng(2)
    x = {f"x{k}": column for k, column in enumerate(rng.uniform(0, 3, (600, 400)))}
    found = trends(x, 1.0 * (rng.random(400) < 0.1), risk=0.1)
    assert 10 < sum(one.favours is not None for one in found.values()) < 60


def test_a_few_cases_or_a_constant_say_nothing_and_a_perfect_line_does():
    x = np.linspace(0, 3, 300)
    for y in (1.0 * (x > 2.96), np.ones(300), np.full(300, np.nan)):
        assert trends({"x": x}, y)["x"].favours is None
    assert trends({"x": x}, -x)["x"].favours == "low"


def test_a_third_with_few_models_has_no_mean():
    x = np.repeat([0.5, 1.5, 2.5], [100, 10, 9])
    assert trends({"x": x}, 2 * x)["x"].thirds == pytest.approx((1, 3, np.nan), nan_ok=True)
