import subprocess
import sys

import pyarrow.parquet as pq
import pytest

import gmperiodic as gm


def test_the_json_agrees_with_the_saved_rows(cli, tmp_path):
    done = cli("sample", "-n", "2e3", "--seed", 5, "--out", tmp_path, "--json")
    table = pq.read_table(tmp_path)
    assert (done.status, done.data["starts"], done.data["kept"]) == (0, 2000, table.num_rows)
    assert done.data["stable"] == sum(value < 0 for value in table["log_multiplier"].to_pylist())
    assert done.data["seconds"] > 0
    assert done.data["kept"] + sum(done.data["dropped"].values()) == 2000
    assert table["C1"].to_pylist() == list(gm.sample(2000, seed=5, workers=1).column("C1"))
    unsaved = cli("sample", "-n", "2,000", "--seed", 5, "--json")
    assert unsaved.data["stable"] == done.data["stable"]


def test_the_summary_is_in_plain_words(cli):
    text = " ".join(cli("sample", "-n", 500).out.split())
    for words in ("500 starts", "Kept", "95% interval", "stay positive", "not real cycles"):
        assert words in text


def test_processes_give_the_rows_of_one_worker(cli, tmp_path):
    for workers in (1, 2):
        out = tmp_path / str(workers)
        cli(
            "sample",
            "-n",
            70,
            "--solver",
            "scipy",
            "--harmonics",
            1,
            "--workers",
            workers,
            "--out",
            out,
        )
    assert len(list(out.glob("part-*"))) > 1
    assert pq.read_table(tmp_path / "1") == pq.read_table(out)


def test_the_start_box_reaches_the_sampler(cli):
    done = cli("sample", "-n", 50, "--start-box", "s_x=-1:0", "g_x_0=2", "--json")
    box = {"s_x": (-1, 0), "g_x_0": 2}
    assert done.data["settings"] == gm.sample(50, start_box=box).settings != gm.sample(50).settings


def test_the_exact_methods_flags_reach_it(cli, tmp_path):
    flags = "--method exact -n 3000 --prior a=0.4:0.5 c_spread=0.1 --shape-harmonics 3"
    limits = "--condition no-allee --bound g_x=:1.5"
    done = cli("sample", *flags.split(), *limits.split(), "--out", tmp_path, "--json")
    study = gm.open_study(tmp_path)
    assert 0 < done.data["kept_share"] == len(study) / 3000 < 1
    assert study.column("max_g_x").max() <= 1.5
    assert study.column("max_s_x").max() < 1
    assert 0.4 <= study.shape(0).a <= 0.5
    assert study.settings["prior"]["harmonics"] == 3
    expected = study.row(0)["log_multiplier"]
    assert study[0].log_multiplier == pytest.approx(expected, abs=1e-7)
    assert study.witness(0).log_multiplier == pytest.approx(expected, abs=1e-7)


def test_a_table_of_shapes_sets_the_number_of_starts(cli, tmp_path):
    first = gm.sample(20, method="exact")
    table = first.to_csv(tmp_path / "shapes.csv")
    done = cli("sample", "--method", "exact", "--shapes", table, "--json")
    assert (done.data["starts"], done.data["stable"]) == (20, first.summary().stable)
    assert (
        "more than the 20 shapes"
        in cli("sample", "--method", "exact", "--shapes", table, "-n", 21).err
    )


def test_a_condition_that_nothing_meets_ends_with_a_message(cli, tmp_path):
    done = cli("sample", "--method", "exact", "-n", 500, "--bound", "g_x=50:51", "--out", tmp_path)
    for outcome in (done, cli("report", tmp_path)):
        assert outcome.status == 1
        assert "No start was kept" in outcome.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-n 0", "number of starts is 0"),
        ("-n 1.5", "whole number"),
        ("-n many", "invalid count value"),
        ("--method furier", "did you mean 'fourier'"),
        ("--harmonics 65", "from 1 to 64"),
        (
            "--condition increasing",
            "no option 'conditions': leave it out, or choose the method 'exact'",
        ),
        ("--method exact --solver scipy", "'exact' has no option 'solver'"),
        ("--start-box s_x 0 1", "write NAME=LOW:HIGH"),
        ("--start-box s_x=0,1", "write NAME=LOW:HIGH"),
        ("--start-box s_x=0:nan", "s_x"),
        ("--start-box s_x=:1", "s_x"),
        ("--start-box sx=0:1", "did you mean 's_x'"),
    ],
)
def test_bad_input_gets_one_sentence_and_makes_no_folder(cli, tmp_path, words, message):
    done = cli("sample", *words.split(), "--out", tmp_path / "study")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert not (tmp_path / "study").exists()


def test_a_misspelt_keyword_is_named():
    with pytest.raises(gm.InputError, match="did you mean 'workers'"):
        gm.sample(10, worker=2)


def test_sampling_imports_nothing_that_it_does_not_need(tmp_path):
    script = (
        "import sys; from gmperiodic.cli.main import main; main(sys.argv[1:]); "
        "sys.exit(str({'sympy', 'matplotlib', 'pandas', 'distributed'} & sys.modules.keys()))"
    )
    words = [sys.executable, "-c", script, "sample", "-n", "100", "--out", tmp_path]
    assert subprocess.run(words, capture_output=True, text=True).stderr.splitlines()[-1] == "set()"


def test_a_model_is_sampled_and_its_witness_saved(cli, tmp_path):
    study, saved = tmp_path / "study", tmp_path / "witness.toml"
    data = cli(
        "sample", "predator-prey", "-n", 200, "--set", "bend_f_x=-1", "--out", study, "--json"
    ).data
    assert data["starts"] == sum(data["outcomes"].values()) == 200
    assert data["kept"] == data["stable"] == data["outcomes"]["cycle"] > 0
    witness = cli("witness", study, 0, "--model", saved, "--json")
    assert (witness.status, witness.data["passed"]) == (0, True)
    (cycle,) = cli("cycles", saved, "--json").data["cycles"]
    assert cycle["period"] == pytest.approx(witness.data["period"], rel=1e-9)
    assert "use --model" in cli("witness", study, 0, "--csv", tmp_path / "no.csv").err


def test_a_table_of_links_is_sampled(cli, tmp_path):
    table = tmp_path / "web.csv"
    table.write_text(",grass,hare\ngrass,0,0\nhare,1,0\n")
    words = "--set", "g_x=0:1", "bend_g_x=-1", "sigma=0.7", "s_x=1", "m_y_grass=2"
    data = cli("sample", table, "-n", 100, *words, "--json").data
    assert (data["species"], data["outcomes"]["cycle"] > 0) == (["grass", "hare"], True)


def test_a_study_without_a_cycle_still_reports_its_outcomes(cli):
    result = cli("sample", "predator-prey", "-n", 50, "--set", "beta=0.6:1")
    assert (result.status, "No cycle was found" in result.out, "100%" in result.out) == (
        0,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            ["predator-prey", "--method", "exact"],
            "--method belongs to the methods that take no model",
        ),
        (["predator-prey", "--bound", "g_x=:1"], "--bound belongs"),
        (["--set", "r=1"], "need a model"),
        (["--method", "exact", "--bound", "g_y=:1"], "gmperiodic sample MODEL"),
    ],
)
def test_the_options_of_one_kind_of_study_are_refused_by_the_other(cli, words, message):
    result = cli("sample", *words)
    assert (result.status, message in result.err) == (2, True)
