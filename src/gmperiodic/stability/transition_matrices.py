"""Transition matrices of v' = A(t) v over the intervals of a mesh, and meshes that suit A.

A step is Radau IIA collocation with seven stages (order 13). It damps a mode that it cannot
resolve, and with an odd number of stages it never flips that mode's sign.

See Hairer and Wanner, Solving Ordinary Differential Equations II.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from gmperiodic._core.binding import routine
from gmperiodic._support.arrays import Floats, Ints
from gmperiodic.errors import InputError
from gmperiodic.stability.pattern import Pattern

TimeFunction = Callable[[Floats], Floats]

STAGES = 7
# The largest |step × eigenvalue| that counts as resolved: e^z is then right to about 1e-9.
REACH = 2.5


def _radau_tableau() -> tuple[Floats, Floats]:
    """Nodes c in (0, 1], and a_ij = ∫ of the j-th Lagrange polynomial from 0 to c_i."""
    roots = np.real(legendre.legroots([0] * (STAGES - 1) + [-1, 1]))
    lagrange = np.linalg.inv(legendre.legvander(roots, STAGES - 1))
    integrals = legendre.legval(roots, legendre.legint(lagrange, lbnd=-1))
    return (roots + 1) / 2, np.asarray(integrals.T / 2, dtype=np.float64)


NODES, TABLEAU = _radau_tableau()
# As the core takes it: a row for each slope, an idle eighth stage, and the seventh as the end.
_PADDED = np.pad(TABLEAU.T, ((0, 2), (0, 1))).copy()
_PADDED[-1, STAGES - 1] = 1.0

_transitions = routine(
    "transition_matrices",
    """const Pattern *pattern, const double tableau[9, 8], size N, const double steps[N],
    const double A[pattern.count, N, 9], double matrices[N, pattern.n, pattern.n], Meter *meter,
    Workspace *work""",
)


def sample(function: TimeFunction, times: Floats, shape: tuple[int, ...], what: str) -> Floats:
    """`function` at `times`, checked, with the axes of `times` first and then `shape`."""
    values = np.asarray(function(times.ravel()))
    if values.shape != (*shape, times.size) or values.dtype.kind not in "fiu":
        raise InputError(
            f"The {what} returned {values.dtype} of shape {values.shape} for {times.size} times: "
            f"return real numbers of shape {(*shape, times.size)}."
        )
    if not np.isfinite(values).all():
        raise InputError(f"The {what} is not finite at every time: check the functions in it.")
    return np.moveaxis(values, -1, 0).reshape(*times.shape, *shape).astype(np.float64, order="C")


def subdivide(mesh: Floats, parts: Ints | int) -> Floats:
    """`mesh` with each interval cut into its number of equal parts."""
    ends = np.concatenate([[0], np.cumsum(np.broadcast_to(parts, len(mesh) - 1))])
    return np.asarray(np.interp(np.arange(ends[-1] + 1), ends, mesh))


@dataclass(frozen=True)
class LinearSystem:
    """v' = A(t) v in `size` variables; `linearization` maps times to (size, size, times)."""

    linearization: TimeFunction
    size: int

    @property
    def most_intervals(self) -> int:
        """The mesh size that bounds time to seconds and memory to some 100 MB."""
        return max(1024, min(200_000, 3_000_000 // self.size**2))

    def transitions(self, mesh: Floats) -> tuple[Floats, float]:
        """The matrices (intervals, n, n), and ∫ trace A dt = ln det of their exact product."""
        matrices, trace = [], 0.0
        for hA in self._stages(mesh[:-1], np.diff(mesh)):
            coupled = np.asarray(hA.any(axis=(0, 1)))
            pattern = Pattern([np.flatnonzero(row).tolist() for row in coupled])
            padded = np.zeros((len(pattern.rows), len(hA), 9))
            padded[..., 1:-1] = hA[:, :, pattern.rows, pattern.columns].transpose(2, 0, 1)
            matrices.append(np.empty((len(hA), self.size, self.size)))
            _transitions(pattern.struct, _PADDED, np.ones(len(hA)), padded, matrices[-1])
            trace += float(np.sum(np.trace(hA, axis1=2, axis2=3) @ TABLEAU[-1]))
        return np.concatenate(matrices), trace

    def within(self, block: Ints) -> "LinearSystem":
        """The system of these variables alone."""
        if len(block) == self.size:
            return self
        chosen = np.ix_(block, block)
        return LinearSystem(lambda times: np.asarray(self.linearization(times))[chosen], len(block))

    def resolve_coefficients(self, mesh: Floats) -> Floats:
        """`mesh` bisected wherever quadrature does not yet follow A, as at spikes and jumps."""
        starts, steps = mesh[:-1], np.diff(mesh)
        whole = self._integrals(starts, steps)
        allowed = 1e-12 * max(1.0, np.abs(whole).sum(axis=0).max())
        for _ in range(40):
            starts, steps = np.stack([starts, starts + steps / 2]), np.stack([steps / 2] * 2)
            halves = self._integrals(starts.ravel(), steps.ravel()).reshape(2, *whole.shape)
            rough = np.abs(halves.sum(axis=0) - whole).max(axis=(1, 2)) > allowed
            if not rough.any() or len(mesh) + rough.sum() > self.most_intervals // 8:
                break
            mesh = np.union1d(mesh, starts[1, rough])
            starts, steps = starts[:, rough].ravel(), steps[:, rough].ravel()
            whole = halves[:, rough].reshape(-1, self.size, self.size)
        return mesh

    def resolve_modes(self, mesh: Floats, spare: int) -> tuple[Floats, int]:
        """`mesh` cut to resolve all but the `spare` fastest decays, and how many are left out.

        If that takes too many intervals, more decaying modes are.
        """
        eigenvalues = np.sort_complex(np.linalg.eigvals(self.at(mesh)))
        rates = np.abs(eigenvalues)
        for skipped in range(spare, self.size + 1):
            rates[:, :skipped] *= eigenvalues.real[:, :skipped] >= 0
            fastest = rates.max(axis=1)
            parts = 1 + np.floor(np.maximum(fastest[:-1], fastest[1:]) * np.diff(mesh) / REACH)
            if parts.sum() <= max(self.most_intervals // 2, len(mesh)):
                return subdivide(mesh, parts.astype(np.int64)), skipped
        return mesh, self.size

    def at(self, times: Floats) -> Floats:
        """A, of shape (*times.shape, size, size)."""
        return sample(self.linearization, times, (self.size, self.size), "linearization")

    def _stages(self, starts: Floats, steps: Floats) -> Iterator[Floats]:
        """Step × A at the stages, (intervals, STAGES, n, n), in batches of bounded memory."""
        batch = 1 + 1_000_000 // (STAGES * self.size**2)
        for first in range(0, len(starts), batch):
            t, h = starts[first : first + batch, None], steps[first : first + batch, None]
            yield h[..., None, None] * self.at(t + h * NODES)

    def _integrals(self, starts: Floats, steps: Floats) -> Floats:
        batches = self._stages(starts, steps)
        return np.concatenate([np.einsum("j,mjab->mab", TABLEAU[-1], hA) for hA in batches])
