import pytest

RM = "branch", "rosenzweig-macarthur"


def test_json_lists_the_bifurcations_and_the_branches(cli):
    result = cli(*RM, "--vary", "K", 2, 50, "--json")
    assert (result.status, result.data["warnings"], result.data["complete"]) == (0, [], True)
    assert [(one["kind"], one["value"]) for one in result.data["bifurcations"]] == [
        ("hopf", pytest.approx(3))
    ]
    (cycles,) = (one for one in result.data["branches"] if one["kind"] == "cycle")
    assert cycles["log_abs_multipliers"][-1] == pytest.approx([-117.07657212])


def test_it_prints_and_saves(cli, tmp_path):
    table, picture = tmp_path / "branches.csv", tmp_path / "diagram.png"
    result = cli(*RM, "--vary", "K", 4, 0.5, "--no-search", "--csv", table, "--plot", picture)
    assert result.status == 0
    assert all(word in result.out for word in ("hopf", "transcritical", "Saved"))
    assert table.read_text().startswith("branch,kind,value")
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_start_picks_the_cycle(cli):
    words = "--vary", "K", 3.5, 6, "--start", "X=1", "Y=1", "--no-search", "--json"
    (branch,) = cli(*RM, *words).data["branches"]
    assert branch["periods"][-1] == pytest.approx(18.551612745)


def test_a_file_that_cannot_be_saved_does_not_lose_the_result(cli, tmp_path):
    result = cli(*RM, "--vary", "K", 2, 4, "--no-search", "--csv", tmp_path)
    assert (result.status, "hopf" in result.out, ".csv" in result.err) == (2, True, True)


@pytest.mark.parametrize("vary", [("Q", 1, 2), ("K", "two", 3), ("K", 2, "inf"), ("K", 2)])
def test_a_bad_range_gets_one_sentence(cli, vary):
    result = cli(*RM, "--vary", *vary)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)


def test_a_second_range_is_not_dropped_in_silence(cli):
    result = cli(
        "branch", "rosenzweig-macarthur", "--vary", "m", 0.1, 0.9, "--vary", "K", 2, 4, "--json"
    )
    assert result.data["parameter"] == "K"
    assert "--vary m 0.1 0.9 is ignored" in result.err


def test_a_second_range_points_to_curves(cli):
    result = cli(*RM, "--vary", "m", 0.1, 0.9, "--vary", "K", 2, 4, "--no-search")
    assert (result.status, "gmperiodic curves" in result.err) == (0, True)
