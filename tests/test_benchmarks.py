"""The summary figures of the benchmarks count only what was measured."""

import runpy
from pathlib import Path

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


def test_a_model_that_auto_does_not_reach_is_left_out_of_the_median_and_named(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    in_words = runpy.run_path(str(BENCHMARKS / "auto.py"))["median_in_words"]
    said = in_words({"reactor": 5.0, "axon": 1.0, "chain": None, "enzyme": 4.0})
    assert said.startswith("The median ratio is 4.00, over 3 of the 4 models. Left out")
    assert said.endswith(": chain.")
    assert in_words({"a": 1.0, "b": 2.0}) == "The median ratio is 1.50, over 2 of the 2 models."
    assert "no median" in in_words({"chain": None})
