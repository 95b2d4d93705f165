import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator

import gmperiodic as gm
from gmperiodic.specific.collocation.condensation import close_cycle, condense, interpolate
from gmperiodic.specific.collocation.gauss import BARYCENTRIC, INTEGRATE, NODES
from gmperiodic.specific.collocation.newton import solve_orbit, transitions_of
from gmperiodic.specific.collocation.orbit import ellipse, orbit_through
from gmperiodic.specific.collocation.slides import slide_strain
from gmperiodic.specific.coordinates import Field

seeds, sizes, intervals = st.integers(0, 2**32), st.integers(1, 4), st.integers(2, 6)
CIRCLE = {"x": "x - y - x*(x^2 + y^2)", "y": "x + y - y*(x^2 + y^2)"}


@given(seeds, sizes, intervals, st.integers(0, 3))
def test_condensing_matches_a_dense_solve(seed, n, N, k):
    random = np.random.default_rng(seed)
    steps, A = random.uniform(0.1, 5, N), random.normal(size=(n, n, N, 9))
    forcing = random.normal(size=(k, n, N, 9))
    maps = condense(steps, A, forcing, INTEGRATE)
    for j in range(N):
        coupling = np.zeros((9, n, 9, n))
        coupling[:, :, :8] = steps[j] * np.einsum("sl,abl->salb", INTEGRATE, A[:, :, j, 1:])
        right = np.hstack([np.tile(np.eye(n), (9, 1)), forcing[:, :, j].T.reshape(9 * n, k)])
        plain = np.linalg.solve(np.eye(9 * n) - coupling.reshape(9 * n, -1), right)
        assert maps[j].reshape(9 * n, -1) == pytest.approx(plain, rel=1e-8, abs=1e-9)


@given(seeds, sizes, intervals)
def test_closing_matches_the_dense_cyclic_system(seed, n, N):
    maps = np.random.default_rng(seed).normal(size=(N, 9, n, n + 1))
    cyclic = np.zeros((N, n, N, n))
    for j in range(N):
        cyclic[j, :, j], cyclic[j, :, (j + 1) % N] = -maps[j, -1, :, :n], np.eye(n)
    starts = np.linalg.solve(cyclic.reshape(N * n, -1), maps[:, -1, :, n].ravel()).reshape(N, n)
    inside = np.einsum("jsab,jb->ajs", maps[:, :8], np.column_stack([starts, np.ones(N)]))
    basis, closure = close_cycle(maps)
    found = basis @ np.append(np.linalg.solve(closure[:, :n], -closure[:, n]), 1)
    assert found == pytest.approx(np.dstack([starts.T, inside]), rel=1e-7, abs=1e-8)


def test_closing_survives_multipliers_far_beyond_the_range_of_a_float():
    random = np.random.default_rng(0)
    turn = np.linalg.qr(random.normal(size=(2, 2)))[0]
    G, truth = turn @ np.diag([20, 0.05]) @ turn.T, random.normal(size=(2, 1000))
    maps = np.zeros((1000, 9, 2, 3))
    maps[:, -1, :, :2], maps[:, -1, :, 2] = G, (np.roll(truth, -1, axis=1) - G @ truth).T
    basis, closure = close_cycle(maps)
    found = basis[:, :, 0] @ np.append(np.linalg.solve(closure[:, :2], -closure[:, 2]), 1)
    assert np.abs(found - truth).max() < 1e-13


@given(seeds, sizes, intervals)
def test_interpolation_matches_scipy(seed, n, N):
    random = np.random.default_rng(seed)
    values, places = random.normal(size=(n, N, 9)), np.append(random.uniform(0, N, 5), [0.0, 1.0])
    plain = [BarycentricInterpolator(NODES, values[:, int(x)].T)(x % 1) for x in places]
    assert pytest.approx(np.array(plain)) == interpolate(values, places, NODES, BARYCENTRIC).T


@given(seeds, sizes, intervals)
def test_the_slide_matches_dense_least_squares(seed, n, N):
    random = np.random.default_rng(seed)
    (change, slopes), widths = random.normal(size=(2, n, N, 9)), random.uniform(0.1, 1, N)
    here, after = np.eye(N), np.roll(np.eye(N), 1, axis=1)
    hats = here[:, None] * (1 - NODES[:, None]) + after[:, None] * NODES[:, None]
    strains = (here - after) / widths[:, None]
    rows = np.vstack([(slopes[..., None] * hats).reshape(-1, N), np.sqrt(9 * 0.3) * strains])
    slide = np.linalg.lstsq(rows, np.append(change, np.zeros(N)))[0]
    assert slide_strain(change, slopes, widths, NODES, 0.3) == pytest.approx(strains @ slide)


@given(seeds)
def test_mixed_coordinates_have_the_right_derivatives(seed):
    model = gm.Model({"X": "X*(a - X*y)", "y": "a*X - y - 1", "Z": "Z*(X - 2)"}, {"a": 3})
    field = Field.around(model, np.array([2.0, -5.0, 0.0]))
    assert (field.present.tolist(), field.logged.tolist()) == ([0, 1], [True, False])
    z, nudges = np.random.default_rng(seed).normal(size=(2, 1)), 1e-6 * np.eye(2)
    by_z = (field.velocity(z + nudges) - field.velocity(z - nudges)) / 2e-6
    by_a = field.with_parameter("a", 4.0).velocity(z) - field.velocity(z)
    assert field.linearization(z[:, 0]) == pytest.approx(by_z, rel=1e-6, abs=1e-6)
    assert field.parameter_derivative(z, "a") == pytest.approx(by_a)
    assert field.invasion_matrix(z[:, 0])[0, 0] == pytest.approx(field.to_states(z)[0, 0] - 2)


def test_a_circle_is_right_between_the_nodes_and_so_are_its_transitions():
    field = Field.around(gm.Model(CIRCLE), np.ones(2))
    orbit = solve_orbit(ellipse(field, np.zeros(2), 1.1))
    x, y = orbit.states(np.linspace(-7, 7, 1001))
    assert orbit.period == pytest.approx(2 * np.pi, rel=1e-13)
    assert np.abs(np.hypot(x, y) - 1).max() < 1e-11
    assert np.linalg.slogdet(transitions_of(orbit))[1].sum() == pytest.approx(-4 * np.pi, rel=1e-11)


def test_a_relaxation_cycle_converges_from_one_rough_lap():
    model = gm.Model({"x": "y", "y": "1000*(1 - x^2)*y - x"})
    options = {"method": "LSODA", "rtol": 1e-6, "atol": 1e-9}
    lap = solve_ivp(lambda _, X: model.rhs(X), (0, 1614.4), [1.8, -1.8 / 2240], **options)
    field = Field.around(model, lap.y)
    orbit = solve_orbit(orbit_through(field, lap.t, field.to_working(lap.y)))
    # Dorodnitsyn's expansion, whose next term is about 1e-4 here.
    period = (3 - np.log(4)) * 1000 + 3 * 2.33810741 / 10 - (2 / 3 * np.log(1000) + 1.3232) / 1000
    assert orbit.period == pytest.approx(period, abs=3e-4)


def test_a_guess_round_a_stable_focus_is_no_cycle():
    model = gm.load_model("rosenzweig-macarthur").with_parameters(K=2)
    field = Field.around(model, np.array([1.0, 2.0]))
    with pytest.raises(gm.NoCycleError) as caught:
        solve_orbit(ellipse(field, np.zeros(2), 0.1))
    assert caught.value.reason == "steady-state"
