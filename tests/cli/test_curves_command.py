import pytest

RM = "curves", "rosenzweig-macarthur", "--vary", "m", 0.1, 0.9


def test_json_has_the_pairs_in_the_order_of_vary(cli):
    result = cli(*RM, "--vary", "K", 1, 10, "--json")
    assert (result.status, result.data["warnings"], result.data["points"]) == (0, [], [])
    hopf, invasion = result.data["curves"]
    assert (hopf["kind"], invasion["kind"]) == ("hopf", "transcritical")
    assert [K for _, K in hopf["values"]] == pytest.approx(
        [(1 + m) / (1 - m) for m, _ in hopf["values"]]
    )


def test_it_prints_and_saves(cli, tmp_path):
    table, picture = tmp_path / "curves.csv", tmp_path / "map.png"
    result = cli(*RM, "--vary", "K", 1, 10, "--no-cycles", "--csv", table, "--plot", picture)
    assert (result.status, "supercritical" in result.out) == (0, True)
    assert table.read_text().startswith("curve,kind,of,m,K,")
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("second", [(), ("--vary", "m", 0, 1), ("--vary", "Q", 0, 1)])
def test_anything_but_two_parameters_gets_one_sentence(cli, second):
    result = cli(*RM, *second)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
