"""Guesses at the cycles that belong to a complex pair α ± iω of a steady state, stable or not.

The system z' = f(z) + μ (z − z*) keeps the steady state z*, and has a Hopf point at μ = −α. Its
cycles are followed from there, and each crossing of μ = 0 is a cycle of the model itself.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.cycle_corrector import Correction
from gmperiodic.dynamics.continuation.cycle_point import CyclePoint
from gmperiodic.dynamics.continuation.point import Held
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.settings import STEPS
from gmperiodic.dynamics.orbits.collocation.orbit import Orbit, ellipse
from gmperiodic.dynamics.system.system import System
from gmperiodic.dynamics.system.unfolding import MU, folded_back, unfolded
from gmperiodic.sampling.models.survey.settings import UNFOLDING


def crossings(system: System, centre: Floats, pair: complex, limits: Floats) -> Iterator[Orbit]:
    """The guesses, until the cycles swing beyond the `limits`."""
    domain = ParameterRange(MU, -abs(pair), abs(pair), system.logged, UNFOLDING.tolerance)
    guess = ellipse(
        unfolded(system, centre, -pair.real), centre, UNFOLDING.first_amplitude, pair.imag
    )
    point = CyclePoint.near(domain, guess, Correction.of(guess.values - centre[:, None, None]))
    if point is not None and point.value * pair.real > 0:  # μ rises with the amplitude squared.
        size = UNFOLDING.first_amplitude * math.sqrt(pair.real / (pair.real + point.value))
        yield ellipse(system, centre, size, pair.imag)
    length, failures = math.inf, 0
    for _ in range(UNFOLDING.most_steps):
        if point is None or failures > UNFOLDING.most_failures:
            return
        length = min(length, _longest(point))
        if (after := point.step(length)) is None:
            length, failures = length * STEPS.retreat, failures + 1
            continue
        if point.value * after.value <= 0:
            share = point.value / (point.value - after.value)
            nearer = point.step(share * length, Held(0.0)) or (point if share < 0.5 else after)
            yield replace(nearer.orbit, system=folded_back(nearer.system))
        point, length, failures = after, length * max(after.step_factor, STEPS.least_growth), 0
        beyond = abs(point.value + pair.real / 2) - abs(pair.real) / 2
        swings = point.orbit.ranges * np.where(system.logged, 1, point.system.scale / system.scale)
        if beyond > UNFOLDING.farthest * abs(pair) or (swings > limits).any():
            return
        shrunk = point.orbit.amplitude < 3 * UNFOLDING.first_amplitude and point.figures.growth < 0
        if shrunk or _is_homoclinic(point, guess.period):
            return


def _is_homoclinic(point: CyclePoint, first_period: float) -> bool:
    """Whether the period is running off, at a μ that will not get to zero any more."""
    settled = abs(point.rate) < UNFOLDING.settled * abs(point.value) * point.stretch
    return point.orbit.period > UNFOLDING.longest[0 if settled else 1] * first_period


def _longest(point: CyclePoint) -> float:
    """A step that cannot pass μ = 0 and come back unseen, unless it barely does."""
    longest = UNFOLDING.stride * point.max_step
    if point.value * point.rate >= 0:
        return longest
    return min(longest, max(-STEPS.overshoot * point.value / point.rate, longest / 4))
