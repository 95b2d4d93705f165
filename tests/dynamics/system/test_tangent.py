"""A new kind of system needs nothing of the solvers but what `System` holds."""

import numpy as np
import pytest
import sympy

import gmperiodic as gm
from gmperiodic.dynamics.integrate.integrator import Integrator
from gmperiodic.dynamics.system.system import System


def with_tangent(system):
    """X' = f(X), and dX' = J dX beside it."""
    model = system.model
    names = {name: sympy.Symbol(name) for name in (*model.variables, *model.parameters, "t")}
    rates = sympy.Matrix([sympy.sympify(f, names) for f in model.equations.values()])
    tangents = [sympy.Symbol(f"d{name}") for name in model.variables]
    changes = rates.jacobian([names[name] for name in model.variables]) * sympy.Matrix(tangents)
    added = {dx.name: str(change) for dx, change in zip(tangents, changes, strict=True)}
    wider = gm.Model({**model.equations, **added}, dict(model.parameters))
    return System.of(wider, system.period_formula)


@pytest.mark.parametrize("growth", ["2", "2*(1 + 0.3*sin(t))"])
def test_the_tangent_system_gives_the_multipliers_on_the_one_integrator(growth):
    equations = {"X": f"{growth}*X*(1 - X/K) - X*Y/(1 + X)", "Y": "X*Y/(1 + X) - Y/2"}
    model = gm.Model(equations, {"K": 2.5 if "t" in growth else 4}, start=[1, 1])
    cycle, system = gm.find_cycle(model), with_tangent(System.of(model))
    starts = (np.append(cycle.states(0.0), nudge) for nudge in np.eye(2))
    runs = (Integrator(system, start, tolerance=1e-12) for start in starts)
    ends = np.array([run.at_times(np.array([0, cycle.period]))[-1, 2:] for run in runs])
    expected = np.append(cycle.floquet.multipliers, [] if model.is_forced else [1.0])
    assert np.sort_complex(np.linalg.eigvals(ends)) == pytest.approx(
        np.sort_complex(expected), abs=1e-8
    )
