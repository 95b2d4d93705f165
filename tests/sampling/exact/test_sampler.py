import json
import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import gmperiodic as gm
from gmperiodic.errors import InputError
from gmperiodic.sampling.exact.sampler import ExactSampler
from gmperiodic.stability.verdict import Verdict

COUNT = 20_000
TABLE = {"a": [0.8, 1.0], "gap": [0.6, 0.5], "q": [2, 1], "c1": [0.1, 0], "r2": [0.1, 0]}


@pytest.fixture(scope="module")
def rows():
    batch = ExactSampler().run(1, 0, COUNT)
    assert not batch.dropped
    return batch.columns


def test_every_sample_passes_the_checks_and_half_are_stable(rows):
    assert set(ExactSampler().passes(rows).values()) == {COUNT}
    assert max(rows["defect"].max(), rows["closure"].max()) <= 1e-8
    assert rows["C1"] - rows["C2"] == pytest.approx(rows["log_multiplier"], rel=1e-8, abs=1e-8)
    assert stats.binomtest(np.sum(rows["verdict"] == Verdict.STABLE.code), COUNT).pvalue > 0.01
    assert len(np.unique(rows["grid_points"])) > 5


def test_shapes_follow_the_prior():
    prior = gm.ShapePrior(a=(1, 2), gap=0.5, max_H=(0.1, 0.3), harmonics=3, r_spread=0.1)
    rows = ExactSampler(prior=prior).run(2, 0, 4000).columns
    laws = {"shape_a": stats.uniform(1, 1), "max_H": stats.uniform(0.1, 0.2)}
    for j in (1, 2, 3):
        laws |= {f"shape_c{j}": stats.norm(0, 0.3 / j**2), f"shape_r{j}": stats.norm(0, 0.1 / j**2)}
    assert min(stats.kstest(rows[name], law.cdf).pvalue for name, law in laws.items()) > 0.001
    assert np.abs(np.corrcoef([rows[name] for name in laws]) - np.eye(len(laws))).max() < 0.06
    assert set(rows["shape_gap"]) == {0.5}


@pytest.mark.core
@pytest.mark.parametrize("options", [{}, {"conditions": "increasing", "harmonics": 5}])
def test_rows_are_identical_however_the_starts_are_cut(options):
    sampler = ExactSampler(**options)
    whole = sampler.run(7, 0, 1000).columns
    cuts = [0, 0, 1, 2, 17, 50, 333, 1000]
    parts = [sampler.run(7, a, b - a).columns for a, b in pairwise(cuts)]
    for name, column in whole.items():
        assert column.flags.c_contiguous
        assert np.concatenate([part[name] for part in parts]).tobytes() == column.tobytes(), name


@pytest.mark.parametrize(
    ("options", "meets"),
    [
        ({"conditions": "increasing"}, lambda r: r["min_g_x"] > 0),
        ({"conditions": ["Saturating"]}, lambda r: (r["min_g_x"] > 0) & (r["max_g_x"] < 1)),
        ({"conditions": ["no_allee"]}, lambda r: r["max_s_x"] < 1),
        (
            {"conditions": ["no-allee"], "bounds": {"s_x": (-1, "inf"), "g_x": (None, 2)}},
            lambda r: (r["max_s_x"] < 1) & (r["min_s_x"] > -1) & (r["max_g_x"] < 2),
        ),
    ],
)
def test_conditions_keep_exactly_the_cycles_that_meet_them(rows, options, meets):
    batch = ExactSampler(**options).run(1, 0, COUNT)
    wanted = meets(rows)
    assert wanted.any()
    assert np.array_equal(batch.columns["log_multiplier"], rows["log_multiplier"][wanted])
    ((reason, count),) = batch.dropped.items()
    assert reason.startswith("did not meet the conditions")
    assert count == np.sum(~wanted)


def test_the_ecological_cycles_match_an_independent_count():
    # A separate NumPy implementation accepted 4.5% of 20,000, and found 66% of those stable.
    rows = ExactSampler(conditions="no-allee", bounds={"g_x": (0, 2)}).run(0, 0, 100_000).columns
    assert len(rows["index"]) / 100_000 == pytest.approx(0.045, abs=0.004)
    assert np.mean(rows["verdict"] == Verdict.STABLE.code) == pytest.approx(0.66, abs=0.04)


@pytest.mark.parametrize(
    "prior", [{"max_H": (0.999, 1)}, {"a": (2, 20), "gap": (2, 20)}, {"a": (1, 2000), "gap": 800}]
)
def test_extreme_priors_resolve_or_are_counted(prior):
    sampler = ExactSampler(prior=prior)
    batch = sampler.run(0, 0, 48)
    rows, ((reason, dropped),) = batch.columns, batch.dropped.items()
    assert "too extreme" in reason
    assert dropped + len(rows["index"]) == 48
    assert all(np.isfinite(column).all() for column in rows.values())
    assert set(sampler.passes(rows).values()) == {48 - dropped}


