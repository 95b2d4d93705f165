"""A vector field as kernels see it."""

from typing import NamedTuple

from numba.extending import register_jitable

from gmperiodic._numba.compiled import kernel
from gmperiodic._numba.foreign import call_program
from gmperiodic._support.arrays import Bools, Floats, Ints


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
