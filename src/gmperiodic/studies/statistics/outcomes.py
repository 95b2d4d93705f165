"""What became of the models of a study, from the record of each start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmperiodic.sampling.models.survey.fate import Fate

MARKS = ("bistable", "cut_short")


def start_columns(starts: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The columns that an array of `START` gives, with the outcome as its word."""
    outcome = np.array(list(map(str, Fate)))[starts["outcome"]]
    rests = (outcome == Fate.STEADY) | (outcome == Fate.ELSEWHERE)
    return {
        "outcome": outcome,
        "cycles": starts["cycles"].astype(np.int64),
        "stable_cycles": starts["stable_cycles"].astype(np.int64),
        "bistable": rests & (starts["stable_cycles"] > 0),
        "cut_short": starts["cut_short"].copy(),
    }


def outcome_counts(starts: NDArray[Any]) -> dict[str, int]:
    """How many have each fate, and each of the `MARKS`."""
    columns = start_columns(starts)
    fates = {str(fate): int((columns["outcome"] == fate).sum()) for fate in Fate}
    return fates | {mark: int(columns[mark].sum()) for mark in MARKS}
