import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gmperiodic as gm
from gmperiodic.generalized.webs.jacobian import web_jacobian
from gmperiodic.sampling.webs.ensemble import WebEnsemble
from gmperiodic.sampling.webs.files import is_web_file, load_webs
from gmperiodic.sampling.webs.jacobian_kernel import web_jacobians

TABLE = ",grass,hare,fox\ngrass,0,0,0\nhare,3,0,0\nfox,1,2,0\n"
WEB = gm.FoodWeb([[0, 0, 0], [3, 0, 0], [1, 2, 0]], names=["grass", "hare", "fox"], c=np.eye(3) + 1)
ENSEMBLES = [
    WebEnsemble(g_x=(0, 1), r=(0.1, 1), m_y=(1, 2), sigma=(0.5, 1)),
    WebEnsemble((2, 3), omnivory=False, link_probability=0.2),
    WebEnsemble(WEB, g_x=(0, 1), c=(1, 2), c_fox=1.5, m_y_fox=(1, 2), s_x=0.2),
]


@pytest.mark.core
@given(st.integers(1, 8), st.integers(0, 10**6))
def test_the_kernel_is_the_plain_formula(size, seed):
    random = np.random.default_rng(seed)
    links = np.maximum(random.normal(size=(3, size, size)), 0)
    links = np.broadcast_to(links[0], links.shape) if random.integers(2) else links
    shapes = [(size, 1), (3, size, 1), (size, size), (3, size, size)]
    names = ("alpha", "rho", "sigma", "s_x", "g_x", "g_y", "m_y")
    values = {name: random.random(shapes[random.integers(2)]) for name in names}
    values["c"] = random.random(shapes[random.integers(4)])
    assert web_jacobians(links, values) == pytest.approx(web_jacobian(links, values), abs=1e-14)


@pytest.mark.core
@pytest.mark.parametrize("shape", [(2, 4, 1), (3, 4, 2), (3, 5, 1)])
def test_the_kernel_refuses_a_c_that_does_not_fit(shape):
    names = ("alpha", "rho", "sigma", "s_x", "g_x", "g_y", "m_y")
    values = dict.fromkeys(names, np.ones((4, 1))) | {"c": np.ones(shape)}
    with pytest.raises(gm.InputError, match=r"c (must be|has)"):
        web_jacobians(np.ones((3, 4, 4)), values)


@pytest.mark.core
@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_rows_do_not_depend_on_how_the_starts_are_cut(ensemble):
    copy = WebEnsemble.from_settings(json.loads(json.dumps(ensemble.settings())))
    assert copy.settings() == ensemble.settings()
    whole = ensemble.run(5, 0, 300).columns
    parts = [copy.run(5, *cut).columns for cut in [(0, 0), (0, 1), (1, 270), (271, 29)]]
    assert set(ensemble.describe().features) < set(whole)
    for name, column in whole.items():
        assert np.array_equal(column, np.concatenate([part[name] for part in parts]))


@pytest.mark.parametrize("ensemble", ENSEMBLES)
def test_a_stored_row_rebuilds_its_web(ensemble, tmp_path):
    gm.sample_steady(ensemble, 50, seed=2, out=tmp_path / "study", workers=1)
    study = gm.open_study(tmp_path / "study")
    row, web = study.row(17), study[17]
    assert np.linalg.eigvals(web.jacobian()).real.max() == pytest.approx(
        row["leading_real_part"], abs=1e-12
    )
    assert np.count_nonzero(web.links) == row["links"]
    if "g_x" in ensemble.settings():
        assert web.parameters["g_x"][web.levels > 1].mean() == pytest.approx(row["mean_g_x"])


def test_a_value_for_one_species_wins_over_the_range_for_all():
    features = ENSEMBLES[2].describe().features
    assert features == ("mean_c", "c_hare", "mean_g_x", "g_x_hare", "g_x_fox", "m_y_fox")
    assert set(ENSEMBLES[2].rebuild({"seed": 0, "index": 0}).parameters["c"][2]) == {1.5}


def test_a_predator_and_its_prey_are_stable_where_g_x_exceeds_s_x():
    columns = WebEnsemble((1, 1), g_x=(0, 1), s_x=(0, 0.5)).run(1, 0, 2000).columns
    assert np.array_equal(columns["verdict"], np.sign(columns["mean_g_x"] - columns["mean_s_x"]))


def test_the_webs_of_gross_are_rarely_stable_and_only_with_sensitive_predators():
    columns = load_webs("gross-webs").run(0, 0, 30_000).columns
    stable = columns["verdict"] == 1
    # An independent implementation of this reading found 0.15%; allow three standard errors.
    assert stable.mean() == pytest.approx(0.0015, abs=0.0007)
    assert columns["mean_g_x"][stable].mean() > 0.6


def test_the_command_reads_tables_and_ensemble_files(cli, tmp_path):
    (tmp_path / "web.csv").write_text(TABLE)
    text = (
        '[Web]\nlinks = "web.csv"\nproducers = ["grass"]\n[parameters]\ng_x = [0, 1]\nr = "0.5"\n'
    )
    (tmp_path / "web.toml").write_text(text, encoding="utf-16")
    common = ("-n", 500, "--workers", 1, "--json")
    table = cli("steady", tmp_path / "web.csv", "--set", "g_x=0:1", "r=0.5", *common).data
    file = cli("steady", tmp_path / "web.toml", *common).data
    expected = WebEnsemble(gm.FoodWeb(WEB.links), g_x=(0, 1), r=0.5).run(0, 0, 500).columns
    assert table["stable"] == file["stable"] == np.sum(expected["verdict"] == 1) > 0
    assert table["correlations"].keys() == {"mean_g_x", "g_x_hare", "g_x_fox"}


def test_settings_can_be_changed_as_text():
    changed = load_webs("gross-webs", levels="2, 3", omnivory="False", link_probability="1/4")
    assert changed.settings()["web"] == [2, 3]
    assert (changed.settings()["omnivory"], changed.settings()["link_probability"]) == (False, 0.25)
    assert not is_web_file("five-level-chain")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"g_x": (1, 1)}, "g_x has the empty range"),
        ({"sigma": (0, 2)}, "branching parameter sigma is 2"),
        ({"g_x": "s_x"}, "g_x is 's_x'"),
        ({"g_x_1": (0, 1)}, "g_x_1 has no effect"),
        ({"link_probability": 0}, "link_probability is 0"),
        ({"levels": [0, 4]}, "level 1 is 0"),
        ({"omnivory": "maybe"}, "true or false"),
        ({"rows": "prey"}, "setting of this web 'rows'"),
        ({"link_probabilty": 0.2}, "did you mean 'link_probability'"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(gm.InputError, match=message):
        load_webs("gross-webs", **changes)


def test_an_ensemble_needs_something_that_varies():
    with pytest.raises(gm.InputError, match="Nothing in this web varies"):
        WebEnsemble(WEB)
