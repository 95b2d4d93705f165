"""Python's side of the core's `Workspace`: it owns the blocks, and adds one when the core asks."""

import ctypes
import functools

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.callbacks import ENTER, Callback
from gmperiodic.errors import InputError

_ALIGNMENT = 64
_FIRST_BLOCK, _LARGE, _MOST_BYTES = 1 << 20, 1 << 26, 1 << 36


class Workspace:
    """`state[:] = empty` makes it ready for a call."""

    def __init__(self) -> None:
        self.blocks: list[NDArray[np.uint8]] = []
        self._more = Callback(functools.partial(_extend, self.blocks), 2)
        words = (ctypes.c_int64 * 5)(_add_block(self.blocks, 0), 0, False, ENTER, self._more.key)
        self.state, self.empty = memoryview(words).cast("B"), bytes(words)
        self.pointer = ctypes.c_void_p(ctypes.addressof(words))

    def is_large(self) -> bool:
        """Too large to be kept for the next call."""
        return sum(map(len, self.blocks)) > _LARGE


def _extend(blocks: list[NDArray[np.uint8]], last: int, size: int) -> None:
    ctypes.c_int64.from_address(last).value = _add_block(blocks, size)


def _add_block(blocks: list[NDArray[np.uint8]], least: int) -> int:
    """Blocks double, so that there are few. Memory that is never touched costs nothing."""
    size = max(least, _FIRST_BLOCK << min(len(blocks), 8))
    try:
        if size + sum(map(len, blocks)) > _MOST_BYTES:
            raise MemoryError
        blocks.append(np.empty(size + 2 * _ALIGNMENT, dtype=np.uint8))
    except MemoryError:
        raise InputError("This needs more memory than there is: ask for a smaller size.") from None
    start = -(-blocks[-1].ctypes.data // _ALIGNMENT) * _ALIGNMENT
    (ctypes.c_int64 * 2).from_address(start)[:] = [0, size]
    return start
