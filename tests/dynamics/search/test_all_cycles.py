"""The search for every cycle, on models whose cycles are known."""

import warnings

import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic._support import budget
from gmperiodic.dynamics.search import effort


def circles(growth):
    """r' = r g(r²), θ' = 1, whose cycle at a root s of g has ln λ = 4π s g'(s)."""
    return gm.Model({"x": "x*g - y", "y": "y*g + x"}, definitions={"s": "x^2 + y^2", "g": growth})


def catalog(name, **parameters):
    return gm.load_model(name).with_parameters(**parameters)


@pytest.mark.parametrize("roots", [(1, 4, 9), (1, 1.2, 1.4), (1, 1.01), (1e-18, 4e-18)], ids=str)
def test_nested_circles_innermost_first(roots):
    cycles = gm.find_cycles(circles("*".join(f"(1 - s/{root})" for root in roots)))
    assert [cycle.ranges["x"][1] ** 2 for cycle in cycles] == pytest.approx(roots, rel=1e-9, abs=0)
    for cycle, s in zip(cycles, roots, strict=True):
        log = -4 * np.pi * np.prod([1 - s / other for other in roots if other != s])
        assert abs(cycle.floquet.log_abs_multipliers[0] - log) < cycle.floquet.error < 1e-9


def test_both_cycles_of_the_tanh_response():
    periods = [cycle.period for cycle in gm.find_cycles(catalog("tanh-response", K=4))]
    assert periods == pytest.approx([27.608739915, 88.345217546], rel=1e-9)


@pytest.mark.parametrize("K", [2.64441, 10.116])
def test_pairs_just_inside_the_fold_and_the_hopf_point(K):
    cycles = gm.find_cycles(catalog("tanh-response", K=K))
    assert [cycle.verdict for cycle in cycles] == ["unstable", "stable"]


def test_a_cycle_round_three_steady_states():
    model = gm.Model({"x": "y", "y": "x - x^3 - y*(y^2/2 - x^2/2 + x^4/4 - 2)"})
    (cycle,) = gm.find_cycles(model)
    assert cycle.ranges["x"] == pytest.approx((-2, 2), rel=1e-10)


def test_a_semi_stable_cycle_is_undecided():
    with pytest.warns(gm.AccuracyWarning, match="settled only"):
        assert [cycle.verdict for cycle in gm.find_cycles(circles("(1 - s)^2"))] == ["undecided"]


@pytest.mark.parametrize("K", [0.8, 2.9, 3])
def test_no_cycle_up_to_the_hopf_point(K):
    assert gm.find_cycles(catalog("rosenzweig-macarthur", K=K)) == []


def test_one_neutral_cycle_stands_for_all():
    with pytest.warns(gm.AccuracyWarning, match="continuum"):
        (cycle,) = gm.find_cycles(gm.load_model("lotka-volterra"))
    assert cycle.verdict == "undecided"


def test_a_doubled_cycle_comes_with_its_parent():
    parent, doubled = gm.find_cycles(catalog("hastings-powell", b1=2.3))
    assert parent.period == pytest.approx(61.086689501, rel=1e-9)
    assert (parent.verdict, doubled.verdict) == ("unstable", "stable")


def test_without_any_start_the_stable_cycle_is_chosen():
    cycle = gm.find_cycle(circles("-(1 - s)*(1 - s/4)"))
    assert cycle.ranges["x"] == pytest.approx((-2, 2))


def test_a_cycle_round_a_stable_steady_state_is_found_beyond_the_plane():
    planar = gm.load_model("tanh-response").with_parameters(K=4).to_dict()
    model = gm.Model(planar["equations"] | {"W": "X - W"}, planar["parameters"])
    assert [cycle.period for cycle in gm.find_cycles(model)] == pytest.approx([88.345217546])


def test_countless_steady_states_are_not_all_searched():
    pendulum = gm.Model({"x": "y", "y": "0.5 - 0.1*y - sin(x)"}, start=[0, 5])
    with pytest.warns(gm.AccuracyWarning, match="Only 20 of"):
        assert gm.find_cycles(pendulum) == []


def test_prey_that_is_eaten_to_nothing_gives_no_cycle():
    equations = {"X": "X - 0.016*X^2 - 0.984*F", "Y": "0.72*(F - Y)"}
    model = gm.Model(equations, definitions={"F": "(0.24 + 0.76*X^0.05)^20*Y"})
    assert gm.find_cycles(model) == []
    with pytest.raises(gm.NoCycleError, match="where X reaches zero"):
        gm.find_cycle(model, [1.1, 1])


def test_a_search_that_is_cut_short_keeps_its_cycles_and_says_so(monkeypatch):
    model = circles("(1 - s)*(1 - s/4)*(1 - s/9)")
    before = budget.meter()[budget.WORK]
    assert len(gm.find_cycles(model)) == 3
    whole, counts = budget.meter()[budget.WORK] - before, set()
    for share in np.linspace(0.5, 0.99, 12):
        monkeypatch.setattr(effort, "EFFORT", effort.EFFORT._replace(work=0, least=share * whole))
        with warnings.catch_warnings(record=True, action="always") as said:
            found = gm.find_cycles(model)
        assert len(found) == 3 or "budget of work" in str(said[0].message)
        counts.add(len(found))
    assert counts & {1, 2}


def test_a_timeout_is_told():
    with pytest.warns(gm.AccuracyWarning, match="ran out of time"):
        assert gm.find_cycles(circles("1 - s"), timeout=1e-9) == []
    with pytest.raises(gm.NoCycleError, match="ran out of time") as caught:
        gm.find_cycle(circles("1 - s"), [2, 0], timeout=1e-9)
    assert caught.value.reason == "budget"


@pytest.mark.parametrize(("count", "chained"), [(50, False), (20, True)])
def test_each_follower_adds_its_own_decay(count, chained):
    rates = np.ones(count) if chained else 0.5 + 0.02 * np.arange(count)
    sources = ["Y", *(f"Z{i}" if chained else "Y" for i in range(count))]
    followers = {f"Z{i}": f"{sources[i]} - {rate:.2f}*Z{i}" for i, rate in enumerate(rates)}
    pair = {"X": "2*X*(1 - X/4) - X*Y/(1 + X)", "Y": "X*Y/(1 + X) - Y/2"}
    (cycle,) = gm.find_cycles(gm.Model(pair | followers))
    exact = [-4.0366780208, *(-13.553655615 * rates)]
    assert cycle.floquet.log_abs_multipliers == pytest.approx(exact, rel=1e-9)
    assert cycle.floquet.error < 1e-8


def test_a_burst_of_a_hundred_spikes():
    equations = {"x": "y - x^3 + 3*x^2 + 2 - z", "y": "1 - 5*x^2 - y", "z": "(4*(x + 1.6) - z)/1e4"}
    cycle = gm.find_cycle(gm.Model(equations), [-1.5, -10, 2])
    assert (cycle.period, cycle.verdict) == (pytest.approx(3140.17, abs=0.01), "stable")


@pytest.mark.parametrize(
    ("force", "others"),
    [
        ("(1 - x^2)*v - x + 0.1*cos(1.7*t)", "quasi-periodic"),
        ("7.5*cos(t) - 0.05*v - x^3", "chaotic"),
    ],
)
def test_a_list_of_cycles_tells_of_the_runs_that_reach_none(force, others):
    with pytest.warns(gm.AccuracyWarning, match=f"also has {others} trajectories"):
        assert gm.find_cycles(gm.Model({"x": "v", "v": force}, start=[2, 0.1]))
