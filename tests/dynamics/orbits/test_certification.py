"""The last gate must turn away each kind of false solution, and only those."""

from dataclasses import replace

import numpy as np
import pytest

import gmperiodic as gm
from gmperiodic.dynamics.orbits import from_guess
from gmperiodic.dynamics.orbits.certification import is_cycle, is_steady
from gmperiodic.dynamics.orbits.collocation.orbit import ellipse, resting
from gmperiodic.dynamics.orbits.cycle import solved_of
from gmperiodic.dynamics.system.absent import without
from gmperiodic.dynamics.system.reduction import system_of

pytestmark = pytest.mark.core


def at(orbit, **parameters):
    return replace(orbit, system=orbit.system.with_parameters(parameters))


def test_the_cycle_of_other_parameters_is_no_cycle(paper_cycle):
    orbit = solved_of(paper_cycle).orbit
    assert is_cycle(orbit)
    assert not is_cycle(at(orbit, K=4.01))
    assert not is_cycle(replace(orbit, period=1.001 * orbit.period))


@pytest.mark.parametrize("pulse", ["(0.3 < mod(t, 1) < 0.3001)", "exp(-1e8*(mod(t, 1) - 0.3)^2)"])
def test_a_pulse_between_the_nodes_is_not_overlooked(pulse):
    """X = 1 satisfies the equation at every node of an even mesh."""
    model = gm.Model({"X": f"X*(1 - X) - H*{pulse}*X"}, {"H": 10}, start=[1])
    level = resting(system_of(model).around(np.ones(1)), np.zeros(1), 1.0)
    assert not is_cycle(level)
    assert is_cycle(at(level, H=0))
    assert is_cycle(solved_of(gm.find_cycle(model)).orbit)


def test_a_species_with_an_inflow_cannot_be_absent():
    equations = {"X": "2 + sin(2*pi*t) - X - X*Y", "Y": "inflow + X*Y - 3*Y"}
    cycle = gm.find_cycle(gm.Model(equations, {"inflow": 0}), [1, 0])
    orbit = solved_of(cycle).orbit
    assert is_cycle(orbit)
    assert not is_cycle(at(orbit, inflow=1e-9))
    with pytest.raises(gm.NoCycleError, match="does not satisfy the equations"):
        from_guess.cycle_near(at(orbit, inflow=1e-9))


def test_a_steady_state_balances_every_variable():
    model = gm.Model({"X": "X*(2 - X) - X*Y", "Y": "inflow + X*Y - 3*Y"}, {"inflow": 0})
    prey = without(system_of(model).around(np.array([2.0, 1.0])), np.array([False, True]))
    assert is_steady(prey, np.zeros(1))
    assert not is_steady(prey, np.full(1, 1e-5))
    assert not is_steady(prey.with_parameters({"inflow": 1e-9}), np.zeros(1))


def test_a_conserved_total_must_leave_something_of_each_population():
    flows = {"S": "-(2 + sin(t))*S*I + I - 2*I*S*S", "I": "(2 + sin(t))*S*I - I + 2*I*S*S"}
    system = system_of(gm.Model(flows, start=[0.9, 0.1]))
    # The flows also balance at S near -1.4, which is no population.
    state = np.array([2.4])
    system = system.around(state)
    with pytest.raises(gm.NoCycleError, match="negative"):
        from_guess.cycle_near(resting(system, system.to_working(state), system.period))


def test_an_empty_habitat_is_no_cycle():
    system = system_of(gm.Model({"X": "sin(t)*X - X^2"})).around(np.zeros(1))
    with pytest.raises(gm.NoCycleError, match="all zero"):
        from_guess.cycle_near(resting(system, np.zeros(0), system.period))


def test_a_parameter_that_brings_an_absent_species_back_has_no_derivative():
    equations = {"X": "2 + sin(2*pi*t) - X - X*Y", "Y": "inflow + X*Y - m*Y"}
    cycle = gm.find_cycle(gm.Model(equations, {"inflow": 0, "m": 2.5}), [1, 0])
    with pytest.warns(gm.AccuracyWarning, match="by inflow are"):
        effects = cycle.parameter_sensitivity()
    assert np.isnan(effects["inflow"].log_abs_multipliers).all()
    assert effects["m"].log_abs_multipliers == pytest.approx([-1, 0], abs=1e-8)


def test_a_ratio_of_two_densities_that_underflow_is_not_believed():
    """Both fall through a thousand e-foldings, which is harmless until their ratio counts."""
    equations = {
        "X": "X*(500*sin(t) + 1 - X + c*(Y/(X + Y) - 0.5))",
        "Y": "Y*(500*sin(t) + 1 - Y + c*(X/(X + Y) - 0.5))",
    }
    orbit = solved_of(gm.find_cycle(gm.Model(equations, {"c": 0}), [1, 1])).orbit
    with pytest.raises(gm.NoCycleError, match="falls below 1e-300"):
        from_guess.cycle_near(at(orbit, c=1))


def test_a_tiny_loop_at_a_hopf_point_is_no_cycle():
    """It spirals in by 1e-19 of its size in a lap, so it closes to rounding error."""
    system = system_of(gm.Model({"x": "-y - x*(x^2 + y^2)^2", "y": "x - y*(x^2 + y^2)^2"}))
    with pytest.raises(gm.NoCycleError, match="shrank"):
        from_guess.cycle_near(ellipse(system, np.zeros(2), 1e-5))


def test_a_period_that_does_not_settle_is_refused(paper_cycle, monkeypatch):
    solved = solved_of(paper_cycle)
    monkeypatch.setattr(from_guess, "cycle_from", lambda _: replace(solved, period_error=1.0))
    with pytest.raises(gm.NoCycleError, match="period does not settle"):
        from_guess.cycle_near(solved.orbit)
