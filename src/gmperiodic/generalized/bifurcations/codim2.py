"""Points of codimension two, found where the critical mode changes along a bifurcation set."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gmperiodic._support.arrays import Bools, Complexes, Floats, Ints
from gmperiodic._support.words import Word
from gmperiodic.generalized.bifurcations.jacobian_grid import JacobianGrid
from gmperiodic.generalized.steady.diffusion import spatial_peak
from gmperiodic.stability.eigenvalues import rounding, spectrum


class LocalKind(Word):
    """A local bifurcation: four of codimension one, and where they meet."""

    SADDLE_NODE = "saddle-node"
    HOPF = "hopf"
    TURING = "turing"
    WAVE = "wave"
    TAKENS_BOGDANOV = "takens-bogdanov"
    FOLD_HOPF = "fold-hopf"
    DOUBLE_HOPF = "double-hopf"
    TURING_HOPF = "turing-hopf"
    WAVE_HOPF = "wave-hopf"


SADDLE_NODE, HOPF, TURING, WAVE = range(4)  # Places in KINDS.
KINDS = (LocalKind.SADDLE_NODE, LocalKind.HOPF, LocalKind.TURING, LocalKind.WAVE)
_NAMES = {
    (SADDLE_NODE, HOPF): LocalKind.FOLD_HOPF,
    (HOPF, HOPF): LocalKind.DOUBLE_HOPF,
    (HOPF, TURING): LocalKind.TURING_HOPF,
    (HOPF, WAVE): LocalKind.WAVE_HOPF,
}
_FARTHEST = 8.0  # How many cells away from where it was noticed a corner may lie.


@dataclass(frozen=True)
class Modes:
    """Points (m, d) in grid coordinates, each with the mode that is critical there."""

    points: Floats
    kinds: Ints
    frequencies: Floats  # Negative for the lower eigenvalue of a complex pair.
    wavenumbers: Floats

    def __getitem__(self, chosen: Ints | Bools) -> "Modes":
        return Modes(*(array[chosen] for array in vars(self).values()))


@dataclass(frozen=True)
class Corners:
    """Where two modes meet. One that is not `found` lies halfway between the points given."""

    points: Floats
    found: Bools
    names: list[LocalKind | None]  # None for a meeting that has no name.


def differ(grid: JacobianGrid, one: Modes, other: Modes) -> Bools:
    """Whether another eigenvalue is critical at `other` than at its neighbour in `one`."""
    result = one.kinds != other.kinds
    both = (one.kinds == HOPF) & (other.kinds == HOPF)
    one, other = one[both], other[both]
    swapped = np.ones(len(one.kinds), dtype=bool)
    for here, there in ((one, other), (other, one)):
        eigenvalues = spectrum(grid.matrices(here.points))
        swapped &= _nearest(eigenvalues, here) != _nearest(eigenvalues, there)
    result[both] = swapped
    return np.asarray(result)


def locate(grid: JacobianGrid, one: Modes, other: Modes) -> Corners:
    """The points near both where both modes are critical."""
    middle = (one.points + other.points) / 2

    def real_parts(points: Floats) -> Floats:
        return np.stack([follow(grid, points, modes)[0].real for modes in (one, other)], axis=1)

    points, found = _solve(grid, real_parts, middle)
    first, second = (follow(grid, points, modes) for modes in (one, other))
    margin = 1e3 * rounding(grid.matrices(points))
    found &= (np.abs(first[0] - second[0]) > margin) | (first[1] != second[1])
    for modes, (eigenvalues, wavenumbers) in ((one, first), (other, second)):
        found &= classify(eigenvalues, wavenumbers, margin) == modes.kinds
    pairs = np.sort([one.kinds, other.kinds], axis=0).T
    names = np.array([_NAMES.get((low, high)) for low, high in pairs], dtype=object)
    # If a real and a complex mode are not critical side by side, the one turns into the other.
    merging = ~found & (names == LocalKind.FOLD_HOPF)
    names[merging] = LocalKind.TAKENS_BOGDANOV
    points[merging], found[merging] = _solve(
        grid, lambda at: _lowest_coefficients(grid, at), middle[merging]
    )
    # A wave whose wavenumber falls to zero becomes the Hopf mode: one mode, so no corner.
    alike = np.isclose(one.frequencies, other.frequencies, rtol=0.25, atol=0)
    names[~found & alike & (names == LocalKind.WAVE_HOPF)] = None
    return Corners(np.where(found[:, None], points, middle), found, names.tolist())


def classify(eigenvalues: Complexes, wavenumbers: Floats, margin: Floats) -> Ints:
    """The kind of bifurcation that each mode causes when it is critical."""
    return np.asarray(2 * (wavenumbers > 0) + (np.abs(eigenvalues.imag) > margin))


def follow(grid: JacobianGrid, points: Floats, modes: Modes) -> tuple[Complexes, Floats]:
    """The eigenvalue and wavenumber at `points` that continue `modes`."""
    matrices = grid.matrices(points)
    eigenvalues, wavenumbers = _nearest(spectrum(matrices), modes), np.zeros(len(points))
    spatial = modes.kinds >= TURING
    if spatial.any():
        peaks = spatial_peak(matrices[spatial], grid.rates(points[spatial]))
        eigenvalues[spatial], wavenumbers[spatial] = peaks
    return np.nan_to_num(eigenvalues, neginf=0.0), wavenumbers


def _nearest(eigenvalues: Complexes, modes: Modes) -> Complexes:
    upper = eigenvalues.real + 1j * np.abs(eigenvalues.imag)
    nearest = np.abs(upper - 1j * np.abs(modes.frequencies)[:, None]).argmin(axis=1)
    return np.asarray(upper[np.arange(len(upper)), nearest])


def _lowest_coefficients(grid: JacobianGrid, points: Floats) -> Floats:
    """p(0) and p′(0) of the characteristic polynomial, but for sign: zero at a double zero."""
    eigenvalues = spectrum(grid.matrices(points))
    constant, linear = np.ones(len(points), dtype=complex), np.zeros(len(points), dtype=complex)
    for eigenvalue in eigenvalues.T:
        constant, linear = constant * eigenvalue, linear * eigenvalue + constant
    return np.stack([constant.real, linear.real], axis=1)


def _solve(
    grid: JacobianGrid, residual: Callable[[Floats], Floats], starts: Floats
) -> tuple[Floats, Bools]:
    """Gauss-Newton on two equations, by the shortest steps that stay on the grid."""
    last = np.array(grid.shape) - 1.0
    points, settled = starts, np.zeros(len(starts), dtype=bool)
    for _ in range(12):
        if settled.all():
            break
        values = residual(points)
        nudges = np.where(points < last / 2, 1e-5, -1e-5)
        slopes = np.stack(
            [(residual(points + nudges * axis) - values) for axis in np.eye(len(last))], axis=2
        )
        slopes /= nudges[:, None, :]
        size = np.maximum(np.linalg.norm(slopes, axis=2), 1e-300)
        distance = np.clip(values, -1e6 * size, 1e6 * size) / size
        step = (np.linalg.pinv(slopes / size[:, :, None]) @ distance[:, :, None])[:, :, 0]
        settled = np.abs(distance).max(axis=1) < 1e-7
        points = np.clip(points - np.clip(step, -2, 2), 0, last)
    return points, settled & (np.abs(points - starts).max(axis=1, initial=0) < _FARTHEST)
