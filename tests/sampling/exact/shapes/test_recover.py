import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import gmperiodic as gm
from gmperiodic.sampling.exact.shapes import recover

PERIOD = 13.553655615
GROWTH = "2*X*(1 - X/6)"


def assert_is_rosenzweig_macarthur(shape, prey=1.0, predator=1.0, time=1.0, error=1e-6):
    """In units in which X, Y and t are `prey`, `predator` and `time` times as large."""
    witness = shape.witness()
    X = np.linspace(*witness.prey_range, 100) / prey
    assert witness.growth(prey * X) * time / prey == pytest.approx(2 * X * (1 - X / 4), rel=error)
    response = witness.response(prey * X) * time * predator / prey
    assert response == pytest.approx(X / (1 + X), rel=error)
    found = (witness.mortality * time, witness.efficiency * prey / predator, shape.log_multiplier)
    assert found == pytest.approx((0.5, 1, -4.0366780208), rel=error)


def cycle_of(prey, predator):
    return gm.find_cycle(gm.Model({"X": prey, "Y": predator}), {"X": 1, "Y": 1})


def samples(cycle, count=200, laps=1):
    t = np.linspace(0, laps * cycle.period, count)
    return t, *cycle.states(t)


def test_a_cycle_gives_back_logistic_growth_and_holling_ii(paper_cycle):
    assert_is_rosenzweig_macarthur(gm.recover_shape(paper_cycle), error=1e-9)


def test_the_prey_may_be_the_second_variable():
    model = gm.Model({"P": "N*P/(1 + N) - P/2", "N": "2*N*(1 - N/4) - N*P/(1 + N)"})
    assert_is_rosenzweig_macarthur(gm.recover_shape(gm.find_cycle(model, {"N": 1, "P": 1})))


@pytest.mark.parametrize(
    "phases",
    [
        np.linspace(0, 1, 80),
        np.arange(80) / 80 + 0.37,
        np.linspace(0, 1, 200) ** 1.5 - 7.2,
        np.sort(np.random.default_rng(0).random(300)),
    ],
    ids=["closed", "open", "uneven-closed", "uneven-open"],
)
def test_samples_may_have_any_phase_spacing_and_units(paper_cycle, phases):
    t = phases * paper_cycle.period
    X, Y = paper_cycle.states(t)
    shape = gm.recover_shape(365 * t, 1e6 * X, list(1e-3 * Y))
    assert_is_rosenzweig_macarthur(shape, prey=1e6, predator=1e-3, time=365)
    assert shape.period == pytest.approx(365 * PERIOD, rel=1e-8)


def test_an_integrator_s_own_steps_will_do(paper_cycle):
    def rhs(_, state):
        X, Y = state
        return 2 * X * (1 - X / 4) - X * Y / (1 + X), X * Y / (1 + X) - Y / 2

    # From one start in six, steps of any length leave too few samples to go without a warning.
    start = paper_cycle.states(1.0)
    lap = solve_ivp(rhs, (0, PERIOD), start, "DOP853", rtol=1e-12, atol=0, max_step=0.15)
    assert_is_rosenzweig_macarthur(gm.recover_shape(lap.t, *lap.y))


def test_several_laps_need_their_period(paper_cycle):
    laps = samples(paper_cycle, 500, 2.3)
    assert_is_rosenzweig_macarthur(gm.recover_shape(*laps, period=paper_cycle.period))
    with pytest.raises(gm.InputError, match="exactly one lap"):
        gm.recover_shape(*laps)
    with pytest.raises(gm.InputError, match="peaks more than once"):
        gm.recover_shape(*samples(paper_cycle, 500, 2))


