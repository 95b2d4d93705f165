"""The groups of variables that feed back on each other.

A matrix is block triangular in these groups, so its eigenvalues or multipliers are those of the
blocks. Taken one by one, they stay exact where a chain of equal stages makes them coincide.
"""

import numpy as np

from gmperiodic._core.binding import routine
from gmperiodic._support.arrays import Bools, Floats, Ints

_label_blocks = routine(
    "label_blocks",
    "size n, const bool links[n, n], const double motion[n]?, int labels[n], Workspace *work",
    "int",
)


def blocks_of(matrices: Floats, motion: Floats | None = None) -> tuple[list[Ints], int]:
    """The variables of each block of `matrices` (n, n, ...). None depends on a later block.

    With them comes the block that has the trivial multiplier: the first in which the `motion` (n,)
    is felt, or −1 without that.
    """
    n = len(matrices)
    links, labels = (
        np.ascontiguousarray(matrices.reshape(n, n, -1).any(axis=2)),
        np.empty(n, np.int64),
    )
    driver = _label_blocks(links, motion, labels)
    return [np.flatnonzero(labels == k) for k in range(labels.max() + 1)], driver


def reachable(links: Bools) -> Bools:
    """Whether a path of any length, or of none, leads from each row to each column."""
    paths = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        paths = paths.astype(float) @ paths > 0
    return paths
