"""The sets on which an eigenvalue crosses the imaginary axis.

The j-th largest real part is a continuous function of the parameters, and every zero of it is a
bifurcation. So, unlike a Hopf test function, it has no neutral saddles to weed out, and two pairs
that cross within one cell do not cancel. With diffusion there is one more such function, of rank
`SPATIAL`: the largest real part over all wavenumbers.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root

from gmperiodic._support.arrays import Bools, Complexes, Floats, Ints
from gmperiodic.generalized.bifurcations import codim2
from gmperiodic.generalized.bifurcations.codim2 import KINDS, TURING, Corners, LocalKind, Modes
from gmperiodic.generalized.bifurcations.jacobian_grid import JacobianGrid
from gmperiodic.generalized.bifurcations.marching import crossings
from gmperiodic.generalized.steady.diffusion import spatial_peak
from gmperiodic.stability.eigenvalues import rounding, spectrum

SPATIAL = -1


@dataclass(frozen=True)
class Survey:
    """The spectrum at the nodes of the grid, in flat order."""

    nodes: Floats  # (nodes, d)
    real_parts: Floats  # (nodes, n)
    highest: Floats  # (nodes,): over all wavenumbers, or any positive one of them
    margin: Floats  # (nodes,)

    @classmethod
    def of(cls, grid: JacobianGrid) -> "Survey":
        nodes = np.indices(grid.shape, dtype=float).reshape(len(grid.shape), -1).T
        parts = []
        # In batches, so that large webs do not fill the memory.
        for batch in np.array_split(nodes, 1 + len(nodes) * grid.size**2 // 2**21):
            matrices = grid.matrices(batch)
            real_parts, margin = spectrum(matrices).real, rounding(matrices)
            highest, calm = real_parts[:, 0].copy(), real_parts[:, 0] <= margin
            if grid.diffusion:
                highest[calm] = _critical(grid, batch[calm], SPATIAL)[0].real
            parts.append((real_parts, highest, margin))
        return cls(nodes, *map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Sheet:
    """The zeros of one rank's real part, in grid coordinates."""

    rank: int
    modes: Modes  # The zeros on the edges of the grid.
    facets: Ints  # (facets, d): which of them are neighbours.
    sides: Ints  # (facets, d): the corner between a vertex and the next, or −1.
    corners: Corners
    meeting: Ints  # (corners, 2): the modes that meet at each.

    @property
    def own(self) -> Bools:
        """The modes that no other sheet reports."""
        if self.rank == SPATIAL:
            return self.modes.kinds >= TURING
        return np.asarray((self.modes.kinds == codim2.SADDLE_NODE) | (self.modes.frequencies > 0))

    @property
    def named(self) -> Bools:
        """The corners that are a known bifurcation, and involve one of the sheet's own modes."""
        known = np.array([bool(name) for name in self.corners.names], dtype=bool)
        return np.asarray(known & self.own[self.meeting].any(axis=1))

    @property
    def unstable(self) -> int:
        """How many eigenvalues lie to the right of the critical one."""
        return max(self.rank, 0)

    def cells(self) -> Iterator[tuple[LocalKind, Floats, Ints]]:
        """For each kind, its cells (cells, d, d), cut at the corners, and the mode of each."""
        mixed = (self.sides >= 0).any(axis=1)
        pieces, owners = self._cut(self.facets[mixed], self.sides[mixed])
        cells = np.concatenate([self.modes.points[self.facets[~mixed]], pieces])
        owners = np.concatenate([self.facets[~mixed, 0], owners])
        for kind, name in enumerate(KINDS):
            chosen = (self.own & (self.modes.kinds == kind))[owners]
            if chosen.any():
                yield name, cells[chosen], owners[chosen]

    def _cut(self, facets: Ints, sides: Ints) -> tuple[Floats, Ints]:
        """Each vertex's share of a facet: it reaches to the corners, or halfway along a side."""
        vertices, dimension = self.modes.points[facets], facets.shape[1]
        if not facets.size:
            return vertices, facets[:, 0]
        at_corner = sides[:, :, None] >= 0
        halfway = (vertices + np.roll(vertices, -1, axis=1)) / 2
        ends = np.where(at_corner, self.corners.points[sides], halfway)
        if dimension == 2:
            return np.stack([vertices, ends], axis=2).reshape(-1, 2, 2), facets.ravel()
        centres = np.broadcast_to(ends.mean(axis=1, where=at_corner, keepdims=True), ends.shape)
        halves = [
            np.stack([vertices, e, centres], axis=2) for e in (ends, np.roll(ends, 1, axis=1))
        ]
        return np.concatenate(halves).reshape(-1, 3, 3), np.tile(facets.ravel(), 2)


