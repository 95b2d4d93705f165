"""Studies of whole models, against theorems, closed forms and `solve_ivp`."""

import math
import pickle
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic.sampling.models.sampler import ModelSampler

ROOT = Path(__file__).parents[3]
PAIR = gm.load_model("predator-prey")


@pytest.fixture(scope="module")
def holling():
    return gm.sample_cycles(PAIR.with_parameters(bend_f_x=-1), 2000, seed=3, workers=1)


@pytest.fixture(scope="module")
def omnivory():
    return gm.sample_cycles("intraguild-predation", 64, seed=1, workers=1)


def test_the_paper_s_cycle_is_a_member():
    source = PAIR.with_parameters(r=0.25, beta=0.25, f_x=0.5, limits_f_x=(0, 1), bend_f_x=-1)
    row = gm.sample_cycles(source, 1).row(0)
    assert (row["period"], row["log_multiplier"]) == pytest.approx(
        (27.107311229, -4.0366780208), rel=1e-10
    )
    assert row["period"] * (row["C1"] - row["C2"]) == pytest.approx(
        row["log_multiplier"], rel=1e-10
    )
    assert (row["verdict"], row["reached"], row["error"] < 1e-9) == (1, True, True)


def test_with_holling_ii_there_is_one_stable_cycle_exactly_where_rest_is_unstable(holling):
    models = holling.models()
    beta, f_x, outcome = models["beta"], models["f_x"], models["outcome"]
    unstable = (1 - beta) * (1 - f_x) > beta
    assert np.array_equal(outcome != "steady", unstable)
    assert set(outcome[unstable]) == {"cycle", "collapse"}
    assert np.array_equal(holling.column("index"), np.flatnonzero(outcome == "cycle"))
    assert (holling.column("verdict") == 1).all()
    found = holling.summary().outcome_shares["steady"]
    assert found.low < math.log(2) < found.high


def test_no_cycle_within_the_swing_limit_is_missed(holling):
    source = PAIR.with_parameters(bend_f_x=-1)
    wider = gm.sample_cycles(source, 1000, seed=3, swing=1e20, workers=1)
    within = wider.column("amplitude") < math.log(1e6)
    assert 20 < (~within).sum() < within.sum()
    first = holling.column("index") < 1000
    assert np.array_equal(wider.column("index")[within], holling.column("index")[first])
    assert wider.column("period")[within] == pytest.approx(
        holling.column("period")[first], rel=1e-9
    )


@pytest.mark.parametrize("excess", [1e-3, 1e-5, 1e-7])
def test_a_cycle_just_beyond_its_hopf_point_is_found(excess):
    rm = gm.load_model("rosenzweig-macarthur")
    study = gm.sample_cycles(rm.with_parameters(K=(3 + excess, 3 + 2 * excess)), 5)
    assert study.models()["outcome"].tolist() == 5 * ["cycle"]
    assert study.column("log_multiplier") == pytest.approx(
        -3.6276 * (study.column("K") - 3), rel=1e-3
    )


def test_a_specific_model_is_bistable_beyond_its_fold_of_cycles():
    study = gm.sample_cycles(
        gm.load_model("tanh-response").with_parameters(K=(1, 4.8)), 150, swing=1e30
    )
    models = study.models()
    assert np.array_equal(models["bistable"], models["K"] > 2.644408864)
    assert np.array_equal(models["cycles"], 2 * models["bistable"])
    assert (set(models["outcome"]), study.column("reached").any()) == ({"steady"}, False)
    assert study.summary().bistable == models["bistable"].sum()


@pytest.mark.parametrize(
    ("values", "bends"),
    [
        (
            (0.911233, 0.322608, 0.036477, 0.880435, 0.921017, 1.058017),
            (0.9111, 0.1825, 1.4761, -1.0124),
        ),
        (
            (0.812683, 0.156154, 0.218921, 0.787210, 0.748045, 1.133824),
            (-1.5013, 0.0187, 1.0319, 1.8738),
        ),
    ],
)
def test_a_small_cycle_beside_a_saddle_is_found(values, bends):
    limits = {"s_x": (0.5, 1), "f_x": (0, 1), "f_y": (0.7, 1), "m_y": (1, 1.3)}
    changes = dict(zip(["r", "beta", "f_x", "s_x", "f_y", "m_y"], values, strict=True))
    for (name, ends), bend in zip(limits.items(), bends, strict=True):
        changes |= {f"limits_{name}": ends, f"bend_{name}": bend}
    study = gm.sample_cycles(PAIR.with_parameters(changes), 1)
    (searched,) = gm.find_cycles(study.model(0))
    assert study.column("period") == pytest.approx([searched.period], rel=1e-8)


