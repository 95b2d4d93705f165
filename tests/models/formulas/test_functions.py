"""Functions with arguments, comparisons and piecewise formulas."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gmperiodic as gm

FILE = """
unused = ["spare"]
processes = ["harvest", "decay"]

[equations]
X = "r*X*(1 - X/K) - harvest - decay"

[definitions]
harvest = "above(X, 1)*X"
decay = "above(X, 1)*X/2"

[functions]
"holling(X, K)" = "X/(K + X)"
"above(x, least)" = "piecewise(0, x < least, r*holling(x - least, 3))"

[parameters]
r = 2
K = 4
spare = "holling(r, 2)"

[start]
X = "K/10"
"""


def test_a_file_with_all_of_them(tmp_path):
    def rhs(_, X):
        return 2 * X * (1 - X / 4) - 3 * X * np.maximum(X - 1, 0) / (X + 2)

    (tmp_path / "model.toml").write_text(FILE)
    model, times = gm.load_model(tmp_path / "model.toml"), [0.5, 1, 3]
    expected = solve_ivp(rhs, (0, 3), [0.4], "DOP853", times, rtol=1e-12, atol=1e-14).y
    run = gm.simulate(model, times)
    assert run.states == pytest.approx(expected, rel=1e-7)
    assert (run["spare"][0], model.processes[1:]) == (0.5, ("harvest", "decay"))
    assert model.with_parameters(K=5).start == {"X": 0.5}
    assert gm.load_model(model.to_toml(tmp_path / "saved.toml")).to_dict() == model.to_dict()


def test_a_branch_that_is_not_taken_spoils_no_value_and_no_derivative():
    model = gm.Model({"X": "piecewise(sqrt(X - 2),X>2.5,X^2, 0<X<=1,log(-X),X<0)"})
    X = [[6, 0.5, -1, 2]]
    assert model.rhs(X)[0] == pytest.approx([2, 0.25, 0, np.nan], nan_ok=True)
    assert model.jacobian(X)[0, 0, :3] == pytest.approx([0.25, 1, -1])


@pytest.mark.parametrize("name", ["piecewise", "floor", "mod", "erf", "asin", "math", "time"])
def test_a_plain_name_is_free_for_a_parameter_and_an_undefined_function(name):
    assert gm.Model({"X": f"{name}*X"}, {name: 2}).rhs([3]) == [6]
    generalized = gm.Model({"X": f"S(X) - {name}(X, Y)", "Y": f"{name}(X, Y) - M(Y)"})
    assert generalized.is_generalized
    assert name in generalized.processes


@pytest.mark.parametrize(
    ("equation", "functions", "message"),
    [
        ("f(X, 1)", {"f(x)": "x"}, r"wrong number of arguments: write f\(x\)"),
        ("f(X)", {"f(x)": "g(x)", "g(x)": "f(x)"}, "is circular"),
        ("f(X)", {"f(x)": "x*y"}, "'y' is not defined"),
        ("f(X, X)", {"f(x, x)": "x"}, "has an argument twice"),
        ("X", {"f(x)": "x"}, "The function f is not used"),
        ("X", {"f": "1"}, "lacks its arguments"),
        ("exp(X)", {"exp(x)": "x"}, "exists already"),
        ("f(X)", {"f(x)": "__import__('os')"}, "is not allowed"),
        ("piecewise(X > 1)", {}, "piecewise has no condition"),
        ("piecewise(1,X>0,5)", {}, "ambiguous.*a space after a comma"),
    ],
)
def test_a_mistake_is_named(equation, functions, message):
    with pytest.raises(gm.InputError, match=message):
        gm.Model({"X": equation}, functions=functions)
