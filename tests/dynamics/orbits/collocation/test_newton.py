import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator

import gmperiodic as gm
from gmperiodic._support.budget import meter
from gmperiodic.dynamics.dense import factorize, shortest_solution, substitute
from gmperiodic.dynamics.orbits.collocation.closure import eliminate, expand
from gmperiodic.dynamics.orbits.collocation.curve import interpolate
from gmperiodic.dynamics.orbits.collocation.gauss import INTEGRATE, NODES, TABLEAU
from gmperiodic.dynamics.orbits.collocation.orbit import ellipse, orbit_through
from gmperiodic.dynamics.orbits.collocation.slides import slide_strain
from gmperiodic.dynamics.orbits.collocation.solver import solve_orbit
from gmperiodic.dynamics.system.system import System
from gmperiodic.stability.condensation import Maps, condense, transitions_of

seeds, sizes, intervals = st.integers(0, 2**32), st.integers(1, 4), st.integers(2, 6)
CIRCLE = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}


@given(seeds, sizes, st.integers(1, 11), st.integers(0, 3), st.floats(0, 1))
def test_condensing_matches_a_dense_solve(seed, n, N, k, filled):
    random = np.random.default_rng(seed)
    steps, A = random.uniform(0.1, 2, N), random.normal(size=(n, n, N, 9))
    A *= random.random((n, n, 1, 1)) < filled
    forcing = random.normal(size=(k, n, N, 9))
    maps = condense(steps, A, forcing, TABLEAU, meter())
    for j in range(N):
        coupling = np.zeros((9, n, 9, n))
        coupling[:, :, :8] = steps[j] * np.einsum("sl,abl->salb", INTEGRATE, A[:, :, j, 1:])
        right = np.hstack([np.tile(np.eye(n), (9, 1)), forcing[:, :, j].T.reshape(9 * n, k)])
        plain = np.linalg.solve(np.eye(9 * n) - coupling.reshape(9 * n, -1), right)
        rises = plain.reshape(9, n, -1) - np.eye(n, n + k)
        assert maps.inner[:, :, j].transpose(2, 0, 1) == pytest.approx(rises[:8], abs=1e-9)
        assert maps.ends[j] == pytest.approx(rises[8], abs=1e-9)


def periodic_solution(maps):
    """With the period held, for maps of (v, δ ln T, 1)."""
    N, n, _ = maps.ends.shape
    pivots, left = eliminate(maps.ends, np.empty((0, n + 2, N)), np.zeros(N), 1.0, meter())
    w = np.append(np.linalg.solve(left[:, :n], -left[:, -1]), [0, 1])
    return expand(maps, pivots, w, np.zeros(N), 1.0)


@given(seeds, sizes, intervals)
def test_closing_matches_the_dense_cyclic_system(seed, n, N):
    random = np.random.default_rng(seed)
    maps = Maps(random.normal(size=(n, n + 2, N, 8)), random.normal(size=(N, n, n + 2)))
    cyclic = np.zeros((N, n, N, n))
    for j in range(N):
        cyclic[j, :, j], cyclic[j, :, (j + 1) % N] = -maps.ends[j, :, :n] - np.eye(n), np.eye(n)
    starts = np.linalg.solve(cyclic.reshape(N * n, -1), maps.ends[..., -1].ravel()).reshape(N, n)
    rises = np.einsum("abjs,jb->ajs", maps.inner, np.column_stack([starts, [[0, 1]] * N]))
    expected = np.dstack([starts.T, starts.T[..., None] + rises])
    assert periodic_solution(maps) == pytest.approx(expected, rel=1e-7, abs=1e-8)


def test_closing_survives_multipliers_far_beyond_the_range_of_a_float():
    random = np.random.default_rng(0)
    turn = np.linalg.qr(random.normal(size=(2, 2)))[0]
    G, truth = turn @ np.diag([20, 0.05]) @ turn.T, random.normal(size=(2, 1000))
    ends = np.zeros((1000, 2, 4))
    ends[..., :2], ends[..., 3] = G - np.eye(2), (np.roll(truth, -1, axis=1) - G @ truth).T
    found = periodic_solution(Maps(np.zeros((2, 4, 1000, 8)), ends))
    # The data are twenty times the solution, so their rounding sets the floor on any processor.
    rounding = np.finfo(float).eps * np.abs(ends).max()
    assert np.abs(found[..., 0] - truth).max() < 64 * rounding < 2e-12


@numba.njit
def solve_both_ways(M, right):
    n = len(M)
    shortest, by_lu, pivots = np.empty(n), right.copy(), np.empty(n, np.int64)
    shortest_solution(np.column_stack((M, -right)), 1e-10, shortest)
    if factorize(M, pivots):
        substitute(M, pivots, by_lu)
    return shortest, by_lu


