"""Gives each shape the grid that it needs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.sampling.cycle_columns import coefficient_names
from gmperiodic.sampling.exact.conditions import Limits
from gmperiodic.sampling.exact.kernel.grids import SIZES
from gmperiodic.sampling.exact.kernel.rows import Figures, evaluate

KEPT, REJECTED, UNRESOLVED, NO_MODEL = range(4)

_SIZES = np.array(SIZES)
_CAUTION = 1.08  # Measured: a little more than the extrapolated grid is cheaper than a retry.


@dataclass(frozen=True)
class Refined:
    """For each shape: what became of it, its last grid, and the kernel's results on that grid."""

    fates: NDArray[np.int8]
    points: Ints
    columns: dict[str, Floats]


def refine(shapes: Floats, harmonics: int, tolerance: float, limits: Limits) -> Refined:
    """Work out each column of `shapes` on a grid fine enough that `error` ≤ `tolerance`.

    A coarse probe comes first. Errors fall exponentially with the number of points, so the error
    on one grid tells which to try next. Every decision depends on the shape's own figures alone.
    """
    count, names = shapes.shape[1], (*Figures._fields, *coefficient_names(harmonics))
    found = np.empty((len(names), count))
    columns = dict(zip(names, found, strict=True))
    figures = found[: len(Figures._fields)]
    fates = np.full(count, UNRESOLVED, dtype=np.int8)
    # Two points for each of the shape's harmonics, and for each harmonic in time.
    coarse, least = _size_for(len(shapes) - 4), max(len(shapes) - 4, 2 * harmonics)
    with np.errstate(all="ignore"):
        evaluate(shapes, np.arange(count), int(coarse), harmonics, found, probe=True)
        points = _size_for(np.maximum(_needed(coarse, columns["defect"], tolerance), least))
        if limits:
            fates[limits.broken(columns, _probe_error(columns))] = REJECTED
        for size in SIZES:
            rows = np.flatnonzero((points == size) & (fates == UNRESOLVED))
            if len(rows):
                evaluate(shapes, rows, size, harmonics, found)
                here = Figures(*figures[:, rows])
                fates[rows] = _fates(here, tolerance)
                again = fates[rows] == UNRESOLVED
                needed = _needed(size, _error(here)[again], tolerance)
                points[rows[again]] = _size_for(np.maximum(needed, size + 1))
        if limits:
            fates[(fates == KEPT) & limits.broken(columns)] = REJECTED
    return Refined(fates, points, columns)


def _error(figures: Figures) -> Floats:
    """The worst of the defect, the closure, the errors of the coefficients and of g, and the gap
    between T (C1 − C2) and the shape's own ln λ, which is relative where |ln λ| > 1."""
    gap = np.abs(figures.C1 - figures.C2 - figures.log_multiplier)
    gap /= np.maximum(1, np.abs(figures.log_multiplier))
    # An error in the midline c is one in H, which g = m / (1 − H) magnifies.
    level = figures.midline_error / np.abs(1 - figures.max_H)
    errors = [figures.defect, figures.closure, figures.aliasing, level, gap]
    return np.asarray(np.max(errors, axis=0))


def _fates(figures: Figures, tolerance: float) -> NDArray[np.int8]:
    fates = np.full(len(figures.defect), UNRESOLVED, dtype=np.int8)
    fates[(_error(figures) <= tolerance) & np.isfinite(sum(figures))] = KEPT
    fates[figures.max_H >= 1] = UNRESOLVED
    fates[figures.max_H - 1 >= 100 * figures.midline_error] = NO_MODEL
    return fates


def _needed(size: Ints | int, error: Floats, tolerance: float) -> Floats:
    """The points at which an error of e^(−δ·points) meets the tolerance, up to fourfold `size`."""
    # Within 0.09 of −log2(error), in exact arithmetic, so that no library's rounding can matter.
    fraction, exponent = np.frexp(np.where(error < 1, error + 1e-300, 1))
    bits = 2 - 2 * fraction - exponent
    return np.asarray(size * np.minimum(4, _CAUTION * -np.log2(tolerance) / np.maximum(bits, 0.5)))


def _size_for(points: Floats | int) -> Ints:
    return _SIZES[np.minimum(np.searchsorted(_SIZES, points), len(_SIZES) - 1)]


def _probe_error(columns: dict[str, Floats]) -> Floats:
    """A generous bound on the error of the probe's elasticities.

    At a node they are exact but for the error of the midline c, which enters through
    g_x = H_x / (1 − H).
    """
    size = np.maximum(np.abs(columns["min_g_x"]), np.abs(columns["max_g_x"]))
    relative = (100 * columns["midline_error"] + 1e-8) / np.abs(1 - columns["max_H"])
    return np.where((relative < 0.1) & (columns["max_H"] < 1), relative * (1 + size), np.inf)
