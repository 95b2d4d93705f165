"""What the rows of every cycle method share: the names, the checks and the verdict."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmperiodic.arrays import Complexes, Floats
from gmperiodic.sampling.protocol import STABLE, UNDECIDED, UNSTABLE, Columns

SCALES = ("beta_s", "beta_1", "beta_2", "beta_m")
FUNCTIONS = (*SCALES, "s_x", "g_x")

MOST_HARMONICS = 64

# A sample passes a check when its figure is below the limit.
CLOSURE_LIMIT = 1e-6
DEFECT_LIMIT = 1e-6


def coefficient_names(harmonics: int) -> tuple[str, ...]:
    """`beta_s_0`, `beta_s_re1`, `beta_s_im1`, ..., `g_x_imκ`: 6 (2κ + 1) names."""
    parts = ["0", *(f"{part}{k}" for k in range(1, harmonics + 1) for part in ("re", "im"))]
    return tuple(f"{function}_{part}" for function in FUNCTIONS for part in parts)


def as_complex(parts: Floats) -> Complexes:
    """From (c0, Re c1, Im c1, ...), shape (..., 2κ + 1), to (c0, c1, ...), shape (..., κ + 1)."""
    coefficients = np.empty((*parts.shape[:-1], parts.shape[-1] // 2 + 1), dtype=np.complex128)
    coefficients[..., 0] = parts[..., 0]
    coefficients.view(np.float64)[..., 2:] = parts[..., 1:]
    return coefficients


def as_real(coefficients: Complexes) -> Floats:
    """The inverse of `as_complex`."""
    pairs = np.ascontiguousarray(coefficients).view(np.float64)
    return np.concatenate([pairs[..., :1], pairs[..., 2:]], axis=-1)


def verdicts(log_multiplier: Floats, error: ArrayLike) -> NDArray[np.int8]:
    """The sign of ln λ as a verdict, undecided where `error` could change that sign."""
    verdict = np.full(log_multiplier.shape, UNDECIDED, dtype=np.int8)
    verdict[-log_multiplier > error] = STABLE
    verdict[log_multiplier > error] = UNSTABLE
    return verdict


def count_passes(columns: Columns) -> dict[str, int]:
    """How many rows pass each of the three checks, and all of them, by words that follow a count."""
    positive = columns["min_scale"] > 0
    closed = columns["closure"] < CLOSURE_LIMIT
    solved = columns["defect"] < DEFECT_LIMIT
    passed = {
        "have scale functions that stay positive (min_scale > 0)": positive,
        f"have populations that return to their start (closure < {CLOSURE_LIMIT:g})": closed,
        f"solve the untruncated equations (defect < {DEFECT_LIMIT:g})": solved,
        "pass all three checks": positive & closed & solved,
    }
    return {words: int(np.count_nonzero(rows)) for words, rows in passed.items()}
