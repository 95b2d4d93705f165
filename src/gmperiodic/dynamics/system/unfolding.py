"""The system z' = f(z) + μ (z − z*), which shifts the eigenvalues of the steady state z* by μ."""

from dataclasses import replace

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.system.derived import Rewriting, derive
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.formulas.builtin_functions import call
from gmperiodic.models.model import source_of

MU = "_mu"


def unfolded(system: System, centre: Floats, mu: float) -> System:
    """In the same coordinates, with μ and z* = `centre` as further parameters."""
    places = np.where(system.logged, centre + np.log(system.scale), centre * system.scale)
    numbers = {MU: mu} | {f"_centre_{a}": place for a, place in enumerate(places.tolist())}

    def build() -> Rewriting:
        variables = [source_of(system.model).variables[i] for i in system.present]
        shift, *centres = map(sympy.Symbol, numbers)
        rows = zip(variables, centres, system.logged, strict=True)
        terms = (
            (X, shift * (X * (call("log", X) - c) if logged else X - c)) for X, c, logged in rows
        )
        return Rewriting("unfolding", terms=tuple(terms))

    return replace(
        system, model=derive(system, system.code.remembered("unfolding", build), numbers).model
    )
