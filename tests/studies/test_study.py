import csv
import pickle
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from toy_sampler import Toy

import gmperiodic as gm

EVERYTHING = Toy().run(3, 0, 1050).columns


@pytest.fixture(params=["memory", "disk"])
def study(request, tmp_path):
    if request.param == "memory":
        return gm.sample_steady(Toy(), 1050, seed=3, keep_rows=True)
    gm.sample_steady(Toy(), 1050, seed=3, out=tmp_path / "study")
    return gm.open_study(tmp_path / "study")


def test_rows_and_columns_are_the_samplers(study):
    assert len(study) == len(EVERYTHING["index"])
    for name, column in EVERYTHING.items():
        np.testing.assert_array_equal(study.column(name), column, strict=True)
    assert [study.row(i)["x"] for i in range(len(study))] == list(EVERYTHING["x"])
    assert study.row(-1) == study.row(np.int64(len(study) - 1))
    assert pickle.loads(pickle.dumps(study)).row(500) == study.row(500)


def test_the_summary_counts_every_start(study):
    summary, verdict = study.summary(), EVERYTHING["verdict"]
    counts = (summary.stable, summary.undecided, summary.unstable)
    assert counts == tuple(np.sum(verdict == v) for v in (1, 0, -1))
    assert summary.dropped == {"were unlucky": 1050 - len(verdict)}
    assert summary.stable_share.value == np.mean(verdict == 1)
    for words in (
        "1,050 starts",
        "were unlucky",
        "95% interval",
        "0 (0%) have a negative x",
        "toy.",
    ):
        assert words in str(study)
        assert words in study._repr_html_()


def test_means_and_variances_are_split_by_verdict(study):
    table, x, verdict = study.moments(), EVERYTHING["x"], EVERYTHING["verdict"]
    stable, unstable = x[verdict == 1], x[verdict == -1]
    expected = [stable.mean(), stable.var(ddof=1), unstable.mean(), unstable.var(ddof=1)]
    assert list(table.to_dict()["x"].values()) == pytest.approx(expected, rel=1e-13)
    assert table.variance_stable["fixed"] == 0


def test_exports_keep_every_digit(study, tmp_path):
    expected = pd.DataFrame(EVERYTHING)
    pd.testing.assert_frame_equal(study.to_pandas(), expected, check_exact=True)
    with study.to_csv(tmp_path / "a" / "rows.csv").open(newline="") as file:
        read = {
            name: list(map(float, cells)) for name, *cells in zip(*csv.reader(file), strict=True)
        }
    assert read == expected.to_dict("list")
    assert list(study.to_pandas("y")) == ["y"]


def test_a_caller_cannot_change_the_study(study):
    study.column("x")[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        next(study.batches())["x"][:] = 0
    assert study.row(0)["x"] == EVERYTHING["x"][0]


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda study: study[10**6], "no row 1000000: choose from 0 to"),
        (lambda study: study["x"], "one whole number"),
        (lambda study: study.column("grwth"), "did you mean 'growth'"),
        (lambda study: study.histograms(bins=0), "bins is 0"),
        (lambda study: study.witness(0), "use the method 'exact'"),
        (lambda study: study.to_csv(None), "give a path"),
        (lambda study: study.correlations().estimates("verdit"), "did you mean 'verdict'"),
    ],
)
def test_misuse_is_named(misuse, message):
    with pytest.raises(gm.InputError, match=message):
        misuse(gm.sample_steady(Toy(), 300, keep_rows=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"starts": 0}, "number of starts is 0"),
        ({"starts": float("nan")}, "number of starts is nan"),
        ({"seed": -1}, "seed is -1"),
        ({"workers": 1.5}, "workers is 1.5"),
        ({"out": ""}, "give a path"),
        ({"keep_rows": "no"}, "True or False"),
        ({"client": 5}, "give a running dask.distributed Client"),
        ({"client": "tpc://127.0.0.1:1"}, "in the form tcp://HOST:PORT"),
        ({"client": "127.0.0.1"}, "in the form tcp://HOST:PORT"),
        ({"client": "127.0.0.1:99999"}, "in the form tcp://HOST:PORT"),
        ({"client": "tls://127.0.0.1:1"}, "needs certificates"),
        ({"client": ""}, "give a running dask.distributed Client"),
        ({"starts": 1e12, "keep_rows": True}, "more than this machine's memory"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gm.InputError, match=message):
        gm.sample_steady(Toy(), **options)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gm.InputError, match="extra 'pandas': pip install pandas"):
        gm.sample_steady(Toy(), 10, keep_rows=True).to_pandas()
    with pytest.raises(gm.InputError, match=r"extra 'cluster': .*dask\[distributed\]"):
        gm.sample_steady(Toy(), 10, client=object())


