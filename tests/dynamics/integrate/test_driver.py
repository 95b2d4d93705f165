import numpy as np
import pytest
from scipy.integrate._ivp import dop853_coefficients as scipy

import gmperiodic as gm
from gmperiodic.dynamics.integrate.driver import Stop, advance, start_run
from gmperiodic.dynamics.integrate.explicit import WEIGHTS
from gmperiodic.dynamics.integrate.workspace import END, QUOTA, STIFF, TIME
from gmperiodic.dynamics.system.system import System


def test_the_tableau_is_that_of_dop853():
    errors = np.pad([scipy.E5, scipy.E3], ((0, 0), (0, 3)))
    np.testing.assert_allclose(WEIGHTS, np.vstack([scipy.A, errors, scipy.D]), rtol=1e-15)


def follower(rate, times, quota=np.inf):
    """y = cos t, to which other solutions decay at this rate."""
    model = gm.Model({"T": "1", "y": "k*(cos(T) - y) - sin(T)"}, {"k": rate})
    compiled = System(model, np.arange(2), np.zeros(2, bool), np.ones(2)).compiled()
    run, states = start_run(compiled, np.array([0.0, 1.0]), 1.0, 1e-10), np.empty((len(times), 2))
    run.clock[END], run.clock[QUOTA] = times[-1], quota
    stop, count = advance(compiled, run, times, states, 0, True)
    return stop, run, states[:count]


@pytest.mark.parametrize("rate", [1, 1e4, 1e6, 1e9])
def test_a_fast_variable_is_right_between_the_steps(rate):
    times = np.linspace(0, 100, 2000)
    stop, run, states = follower(rate, times)
    assert (stop, run.clock[STIFF]) == (Stop.END, rate > 1)
    assert np.abs(states[:, 1] - np.cos(times)).max() < 1e-8


def test_a_run_pauses_when_its_quota_is_used():
    times = np.linspace(0, 100, 2000)
    stop, run, states = follower(1, times, quota=20)
    assert stop == Stop.FULL
    assert 0 < len(states) == (times <= run.clock[TIME]).sum() < len(times)
