"""The cycles of forced models. The references are from DOP853 shooting."""

import json

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import gmperiodic as gm
from gmperiodic.cli.main import main


def prey(eps):
    return gm.load_model("seasonal-predator-prey").with_parameters(eps=eps)


def epidemic(eps):
    return gm.load_model("seasonal-epidemic").with_parameters(eps=eps)


def logistic():
    return gm.Model({"X": "r*X - r*X^2/(1 + 0.5*cos(2*pi*t))"}, {"r": 3}, start=[1])


def duffing():
    equations = {"x": "v", "v": "-0.1*v - x - x^3 + 0.3*cos(w*t)"}
    return gm.Model(equations, {"w": 1.5}, start=[0, 0])


def returns(cycle):
    """Whether SciPy comes back to the cycle's point, which is that at time 0."""
    start = cycle.states(0.0)
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-20}
    lap = solve_ivp(lambda t, X: cycle.model.rhs(X, t), (0, cycle.period), start, **options)
    return lap.y[:, -1] == pytest.approx(start, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "period", "first", "logs"),
    [
        (logistic, 1, 0.9543752836956497, [-3]),
        (lambda: prey(0.1), 1, 0.36723884281011504, [-0.32042350814133] * 2),
        (lambda: prey(0.5), 2, 0.4984895023583268, [-0.6088447973494749, -1.8095171822471179]),
        (lambda: epidemic(0.02), 1, 0.058939771567891194, [-0.18039338985023] * 2),
    ],
)
def test_reference_cycles(model, period, first, logs):
    cycle = gm.find_cycle(model())
    assert (cycle.period, cycle.forcing_periods) == (pytest.approx(period, rel=1e-14), period)
    assert np.abs(cycle.states(np.arange(period))[0] - first).min() < 1e-9
    assert cycle.floquet.log_abs_multipliers == pytest.approx(logs, abs=1e-9)
    assert gm.validate(cycle).passed
    assert cycle.generalize().floquet.log_abs_multipliers == pytest.approx(logs, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "high", "value"), [(prey, 0.5, 0.3957331895000), (epidemic, 0.075, 0.0706912394461)]
)
def test_a_branch_from_no_forcing_to_the_doubling(model, high, value):
    (point,) = gm.follow_branch(model(0), "eps", 0, high, search=False).bifurcations
    assert (point.kind, point.value) == ("period-doubling", pytest.approx(value, abs=1e-9))


def test_coexisting_cycles_and_picking_one():
    found = [one for one in gm.find_cycles(epidemic(0.05)) if one.point["I"]]
    listed = [(one.forcing_periods, one.verdict) for one in found]
    assert listed == [(1, "stable"), (2, "stable"), (2, "unstable")]
    assert all(map(returns, found))
    assert gm.find_cycle(epidemic(0.05), period=2).period == pytest.approx(2)
    with pytest.raises(gm.InputError, match="multiple of 1"):
        gm.find_cycle(epidemic(0.05), period=1.5)


def test_the_five_attractors_of_uedas_oscillator():
    model = gm.Model({"x": "v", "v": "-0.08*v - x^3 + 0.2*cos(t)"}, start=[0.1, 0])
    stable = [one for one in gm.find_cycles(model) if one.verdict == "stable"]
    assert [one.forcing_periods for one in stable] == [1, 1, 2, 2, 3]
    assert all(map(returns, stable))


def test_a_cycle_of_four_periods():
    cycle = gm.find_cycle(epidemic(0.08), period=4)
    assert cycle.forcing_periods == 4
    assert returns(cycle)
    assert np.abs(cycle.states(2.0) / cycle.states(0.0) - 1).max() > 0.01


def test_a_branch_in_the_frequency_folds_twice():
    diagram = gm.follow_branch(duffing(), "w", 1, 2.2, search=False)
    assert [one.kind for one in diagram.bifurcations] == ["fold-of-cycles"] * 2
    for one in diagram.bifurcations:
        assert one.period == pytest.approx(2 * np.pi / one.value)
        assert returns(one.solution)
    assert sorted(one.verdict for one in gm.find_cycles(duffing())) == [*["stable"] * 2, "unstable"]


def test_an_absent_predator_gets_its_mean_growth():
    equations = {"X": "2 + sin(2*pi*t) - X - X*Y", "Y": "X^2*Y - 3*Y"}
    cycle = gm.find_cycle(gm.Model(equations), [1, 0])
    growth = 4 + 0.5 / (1 + 4 * np.pi**2) - 3
    assert cycle.floquet.log_abs_multipliers == pytest.approx([growth, -1], abs=1e-10)
    assert "Absent: Y" in str(cycle)


def test_school_terms_make_the_forcing_jump():
    contact = "2*(1 + 0.3*sign(sin(2*pi*t) + 0.5))"
    model = gm.Model({"I": f"{contact}*I*(1 - I) - I"}, start=[0.5])
    mean = quad(
        lambda t: 2 * (1 + 0.3 * np.sign(np.sin(2 * np.pi * t) + 0.5)),
        0,
        1,
        points=[7 / 12, 11 / 12],
    )
    assert gm.find_cycle(model).floquet.log_abs_multipliers == pytest.approx(
        [1 - mean[0]], abs=1e-8
    )


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ({"x": "v", "v": "(1 - x^2)*v - x + 0.1*cos(1.7*t)"}, "quasi-periodic"),
        ({"x": "v", "v": "-0.05*v - x^3 + 7.5*cos(t)"}, "chaos"),
    ],
)
def test_motion_that_does_not_repeat_is_named(equations, reason):
    with pytest.raises(gm.NoCycleError) as caught:
        gm.find_cycle(gm.Model(equations), [2, 0.1])
    assert caught.value.reason == reason


def test_the_planar_sum_and_the_sensitivities():
    general = gm.find_cycle(prey(0.5)).generalize()
    total = general.period * (general.C1 - general.C2)
    assert total == pytest.approx(-0.6088447973494749 - 1.8095171822471179, abs=1e-8)
    assert "g_x" in str(general.sensitivity())


@pytest.mark.parametrize("single", [False, True])
def test_the_commands_draw_a_forced_model(tmp_path, capsys, single):
    path = str((logistic() if single else prey(0.1)).to_toml(tmp_path / "model.toml"))
    picture = str(tmp_path / "figure.png")
    assert main(["cycles", path, "--period", "1", "--plot", picture, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cycles"][0]["forcing_periods"] == 1
    assert main(["simulate", path, "--until", "3", "--plot", picture]) == 0
    assert main(["validate", path, "--out", str(tmp_path)]) == 0
    assert (tmp_path / "overview.png").exists()
    assert main(["steady", path]) == 2
