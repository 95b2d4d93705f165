"""Each kind of bifurcation, and each look-alike, on a model whose answer is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm

R2 = "(x^2 + y^2)"


def follow(equations, low, high, start=None, cycle_at=None, search=False):
    model = gm.Model(equations, {"p": low if cycle_at is None else cycle_at}, start=start)
    cycle = None if cycle_at is None else gm.find_cycle(model)
    diagram = gm.follow_branch(model, "p", low, high, start=cycle, search=search)
    assert diagram.complete
    return diagram


def turning(growth, speed="1"):
    return {"x": f"({growth})*x - ({speed})*y", "y": f"({speed})*x + ({growth})*y"}


def expect(diagram, *wanted):
    assert [one.kind for one in diagram.bifurcations] == [kind for kind, _ in wanted]
    for one, (_, value) in zip(diagram.bifurcations, wanted, strict=True):
        assert abs(one.value - value) <= one.error < 1e-6


def test_torus():
    second = {"u": f"({R2} - 0.5)*u - 0.37*v", "v": f"0.37*u + ({R2} - 0.5)*v"}
    diagram = follow(turning(f"p - {R2}") | second, -1, 1)
    expect(diagram, ("hopf", 0), ("torus", 0.5))
    branch = diagram.branches[1]
    p = branch.values
    exact = np.sort([-2 * p, p - 0.5, p - 0.5], axis=0)[::-1] * 2 * np.pi
    assert branch.exponents.real == pytest.approx(exact, abs=1e-9)
    assert branch.exponents[0, -1].imag == pytest.approx(0.37 * 2 * np.pi)


def test_period_doubling_on_a_moebius_band():
    # (u, v) turns half a turn a lap, and grows at the rates p − 1 and −1 in that turning frame.
    damping = "(p/2 - 1 - u^2 - v^2)"
    band = {
        "u": f"{damping}*u - v/2 + p/2*(x*u + y*v)",
        "v": f"{damping}*v + u/2 + p/2*(y*u - x*v)",
    }
    diagram = follow(turning(f"1 - {R2}") | band, 0.5, 2, [1, 0, 0.1, 0], cycle_at=0.6)
    expect(diagram, ("period-doubling", 1))
    doubled = diagram.branches[1]
    assert doubled.periods == pytest.approx(4 * np.pi)
    assert np.hypot(*doubled.solutions[-1].states(1.0)[2:]) == pytest.approx(1, abs=1e-7)


@settings(max_examples=5)
@given(st.floats(-3, -0.3), st.floats(0.01, 3))
def test_a_fold_of_cycles_is_found_whatever_the_range(low, high):
    diagram = follow(turning(f"p + {R2} - {R2}^2"), low, high)
    expect(diagram, ("fold-of-cycles", -0.25), ("hopf", 0))


def test_a_narrow_bubble_is_not_stepped_over_and_is_followed_once():
    diagram = follow(turning(f"1e-4 - (p - 0.3)^2 - {R2}"), -2, 2)
    expect(diagram, ("hopf", 0.29), ("hopf", 0.31))
    assert [branch.ends for branch in diagram.branches] == [("range", "range"), ("hopf", "hopf")]


def test_a_neutral_saddle_is_no_hopf_point():
    expect(follow({"x": "p*x + y - 1", "y": "x - 2"}, -1, 1))


def test_an_isola_is_followed_once_round():
    diagram = follow({"x": "1 - (x - 3)^2 - p^2"}, -2, 2, [4], search=True)
    expect(diagram, ("fold", -1), ("fold", 1))
    (branch,) = diagram.branches
    assert (branch.ends, branch.values[0]) == (("loop", "loop"), branch.values[-1])


def test_a_variable_may_change_sign_in_part_of_the_range():
    expect(follow({"x": "p - x^2"}, -1, 1, search=True), ("fold", 0))


def test_branches_that_cross_away_from_a_boundary():
    diagram = follow({"x": "(x - 1)*(p - x + 1)"}, -0.5, 0.5, [1])
    expect(diagram, ("transcritical", 0))
    assert len(diagram.branches) > 1


def test_a_fold_that_coincides_with_a_hopf_point():
    rossler = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - p)"}
    diagram = follow(rossler, 0.3, 1, [0.1, -0.4, 0.4])
    assert sorted(one.kind for one in diagram.bifurcations) == ["fold", "hopf"]
    assert [one.value for one in diagram.bifurcations] == pytest.approx([0.4, 0.4])


@pytest.mark.filterwarnings("ignore:The multipliers of [12] cycles")  # The last before the loops.
def test_lorenz():
    lorenz = {"x": "10*(y - x)", "y": "x*(p - z) - y", "z": "x*y - 8/3*z"}
    diagram = follow(lorenz, 0.5, 30, [8, 8, 20])
    mirrored = 2 * [("homoclinic", 13.9265574)] + 2 * [("hopf", 470 / 19)]
    expect(diagram, ("pitchfork", 1), *mirrored)


def test_a_homoclinic_orbit_with_a_closed_form():
    # The level set H = p of H = y²/2 − x²/2 + x³/3 attracts, and H = 0 is the saddle's loop.
    equations = {"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - p)"}
    diagram = follow(equations, -0.2, 0.1, [1, 0])
    expect(diagram, ("hopf", -1 / 6), ("homoclinic", 0))


def test_a_saddle_node_on_the_cycle():
    diagram = follow(turning(f"1 - {R2}", "p - x"), 0.5, 2, [1, 0], cycle_at=2)
    expect(diagram, ("homoclinic", 1))
    (branch,) = diagram.branches
    assert branch.periods == pytest.approx(2 * np.pi / np.sqrt(branch.values**2 - 1), rel=1e-8)


def test_a_canard_explosion_is_no_homoclinic_and_has_no_folds():
    diagram = follow({"x": "100*(y - x^3/3 + x)", "y": "p - x"}, 0.5, 1.5)
    expect(diagram, ("hopf", 1))
    assert diagram.branches[1].ends == ("hopf", "range")


def test_life_stages_invade_together():
    diagram = follow({"R": "p - R - R*A", "J": "2*R*A - 1.5*J", "A": "J - A"}, 0.1, 1, [1, 0, 0])
    expect(diagram, ("transcritical", 0.75))
    assert diagram.branches[1].solutions[-1].state == pytest.approx([0.75, 1 / 3, 1 / 3])


def test_a_species_invades_a_cycle():
    # On the unit circle the mean of x² is a half.
    equations = turning(f"1 - {R2}") | {"Z": "Z*(x^2 - p - Z)"}
    diagram = follow(equations, 0.2, 1, [1, 0, 0], cycle_at=0.9)
    expect(diagram, ("transcritical", 0.5))
    invaded = diagram.branches[1].solutions[-1]
    assert invaded.states(np.arange(64) / 64 * 2 * np.pi)[2].mean() == pytest.approx(0.3)


def test_a_linear_centre_has_no_bifurcations_of_cycles():
    diagram = follow(turning("p"), -1, 1)
    expect(diagram, ("hopf", 0))
    assert diagram.branches[1].ends == ("hopf", "neutral")


def test_a_state_that_runs_off_to_infinity():
    diagram = follow({"x": "1 - p*x"}, -1, 1, search=True)
    expect(diagram)
    assert diagram.branches[0].ends == ("unbounded", "range")


def test_a_response_with_a_kink():
    eaten = "Y*min(X, 1)/(0.4 + 2*X)"
    diagram = follow({"X": f"X*(1 - X/p) - {eaten}", "Y": f"{eaten} - 0.2*Y"}, 0.3, 1.3)
    expect(diagram, ("hopf", 7 / 15))
    assert diagram.branches[1].ranges["X"][1, -1] > 1.2


def test_a_branch_stops_where_the_model_is_undefined():
    model = gm.Model({"x": "sqrt(2 - x) + p - x"}, {"p": 0})
    with pytest.warns(gm.AccuracyWarning, match="no step converges"):
        diagram = gm.follow_branch(model, "p", 0, 3)
    assert diagram.branches[0].values.max() == pytest.approx(2, abs=1e-3)
    assert not diagram.complete


def test_the_neutral_cycles_of_may_and_leonard_are_no_extinction():
    ring = {"x": "x*(1 - x - p*y - 0.6*z)", "y": "y*(1 - y - p*z - 0.6*x)"}
    diagram = follow(ring | {"z": "z*(1 - z - p*x - 0.6*y)"}, 1.1, 2, [1, 1, 1])
    expect(diagram, ("hopf", 1.4))
    assert diagram.branches[1].ends == ("hopf", "neutral")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_signed_variables_do_not_matter(unit):
    diagram = follow(turning(f"p - {R2}/{unit}^2"), -1, 1)
    expect(diagram, ("hopf", 0))
    assert diagram.branches[1].ranges["x"][:, -1] / unit == pytest.approx([-1, 1], rel=1e-7)


def test_a_branch_point_where_a_cycle_loses_its_symmetry():
    # (u, v) has the eigenvalues −1 ± √(1 + p), and settles at u = v = ±√p.
    sideways = {"u": "v - u", "v": "(1 + p)*u - v - u^3"}
    diagram = follow(turning(f"1 - {R2}") | sideways, -0.5, 0.5, [1, 0, 0, 0], cycle_at=-0.4)
    expect(diagram, ("branch-point", 0))
    broken = [branch for branch in diagram.branches if branch.ends[0] == "branch-point"]
    lasts = sorted(branch.solutions[-1].point["u"] for branch in broken)
    assert (lasts, diagram.notes) == (pytest.approx([-(0.5**0.5), 0.5**0.5], rel=1e-9), ())


def test_a_state_that_exists_only_without_its_inflow_starts_no_branch():
    brusselator = {"X": "1 - (p + 1)*X + X^2*Y", "Y": "p*X - X^2*Y"}
    diagram = follow(brusselator, 0, 3, search=True)
    expect(diagram, ("hopf", 2))
    assert [branch.absent for branch in diagram.branches] == [(), ()]


def test_a_rate_that_the_range_switches_off_gives_no_invasion_and_no_continuum():
    diagram = follow({"X": "X*(1 - X - Y)", "Y": "p*Y*(1 - Y/X)"}, 0, 1, search=True)
    expect(diagram)
    assert ([branch.absent for branch in diagram.branches], diagram.notes) == ([(), ("Y",)], ())


def test_a_family_of_neutral_cycles_is_no_loop():
    diagram = follow({"x": "y", "y": "p*(1 - x^2)*y - x"}, -1, 1)
    expect(diagram, ("hopf", 0))
    assert diagram.branches[1].ranges["x"].max() < 10
    assert diagram.branches[1].ends == ("hopf", "neutral")
