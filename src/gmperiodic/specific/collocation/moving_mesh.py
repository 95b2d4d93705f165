"""Changes to an orbit in which the mesh moves along with the orbit's features.

A small change in timing shifts a sharp front by many times its width. Added to the values, it
would wreck the curve; as a change in the intervals' durations, it is harmless. So the part of a
change δz that is a slide α(t) z'(t) along the orbit goes to the mesh.
"""

from dataclasses import dataclass

import numpy as np

from gmperiodic.arrays import Floats
from gmperiodic.specific.collocation.gauss import NODES
from gmperiodic.specific.collocation.orbit import Orbit
from gmperiodic.specific.coordinates import Field


@dataclass(frozen=True, eq=False)
class Correction:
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

    def scaled(self, factor: float) -> "Correction":
        """The correction times `factor`."""
        return Correction(factor * self.values, factor * self.strain, factor * self.shift)

    def apply(self, orbit: Orbit, part: float = 1.0, field: Field | None = None) -> Orbit:
        """`orbit` after this `part` of the correction, in its own field or in `field`."""
        strain = part * self.strain
        # Durations grow linearly but shrink exponentially, so that they stay positive.
        widths = orbit.widths * (np.exp(np.minimum(strain, 0)) + np.maximum(strain, 0))
        total, values = float(widths.sum()), orbit.values + part * self.values
        return Orbit(field or orbit.field, widths / total, values, orbit.period * total)