def trace(grid: JacobianGrid, survey: Survey, rank: int) -> Sheet:
    """The zeros of the real part of this rank, and the corners on them."""
    heights = survey.highest if rank == SPATIAL else survey.real_parts[:, rank]
    edges, facets = crossings((heights > survey.margin).reshape(grid.shape))
    marginal = np.sum(np.abs(survey.real_parts) <= survey.margin[:, None], axis=1)
    # An eigenvalue that is always zero takes over the rank from one that crosses.
    level = np.where(heights >= -survey.margin, 1.0, 0.0)[edges[:, 1]]
    modes, true = _zeros(grid, survey.nodes[edges[:, 0]], survey.nodes[edges[:, 1]], level, rank)
    # One that only fades into the rounding does not cross.
    true &= marginal[edges[:, 1]] <= marginal[edges[:, 0]]
    facets = (np.cumsum(true) - 1)[facets[true[facets].all(axis=1)]]
    modes = modes[true]

    neighbours = np.sort(np.stack([facets, np.roll(facets, -1, axis=1)], axis=2), axis=2)
    pairs, sides = np.unique(neighbours.reshape(-1, 2), axis=0, return_inverse=True)
    changes = codim2.differ(grid, modes[pairs[:, 0]], modes[pairs[:, 1]])
    sides = np.where(changes, np.cumsum(changes) - 1, -1)[sides].reshape(facets.shape)
    meeting = pairs[changes]
    found = codim2.locate(grid, modes[meeting[:, 0]], modes[meeting[:, 1]])
    return Sheet(rank, modes, facets, sides, found, meeting)


def _critical(grid: JacobianGrid, points: Floats, rank: int) -> tuple[Complexes, Floats, Floats]:
    """The eigenvalue of this rank, its wavenumber, and its rounding."""
    matrices = grid.matrices(points)
    eigenvalues, wavenumbers = spectrum(matrices)[:, max(rank, 0)], np.zeros(len(points))
    if rank == SPATIAL:
        peaks, at = spatial_peak(matrices, grid.rates(points))
        higher = peaks.real > eigenvalues.real
        eigenvalues[higher], wavenumbers[higher] = peaks[higher], at[higher]
    return eigenvalues, wavenumbers, rounding(matrices)


def _zeros(
    grid: JacobianGrid, above: Floats, below: Floats, level: Floats, rank: int
) -> tuple[Modes, Bools]:
    """Where the real part is `level` roundings between two nodes, and whether that is no jump."""

    def along(share: Floats, edge: Ints) -> Floats:
        return above[edge] + share[:, None] * (below[edge] - above[edge])

    def height(share: Floats, edge: Ints) -> Floats:
        eigenvalues, _, margin = _critical(grid, along(share, edge), rank)
        return eigenvalues.real - level[edge] * margin

    edges, ends = np.arange(len(above)), (np.zeros(len(above)), np.ones(len(above)))
    found = find_root(height, ends, args=(edges,), tolerances={"xatol": 1e-11})
    # The upper end of the last bracket: below it may be a permanent zero, not the one that crosses.
    share = np.nan_to_num(np.where(level > 0, found.bracket[0], found.x))
    points = along(share, edges)
    eigenvalues, wavenumbers, margin = _critical(grid, points, rank)
    kinds = codim2.classify(eigenvalues, wavenumbers, margin)
    drop = height(ends[0], edges) - height(ends[1], edges)
    true = found.success & (np.abs(eigenvalues.real) <= 1e-3 * drop + 2 * margin)
    return Modes(points, kinds, eigenvalues.imag, wavenumbers), true
