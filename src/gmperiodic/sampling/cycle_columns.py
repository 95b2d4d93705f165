"""What the rows of every cycle method share: the names, the checks and the verdict."""

import numpy as np

from gmperiodic.generalized.cycles.checks import CHECK_TOLERANCE
from gmperiodic.models.structure import FUNCTIONS
from gmperiodic.sampling.protocol import Columns

MOST_HARMONICS = 64


def coefficient_names(harmonics: int) -> tuple[str, ...]:
    """`beta_s_0`, `beta_s_re1`, `beta_s_im1`, ..., `g_x_imκ`: 6 (2κ + 1) names."""
    parts = ["0", *(f"{part}{k}" for k in range(1, harmonics + 1) for part in ("re", "im"))]
    return tuple(f"{function}_{part}" for function in FUNCTIONS for part in parts)


def count_passes(columns: Columns) -> dict[str, int]:
    """How many rows pass each check, and all three, by words that follow a count."""
    positive = columns["min_scale"] > 0
    closed = columns["closure"] <= CHECK_TOLERANCE
    solved = columns["defect"] <= CHECK_TOLERANCE
    passed = {
        "have scale functions that stay positive (min_scale > 0)": positive,
        f"have populations that return to their start (closure ≤ {CHECK_TOLERANCE:g})": closed,
        f"solve the untruncated equations (defect ≤ {CHECK_TOLERANCE:g})": solved,
        "pass all three checks": positive & closed & solved,
    }
    return {words: int(np.count_nonzero(rows)) for words, rows in passed.items()}
