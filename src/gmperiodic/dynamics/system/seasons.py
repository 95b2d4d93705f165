"""A forced system as one whose cycles can be sought."""

from dataclasses import replace

from gmperiodic.dynamics.system.system import System
from gmperiodic.models.forcing import forcing_of
from gmperiodic.models.model import symbolic_of


def periodic(system: System) -> System:
    """With the period of its forcing. Raises InputError if that has none."""
    forcing = forcing_of(symbolic_of(system.model), system.model.parameters)
    return replace(system, period_formula=forcing.formula)