def test_variables_may_be_signed():
    growth = {"g": "p + 2*(x^2 + y^2) - (x^2 + y^2)^2"}
    model = gm.Model({"x": "x*g - y", "y": "y*g + x"}, {"p": (-0.9, -0.1)}, definitions=growth)
    study = gm.sample_cycles(model, 10)
    squares = 1 + study.column("verdict") * np.sqrt(1 + study.column("p"))
    assert len(study) == 20
    assert study.column("amplitude_x") == pytest.approx(2 * np.sqrt(squares), rel=1e-9)
    assert study.column("lag_y") == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize(
    ("ends", "outcome"),
    [((2.0, 2.1), "steady"), ((2.12, 2.28), "cycle"), ((2.99, 3.0), "irregular")],
)
def test_the_fates_of_the_hastings_powell_chain(ends, outcome):
    study = gm.sample_cycles(
        gm.load_model("hastings-powell").with_parameters(b1=ends), 3, swing=1e12
    )
    assert study.models()["outcome"].tolist() == 3 * [outcome]


def test_a_torus_is_irregular_and_a_saddle_leads_elsewhere():
    rotations = {
        "x": "x*(p - a) - y",
        "y": "y*(p - a) + x",
        "u": "u*(p - b) - 2^0.5*v",
        "v": "v*(p - b) + 2^0.5*u",
    }
    torus = gm.Model(
        rotations, {"p": (0.5, 1)}, definitions={"a": "x^2 + y^2", "b": "u^2 + v^2 - 0.3*a"}
    )
    assert gm.sample_cycles(torus, 1).summary().outcomes["irregular"] == 1
    allee = gm.Model(
        {"X": "S(X) - D(X) + C", "Y": "G(X) - M(Y)"},
        {
            "C": 1,
            "rho_x": 0.95,
            "s_x": 1.5,
            "limits_s_x": (0, 2),
            "bend_s_x": -2,
            "d_x": 1,
            "m_y": 1,
        },
    )
    assert gm.sample_cycles(allee, 5).summary().outcomes["elsewhere"] == 5


def test_the_figures_of_a_row_are_those_of_its_generalized_cycle(omnivory):
    for number in range(0, len(omnivory), 3):
        row, witness = omnivory.row(number), omnivory.witness(number)
        times = np.linspace(0, row["period"], 200_001)
        X, Y, Z = states = witness.cycle.states(times)
        assert [row[f"amplitude_{name}"] for name in "XYZ"] == pytest.approx(
            np.ptp(np.log(states), axis=1), rel=1e-5
        )
        lag = (Z.argmax() - X.argmax()) / 200_000
        assert math.sin(math.pi * (row["lag_Z"] - lag)) == pytest.approx(0, abs=1e-4)
        bent = row["k_t"] * (row["t_x"] * X + (1 - row["t_x"]) * Y) ** row["bend_k_t"]
        k_t = bent / (1 - row["k_t"] + bent)
        found = [row[f"{figure}_k_t"] for figure in ("min", "mean", "max")]
        assert found == pytest.approx([k_t.min(), k_t[:-1].mean(), k_t.max()], rel=1e-5)
        cycle = omnivory[number]
        assert cycle.checks().passed
        assert row["mean_beta_Z_K"] == pytest.approx(cycle["beta_Z_K"].mean, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "starts", "runs"), [("pair", 100, 30), ("intraguild predation", 32, 20)]
)
def test_a_slice_of_the_check_against_solve_ivp(name, starts, runs):
    script = runpy.run_path(str(ROOT / "benchmarks" / "real_cycles.py"))
    found = script["counts"](script["structures"]()[name][0], starts, runs, witnesses=4)
    assert found["right"] == found["witnesses"] == 4
    assert found["reached listed"] == found["reached"] > 0
    assert found["searched listed"] == found["searched"]


def test_a_witness_is_an_ordinary_model(holling, tmp_path):
    witness, row = holling.witness(0), holling.row(0)
    loaded = gm.load_model(witness.to_toml(tmp_path / "witness.toml"))
    assert loaded.to_dict() == witness.to_dict()
    assert gm.find_cycle(loaded).period == pytest.approx(row["period"], rel=1e-9)
    copy = pickle.loads(pickle.dumps(witness))
    assert (copy.period, copy.log_multiplier) == (row["period"], row["log_multiplier"])
    assert holling.model(row["index"]).parameters == witness.parameters