def test_statistics_are_the_same_without_rows(study, tmp_path):
    gm.sample_steady(Toy(), 450, seed=3, out=tmp_path / "lean", keep_rows=False)
    gm.sample_steady(Toy(), 1050, seed=3, out=tmp_path / "lean", keep_rows=False, workers=3)
    for lean in (gm.open_study(tmp_path / "lean"), gm.sample_steady(Toy(), 1050, seed=3)):
        assert lean.correlations().exponent["x"] == study.correlations().exponent["x"]
        assert lean.correlations().verdict["y"] == study.correlations().verdict["y"]
        assert lean.moments() == study.moments()
        assert lean.histograms()["x"].to_dict() == study.histograms()["x"].to_dict()
        for needs_rows in (lambda s: s.row(0), lambda s: s.histograms("y"), gm.Study.to_pandas):
            with pytest.raises(gm.InputError, match="statistics only"):
                needs_rows(lean)


def test_statistics_match_the_closed_form():
    study = gm.sample_steady(Toy(chunk_size=20_000), 200_000)
    found = study.correlations().exponent["x"]
    assert found.low < 0.5**0.5 < found.high < found.low + 0.006
    histogram = study.histograms()["x"]
    middles = (histogram.edges[1:] + histogram.edges[:-1]) / 2
    shares = [estimate.value for estimate in histogram.stable_share]
    np.testing.assert_allclose(shares, 0.99 - middles, atol=0.02)


def test_outliers_do_not_stretch_the_bins():
    class Spiked(Toy):
        def run(self, seed, first, count):
            batch = super().run(seed, first, count)
            batch.columns["y"][:1] = 1e9
            return batch

    study = gm.sample_steady(Spiked(chunk_size=2000), 4000, keep_rows=True)
    histogram = study.histograms("y")["y"]
    assert 1 < histogram.edges[-1] < 1.2
    assert sum(each.count for each in histogram.stable_share) + histogram.outside == len(study)


def test_memory_does_not_grow_with_a_study_on_disk(tmp_path):
    def peak(starts):
        tracemalloc.start()
        out = tmp_path / str(starts)
        study = gm.sample_steady(Toy(chunk_size=10_000), starts, out=out, workers=1)
        study.correlations(), study.histograms(), gm.open_study(out)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1000)
    assert peak(400_000) < 1.5 * peak(40_000)


def test_the_progress_bar_goes_to_standard_error(capsys):
    gm.sample_steady(Toy(), 250, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "250 of 250 starts" in err


def test_a_log_gets_a_line_now_and_then(capsys, monkeypatch):
    gm.sample_steady(Toy(), 250)
    monkeypatch.setattr("gmperiodic.studies.running.progress._LOG_SECONDS", 0)
    gm.sample_steady(Toy(), 250, progress=False)
    assert "starts" not in capsys.readouterr().err
    gm.sample_steady(Toy(), 250)
    assert "gmperiodic: 200 of 250 starts done.\n" in capsys.readouterr().err


def test_the_verdict_is_offered_as_a_word_beside_its_number(cli, tmp_path):
    study = gm.sample_steady(gm.load_model("predator-prey"), 300, out=tmp_path / "study")
    frame, summary = study.to_pandas(words=True), study.summary()
    assert list(frame)[list(frame).index("verdict") + 1] == "verdict_word"
    assert frame.drop(columns="verdict_word").equals(study.to_pandas())
    for word, code in (("stable", 1), ("unstable", -1)):
        found = frame.query("verdict_word == @word")["verdict"].tolist()
        assert found == [code] * getattr(summary, word) != []
    cli("report", study.path, "--no-figures", "--csv", tmp_path / "all.csv", "--words")
    for path in (tmp_path / "all.csv", study.to_csv(tmp_path / "one.csv", "index", words=True)):
        assert pd.read_csv(path)["verdict_word"].tolist() == frame["verdict_word"].tolist()