def test_a_neutral_cycle_is_undecided():
    rows = ExactSampler(prior={"c_spread": 0, "r_spread": 0}).run(0, 0, 200).columns
    assert set(rows["verdict"]) == {Verdict.UNDECIDED.code}


def test_own_shapes_from_a_file_columns_objects_or_an_export(tmp_path):
    path = tmp_path / "shapes.csv"
    path.write_text("a;Gap;q;c_1;r2\r\n0.8;0.6;2;0.1;0.1\r\n1;0.5;1;0;0\r\n", encoding="utf-16")
    objects = [gm.Shape(0.8, 0.6, [0.1], [0, 0.1], q=2), gm.Shape(1, 0.5, q=1)]
    study = gm.sample(method="exact", shapes=path, workers=1)
    assert study.column("log_multiplier") == pytest.approx([s.log_multiplier for s in objects])
    for same in (TABLE, objects, study.to_csv(tmp_path / "rows.csv"), study.to_pandas()):
        assert ExactSampler(shapes=same).settings() == study.settings


def test_an_own_shape_with_no_model_is_counted():
    batch = ExactSampler(shapes={**TABLE, "q": [2, 50]}).run(0, 0, 2)
    assert batch.columns["index"].tolist() == [0]
    assert batch.dropped == {"have max H ≥ 1, which no model has": 1}


@pytest.mark.parametrize(
    "options",
    [
        {"prior": {"a": ("0.5", "1"), "harmonics": "3"}, "bounds": {"g_x": (0, None)}},
        {"shapes": TABLE, "conditions": ["increasing"], "tolerance": "1e-10"},
    ],
)
def test_settings_and_pickles_rebuild_the_sampler(options):
    sampler = ExactSampler(3, **options)
    settings = json.loads(json.dumps(sampler.settings(), allow_nan=False))
    for copy in (ExactSampler.from_settings(settings), pickle.loads(pickle.dumps(sampler))):
        assert copy.settings() == settings == sampler.settings()
        np.testing.assert_equal(dict(copy.run(1, 0, 2).columns), dict(sampler.run(1, 0, 2).columns))


def test_column_names_differ_in_more_than_case(rows):
    assert len({name.lower() for name in rows}) == len(rows)  # DuckDB ignores case.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"harmonics": 65}, "from 1 to 64"),
        ({"tolerance": 1e-3}, "from 1e-12 to 1e-06"),
        ({"prior": 3}, "ShapePrior or a dict"),
        ({"prior": {"maxH": 0.5}}, "did you mean 'max_H'"),
        ({"prior": {"a": (2, 1)}}, "lower end first"),
        ({"prior": {"a": (-1, 1)}}, "above zero"),
        ({"prior": {"a": (1, 2, 3)}}, "one number, or a range"),
        ({"prior": {"gap": (0.1, np.nan)}}, "finite"),
        ({"prior": {"max_H": (0.5, 1.2)}}, "below 1"),
        ({"prior": {"harmonics": 1.5}}, "whole number"),
        ({"prior": {"c_spread": -1}}, "0 or more"),
        ({"conditions": ["saturated"]}, "did you mean 'saturating'"),
        ({"conditions": 3}, "give names"),
        ({"bounds": [0, 1]}, "must be a dict"),
        ({"bounds": {"gx": (0, 1)}}, "did you mean 'g_x'"),
        ({"bounds": {"g_x": 1}}, "a low end and a high end"),
        ({"bounds": {"g_x": (np.nan, 1)}}, "finite"),
        ({"bounds": {"g_x": (None, 0)}}, "No cycle has g_x < 0"),
        ({"bounds": {"g_x": (1, 2)}, "conditions": "saturating"}, "No cycle can have"),
        ({"shapes": TABLE, "prior": {"a": 1}}, "not both"),
        ({"shapes": [1, 2]}, "a list of Shape"),
        ({"shapes": []}, "empty"),
        ({"shapes": {"a": [1], "q": [1]}}, "no column gap"),
        ({"shapes": {"a": [1], "A": [1], "q": [1]}}, "call the amplitude of d gap"),
        ({"shapes": {**TABLE, "max_H": [0.5, 0.5]}}, "max_H or q"),
        ({"shapes": {**TABLE, "gaps": [1, 1]}}, "did you mean 'gap'"),
        ({"shapes": {**TABLE, "a": [1]}}, "uneven"),
        ({"shapes": {**TABLE, "a": [1, -1]}}, "a is -1 in row 2"),
        ({"shapes": {**TABLE, "c1": ["x", 1]}}, "cannot be read"),
        ({"shapes": {**TABLE, "c999": [0, 0]}}, "at most 256"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        ExactSampler(**options)


def test_more_starts_than_shapes_are_refused():
    with pytest.raises(InputError, match="There are 2 shapes"):
        ExactSampler(shapes=TABLE).run(0, 1, 2)
