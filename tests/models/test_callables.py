import math
import pickle

import numpy as np
import pytest

from gmperiodic import InputError, Model

EQUATIONS = {"X": "S - G", "Y": "e*G - M"}
PARAMETERS = {"K": 4, "e": 0.5}
WRITTEN = Model({"X": "X*(1 - X/K) - tanh(X)*Y", "Y": "e*tanh(X)*Y - Y/10"}, PARAMETERS)
STATES = np.array([[1e-200, 0.3, 2.0], [1.0, 1e-50, 5.0]])


def growth(X, K):
    return X * (1 - X / K)


def predation(X, Y):
    return np.tanh(X) * Y


def mortality(Y, rate=0.1):
    return rate * Y


def build(G=predation, **options):
    return Model.from_processes(
        EQUATIONS, {"S": growth, "G": G, "M": mortality}, PARAMETERS, **options
    )


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 1e-14),
        ({"G": lambda X, Y: math.tanh(X) * Y}, 1e-11),
        ({"G": lambda X, Y: np.tanh(np.abs(X)) * Y}, 1e-11),
        (
            {
                "G": lambda X, Y: math.tanh(X) * Y,
                "gradients": {"G": lambda X, Y: {"X": Y / math.cosh(X) ** 2, "Y": math.tanh(X)}},
            },
            1e-14,
        ),
    ],
    ids=["complex step", "scalars only", "not analytic", "given gradient"],
)
def test_callables_equal_the_equations(options, tolerance):
    model = build(**options)
    assert model.structure == WRITTEN.structure
    assert model.positive.all()
    for method in (
        "rhs",
        "jacobian",
        "per_capita",
        "per_capita_jacobian",
        "scales",
        "elasticities",
    ):
        found, expected = (getattr(m, method)(STATES) for m in (model, WRITTEN))
        assert found == pytest.approx(expected, rel=tolerance, abs=tolerance), method
    for name in PARAMETERS:
        found, expected = (m.parameter_derivative(STATES, name) for m in (model, WRITTEN))
        assert found == pytest.approx(expected, rel=tolerance)


def test_it_pickles_with_new_parameters():
    model = pickle.loads(pickle.dumps(build().with_parameters(K=9)))
    assert np.allclose(model.rhs(STATES), WRITTEN.with_parameters(K=9).rhs(STATES))


def test_a_process_may_be_constant():
    model = Model.from_processes({"X": "I - X"}, {"I": lambda: 2.0})
    assert model.rhs([[1, 5]]).tolist() == [[1, -3]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"G": lambda x, Y: x * Y}, "did you mean 'X'"),
        ({"G": 3}, "no named arguments"),
        ({"G": lambda X, Y: [X, Y]}, "process G fails"),
        ({"G": lambda X, Y: X.missing}, "AttributeError"),
        ({"gradients": {"G": lambda X, Y: {"X": Y}}}, "gradient of G by X differs"),
        ({"gradients": {"G": lambda X, Y: (X, Y)}}, "gradient of G fails"),
        ({"gradients": {"H": predation}}, "Unknown process"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        build(**options)
