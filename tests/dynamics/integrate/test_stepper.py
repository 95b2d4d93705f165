import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import gmperiodic as gm
from gmperiodic.dynamics.integrate.stepper import Samples, Stepper, Stop
from gmperiodic.dynamics.system.system import System

pytestmark = pytest.mark.core


def run(model, start, times, tolerance=1e-10, quota=2**62):
    stepper = Stepper(System.of(model), np.array(start, dtype=float), tolerance)
    stepper.run.end, stepper.run.quota = times[-1], quota
    states = np.empty((len(times), len(start)))
    samples = Samples(times, states, 0, True)
    return stepper.advance(samples), stepper.run, states[: samples.count]


def follower(rate, times, **options):
    """y = cos t, to which other solutions decay at this rate."""
    model = gm.Model({"T": "1", "y": "k*(cos(T) - y) - sin(T)"}, {"k": rate})
    return run(model, [0, 1], times, **options)


@pytest.mark.parametrize("rate", [1, 1e4, 1e6, 1e9])
def test_a_fast_variable_is_right_between_the_steps(rate):
    times = np.linspace(0, 100, 2000)
    stop, state, states = follower(rate, times)
    assert (stop, state.stiff) == (Stop.AT_END, rate > 1)
    assert np.abs(states[:, 1] - np.cos(times)).max() < 1e-8


def test_a_run_pauses_when_its_quota_is_used():
    times = np.linspace(0, 100, 2000)
    stop, state, states = follower(1, times, quota=20)
    assert stop == Stop.FULL
    assert 0 < len(states) == (times <= state.time).sum() < len(times)


def linear(n):
    equations = {f"x{i}": " + ".join(f"a{i}_{j}*x{j}" for j in range(n)) for i in range(n)}
    return gm.Model(equations, {f"a{i}_{j}": -1.0 for i in range(n) for j in range(n)})


LINEAR = {n: linear(n) for n in (1, 2, 9)}


@given(st.integers(0, 2**32), st.sampled_from(list(LINEAR)), st.sampled_from([0, 6]))
def test_a_linear_system_follows_its_exponential_stiff_or_not(seed, n, decades):
    random = np.random.default_rng(seed)
    turn, basis = random.normal(size=(n, n)), np.linalg.qr(random.normal(size=(n, n)))[0]
    A = turn - turn.T - basis * np.geomspace(0.1, 0.1 * 10**decades, n) @ basis.T
    model = LINEAR[n].with_parameters({f"a{i}_{j}": a for (i, j), a in np.ndenumerate(A)})
    start, times = random.normal(size=n), np.linspace(0, 5, 12)
    _, _, states = run(model, start, times)
    assert states == pytest.approx(np.array([expm(A * t) @ start for t in times]), abs=1e-8)
