import pytest

import gmperiodic as gm
from gmperiodic.cli.main import COMMANDS


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"convert", "catalog"}))
def test_every_command_that_computes_takes_plot(command, cli, capsys):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert "--plot FILE" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:A few samples dominate")  # True of this small size.
@pytest.mark.parametrize(
    "words", ["report study", "witness study 0", "validate", "steady predator-prey -n 500"]
)
def test_plot_writes_one_file_and_no_folder(cli, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gm.sample(50, method="exact", out="study", workers=1)
    done = cli(*words.split(), "--plot", "one.svg", "--json")
    assert (done.status, done.data["figures"]) == (0, ["one.svg"])
    assert "<svg" in (tmp_path / "one.svg").read_text(encoding="utf-8")
    assert not (tmp_path / "study" / "_report").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sample predator-prey --out new --plot new/a.png", "write _a.png for a.png"),
        ("sample predator-prey --no-rows --plot a.png", "leave out --no-rows"),
        ("steady predator-prey --jacobian --plot a.png", "leave out --plot"),
    ],
)
def test_a_plot_that_cannot_be_is_refused_before_the_work(
    cli, words, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    done = cli(*words.split())
    assert (done.status, done.out, list(tmp_path.iterdir())) == (2, "", [])
    assert message in done.err


def test_a_study_is_shown_although_its_figure_fails(cli, tmp_path):
    words = "steady single-species -n 100 --set d_x=2 s_x=1 --plot"
    done = cli(*words.split(), tmp_path / "a.png")
    assert (done.status, "Stable 100" in done.out) == (2, True)
    assert "nothing to draw" in done.err


def test_a_report_says_so_if_the_study_has_no_room_for_figures(cli, tmp_path):
    gm.sample_steady("single-species", 500, out=tmp_path)
    (tmp_path / "_report").write_text("A file is in the way.")
    done = cli("report", tmp_path, "--json")
    assert (done.status, done.data["figures"]) == (0, [])
    assert [one for one in done.data["warnings"] if one.endswith("give --out.")]
