import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, quad_vec
from scipy.linalg import expm
from scipy.signal import welch

import gmperiodic as gm

DAMPED = gm.load_model("rosenzweig-macarthur").with_parameters(K=2.2)
NAMES = [f"x{i}" for i in range(3)]
LINEAR = gm.Model(
    {x: " + ".join(f"a{i}{j}*{y}" for j, y in enumerate(NAMES)) for i, x in enumerate(NAMES)},
    {f"a{i}{j}": -1.0 for i in range(3) for j in range(3)},
    start=[-1, -1, -1],
)


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_damped_oscillator_has_its_textbook_figures(unit):
    model = gm.Model({"x": f"{unit}*y", "y": f"-4*x/{unit} - 0.3*y"}, start=[0, 0])
    found, omega = gm.fluctuations(model, {"y": 0.5}), np.array([0, 1, 2, 30])
    variances = {"x": unit**2 * 0.25 / (2 * 0.3 * 4), "y": 0.25 / (2 * 0.3)}
    assert found.variances == pytest.approx(variances, rel=1e-11, abs=0)
    power = 2 * 0.25 * unit**2 / ((4 - omega**2) ** 2 + (0.3 * omega) ** 2)
    assert found.power_spectrum(omega / (2 * np.pi))[0] == pytest.approx(power, rel=1e-11, abs=0)
    periods = {"x": 2 * np.pi / np.sqrt(4 - 0.3**2 / 2), "y": np.pi}
    assert found.peak_periods == pytest.approx(periods, rel=1e-6)


@given(st.integers(0, 2**32))
def test_the_covariance_is_the_sum_of_all_past_pushes(seed):
    random = np.random.default_rng(seed)
    A, sigmas = random.normal(size=(3, 3)), random.uniform(0.1, 1, 3)
    A -= (np.linalg.eigvals(A).real.max() + 1) * np.eye(3)
    model = LINEAR.with_parameters({f"a{i}{j}": a for (i, j), a in np.ndenumerate(A)})
    found = gm.fluctuations(model, dict(zip(NAMES, sigmas, strict=True)))
    expected = quad_vec(lambda t: (G := expm(A * t) * sigmas) @ G.T, 0, 40)[0]
    assert found.covariance == pytest.approx(expected, abs=1e-7)


def test_the_spectrum_holds_the_variance_and_is_that_of_a_long_run():
    noise = {"X": 0.01, "Y": 0.005}
    found = gm.fluctuations(DAMPED, noise)
    total = quad(lambda frequency: found.power_spectrum(frequency)[0], 0, np.inf)[0]
    assert total == pytest.approx(found.variances["X"], rel=1e-6)
    run = gm.simulate(DAMPED, np.arange(0, 1e5, 0.5), found.steady_state.point, noise=noise, seed=1)
    frequencies, powers = welch(np.log(run.states), 2, nperseg=512)
    # Some 700 windows leave 4% of chance in each power.
    assert powers[:, 3:50] == pytest.approx(found.power_spectrum(frequencies[3:50]), rel=0.22)


def test_absent_species_and_running_totals_are_left_out():
    model = gm.Model({"X": "X*(1 - X)", "Y": "Y*(X - 2)", "C": "X"}, start=[1, 0, 0])
    found = gm.fluctuations(model, {"X": 0.1, "Y": 0.1})
    assert (found.variances, found.peak_periods) == (pytest.approx({"X": 0.005}), {"X": None})
    assert json.loads(json.dumps(found.to_dict()))["logarithmic"] == [True]
    assert "ln X" in str(found)


def test_large_fluctuations_get_a_warning():
    with pytest.warns(gm.AccuracyWarning, match="far from linear"):
        gm.fluctuations(DAMPED, {"X": 0.6})


@pytest.mark.parametrize(
    ("equations", "start", "noise", "message"),
    [
        ({"X": "X*(X - 1)"}, [1], {"X": 0.1}, "is unstable"),
        ({"A": "B - A", "B": "A - B"}, [1, 1], {"A": 0.1}, "conserved"),
        ({"X": "X*(1 - X)", "C": "X"}, [1, 0], {"C": 0.1}, "running total"),
        ({"X": "X*(1 - X)", "Y": "-Y"}, [1, 0], {"Y": 0.1}, "No variable that is present"),
        ({"X": "X*(1 + 0.1*sin(t) - X)"}, [1], {"X": 0.1}, "time"),
    ],
)
def test_what_has_no_steady_fluctuations_is_refused(equations, start, noise, message):
    with pytest.raises(gm.InputError, match=message):
        gm.fluctuations(gm.Model(equations, start=start), noise)


def test_the_figure_shows_each_variable_s_power():
    found = gm.fluctuations(DAMPED, {"X": 0.05})
    for line, row in zip(gm.plots.power_spectrum(found).lines, (0, 1), strict=True):
        assert line.get_ydata() == pytest.approx(found.power_spectrum(line.get_xdata())[row])
