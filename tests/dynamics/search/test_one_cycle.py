"""One cycle from a start, against shooting references and closed forms."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp
from scipy.special import ellipk, ellipkm1

import gmperiodic as gm

REFERENCES = json.loads(Path(__file__).with_name("reference-cycles.json").read_text())
BY_NAME = {entry["name"]: entry for entry in REFERENCES}
TAU = 2 * np.pi
CIRCLE = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}


def catalog(name, **parameters):
    return gm.load_model(name).with_parameters(**parameters)


def rm(K):
    return catalog("rosenzweig-macarthur", K=K)


def van_der_pol(mu):
    return gm.Model({"x": "y", "y": "mu*(1 - x^2)*y - x"}, {"mu": mu})


def flow(model, start, duration, **options):
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-30, **options}
    return solve_ivp(lambda _, X: model.rhs(X), (0, duration), start, **options)


def assert_is(cycle, name, time_unit=1.0):
    entry, floquet = BY_NAME[name], cycle.floquet
    logs = np.array(entry["log_abs_multipliers"])
    sizes = np.maximum(1, np.abs(logs))
    assert cycle.period == pytest.approx(entry["period"] * time_unit, rel=1e-9, abs=0)
    # The references are printed to eleven digits.
    assert (np.abs(floquet.log_abs_multipliers - logs) <= floquet.errors + 1e-10 * sizes).all()
    assert floquet.relative_error < 1e-9
    assert np.cos(floquet.phases).tolist() == entry["signs"]
    assert cycle.verdict == ("stable" if logs[0] < 0 else "unstable")


@pytest.mark.parametrize("name", BY_NAME)
def test_references_from_on_and_near_them_with_and_without_a_period(name):
    entry = BY_NAME[name]
    model, point = gm.Model(entry["equations"], entry["parameters"]), np.array(entry["point"])
    assert_is(gm.find_cycle(model, point), name)
    assert_is(gm.find_cycle(model, point * 1.01), name)
    assert_is(gm.find_cycle(model, point, period=1.05 * entry["period"]), name)


@pytest.mark.parametrize("K", [3.001, 4, 50])
def test_from_the_models_own_start(K):
    assert_is(gm.find_cycle(rm(K)), f"rosenzweig-macarthur K={K}")


def test_states_solve_the_equations_between_the_mesh_points():
    cycle = gm.find_cycle(rm(10))
    times = np.linspace(0, cycle.period, 301)
    solved = flow(cycle.model, list(cycle.point.values()), cycle.period, t_eval=times)
    assert np.abs(np.log(cycle.states(times) / solved.y)).max() < 1e-10
    dense = cycle.states(np.linspace(0, cycle.period, 200_001))
    assert np.array(list(cycle.ranges.values())) == pytest.approx(
        np.column_stack([dense.min(axis=1), dense.max(axis=1)]), rel=1e-7
    )
    assert pickle.loads(pickle.dumps(cycle)).to_dict() == cycle.to_dict()


@pytest.mark.parametrize("turns", [2, 3])
def test_a_multiple_of_the_period_gives_the_least(turns):
    entry = BY_NAME["hastings-powell b1=2.3"]
    model = catalog("hastings-powell", b1=2.3)
    assert_is(gm.find_cycle(model, entry["point"], period=turns * entry["period"]), entry["name"])


def test_a_doubled_cycle_is_not_halved():
    cycle = gm.find_cycle(catalog("hastings-powell", b1=2.3))
    assert (cycle.verdict, round(cycle.period / 61.0867)) == ("stable", 2)
    start = list(cycle.point.values())
    assert flow(cycle.model, start, cycle.period).y[:, -1] == pytest.approx(start, rel=1e-9)
    assert gm.find_cycle(cycle.model, start).period == pytest.approx(cycle.period, rel=1e-10)


@settings(max_examples=4)
@given(*[st.sampled_from([1e-9, 1e9, 3.0])] * 3)
def test_units_do_not_matter(a, b, c):
    units = {"a": a, "b": b, "c": c}
    equations = {
        "X": "(2*X*(1 - X/(6*a)) - X*Y/b/(1 + X/a))/c",
        "Y": "(X/a*Y/(1 + X/a) - Y/2)/c",
    }
    assert_is(gm.find_cycle(gm.Model(equations, units), [a, b]), "rosenzweig-macarthur K=6", c)
    signed = gm.Model({"x": "a*y/b/c", "y": "((1 - (x/a)^2)*y - b*x/a)/c"}, units)
    assert gm.find_cycle(signed, [a, 0]).period / c == pytest.approx(6.663286859323, rel=1e-11)


def test_a_stiff_relaxation_cycle_follows_its_asymptotic_series():
    mu = 1000
    cycle = gm.find_cycle(van_der_pol(mu), [2, 0])
    # Dorodnitsyn's expansion of the period, and ∫ μ (1 − x²) dt along the two slow branches.
    series = (3 - 2 * math.log(2)) * mu + 7.01432 / mu ** (1 / 3) - 2 * math.log(mu) / (3 * mu)
    assert cycle.period == pytest.approx(series, abs=2e-3)
    slow = -(1.5 + 2 * math.log(2)) * mu**2
    assert cycle.floquet.log_abs_multipliers == pytest.approx([slow], rel=1e-3)
    assert cycle.floquet.relative_error < 1e-9


def test_several_very_fast_variables_leave_the_verdict_clear():
    model = gm.Model({**CIRCLE, "u": "1e6*(x - u) + 1e-9*v", "v": "3e6*(u - v)"})
    with pytest.warns(gm.AccuracyWarning, match="stiff"):
        floquet = gm.find_cycle(model, [1, 0, 1, 1]).floquet
    missed = np.abs(floquet.log_abs_multipliers + TAU * np.array([2, 1e6, 3e6]))
    assert (missed < floquet.errors).all()
    assert missed[0] < 1e-10
    assert floquet.errors[0] < 1e-6 * 2 * TAU  # On its own it would earn no warning.
    assert floquet.verdict == "stable"


def test_very_fast_followers_have_exact_multipliers():
    model = gm.Model({**CIRCLE, "u": "1e6*(x - u)", "v": "3e6*(u - v)"})
    logs = gm.find_cycle(model, [1, 0, 1, 1]).floquet.log_abs_multipliers
    assert logs == pytest.approx(-TAU * np.array([2, 1e6, 3e6]), rel=1e-11)


def test_a_crash_below_the_range_of_floats_is_no_extinction():
    cycle = gm.find_cycle(rm(500))

    def in_logs(_, z):
        X, Y = np.exp(np.minimum(z, 50))
        return [2 * (1 - X / 500) - Y / (1 + X), X / (1 + X) - 0.5]

    options = {"rtol": 1e-11, "atol": 1e-11, "max_step": 1, "events": lambda _, z: z[0]}
    times = solve_ivp(in_logs, (0, 3300), [0.1, 0], "LSODA", **options).t_events[0]
    assert cycle.period == pytest.approx(times[-1] - times[-3], rel=1e-8)
    assert cycle.ranges["X"][0] == 0
    assert cycle.verdict == "stable"


NEAR_LOOP = gm.Model({"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 + c)"}, {"c": 1e-4})


def near_loop_exactly(depth):
    """The period and ln λ of the level curve that lies this deep inside the loop."""
    cubic = np.polynomial.Polynomial([-2 * depth, 0, 1, -2 / 3])
    roots = np.array([-np.sqrt(2 * depth), np.sqrt(2 * depth), 1.5])
    for _ in range(8):  # A root finder's absolute error would spoil the two small ones.
        roots -= cubic(roots) / cubic.deriv()(roots)
    a, b, d = roots
    period = 4 * ellipkm1((b - a) / (d - a)) / np.sqrt(2 * (d - a) / 3)
    options = {"weight": "alg", "wvar": (0.5, 0.5), "epsabs": 1e-13, "epsrel": 1e-13}
    return period, -2 * quad(lambda x: np.sqrt(2 / 3 * (x - a)), b, d, **options)[0]


@pytest.mark.parametrize("depth", [1e-4, 1e-8])
def test_the_errors_hold_near_a_homoclinic_orbit(depth):
    period, log = near_loop_exactly(depth)
    cycle = gm.find_cycle(NEAR_LOOP.with_parameters(c=depth), [0.5, 0])
    assert abs(cycle.period - period) < cycle.period_error < 1e-8 * period
    assert abs(cycle.floquet.log_abs_multipliers[0] - log) < cycle.floquet.error < 1e-8


@pytest.mark.filterwarnings("ignore:The Floquet multipliers settled")
def test_the_errors_hold_from_many_starts_and_depths():
    random, shares = np.random.default_rng(0), []
    for depth in 10 ** random.uniform(-10, -5, 100):
        period, log = near_loop_exactly(depth)
        start = random.uniform([0.3, -0.1], [1.3, 0.1])
        cycle = gm.find_cycle(NEAR_LOOP.with_parameters(c=depth), start)
        assert abs(cycle.floquet.log_abs_multipliers[0] - log) < cycle.floquet.error
        shares.append(abs(cycle.period - period) / cycle.period_error)
    assert max(shares) < 1
    assert np.median(shares) > 0.01  # An estimate that is huge would be of no use.


def test_a_strongly_unstable_saddle_cycle():
    model = gm.Model({**CIRCLE, "z": "2*(z - x)"})
    cycle = gm.find_cycle(model, [1, 0, 0.81], period=6)
    assert cycle.floquet.log_abs_multipliers == pytest.approx([2 * TAU, -2 * TAU], abs=1e-10)


def test_a_period_picks_a_cycle_out_of_chaos():
    cycle = gm.find_cycle(gm.Model(LORENZ), [1, 1, 1], period=1.5)
    assert cycle.period == pytest.approx(1.558652210716, rel=1e-10)
    assert cycle.floquet.log_abs_multipliers.sum() == pytest.approx(-41 / 3 * cycle.period)


def test_neutral_cycles_pass_through_the_start_and_are_undecided():
    swing = gm.find_cycle(gm.Model({"x": "y", "y": "-sin(x)"}), [3, 0], period=33)
    assert swing.period == pytest.approx(4 * ellipk(np.sin(1.5) ** 2), rel=1e-11)
    cycle = gm.find_cycle(gm.Model({"X": "X - X*Y", "Y": "X*Y - Y"}), [30, 1])
    X, Y = cycle.states(cycle.times)
    assert X - np.log(X) + Y - np.log(Y) == pytest.approx(31 - np.log(30), rel=1e-11)
    assert cycle.verdict == swing.verdict == "undecided"


def test_a_conserved_total_is_kept():
    rates = {"P": "N*P/(0.5 + N) - 0.1*P - P*Z/(1 + P)", "Z": "0.5*P*Z/(1 + P) - 0.2*Z"}
    closed = gm.Model({"N": "0.1*P + 0.2*Z + 0.5*P*Z/(1 + P) - N*P/(0.5 + N)", **rates})
    cycle = gm.find_cycle(closed, [4, 1, 1])
    reduced = gm.find_cycle(gm.Model(rates, definitions={"N": "6 - P - Z"}), cycle.states(0)[1:])
    assert abs(cycle.period - reduced.period) < cycle.period_error < 1e-8 * cycle.period
    assert cycle.floquet.log_abs_multipliers == pytest.approx(
        [0, *reduced.floquet.log_abs_multipliers], abs=1e-9
    )
    assert (cycle.floquet.conserved.tolist(), cycle.verdict) == ([True, False], "stable")


def test_from_a_trajectory():
    name = "rosenzweig-macarthur K=4"
    cycle = gm.find_cycle(rm(4), trajectory=flow(rm(4), [1, 1], 60, rtol=1e-3))
    assert_is(cycle, name)
    times = np.linspace(0, 40, 90)
    noisy = cycle.states(times) * np.random.default_rng(0).lognormal(0, 0.05, (2, 90))
    assert_is(gm.find_cycle(rm(4), trajectory=(times, noisy.T)), name)


def test_from_a_steady_state_or_a_neighbouring_cycle():
    small = gm.find_cycle(rm(3.001), gm.find_steady_state(rm(3.001)))
    assert_is(small, "rosenzweig-macarthur K=3.001")
    assert_is(gm.find_cycle(rm(3.1), small), "rosenzweig-macarthur K=3.1")


def test_an_unstable_cycle_from_inside_it_or_by_its_period():
    model, name = catalog("tanh-response", K=4), "tanh response, inner cycle"
    assert_is(gm.find_cycle(model, [0.07, 0.7]), name)
    assert_is(gm.find_cycle(model, period=27), name)


def test_python_callables():
    processes = {
        "S": lambda X: X * (1 - X / 4),
        "G": lambda X, Y: 0.99 * math.tanh(1.48 * X) * Y,
        "M": lambda Y: Y / 10,
    }
    model = gm.Model.from_processes({"X": "S - G", "Y": "G - M"}, processes)
    assert_is(gm.find_cycle(model, [3, 1]), "tanh response, outer cycle")


def test_an_absent_species_adds_its_invasion_multiplier(paper_cycle):
    prey = "2*X*(1 - X/4) - X*Y/(1 + X)"
    equations = {"X": prey, "Y": "X*Y/(1 + X) - Y/2 - Y*Z/100", "Z": "Y*Z/100 - d*Z"}
    model, T = gm.Model(equations, {"d": 0.01}), paper_cycle.period
    food = paper_cycle.states(np.arange(512) * T / 512)[1].mean() / 100
    invaded = gm.find_cycle(model, [1, 1, 0]).floquet
    assert invaded.log_abs_multipliers == pytest.approx([T * (food - 0.01), -4.0366780208])
    with pytest.warns(gm.AccuracyWarning, match="extinction of Z"):
        rest = gm.find_cycle(model.with_parameters(d=0.2), [1, 1, 1])
    assert (rest.point["Z"], rest.verdict) == (0, "stable")


def test_an_empty_population_with_an_inflow_is_no_obstacle():
    model = gm.Model({**CIRCLE, "z": "x^2 - z"})
    assert gm.find_cycle(model, [1, 0, 0]).floquet.log_abs_multipliers == pytest.approx(
        [-TAU, -2 * TAU]
    )


def test_a_rate_with_a_kink():
    model = gm.Model({"x": "y", "y": "(1 - abs(x))*y - x"})
    cycle = gm.find_cycle(model, [1, 1])
    # By symmetry the cycle is two copies of a smooth half with x > 0.
    half, speed = gm.Model({"x": "y", "y": "(1 - x)*y - x"}), 2.0
    for _ in range(20):
        lap = flow(half, [0, speed], 3.6, atol=1e-14, events=lambda _, X: X[0])
        speed, period = -lap.y_events[0][-1, 1], 2 * lap.t_events[0][-1]
    assert abs(cycle.period - period) < cycle.period_error < 1e-9


@pytest.mark.parametrize(
    ("model", "start", "reason", "words"),
    [
        (lambda: rm(2.9), [1, 1], "steady-state", "X = 1, Y = 2.62069"),
        (lambda: rm(3), [1, 1], "steady-state", "Y = 2.66667"),
        (lambda: rm(3), [1.001, 8 / 3], "steady-state", "Y = 2.66667"),
        (lambda: rm(4), [1, 0], "steady-state", "X = 4, Y = 0"),
        (lambda: gm.Model({"X": "X - X*Y", "Y": "X*Y - Y"}), [1, 1], "steady-state", "X = 1"),
        (lambda: rm(0.8), [1, 1], "extinction", "extinction of Y"),
        (lambda: gm.Model({"X": "X*Y", "Y": "X*Y"}), [1, 1], "blow-up", "grows without bound"),
        (lambda: gm.Model({"x": "y", "y": "-log(x)"}), [5, 0], "blow-up", "defined at time 2.7"),
        (lambda: gm.Model(LORENZ), [1, 1, 1], "chaos", "exponent near 0.[89]"),
        (lambda: gm.Model({"X": "X - X^2"}), [2], "none-found", "one variable"),
    ],
)
def test_what_happens_instead_is_named(model, start, reason, words):
    with pytest.raises(gm.NoCycleError, match=words) as caught:
        gm.find_cycle(model(), start)
    assert caught.value.reason == reason


def test_a_torus_is_not_called_chaos():
    from gmperiodic.dynamics.integrate.integrator import Integrator
    from gmperiodic.dynamics.search.attractor import settle
    from gmperiodic.dynamics.system.system import System

    second = {"u": "u*(1 - u^2 - v^2) - sqrt(2)*v", "v": "v*(1 - u^2 - v^2) + sqrt(2)*u"}
    with pytest.raises(gm.NoCycleError, match="quasi-periodic") as caught:
        settle(
            Integrator.at(System.of(gm.Model(CIRCLE | second)), np.array([1.0, 0, 1, 0])),
            steps=1500,
        )
    assert caught.value.reason == "no-convergence"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": [0, 0]}, "starts at zero"),
        ({"start": [-1, 1]}, "not finite at the start"),
        ({"start": {"X": 1, "W": 1}}, "W"),
        ({"period": 0}, "above zero"),
        ({"period": math.nan}, "finite"),
        ({"trajectory": 3}, "pair of arrays"),
        ({"trajectory": (np.arange(9), np.ones((3, 9)))}, "shape"),
        ({"trajectory": (np.zeros(9), np.ones((2, 9)))}, "rising"),
        ({"start": [1, 1], "trajectory": 3}, "keep one"),
    ],
)
def test_bad_input(options, words):
    with pytest.raises(gm.InputError, match=words):
        gm.find_cycle(rm(4), **options)


def test_only_a_specific_model_has_cycles(paper_cycle):
    with pytest.raises(gm.InputError, match="not a Model"):
        gm.find_cycle({"X": "-X"})
    with pytest.raises(gm.InputError, match="undefined"):
        gm.find_cycles(gm.Model({"X": "S(X) - G(X, Y)", "Y": "G(X, Y) - M(Y)"}))
    with pytest.raises(gm.InputError, match="finite"):
        paper_cycle.states([math.nan])


def test_a_ratio_of_vanishing_densities_makes_no_false_cycle():
    # Past its heteroclinic loop the ratio-dependent model falls into the origin.
    model = gm.Model({"X": "X*(1 - X) - 1.7*X*Y/(X + Y)", "Y": "0.5*X*Y/(X + Y) - Y/4"})
    with pytest.raises(gm.NoCycleError, match="extinction of X and Y"):
        gm.find_cycle(model, [0.3, 0.2])


def test_a_heteroclinic_loop_names_every_species_that_crashes():
    pairs = zip("XYZ", "YZX", "ZXY", strict=True)
    model = gm.Model({a: f"{a}*(1 - {a} - 0.8*{b} - 1.3*{c})" for a, b, c in pairs})
    with pytest.raises(gm.NoCycleError, match="crashes of X, Y and Z deepen"):
        gm.find_cycle(model, [0.5, 0.2, 0.1])


@pytest.mark.parametrize(
    "invader",
    [{"J": "X*A - 30*J", "A": "J - 20*A"}, {"A": "X*A - 1e4*A"}],
    ids=["life stages", "one stage"],
)
def test_a_species_that_dies_out_at_once_leaves_the_cycle_of_the_rest(invader):
    pair = {"X": "2*X*(1 - X/4) - X*Y/(1 + X) - X*A", "Y": "X*Y/(1 + X) - Y/2"}
    model = gm.Model(pair | invader)
    with pytest.warns(gm.AccuracyWarning, match="cycle of the rest"):
        cycle = gm.find_cycle(model, [1] * len(model.variables))
    assert cycle.period == pytest.approx(13.553655615, rel=1e-9)


@pytest.mark.parametrize(("period", "size"), [(6, 0.5), (13.55, 0.05)])
def test_data_that_are_unlike_the_cycle_get_a_warning(period, size):
    times = np.linspace(0, 3 * period, 300)
    angles = 2 * np.pi * times / period
    data = [1 + size * np.cos(angles), 3 + size * np.sin(angles)]
    with pytest.warns(gm.AccuracyWarning, match="period 13.55, is unlike the data"):
        gm.find_cycle(rm(4), trajectory=(times, data))
