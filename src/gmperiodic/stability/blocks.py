"""The groups of variables that feed back on each other.

A matrix is block triangular in these groups, so its eigenvalues or multipliers are those of the
blocks. Taken one by one, they stay exact where a chain of equal stages makes them coincide.
"""

import functools

import numpy as np

from gmperiodic._support.arrays import Bools, Floats, Ints


def blocks_of(matrices: Floats) -> list[Ints]:
    """The variables of each block of `matrices` (n, n, ...). None depends on a later block."""
    n = len(matrices)
    return _blocks(n, matrices.reshape(n * n, -1).any(axis=1).tobytes()) if n else []


@functools.lru_cache(maxsize=256)
def _blocks(n: int, pattern: bytes) -> list[Ints]:
    depends = reachable(np.frombuffer(pattern, dtype=bool).reshape(n, n))
    leaders = (depends & depends.T).argmax(axis=1)
    order = sorted(set(leaders.tolist()), key=lambda i: (depends[i].sum(), i))
    return [np.flatnonzero(leaders == i) for i in order]


def reachable(links: Bools) -> Bools:
    """Whether a path of any length, or of none, leads from each row to each column."""
    paths = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        paths = paths.astype(float) @ paths > 0
    return paths


def driver_of(blocks: list[Ints], motion: Floats) -> int:
    """Which block has the trivial multiplier: the first in which the `motion` (n,) is felt."""
    moving = [motion[block].max() > 1e-7 * motion.max() for block in blocks]
    return max(range(len(blocks)), key=lambda i: (moving[i] and len(blocks[i]) > 1, moving[i], -i))
