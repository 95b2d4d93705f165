import json
import pickle

import numpy as np
import pytest

import gmperiodic as gm


@pytest.fixture(scope="module")
def run():
    definitions = {"loss": "half*X", "two": "2"}
    model = gm.Model({"X": "-two*loss"}, {"k": 3, "half": "k/2"}, definitions=definitions)
    return gm.simulate(model, [0, 1, 2], [1])


def test_any_name_has_a_value_at_each_time(run):
    assert run["loss"] == pytest.approx(1.5 * np.exp([0, -3, -6]))
    assert [run[name].tolist() for name in ("k", "half", "two")] == [[3] * 3, [1.5] * 3, [2] * 3]
    with pytest.raises(gm.InputError, match="did you mean 'X'"):
        run["x"]


def test_it_never_changes(run):
    with pytest.raises(AttributeError, match="never changes"):
        run.times = None
    for array in (run.times, run.states, run["X"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 2


def test_it_prints_and_is_saved_without_loss(run, tmp_path):
    assert "The run reached t = 2." in repr(run)
    assert json.loads(json.dumps(run.to_dict()))["states"] == {"X": run["X"].tolist()}
    assert pickle.loads(pickle.dumps(run)).final == run.final
    table = np.genfromtxt(run.to_csv(tmp_path / "new" / "run.csv"), delimiter=",", names=True)
    assert table.dtype.names == ("t", "X", "loss", "two")
    assert table["X"].tolist() == run["X"].tolist()
    with pytest.raises(gm.InputError, match="no name for a CSV"):
        run.to_csv(tmp_path)


def test_a_run_may_end_before_its_first_time(tmp_path):
    with pytest.warns(gm.AccuracyWarning):
        run = gm.simulate(gm.Model({"t": "t^2"}), [5], [1])
    assert (run.states.shape, run.final, "blows up" in str(run)) == ((1, 0), {}, True)
    assert run.to_csv(tmp_path / "run.csv").read_text() == "t_,t\n"
