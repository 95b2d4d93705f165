"""A vector field as the core sees it: `_core/c/system/system.h`."""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from gmperiodic._core.binding import Struct, struct
from gmperiodic._numba.compiled import kernel
from gmperiodic._numba.foreign import call_program
from gmperiodic._support.arrays import Bools, Floats, Ints
from gmperiodic.models.formulas.program import Program

_System = struct(
    "System",
    """size n, Program velocity, Program jet, size data_size, int parameters,
    const double data[data_size], const bool logged[n], bool forced, int cost""",
)


def system_struct(
    velocity: Program, jet: Program, parameters: int, data: Floats, logged: Bools, forced: bool
) -> Struct:
    """The core's `System`. Its `data` begin with this many `parameters`."""
    cost = (1 + jet.length // 10) * (1 if jet.native else 100)
    return _System(velocity, jet, parameters, data, np.ascontiguousarray(logged), forced, cost)


class CompiledSystem(NamedTuple):
    """The addresses of two programs, which the model keeps alive, and what they need.

    `velocity` gives f. `jet` gives f, its Jacobian, and a third array: as a rule, the derivatives
    by the free parameters. One point takes about `cost` tens of nanoseconds. The coordinates from
    number `timing` on fix a cycle's phase: all of them, or else those of a clock.
    """

    velocity: int
    jet: int
    native: bool
    cost: int
    data: Floats
    logged: Bools
    meter: Ints
    timing: int


class FreeParameters(NamedTuple):
    """The `places` (k,) of the parameters in a system's data, and their `ranges` (k, 2)."""

    places: Ints
    ranges: Floats


@register_jitable  # type: ignore[untyped-decorator]
def parameter_unit(low: float, high: float, value: float) -> float:
    """The change in a parameter that counts as 1. Over decades it is a relative change."""
    return min(high - low, 2.5 * abs(value)) if low * high > 0 else high - low


@kernel()
def run_program(
    address: int, native: bool, z: Floats, data: Floats, out: Floats, second: int, third: int
) -> None:
    """Evaluate at z (n, points) into `out`, where the `second` and `third` outputs begin."""
    call_program(address, native, (z, data, out, out[second:], out[third:]), z.shape[1])
