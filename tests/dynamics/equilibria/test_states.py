import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm

PREDATOR_PREY = gm.Model(
    {"X": "r*X*(1 - X/K) - a*X*Y/(b + X)", "Y": "e*a*X*Y/(b + X) - m*Y"},
    {"r": 2, "K": 4, "a": 1, "b": 1, "e": 1, "m": 0.5},
)
COMPETITION = gm.Model(
    {
        "X": "X*(1 - X - a*Y - b*Z)",
        "Y": "Y*(1 - Y - c*Z - d*X)",
        "Z": "Z*(1 - Z - e*X - f*Y)",
    },
    dict.fromkeys("abcdef", 0.5),
)


def states(model):
    return np.array(sorted(tuple(one.state) for one in gm.find_steady_states(model)))


@settings(max_examples=12)
@given(*[st.integers(-9, 9)] * 3)
def test_the_units_do_not_matter(prey, predator, time):
    x, y, t = 10.0**prey, 10.0**predator, 10.0**time
    model = PREDATOR_PREY.with_parameters(r=2 * t, K=4 * x, a=t * x / y, b=x, e=y / x, m=t / 2)
    found = gm.find_steady_states(model)
    assert np.array([one.state for one in found]) / [x, y] == pytest.approx(
        np.array([[1, 3], [4, 0], [0, 0]]), rel=1e-11, abs=0
    )
    assert [one.is_interior for one in found] == [True, False, False]
    # The trace is 1/4 and the determinant 3/8.
    assert found[0].eigenvalues[0] / t == pytest.approx((1 + 1j * np.sqrt(23)) / 8)
    assert found[0].verdict == "unstable"


@settings(max_examples=12)
@given(st.integers(0, 1000))
def test_every_feasible_state_of_a_lotka_volterra_model_is_found(seed):
    a, b, c, d, e, f = values = np.random.default_rng(seed).uniform(0.1, 2, 6)
    matrix = np.array([[1, a, b], [d, 1, c], [e, f, 1]])
    expected = []
    for present in np.ndindex(2, 2, 2):
        alive, state = np.flatnonzero(present), np.zeros(3)
        state[alive] = np.linalg.solve(matrix[np.ix_(alive, alive)], np.ones(len(alive)))
        expected += [tuple(state)] * bool(state.min() >= 0)
    model = COMPETITION.with_parameters(dict(zip("abcdef", values, strict=True)))
    assert states(model) == pytest.approx(np.array(sorted(expected)), rel=1e-9, abs=0)


@pytest.mark.parametrize(("F", "count"), [(0.0758, 1), (0.0760, 3), (0.2407, 3), (0.2409, 1)])
def test_alternative_states_lie_between_the_published_folds(F, count):
    found = gm.find_steady_states(gm.load_model("kuiper-rms").with_parameters(F=F))
    assert sum(one.is_interior for one in found) == count


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"x": "y", "y": "(1 - x^2)*y - x"}, [[0, 0]]),
        ({"x": "y", "y": "x - x^3 - 0.3*y"}, [[-1, 0], [0, 0], [1, 0]]),
        ({"x": "y", "y": "-3e-9 - x - 0.7*y"}, [[-3e-9, 0]]),
        ({"x": "-5e9 - x"}, [[-5e9]]),
        (
            {"x": "10*(y - x)", "y": "28*x - y - x*z", "z": "x*y - 3*z"},
            [[-9, -9, 27], [0, 0, 0], [9, 9, 27]],
        ),
        ({"J": "3*A - J - J^2", "A": "J - A"}, [[0, 0], [2, 2]]),
        ({"N": "1 - N - N*P", "P": "4*N*P - P"}, [[0.25, 3], [1, 0]]),
        ({"X": "X*(X - 0.999)*(1 - X)"}, [[0], [0.999], [1]]),
    ],
)
def test_states_of_any_sign_and_on_any_boundary(equations, expected):
    assert states(gm.Model(equations)) == pytest.approx(np.array(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("model", "start"),
    [
        (PREDATOR_PREY.with_parameters(K=3), [1.1, 2]),
        (PREDATOR_PREY.with_parameters(K=1), [2, 0]),
        (gm.Model({"X": "X*(0.7 - 0.3*Y)", "Y": "Y*(0.9*X - 0.1)"}), [1, 1]),
        (gm.Model({"X": "2*X - 1 - X^2"}), [3]),
    ],
    ids=["hopf", "transcritical", "centre", "fold"],
)
def test_marginal_eigenvalues_are_undecided(model, start):
    assert gm.find_steady_state(model, start).verdict == "undecided"


def test_small_eigenvalues_are_decided():
    near_hopf = [PREDATOR_PREY.with_parameters(K=3 + gap) for gap in (-1e-8, 1e-8)]
    assert [gm.find_steady_state(model).verdict for model in near_hopf] == ["stable", "unstable"]
    assert gm.find_steady_state(gm.Model({"X": "1 - X", "Y": "1e-9*(X - Y)"})).verdict == "stable"


def test_the_start_picks_the_state():
    assert gm.find_steady_state(PREDATOR_PREY, {"X": 9, "Y": 0}).point == pytest.approx(
        {"X": 4, "Y": 0}
    )
    assert gm.find_steady_state(PREDATOR_PREY, [1e7, 1e-7]).state == pytest.approx([1, 3])
    poor = gm.find_steady_state(PREDATOR_PREY.with_parameters(K=0.5), [1, 1])
    assert (poor.point, poor.verdict) == (pytest.approx({"X": 0.5, "Y": 0}), "stable")
    assert "stable" in str(poor)


def test_a_continuum_is_reported_once_with_a_warning():
    with pytest.warns(gm.AccuracyWarning, match="continuum"):
        found = gm.find_steady_states(gm.Model({"A": "B - 2*A", "B": "(2*A - B)*(1 + A)/(2 + B)"}))
    (inside,) = [one for one in found if one.is_interior]
    assert inside.state[1] == pytest.approx(2 * inside.state[0])
    assert inside.verdict == "undecided"


@pytest.mark.parametrize(
    "equations", [{"X": "1 + X^2"}, {"A": "1 + B - A", "B": "A - B"}, {"X": "1 - X/(1 + X)"}]
)
def test_no_state_is_invented(equations):
    with pytest.raises(gm.SolveError, match="No steady state"):
        gm.find_steady_state(gm.Model(equations))


def test_a_generalized_model_is_refused():
    with pytest.raises(gm.InputError, match="undefined"):
        gm.find_steady_states(gm.Model({"X": "S(X) - D(X)"}))
