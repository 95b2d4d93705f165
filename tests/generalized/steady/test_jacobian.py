import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from gmperiodic import GeneralizedJacobian, InputError, Model, load_model
from gmperiodic.generalized import flow

PAIR = {"X": "S(X) - G(X, Y)", "Y": "G(X, Y) - M(Y)"}
OMNIVORY = GeneralizedJacobian("intraguild-predation")
SAMPLE = dict(zip(OMNIVORY.ranges, [0.3, 0.6, 0.7, 0.45, 0.8, 0.25, 0.35], strict=True))


def same(found, expected):
    return sympy.simplify(found - expected) == 0


def same_spectrum(A, B):
    return np.allclose(np.poly(A), np.poly(B), rtol=1e-9, atol=1e-9)


def test_equation_32_of_yeakel():
    model = Model({"X": "S(X) - D(X) - F(X, Y)", "Y": "gamma*F(X, Y) - M(Y)"}, {"gamma": 0.5})
    jacobian = GeneralizedJacobian(model)
    names = "alpha_x alpha_y beta_x s_x d_x f_x f_y m_y"
    a_x, a_y, beta, s_x, d_x, f_x, f_y, m_y = sympy.symbols(names)
    expected = [
        *(a_x * (s_x - beta * d_x - (1 - beta) * f_x), -a_x * (1 - beta) * f_y),
        *(a_y * f_x, a_y * (f_y - m_y)),
    ]
    assert jacobian.parameters == tuple(names.split())
    assert all(map(same, jacobian.matrix, expected))
    assert r"\alpha_{y} \left(f_{y} - m_{y}\right)\end{pmatrix}" in jacobian.latex()
    assert "gamma has no effect" in " ".join(str(jacobian).split())


def test_equation_43_of_yeakel_comes_out_of_the_definitions():
    k_t, t_x = sympy.symbols("k_t t_x")
    t_y = 1 - t_x
    expected = {
        "g_x": k_t * t_x + t_y,
        "g_y": k_t * t_y - t_y,
        "h_x": k_t * t_x - t_x,
        "h_y": k_t * t_y + t_x,
        "k_x": k_t * t_x,
        "k_y": k_t * t_y,
    }
    assert all(same(OMNIVORY.elasticities[name], value) for name, value in expected.items())


def test_prey_switching_against_a_specific_model():
    definitions = {"T": "A(X) + B(Y)", "G": "A(X)/T*K(T)"}
    equations = {"X": "S(X) - G", "Y": "I(Y) - M(Y)"}
    found = GeneralizedJacobian(Model(equations, definitions=definitions)).elasticities
    specific = Model({"X": "X - X^2/(X^2 + 3*Y^1.5)*(X^2 + 3*Y^1.5)^0.4", "Y": "1 - Y"})
    values = {"a_x": 2, "b_y": 1.5, "k_t": 0.4, "t_x": 0.25}
    assert [float(found[name].subs(values)) for name in ("g_x", "g_y")] == pytest.approx(
        specific.elasticities([1, 1])[1:3]
    )


def test_known_functions_beside_unknown_ones():
    model = Model(
        {"X": "S(X) - tanh(X)*Y/(b + Y)", "Y": "tanh(X)*Y/(b + Y) - Y^p"}, {"b": 2, "p": [1, 2]}
    )
    jacobian = GeneralizedJacobian(model)
    g_x, g_y = 2 * 0.7 / np.sinh(2 * 0.7), 2 / (2 + 3)
    values = {"alpha_x": 1, "alpha_y": 1, "s_x": 0.5, "p": 1.5, "X_star": 0.7, "Y_star": 3}
    expected = np.array([[0.5 - g_x, -g_y], [g_x, g_y - 1.5]])
    assert jacobian.evaluate(**values) == pytest.approx(expected)
    assert np.array(jacobian.matrix.subs({**values, "b": 2}), float) == pytest.approx(expected)
    assert "X^{*}" in jacobian.latex()


def test_one_function_with_other_arguments_has_its_own_elasticities():
    model = Model({"x": "I - F(x, X)", "X": "I - F(X, x)"}, {"I": 1})
    assert len(set(GeneralizedJacobian(model).elasticities.values())) == 4


def test_a_steady_state_is_a_cycle_with_no_harmonics():
    values, structure = {**OMNIVORY.fixed, **SAMPLE}, OMNIVORY.model.structure
    scales, elasticities = (
        np.array([float(value.subs(values)) for value in found.values()])
        for found in (OMNIVORY.scales, OMNIVORY.elasticities)
    )
    products = flow.scale_products(structure, scales, elasticities)
    assert flow.flow(structure, scales, products) == pytest.approx(0)
    assert flow.linearization(structure, scales, products) == pytest.approx(
        OMNIVORY.evaluate(**SAMPLE)
    )


def test_values_broadcast():
    grid = OMNIVORY.evaluate(**{**SAMPLE, "r": [[0.1], [0.3]], "m_z": [1, 1.1, 2]})
    assert grid.shape == (2, 3, 3, 3)
    assert np.array_equal(grid[1, 1], OMNIVORY.evaluate(**SAMPLE))


FORMS = [
    "{a}^1.5",
    "{a}*{b}",
    "{a}*{b}/(0.7 + {a})",
    "tanh({a})*{b}^0.5",
    "exp(-{a})",
    "({a} + {b}^2)",
]


