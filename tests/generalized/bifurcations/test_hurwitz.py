import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import gmperiodic as gm
from gmperiodic.generalized.bifurcations.hurwitz import (
    bifurcation_conditions,
    bifurcation_tests,
    turing_condition,
)

g_x, g_y, s_x, m_y, r, alpha_x, D_X, D_Y = sympy.symbols("g_x g_y s_x m_y r alpha_x D_X D_Y")


def test_the_conditions_are_the_closed_forms_of_gross():
    tests = bifurcation_conditions("spatial-predator-prey")
    (fold,), (hopf,) = (sympy.solve(f, g_x) for f in (tests.saddle_node, tests.hopf))
    assert sympy.simplify(fold - s_x * (m_y - g_y) / m_y) == 0
    assert sympy.simplify(hopf - s_x + r * (m_y - g_y) / alpha_x) == 0

    spatial = turing_condition("spatial-predator-prey")
    onset = {g_x: r / D_Y * (sympy.sqrt(g_y) - sympy.sqrt(m_y + D_Y / r * s_x)) ** 2}
    assert sympy.expand(spatial.turing.subs({alpha_x: 1, D_X: 1}).subs(onset)) == 0
    # Hence the s_x in the upper limit of eq. 2.25.
    (longest_wave,) = sympy.solve(spatial.wavenumber_squared.subs({alpha_x: 1, D_X: 1}), g_x)
    assert sympy.simplify(longest_wave - s_x - r / D_Y * (g_y - m_y)) == 0


@pytest.mark.parametrize("size", [2, 3, 4, 5])
@pytest.mark.parametrize("square", [4, -9], ids=["hopf", "neutral saddle"])
def test_a_neutral_saddle_is_told_from_a_hopf_point(size, square):
    basis = sympy.Matrix(size, size, lambda i, j: min(i, j) + 1)
    blocks = sympy.diag(sympy.Matrix([[0, 1], [-square, 0]]), *range(-4, -2 - size, -1))
    matrix = basis * blocks * basis.inv()
    exact = bifurcation_conditions(matrix)
    assert (exact.hopf, exact.frequency_squared) == (0, square)
    numeric = bifurcation_tests(np.array(matrix, dtype=float))
    assert (numeric.hopf, numeric.frequency_squared) == pytest.approx((0, square), abs=1e-10)


@given(st.integers(1, 4), st.integers(0, 1000))
def test_the_numbers_have_the_signs_of_the_formulas(size, seed):
    matrix = np.random.default_rng(seed).normal(size=(size, size))
    exact, numeric = bifurcation_conditions(sympy.Matrix(matrix)), bifurcation_tests(matrix)
    assert float(exact.saddle_node) == pytest.approx(np.linalg.det(-matrix))
    assert np.sign(numeric.saddle_node) == np.sign(float(exact.saddle_node))
    assert np.sign(numeric.hopf) == np.sign(float(exact.hopf))


def test_large_systems_do_not_underflow():
    slow = -np.diag(np.geomspace(1e-6, 1e-3, 100))
    tests = bifurcation_tests([block_diag([[a, 1], [-1, a]], slow) for a in (-1e-9, 1e-9)])
    assert tests.hopf == pytest.approx([2e-9, -2e-9], rel=1e-6)
    assert tests.saddle_node == pytest.approx([1e-6, 1e-6])


def test_the_turing_condition_of_three_variables_holds_at_a_numerical_onset():
    matrix = np.array([[1, -2, 0], [2, -3, 1], [1, 0, -2]])
    scan = gm.local_bifurcations(lambda: matrix, {"D_2": (1, 100)}, diffusion=[1, 1, 2])
    (point,) = scan.points
    test = turing_condition(sympy.Matrix(matrix))
    rates = {"D_1": 1, "D_3": 2}
    roots = sympy.Poly(test.turing.subs(rates)).nroots()
    assert min(abs(root - point.values["D_2"]) for root in roots) < 1e-8
    square = float(test.wavenumber_squared.subs(rates | point.values))
    assert point.wavenumber**2 == pytest.approx(square, rel=1e-5)


@pytest.mark.parametrize("matrix", [[1, 2], [[1, 2]], [[np.nan]], [[1j]], "J"])
def test_what_is_no_jacobian_is_refused(matrix):
    with pytest.raises(gm.InputError, match="Jacobian"):
        bifurcation_tests(matrix)


def test_formulas_are_refused_for_large_systems():
    with pytest.raises(gm.InputError, match="up to 6 rows"):
        bifurcation_conditions(sympy.eye(7))