@given(seeds, st.integers(2, 6), st.integers(0, 1))
def test_small_systems_match_lapack(seed, n, lacking):
    random = np.random.default_rng(seed)
    U, V = np.linalg.qr(random.normal(size=(2, n, n)))[0]
    M = U * np.append(random.uniform(0.1, 10, n - lacking), [0] * lacking) @ V
    right = M @ random.normal(size=n)
    shortest, by_lu = solve_both_ways(M.copy(), right)
    assert shortest == pytest.approx(np.linalg.lstsq(M, right, rcond=1e-10)[0], abs=1e-11)
    assert lacking or by_lu == pytest.approx(shortest, abs=1e-11)


@given(seeds, sizes, intervals)
def test_interpolation_matches_scipy(seed, n, N):
    random = np.random.default_rng(seed)
    values, places = random.normal(size=(n, N, 9)), np.append(random.uniform(0, N, 5), 0.0)
    widths = random.dirichlet(np.full(N, 5))
    phases = np.interp(places, range(N + 1), np.append(0, widths.cumsum()))
    plain = [BarycentricInterpolator(NODES, values[:, int(x)].T)(x % 1) for x in places]
    assert pytest.approx(np.array(plain)) == interpolate(values, widths, phases).T


@given(seeds, sizes, intervals)
def test_the_slide_matches_dense_least_squares(seed, n, N):
    random = np.random.default_rng(seed)
    (change, slopes), widths = random.normal(size=(2, n, N, 9)), random.uniform(0.1, 1, N)
    here, after = np.eye(N), np.roll(np.eye(N), 1, axis=1)
    hats = here[:, None] * (1 - NODES[:, None]) + after[:, None] * NODES[:, None]
    strains = (here - after) / widths[:, None]
    rows = np.vstack([(slopes[..., None] * hats).reshape(-1, N), np.sqrt(9 * 0.3) * strains])
    slide = np.linalg.lstsq(rows, np.append(change, np.zeros(N)))[0]
    assert slide_strain(change, slopes, widths, 0.3) == pytest.approx(strains @ slide)


@given(seeds)
def test_mixed_coordinates_have_the_right_derivatives(seed):
    model = gm.Model({"X": "X*(a - X*y)", "y": "a*X - y - 1", "Z": "Z*(X - 2)"}, {"a": 3})
    system = System.around(model, np.array([2.0, -5.0, 0.0]))
    assert (system.present.tolist(), system.logged.tolist()) == ([0, 1], [True, False])
    z, nudges = np.random.default_rng(seed).normal(size=(2, 1)), 1e-6 * np.eye(2)
    by_z = (system.velocity(z + nudges) - system.velocity(z - nudges)) / 2e-6
    by_a = system.with_parameter("a", 4.0).velocity(z) - system.velocity(z)
    assert system.linearization(z[:, 0]) == pytest.approx(by_z, rel=1e-6, abs=1e-6)
    assert system.parameter_derivative(z, "a") == pytest.approx(by_a)
    assert system.invasion_matrix(z[:, 0])[0, 0] == pytest.approx(system.to_states(z)[0, 0] - 2)


def test_a_circle_is_right_between_the_nodes_and_so_are_its_transitions():
    system = System.around(gm.Model(CIRCLE), np.ones(2))
    orbit = solve_orbit(ellipse(system, np.zeros(2), 1.1))
    x, y = orbit.states(np.linspace(-7, 7, 1001))
    assert orbit.period == pytest.approx(2 * np.pi, rel=1e-13)
    assert np.abs(np.hypot(x, y) - 1).max() < 1e-11
    transitions = transitions_of(orbit.period * orbit.widths, orbit.linearization, TABLEAU, meter())
    assert np.linalg.slogdet(transitions)[1].sum() == pytest.approx(-4 * np.pi, rel=1e-11)


def test_a_relaxation_cycle_converges_from_one_rough_lap():
    model = gm.Model({"x": "y", "y": "1000*(1 - x^2)*y - x"})
    options = {"method": "LSODA", "rtol": 1e-6, "atol": 1e-9}
    lap = solve_ivp(lambda _, X: model.rhs(X), (0, 1614.4), [1.8, -1.8 / 2240], **options)
    system = System.around(model, lap.y)
    orbit = solve_orbit(orbit_through(system, lap.t, system.to_working(lap.y)))
    # Dorodnitsyn's expansion, whose next term is about 1e-4 here.
    period = (3 - np.log(4)) * 1000 + 3 * 2.33810741 / 10 - (2 / 3 * np.log(1000) + 1.3232) / 1000
    assert orbit.period == pytest.approx(period, abs=3e-4)


def test_a_guess_round_a_stable_focus_is_no_cycle():
    model = gm.load_model("rosenzweig-macarthur").with_parameters(K=2)
    system = System.around(model, np.array([1.0, 2.0]))
    with pytest.raises(gm.NoCycleError) as caught:
        solve_orbit(ellipse(system, np.zeros(2), 0.1))
    assert caught.value.reason == "steady-state"
