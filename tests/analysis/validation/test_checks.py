from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic.analysis.validation.ivp_reference import retrace
from gmperiodic.dynamics.orbits.collocation.orbit import node_phases
from gmperiodic.dynamics.orbits.collocation.solver import correct
from gmperiodic.dynamics.orbits.cycle import solved_of

# K: T, C1, C2, ln λ, from DOP853 shooting at 1e-13.
TABLE = {
    3.001: (10.885309359, -0.666777793773, -0.666444465474, -0.003628381646),
    4: (13.553655615, -0.773914733250, -0.476085266750, -4.0366780208),
    6: (18.551612745, -0.861852192256, -0.304814474411, -10.333948026),
    10: (28.129121679, -0.902626117495, -0.197373882505, -19.838125932),
    20: (52.617906236, -0.937365747389, -0.112634252611, -43.395644462),
    50: (127.88490462, -0.967741953474, -0.052258046526, -117.07657212),
}


def statuses(result):
    return {name: check.status for name, check in result.checks.items()}


@pytest.mark.filterwarnings("default::gmperiodic.errors.AccuracyWarning")
@pytest.mark.parametrize("K", TABLE)
def test_the_command_matches_the_reference_table(cli, K):
    run = cli("validate", "--set", f"K={K}", "--json")
    figures = [run.data[name] for name in ("period", "C1", "C2", "log_multiplier")]
    assert figures == pytest.approx(TABLE[K], rel=1e-8)
    assert run.data["reference"] == pytest.approx([TABLE[K][3]], rel=1e-8)
    assert (run.status, run.data["passed"]) == (0, True)
    if K == 50:
        assert run.data["undecided"] == ["residual", "integration"]
        assert "s_x reaches" in run.data["checks"]["residual"]["note"]
        assert "could not be decided" in run.err
    elif K <= 10:
        assert run.data["undecided"] == []


def test_the_report_shows_each_figure_beside_its_tolerance_and_converges(paper_cycle):
    result = gm.validate(paper_cycle)
    assert "All 5 checks passed." in str(result)
    assert "tolerance" in result._repr_html_()
    defects = [row.defect for row in result.convergence]
    assert defects == sorted(defects, reverse=True)
    assert defects[0] > 0.1 > 1e-9 > defects[-1]


@pytest.mark.parametrize("name", ["s_x", "g_x", "g_y", "m_y"])
def test_a_corrupted_elasticity_fails(paper_cycle, name):
    honest = paper_cycle.generalize()
    result = gm.validate(paper_cycle, generalized=honest.replace(**{name: honest[name] + 1e-5}))
    assert not result.passed
    assert {statuses(result)[c] for c in ("residual", "multipliers", "integration")} == {"failed"}


def test_a_corruption_fails_even_beside_an_undecidable_check():
    cycle = gm.find_cycle(gm.load_model("rosenzweig-macarthur").with_parameters(K=50))
    honest = cycle.generalize()
    with pytest.warns(gm.AccuracyWarning, match="s_x has a relative error"):
        _ = honest.s_x
    with pytest.warns(gm.AccuracyWarning, match="could not be decided"):
        result = gm.validate(cycle, generalized=honest.replace(g_x=honest.g_x * 1.0001))
    assert statuses(result)["products"] == statuses(result)["multipliers"] == "failed"


def test_a_corrupted_scale_function_fails_closure(paper_cycle):
    wrong = paper_cycle.generalize().replace(beta_m=0.5001)
    assert statuses(gm.validate(paper_cycle, generalized=wrong))["closure"] == "failed"


def test_three_species_validate(chain_cycle):
    result = gm.validate(chain_cycle)
    assert set(statuses(result).values()) == {"passed"}
    assert result.reference == pytest.approx([-2.7034975095, -21.123230501], rel=1e-8)
    assert result.C1 is None


def test_an_unstable_cycle_validates():
    start = {"X": 0.00057559592134, "Y": 0.59761864737}
    result = gm.validate("tanh-response", start=start, period=27.6)
    assert result.passed
    assert result.log_multiplier == pytest.approx(0.21054856489, rel=1e-8)


def test_c1_and_c2_do_not_depend_on_how_the_model_is_written():
    model = gm.Model({"P": "0.3*N*P/(1+N) - P/2 + 0.7*N*P/(1+N)", "N": "2*N - N^2/2 - N*P/(1+N)"})
    result = gm.validate(model, start={"N": 1, "P": 1})
    assert result.passed
    assert pytest.approx(TABLE[4][1:3], rel=1e-8) == (result.C1, result.C2)


