"""A running total changes no result, and its gain follows from a balance."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import gmperiodic as gm

PAIR = {"X": "2*X*(1 - X/K) - X*Y/(1 + X)", "Y": "X*Y/(1 + X) - m*Y"}
PLAIN = gm.Model(PAIR, {"K": 4, "m": 0.5}, start=[1, 1])


def counting(**rates):
    """The totals come first, so that the other variables change their places."""
    return gm.Model(rates | PAIR, PLAIN.parameters, start=[0] * len(rates) + [1, 1])


EATEN = counting(eaten="X*Y/(1 + X)")


@pytest.fixture(scope="module")
def cycle():
    return gm.find_cycle(EATEN)


def test_the_cycle_is_that_without_the_total(cycle):
    assert (cycle.period, cycle.verdict) == (pytest.approx(13.553655615), "stable")
    assert cycle.floquet.log_abs_multipliers == pytest.approx([-4.036678])
    assert f"eaten gains {cycle.gains['eaten']:.10g} in each lap" in str(cycle)


def test_the_total_counts_on_from_lap_to_lap(cycle):
    times = np.array([0, 0.3, 1, 2.6]) * cycle.period
    options = {"method": "DOP853", "t_eval": times, "rtol": 1e-12, "atol": 1e-12}
    run = solve_ivp(lambda _, X: EATEN.rhs(X), times[[0, -1]], cycle.states(0.0), **options)
    assert cycle.states(times) == pytest.approx(run.y, abs=1e-8)
    assert cycle.gains == pytest.approx({"eaten": run.y[0, 2]}, abs=1e-8)


def test_a_total_may_have_a_threshold_of_its_own():
    cycle = gm.find_cycle(counting(outbreak="X > 2"))
    times = np.linspace(0, cycle.period, 200)
    above = cycle.states(times)[1] > 2
    ends = [
        (1 if above[k] else -1) * brentq(lambda t: cycle.states(t)[1] - 2, *times[k : k + 2])
        for k in np.flatnonzero(np.diff(above))
    ]
    assert cycle.gains["outbreak"] == pytest.approx(sum(ends) % cycle.period, abs=1e-9)


@settings(max_examples=6)
@given(st.floats(0, 1), st.floats(-5, -1))
def test_a_total_may_have_a_pulse_of_its_own(date, decades):
    """Between two times, X = 2 + sin(2πt) has a known integral."""
    equations = {"X": "2 + sin(2*pi*t) + 2*pi*cos(2*pi*t) - X", "C": "(mod(t - c, 1) < w)*X"}
    w = 10**decades
    cycle = gm.find_cycle(gm.Model(equations, {"c": date, "w": w}), [1, 0])
    waves = np.cos(2 * np.pi * np.array([date, date + w])) / (2 * np.pi)
    assert cycle.gains["C"] == pytest.approx(2 * w + waves[0] - waves[1], rel=1e-8)


def test_gains_are_those_of_the_long_run():
    model = counting(always="Y", late="(t > 50)*Y", discounted="exp(-t/20)*Y", waved="sin(t)^2*Y")
    for solution in gm.find_cycle(model), gm.find_steady_state(model):
        always, *others = solution.gains.values()
        assert others == pytest.approx([always, 0, np.nan], nan_ok=True)
        assert "waved has a rhythm of its own" in str(solution)


def test_the_cases_of_a_seasonal_epidemic_balance_its_recoveries():
    incidence = "1800*(1 + 0.02*cos(2*pi*t))*S*I"
    equations = {"S": f"0.02 - 0.02*S - {incidence}", "I": f"{incidence} - 100.02*I"}
    cycle = gm.find_cycle(gm.Model(equations | {"C": incidence}), [0.06, 2e-4, 0])
    assert cycle.floquet.log_abs_multipliers == pytest.approx([-0.18039338985023] * 2, abs=1e-9)
    infected = cycle.states(np.arange(64) / 64)[1].mean()
    assert cycle.gains["C"] == pytest.approx(100.02 * infected, rel=1e-9)


def test_steady_states_and_branches_report_gains():
    steady = gm.find_steady_state(EATEN)
    assert (steady.is_interior, steady.gains) == (True, pytest.approx({"eaten": 1.5}))
    assert steady.eigenvalues == pytest.approx(gm.find_steady_state(PLAIN).eigenvalues)
    (hopf,) = gm.follow_branch(EATEN, "K", 2, 4).bifurcations
    assert (hopf.value, hopf.solution.gains["eaten"]) == pytest.approx((3, 4 / 3))


def test_a_catch_is_set_aside_while_its_rate_is_zero():
    equations = PAIR | {"Y": PAIR["Y"] + " - h*Y", "catch": "h*Y"}
    model = gm.Model(equations, {**PLAIN.parameters, "h": 0}, start=[1, 1, 0])
    (hopf,) = gm.follow_branch(model, "h", 0, 0.2).bifurcations
    assert (hopf.value, hopf.solution.gains["catch"]) == pytest.approx((0.1, 0.3125))


def test_a_map_has_the_hopf_curve_without_the_total():
    diagram = gm.follow_curves(EATEN, {"K": (2, 4), "m": (0.45, 0.55)})
    (curve,) = diagram.curves
    K, m = curve.values.T
    assert K * (1 - m) == pytest.approx(1 + m)


def test_sensitivities_ignore_it(cycle):
    assert cycle.parameter_sensitivity()["K"].log_abs_multipliers == pytest.approx([-3.9798], 1e-4)
    ours, plain = (
        gm.structural_sensitivity(one, {"K": (2, 5)}, {"linear": "X*Y/(1 + X)"}, resolution=5)
        for one in (EATEN, PLAIN)
    )
    assert ours.states[1:] == pytest.approx(plain.states)
    for version, eigenvalues in plain.eigenvalues.items():
        assert ours.eigenvalues[version] == pytest.approx(eigenvalues)


def test_the_generalized_cycle_leaves_it_out(cycle):
    assert cycle.generalize().structure.variables == ("X", "Y")
    assert gm.validate(cycle).passed
    assert gm.recover_shape(cycle).log_multiplier == pytest.approx(-4.036678)


def test_a_study_draws_the_same_cycles():
    ours, plain = (gm.sample_cycles(one.with_parameters(K=(2, 6)), 8) for one in (EATEN, PLAIN))
    periods = plain.to_pandas()["period"].tolist()
    assert periods
    assert ours.to_pandas()["period"].tolist() == pytest.approx(periods)
    assert "The running total eaten is set aside." in ours.summary().notes


def test_figures_show_the_other_variables(cycle):
    run = gm.simulate(EATEN, 20)
    planes = gm.plots.phase_portrait(cycle), gm.plots.phase_plane(run), gm.plots.overview(cycle)[0]
    assert {(ax.get_xlabel(), ax.get_ylabel()) for ax in planes} == {("$X$", "$Y$")}
    assert "$X$ nullcline" in [line.get_label() for line in planes[1].lines]
    assert len(gm.plots.time_series(cycle).lines) == 2
    gm.plots.spectra(cycle)
    pyplot.close("all")


def test_a_generalized_model_names_the_total_that_it_cannot_have():
    model = gm.Model({"X": "S(X) - G(X, Y)", "Y": "G(X, Y) - M(Y)", "C": "G(X, Y)"})
    with pytest.raises(gm.InputError, match="C is a running total"):
        gm.sample_steady(model, 10)
