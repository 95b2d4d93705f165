"""Runs with noise against distributions that are known in closed form."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import gmperiodic as gm
from gmperiodic.dynamics.integrate import noise_path

GOMPERTZ = gm.Model({"X": "-a*X*log(X)"}, {"a": 2}, start=[1])


def assert_mean(samples, expected):
    """Within five standard errors, which come from 50 long stretches."""
    means = [part.mean() for part in np.array_split(samples, 50)]
    error = np.std(means, ddof=1) / np.sqrt(50)
    assert abs(np.mean(means) - expected) < 5 * error < 0.08 * max(abs(expected), 0.1)


def states(model, noise, spacing, count=60_000):
    return gm.simulate(model, spacing * np.arange(count), noise=noise, seed=1).states[:, 200:]


@pytest.mark.core
@pytest.mark.parametrize("spacing", [0.2, 3])
def test_the_variance_and_the_autocorrelation_of_a_gompertz_population(spacing):
    (x,) = np.log(states(GOMPERTZ, {"X": 0.8}, spacing))
    assert_mean(x**2, 0.8**2 / 4)
    assert_mean(x[1:] * x[:-1], 0.8**2 / 4 * np.exp(-2 * spacing))


def test_a_logistic_population_under_strong_noise_has_a_gamma_distribution():
    (X,) = states(gm.Model({"X": "X*(1 - X)"}, start=[1]), {"X": 1}, 2)
    for quantile in (0.1, 0.5, 0.9):
        assert_mean(stats.gamma(2, scale=0.5).ppf(quantile) > X, quantile)


def test_a_variable_that_can_be_negative_gets_its_noise_added():
    (x,) = states(gm.Model({"x": "x - x^3 - 0.1"}, start=[0]), {"x": 1}, 2)
    moments = [quad(lambda x: x**k * np.exp(x * x - x**4 / 2 - x / 5), -5, 5)[0] for k in (0, 2)]  # noqa: B023
    assert_mean(x**2, moments[1] / moments[0])


def test_a_loop_through_quiet_variables_sets_the_step():
    model = gm.Model({"x": "-0.3*z", "y": "x - y", "z": "y - z"}, start=[0, 0, 0])
    variances = gm.fluctuations(model, {"x": 1}).variances.values()
    for row, variance in zip(states(model, {"x": 1}, 20, 20_000), variances, strict=True):
        assert_mean(row**2, variance)


@pytest.mark.core
def test_a_fast_follower_changes_nothing():
    slow = gm.Model({"X": "-2*X*log(X)"}, start=[1])
    stiff = gm.Model({"X": "-2*X*log(Y)", "Y": "1e7*(X - Y)"}, start=[1, 1])
    times = np.arange(0, 10, 0.002)  # So close together that both take just these steps.
    one, other = (gm.simulate(m, times, noise={"X": 0.3}, seed=4)["X"] for m in (slow, stiff))
    assert np.ptp(one) > 0.3
    assert other == pytest.approx(one, rel=1e-4)


@pytest.mark.core
def test_short_pulses_are_not_stepped_over():
    cull = "piecewise(1e4, mod(t - 0.3, 1) < 1e-4, 0)"
    model = gm.Model({"X": f"-X*log(X) - {cull}*X"}, start=[1])
    (x,) = np.log(states(model, {"X": 0.2}, 1, 20_000))
    mean = -np.exp(-0.7) / (1 - np.exp(-1))
    assert_mean(x, mean)
    assert_mean(((x - mean) / 0.2) ** 2, 0.5)


def test_a_pool_that_starts_empty_fills_and_one_without_an_inflow_is_named():
    model = gm.Model({"X": "X*(1 - X)", "Y": "X - Y", "Z": "Z*(1 - Z)"}, start=[1, 0, 0])
    with pytest.warns(gm.AccuracyWarning, match="Z stays at zero"):
        run = gm.simulate(model, 50, noise=dict.fromkeys("XYZ", 0.1), seed=1)
    assert (run.complete, run["Y"][1:].min() > 0, run["Z"].any()) == (True, True, False)
    assert len(run.times) > 1000


def test_extinction_and_blow_up_are_reported_as_without_noise():
    dying = gm.simulate(gm.Model({"X": "-X"}, start=[1]), 1000, noise={"X": 0.1}, seed=1)
    with pytest.warns(gm.AccuracyWarning, match="blows up"):
        soaring = gm.simulate(gm.Model({"X": "X^2"}, start=[1]), 9, noise={"X": 0.1}, seed=1)
    assert (dying.outcome, soaring.outcome) == ("extinction", "blow-up")


def test_noise_that_cannot_be_resolved_gets_a_warning(monkeypatch):
    monkeypatch.setattr(noise_path, "_MOST_STEPS", 2000)
    model = gm.Model({"X": "-X*log(X)", "Y": "-1e4*Y*log(Y)"}, start=[1, 1])
    with pytest.warns(gm.AccuracyWarning, match="fluctuations of Y are left out"):
        gm.simulate(model, 10, noise={"X": 0.1, "Y": 0.1}, seed=1)


def test_a_seed_repeats_a_run_whatever_the_size_of_its_batches(monkeypatch):
    first = gm.simulate(GOMPERTZ, 300, noise={"X": 0.1})
    monkeypatch.setattr("gmperiodic.dynamics.integrate.segmented_run._BATCH", 1000)
    again, other = (
        gm.simulate(GOMPERTZ, 300, noise={"X": 0.1}, seed=first.seed + k) for k in (0, 1)
    )
    assert again.to_dict() == first.to_dict() != other.to_dict()
    assert (first.model is GOMPERTZ, first.to_dict()["noise"]) == (True, {"X": 0.1})


def test_no_noise_is_the_plain_run():
    quiet = gm.simulate("rosenzweig-macarthur", 20, noise={"X": 0}, seed=1)
    assert quiet.to_dict() == gm.simulate("rosenzweig-macarthur", 20).to_dict()


def test_python_functions_take_noise_too():
    called = gm.Model.from_processes({"X": "-G"}, {"G": lambda X: 2 * X * np.log(X)}, start=[1])
    times = np.arange(0, 1, 0.002)
    one, other = (gm.simulate(m, times, noise={"X": 0.3}, seed=4) for m in (GOMPERTZ, called))
    assert other["X"] == pytest.approx(one["X"], rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": 0.1}, "by variable"),
        ({"noise": {"x": 0.1}}, "did you mean 'X'"),
        ({"noise": {"X": -1}}, "from 0"),
        ({"noise": {"X": np.nan}}, "finite"),
        ({"noise": {"X": 1}, "seed": -1}, "The seed"),
    ],
)
def test_bad_noise_is_refused(options, message):
    with pytest.raises(gm.InputError, match=message):
        gm.simulate(GOMPERTZ, 1, **options)


def test_the_command_takes_noise_and_a_seed(cli):
    words = "simulate rosenzweig-macarthur --until 20 --noise X=0.1 --seed 3 --json"
    expected = gm.simulate("rosenzweig-macarthur", 20, noise={"X": 0.1}, seed=3)
    data = cli(*words.split()).data
    assert (data["states"], data["seed"]) == (expected.to_dict()["states"], 3)
