"""The search for every cycle, on models whose cycles are known."""

import numpy as np
import pytest

import gmperiodic as gm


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
