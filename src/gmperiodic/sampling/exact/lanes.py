"""Vector registers for Numba: a `Pack` holds one number for each of LANES samples.

Code written with packs reads like scalar code and always runs as SIMD, on any processor. Lanes
never mix and all run the same instructions, so a sample's result does not depend on its neighbours.
A `Strip` is a bare pointer to a row of packs; the array that it points into must outlive it.
"""

import math
import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from gmperiodic.arrays import Floats

LANES = 16

Pack: TypeAlias = Any
Mask: TypeAlias = Any
Strip: TypeAlias = Any
Function = TypeVar("Function", bound=Callable[..., Any])

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_LANE = ir.IntType(32)


def part(function: Function) -> Function:
    """Marks a function that is compiled into the kernel that calls it."""
    return cast(
        Function, register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)
    )


def workspace(rows: int, length: int) -> Floats:
    """Memory for `rows` strips, shape (rows, length, LANES), aligned to a cache line."""
    size = rows * length * LANES
    memory = np.zeros(size + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + size].reshape(rows, length, LANES)


class _Register(types.Type):  # type: ignore[misc]
    """The Numba type of a pack, a mask or a strip."""

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if self.name == "Pack" and isinstance(other, types.Number) else None


@register_model(_Register)
class _RegisterModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        held = {"Pack": _DOUBLES, "Mask": _FLAGS, "Strip": _DOUBLES.as_pointer()}
        super().__init__(manager, kind, held[kind.name])


_PACK, _MASK, _STRIP = _Register("Pack"), _Register("Mask"), _Register("Strip")


@lower_cast(types.Number, _PACK)  # type: ignore[untyped-decorator]
def _spread(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    """A number stands for a pack with that number in every lane."""
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, LANES)(None))


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> Any:
    """Let kernels call an operator, or a new function if given a name, as the code that
    `emit(builder, *arguments)` writes."""
    is_new = isinstance(function, str)
    if is_new:
        function = FunctionType((lambda: None).__code__, {}, function)

    def typer(one: Any, two: Any = None, three: Any = None) -> Any:
        is_ours = is_new or any(isinstance(kind, _Register) for kind in (one, two, three))
        return signature if is_ours else None

    type_callable(function)(lambda _: typer)
    lower_builtin(function, *signature.args)(lambda _, builder, __, values: emit(builder, *values))
    return function


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        found = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(found, [value])

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


def _any_lane(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


def _power_of_two(builder: Any, whole: Any) -> Any:
    biased = builder.fadd(whole, _DOUBLES([2.0**52 + 1023] * LANES))
    exponent = builder.shl(builder.bitcast(biased, _INTEGERS), _INTEGERS([52] * LANES))
    return builder.bitcast(exponent, _DOUBLES)


def _load(builder: Any, strip: Any, index: Any) -> Any:
    return builder.load(builder.gep(strip, [index]), align=8)


def _store(builder: Any, strip: Any, index: Any, value: Any) -> Any:
    builder.store(value, builder.gep(strip, [index]), align=8)
    return cgutils.voidptr_t(None)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, _PACK(_PACK, _PACK), _arithmetic(_code))
for _operator, _code in {operator.lt: "<", operator.gt: ">", operator.ge: ">="}.items():
    _define(_operator, _MASK(_PACK, _PACK), _comparison(_code))
_define(operator.neg, _PACK(_PACK), _arithmetic("fneg"))
_define(abs, _PACK(_PACK), _llvm("fabs"))
_define(operator.and_, _MASK(_MASK, _MASK), ir.IRBuilder.and_)
_define(operator.getitem, _PACK(_STRIP, types.intp), _load)
_define(operator.setitem, types.none(_STRIP, types.intp, _PACK), _store)

pack = _define("pack", _PACK(_PACK), lambda _, value: value)
where = _define("where", _PACK(_MASK, _PACK, _PACK), ir.IRBuilder.select)
any_lane = _define("any_lane", types.boolean(_MASK), _any_lane)
sqrt = _define("sqrt", _PACK(_PACK), _llvm("sqrt"))
after = _define("after", _STRIP(_STRIP, types.intp), lambda code, strip, n: code.gep(strip, [n]))
_nearest = _define("nearest", _PACK(_PACK), _llvm("rint"))
_two_to_the = _define("two_to_the", _PACK(_PACK), _power_of_two)


