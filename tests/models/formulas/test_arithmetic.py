import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.models.formulas.arithmetic import add, multiply, power

X = 1.3


def check(formula, size=1e-12):
    """The value against Python's, the slope against a complex step, and the symbols for size."""

    def python(x):
        names = {"X": x, "h": 0.333333333, "exp": np.exp, "log": np.log, "sqrt": np.sqrt}
        return eval(formula.replace("^", "**"), names)  # noqa: S307

    parameters = {"h": 0.333333333} if "h" in formula else {}
    model = gm.Model({"X": formula}, parameters)
    assert model.rhs([X])[0] == pytest.approx(python(X), rel=size)
    assert model.jacobian([X])[0, 0] == pytest.approx(python(X + 1e-30j).imag * 1e30, rel=size)
    matrix = gm.GeneralizedJacobian(gm.Model({"X": f"S(X) - X*({formula})"}, parameters)).matrix
    assert all(max(abs(n.p), n.q).bit_length() < 4000 for n in matrix.atoms(sympy.Rational))


@pytest.mark.parametrize(
    "formula",
    [
        "(X/250)^1.237",
        "(X/40)^0.333333333",
        "(X/40)^sqrt(2)",
        "(X/40)^h",
        "(X/40)^(h + 0.123456789)",
        "(0.025*X)^-0.333333333",
        "(40*X + 80)^0.123456789",
        "(2/(3*X + 6))^0.333333333",
        "((X/40)^0.333333333)^0.777777777",
        "(X/40)^0.333333333*(X/30)^0.777777777",
        "X^0.333333333/(40^0.333333333 + X^0.333333333)",
        "2.5^(X + 0.333333333)",
        "exp(0.333333333*log(X/40))",
        "exp(1.23456789*X)/(1 + exp(1.23456789*X))",
        "sqrt(X/123456789012345678901234567891)",
        "(1 + X/40)^999",
        "1.0001^5000*X",
    ],
)
def test_any_power_has_the_value_and_the_slope_that_doubles_give(formula):
    check(formula)


@given(st.floats(1e-3, 1e3), st.floats(0.1, 6), st.floats(0.1, 6))
def test_powers_with_all_the_digits_of_a_double(scale, inner, outer):
    check(f"(1 + (X/{scale!r})^{inner!r})^{outer!r}")


def test_a_steep_power_does_not_overflow_where_it_is_near_one():
    model = gm.Model({"X": "1 - (X/250)^200"})
    assert model.rhs([251.0])[0] == pytest.approx(1 - 1.004**200, rel=1e-12)


def test_short_fractions_stay_exact_and_long_ones_are_rounded():
    x = sympy.Symbol("x")
    assert power(x / 3, sympy.Integer(2)) == x**2 / 9
    fractions = [sympy.Rational(k + 1, k) for k in range(10**15, 10**15 + 2000, 2)]
    for result, expected in ((add(fractions), 1000), (multiply(fractions), math.exp(1e-12))):
        assert result.q.bit_length() < 4000
        assert float(result) == pytest.approx(expected, rel=1e-14)
