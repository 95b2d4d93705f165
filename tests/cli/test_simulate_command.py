import pytest


def test_a_run_is_printed_saved_and_drawn(cli, tmp_path):
    table, picture = tmp_path / "run.csv", tmp_path / "run.png"
    words = ["simulate", "rosenzweig-macarthur", "--until", "500", "--set", "K=2"]
    result = cli(*words, "--start", "X=3", "Y=1/2", "--csv", table, "--plot", picture, "--json")
    assert (result.status, result.data["outcome"], result.data["warnings"]) == (0, "finished", [])
    assert result.data["final"] == pytest.approx({"X": 1, "Y": 2})
    assert table.read_text().startswith("t,X,Y\n0.0,3.0,0.5\n")
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert "The run reached t = 500." in cli(*words).out


@pytest.mark.filterwarnings("always::gmperiodic.errors.AccuracyWarning")
def test_a_blow_up_is_status_1_with_the_run_so_far(cli, tmp_path):
    model, picture = tmp_path / "model.toml", tmp_path / "run.svg"
    model.write_text('[equations]\nX = "X^2"\n[start]\nX = 1\n')
    result = cli("simulate", model, "--until", 2, "--plot", picture, "--json")
    assert (result.status, result.data["outcome"], picture.exists()) == (1, "blow-up", True)
    assert result.data["times"][-1] == pytest.approx(1)
    assert result.data["warnings"] == [result.data["error"]]


def test_the_run_is_shown_even_if_a_file_is_not_saved(cli, tmp_path):
    result = cli("simulate", "lotka-volterra", "--until", 1, "--csv", tmp_path)
    assert (result.status, "Simulation of" in result.out) == (2, True)


@pytest.mark.parametrize(
    "words", ["", "--until 0", "--until 1,5", "--until 1 --start X=1", "--until 1 --tolerance 1"]
)
def test_bad_input_is_status_2_and_one_line(cli, words):
    result = cli("simulate", "rosenzweig-macarthur", *words.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
