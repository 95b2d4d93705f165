"""Time in the equations, and the period with which it acts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmperiodic as gm


def forced(term, **options):
    return gm.Model({"X": f"{term} - X"}, options.pop("parameters", {}), start=[1], **options)


@pytest.mark.parametrize(
    ("term", "period"),
    [
        ("2 + sin(2*pi*t)", 1),
        ("2 + cos(t/3 + 1)", 6 * np.pi),
        ("2 + cos(2*pi*time/365)", 365),
        ("sin(pi*t)^2", 1),
        ("abs(sin(t))", np.pi),
        ("3 + sin(2*t) + sin(3*t)", 2 * np.pi),
        ("exp(cos(-4*t))", np.pi / 2),
        ("2 + sign(sin(2*pi*t))", 1),
    ],
)
def test_the_period_is_inferred(term, period):
    assert forced(term).forcing_period == pytest.approx(period, rel=1e-13)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 9), st.integers(1, 9), st.floats(0.01, 50))
def test_two_waves_have_their_least_common_period(j, k, w):
    model = forced(f"3 + sin({j}*w*t) + 0.5*cos({k}*w*t + 1)", parameters={"w": w})
    assert model.forcing_period == pytest.approx(2 * np.pi / w / np.gcd(j, k), rel=1e-12)


def test_the_period_follows_the_parameters_but_not_an_amplitude_of_zero():
    model = forced("2 + a*sin(w*t) + sin(2*w*t)", parameters={"a": 0, "w": 2})
    assert model.forcing_period == pytest.approx(np.pi)
    assert model.with_parameters(w=4).forcing_period == pytest.approx(np.pi / 2)


@pytest.mark.parametrize("term", ["2 + sin(t) + sin(sqrt(2)*t)", "2 + t/(100 + t)", "2 + sin(t^2)"])
def test_a_forcing_without_a_period_can_only_be_simulated(term):
    model = forced(term)
    assert model.is_forced
    assert model.forcing_period is None
    assert gm.simulate(model, 3).complete
    with pytest.raises(gm.InputError, match="forcing_period"):
        gm.find_cycle(model)


def test_a_forcing_that_fades_leaves_the_steady_state_of_the_long_run():
    model = forced("2 + exp(-t)")
    assert model.forcing_period is None
    assert gm.find_steady_state(model).point == pytest.approx({"X": 2})
    assert gm.simulate(model, [3])["X"] == pytest.approx(2 + 2 * np.exp(-3))


def test_a_stated_period_is_checked():
    assert forced("2 + sin(2*pi*t)", forcing_period=2).forcing_period == 2
    with pytest.raises(gm.InputError, match="do not repeat after the forcing_period"):
        gm.find_cycle(forced("2 + sin(2*pi*t)", forcing_period=1.5))
    with pytest.raises(gm.InputError, match="No equation depends on time"):
        gm.find_cycle(forced("2", forcing_period=1))


def test_t_keeps_any_other_meaning():
    assert not forced("t", parameters={"t": 3}).is_forced
    assert not gm.Model({"t": "1 - t"}).is_forced


def test_rates_take_the_time():
    model = forced("sin(t)")
    assert model.rhs([[1.0, 2.0]], t=[0.0, np.pi / 2]) == pytest.approx(np.array([[-1, -1]]))
    with pytest.raises(gm.InputError, match="pass t"):
        model.rhs([1.0])


def test_a_python_function_may_ask_for_the_time():
    def growth(X, r, t):
        return r * X * (1 - X / (1 + 0.5 * np.cos(2 * np.pi * t)))

    model = gm.Model.from_processes(
        {"X": "growth"}, {"growth": growth}, {"r": 3}, start=[1], forcing_period=1
    )
    assert gm.find_cycle(model).floquet.log_abs_multipliers == pytest.approx([-3], abs=1e-9)


def test_a_saved_model_keeps_its_period(tmp_path):
    path = forced("2 + sin(2*pi*t)", forcing_period=2).to_toml(tmp_path / "model.toml")
    assert gm.load_model(path).forcing_period == 2


@pytest.mark.parametrize(
    "job", [gm.find_steady_state, gm.find_steady_states, lambda model: gm.sample_cycles(model, 5)]
)
def test_what_needs_a_steady_state_says_so(job):
    with pytest.raises(gm.InputError, match="depends on time"):
        job(gm.load_model("seasonal-epidemic"))


@pytest.mark.parametrize("start", [0, 1])
def test_a_run_meets_a_short_pulse(start):
    pulse = gm.Model({"X": "1000*max(0, sign(t - 5))*max(0, sign(5.001 - t))"})
    run = gm.simulate(pulse, [4, 5, 5.0005, 5.001, 100], [start])
    assert run["X"] - start == pytest.approx([0, 0, 0.5, 1, 1], abs=1e-8)


def test_outputs_between_the_jumps_of_a_square_wave():
    times = np.arange(0, 50.01, 0.125)
    run = gm.simulate(gm.Model({"X": "sign(sin(2*pi*t))*X"}), times, [1])
    assert np.log(run["X"]) == pytest.approx(0.5 - np.abs(times % 1 - 0.5), abs=1e-8)
