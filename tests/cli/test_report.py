from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gmperiodic as gm


@pytest.fixture
def folder(tmp_path):
    return gm.sample(10_000, out=tmp_path / "study").path


def test_the_numbers_are_those_of_pandas_and_the_folder_stays_a_table(cli, folder):
    report = cli("report", folder, "--json").data
    frame = pd.read_parquet(folder)
    stable, x = frame["log_multiplier"] < 0, frame["g_x_0"]
    assert (report["kept"], report["stable"]) == (len(frame), stable.sum())
    assert len(report["correlations"]) == len(report["moments"]) == 30
    assert report["correlations"]["g_x_0"] == pytest.approx(x.corr(frame["log_multiplier"]))
    verdict = report["correlation_estimates"]["verdict"]["g_x_0"]
    assert verdict["low"] < verdict["value"] < verdict["high"]
    assert verdict["value"] == pytest.approx(np.corrcoef(x, stable)[0, 1])
    assert report["moments"]["g_x_0"]["variance_unstable"] == pytest.approx(x[~stable].var())
    assert len(report["figures"]) == 4
    for figure in map(Path, report["figures"]):
        assert figure.parent == folder / "_report"
        assert figure.read_bytes().startswith(b"\x89PNG")


def test_tables_and_export(cli, folder, tmp_path):
    done = cli("report", folder, "--no-figures", "--csv", tmp_path / "rows.csv")
    for words in ("variance, stable", "r with ln λ", "r with stability", "beta_m_im2"):
        assert words in done.out
    assert pd.read_csv(tmp_path / "rows.csv").shape == pd.read_parquet(folder).shape
    assert not (folder / "_report").exists()
    frame = pd.read_parquet(folder)
    best = frame.filter(regex=r"_(0|re\d|im\d)$").corrwith(frame["verdict"]).abs().idxmax()
    lead, _, tables = done.out.partition("Stability goes most with:\n")[2].partition("Correlations")
    assert lead.split()[1] == f"{best},"
    assert len(lead.strip().splitlines()) == 3 < len(tables.splitlines())


def test_a_steady_study_without_rows_has_a_report(cli, tmp_path):
    study = gm.sample_steady("intraguild-predation", 5000, out=tmp_path / "a", keep_rows=False)
    report = cli("report", study.path, "--out", tmp_path / "b", "--format", "svg", "--json").data
    assert report["correlated_with"] == "verdict"
    assert report["correlations"] == dict(study.correlations())
    assert sum(sum(each["stable"]) for each in report["stable_shares"].values()) == (
        report["stable"] * len(study.features)
    )
    assert {path.name for path in (tmp_path / "b").iterdir()} == {
        "stable-share.svg",
        "correlations.svg",
    }


@pytest.mark.filterwarnings("ignore:A few samples dominate")  # True of ln λ here.
def test_a_report_on_whole_models_leads_with_its_findings(cli, tmp_path):
    study = gm.sample_cycles("predator-prey", 600, seed=1, workers=1, out=tmp_path / "a")
    text = cli("report", study.path, "--no-figures").out
    assert text.startswith("Of 600 models")
    assert text.index("goes, among") < text.index("These figures hold") < text.index("r with cycle")
    assert text.count("These figures hold") == 1
    table = tmp_path / "models.csv"
    report = cli("report", study.path, "--pair", "r", "f_x", "--models-csv", table, "--json").data
    frame = pd.read_csv(table)
    r = report["findings"]["trends"]["cycle"]["beta"]["r"]["value"]
    assert r == pytest.approx(np.corrcoef(frame["beta"], frame["outcome"] == "cycle")[0, 1])
    assert [Path(one).name for one in report["figures"]] == ["outcome-map.png", "outcomes.png"]


@pytest.mark.parametrize("keep_rows", [True, False])
def test_whole_models_without_a_cycle_have_a_report(cli, tmp_path, keep_rows):
    model = gm.load_model("predator-prey").with_parameters(beta=(0.6, 1))
    gm.sample_cycles(model, 40, workers=1, out=tmp_path, keep_rows=keep_rows)
    done = cli("report", tmp_path, "--json")
    assert (done.status, len(done.data["figures"])) == (0, 2)
    assert "No cycle was found, stable or unstable." in done.data["findings"]["text"]


def test_bad_input_is_named(cli, folder):
    for words, message in [
        ([folder / "absent"], "is not a folder"),
        ([folder, "--out", folder / "figures"], "write _figures for figures"),
        ([folder, "--pair", "a", "b"], "needs a study of whole models"),
        ([folder, "--models-csv", "a.csv"], "needs a study of whole models"),
        ([folder, "--histograms", "g_x0"], "did you mean 'g_x_0'"),
    ]:
        done = cli("report", *words)
        assert (done.status, done.out) == (2, "")
        assert message in done.err
