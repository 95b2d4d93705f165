"""Cycles under short pulses, and of pools whose inflow pauses."""

import numpy as np
import pytest

import gmperiodic as gm

SINCE = "(mod(t - c + 0.5, 1) - 0.5)/w"
# Each has the area w.
SHAPES = {
    "box": "(mod(t - c, 1) < w)*X",
    "triangle": f"max(0, 1 - abs({SINCE}))*X",
    "bell": f"exp(-pi*({SINCE})^2)*X",
    "bell below the line": f"X/exp(pi*({SINCE})^2)",
    "bell with the state": f"exp(log(X) - pi*({SINCE})^2)",
    "logistic edges": f"X/(1 + exp(80*{SINCE} - 40))/(1 + exp(-80*{SINCE} - 40))",
}


def harvested(removal, **values):
    """The mean of (ln X)' over a year is zero, which makes ln λ = H - 1."""
    parameters = {"H": 0.5, "c": 0.3, "w": 1 / 365} | values
    return gm.Model({"X": f"X*(1 - X) - H/w*{removal}"}, parameters, start=[1])


def logs(cycle):
    return cycle.floquet.log_abs_multipliers


@pytest.mark.core
@pytest.mark.parametrize("w", [1 / 365, 1 / 1460, 1e-5])
def test_a_short_harvest_counts_at_every_date(w):
    model = harvested("(mod(t, 1) > c)*(mod(t, 1) < c + w)*X", w=w)
    for c in np.arange(32) / 32:
        assert logs(gm.find_cycle(model.with_parameters(c=c))) == pytest.approx([-0.5], abs=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_pulse_of_any_shape_gives_one_cycle(shape):
    model = harvested(SHAPES[shape], w=1e-5)
    for c in (0.137, 1 - 3e-6):
        (cycle,) = gm.find_cycles(model.with_parameters(c=c))
        assert logs(cycle) == pytest.approx([-0.5], abs=1e-9)


@pytest.mark.parametrize(
    ("shape", "name", "low", "high"),
    [
        pytest.param("box", "c", 0.9, 1.1, marks=pytest.mark.core),
        ("box", "w", 0.01, 0.3),
        ("bell", "c", 0.9, 1.1),
        ("logistic edges", "c", 0.9, 1.1),
    ],
)
def test_a_branch_carries_a_pulse_round_the_end_of_the_period(shape, name, low, high):
    diagram = gm.follow_branch(harvested(SHAPES[shape], c=0.95, w=0.01), name, low, high)
    (branch,) = diagram.branches
    assert (branch.values.min(), branch.values.max()) == (low, high)
    assert np.concatenate([*map(logs, branch.solutions)]) == pytest.approx(-0.5, abs=1e-8)


def test_a_branch_moves_one_pulse_through_another():
    model = harvested("((mod(t - c, 1) < w)/2 + (0.5 < mod(t, 1) < 0.53)/6)*X", c=0.45, w=0.01)
    (branch,) = gm.follow_branch(model, "c", 0.45, 0.55).branches
    assert (branch.values.min(), branch.values.max()) == (0.45, 0.55)
    assert np.concatenate([*map(logs, branch.solutions)]) == pytest.approx(-0.5, abs=1e-8)


@pytest.mark.parametrize(("days", "invasion"), [(1, -48.007768), (3, -48.029815)])
def test_a_vaccination_campaign_keeps_the_infection_out(days, invasion):
    campaign = "0.7/w*(mod(t, 1) > 0.8)*(mod(t, 1) < 0.8 + w)"
    equations = {"S": f"0.02 - 0.02*S - 1800*S*I - {campaign}*S", "I": "1800*S*I - 100.02*I"}
    with pytest.warns(gm.AccuracyWarning, match="extinction of I"):
        cycle = gm.find_cycle(gm.Model(equations, {"w": days / 365}), [0.06, 2e-4])
    assert logs(cycle) == pytest.approx([-0.72, invasion], abs=1e-6)


def culled(**values):
    cull = "H/w*(mod(t, 5) > 2.5)*(mod(t, 5) < 2.5 + w)"
    equations = {"X": f"X*(1 - X/1.5) - 3*X*Y/(1 + X) - {cull}*X", "Y": "3*X*Y/(1 + X) - Y"}
    return gm.Model(equations, {"H": 0.5, "w": 0.001} | values, start=[0.5, 0.3])


def test_a_cull_of_the_prey():
    assert logs(gm.find_cycle(culled())) == pytest.approx([-0.234113, -0.517101], abs=1e-6)
    with pytest.warns(gm.AccuracyWarning, match="extinction of Y"):
        cycle = gm.find_cycle(culled(w=0.05, H=3.2))
    assert (cycle.verdict, logs(cycle)[1]) == ("stable", pytest.approx(3.2 - 5))


WET_SEASON = "0.5*(sin(pi*t/12) < 0) - 1.2*P"


@pytest.mark.parametrize("pool", [False, True])
def test_validation_retraces_a_pulse_and_leaves_its_series_undecided(pool, monkeypatch):
    monkeypatch.setattr("gmperiodic.dynamics.orbits.generalize._MOST_HARMONICS", 2**9)
    with (
        pytest.warns(gm.AccuracyWarning, match="could not be decided"),
        pytest.warns(gm.AccuracyWarning, match="harmonics leave the scale functions"),
    ):
        result = gm.validate(gm.Model({"P": WET_SEASON}, start=[1]) if pool else culled())
    assert result.checks["orbit"].status == "passed"
    assert "failed" not in [check.status for check in result.checks.values()]


@pytest.mark.parametrize(
    ("rate", "period", "log", "first"),
    [
        (WET_SEASON, 24, -28.8, 0.5 / 1.2 / (1 + np.exp(-14.4))),
        ("(1 < mod(t, 100) < 2)*(1 - P) - 10*P", 100, -1001, 0),
    ],
)
@pytest.mark.parametrize("start", [0, 1])
def test_a_pool_that_drains_between_inflows_does_not_die_out(rate, period, log, first, start):
    cycle = gm.find_cycle(gm.Model({"P": rate}), [start])
    assert [cycle.period, *logs(cycle)] == pytest.approx([period, log], rel=1e-10)
    assert cycle.point["P"] == pytest.approx(first, abs=1e-10)


HOUR = "24*(t/24 - math.floor(math.floor(t)/24))"
LIGHT = "math.ceil(sin(pi*t/12 + 0.001)/2)"


@pytest.mark.parametrize(
    ("equations", "start"),
    [
        ({"P": f"(1 - {LIGHT})/2 - {LIGHT}*P - P/(1 + P)"}, [1]),
        ({"P": f"0.1 + (1 + tanh({HOUR} - 6))*(1 - tanh({HOUR} - 18))/4 - 0.2*P"}, [1]),
        (
            {
                "A": "(1 - 200/(1 + exp((10 - B)/3)) - A)/0.003",
                "B": "(0.2*H - 6*(1 + cos(2*pi*t/24)) - 200/(1 + exp((10 - A)/3)) - B)/0.003",
                "H": "(350/(1 + exp((10 - A)/3)) - H)/11",
            },
            [1, -10, 10],
        ),
    ],
    ids=["day and night", "hour of the day", "stiff switch"],
)
def test_a_daily_cycle_is_where_a_long_run_ends(equations, start):
    model = gm.Model(equations, start=start)
    cycle, run = gm.find_cycle(model), gm.simulate(model, [240])
    assert (cycle.period, cycle.verdict) == (pytest.approx(24), "stable")
    assert cycle.states(0.0) == pytest.approx(run.states[:, 0], rel=1e-6)


def test_one_cycle_stands_for_a_neutral_family():
    with pytest.warns(gm.AccuracyWarning, match="continuum"):
        assert len(gm.find_cycles(gm.Model({"X": "0.1*sin(2*pi*t)*X"}, start=[1]))) == 1
