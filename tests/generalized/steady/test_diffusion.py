import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.generalized.steady.diffusion import dispersion

ACTIVATOR_INHIBITOR = np.array([[1, -1], [3, -2]])


@settings(max_examples=60)
@given(st.integers(2, 5), st.integers(0, 10**6))
def test_no_wavenumber_grows_faster_than_the_one_reported(size, seed):
    random = np.random.default_rng(seed)
    matrix, rates = random.normal(size=(size, size)), 10 ** random.uniform(-2, 2, size)
    matrix -= (np.linalg.eigvals(matrix).real.max() + 0.02) * np.eye(size)
    squares = np.append(0, np.geomspace(1e-5, 1e4, 1500))[:, None, None]
    highest = np.linalg.eigvals(matrix - squares * np.diag(rates)).real.max()
    result = dispersion(matrix, rates)
    assert highest - 1e-12 <= result.growth_rate <= highest + 1e-3
    assert result(result.wavenumber) == pytest.approx(result.growth_rate + 1j * result.frequency)
    assert (result.kind == "stable") == (highest < 0)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_turing_threshold_in_any_units(unit):
    critical = 4 + np.sqrt(12)  # The larger root of (d − 2)² = 4 d.
    below, at, above = (
        dispersion(ACTIVATOR_INHIBITOR * unit, np.array([1, critical * factor]) / unit)
        for factor in (1 - 1e-7, 1, 1 + 1e-7)
    )
    assert (below.kind, at.kind, above.kind) == ("stable", "undecided", "turing")
    assert at.wavenumber == pytest.approx(unit * critical**-0.25, rel=1e-6)


def test_an_activator_that_does_not_move_has_no_wavelength():
    result = dispersion(ACTIVATOR_INHIBITOR, [0, 1])
    assert (result.kind, result.growth_rate, result.wavenumber) == ("turing", 1, np.inf)


def test_instability_without_diffusion_is_not_turing():
    assert "without diffusion" in str(dispersion([[1, -1], [3, -0.5]], [1, 50]))


@pytest.mark.parametrize("rates", [[1], [1, -1], [1, np.nan], {"X": 1, "Y": 2}, None])
def test_bad_rates_are_refused(rates):
    with pytest.raises(gm.InputError, match="list 2 numbers"):
        dispersion(ACTIVATOR_INHIBITOR, rates)