@settings(max_examples=10)
@given(st.floats(0.2, 1.5), st.floats(0.2, 1.5), *[st.floats(-0.4, 0.4)] * 2, st.floats(0.05, 0.6))
def test_a_shape_comes_back_from_its_orbit(a, gap, c1, r1, max_H):
    shape = gm.Shape(a, gap, [c1], [r1], max_H=max_H, prey_level=7, efficiency=0.2)
    t = np.arange(1500) / 1500 + 0.123
    found = gm.recover_shape(t, *shape.states(t))
    found = dataclasses.replace(found, c=(*found.c, 0)[:1], r=(*found.r, 0)[:1])
    wanted = np.hstack(dataclasses.astuple(shape))
    assert np.hstack(dataclasses.astuple(found)) == pytest.approx(wanted, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize(
    ("eaten", "gain", "reason"),
    [
        ("X*Y/(1 + X + Y/50)", "X*Y/(1 + X + Y/50) - Y/2", "predator-dependent response"),
        ("X*Y/(1 + X)", "X*Y/(1 + X) - Y/2 - Y^2/1000", "nonlinear mortality"),
        ("X*Y/(1 + X)", "X*Y/(1.2 + X) - Y/2", "not a fixed share"),
    ],
)
def test_orbits_outside_the_class_are_refused_with_the_reason(eaten, gain, reason):
    cycle = cycle_of(f"{GROWTH} - {eaten}", gain)
    for orbit in ([cycle], samples(cycle)):
        with pytest.raises(gm.InputError, match=reason):
            gm.recover_shape(*orbit)


def test_a_model_that_differs_only_off_the_orbit_shows_in_its_multiplier_alone():
    # The extra term vanishes on one orbit of Lotka-Volterra, and makes it attract.
    energy = "X - log(X) + Y - log(Y) - 2.2"
    cycle = gm.find_cycle(
        gm.Model({"X": f"X - X*Y - X*(X - 1)*({energy})", "Y": "X*Y - Y"}), {"X": 1.5, "Y": 1}
    )
    witness = gm.recover_shape(*samples(cycle)).witness()
    assert (witness.growth(1.2), witness.response(1.2)) == pytest.approx((1.2, 1.2), rel=1e-7)
    assert witness.log_multiplier == pytest.approx(0, abs=1e-7)
    with pytest.raises(gm.InputError, match="is not that model"):
        gm.recover_shape(cycle)


def test_poor_samples_are_not_blamed_on_the_model(paper_cycle):
    t, X, Y = samples(paper_cycle)
    noise = 1 + 1e-4 * np.random.default_rng(0).normal(size=len(t))
    for orbit in (samples(paper_cycle, 30), (t, X * noise, Y)):
        with pytest.raises(gm.InputError, match="uncertain by about"):
            gm.recover_shape(*orbit)
    with pytest.warns(gm.AccuracyWarning, match="only to about"):
        gm.recover_shape(t, X.round(8), Y.round(8))


def test_bad_input_is_refused(paper_cycle, chain_cycle):
    t, X, Y = samples(paper_cycle)
    cases = {
        "give the prey as X": (t, Y, X),
        "three arrays": (t, X),
        "one length": (t, X, Y[1:]),
        "NaN": (t, X, np.where(t > 5, np.nan, Y)),
        "do not increase": (t[::-1], X, Y),
        "not positive": (t, X - 1, Y),
        "does not change": (t, X, np.ones_like(Y)),
        "at least 24": (t[::20], X[::20], Y[::20]),
        "pass it alone": (paper_cycle, X, Y),
        "3 variables": (chain_cycle,),
    }
    for message, orbit in cases.items():
        with pytest.raises(gm.InputError, match=message):
            gm.recover_shape(*orbit)


def test_a_loose_tolerance_warns_of_an_orbit_that_it_alone_lets_pass(paper_cycle):
    cycle = cycle_of(f"{GROWTH} - X*Y/(1 + X)", "X*Y/(1 + X) - Y/2 - Y^2/1000")
    for orbit in ([cycle], samples(cycle)):
        with pytest.warns(gm.AccuracyWarning, match="only by the loose tolerance.*ln λ"):
            gm.recover_shape(*orbit, tolerance=0.5)
    for orbit in ([paper_cycle], samples(paper_cycle)):
        assert_is_rosenzweig_macarthur(gm.recover_shape(*orbit, tolerance=0.5))


def test_an_orbit_that_crosses_itself_is_refused():
    t = np.linspace(0, 2 * np.pi, 400)
    with pytest.raises(gm.InputError, match="crosses itself"):
        gm.recover_shape(t, np.exp(np.cos(t)), np.exp(np.sin(t) * (1 + 2 * np.cos(t))))


def test_an_orbit_that_obeys_both_laws_with_a_negative_mortality_is_refused():
    # On the unit circle in (ln X, ln Y), dt/dθ = (1/W − q cos θ) / (m q) for this W.
    def circle(m, q):
        def pace(theta, _):
            W = np.exp(-np.cos(theta)) * np.sinc(1j * np.sin(theta) / np.pi).real
            return (1 / W - q * np.cos(theta)) / (m * q)

        theta = np.linspace(0, 2 * np.pi, 400)
        (t,) = solve_ivp(pace, (0, 2 * np.pi), [0], "DOP853", theta, rtol=1e-13, atol=1e-13).y
        return t, np.exp(np.cos(theta)), np.exp(np.sin(theta))

    assert gm.recover_shape(*circle(2, 0.1)).m == pytest.approx(2, rel=1e-6)
    with pytest.raises(gm.InputError, match="m or e would be negative"):
        gm.recover_shape(*circle(-2, -0.1))


def test_a_reading_in_which_time_runs_backward_is_refused(paper_cycle, monkeypatch):
    read = recover._read

    def ringing(*arguments):
        reading = read(*arguments)
        return dataclasses.replace(reading, drift=100 * reading.drift)

    monkeypatch.setattr(recover, "_read", ringing)
    with pytest.raises(gm.InputError, match="cannot be resolved"):
        gm.recover_shape(paper_cycle)
