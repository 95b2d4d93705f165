"""Whether an orbit crosses a threshold in the state at which its rates jump.

Such a jump moves neighbouring orbits by their different times of arrival, which no Jacobian shows.
A kink does not, and nor does a jump at a fixed time.
"""

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.models.model import Model, formulas_of
from gmperiodic.models.switches import switch_finder

_LEAST = 1e-7  # Of a variable's greatest speed. A square root's edge leaves 1e-8 of it.


def may_jump(model: Model) -> bool:
    """Whether the model has such thresholds."""
    return bool(switch_finder(formulas_of(model)).crossed)


def crosses_jump(orbit: Orbit) -> bool:
    """Each threshold that lies between two nodes is closed in on, and its sides are compared."""
    if not may_jump(orbit.system.model):
        return False
    with np.errstate(all="ignore"):
        return _jumps_along(orbit)


def _jumps_along(orbit: Orbit) -> bool:
    system, code = orbit.system, switch_finder(formulas_of(orbit.system.model)).sides
    numbers = [*map(np.float64, system.model.parameters.values())]

    def sides(points: Floats) -> Floats:
        return np.nan_to_num(
            code((*system.to_states(points[:-1]), *numbers, points[-1]), points.shape[1:])
        )

    nodes = np.vstack([*(row.ravel() for row in orbit.values), orbit.times.ravel()])
    nodes = np.column_stack([nodes, np.append(nodes[:-1, 0], orbit.period * (1 - 1e-13))])
    found = sides(nodes)
    rows, places = np.diff(found, axis=1).nonzero()
    if not len(rows):
        return False
    low, high, after = nodes[:, places], nodes[:, places + 1], found[rows, places + 1]
    for _ in range(55):
        middle = (low + high) / 2
        is_past = sides(middle)[rows, np.arange(len(rows))] == after
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    jumps = system.velocity(high[:-1], high[-1]) - system.velocity(low[:-1], low[-1])
    return bool((np.abs(jumps) > _LEAST * np.abs(orbit.velocity).max(axis=(1, 2))[:, None]).any())
