import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator

import gmperiodic as gm
from gmperiodic.dynamics.orbits.collocation.gauss import INTEGRATE, NODES
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, ellipse, node_phases
from gmperiodic.dynamics.orbits.collocation.solver import closing_conditions, solve_orbit
from gmperiodic.dynamics.system.system import System

pytestmark = pytest.mark.core

seeds, sizes, intervals = st.integers(0, 2**32), st.integers(1, 4), st.integers(2, 6)
CIRCLE = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}


def random_web(random, n, filled):
    """With sparse, nonlinear couplings."""
    names = [f"x{i}" for i in range(n)]
    terms = [
        [f"{random.normal():.3f}*sin({y})" for y in names if random.random() < filled]
        for _ in names
    ]
    return gm.Model(
        {x: " + ".join([f"1 - {x}", *some]) for x, some in zip(names, terms, strict=True)}
    )


WEBS = [
    random_web(np.random.default_rng(n), n, filled)
    for n, filled in enumerate([1, 1, 0.3, 1, 0.3, 0.1], 1)
]


@given(seeds, st.sampled_from(WEBS), st.integers(1, 11))
def test_the_condensed_newton_step_matches_the_dense_cyclic_system(seed, model, N):
    random, n = np.random.default_rng(seed), len(model.variables)
    widths, values = random.dirichlet(np.full(N, 5)), random.normal(size=(n, N, 9))
    orbit = Orbit(System.of(model), widths, values, 0.5 * N)
    # Each of the eight inner nodes and the next mesh point is the start plus an integral.
    matrix, right = np.zeros((N, 9, n, n, N, 9)), np.zeros((N, 9, n))
    for j, step in enumerate(orbit.period * widths):
        weights, A = step * INTEGRATE, orbit.linearization[:, :, j, 1:]
        for s, end in enumerate([*((j, k) for k in range(1, 9)), ((j + 1) % N, 0)]):
            matrix[j, s, :, :, j, 1:] -= weights[s] * A
            matrix[j, s, :, :, j, 0] -= np.eye(n)
            matrix[j, s, :, :, *end] += np.eye(n)
            right[j, s] = values[:, j, 0] + orbit.velocity[:, j, 1:] @ weights[s] - values[:, *end]
    expected = np.linalg.solve(matrix.reshape(right.size, -1), right.ravel())
    rows, change_for = closing_conditions(orbit)
    start = np.linalg.solve(rows[:n, :n], -rows[:n, -1])
    found = change_for(np.append(start, [0, 1]))
    assert found.ravel() == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())


def test_closing_survives_multipliers_far_beyond_the_range_of_a_float():
    model = gm.Model(CIRCLE | {"u": "200*u + 300*v + x", "v": "y - 200*v"})
    mesh = np.linspace(0, 1, 801)
    turn = np.exp(2j * np.pi * node_phases(mesh))
    v = -1j * turn / (200 + 1j)
    exact = np.array([turn.real, turn.imag, ((300 * v + turn) / (1j - 200)).real, v.real])
    orbit = solve_orbit(Orbit(System.of(model), np.diff(mesh), 1.02 * exact, 6.2))
    x, y, u, _ = orbit.values
    turn = x + 1j * y
    expected = ((-300j * turn / (200 + 1j) + turn) / (1j - 200)).real
    assert np.abs(u - expected).max() < 1e-12


@given(seeds, sizes, intervals)
def test_interpolation_matches_scipy(seed, n, N):
    random = np.random.default_rng(seed)
    values, places = random.normal(size=(n, N, 9)), np.append(random.uniform(0, N, 5), 0.0)
    widths = random.dirichlet(np.full(N, 5))
    phases = np.interp(places, range(N + 1), np.append(0, widths.cumsum()))
    plain = [BarycentricInterpolator(NODES, values[:, int(x)].T)(x % 1) for x in places]
    orbit = Orbit(System.of(WEBS[n - 1]), widths, values, 1.0)
    assert pytest.approx(np.array(plain)) == orbit.at(phases).T


@given(seeds)
def test_mixed_coordinates_have_the_right_derivatives(seed):
    model = gm.Model({"X": "X*(a - X*y)", "y": "a*X - y - 1", "Z": "Z*(X - 2)"}, {"a": 3})
    system = System.of(model).around(np.array([2.0, -5.0, 0.0]))
    assert (system.present.tolist(), system.logged.tolist()) == ([0, 1], [True, False])
    z, nudges = np.random.default_rng(seed).normal(size=(2, 1)), 1e-6 * np.eye(2)
    by_z = (system.velocity(z + nudges) - system.velocity(z - nudges)) / 2e-6
    by_a = system.with_parameters({"a": 4.0}).velocity(z) - system.velocity(z)
    assert system.linearization(z[:, 0]) == pytest.approx(by_z, rel=1e-6, abs=1e-6)
    assert system.jet(z, "a")[2][0] == pytest.approx(by_a)
    assert system.invasion_matrix(z[:, 0])[0, 0] == pytest.approx(system.to_states(z)[0, 0] - 2)


def test_a_circle_is_right_between_the_nodes():
    system = System.of(gm.Model(CIRCLE))
    orbit = solve_orbit(ellipse(system, np.zeros(2), 1.1))
    x, y = orbit.states(np.linspace(-7, 7, 1001))
    assert orbit.period == pytest.approx(2 * np.pi, rel=1e-13)
    assert np.abs(np.hypot(x, y) - 1).max() < 1e-11


def test_a_relaxation_cycle_converges_from_one_rough_lap():
    model = gm.Model({"x": "y", "y": "1000*(1 - x^2)*y - x"})
    options = {"method": "LSODA", "rtol": 1e-6, "atol": 1e-9}
    lap = solve_ivp(lambda _, X: model.rhs(X), (0, 1614.4), [1.8, -1.8 / 2240], **options)
    system, mesh = System.of(model).around(lap.y), np.append(lap.t[:-1:8], lap.t[-1]) / lap.t[-1]
    guess = [np.interp(lap.t[-1] * node_phases(mesh), lap.t, z) for z in system.to_working(lap.y)]
    orbit = solve_orbit(Orbit(system, np.diff(mesh), np.array(guess), lap.t[-1]))
    # Dorodnitsyn's expansion, whose next term is about 1e-4 here.
    period = (3 - np.log(4)) * 1000 + 3 * 2.33810741 / 10 - (2 / 3 * np.log(1000) + 1.3232) / 1000
    assert orbit.period == pytest.approx(period, abs=3e-4)


def test_a_guess_round_a_stable_focus_is_no_cycle():
    model = gm.load_model("rosenzweig-macarthur").with_parameters(K=2)
    system = System.of(model).around(np.array([1.0, 2.0]))
    with pytest.raises(gm.NoCycleError) as caught:
        solve_orbit(ellipse(system, np.zeros(2), 0.1))
    assert caught.value.reason == "steady-state"
