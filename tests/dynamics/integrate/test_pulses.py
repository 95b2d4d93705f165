"""Runs that must not step over a pulse, or stall at a switch."""

import numpy as np
import pytest
from scipy.special import i0e

import gmperiodic as gm


@pytest.mark.parametrize(
    "rate",
    [
        "0.1*sin(2*pi*t)*X - 365*(t > 50.3)*(t < 50.3 + 1/365)*X",
        f"-{0.01 / i0e(2000)}*exp(-4000*sin(pi*(t - 0.15))^2)*X",
        "-50*X/cosh(1e4*(mod(t, 1) - 0.61))^2",
    ],
)
def test_pulses_that_remove_one_e_folding_in_a_century(rate):
    assert gm.simulate(gm.Model({"X": rate}), 100, [1])["X"][-1] == pytest.approx(1 / np.e, 1e-8)


def test_a_distant_end_needs_no_list_of_all_switches():
    model = gm.Model({"X": "(mod(t, 1) < 0.5)*X^2"})
    with pytest.warns(gm.AccuracyWarning, match="blows up at t = 2.3,"):
        gm.simulate(model, 1e9, [1 / 1.3])


def test_an_empty_pool_fills_once_a_threshold_is_crossed():
    model = gm.Model({"x": "(1.05 - x)/0.03", "y": "(2*(x > 1) - y)/0.005"})
    since = np.array([-0.01, 0.005, 0.9])
    run = gm.simulate(model, 0.03 * np.log(21) + since, [0, 0])
    assert run["y"] == pytest.approx(2 * (1 - np.exp(-since.clip(0) / 0.005)), abs=1e-6)


def test_a_catch_starts_from_zero_in_a_pulse_whose_tail_is_rounding():
    pulse = "500*(tanh(2e4*(mod(t, 12) - 5) + 10) - tanh(2e4*(mod(t, 12) - 5) - 10))"
    run = gm.simulate(gm.Model({"X": f"-{pulse}*X", "C": f"{pulse}*X"}), [4, 6, 30], [1, 0])
    assert run["C"] == pytest.approx(1 - np.exp([0, -1, -3]), abs=1e-8)


def test_so_does_a_total_of_what_leaves_such_a_pool():
    pulse = {"p": "(tanh(20*(mod(t, 1) - 0.25)/w + 10) - tanh(20*(mod(t, 1) - 0.25)/w - 10))/2/w"}
    model = gm.Model({"N": "p - 6*N", "C": "6*N"}, {"w": 1}, definitions=pulse)
    for w in np.geomspace(1e-5, 1e-3, 9):
        run = gm.simulate(model.with_parameters(w=w), [2.6], [0, 0])
        assert run["N"] + run["C"] == pytest.approx([3], abs=1e-7)


def test_a_run_that_slides_along_a_threshold_stalls_there():
    with pytest.warns(gm.AccuracyWarning, match="slides along a threshold"):
        run = gm.simulate(gm.Model({"X": "0.5 - (X > 1)"}), 10, [0.5])
    assert run.outcome == "stalled"
    assert (run.times[-1], run["X"][-1]) == pytest.approx((1, 1), abs=0.01)