@intrinsic  # type: ignore[untyped-decorator]
def strips(_: Any, array: Any, names: Any) -> Any:
    """The rows of a workspace as an instance of the named tuple class `names`."""
    gives = types.NamedUniTuple(_STRIP, len(names.instance_class._fields), names.instance_class)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        held = context.make_array(array)(context, builder, values[0])
        first = builder.bitcast(held.data, _DOUBLES.as_pointer())
        length = builder.extract_value(held.shape, 1)
        starts = (builder.mul(length, length.type(row)) for row in range(len(gives)))
        return context.make_tuple(builder, gives, [builder.gep(first, [at]) for at in starts])

    return gives(array, names), emit


@intrinsic  # type: ignore[untyped-decorator]
def gather(_: Any, rows: Any, index: Any) -> Any:
    """From a named tuple of strips, the same named tuple of their packs at `index`."""
    gives = types.NamedUniTuple(_PACK, len(rows), rows.instance_class)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        each = cgutils.unpack_tuple(builder, values[0])
        return context.make_tuple(builder, gives, [_load(builder, row, values[1]) for row in each])

    return gives(rows, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def scatter(_: Any, rows: Any, index: Any, packs: Any) -> Any:
    """The inverse of `gather`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        each = (cgutils.unpack_tuple(builder, held) for held in values[::2])
        for row, value in zip(*each, strict=True):
            _store(builder, row, values[1], value)
        return context.get_dummy_value()

    return types.none(rows, types.intp, packs), emit


@intrinsic  # type: ignore[untyped-decorator]
def polynomial(_: Any, x: Any, terms: Any) -> Any:
    """Σ terms[n] xⁿ for a tuple of numbers, summed in pairs so that few steps wait for another."""
    times, plus = _arithmetic("fmul"), _arithmetic("fadd")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        power, numbers = values[0], cgutils.unpack_tuple(builder, values[1])
        sums = [context.cast(builder, number, terms.dtype, _PACK) for number in numbers]
        while len(sums) > 1:
            pairs = zip(sums[::2], sums[1::2], strict=False)
            odd_one = sums[len(sums) // 2 * 2 :]
            sums = [
                plus(builder, low, times(builder, high, power)) for low, high in pairs
            ] + odd_one
            power = times(builder, power, power)
        return sums[0]

    return _PACK(x, terms), emit


@part
def larger(one: Pack, other: Pack) -> Pack:
    """The maximum, which is NaN where `one` is."""
    return where(other > one, other, one)


@part
def clamp(value: Pack, low: Pack, high: Pack) -> Pack:
    """The nearest number from `low` to `high`."""
    return where(value < low, low, where(value > high, high, value))


# ln 2 in two parts, of which the first has an exact product with any exponent.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXPM1_TERMS = tuple(1 / math.factorial(n + 1) for n in range(13))
_COS_TERMS = tuple((-1) ** n / math.factorial(2 * n) for n in range(11))
_SIN_TERMS = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(11))


@part
def exponentials(x: Pack) -> tuple[Pack, Pack]:
    """eˣ and eˣ − 1, each to rounding. The first is 0 or infinite beyond |x| = 709."""
    x = clamp(x, -709.1, 709.8)
    twos = _nearest(x * math.log2(math.e))
    rest = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    scale, excess = _two_to_the(twos), rest * polynomial(rest, _EXPM1_TERMS)
    return scale * (excess + 1), scale * excess + (scale - 1)


@part
def cos_sin(turns: Pack) -> tuple[Pack, Pack]:
    """The cosine and sine of 2π `turns`."""
    half = math.pi * (turns - _nearest(turns))
    cos, sin = polynomial(half * half, _COS_TERMS), half * polynomial(half * half, _SIN_TERMS)
    return 1 - 2 * sin * sin, 2 * sin * cos
