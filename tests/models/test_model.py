import json
import pickle

import numpy as np
import pytest

from gmperiodic import GeneralizedJacobian, InputError, Model, load_model
from gmperiodic.generalized import flow
from gmperiodic.models.structure import PREDATOR_PREY

RM = load_model("rosenzweig-macarthur")
STATES = np.random.default_rng(0).uniform(0.2, 3, (2, 4, 3))


def differences(f, X, h=1e-6):
    steps = h * np.eye(len(X)).reshape(len(X), len(X), *[1] * (X.ndim - 1))
    return np.stack([(f(X + step) - f(X - step)) / (2 * h) for step in steps], axis=1)


def test_rosenzweig_macarthur_in_closed_form():
    X, Y = STATES
    one = np.ones_like(X)
    assert RM.structure == PREDATOR_PREY
    assert RM.stoichiometry.tolist() == [[1, -1, 0], [0, 1, -1]]
    assert np.allclose(RM.rates(STATES), [2 * X * (1 - X / 4), X * Y / (1 + X), Y / 2])
    assert np.allclose(RM.scales(STATES), [2 - X / 2, Y / (1 + X), X / (1 + X), one / 2])
    assert np.allclose(RM.elasticities(STATES), [(4 - 2 * X) / (4 - X), 1 / (1 + X), one, one])


@pytest.mark.parametrize("name", ["kuiper-rms", "kuiper-lv", "tanh-response", "power-holling-4"])
def test_the_methods_agree_with_each_other_and_with_differences(name):
    model, X = load_model(name), STATES
    scales, products = model.scales(X), model.scale_products(X)
    assert np.allclose(model.rhs(X), np.tensordot(model.stoichiometry, model.rates(X), 1))
    assert np.allclose(model.per_capita(X), model.rhs(X) / X)
    assert np.allclose(model.per_capita(X), flow.growth(model.structure, scales))
    assert np.allclose(model.jacobian(X), differences(model.rhs, X))
    assert np.allclose(model.rate_gradients(X), differences(model.rates, X))
    assert np.allclose(model.per_capita_jacobian(X), differences(model.per_capita, X) * X)
    assert np.allclose(
        products, flow.scale_products(model.structure, scales, model.elasticities(X))
    )
    assert np.allclose(
        model.per_capita_jacobian(X), flow.linearization(model.structure, scales, products)
    )
    for parameter, value in model.parameters.items():
        up, down = (model.with_parameters({parameter: value + h}).rhs(X) for h in (1e-6, -1e-6))
        assert np.allclose(model.parameter_derivative(X, parameter), (up - down) / 2e-6)
        per_capita = model.parameter_derivative(X, parameter, per_capita=True)
        assert np.allclose(per_capita * X, (up - down) / 2e-6)


@pytest.mark.parametrize(
    "response", ["tanh(2*X)", "(1 - exp(-2*X))", "log(1 + 2*X)", "2*X/(1 + X)"]
)
def test_accuracy_where_a_population_has_crashed(response):
    model = Model({"X": f"X - {response}*Y", "Y": f"{response}*Y - Y"})
    X = [1e-300, 3]
    assert model.per_capita(X) == pytest.approx([-5, -1], rel=1e-14)
    assert model.per_capita_jacobian(X) == pytest.approx(np.array([[0, -6], [0, 0]]), abs=1e-14)
    assert model.scales(X) == pytest.approx([1, 6, 2e-300, 1], rel=1e-14, abs=0)
    assert model.elasticities([1e-300, 1e-300]) == pytest.approx([1, 1, 1, 1], rel=1e-14)


def test_the_product_stays_finite_where_the_elasticity_does_not():
    assert np.isinf(RM.elasticities([4, 1])[0])
    assert RM.scale_products([4, 1])[0].tolist() == [-2, 0]


@pytest.mark.parametrize(
    ("X", "Y", "stoichiometry"),
    [
        ("2*(1 - X)", "-(X + Y)", [[1, 0], [0, -1]]),
        ("-X*Y", "a*Y*X", [[-1], [3]]),
        ("-X*Y/(a + X)", "X*Y/(1 + X/a)", [[-1], [3]]),
        ("Y*(1 - X)", "2*(X - 1)*Y", [[1], [-2]]),
        ("X - a*X", "Y - Y", [[-1], [0]]),
        ("(1 - a)*X", "X^2", [[-1, 0], [0, 1]]),
    ],
)
def test_terms_become_processes(X, Y, stoichiometry):
    model = Model({"X": X, "Y": Y}, {"a": 3} if "a" in X + Y else {})
    assert model.stoichiometry.tolist() == stoichiometry
    assert np.allclose(model.rhs(STATES), np.tensordot(stoichiometry, model.rates(STATES), 1))


def test_a_term_whose_constant_is_zero_leaves_the_structure():
    model = load_model("kuiper-rm").with_parameters(e=0)
    assert len(model.structure.terms) == len(model.scales([1, 1])) == 4


