"""Exponentials, cosines and sines of lanes, for which LLVM would call one function a lane."""

import math
from typing import Any

from numba.core import cgutils
from numba.extending import intrinsic

from gmperiodic._numba.simd.lanes import Lanes, clamp, inlined, rint, two_to_the
from gmperiodic._numba.simd.llvm import multiply_add

# ln 2 in two parts, of which the first has an exact product with any exponent.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXPM1_TERMS = tuple(1 / math.factorial(n + 1) for n in range(13))
_COS_TERMS = tuple((-1) ** n / math.factorial(2 * n) for n in range(11))
_SIN_TERMS = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))


@intrinsic  # type: ignore[untyped-decorator]
def polynomial(_: Any, x: Any, terms: Any) -> Any:
    """Σ terms[n] xⁿ for a tuple of numbers, summed in pairs so that few steps wait for another."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        power, numbers = values[0], cgutils.unpack_tuple(builder, values[1])
        sums = [context.cast(builder, number, terms.dtype, x) for number in numbers]
        while len(sums) > 1:
            pairs, odd_one = zip(sums[::2], sums[1::2], strict=False), sums[len(sums) // 2 * 2 :]
            sums = [multiply_add(builder, high, power, low) for low, high in pairs] + odd_one
            power = builder.fmul(power, power)
        return sums[0]

    return x(x, terms), emit


@inlined
def exponentials(x: Lanes) -> tuple[Lanes, Lanes]:
    """eˣ and eˣ − 1, each to rounding. The first is 0 or infinite beyond |x| = 709."""
    x = clamp(x, -709.1, 709.8)
    twos = rint(x * math.log2(math.e))
    rest = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    scale, excess = two_to_the(twos), rest * polynomial(rest, _EXPM1_TERMS)
    return scale * (excess + 1), scale * excess + (scale - 1)


@inlined
def cos_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of 2π `turns`."""
    half = math.pi * (turns - rint(turns))
    cos, sin = polynomial(half * half, _COS_TERMS), half * polynomial(half * half, _SIN_TERMS)
    return 1 - 2 * sin * sin, 2 * sin * cos
