"""A system without its running totals, such as cumulative cases, on which no rate depends."""

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.system.derived import (
    Rewriting,
    derive,
    original,
    rewriting_for,
    to_original,
)
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.model import Model, source_of
from gmperiodic.models.periodicity import HORIZON

_PURPOSE = "running totals"


def without_running_totals(system: System) -> System:
    """One that a conserved total bounds, as the recovered of an epidemic, stays part of that."""
    model, source = system.model, source_of(system.model)
    felt = set().union(*(one.form.free_symbols for one in source.processes))
    idle = [X for X in source.variables if X not in felt]
    if idle:
        bounding = (one.weights for one in model.totals if min(one.weights.values()) > 0)
        bounded = set().union(*bounding)
        idle = [X for X in idle if X.name not in bounded]
    if len(idle) in (0, len(source.variables)):
        return system
    return derive(system, Rewriting(_PURPOSE, tuple((X, sympy.S.Zero) for X in idle)))


def running_totals(model: Model) -> list[str]:
    """The names of those that were set aside on the way to the model."""
    rewriting = rewriting_for(model, _PURPOSE)
    return [X.name for X, _ in rewriting.replaced] if rewriting else []


@np.errstate(all="ignore")
def accrual(model: Model, states: Floats, times: Floats | float = HORIZON) -> Floats:
    """The rate (totals, ...) of each running total in these `states` of a derived model."""
    whole = original(model)
    places = [whole.variables.index(name) for name in running_totals(model)]
    return whole.rhs(to_original(model, states), times)[places]
