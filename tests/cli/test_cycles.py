import pytest


def test_the_search_prints_json(cli):
    result = cli("cycles", "tanh-response", "--set", "K=4", "--json")
    inner, outer = result.data["cycles"]
    assert (result.status, inner["verdict"], outer["verdict"]) == (0, "unstable", "stable")
    assert inner["log_abs_multipliers"] == pytest.approx([0.21054856489], abs=1e-9)
    assert outer["period"] == pytest.approx(88.345217546, rel=1e-9)
    assert 0 < outer["error"] < 1e-9


def test_a_start_and_a_period_give_the_saddle_cycle_and_its_picture(cli, tmp_path):
    picture = tmp_path / "cycle.png"
    words = "cycles hastings-powell --set b1=2.3 --start X=0.69 Y=0.15 Z=12.5 --period 61 --plot"
    result = cli(*words.split(), picture)
    assert "unstable, with period 61.086689501" in result.out
    assert "-1.07951" in result.out
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("K", "reason"), [(2, "steady-state"), (0.8, "extinction")])
def test_no_cycle_is_status_1_with_the_reason(cli, K, reason):
    result = cli("cycles", "rosenzweig-macarthur", "--set", f"K={K}", "--json")
    assert (result.status, result.data["reason"]) == (1, reason)


@pytest.mark.parametrize("words", ["--start X=1", "--start X=1 Y=a", "--period -1", "--period x"])
def test_bad_input_is_status_2_and_one_line(cli, words):
    result = cli("cycles", "rosenzweig-macarthur", *words.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)


@pytest.mark.filterwarnings("default")
def test_a_timeout_is_in_the_result(cli):
    assert cli("cycles", "rosenzweig-macarthur", "--json").data["complete"]
    for command in ("cycles", "validate"):
        result = cli(command, "rosenzweig-macarthur", "--timeout", 1e-9, "--json")
        assert (result.status, result.data["reason"]) == (1, "budget")


def test_the_sensitivity_is_ranked_and_in_words(cli):
    words = "cycles", "rosenzweig-macarthur", "--sensitivity"
    assert "raising K makes this cycle more stable" in " ".join(cli(*words).out.split())
    effects = cli(*words, "--json").data["cycles"][0]["parameter_sensitivity"]
    sizes = [abs(one["multiplier_elasticities"][0]) for one in effects.values()]
    assert sizes == sorted(sizes, reverse=True)
    # Only K/b matters, as the rest is a choice of units.
    assert effects["K"]["period_elasticity"] == pytest.approx(-effects["b"]["period_elasticity"])
