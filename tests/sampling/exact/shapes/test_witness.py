import dataclasses
import pickle
import runpy

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import gmperiodic as gm
from gmperiodic.sampling.exact.shapes.rate_curve import RateCurve


@pytest.fixture(scope="module")
def study():
    return gm.sample(6, method="exact", seed=1, workers=1)


@pytest.fixture(scope="module")
def witness(worked):
    return dataclasses.replace(worked, prey_level=300, efficiency=0.1).witness()


@pytest.mark.parametrize("row", range(6))
def test_solve_ivp_closes_the_cycle_and_finds_its_multiplier(study, row):
    witness = study.witness(row)

    def rhs(_, z):
        X, deviations = np.exp(z[:2]), z[2:].reshape(2, 2)
        return np.append(witness.per_capita(X), witness.per_capita_jacobian(X) @ deviations)

    start = np.log([witness.point["X"], witness.point["Y"]])
    end = solve_ivp(rhs, (0, 1), [*start, 1, 0, 0, 1], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    assert end[:2] == pytest.approx(start, abs=1e-7)
    log_multiplier = np.linalg.slogdet(end[2:].reshape(2, 2))[1]
    assert log_multiplier == pytest.approx(study.row(row)["log_multiplier"], abs=1e-7)
    assert (witness.period, witness.log_multiplier) == pytest.approx((1, log_multiplier), abs=1e-7)


def test_the_model_is_made_of_its_growth_response_and_mortality(witness):
    X, Y = states = np.array([[1e-3, 200, 500, 1e5], [1, 20, 300, 4]])
    S, g = witness.growth(X), witness.response(X)
    wanted = [S - g * Y, (0.1 * g - witness.mortality) * Y]
    np.testing.assert_allclose(witness.rhs(states), wanted, rtol=1e-12)
    assert isinstance(witness.growth(200), float)
    assert witness.response(X.reshape(2, 2)).shape == (2, 2)


def test_a_witness_is_a_model_to_every_tool(witness):
    cycle = gm.find_cycle(witness)
    assert cycle.period == pytest.approx(4.771520422587, rel=1e-10)
    assert cycle.floquet.log_abs_multipliers[0] == pytest.approx(-1.260763174651, abs=1e-9)
    assert gm.validate(cycle).passed
    steady = gm.find_steady_state(witness)
    assert 0.1 * witness.response(steady.point["X"]) == pytest.approx(witness.mortality)


def test_a_branch_of_a_witness_can_be_followed(witness):
    branch = gm.follow_branch(witness, "m", 1, 1.6, start=gm.find_cycle(witness), search=False)
    (hopf,) = (each for each in branch.bifurcations if each.kind == "hopf")
    # The Hopf point lies where the prey's nullcline S/g peaks.
    table = witness.table(200_001)
    peak = np.argmax(table["S"] / table["g"])
    assert hopf.value == pytest.approx(0.1 * table["g"][peak], rel=1e-4)


def test_witnesses_and_their_variants_pickle(witness):
    copy, variant = pickle.loads(pickle.dumps((witness, witness.with_parameters(m=2))))
    assert (copy.point, copy.growth(250)) == (witness.point, witness.growth(250))
    assert variant.rhs([250, 1])[1] == pytest.approx(0.1 * witness.response(250) - 2)
    assert not hasattr(variant, "log_multiplier")


@pytest.mark.parametrize("side", [-1, 1])
def test_a_curve_leaves_its_range_smoothly_and_becomes_a_power_law(side):
    series = [0.1, 0.5, -0.3, 0.2, 0.05, -0.02, 0.01]
    curve, polynomial = RateCurve(series, 2, 1.5), np.polynomial.Chebyshev(series)

    def departure(distance):
        z = side * (1 + distance)
        return np.log(curve(2 * np.exp(1.5 * z))) - polynomial(z)

    assert departure(2e-3) / departure(1e-3) == pytest.approx(2**6, rel=0.05)
    far = 2 * np.exp(1.5 * side * np.array([2, 30]))
    assert curve.elasticity(far) == pytest.approx(polynomial.deriv()(side) / 1.5, rel=1e-13)
    X = 2 * np.exp(1.5 * side * np.linspace(0.9, 1.2, 301))
    differences = (curve(X * (1 + 1e-6)) - curve(X * (1 - 1e-6))) / (2e-6 * X)
    assert curve.slope(X) == pytest.approx(differences, rel=1e-6)
    assert curve(X) == pytest.approx([curve(each) for each in X], rel=1e-14)


def test_the_table_holds_the_curves_and_their_elasticities(witness, tmp_path):
    table = np.genfromtxt(witness.to_csv(tmp_path / "w.csv", 2001), delimiter=",", names=True)
    assert table["X"][[0, -1]] == pytest.approx(300 * np.exp([-0.8, 0.8]))
    assert np.array_equal(table["S"], witness.growth(table["X"]))
    for curve, elasticity in (("S", "s_x"), ("g", "g_x")):
        slopes = np.gradient(np.log(table[curve]), np.log(table["X"]), edge_order=2)
        assert slopes == pytest.approx(table[elasticity], abs=1e-4)


def test_the_python_file_stands_alone(witness, tmp_path):
    path = witness.to_python(tmp_path / "w.py")
    assert not any("gmperiodic" in line for line in path.read_text().splitlines()[1:])
    module = runpy.run_path(str(path), run_name="__main__")
    assert module["lap"].y[:, -1] == pytest.approx(module["point"], rel=1e-9)
    X = np.geomspace(1, 1e4, 50)
    assert np.array_equal(module["growth"](X), witness.growth(X))
    assert np.array_equal(module["response"](X), witness.response(X))


def test_bad_input_is_refused(witness, tmp_path):
    with pytest.raises(gm.InputError, match="densities"):
        witness.growth("many")
    with pytest.raises(gm.InputError, match=r"ends in \.py"):
        witness.to_python(tmp_path / "study.parquet")
    with pytest.raises(gm.InputError, match="number of points"):
        witness.table(1)
    with pytest.raises(gm.InputError, match="belongs to a Shape"):
        gm.Witness({"X": "X"})
    assert np.isnan(witness.response(-1))
    assert witness.response(0) == 0
