"""Guesses at the cycles that belong to a complex pair α ± iω of a steady state, stable or not.

The system z' = f(z) + μ (z − z*) keeps the steady state z*, and has a Hopf point at μ = −α. Its
cycles are followed from there, and each crossing of μ = 0 is a cycle of the model itself.
"""

import math

from gmperiodic._core.binding import received, routine, struct
from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.cycle_corrector import Correction
from gmperiodic.dynamics.continuation.ranges import ParameterRange
from gmperiodic.dynamics.continuation.settings import STEPS
from gmperiodic.dynamics.orbits.collocation.orbit import OUTLET, Orbit, ellipse
from gmperiodic.dynamics.system.system import System
from gmperiodic.dynamics.system.unfolding import MU, unfolded
from gmperiodic.sampling.models.survey.settings import UNFOLDING

_Unfolding = struct(
    "Unfolding",
    """double growth, double first_amplitude, double stride, double retreat, double least_growth,
    double overshoot, double farthest, double settled_period, double longest_period, double settled,
    int most_steps, int most_failures, const double limits[n], size n""",
)
_unfold = routine(
    "unfold",
    f"""const System *system, const PiecewisePolynomial *ellipse, const Free *free,
    const Unfolding *settings, const double normal[settings.n * ellipse.N * 9 + ellipse.N + 1],
    {OUTLET}, Meter *meter, Workspace *work""",
    "int",
)


def crossings(system: System, centre: Floats, pair: complex, limits: Floats) -> list[Orbit]:
    """The guesses, until the cycles swing beyond the `limits`."""
    own, wider = UNFOLDING, unfolded(system, centre, -pair.real)
    free = ParameterRange(MU, -abs(pair), abs(pair), system.logged, own.tolerance).free(wider.code)
    steps = own.stride, STEPS.retreat, STEPS.least_growth, STEPS.overshoot
    ends = own.farthest, *own.longest, own.settled, own.most_steps, own.most_failures, limits
    settings = _Unfolding(pair.real, own.first_amplitude, *steps, *ends)
    first = ellipse(system, centre, own.first_amplitude, pair.imag)
    normal = Correction.of(first.values - centre[:, None, None]).numbers
    numbers = received(_unfold, wider.struct_by((MU,)), first.polynomial, free, settings, normal)
    if isinstance(numbers, int):
        return []
    mu, numbers, guesses = numbers[0], numbers[1:], []
    if mu * pair.real > 0:  # μ rises with the amplitude squared.
        size = own.first_amplitude * math.sqrt(pair.real / (pair.real + mu))
        guesses.append(ellipse(system, centre, size, pair.imag))
    while len(numbers):
        guesses.append(last := Orbit.unpacked(system, numbers))
        numbers = numbers[2 + len(last.widths) + last.values.size :]
    return guesses[: own.most_cycles]
