"""What `fourier` and `paper` both promise to a study."""

import itertools
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gmperiodic.errors import InputError
from gmperiodic.models.structure import FUNCTIONS, SCALES
from gmperiodic.sampling.cycle_columns import coefficient_names, count_passes
from gmperiodic.sampling.truncated.fourier import FourierSampler
from gmperiodic.sampling.truncated.paper import PaperSampler
from gmperiodic.stability.verdict import verdict_codes

both = pytest.mark.parametrize("kind", [FourierSampler, PaperSampler])


@pytest.mark.core
@pytest.mark.parametrize(
    ("sampler", "cuts"),
    [
        (FourierSampler(), [0, 1, 2, 9, 26, 700, 3000]),
        (FourierSampler(5), [0, 1, 4, 21, 200]),
        # In this box, rounding decides which starts converge.
        (FourierSampler(start_box=dict.fromkeys(FUNCTIONS, (25, 50))), [0, 1, 4, 21, 200]),
        (FourierSampler(solver="scipy"), [0, 1, 4]),
        (PaperSampler(), [0, 1, 4, 21, 60]),
        (PaperSampler(1), [0, 1, 4, 21, 60]),
    ],
)
def test_rows_do_not_depend_on_how_the_starts_are_cut(sampler, cuts):
    whole = sampler.run(7, 0, cuts[-1])
    with ThreadPoolExecutor(2) as pool:
        spans = itertools.pairwise(cuts)
        pieces = list(pool.map(lambda span: sampler.run(7, span[0], span[1] - span[0]), spans))
    assert 0 < len(whole.columns["index"]) == cuts[-1] - sum(whole.dropped.values())
    for name, column in whole.columns.items():
        joined = np.concatenate([piece.columns[name] for piece in pieces])
        assert joined.tobytes() == column.tobytes(), name


@both
def test_columns(kind):
    sampler = kind()
    columns, empty = sampler.run(0, 100, 40).columns, sampler.run(0, 0, 0).columns
    figures = ["index", "log_multiplier", "C1", "C2", "min_scale", "closure", "defect", "verdict"]
    assert list(columns) == list(empty) == [*figures, "F", *coefficient_names(2)]
    for name, column in columns.items():
        dtype = {"index": np.int64, "verdict": np.int8}.get(name, np.float64)
        assert column.dtype == empty[name].dtype == dtype
        assert column.flags.c_contiguous
    assert set(columns["index"]) < set(range(100, 140))
    assert np.all(columns["F"] < sampler.tolerance)
    assert all(np.all(columns[f"{name}_0"] > 0) for name in SCALES)
    np.testing.assert_array_equal(columns["verdict"], -np.sign(columns["log_multiplier"]))
    assert "not real cycles" in sampler.describe().notes[-1]


@both
def test_settings_rebuild_the_sampler(kind):
    sampler = kind(3, solver="scipy", start_box={"g_x_im3": 0, "beta_s": ("1", np.float32(2))})
    assert kind.from_settings(json.loads(json.dumps(sampler.settings()))) == sampler
    assert pickle.loads(pickle.dumps(sampler)) == sampler


def test_boxes_that_mean_the_same_have_the_same_settings():
    wordy = {"s_x_re1": [0, 1], "s_x": np.array([0, 1]), "g_x": (0.5, 1.5)}
    assert FourierSampler(start_box=wordy).settings()["start_box"] == {"s_x": [0, 1]}


def test_starts_fill_their_box():
    box = {"s_x_re1": (0.5, 1.5), "s_x": (-3, -2), "g_x_im2": 4}
    starts = FourierSampler(start_box=box).starts(0, 0, 4000)
    ranges = {**dict.fromkeys(["s_x_0", "s_x_im1", "s_x_re2", "s_x_im2"], (-3, -2)), "g_x_im2": 4}
    for name, column in zip(coefficient_names(2), starts.T, strict=True):
        ends = column.min(), column.max()
        np.testing.assert_allclose(ends, ranges.get(name, (0.5, 1.5)), rtol=0, atol=0.005)


@both
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"harmonics": 65}, "from 1 to 64"),
        ({"harmonics": 0}, "from 1 to 64"),
        ({"harmonics": 2.5}, "whole number"),
        ({"solver": "scypy"}, "did you mean 'scipy'"),
        ({"solver": None}, "Unknown solver"),
        ({"start_box": (0, 1)}, "dict of ranges"),
        ({"start_box": {"betas": (0, 1)}}, "did you mean 'beta_s'"),
        ({"start_box": {"s_x_re3": (0, 1)}}, "harmonics is 2"),
        ({"start_box": {"s_x": (2, 1)}}, "low end first"),
        ({"start_box": {"s_x": (0, 1e300)}}, "within"),
        ({"start_box": {"s_x": (0, np.nan)}}, "finite number"),
        ({"start_box": {"s_x": None}}, "finite number"),
        ({"start_box": {"s_x": (0, 1, 2)}}, "low, high"),
        ({"start_box": dict.fromkeys(FUNCTIONS, 1)}, "one point"),
    ],
)
def test_bad_options(kind, options, words):
    with pytest.raises(InputError, match=words):
        kind(**options)


def test_a_verdict_needs_more_than_its_error():
    assert verdict_codes(np.array([-2, -1, 0, 1, 2, np.nan]), 1.0).tolist() == [1, 0, 0, 0, -1, 0]


def test_each_check_is_counted():
    columns = {
        "min_scale": np.array([1, 0, -1, -1, 1, 1, 1]),
        "closure": np.array([0, 1e-7, 0, 1, 1e-5, 1e-5, 0]),
        "defect": np.array([0, 0, 0, 1e-7, 1e-5, 0, 1e-5]),
    }
    assert list(count_passes(columns).values()) == [4, 4, 5, 1]
