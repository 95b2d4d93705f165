import math
import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gmperiodic import GeneralizedJacobian, InputError, Model
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS


def value(text, X=0.5, **parameters):
    return Model({"X": text}, parameters).rhs([X])[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-X^2", -0.25),
        ("2^3^2 * X", 256),
        ("X**-2", 4),
        ("1/2/X - 3 - -1", -1),
        ("3 − 2×X² ÷ 4·X⁻¹", 2.75),
        ("ln(X) + sqrt(X) + pi", math.log(0.5) + math.sqrt(0.5) + math.pi),
        ("max(0,1 - X) + min(X, 0.1)", 0.6),
        ("1e300*X/1e299", 5),
    ],
)
def test_precedence_and_notation(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    "name", ["S", "I", "E", "N", "beta", "gamma", "lambda", "pi", "exp", "v1", "x0", "α", "bébé"]
)
def test_no_name_is_special(name):
    assert value(f"{name}*X", **{name: 3}) == 1.5
    assert Model({name: f"{name}^2"}).jacobian([3]).tolist() == [[6]]


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name[0] != "_"])
def test_each_derivative_against_differences(name):
    first = "1 + X^2" if name == "math.acosh" else "X^2"
    model = Model({"X": f"{name}({first}{', 0.7*X' * (FUNCTIONS[name].arity - 1)})"})
    X, h = np.array([[0.3, 0.9]]), 1e-6
    slopes = (model.rhs(X + h) - model.rhs(X - h)) / (2 * h)
    assert model.jacobian(X)[0] == pytest.approx(slopes, rel=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 - 2X", r"equation of X, at character 5, '2X'.*'2\*X'"),
        ("0,5*X", r"'0,5' is ambiguous: write 0\.5"),
        ("exp(0,5*X)", "ambiguous"),
        ("1 000*X", "two numbers"),
        ("X(1 - X)", r"X\*\(\.\.\.\)"),
        ("x", "'x' is not defined.*'X'"),
        ("XX", r"X\*X"),
        ("Exp(X)", "write exp"),
        ("exp(X, 2)", "one argument"),
        ("(X", "never closed"),
        ("X)", "never opened"),
        ("X +", "the text ends"),
        ("[X]", "round brackets"),
        ("X/(1 - 1)", "division by zero"),
        ("log(-1)*X", "not a finite real"),
        ("X.real", "not allowed"),
        ("__import__('os')", "not allowed"),
        ("X if X else 1", "lacks an operator"),
    ],
)
def test_a_message_gives_the_place_and_the_fix(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "exponent"),
        ("((X^999)^999)^999", "exponent"),
        ("(((9*X)^999)^999)^999", "exponent"),
        ("1e300*X*1e300", "range of a double"),
        ("exp(exp(exp(exp(9))))", "not a finite"),
        ("9" * 5000, "not a finite"),
        ("(" * 33 + "X" + ")" * 33, "32 levels"),
        ("X^" * 40 + "X", "32 levels"),
        ("X + " * 5001 + "X", "10,000"),
        ("*".join(f"(X + {k})" for k in range(101)), "100 factors"),
    ],
    ids=range(10),
)
def test_limits(text, message):
    with pytest.raises(InputError, match=message):
        value(text)


@pytest.mark.parametrize(
    ("formula", "message"),
    [("{0}*{0}", "exponent"), ("(" * 33 + "{0}" + ")" * 33, "32 levels"), ("9^{0}", "exponent")],
)
def test_definitions_do_not_get_round_the_limits(formula, message):
    chain = {f"d{k}": formula.format(f"d{k + 1}") for k in range(60)}
    with pytest.raises(InputError, match=message):
        Model({"X": "d0*X"}, definitions={**chain, "d60": "9" if "^" in formula else "X"})


@pytest.mark.parametrize("name", ["मृत्यु", "เหยื่อ", "x̄", "زاد\u200cولد"])
def test_a_name_may_hold_combining_marks(name):
    model = Model({f"{name}1": f"-{name}*{name}1"}, {name: 2})
    assert model.rhs([3]).tolist() == [-6]


def test_code_in_any_field_is_not_run(tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    for arguments in ([{"X": code}], [{code: "1"}], [{"X": "a"}, {"a": code}]):
        with pytest.raises(InputError):
            Model(*arguments)
    for harmless in ("exit(X)", "print(X)", "eval(X)"):
        with pytest.raises(InputError, match=r"undefined|not defined"):
            value(harmless)
    assert not list(tmp_path.iterdir())


PIECES = [*"X X a 0 1 9 .5 1e300 + - * / ^ ** ( ) , exp( log( sqrt( min( F( − ²".split(), " "]  # noqa: SIM905
_SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def formulas(leaves, signs, functions):
    def grow(inner):
        pairs = st.tuples(inner, st.sampled_from(signs), inner)
        return pairs | st.tuples(st.sampled_from(functions), inner)

    return st.recursive(st.sampled_from(leaves), grow, max_leaves=8)


def written(tree):
    if isinstance(tree, str):
        return tree
    if len(tree) == 2:
        return f"{tree[0]}({written(tree[1])})"
    return f"({written(tree[0])}) {tree[1]} ({written(tree[2])})"


def computed(tree, X):
    if isinstance(tree, str):
        return {"X": X, "a": 1.37}.get(tree) or float(tree)
    if len(tree) == 2:
        return getattr(np, tree[0])(computed(tree[1], X))
    return _SIGNS[tree[1]](np.complex128(computed(tree[0], X)), computed(tree[2], X))


@settings(max_examples=400)
@given(
    st.text(max_size=12)
    | st.lists(st.sampled_from(PIECES), max_size=10).map("".join)
    | formulas(["X", "a", "0", "-1", "0.5", "999", "1e300"], "+-*/^", [*FUNCTIONS, "F"]).map(
        written
    )
)
def test_any_text_gives_a_model_or_our_error(text):
    try:
        model = Model({"X": f"{text} - a*X^3"}, {"a": 2})
        if model.is_generalized:
            assert GeneralizedJacobian(model).matrix.shape == (1, 1)
        else:
            assert model.rhs([0.5]).dtype == model.per_capita_jacobian([0.5]).dtype == float
    except InputError as error:
        assert "\n" not in str(error)  # noqa: PT017


@settings(max_examples=100)
@given(formulas(["X", "a", "2", "0.3"], "+-*", ["sin", "cos", "tanh"]))
def test_values_and_slopes_equal_plain_arithmetic(tree):
    model = Model({"X": f"{written(tree)} + a"}, {"a": 1.37})
    expected = computed(tree, 0.7 + 1e-20j) + 1.37
    assert model.rhs([0.7])[0] == pytest.approx(expected.real, rel=1e-12, abs=1e-12)
    assert model.jacobian([0.7])[0, 0] == pytest.approx(expected.imag / 1e-20, rel=1e-10, abs=1e-12)