def test_interference_and_crowding_need_the_full_formula():
    equations = {"X": "2*X*(1-X/6) - X*Y/(1+X+Y/20)", "Y": "X*Y/(1+X+Y/20) - 0.4*Y^1.05"}
    result = gm.validate(gm.Model(equations), start={"X": 1, "Y": 1})
    assert set(statuses(result).values()) == {"passed"}
    assert not np.isclose(result.log_multiplier, result.period * (result.C1 - result.C2), atol=0.1)
    assert "is T (C1 − C2) plus" in str(result)


def test_a_process_that_changes_sign_is_judged_by_its_products():
    model = gm.Model({"X": "X*(2 - X/2 - Y/(1+X))", "Y": "Y*(X/(1+X) - 1/2)"})
    with pytest.warns(gm.AccuracyWarning, match="could not be decided"):
        result = gm.validate(model, start={"X": 1, "Y": 1})
    assert result.passed
    assert result.log_multiplier == pytest.approx(TABLE[4][3], rel=1e-8)
    assert "changes sign" in result.checks["residual"].note


def test_a_cycle_that_is_not_positive_is_refused():
    with pytest.raises(gm.InputError, match="not positive throughout"):
        gm.validate(gm.Model({"x": "y", "y": "y - x^2*y - x"}), start={"x": 2, "y": 0})


def test_below_the_hopf_point_there_is_no_cycle(cli):
    run = cli("validate", "--set", "K=2.9")
    assert (run.status, run.out) == (1, "")
    assert "settles to the steady state" in run.err


def test_a_kink_leaves_checks_undecided_and_fails_none(monkeypatch):
    monkeypatch.setattr("gmperiodic.dynamics.orbits.generalize._MOST_HARMONICS", 2**10)
    model = gm.Model({"X": "X*(1 - X/10) - min(X, 1)*Y", "Y": "min(X, 1)*Y - Y/2"})
    with pytest.warns(gm.AccuracyWarning):
        result = gm.validate(model, start={"X": 8, "Y": 1})
    assert "failed" not in statuses(result).values()
    assert not result.passed
    assert "kink" in result.checks["multipliers"].note
    assert "Not validated" in str(result)
    assert result.reference == pytest.approx(result.cycle.floquet.log_abs_multipliers, rel=1e-7)


def test_a_crash_past_underflow_still_has_scale_functions():
    model = gm.Model({"X": "X*(1 - X/10) - X*Y/(1 + X)", "Y": "X*Y/(1 + X)/1000 - Y/2000"})
    cycle = gm.find_cycle(model, [5, 1])
    assert cycle.ranges["X"][0] == 0
    assert cycle.generalize().log_multiplier == pytest.approx(
        cycle.floquet.log_abs_multipliers[0], rel=1e-9
    )


def test_a_rough_orbit_as_from_a_branch_is_refined_first():
    exact = solved_of(gm.find_cycle(gm.load_model("rosenzweig-macarthur").with_parameters(K=6)))
    mesh = exact.orbit.mesh
    coarse = np.interp(np.linspace(0, len(mesh) - 1, 13), range(len(mesh)), mesh)
    rough = replace(exact.orbit, widths=np.diff(coarse), values=exact.orbit.at(node_phases(coarse)))
    result = gm.validate(gm.Cycle(replace(exact, orbit=correct(rough))))
    assert set(statuses(result).values()) == {"passed"}
    assert result.log_multiplier == pytest.approx(TABLE[6][3], rel=1e-10)


def test_an_absent_species_is_named():
    with pytest.raises(gm.InputError, match="Z is absent"):
        gm.validate("hastings-powell", start={"X": 0.5, "Y": 0.2, "Z": 0})


def test_the_checks_that_the_time_allows_are_kept(paper_cycle, monkeypatch):
    now = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr("gmperiodic._support.budget.time", now)

    def slow(cycle):
        found, now.monotonic = retrace(cycle), lambda: 1e9
        return found

    monkeypatch.setattr("gmperiodic.analysis.validation.checks.retrace", slow)
    with pytest.warns(gm.AccuracyWarning, match="could not be decided"):
        result = gm.validate(paper_cycle, timeout=1e6)
    assert (result.checks["orbit"].status, result.passed) == ("passed", False)
    assert "time ran out" in result.checks["integration"].note
    assert "Not validated" in str(result)
