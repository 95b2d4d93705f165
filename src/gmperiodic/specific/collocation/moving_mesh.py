"""Changes to an orbit in which the mesh moves along with the orbit's features.

A small change in timing shifts a sharp front by many times its width. Added to the values, it
would wreck the curve; as a change in the intervals' durations, it is harmless. So the part of a
change δz that is a slide α(t) z'(t) along the orbit goes to the mesh.
"""

from dataclasses import dataclass

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.compiled import FAST, kernel
from gmperiodic.orbits.field import Field
from gmperiodic.orbits.gauss import NODES
from gmperiodic.orbits.orbit import Orbit


@dataclass(frozen=True, eq=False)
class Move:
    """A change in the `values` (n, N, 9), and the relative change in each duration, (N,).

    `shift` is the change in the free parameter, if there is one.
    """

    values: Floats
    strain: Floats
    shift: float = 0.0

    def size(self, unit: float) -> float:
        """The root mean square over the intervals, with values measured in `unit`."""
        values = np.vdot(self.values, self.values) / (len(NODES) * unit**2)
        return float(np.sqrt((values + self.strain @ self.strain) / len(self.strain)))

    def scaled(self, factor: float) -> "Move":
        """The move times `factor`."""
        return Move(factor * self.values, factor * self.strain, factor * self.shift)

    def apply(self, orbit: Orbit, part: float = 1.0, field: Field | None = None) -> Orbit:
        """`orbit` after this `part` of the move, in its own field or in `field`."""
        strain = part * self.strain
        # Durations grow linearly but shrink exponentially, so that they stay positive.
        widths = orbit.widths * (np.exp(np.minimum(strain, 0)) + np.maximum(strain, 0))
        total, values = float(widths.sum()), orbit.values + part * self.values
        return Orbit(field or orbit.field, widths / total, values, orbit.period * total)


@kernel(fastmath=FAST)
def _solve_ring(diagonal: Floats, beside: Floats, right: Floats) -> Floats:
    """Solve a positive definite system in which beside[j] links j to j + 1, round a ring."""
    last = len(diagonal) - 1
    corner = np.zeros(last)
    corner[0] = beside[last]
    corner[last - 1] += beside[last - 1]
    for j in range(last):
        if j + 1 < last:
            factor = beside[j] / diagonal[j]
            diagonal[j + 1] -= factor * beside[j]
            corner[j + 1] -= factor * corner[j]
            right[j + 1] -= factor * right[j]
        diagonal[last] -= corner[j] ** 2 / diagonal[j]
        right[last] -= corner[j] * right[j] / diagonal[j]
    right[last] /= diagonal[last]
    for j in range(last - 1, -1, -1):
        following = beside[j] * right[j + 1] if j + 1 < last else 0.0
        right[j] = (right[j] - following - corner[j] * right[last]) / diagonal[j]
    return right


@kernel(fastmath=FAST)
def slide_strain(
    change: Floats, slopes: Floats, widths: Floats, nodes: Floats, stiffness: float
) -> Floats:
    """The strain −α' of the periodic, piecewise linear slide α that best explains `change`.

    Best means the least sum over the intervals of mean |change − α slopes|² + stiffness α'².
    """
    n, N, points = change.shape
    diagonal, beside, right = np.zeros(N), np.zeros(N), np.zeros(N)
    for j in range(N):
        after = (j + 1) % N
        spring = points * stiffness / widths[j] ** 2
        diagonal[j] += spring
        diagonal[after] += spring
        beside[j] -= spring
        for a in range(n):
            for s in range(points):
                early, late = (1 - nodes[s]) * slopes[a, j, s], nodes[s] * slopes[a, j, s]
                diagonal[j] += early * early
                diagonal[after] += late * late
                beside[j] += early * late
                right[j] += early * change[a, j, s]
                right[after] += late * change[a, j, s]
    slide = _solve_ring(diagonal, beside, right)
    strain = np.empty(N)
    for j in range(N):
        strain[j] = (slide[j] - slide[(j + 1) % N]) / widths[j]
    return strain
