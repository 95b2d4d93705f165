"""A slice of `benchmarks/random_models.py`: one model of each family."""

import runpy
from pathlib import Path

import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "random_models.py"))


@pytest.mark.parametrize("number", range(8))
def test_a_random_model_gets_right_answers(number):
    result = SCRIPT["examine"](number, timeout=1e4)
    assert result.faults == []
    assert result.counts["steady states checked"] > 0
