"""A slice of `benchmarks/random_models.py`, with one model of each family, and of its maps."""

import runpy
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "benchmarks"
SCRIPT = runpy.run_path(str(FOLDER / "random_models.py"))


@pytest.mark.parametrize("number", range(8))
def test_a_random_model_gets_right_answers(number):
    result = SCRIPT["examine"](number, timeout=1e4)
    assert result.faults == []
    assert result.counts["steady states checked"] > 0


@pytest.mark.filterwarnings("ignore::gmperiodic.errors.AccuracyWarning")  # From its checks.
@pytest.mark.parametrize("number", [0, 2, 5, 7])
def test_a_random_map_agrees_with_runs_across_it(number, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    counts, faults = runpy.run_path(str(FOLDER / "random_maps.py"))["examine"](number, timeout=1e4)
    assert faults == []
    assert counts["curves met by a run"] > 0


@pytest.mark.parametrize("number", range(8))
def test_a_random_seasonal_model_gets_right_answers(number):
    counts, faults = runpy.run_path(str(FOLDER / "seasonal_models.py"))["examine"](number)
    assert faults == []
    assert counts["settled runs"] == 1
