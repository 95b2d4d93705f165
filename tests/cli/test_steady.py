import pyarrow.parquet
import pytest


def test_the_json_of_an_ensemble(cli):
    result = cli("steady", "single-species", "-n", 40_000, "--set", "d_x=1", "s_x=0:4", "--json")
    assert result.status == 0
    assert result.data["starts"] == 40_000
    assert result.data["stable"] == pytest.approx(10_000, rel=0.03)
    assert result.data["correlations"] == pytest.approx({"s_x": -0.75}, abs=0.01)
    assert result.data["seconds"] > 0
    assert list(result.data["stable_shares"]) == ["s_x"]


def test_the_stable_share_against_each_parameter(cli):
    result = cli("steady", "single-species", "-n", 1000, "--set", "d_x=1", "s_x=0..2.5")
    assert "s_x [0, 2.5] 100.0% 100.0% 0.0% 0.0% 0.0%" in " ".join(result.out.split())


def test_a_model_with_nothing_to_draw(cli):
    result = cli("steady", "single-species", "-n", 100, "--set", "d_x=2", "s_x=1", "--json")
    assert (result.data["stable"], result.data["correlations"]) == (100, {})


def test_a_study_on_disk_grows_and_refuses_other_settings(cli, tmp_path):
    words = ("steady", "predator-prey", "--out", tmp_path / "study", "--json")
    assert cli(*words, "-n", 100).status == cli(*words, "-n", 300).status == 0
    assert pyarrow.parquet.read_table(tmp_path / "study").num_rows == 300
    refused = cli(*words, "--set", "m_y=2")
    assert refused.status == 2
    assert "m_y" in refused.err


def test_the_jacobian(cli):
    data = cli("steady", "single-species", "--jacobian", "--set", "d_x=2*s_x", "--json").data
    assert data["matrix"] == [["-alpha_x*s_x"]]
    assert "elasticity of S(X) to X" in cli("steady", "single-species", "--jacobian").out


def test_food_webs(cli):
    data = cli("steady", "gross-webs", "-n", 200, "--json").data
    assert data["starts"] == 200


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rosenzweig-macarthur"], "specific model"),
        (["intraguild-predation", "--set", "beta_y=1.5"], "beta_y"),
        (["intraguild-predation", "--set", "r=1:0"], "r has the empty range"),
        (["intraguild-predation", "--set", "mz=1"], "did you mean 'm_z'"),
    ],
)
def test_bad_input(cli, words, message):
    result = cli("steady", *words)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