def test_a_hard_model_is_cut_short_and_counted(monkeypatch):
    monkeypatch.setattr("gmperiodic.sampling.models.survey.survey.MOST_WORK", 1)
    study = gm.sample_cycles(gm.load_model("hastings-powell").with_parameters(b1=(2.9, 3)), 2)
    assert (study.summary().outcomes["undecided"], study.summary().cut_short) == (2, 2)
    assert "cycles may be missing" in str(study)


@pytest.mark.parametrize(
    ("source", "sizes"), [("predator-prey", (700, 1100, 2100)), ("intraguild-predation", (20, 40))]
)
def test_a_study_grown_in_steps_by_any_workers_is_the_unbroken_one(tmp_path, source, sizes):
    for workers, size in enumerate(sizes, start=1):
        grown = gm.sample_cycles(source, size, out=tmp_path / "grown", workers=min(workers, 2))
    whole = gm.sample_cycles(source, size, out=tmp_path / "whole", workers=1)
    parts = [
        {part.name: part.read_bytes() for part in one.path.glob("*.parquet")}
        for one in (whole, grown)
    ]
    assert parts[0] == parts[1] != {}
    held, opened = (
        gm.sample_cycles(source, size, workers=1).models(),
        gm.open_study(grown.path).models(),
    )
    assert len(opened) == size
    assert held.columns == opened.columns != ()
    assert all(np.array_equal(held[name], opened[name]) for name in held)


def test_a_study_without_rows_keeps_its_outcomes(tmp_path):
    full = gm.sample_cycles("predator-prey", 300)
    brief = gm.sample_cycles("predator-prey", 300, keep_rows=False)
    assert brief.summary().outcomes == full.summary().outcomes
    with pytest.raises(gm.InputError, match="statistics only"):
        brief.models()
    saved = gm.sample_cycles("predator-prey", 300, keep_rows=False, out=tmp_path / "brief").models()
    read = np.genfromtxt(
        saved.to_csv(tmp_path / "models.csv"), delimiter=",", names=True, dtype=None
    )
    assert all(np.array_equal(read[name], full.models()[name]) for name in saved)


def test_a_stored_study_opens_and_extends(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "models", tmp_path / "study")
    stored = gm.open_study(folder)
    models, index = stored.models(), stored.column("index")
    assert all(
        np.array_equal(models[name][index], stored.column(name)) for name in ("r", "bend_f_x")
    )
    assert stored.witness(0).period == pytest.approx(stored.row(0)["period"], rel=1e-9)
    longer = gm.sample_cycles("predator-prey", 80, out=folder).models()
    assert np.array_equal(
        longer["outcome"], gm.sample_cycles("predator-prey", 80, seed=1).models()["outcome"]
    )


def test_other_calls_point_here():
    for call in (lambda: gm.sample(model="predator-prey"), lambda: gm.sample("predator-prey")):
        with pytest.raises(gm.InputError, match=r"use sample_cycles\(model\)"):
            call()
    with pytest.raises(gm.InputError, match="to vary g_y, sample a model"):
        gm.sample(10, method="exact", bounds={"g_y": (None, 1)})
    with pytest.raises(gm.InputError, match="make one with sample_cycles"):
        gm.sample_steady("predator-prey", 10).models()
    with pytest.raises(gm.InputError, match="swing limit is 1"):
        gm.sample_cycles("predator-prey", 10, swing=1)


def test_cycles_that_fall_short_of_the_accuracy_are_counted(monkeypatch):
    source = PAIR.with_parameters(r=0.25, beta=0.25, f_x=0.5, limits_f_x=(0, 1), bend_f_x=-1)
    assert "Only" not in str(gm.sample_cycles(source, 2, workers=1))
    monkeypatch.setattr("gmperiodic.sampling.models.sampler._ACCURACY", 1e-20)
    assert "Only 0 (0%) have ln λ to 1e-20." in str(gm.sample_cycles(source, 2, workers=1))


def test_another_cycle_is_not_passed_off_as_the_row_s():
    source = PAIR.with_parameters(r=0.25, beta=0.25, f_x=0.5, limits_f_x=(0, 1), bend_f_x=-1)
    row = gm.sample_cycles(source, 1).row(0)
    with pytest.raises(gm.SolveError, match="was not found again"):
        ModelSampler(source).witness({**row, "period": 1.001 * row["period"]})
