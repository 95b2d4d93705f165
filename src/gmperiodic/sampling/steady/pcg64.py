"""The numbers of `random_streams.uniforms`, bit for bit, written straight into their ranges.

Through NumPy, which makes a call for each number, drawing takes longer than the stability test.

The generator is NumPy's PCG64DXSM, of the family in O'Neill (2014), PCG: a family of simple fast
space-efficient statistically good algorithms for random number generation.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from gmperiodic._numba.compiled import kernel
from gmperiodic._support.arrays import Floats
from gmperiodic.sampling.random_streams import stream

_MULTIPLIER = np.uint64(0xDA942042E4DD58B5)  # Of O'Neill's PCG64-DXSM.


class Draws:
    """Values uniform on [low, low + width), for one start after another from `first` on."""

    def __init__(self, seed: int, first: int, low: Floats, width: Floats) -> None:
        state = stream(seed, first, len(low)).state["state"]
        halves = (*divmod(state["state"], 2**64), *divmod(state["inc"], 2**64))
        self._state, self._low, self._width = np.array(halves, dtype=np.uint64), low, width

    def fill(self, out: Floats, block: slice) -> None:
        """Writes the next starts to `out[:, block]`."""
        _fill(self._state, self._low, self._width, out, block.start, block.stop)


@intrinsic  # type: ignore[untyped-decorator]
def _high_half(_: Any, a: Any, b: Any) -> Any:
    """a b / 2⁶⁴, rounded down."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        long = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, long) for value in values))
        return builder.trunc(builder.lshr(product, long(64)), ir.IntType(64))

    return types.uint64(a, b), emit


@kernel()
def _fill(
    state: NDArray[np.uint64], low: Floats, width: Floats, out: Floats, start: int, stop: int
) -> None:
    upper, lower, upper_step, lower_step = state[0], state[1], state[2], state[3]
    for s in range(np.uintp(start), np.uintp(stop)):
        for k in range(len(low)):
            mixed = (upper ^ (upper >> np.uint64(32))) * _MULTIPLIER
            mixed = (mixed ^ (mixed >> np.uint64(48))) * (lower | np.uint64(1))
            out[k, s] = low[k] + width[k] * (np.int64(mixed >> np.uint64(11)) * 2.0**-53)
            upper = upper * _MULTIPLIER + _high_half(lower, _MULTIPLIER) + upper_step
            lower = lower * _MULTIPLIER + lower_step
            upper += np.uint64(lower < lower_step)
    state[0], state[1] = upper, lower
