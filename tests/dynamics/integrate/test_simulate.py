import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import gmperiodic as gm
from gmperiodic.dynamics.integrate import simulate as module

TIMES = np.linspace(0, 10, 24)


def after(t, delay):
    return np.maximum(t - delay, 0)


def close(found, exact, rtol=1e-8):
    np.testing.assert_allclose(found, exact, rtol=rtol, atol=0)


@pytest.mark.parametrize("times", [TIMES, TIMES[9:], [0, 0, 3, 3], [10], [0], 10])
def test_logistic_growth_at_any_times(times):
    run = gm.simulate(gm.Model({"X": "3*X*(1 - X)"}), times, [1e-9])
    close(run["X"], 1 / (1 + (1e9 - 1) * np.exp(-3 * run.times)))
    assert (run.outcome, run.complete) == ("finished", True)
    if np.ndim(times):
        assert run.times.tolist() == list(times)
    else:
        assert (run.times[0], run.times[-1]) == (0, 10)
        assert 0 < np.diff(run.times).min() <= np.diff(run.times).max() < 0.011


def test_the_first_output_is_exactly_the_start():
    run = gm.simulate("hastings-powell", 1, {"X": 0.1, "Y": 0.3, "Z": 7.7})
    assert run.states[:, 0].tolist() == [0.1, 0.3, 7.7]


@pytest.mark.parametrize("size", [1e-15, 1, 1e15])
@pytest.mark.parametrize("pace", [1e-6, 1e6])
def test_signed_variables_from_zero_are_right_in_any_units(size, pace):
    model = gm.Model({"x": "w*y", "y": "w*(c - x)"}, {"w": pace, "c": size})
    run = gm.simulate(model, TIMES / pace, [0, 0])
    assert np.abs(run.states / size - [1 - np.cos(TIMES), np.sin(TIMES)]).max() < 1e-8


def test_a_signed_variable_may_rest_at_zero_among_rounding():
    model = gm.Model({"x": "y", "y": "0.3 - 0.1*y - sin(x)"})
    assert np.abs(gm.simulate(model, 1e4, [math.asin(0.3), 0])["y"]).max() < 1e-10


def test_a_negative_start_can_take_a_population_through_zero():
    run = gm.simulate(gm.Model({"X": "-X", "Y": "X - Y"}), TIMES, [-1, 1])
    assert np.abs(run["Y"] - (1 - TIMES) * np.exp(-TIMES)).max() < 1e-8
    assert run.outcome == "finished"


def test_an_empty_chain_fills_with_every_link_right_to_its_own_size():
    equations = {"X0": "-X0"} | {f"X{i}": f"X{i - 1} - X{i}" for i in range(1, 20)}
    run = gm.simulate(gm.Model(equations), TIMES, np.eye(20)[0])
    close(run.states, [TIMES**i * np.exp(-TIMES) / math.factorial(i) for i in range(20)])


def test_powers_of_a_filling_population_stay_defined():
    model = gm.Model({"A": "1", "B": "A", "C": "B", "D": "C^2.5"})
    close(gm.simulate(model, TIMES, np.zeros(4))["D"], TIMES**8.5 / 8.5 / 6**2.5)


def test_an_absent_invader_stays_absent_in_a_stiff_run():
    model = gm.Model({"Y": "5*X*Y - Y", "X": "X*(1 - X) - X*Y", "Z": "1e6*(X - Z) - 1e7*Y*Z"})
    run = gm.simulate(model, 1000, [0, 0.1, 0])
    assert not run["Y"].any()
    assert (run.outcome, run.final["Z"]) == ("finished", pytest.approx(1))


@pytest.mark.parametrize("tolerance", [1e-13, 1e-10])
@pytest.mark.parametrize(
    ("rate", "exact"),
    [
        ("max(0, T - 5)", lambda s: s**2 / 2),
        ("(1 + sign(T - 5))/2 - X", lambda s: -np.expm1(-s)),
        ("1e-30*max(0, T - 5) + X", lambda s: 1e-30 * (np.expm1(s) - s)),
    ],
)
def test_an_inflow_may_begin_later(rate, exact, tolerance):
    run = gm.simulate(gm.Model({"T": "1", "X": rate}), TIMES, [0, 0], tolerance=tolerance)
    close(run["X"], exact(after(TIMES, 5)))


@pytest.mark.parametrize("rate", [10, 1000])
def test_an_inflow_revives_what_has_all_but_vanished(rate):
    model = gm.Model({"T": "1", "X": "(1 + sign(T - 5))/2 - k*X"}, {"k": rate})
    run = gm.simulate(model, [6, 10], [0, 1])
    close(run["X"], -np.expm1(-rate * (run.times - 5)) / rate)
    assert run.outcome == "finished"


