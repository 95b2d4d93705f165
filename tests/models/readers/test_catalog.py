import numpy as np
import pytest
from scipy.optimize import brentq

from gmperiodic import (
    GeneralizedJacobian,
    InputError,
    catalog_names,
    find_steady_state,
    load_model,
    predator_prey_model,
)


@pytest.mark.parametrize("name", catalog_names())
def test_every_entry_is_ready_for_use(name):
    model = load_model(name)
    assert model.name == name
    if model.is_generalized:
        jacobian = GeneralizedJacobian(model)
        assert {*jacobian.fixed, *jacobian.ranges} == set(jacobian.parameters)
    else:
        assert np.isfinite(model.rhs(model.state(model.start), t=0.0)).all()


@pytest.mark.parametrize(
    ("growth", "response", "s_x", "g_x"),
    [
        ("linear", "holling-1", 1, 1),
        ("power", "Holling II", 0.5, 1 / 3),
        ("logistic", "holling-3", 0, 2 / 5),
        ("allee", "holling-iv", 1 + 2 / 1.9 - 2 / 0.2, 2 - 2.8 / 3.4),
    ],
)
def test_the_elasticities_of_each_form(growth, response, s_x, g_x):
    model = predator_prey_model(growth=growth, response=response)
    assert model.elasticities([2, 3]) == pytest.approx([s_x, g_x, 1, 1])
    assert model.rhs([1, 1])[1] == pytest.approx(0)


def test_kuipers_published_thresholds():
    def invasion(name):
        model = load_model(name)
        return brentq(lambda K: model.with_parameters(K=K).per_capita([0.98 * K, 0])[1], 0.1, 5)

    assert invasion("kuiper-lvv") == pytest.approx(0.64, abs=0.005)
    assert invasion("kuiper-rm") == pytest.approx(1.02, abs=0.005)


def test_the_models_for_comparison_are_special_cases_of_each_other():
    def jacobian(name, **values):
        return GeneralizedJacobian(load_model(name)).evaluate(r=0.3, f_x=0.6, **values)

    pair = jacobian("predator-prey", beta=0.2)
    assert jacobian("interference-crowding", beta=0.2, f_y=1, m_y=1) == pytest.approx(pair)
    assert jacobian("three-level-chain", delta=0.2, k_y=0.7, beta_y=0)[:2, :2] == pytest.approx(
        pair
    )
    assert jacobian("three-level-chain", delta=0.2, k_y=0.7, beta_y=0.4) == pytest.approx(
        jacobian("intraguild-predation", delta=0.2, k_t=0.7, beta_y=0.4, t_x=0, beta_x=1)
    )


def test_a_file_wins_over_the_catalog_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lotka-volterra").write_text('[equations]\nN = "-N"')
    (tmp_path / "kuiper-rm").mkdir()
    assert load_model("lotka-volterra").variables == ("N",)
    assert load_model("kuiper-rm").variables == ("A", "Z")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: load_model("rosenzweig-mcarthur"), "did you mean 'rosenzweig-macarthur'"),
        (lambda: load_model("missing.toml"), r"Cannot read missing\.toml"),
        (lambda: load_model(3), "give a path or a name"),
        (lambda: predator_prey_model(growth="logistics"), "did you mean 'logistic'"),
        (lambda: predator_prey_model("linear", parameters={"K": 3}), "Unknown parameter 'K'"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


SPATIAL = '[equations]\nX = "{}"\n[start]\nX = 2\n[diffusion]\nX = 3\n'


def test_a_function_that_ignores_diffusion_says_so_once(tmp_path):
    (path := tmp_path / "in_python.toml").write_text(SPATIAL.format("1 - X"))
    with pytest.warns(UserWarning, match=r"\[diffusion\] of in_python .* well-mixed") as said:
        states = [find_steady_state(path).state[0] for _ in range(2)]
    assert (states, len(said)) == (pytest.approx([1, 1]), 1)


def test_a_command_that_ignores_diffusion_says_so(tmp_path, cli):
    (path := tmp_path / "in_shell.toml").write_text(SPATIAL.format("S(X) - M(X)"))
    assert not cli("convert", path, "--out", tmp_path / "copy.toml", "--json").data["warnings"]
    (warning,) = cli("steady", path, "--jacobian", "--json").data["warnings"]
    assert "[diffusion] of in_shell" in warning


@pytest.mark.parametrize("name", ["decay.ode.txt", "decay.ODE.TXT"])
def test_a_browser_may_have_added_txt_to_the_name(tmp_path, name):
    (tmp_path / name).write_text("x'=-2*x")
    assert load_model(tmp_path / name).rhs([3]).tolist() == [-6]
