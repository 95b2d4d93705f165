"""The Routh-Hurwitz test, on many small matrices at once. One in doubt is left open."""

import numpy as np
from numpy.typing import NDArray

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError

Verdicts = NDArray[np.int8]

MOST_VARIABLES = 7  # Beyond this the error bounds leave too many samples open to save time.

_judge = routine(
    "routh_hurwitz", "size n, size count, const double matrices[n, n, count], int8 verdicts[count]"
)


def routh_hurwitz(matrices: Floats, verdicts: Verdicts) -> None:
    """For matrices (n, n, count), writes 1 if surely stable, −1 if surely unstable, or else 0."""
    if _judge(matrices, verdicts) != DONE:
        raise InputError(f"The Routh-Hurwitz test takes 1 to {MOST_VARIABLES} variables.")
