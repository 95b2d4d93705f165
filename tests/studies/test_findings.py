import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic.studies.findings import findings_of, in_short


@pytest.fixture(scope="module")
def study():
    return gm.sample_cycles("predator-prey", 1500, seed=1, workers=1)


def test_each_r_is_that_of_numpy(study):
    found, models = study.findings(), study.models().to_pandas()
    cycling, rows = models.query("cycles > 0"), study.to_pandas().query("verdict == 1")
    stable = rows.assign(period=np.log(rows["period"])).groupby("index").mean()
    for question, (frame, figure) in {
        "cycle": (models, models["outcome"] == "cycle"),
        "collapse": (models, models["outcome"] == "collapse"),
        "stable": (cycling, cycling["stable_cycles"] / cycling["cycles"]),
        "amplitude": (stable, stable["amplitude"]),
        "period": (stable, stable["period"]),
    }.items():
        expected = {name: np.corrcoef(frame[name], figure)[0, 1] for name in found.meanings}
        trends = found.trends[question]
        assert {name: one.r.value for name, one in trends.items()} == pytest.approx(expected)
        assert list(trends) == sorted(expected, key=lambda name: -abs(expected[name]))
        assert found.counts[question] == len(frame)
    low = stable.query("f_x < 1/3")["period"]
    assert found.trends["period"]["f_x"].thirds[0] == pytest.approx(np.exp(low.mean()))


def test_the_words_name_meanings_and_leave_out_chance(study):
    found = study.findings()
    lines = found.to_dict()["text"]
    assert "  1. low values of beta (share of the prey's losses that are not to predation)" in lines
    assert set(study.summary().notes) <= set(lines)
    # The Hopf point of this model does not depend on r.
    assert found.trends["cycle"]["r"].favours is None
    assert "values of r " not in str(found).partition("Collapse goes")[0]


def test_the_stable_cycles_of_one_model_count_once(study):
    rows = {
        "index": np.array([0, 0, 0, 1, 2]),
        "verdict": np.array([1, 1, -1, 1, 1]),
        "r": np.array([0.1, 0.1, 0.1, 0.5, 0.6]),
        "amplitude": np.array([1.0, 3.0, 50.0, 1.0, 7.0]),
        "period": np.ones(5),
    }
    found = findings_of(study.summary(), study.models(), {"r": (0, 1)}, [rows])
    expected = np.corrcoef([0.1, 0.5, 0.6], [2, 1, 7])[0, 1]
    assert found.trends["amplitude"]["r"].r.value == pytest.approx(expected)
    assert "among 3 models with a stable cycle, too few" in str(found)


def test_without_rows_only_amplitude_and_period_are_missing(study, tmp_path):
    lean = gm.sample_cycles("predator-prey", 1500, seed=1, workers=1, out=tmp_path, keep_rows=False)
    found = lean.findings()
    assert list(found.trends) == ["cycle", "collapse", "bistable", "stable"]
    assert found.trends["cycle"] == study.findings().trends["cycle"]
    assert "kept no rows" in str(found)


def test_a_study_of_another_kind_has_none():
    with pytest.raises(gm.InputError, match=r"whole models has findings\(\)"):
        gm.sample_steady("predator-prey", 10).findings()


def test_the_short_answer_has_the_shares_of_the_models(study):
    first, *places = in_short(study.findings())
    models = study.models().to_pandas()
    assert f"{(models['outcome'] == 'cycle').mean():.2%} settle on a cycle" in first
    below = places.index(
        "Cycles are more common where the functional response saturates more (low bend_f_x):"
    )
    low = models.query("bend_f_x < -2/3")["outcome"] == "cycle"
    assert places[below + 1].startswith(f"  {low.mean():.2%} cycle in its low third")


def test_roles_follow_the_equations_and_not_the_names():
    def meanings(equations):
        return gm.sample_cycles(gm.Model(equations), 1, workers=1).models().meanings

    pair = meanings({"A": "F(A, B) - M(A)", "B": "S(B) - F(A, B)"})
    assert pair["f_b"] == "elasticity of predation to the prey"
    assert pair["alpha_a"] == "turnover rate of the predator"
    rivals = meanings({"A": "S(A) - F(A, B)", "B": "R(B) - F(A, B)"})
    assert rivals["f_b"] == "elasticity of F(A, B) to B"
