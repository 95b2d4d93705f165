"""Published models on which a diagram can easily go wrong, against AUTO-07p and closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gmperiodic as gm

pytestmark = pytest.mark.filterwarnings("ignore::gmperiodic.AccuracyWarning")


def values(diagram, kind):
    return [one.value for one in diagram.bifurcations if one.kind == kind]


def count(diagram, kind):
    return sum(branch.kind == kind for branch in diagram.branches)


@pytest.mark.parametrize("waning", [0.1, 3.0])
def test_an_invader_brings_those_that_it_feeds(waning):
    equations = {"I": "b*(1 - I - R)*I - I", "R": f"I - {waning}*R"}
    diagram = gm.follow_branch(gm.Model(equations, {"b": 2}), "b", 0.5, 5)
    assert [(one.kind, one.value) for one in diagram.bifurcations] == [
        ("transcritical", pytest.approx(1))
    ]
    (endemic,) = (branch for branch in diagram.branches if not branch.absent)
    infected = (1 - 1 / endemic.values) / (1 + 1 / waning)
    assert endemic.ranges["I"][0] == pytest.approx(infected, abs=1e-12)
    assert (len(diagram.branches), diagram.complete) == (2, True)


def test_a_branch_stops_where_its_absent_species_gets_an_inflow():
    model = gm.Model({"X": "X*(1 - X - Y)", "Y": "max(0, p - 0.8) - Y"}, {"p": 0.1})
    start = gm.find_steady_state(model, [1, 0])
    diagram = gm.follow_branch(model, "p", 0, 1, start=start, search=False)
    assert diagram.branches[0].ends == ("range", "uncertified")
    assert 0.7 < diagram.branches[0].values.max() <= 0.8
    assert not diagram.complete
    assert "does not satisfy the equations" in diagram.notes[0]


def test_the_canards_of_the_oregonator_are_folds_and_no_homoclinic_limits():
    equations = {
        "x": "77.27*(y + x*(1 - 8.375e-6*x - y))",
        "y": "(f*z - (1 + x)*y)/77.27",
        "z": "0.161*(x - z)",
    }
    model = gm.Model(equations, {"f": 1}, start=[1, 2, 3])
    diagram = gm.follow_branch(model, "f", 0.3, 3, search=False, timeout=1e4)
    assert values(diagram, "fold-of-cycles") == pytest.approx([0.500572, 1.593773], abs=1e-6)
    assert (values(diagram, "homoclinic"), count(diagram, "cycle"), diagram.complete) == (
        [],
        1,
        True,
    )
    cycles = diagram.branches[1]
    nearest = cycles.solutions[np.abs(cycles.values - 1).argmin()]
    assert gm.find_cycle(model, nearest).period == pytest.approx(302.858044, abs=1e-6)


@pytest.mark.parametrize("high", [12, 200, 2000])
def test_the_folds_of_the_squid_axon_on_any_range(high):
    gates = {
        "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
        "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
        "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
    }
    voltage = {"V": "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)"}
    model = gm.Model(voltage | gates, {"I": 10}, start=[-65, 0.05, 0.6, 0.32])
    diagram = gm.follow_branch(model, "I", 0, high, search=False, doublings=0)
    assert values(diagram, "fold-of-cycles") == pytest.approx([6.26422, 7.84625, 7.92169], abs=1e-5)
    assert diagram.complete


def test_a_slow_hopf_point_beside_a_rate_a_trillion_times_as_fast():
    # u follows x at once, so the slow pair is p ± i but for 1e-12.
    equations = {
        "x": "p*u - y - x*(x^2 + y^2)",
        "y": "u + p*y - y*(x^2 + y^2)",
        "u": "1e12*(x - u)",
    }
    model = gm.Model(equations, {"p": -1e-3}, start=[0, 0, 0])
    steady = gm.find_steady_state(model)
    assert abs(steady.eigenvalues[0] - (-1e-3 + 1j)) < 2e-12
    assert (steady.verdict, steady.error < 1e-10) == ("stable", True)
    diagram = gm.follow_branch(model, "p", -1e-3, 1e-3, search=False, max_points=40)
    assert values(diagram, "hopf") == pytest.approx([0], abs=1e-11)


def test_each_branch_of_the_reactor_is_listed_once():
    equations = {
        "x": "-x + D*(1 - x)*exp(z)",
        "y": "-y + D*exp(z)*(1 - x - 0.04*y)",
        "z": "-2.55*z + 8*D*exp(z)*(1 - x + 0.04*y)",
    }
    diagram = gm.follow_branch(gm.Model(equations, {"D": 0.1}), "D", 0, 0.4)
    assert values(diagram, "hopf") == pytest.approx(
        [0.204185, 0.229839, 0.259958, 0.346209], abs=1e-6
    )
    assert values(diagram, "fold-of-cycles") == pytest.approx(
        [0.211903, 0.213697, 0.224962], abs=1e-6
    )
    assert (count(diagram, "steady"), count(diagram, "cycle"), diagram.complete) == (1, 2, True)


def test_a_torus_has_a_pair_on_the_unit_circle():
    # The trace is negative all along these cycles, so Liouville's formula rules a torus out.
    equations = {
        "E": "(-E + 1.4*log(1 + exp((3.07*u*x*E + I)/1.4)))/0.013",
        "x": "(1 - x)/0.2 - u*x*E",
        "u": "(0.3 - u)/1.5 + 0.3*(1 - u)*E",
    }
    model = gm.Model(equations, {"I": -2}, start=[0.24, 0.98, 0.37])
    diagram = gm.follow_branch(model, "I", -2, -1, search=False, doublings=0)
    assert values(diagram, "torus") == []
    assert values(diagram, "fold-of-cycles")[-1] == pytest.approx(-1.114411, abs=1e-6)
    for doubling in (one for one in diagram.bifurcations if one.kind == "period-doubling"):
        assert np.abs(doubling.solution.floquet.multipliers + 1).min() < 1e-3


def test_the_torus_on_the_asymmetric_cycles_of_a_circuit():
    equations = {
        "x": "(-(0.5 + nu)*x + 0.5*y - 0.328578*x^3 + 0.933578*(y - x)^3)/0.6",
        "y": "0.5*x + 0.1*y - z - 0.933578*(y - x)^3",
        "z": "y",
    }
    diagram = gm.follow_branch(gm.Model(equations, {"nu": -0.6}), "nu", -0.616, -0.55, doublings=0)
    assert values(diagram, "branch-point") == pytest.approx([-0.587029], abs=1e-6)
    assert values(diagram, "torus") == pytest.approx(2 * [-0.59165], abs=1e-5)
    assert values(diagram, "period-doubling") == pytest.approx(2 * [-0.614955], abs=1e-6)


@pytest.mark.parametrize("slope", [5.0, 1.2, 0.2])
def test_a_steady_branch_goes_on_through_a_kink(slope):
    model = gm.Model({"x": f"p - min(x, 1) - {slope}*max(x - 1, 0)"}, {"p": 0.5})
    (branch,) = gm.follow_branch(model, "p", 0.5, 2).branches
    assert branch.ends == ("range", "range")
    exact = np.minimum(branch.values, 1) + np.maximum(branch.values - 1, 0) / slope
    assert branch.ranges["x"][0] == pytest.approx(exact, rel=1e-11)
    assert len(branch.values) < 70


def test_a_branch_that_turns_back_at_a_kink_says_so():
    diagram = gm.follow_branch(gm.Model({"x": "p - abs(x - 2)"}, {"p": 0.5}), "p", -1, 1)
    (branch,) = diagram.branches
    assert sorted(branch.ranges["x"][0, [0, -1]]) == pytest.approx([1, 3])
    assert (diagram.bifurcations, diagram.complete) == ((), True)
    assert "jumps over the axis" in diagram.notes[0]


def test_the_law_of_the_minimum_switches_the_limiting_resource():
    equations = {"N": "N*(g - 0.25)", "A": "0.25*(S - A) - g*N", "B": "0.25*(3 - B) - g*N"}
    model = gm.Model(equations, {"S": 1}, definitions={"g": "min(A/(1 + A), B/(3 + B))"})
    diagram = gm.follow_branch(model, "S", 1, 6)
    (branch,) = (one for one in diagram.branches if not one.absent)
    assert branch.ranges["N"][0] == pytest.approx(np.minimum(branch.values - 1 / 3, 2), abs=1e-9)
    assert (branch.values[[0, -1]].tolist(), diagram.complete) == ([1, 6], True)


def test_outbreaks_grow_rare_without_end_at_the_threshold_of_invasion():
    incidence = "b*(1 - I - R)*I*(0.25 + 48*I)/(1 + 69*I^2)"
    model = gm.Model({"I": f"{incidence} - 0.8*I", "R": "0.8*I - 0.015*R"}, {"b": 6})
    diagram = gm.follow_branch(model, "b", 1, 12)
    (limit,) = (one for one in diagram.bifurcations if one.kind == "homoclinic")
    assert abs(limit.value - 0.8 / 0.25) < limit.error < 1e-6
    assert diagram.complete


@pytest.mark.parametrize(("K", "a"), [(4, 3), (6, 2.5)])
def test_cycles_end_where_their_linear_consumer_dies_out(K, a):
    equations = {
        "X": f"X*(1 - X/{K}) - {a}*X*Y/(1 + X) - X*Z",
        "Y": f"{a}*X*Y/(1 + X) - Y",
        "Z": "X*Z - d*Z",
    }
    diagram = gm.follow_branch(gm.Model(equations, {"d": 0.7}, start=[1, 1, 0]), "d", 0.3, 3)

    def rates(_, u):  # Without Z, in logarithms, and with the integral of X.
        X, Y = np.exp(u[:2])
        return 1 - X / K - a * Y / (1 + X), a * X / (1 + X) - 1, X

    def lap(_, u):
        return u[0]

    lap.direction = 1
    run = solve_ivp(rates, (0, 300), [0.1, 0, 0], "DOP853", events=lap, rtol=1e-11, atol=1e-12)
    mean = np.diff(run.y_events[0][-2:, 2])[0] / np.diff(run.t_events[0][-2:])[0]
    (cycles,) = (one for one in diagram.branches if one.ends[0] == "hopf" and not one.absent)
    assert cycles.ends[1] == "transcritical"
    assert cycles.values[-1] == pytest.approx(mean, abs=1e-5)
    assert values(diagram, "transcritical")[-1] == pytest.approx(mean, abs=1e-8)
    # The steady states of all three form a line at one value of d, which has no fold.
    assert (values(diagram, "fold"), diagram.complete) == ([], True)


@pytest.mark.parametrize("patches", [2, 3])
def test_predators_cannot_invade_one_patch_at_the_cost_of_another(patches):
    equations = {}
    for i in range(patches):
        arrivals = " + ".join(f"d*(Y{j} - Y{i})" for j in (i - 1, i + 1) if 0 <= j < patches)
        equations[f"X{i}"] = f"X{i}*(1 - X{i}/4 - Y{i})"
        equations[f"Y{i}"] = f"0.6*X{i}*Y{i} - Y{i} + {arrivals}"
    model = gm.Model(equations, {"d": 0.5})
    start = gm.find_steady_state(model, [4, 0] * patches)
    diagram = gm.follow_branch(model, "d", 0.1, 2, start=start, search=False)
    # Each mode of a row of patches grows at 1.4 less d times an eigenvalue of the Laplacian.
    thresholds = 1.4 / (2 - 2 * np.cos(np.pi * np.arange(patches - 1, 0, -1) / patches))
    assert values(diagram, "transcritical") == pytest.approx(thresholds, abs=1e-9)
    assert (len(diagram.branches), diagram.complete) == (1, True)
    assert "needs negative densities" in diagram.notes[0]


def test_a_branch_that_hardly_changes_over_a_narrow_range_is_no_loop():
    model = gm.Model({"X": "X*(K - X)"}, {"K": 1})
    diagram = gm.follow_branch(model, "K", 1, 1 + 1e-7)
    assert [branch.ends for branch in diagram.branches] == 2 * [("range", "range")]
