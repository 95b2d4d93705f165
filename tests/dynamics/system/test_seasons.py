"""Forcing that is idle, or that has an end, leaves an autonomous model."""

import pytest

import gmperiodic as gm


def pair(growth="2", death="0.5", **parameters):
    equations = {"X": f"{growth}*X*(1 - X/K) - X*Y/(1 + X)", "Y": f"X*Y/(1 + X) - ({death})*Y"}
    return gm.Model(equations, {"K": 4} | parameters, start=[1, 1])


SEASON_OFF = pair(growth="2*(1 + eps*sin(2*pi*t/10))", eps=0)
LATE_HARVEST = pair(death="0.5 + h*(t > 50)", h=0)


@pytest.mark.parametrize(
    ("model", "has_an_end"),
    [
        (SEASON_OFF, False),
        (LATE_HARVEST, False),
        (pair(death="0.5 + 0.3*(t > 10)*(t < 11)"), True),
        (pair(death="0.9 - 0.4*(t > 1000)"), True),
        (pair(death="0.5 + exp(-t)"), True),
    ],
)
def test_the_cycle_is_that_of_the_long_run(model, has_an_end):
    (cycle,) = gm.find_cycles(model)
    assert (cycle.period, cycle.forcing_periods) == (pytest.approx(13.553655615), None)
    assert cycle.floquet.log_abs_multipliers == pytest.approx([-4.036678])
    assert ("has run its course" in str(cycle)) == has_an_end
    assert gm.find_steady_state(model).state == pytest.approx([1, 3])


def test_a_parameter_that_wakes_a_forcing_is_not_taken_for_idle():
    (hopf,) = gm.follow_branch(LATE_HARVEST, "h", 0, 0.2).bifurcations
    assert hopf.value == pytest.approx(0.1)  # Where K = (1 + m)/(1 - m).
    with pytest.raises(gm.InputError, match="depends on time"):
        gm.sample_cycles(SEASON_OFF.with_parameters(eps=(0, 0.1)), 5)
    with pytest.raises(gm.InputError, match="depends on time"):
        gm.structural_sensitivity(SEASON_OFF, {"eps": (0, 0.1)})


def test_analyses_of_steady_states_accept_an_idle_season():
    result = gm.structural_sensitivity(SEASON_OFF, {"K": (2, 4)}, resolution=2)
    assert result.verdicts["original"].tolist() == ["stable", "unstable"]
    study = gm.sample_cycles(SEASON_OFF.with_parameters(K=(4, 4 + 1e-9)), 2)
    assert study.to_pandas()["period"].tolist() == pytest.approx([13.553655615] * 2)


def test_a_command_states_the_period(cli, tmp_path):
    path = tmp_path / "daily.ode"
    path.write_text("x' = 2 + sin(2*pi*t) - x\ninit x=1\ndone\n")
    (cycle,) = cli("cycles", path, "--forcing-period", 3, "--json").data["cycles"]
    assert [cycle["period"], *cycle["log_abs_multipliers"]] == pytest.approx([3, -3])
    refused = cli("cycles", path, "--forcing-period", 1.5)
    assert (refused.status, "1 is inferred" in refused.err) == (2, True)
