"""Whether an orbit crosses a threshold in the state at which its rates jump.

Such a jump moves neighbouring orbits by their different times of arrival, which no Jacobian shows.
A kink does not, and nor does a jump at a fixed time.
"""

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit
from gmperiodic.models.forcing import PIECES
from gmperiodic.models.formulas.builtin_functions import calls_in
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.model import Model, formulas_of, source_of
from gmperiodic.models.working import CLOCK, has_clock

_CONTINUOUS = ("abs", "min", "max", "_where")
_LEAST = 1e-7  # Of a variable's greatest speed. A square root's edge leaves 1e-8 of it.


@np.errstate(all="ignore")
def crosses_jump(orbit: Orbit) -> bool:
    """Each threshold that lies between two nodes is closed in on, and its sides are compared."""
    system = orbit.system
    (code,) = formulas_of(system.model).remembered(
        "thresholds", lambda: [_thresholds(system.model)]
    )
    if code is None:
        return False
    others = *map(np.float64, system.model.parameters.values()), np.float64(0)

    def pieces(z: Floats) -> Floats:
        return np.nan_to_num(code((*system.to_states(z), *others), z.shape[1:]))

    nodes = orbit.values.reshape(len(orbit.values), -1)
    found = pieces(nodes)
    rows, places = (found != np.roll(found, 1, axis=1)).nonzero()
    if not len(rows):
        return False
    low, high, after = nodes[:, places - 1], nodes[:, places], found[rows, places]
    for _ in range(55):
        middle = (low + high) / 2
        is_past = pieces(middle)[rows, np.arange(len(rows))] == after
        low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
    speeds = np.abs(orbit.velocity).max(axis=(1, 2))[:, None]
    return bool((np.abs(system.velocity(high) - system.velocity(low)) > _LEAST * speeds).any())


def _thresholds(model: Model) -> Evaluator | None:
    """Code for numbers that change just where a formula moves to another piece."""
    source = source_of(model)
    own = source.variables[:-CLOCK] if has_clock(model) else source.variables
    calls = set().union(*(calls_in(process.form) for process in source.processes))
    stepped = (one for one in calls if one.name in PIECES and one.name not in _CONTINUOUS)
    pieces = [PIECES[one.name](*one.args) for one in stepped]
    kept = [piece for piece in pieces if not piece.free_symbols.isdisjoint(own)]
    return formulas_of(model).evaluator(kept) if kept else None