@pytest.mark.parametrize(
    ("equations", "start", "positive"),
    [
        ({"x": "1 - 4*x + x^2*y", "y": "3*x - x^2*y"}, None, [True, True]),
        ({"x": "y", "y": "(1 - x^2)*y - x"}, None, [False, False]),
        ({"x": "x*(1 - x) - 1e-20", "y": "x*y - y"}, None, [False, True]),
        ({"x": "-x*log(x)"}, None, [True]),
        ({"x": "x - x^3"}, [-2], [False]),
    ],
)
def test_which_variables_stay_positive(equations, start, positive):
    assert Model(equations, start=start).positive.tolist() == positive


def test_definitions_and_ties_follow_their_parameters():
    model = Model({"X": "g - m*X"}, {"a": 4, "m": "a/2"}, definitions={"g": "a*X^2"})
    assert model.processes == ("g", "F2")
    assert model.with_parameters(a="6").rhs([1]).tolist() == [3]
    assert model.with_parameters(a=6).with_parameters(m=1).rhs([1]).tolist() == [5]
    assert model.parameter_derivative([1], "a").tolist() == [0.5]
    assert model.rhs([1]).tolist() == [2]


@pytest.mark.parametrize(
    "copy",
    [
        lambda model: pickle.loads(pickle.dumps(model)),
        lambda model: Model(**json.loads(json.dumps(model.to_dict()))),
    ],
)
def test_copies(copy):
    model = RM.with_parameters(K=7)
    expected = model.jacobian(STATES)
    assert np.array_equal(copy(model).jacobian(STATES), expected)
    assert copy(model).to_dict() == model.to_dict()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: RM.with_parameters(k=5), "did you mean 'K'"),
        (lambda: RM.with_parameters(K=np.nan), "K is nan"),
        (lambda: RM.with_parameters(K=0), "divides by it"),
        (lambda: RM.with_parameters(m=-1), "m is -1"),
        (lambda: RM.with_parameters(K="4,5"), r"4\.5"),
        (lambda: RM.with_parameters(K=(1, 2)).rhs([1, 1]), "has a range"),
        (lambda: RM.with_parameters(K="big"), "'big' is not defined"),
        (lambda: RM.state({"X": 1}), "lacks Y"),
        (lambda: RM.state({"X": 1, "y": 1}), "did you mean 'Y'"),
        (lambda: RM.state([1, 2, 3]), "one number for each"),
        (lambda: RM.rhs(np.ones((3, 2))), "first axis"),
        (lambda: RM.rhs({"X": 1, "Y": 1}), "array of numbers"),
        (lambda: RM.parameter_derivative([1, 1], "X"), "Unknown parameter"),
        (lambda: Model("X' = X"), "pair names with values"),
        (lambda: Model({}), "0 equations"),
        (lambda: Model({"X": None}), "no formula"),
        (lambda: Model({"dX/dt": "X"}), "cannot be used"),
        (lambda: Model({"X": "X"}, {"X": 1}), "both the equations and the parameters"),
        (lambda: Model({"X": "X"}, {"r": 1}), "r is not used"),
        (lambda: Model({"X": "X"}, definitions={"g": "X"}), "g is not used"),
        (lambda: Model({"X": "a"}, {"a": "2*X"}), "move it to the definitions"),
        (lambda: Model({"X": "X/(a - 1)"}, {"a": 1}), "not finite"),
        (lambda: Model({"X": "X"}, diffusion={"X": -1}), "diffusion of X is -1"),
        (lambda: Model({"X": "tahn(X)"}).rhs([1]), "did you mean .*tanh"),
        (lambda: Model({"X": "S(X) - X"}).rhs([1]), "leaves S undefined"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_name_stays_text():
    model = Model({"X": "X"}, name="[bold]<b>x")
    assert "[bold]<b>x" in str(model)
    assert "&lt;b&gt;" in model._repr_html_()


def test_replacing_a_tie_drops_the_parameters_that_only_it_needed():
    ties = {"r": 2, "m": "r/life", "life": "2*half", "half": 3}
    model = Model({"X": "r - m*X"}, ties, nonnegative=["half"])
    assert model.with_parameters(m=4).rhs([1.0]) == [-2]
    assert model.with_parameters(m="half").parameters == {"r": 2, "half": 3}
    with pytest.raises(InputError, match="half is not used"):
        model.with_parameters(m=4, half=1)
    ties = {"alpha_x": [1, 2], "s_x": "alpha_x/chi", "chi": [1, 3]}
    general = Model({"X": "S(X) - D(X)"}, ties).with_parameters(s_x=1)
    assert GeneralizedJacobian(general).ranges == {"alpha_x": (1, 2), "d_x": (0, 2)}


@pytest.mark.parametrize(
    ("equation", "term"),
    [
        ("1 + log(a - 10) - X", "log(a - 10)"),
        ("1 - X - sqrt(a - 10)*X", "sqrt(a - 10)*X"),
        ("2*X + X/(a - 4) - X^2", "X/(a - 4)"),
    ],
)
def test_the_term_that_is_not_finite_is_the_one_named(equation, term):
    with pytest.raises(InputError) as refusal:
        Model({"X": equation}, {"a": 4})
    assert f"The term {term} is not finite" in str(refusal.value)
