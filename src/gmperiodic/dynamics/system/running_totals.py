"""A system without its running totals, such as cumulative cases, on which no rate depends."""

import math

import numpy as np
import sympy

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.system.derived import (
    Rewriting,
    derive,
    parent_of,
    rewriting_for,
    to_original,
)
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.forcing import repeats
from gmperiodic.models.model import Model, formulas_of, source_of, symbolic_of
from gmperiodic.models.periodicity import ANY_PERIOD, is_periodic

_PURPOSE = "running totals"


def without_running_totals(system: System) -> System:
    """One that a conserved total bounds, as the recovered of an epidemic, stays part of that."""
    model, source = system.model, source_of(system.model)
    felt = set().union(*(one.form.free_symbols for one in source.processes))
    changed = set().union(*(one.effects for one in source.processes))
    idle = [X for i, X in enumerate(source.variables) if X not in felt and i in changed]
    if idle:
        # A total of one variable is a catch whose rate is zero for now.
        shared = (one.weights for one in model.totals if len(one.weights) > 1)
        bounded = set().union(*(weights for weights in shared if min(weights.values()) > 0))
        idle = [X for X in idle if X.name not in bounded]
    if len(idle) in (0, len(source.variables)):
        return system
    return derive(system, Rewriting(_PURPOSE, tuple((X, sympy.S.Zero) for X in idle)))


def running_totals(model: Model) -> list[str]:
    """The names of those that were set aside on the way to the model."""
    rewriting = rewriting_for(model, _PURPOSE)
    return [X.name for X, _ in rewriting.replaced] if rewriting else []


def feeding_back(model: Model) -> tuple[str, ...]:
    """The variables of a user's model that are no running totals."""
    return without_running_totals(System.of(model)).model.variables


def with_running_totals(model: Model) -> Model:
    """The ancestor from which they were taken."""
    while running_totals(model):
        model = parent_of(model)
    return model


@np.errstate(all="ignore")
def accrual(model: Model, states: Floats, times: Floats | float = 0.0) -> Floats:
    """The rate (totals, ...) of each running total in these `states` of a derived model."""
    whole = with_running_totals(model)
    return whole.rhs(to_original(model, states), times)[_places(model)]


def accrues_alike(model: Model, period: float = 0.0) -> Bools:
    """Whether each total's rate repeats with a forcing's `period`, or else ignores the time."""
    whole = with_running_totals(model)
    formulas, numbers = formulas_of(whole), [*whole.parameters.values()]
    if not whole.is_forced or (period and repeats(symbolic_of(whole), whole.parameters, period)):
        return np.ones(len(_places(model)), dtype=bool)
    return np.array(
        [is_periodic(formulas, numbers, period or ANY_PERIOD, i) for i in _places(model)]
    )


def in_words(name: str, gain: float, span: str) -> str:
    """The sentence on what a total gains in some `span` of time."""
    if math.isnan(gain):
        return f"The running total {name} has a rhythm of its own, so simulate it to see its gain."
    return f"The running total {name} gains {gain:.10g} in {span}."


def _places(model: Model) -> list[int]:
    return [*map(with_running_totals(model).variables.index, running_totals(model))]
