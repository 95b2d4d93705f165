"""A system with a push on each noisy variable, as a further parameter that a run keeps changing.

A population is pushed in proportion to its density, so that d ln X = u dt + σ dW. A variable that
can be negative gets dx = f dt + σ dW.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy

from gmperiodic._support.arrays import Bools, Floats, Ints
from gmperiodic.dynamics.system.derived import Rewriting, derive
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError, require_finite, unknown_name
from gmperiodic.models.model import Model, source_of


class Noise(NamedTuple):
    """The places of the noisy `variables`, each one's σ, and whether that is `relative`."""

    variables: Ints
    sigmas: Floats
    relative: Bools


def strengths_of(model: Model, noise: Mapping[str, float]) -> dict[str, float]:
    """A user's `noise`, checked, in the order of the variables and without its zeros."""
    if not isinstance(noise, Mapping):
        example = f'{{"{model.variables[0]}": 0.1}}'
        raise InputError(f"The noise is {noise!r}: give its strength by variable, as in {example}.")
    sigmas = {}
    for name, value in noise.items():
        if name not in model.variables:
            raise unknown_name("variable", name, model.variables)
        sigma = sigmas[name] = require_finite(f"The noise on {name}", value)
        if not 0 <= sigma < 1e100:
            raise InputError(f"The noise on {name} is {sigma:g}: give one from 0 to 1e100.")
    return {name: sigmas[name] for name in model.variables if sigmas.get(name)}


def noise_at(model: Model, state: Floats, strengths: Mapping[str, float]) -> Noise:
    """What is a population in this `state` gets relative noise."""
    places = np.array([*map(model.variables.index, strengths)], dtype=np.int64)
    return Noise(places, np.array([*strengths.values()]), (model.positive & (state >= 0))[places])


def pushed(system: System, noise: Noise) -> System:
    """With the pushes, all at 0, as its last parameters."""
    variables = [source_of(system.model).variables[i] for i in noise.variables]
    pushes = [sympy.Symbol(f"_push_{i}") for i in noise.variables]
    each = zip(variables, pushes, noise.relative, strict=True)
    terms = tuple((X, push * X if relative else push) for X, push, relative in each)
    return derive(system, Rewriting("noise", terms=terms), {push.name: 0.0 for push in pushes})
