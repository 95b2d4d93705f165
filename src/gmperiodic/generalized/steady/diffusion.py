"""Stability in space. A perturbation with wavenumber k has the Jacobian J − k² D."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_minimum

from gmperiodic._support.arrays import Complexes, Floats, Ints, floats_or_nan
from gmperiodic._support.display import Block, Printable
from gmperiodic._support.words import Word
from gmperiodic.errors import InputError
from gmperiodic.stability.eigenvalues import as_jacobians, rounding, spectrum
from gmperiodic.stability.verdict import verdict_of

_POINTS = 48


class Instability(Word):
    """What the fastest-growing perturbation does."""

    STABLE = "stable"
    UNDECIDED = "undecided"
    HOMOGENEOUS = "homogeneous"
    TURING = "turing"
    WAVE = "wave"


@dataclass(frozen=True, eq=False)
class Dispersion(Printable):
    """The fastest-growing perturbation of a homogeneous steady state.

    It goes as exp(growth_rate t) cos(wavenumber x − frequency t). `kind` is "stable", "undecided",
    "turing" (a standing pattern), "wave", or "homogeneous" (unstable without diffusion already).
    """

    jacobian: Floats
    diffusion: Floats
    kind: Instability
    growth_rate: float
    frequency: float
    wavenumber: float

    def __call__(self, wavenumbers: ArrayLike) -> Complexes:
        """The leading eigenvalue at each wavenumber."""
        return _leading(self.jacobian, self.diffusion, np.square(wavenumbers, dtype=float))

    def _blocks(self) -> list[Block]:
        return [
            f"{_SENTENCES[self.kind]} The leading perturbation has the growth rate "
            f"{self.growth_rate:.6g}, the wavenumber {self.wavenumber:.6g} and the angular "
            f"frequency {self.frequency:.6g}."
        ]


_SENTENCES = {
    Instability.STABLE: "Stable at every wavenumber.",
    Instability.UNDECIDED: "Undecided: the leading eigenvalue is marginal.",
    Instability.HOMOGENEOUS: "Unstable even without diffusion.",
    Instability.TURING: "Turing instability.",
    Instability.WAVE: "Wave instability.",
}


def dispersion(jacobian: ArrayLike, diffusion: ArrayLike) -> Dispersion:
    """Whether diffusion destabilizes a homogeneous steady state.

    The wavenumber is infinite if the variables that do not move are unstable by themselves, and
    no finite wavelength grows faster.

    Parameters
    ----------
    jacobian : array_like
        Of shape (n, n).
    diffusion : array_like
        Each variable's rate, of shape (n,).

    Returns
    -------
    Dispersion
        With `kind`, `growth_rate`, `frequency` and `wavenumber`. Call it with wavenumbers for the
        leading eigenvalue at each.

    Raises
    ------
    InputError
        If the shapes do not fit, or a rate is negative.
    """
    matrix = as_jacobians(jacobian)
    if matrix.ndim != 2:
        raise InputError(f"The Jacobian has shape {matrix.shape}: give one, of shape (n, n).")
    rates = as_rates(diffusion, len(matrix))
    uniform, margin = spectrum(matrix)[0], rounding(matrix)
    (peak,), (wavenumber,) = spatial_peak(matrix[None], rates[None])
    if peak.real <= uniform.real:
        peak, wavenumber = uniform, 0.0
    if uniform.real > margin:
        kind = Instability.HOMOGENEOUS
    elif peak.real > margin:
        kind = Instability.WAVE if peak.imag > margin else Instability.TURING
    else:
        kind = Instability(verdict_of(peak.real, margin))
    return Dispersion(matrix, rates, kind, float(peak.real), float(peak.imag), float(wavenumber))


def as_rates(diffusion: Any, size: int) -> Floats:
    """A diffusion rate for each of `size` variables."""
    rates = floats_or_nan(diffusion)
    if rates.shape != (size,) or not np.all(np.isfinite(rates) & (rates >= 0)):
        raise InputError(
            f"The diffusion rates are {diffusion}: list {size} numbers that are not negative, "
            "in the order of the variables."
        )
    return rates


def spatial_peak(matrices: Floats, rates: Floats) -> tuple[Complexes, Floats]:
    """The highest local maximum of Re λ over k > 0, as λ and k; λ is −inf if there is none.

    `matrices` has shape (m, n, n) and `rates` (m, n).
    """
    peaks, wavenumbers = np.full(len(matrices), -np.inf, dtype=complex), np.zeros(len(matrices))
    moving = (rates > 0).any(axis=0)
    if not moving.any():
        return peaks, wavenumbers
    rows, log_squares = _local_maxima(matrices, rates, _log_squares(matrices, rates[:, moving]))
    values = _leading(matrices[rows], rates[rows], np.exp(log_squares))
    by_height = np.argsort(-values.real)
    rows, first = np.unique(rows[by_height], return_index=True)
    peaks[rows] = values[by_height[first]]
    wavenumbers[rows] = np.exp(log_squares[by_height[first]] / 2)
    if not moving.all():
        # As k grows, all that moves is damped away and the block of the others remains.
        limit = spectrum(matrices[:, ~moving][:, :, ~moving])[:, 0]
        wavenumbers[limit.real > peaks.real] = np.inf
        peaks = np.where(limit.real > peaks.real, limit, peaks)
    return peaks, wavenumbers


def _leading(matrices: Floats, rates: Floats, squares: Floats) -> Complexes:
    damping = (rates * squares[..., None])[..., None] * np.eye(rates.shape[-1])
    return spectrum(matrices - damping)[..., 0]


def _log_squares(matrices: Floats, rates: Floats) -> Floats:
    """ln k² (m, points), from too little diffusion for the slowest mode to too much for any."""
    fastest = np.maximum(np.abs(matrices).sum(axis=2).max(axis=1), 1e-100)
    slowest = np.maximum(np.abs(spectrum(matrices)).min(axis=1), 1e-6 * fastest)
    low, high = 1e-2 * slowest / rates.max(axis=1), 30 * fastest / rates.min(axis=1)
    return np.linspace(np.log(low), np.log(high), _POINTS, axis=1)


def _local_maxima(matrices: Floats, rates: Floats, grid: Floats) -> tuple[Ints, Floats]:
    """The row and ln k² of every maximum that the grid brackets."""

    def decay(log_square: Floats, row: Ints) -> Floats:
        return -_leading(matrices[row], rates[row], np.exp(log_square)).real

    growth = np.stack([_leading(matrices, rates, np.exp(at)).real for at in grid.T], axis=1)
    rise = np.diff(growth, axis=1)
    rows, at = np.nonzero((rise[:, :-1] > rounding(matrices)[:, None]) & (rise[:, 1:] <= 0))
    if not rows.size:
        return rows, np.empty(0)
    bracket = (grid[rows, at], grid[rows, at + 1], grid[rows, at + 2])
    found = find_minimum(decay, bracket, args=(rows,), tolerances={"xatol": 1e-7, "xrtol": 0})
    return rows, np.where(np.isfinite(found.x), found.x, bracket[1])
