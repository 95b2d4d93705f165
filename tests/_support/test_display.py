import csv
import re
from dataclasses import dataclass

import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic._support.display import Printable, Table, distinct_names, write_csv

NAME = "[bold]<i>x</i>:smile:"


@dataclass(frozen=True)
class Result(Printable):
    def _blocks(self):
        return [NAME, Table(NAME, [NAME], [[NAME]])]


def test_names_stay_text_in_a_terminal_and_in_a_notebook():
    assert repr(Result()) == str(Result())
    assert str(Result()).count(NAME) == 4
    assert Result()._repr_html_().count("&lt;i&gt;x&lt;/i&gt;") == 4


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def shown_headers(result):
    headers = re.findall("<tr><th>(.*?)</th></tr>", result._repr_html_())
    return [header.split("</th><th>") for header in headers]


@pytest.mark.parametrize(
    ("names", "distinct"),
    [("a b", "a b"), ("a b a a", "a b a_ a__"), ("a a a_", "a a__ a_"), ("a_ a a", "a_ a a__")],
)
def test_only_a_repeated_name_changes(names, distinct):
    assert distinct_names(names.split()) == distinct.split()


def test_a_phrase_may_head_two_columns():
    header = ["95% interval", "95% interval"]
    assert Table("", header, []).headings == header


def test_a_branch_shows_a_parameter_named_like_a_column():
    model = gm.Model({"X": "period - X**2"}, {"period": 1}, start={"X": 1})
    diagram = gm.follow_branch(model, "period", -1, 2)
    assert shown_headers(diagram)[0] == ["kind", "period", "error", "branch", "period_", "absent"]
    assert str(diagram).split().count("period_") == 1


def test_a_map_exports_parameters_named_like_its_columns(tmp_path):
    model = gm.Model({"X": "period - min_X - (X - 3)**2"}, {"period": 2, "min_X": 1})
    diagram = gm.follow_curves(model, {"period": (1, 3), "min_X": (0.5, 2.5)})
    frame = diagram.to_pandas()
    assert read(diagram.to_csv(tmp_path / "map.csv"))[0] == list(frame)
    assert frame.columns.is_unique
    # The fold lies where the parameters are equal, at X = 3, and a steady state has no period.
    assert len(frame) > 2
    assert frame["period"].tolist() == pytest.approx(frame["min_X"].tolist())
    assert frame["min_X_"].tolist() == pytest.approx([3] * len(frame))
    assert frame["period_"].isna().all()


def test_a_model_shows_variables_named_like_its_columns():
    model = gm.Model({"name": "-name", "term": "name - term"})
    assert shown_headers(model) == [["name", "term", "name_", "term_"]]


def test_a_study_exports_a_parameter_named_like_the_verdict_s_word(tmp_path):
    model = gm.load_model("predator-prey")
    model = model.with_parameters(alpha_y="verdict_word", verdict_word=(1, 2))
    study = gm.sample_steady(model, 50, keep_rows=True)
    frame = study.to_pandas(words=True)
    assert read(study.to_csv(tmp_path / "rows.csv", words=True))[0] == list(frame)
    assert frame["verdict_word"].between(1, 2).all()
    assert set(frame["verdict_word_"]) == {"stable", "unstable"}


def test_a_long_csv_file_reads_back_exactly(tmp_path):
    values = np.random.default_rng(0).lognormal(0, 100, (2, 10_000))
    header, *rows = read(write_csv(tmp_path / "a.csv", {"β": values[0], "a, b": values[1]}))
    assert header == ["β", "a, b"]
    assert np.array_equal(np.array(rows, float).T, values)


def test_a_csv_file_goes_home_for_a_tilde_but_never_over_a_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert write_csv("~/a.csv", [["a", "b"], [None, 1]]) == tmp_path / "a.csv"
    assert (tmp_path / "a.csv").read_bytes() == b"a,b\n,1\n"
    for path in (tmp_path, 3):
        with pytest.raises(gm.InputError, match="no name for a CSV file"):
            write_csv(path, [["a"]])