def test_a_late_inflow_passes_through_a_fast_pool():
    model = gm.Model({"T": "1", "X": "1e3*(1 + sign(T - 1e4) - X)", "Y": "1e3*X - Y"})
    run = gm.simulate(model, 1e4 + np.array([5, 100]), [0, 0, 0])
    close(run["Y"], 2e3 * (1 - np.exp(1e4 - run.times) / 0.999), 1e-6)


@pytest.mark.parametrize("start", [0, 1e-300, 1e-30])
def test_an_inflow_that_stops_itself_at_once_is_resolved(start):
    run = gm.simulate(gm.Model({"X": "1/(1e-30 + X)"}), TIMES[1:], [start])
    close(run["X"], np.sqrt(2 * run.times))


def test_a_quiet_run_does_not_step_over_a_pulse():
    run = gm.simulate(gm.Model({"T": "1", "X": "max(0, 1 - abs(T - 50))"}), [100], [0, 0])
    close(run["X"], 1, 1e-7)


def test_robertsons_reactions_are_right_after_sixteen_decades():
    equations = {"A": "1e4*B*C - 0.04*A", "B": "0.04*A - 1e4*B*C - 3e7*B^2", "C": "3e7*B^2"}
    run = gm.simulate(gm.Model(equations), [1e11], [1, 0, 0])
    close(run.states[:, 0], [0.2083340149701255e-7, 0.8333360770334713e-13, 0.99999997917], 1e-6)


