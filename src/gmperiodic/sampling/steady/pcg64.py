"""The numbers of `random_streams.uniforms`, bit for bit, written straight into their ranges.

Through NumPy, which makes a call for each number, drawing takes longer than the stability test.
"""

import numpy as np

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.sampling.random_streams import stream

_draw = routine(
    "draw_in_ranges",
    """size ranges, size count, uint64 generator[4], const double low[ranges],
    const double width[ranges], int start, int stop, double out[ranges, count]""",
)


class Draws:
    """Values uniform on [low, low + width), for one start after another from `first` on."""

    def __init__(self, seed: int, first: int, low: Floats, width: Floats) -> None:
        state = stream(seed, first, len(low)).state["state"]
        halves = (*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64))
        self._state, self._low, self._width = np.array(halves, dtype=np.uint64), low, width

    def fill(self, out: Floats, block: slice) -> None:
        """Writes the next starts to `out[:, block]`."""
        if _draw(self._state, self._low, self._width, block.start, block.stop, out) != DONE:
            raise InputError(f"An array of shape {out.shape} has no columns {block}.")
