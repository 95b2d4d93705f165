"""Conserved totals: finding them, and working at them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

import gmperiodic as gm

SIRS = {"S": "w*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - w*R"}
UPTAKE, GRAZING = "N*P/(0.5 + N)", "P*Z/(1 + P)"
NPZ = {
    "N": f"0.1*P + 0.2*Z + 0.5*{GRAZING} - {UPTAKE}",
    "P": f"{UPTAKE} - 0.1*P - {GRAZING}",
    "Z": f"0.5*{GRAZING} - 0.2*Z",
}


def sirs():
    return gm.Model(SIRS, {"b": 2, "g": 1, "w": 0.1}, start=[1, 0.01, 0])


@pytest.mark.parametrize(
    ("equations", "formulas"),
    [
        ({"A": "B - A", "B": "A - B"}, ["A + B"]),
        ({"A": "2*B - 2*A^2", "B": "A^2 - B"}, ["A + 2*B"]),
        ({"S": "(S + I)/9 - S/9 - S*I", "I": "S*I - I/9"}, ["S + I"]),
        ({"A": "B - A", "B": "A - B - 1e-14*B^2"}, []),
        ({"A": "B - A*(2 + sin(t))", "B": "A*(2 + sin(t)) - B"}, ["A + B"]),
        ({"X": "X - X*Y", "Y": "X*Y - Y"}, []),
    ],
)
def test_laws_are_read_from_the_equations(equations, formulas):
    assert [total.formula for total in gm.Model(equations).totals] == formulas


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_random_network_has_the_laws_of_its_stoichiometry(seed):
    random, names = np.random.default_rng(seed), "ABCDE"
    N = random.integers(-2, 3, (5, random.integers(2, 6)))
    rates = [f"{names[j]}^{j + 1}/(1 + A)" for j in range(N.shape[1])]
    rows = (" + ".join(f"({c})*{rate}" for c, rate in zip(row, rates, strict=True)) for row in N)
    totals = gm.Model(dict(zip(names, rows, strict=True))).totals
    laws = np.array([[one.weights.get(x, 0) for x in names] for one in totals]).reshape(-1, 5)
    assert len(laws) == null_space(N.T).shape[1]
    assert laws @ N == pytest.approx(0, abs=1e-10)


def test_the_model_prints_its_total():
    (total,) = sirs().totals
    assert (total.name, total.value) == ("total", pytest.approx(1.01))
    assert "S + I + R" in str(sirs())


def test_a_steady_state_has_the_total_of_the_start_and_is_judged_without_it():
    steady = gm.find_steady_state(sirs(), [1, 0.5, 0.5])
    assert steady.state == pytest.approx([0.5, 1.5 / 11, 15 / 11])
    assert (steady.verdict, steady.conserved.sum()) == ("stable", 1)


@pytest.mark.parametrize(("name", "threshold"), [("b", 1 / 1.01), ("total", 0.5)])
def test_the_threshold_of_a_closed_epidemic(name, threshold):
    diagram = gm.follow_branch(sirs(), name, 0.2, 3)
    assert [(one.kind, one.value) for one in diagram.bifurcations] == [
        ("transcritical", pytest.approx(threshold, rel=1e-9))
    ]
    assert diagram.complete


def test_a_closed_cycle_has_the_multipliers_of_the_full_equations():
    model = gm.Model(NPZ, start=[1, 0.5, 0.5])
    cycle = gm.find_cycle(model, [1.6, 0.5, 0.5])

    def variations(_, y):
        return np.append(model.rhs(y[:3]), model.jacobian(y[:3]) @ y[3:].reshape(3, 3))

    start = np.append(cycle.states(0.0), np.eye(3))
    end = solve_ivp(variations, (0, cycle.period), start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    logs = np.sort(np.log(np.abs(np.linalg.eigvals(end[3:].reshape(3, 3)))))[::-1]
    assert cycle.floquet.log_abs_multipliers == pytest.approx(logs[1:], abs=1e-5)
    assert (cycle.floquet.conserved.tolist(), cycle.verdict) == ([True, False], "stable")
    assert cycle.to_dict()["totals"] == {"N + P + Z": pytest.approx(2.6)}
    assert gm.validate(cycle).passed


def test_weights_may_depend_on_the_parameter_that_varies():
    # With e*X + Y = 3*e from the start, the consumer persists above e*3 = 1.
    model = gm.Model({"X": "Y/e - X*Y", "Y": "e*X*Y - Y"}, {"e": 1}, start=[3, 0])
    (point,) = gm.follow_branch(model, "e", 0.1, 2).bifurcations
    assert (point.kind, point.value) == ("transcritical", pytest.approx(1 / 3, rel=1e-9))
