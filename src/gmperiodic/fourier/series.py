"""Operations on bare coefficient arrays (..., κ + 1), with time as a phase in turns."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from gmperiodic._support.arrays import Complexes, Floats
from gmperiodic._support.budget import check_limits
from gmperiodic.fourier.transforms import grid_size, to_coefficients, to_grid

_OFF_GRID = (math.sqrt(5) - 1) / 2  # No harmonic of any grid aliases at this fraction of a step.
_MOST_CANDIDATES = 8
_NEWTON_STEPS = 8


def resized(coefficients: Complexes, harmonics: int) -> Complexes:
    """Cut back, or padded with zeros, to `harmonics`."""
    result = np.zeros((*coefficients.shape[:-1], harmonics + 1), dtype=complex)
    shared = min(harmonics + 1, coefficients.shape[-1])
    result[..., :shared] = coefficients[..., :shared]
    return result


def frequencies(coefficients: Complexes) -> Complexes:
    """2πik for each k held."""
    return np.asarray(2j * np.pi * np.arange(coefficients.shape[-1]), dtype=complex)


def as_reals(coefficients: Complexes) -> Floats:
    """(c0, Re c1, Im c1, ...) along the last axis."""
    return np.delete(np.ascontiguousarray(coefficients).view(float), 1, axis=-1)


def from_reals(reals: Floats) -> Complexes:
    """The inverse of `as_reals`."""
    return np.ascontiguousarray(np.insert(reals, 1, 0.0, axis=-1)).view(complex)


def evaluate(coefficients: Complexes, phases: Floats) -> Floats:
    """Values (..., len(phases)) at any phases.

    Writing k = aB + b with B ≈ √κ turns most of the exponentials into one matrix product.
    """
    width = math.isqrt(coefficients.shape[-1] - 1) + 1
    batch = coefficients.shape[:-1]
    folded = resized(coefficients, width * width - 1).reshape(-1, width, width)
    steps = np.arange(width)[:, None]
    values = np.empty((len(folded), len(phases)))
    stride = max(1, 2**20 // max(1, len(folded) * width))
    for first in range(0, len(phases), stride):
        check_limits()
        angle = 2j * np.pi * (phases[first : first + stride] % 1.0)
        sums = (folded @ np.exp(steps * angle) * np.exp(steps * width * angle)).sum(axis=1)
        values[:, first : first + stride] = 2 * sums.real - folded[:, 0, :1].real
    return values.reshape(*batch, len(phases))


def minimum(coefficients: Complexes) -> Floats:
    """The least value over the period: a fine grid's best local minima, polished by Newton."""
    rows = coefficients.reshape(-1, coefficients.shape[-1])
    points = grid_size(16 * rows.shape[-1])
    values = to_grid(rows, points)
    least: Floats = values.min(axis=-1)
    rate = frequencies(rows)
    # No value between grid points lies further than this below its nearest neighbour.
    slack = np.abs(rate**2 * rows).sum(axis=-1) / (4 * points**2)
    is_dip = (values <= np.roll(values, 1, -1)) & (values < np.roll(values, -1, -1))
    dips = np.where(is_dip & (values <= (least + slack)[:, None]), values, np.inf)
    best = np.argpartition(dips, _MOST_CANDIDATES, axis=-1)[:, :_MOST_CANDIDATES]
    row, rank = np.nonzero(np.isfinite(np.take_along_axis(dips, best, axis=-1)))
    phase = best[row, rank] / points
    for _ in range(_NEWTON_STEPS):
        waves = rows[row] * np.exp(rate * phase[:, None])
        np.minimum.at(least, row, 2 * waves.real.sum(axis=-1) - rows[row, 0].real)
        slope, curvature = (waves @ rate).real, np.abs((waves @ rate**2).real)
        phase -= slope / np.maximum(curvature, np.abs(slope) * points + 1e-300)
    return least.reshape(coefficients.shape[:-1])


def resolve(
    function: Callable[[Floats], Floats], tolerance: float, most_harmonics: int, noise: float = 0.0
) -> tuple[Complexes, Floats]:
    """Coefficients of a function of phase, on a grid that doubles until `tolerance` is met.

    Also returns the error reached by each function of the batch: the greatest difference between
    it and its series on a second, shifted grid, over its greatest magnitude. An error below
    `noise` that a finer grid no longer reduces is the function's own, and ends the search too.
    Each function is padded with zeros from the last harmonic that it needs.
    """
    points, previous = 64, np.array(np.inf)
    while True:
        phases = np.arange(points) / points
        values, shifted = function(phases), function(phases + _OFF_GRID / points)
        size = np.maximum(np.abs(values).max(axis=-1), np.abs(shifted).max(axis=-1)) + 1e-300
        coefficients = to_coefficients(values, min(points // 2 - 1, most_harmonics))
        moved = coefficients * np.exp(frequencies(coefficients) * _OFF_GRID / points)
        error = np.abs(to_grid(moved, points) - shifted).max(axis=-1) / size
        settled = (error <= tolerance / 2) | ((error <= noise) & (error > previous / 4))
        if np.all(settled) or points > 2 * most_harmonics:
            break
        points, previous = 2 * points, error
    cut = np.maximum(tolerance / 2, np.where(settled, error, 0.0))
    for row in np.ndindex(size.shape):
        coefficients[row][_harmonics_needed(coefficients[row], size[row] * cut[row]) + 1 :] = 0
    return trimmed(coefficients), error + cut


def trimmed(coefficients: Complexes) -> Complexes:
    """Without the last harmonics, as far as they are zero."""
    used = np.flatnonzero(coefficients.reshape(-1, coefficients.shape[-1]).any(axis=0))
    return resized(coefficients, int(used.max(initial=0)))


def _harmonics_needed(coefficients: Complexes, allowance: float) -> int:
    """How many harmonics keep every value of one function within `allowance`."""
    points = grid_size(2 * len(coefficients))

    def enough(harmonics: int) -> bool:
        tail = np.where(np.arange(len(coefficients)) > harmonics, coefficients, 0)
        return bool(np.abs(to_grid(tail, points)).max() <= allowance)

    return bisect.bisect_left(range(len(coefficients) - 1), True, key=enough)