@pytest.mark.parametrize(("mu", "end"), [(1, 30), (300, 400)])
def test_van_der_pol_matches_scipy(mu, end):
    model, times = gm.Model({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": mu}), TIMES * end / 10
    exact = solve_ivp(
        lambda _, X: model.rhs(X), (0, end), [2, 0], "LSODA", times, rtol=1e-12, atol=1e-13
    )
    assert np.abs(gm.simulate(model, times, [2, 0]).states - exact.y).max() < 1e-6


def linear_terms(n):
    return [" + ".join(f"a{i}_{j}*X{j}" for j in range(n)) for i in range(n)]


def with_matrix(equations, A):
    parameters = {f"a{i}_{j}": value for (i, j), value in np.ndenumerate(A)}
    return gm.Model({f"X{i}": text for i, text in enumerate(equations)}, parameters)


@given(st.integers(1, 4), st.integers(0, 10**6))
def test_random_communities_match_scipy(n, seed):
    random = np.random.default_rng(seed)
    A = random.normal(size=(n, n))
    A = A - A.T - np.diag(random.uniform(0.1, 1, n))
    start = random.uniform(0.1, 2, n) * (random.random(n) < 0.8)
    model = with_matrix([f"X{i}*(1 + {row})" for i, row in enumerate(linear_terms(n))], A)
    exact = solve_ivp(
        lambda _, X: X * (1 + A @ X), (0, 10), start, "DOP853", TIMES, rtol=1e-12, atol=1e-100
    )
    close(gm.simulate(model, TIMES, start).states, exact.y, 1e-7)


@given(st.integers(1, 4), st.integers(0, 10**6), st.booleans())
def test_random_stiff_networks_match_the_matrix_exponential(n, seed, signed):
    random = np.random.default_rng(seed)
    A = 10 ** random.uniform(-2, 5, (n, n)) * (random.random((n, n)) < 0.7) * (1 - np.eye(n))
    A -= np.diag(A.sum(axis=0) + 0.1)
    A = np.where(np.eye(n, dtype=bool), A, -A) if signed else A
    start = np.eye(n)[0]
    run = gm.simulate(with_matrix(linear_terms(n), A), TIMES, start)
    assert np.abs(run.states.T - [expm(A * t) @ start for t in TIMES]).max() < 1e-8
    assert signed or run.states.min() >= 0


def test_python_functions_work():
    processes = {"G": lambda c: c, "M": lambda X: math.sqrt(X) ** 2}
    run = gm.simulate(gm.Model.from_processes({"X": "G - M"}, processes, {"c": 2}), TIMES, [0])
    close(run["X"], -2 * np.expm1(-TIMES))
    close(run["M"], run["X"])


@pytest.mark.parametrize(
    ("equations", "start", "outcome", "words"),
    [
        ({"X": "X^2"}, [1], "blow-up", "at t = 1, as X grows"),
        ({"X": "-1 - X^2"}, [0], "blow-up", "at t = 1.5708, as X falls"),
        ({"X": "exp(X)"}, [0], "blow-up", "at t = 1, as X grows"),
        ({"X": "100*X"}, [1], "blow-up", "at t = 6.9"),
        ({"X": "Y^2", "Y": "X^2"}, [1, 1], "blow-up", "at t = 1,"),
        ({"X": "-1", "Y": "sqrt(X)"}, [1, 0], "undefined", "at t = 1:"),
        ({"X": "1/(1 - X)"}, [0], "undefined", "at t = 0.5:"),
        ({"x": "-sign(x)"}, [-1], "stalled", "at t = 1"),
    ],
)
@pytest.mark.parametrize("times", [10, TIMES])
def test_a_run_that_ends_early_is_kept_and_explained(equations, start, outcome, words, times):
    with pytest.warns(gm.AccuracyWarning, match=words) as caught:
        run = gm.simulate(gm.Model(equations), times, start)
    assert (run.outcome, run.complete, run.message) == (outcome, False, str(caught[0].message))
    assert 0.4 < run.times[-1] < 10
    assert np.isfinite(run.states).all()


@pytest.mark.parametrize("times", [4, TIMES])
def test_a_run_goes_on_after_an_extinction_in_finite_time(times):
    run = gm.simulate(gm.Model({"X": "-sqrt(X)", "Y": "X"}), times, [1, 0])
    assert (run.outcome, run.complete, run.final["X"]) == ("extinction", True, 0)
    assert "X at t = 2." in run.message
    assert np.abs(run["Y"] - 2 / 3 * (1 - after(1, run.times / 2) ** 3)).max() < 1e-8


def test_decay_is_followed_until_it_counts_as_extinction():
    run = gm.simulate(gm.Model({"X": "-X"}), [600, 1e7], [1])
    close(run["X"], [math.exp(-600), 0])
    assert (run.outcome, "X at t = 644.724" in run.message) == ("extinction", True)


def test_a_population_returns_from_below_the_smallest_float():
    run = gm.simulate(gm.Model({"T": "1", "X": "(T - 50)*X"}), [50, 100], [0, 1])
    close(run["X"], [0, 1], 1e-6)
    assert run.outcome == "finished"


@pytest.mark.parametrize("end", [1400, 2000])
def test_life_stages_that_return_from_there_are_doubted(end):
    model = gm.Model({"J": "2*A*(1 + tanh(T - 900)) - 2*J", "A": "J - A", "T": "1"})
    with pytest.warns(gm.AccuracyWarning, match="recovers from below"):
        gm.simulate(model, end, [1, 1, 0])


@pytest.mark.parametrize("tolerance", [1e-13, 1e-10, 1e-4])
def test_chaos_warns(tolerance):
    lorenz = gm.Model({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"})
    with pytest.warns(gm.AccuracyWarning, match="depends on the tolerance"):
        run = gm.simulate(lorenz, 100, [1, 1, 1], tolerance=tolerance)
    assert (run.outcome, "chaos" in run.message) == ("finished", True)


def test_a_relaxation_cycle_does_not_warn_and_stays_positive():
    run = gm.simulate(gm.load_model("rosenzweig-macarthur").with_parameters(K=50), 1000)
    assert 0 < run.states.min() < 1e-30


def test_a_long_run_is_thinned(monkeypatch):
    monkeypatch.setattr(module, "_MOST_TIMES", 1000)
    run = gm.simulate(gm.Model({"x": "y", "y": "-x"}), 20_000, [1, 0])
    assert 500 <= len(run.times) <= 1000
    assert (run.times[-1], np.diff(run.times).max() < 80) == (20_000, True)
    assert np.abs(run["x"] - np.cos(run.times)).max() < 1e-6


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"model": "rosenzweig"}, "did you mean"),
        ({"model": "predator-prey"}, "needs a specific model"),
        ({"model": 3}, "is not a Model"),
        ({"model": gm.Model({"X": "-X"})}, "has no start"),
        ({"model": gm.Model({"X": "1/X"}), "start": [0]}, "not finite at the start"),
        ({"start": {"X": 1}}, "lacks Y"),
        ({"start": [1, np.nan]}, "finite number"),
        ({"times": 1e300}, "other units"),
        ({"tolerance": 1}, "from 1e-13 to 1e-4"),
        *(({"times": end}, "The end time") for end in (0, -1, np.inf, None, True, "long")),
        *(({"times": times}, "no list") for times in ([], [[1]], [0, np.nan], ["a"], [1j])),
        *(({"times": times}, "rising times from 0") for times in ([-1, 0], [2, 1])),
    ],
)
def test_bad_input_names_the_cause(changes, words):
    with pytest.raises(gm.InputError, match=words):
        gm.simulate(**{"model": "rosenzweig-macarthur", "times": 1} | changes)


def test_a_start_may_be_too_small_to_have_an_inverse():
    run = gm.simulate(gm.Model({"x": "y", "y": "-x"}), [1], [1e-310, 0])
    close(run.states[:, 0], 1e-310 * np.array([np.cos(1), -np.sin(1)]), rtol=1e-6)