@st.composite
def balanced_models(draw):
    """A random model, with a constant gain and a cubic loss that make a random state steady."""
    names = ["X", "Y", "Z", "W"][: draw(st.integers(1, 4))]
    state = [draw(st.floats(0.2, 3)) for _ in names]
    equations = dict.fromkeys(names, "0")
    for _ in range(draw(st.integers(1, 5))):
        a, b = draw(st.sampled_from(names)), draw(st.sampled_from(names))
        term = draw(st.sampled_from(FORMS)).format(a=a, b=b)
        for name in sorted({a, b}):
            equations[name] += f" + {draw(st.sampled_from([-1.3, -0.4, 0.7, 2.1]))}*{term}"
    net = Model(equations).rhs(state).tolist()
    for name, x, excess in zip(names, state, net, strict=True):
        equations[name] += f" + {1 + max(-excess, 0)} - {(1 + max(excess, 0)) / x**3}*{name}^3"
    return Model(equations), state


@given(balanced_models())
def test_random_specific_models_keep_their_eigenvalues_there_and_back(drawn):
    model, state = drawn
    jacobian = GeneralizedJacobian(model)
    values = jacobian.parameters_at(state)
    assert same_spectrum(jacobian.evaluate(**values), model.jacobian(state))
    realized = jacobian.realize(state, **values)
    assert realized.rhs(state) == pytest.approx(0, abs=1e-9)
    assert realized.jacobian(state) == pytest.approx(model.jacobian(state), rel=1e-9, abs=1e-9)


def test_rosenzweig_macarthur_at_its_steady_state():
    jacobian = GeneralizedJacobian("rosenzweig-macarthur")
    expected = {"alpha_x": 1.5, "alpha_y": 0.5, "s_x": 2 / 3, "g_x": 0.5, "g_y": 1, "m_y": 1}
    assert jacobian.parameters_at({"X": 1, "Y": 3}) == pytest.approx(expected)
    realized = GeneralizedJacobian(Model(PAIR)).realize(**expected)
    assert GeneralizedJacobian(realized).parameters_at([1, 1]) == pytest.approx(expected)


def test_realizing_a_model_with_ties_and_definitions():
    realized = OMNIVORY.realize(**SAMPLE)
    assert realized.rhs([1, 1, 1]) == pytest.approx(0)
    assert realized.jacobian([1, 1, 1]) == pytest.approx(OMNIVORY.evaluate(**SAMPLE))


def derived(parameters=None, definitions=None, **equations):
    return GeneralizedJacobian(Model({**PAIR, **equations}, parameters, definitions=definitions))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: derived(Y="G(X, Y)"), "variable Y has no loss term"),
        (lambda: derived(Y="-M(Y)"), "variable Y has no gain term"),
        (
            lambda: derived({"beta_x": 1.2}, X="S(X) - X - G(X, Y)"),
            r"beta_x reaches 1\.2.*\[0, 1\]",
        ),
        (lambda: derived({"rho_x": [-1, 1]}, X="S(X) + 1 - G(X, Y)"), "rho_x reaches -1"),
        (lambda: derived({"alpha_x": -1}), "turnover rate alpha_x"),
        (lambda: derived({"s_x": [2, 1]}), "s_x has the empty range"),
        (lambda: derived({"s_x": [1, 1]}), "s_x has the empty range"),
        (lambda: derived({"s_x": "g_x", "g_x": "2*s_x"}), r"circular \(._x needs ._x needs"),
        (lambda: derived(None, {"T": "U + X", "U": "T*Y"}, X="S(T) - X"), "of [TU] is circular"),
        (lambda: derived({"sx": 1}), "'sx': did you mean 's_x'"),
        (lambda: derived({"s_x": "q"}), "s_x is tied to q, which is not defined"),
        (lambda: derived({"q": "2*s_x"}), "unused parameter 'q'"),
        (lambda: derived({"s_x": 2}, X="s_x*S(X) - X"), "equations use s_x"),
        (lambda: derived({"c": [-1, 1]}, X="c*S(X) - X"), "gain in part of its"),
        (lambda: derived(X="X*(A(X) - B(X)) - X^2"), "separate terms"),
        (lambda: OMNIVORY.evaluate(r=1), "No value is given for f_x"),
        (lambda: OMNIVORY.evaluate(**SAMPLE, alpha_y=1), "alpha_y is tied to r"),
        (lambda: OMNIVORY.evaluate(**SAMPLE, mz=1), "did you mean 'm_z'"),
        (lambda: OMNIVORY.evaluate(**SAMPLE, m_z=np.nan), "m_z is not finite"),
        (lambda: OMNIVORY.evaluate(**SAMPLE, m_z=[1, 2], k_z=[1, 2, 3]), "do not broadcast"),
        (lambda: OMNIVORY.evaluate(**{**SAMPLE, "delta": 2}), r"beta_x_d = delta reaches 2"),
        (lambda: OMNIVORY.realize(**SAMPLE, m_z=[1, 2]), "is an array"),
        (lambda: OMNIVORY.parameters_at([1, 1, 1]), "needs a specific model"),
        (lambda: GeneralizedJacobian(load_model("kuiper-rm")).parameters_at([1, 1]), "not steady"),
        (lambda: GeneralizedJacobian(load_model("kuiper-rm")).parameters_at([1, 0]), "Z is 0"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_text_is_no_value_of_a_parameter():
    with pytest.raises(InputError, match="r is not finite"):
        GeneralizedJacobian("spatial-predator-prey").evaluate(r="0.8", m_y=1.8, g_x=0.3)
