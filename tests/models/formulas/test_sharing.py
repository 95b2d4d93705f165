"""Definitions that build on each other, against the same recursion in plain Python."""

import math
import pickle

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

import gmperiodic as gm
from gmperiodic.models.formulas.calculus import log_derivative
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.model import source_of

STEP = "{0}*(c + {0})/(c + 0.01 + {0})"


def chain(length, first="X", step=STEP):
    return {"d0": first} | {f"d{k + 1}": step.format(f"d{k}") for k in range(length)}


def recursion(d, length, c=1.0):
    for _ in range(length):
        d = d * (c + d) / (c + 0.01 + d)
    return d


def chained(length):
    return gm.Model({"X": f"1 - d{length}"}, {"c": 1}, definitions=chain(length), start={"X": 1})


@pytest.mark.parametrize("length", [3, 8, 40, 600])
def test_a_chain_has_the_value_and_the_slopes_of_its_recursion(length):
    model = chained(length)
    assert model.rhs([7])[0] == pytest.approx(1 - recursion(7, length), rel=1e-12)
    by_X, by_c = recursion(7 + 1e-20j, length).imag, recursion(7, length, 1 + 1e-20j).imag
    assert model.jacobian([7])[0, 0] == pytest.approx(-by_X / 1e-20, rel=1e-11)
    assert model.parameter_derivative([7], "c")[0] == pytest.approx(-by_c / 1e-20, rel=1e-11)


@pytest.mark.parametrize(
    ("step", "plain"),
    [
        ("({0}/3)^0.3333333 + {0}", lambda d: (d / 3) ** 0.3333333 + d),
        ("{0}^{0}", lambda d: d**d),
        ("piecewise({0}/2, {0} > 1, 3*{0})", lambda d: d / 2 if d > 1 else 3 * d),
        ("1 - exp(-{0}) + log(1 + {0})/9", lambda d: 1 - math.exp(-d) + math.log(1 + d) / 9),
    ],
    ids=range(4),
)
def test_chains_of_other_operations(step, plain):
    expected = 0.5
    for _ in range(40):
        expected = plain(expected)
    model = gm.Model({"X": "d40"}, definitions=chain(40, step=step))
    assert model.rhs([0.5])[0] == pytest.approx(expected, rel=1e-12)


def test_a_chain_is_saved_and_simulated(tmp_path):
    model = gm.load_model(chained(40).to_toml(tmp_path / "chain.toml"))
    run = gm.simulate(model, [2])
    other = solve_ivp(lambda _, X: 1 - recursion(X, 40), (0, 2), [1.0], rtol=1e-11, atol=1e-13)
    assert run["X"][0] == pytest.approx(other.y[0, -1], rel=1e-8)
    assert run["d40"][0] == pytest.approx(recursion(run["X"][0], 40), rel=1e-12)


def test_a_cycle_is_found_through_a_chain(paper_cycle):
    same = chain(40, "X/(1 + X)", "sqrt({0}*(1 + {0})^2*{0})/(1 + {0})")  # Each equals the first.
    equations = {"X": "2*X*(1 - X/4) - d40*Y", "Y": "d40*Y - Y/2"}
    model = gm.Model(equations, definitions=same, start={"X": 1, "Y": 1})
    assert len(model.processes) == 3
    assert gm.find_cycle(model).period == pytest.approx(paper_cycle.period, rel=1e-8)


def test_totals_seasons_and_divisors_show_through_a_chain():
    definitions = chain(40, "S*(2 + sin(2*pi*t/7))/K") | {"flow": "d40 - I"}
    model = gm.Model(
        {"S": "-flow", "I": "d40 - I"},
        {"c": 1, "K": 2},
        definitions=definitions,
        start={"S": 1, "I": 2},
    )
    assert [str(total) for total in model.totals] == ["total = S + I = 3"]
    assert model.forcing_period == pytest.approx(7, rel=1e-12)
    with pytest.raises(gm.InputError, match="K is 0, and an equation divides by it"):
        model.with_parameters(K=0)


def test_parameters_may_form_a_chain():
    model = gm.Model({"X": "-d40*X"}, chain(40, "a") | {"a": 3, "c": 1}, start={"X": "d40"})
    assert model.rhs([1])[0] == pytest.approx(-recursion(3, 40), rel=1e-12)
    assert model.with_parameters(a=2).start["X"] == pytest.approx(recursion(2, 40), rel=1e-12)


def test_sympy_can_work_with_a_shared_formula():
    f, (X, c) = source_of(chained(40)).defined["d40"].value, sympy.symbols("X c")
    assert pickle.loads(pickle.dumps(f)) == f
    code = Evaluator.of([f.xreplace({c: 2 * X}), log_derivative(f, X)], (2,), [X, c])
    expected = recursion(3, 40, 6), 3 * recursion(3 + 1e-20j, 40).imag / 1e-20
    assert code([np.float64(3), np.float64(1)]) == pytest.approx(expected, rel=1e-12)


def test_a_shared_formula_is_printed_only_if_it_is_short():
    defined = source_of(chained(40)).defined
    printed = gm.Model({"X": str(defined["d4"].value)}, {"c": 1})
    assert printed.rhs([math.e])[0] == pytest.approx(recursion(math.e, 4), rel=1e-13)
    with pytest.raises(gm.InputError, match="build on each other too deeply"):
        str(defined["d40"].value)


def test_a_generalized_model_keeps_the_limit():
    with pytest.raises(gm.InputError, match="more than 10,000 numbers"):
        gm.Model({"X": "S(X) - d40"}, {"c": 1}, definitions=chain(40))
