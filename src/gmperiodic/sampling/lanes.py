"""Eight doubles as one Numba value, so that a kernel works on eight starts at once.

`Lanes` add, multiply and compare like floats, and mix with them. LLVM maps them to the vector
registers of the machine at hand. Every lane goes through the same instructions, so a start's result
cannot depend on its lane or its neighbours, which an auto-vectorized loop does not promise.

A `Run` points into an array of `Lanes`: `run[i]` is one of them, `run[i, lane]` is one double, and
`run + i` points further on. No index is checked.
"""

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from gmperiodic.arrays import Floats
from gmperiodic.compiled import Function

WIDTH = 8

# These exist only in compiled code.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Run: TypeAlias = Any

# Numba's cache notices changes to a kernel's own file alone, but a default argument is part of its
# key. So the kernels that build on these two files take their digest as one.
_SHARED = (Path(__file__), Path(__file__).with_name("series.py"))
REVISION = hashlib.sha256(b"".join(path.read_bytes() for path in _SHARED)).hexdigest()


def subkernel(function: Function) -> Function:
    """Compiles a part of a kernel, which is cached only within that kernel.

    An integer constant passed to it stays one, so its loops can unroll.
    """
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **wrappers)(function))


def workspace(length: int) -> Floats:
    """Zeros for `length` Lanes, each within one cache line."""
    memory = np.zeros((length + 1) * WIDTH)
    offset = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[offset : offset + length * WIDTH]


# The functions without a body get one in LLVM's terms at the end of this file.


def run_over(memory: Floats) -> Run:
    """Points at the start of `memory`, which the kernel's caller must keep alive."""


def spread(number: float) -> Lanes:
    """The same number in every lane."""


def sqrt(x: Lanes) -> Lanes:
    """The square root of each lane."""


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """As `numpy.where`."""


def blend_bits(x: Lanes, other: Lanes, chosen: int) -> Lanes:
    """`x`, but with the bits that are set in `chosen` taken from `other`."""


def bits(mask: Mask) -> Any:
    """An integer whose bit i is set if the mask holds in lane i."""


def transpose(source: Run, source_step: int, target: Run) -> None:
    """`target[i, lane] = source[lane * source_step, i]` for eight values of i."""


@subkernel
def least(a: Lanes, b: Lanes) -> Lanes:
    """The lesser of each pair."""
    return where(a < b, a, b)


@subkernel
def greatest(a: Lanes, b: Lanes) -> Lanes:
    """The greater of each pair."""
    return where(a > b, a, b)


class _LanesType(types.Type):  # type: ignore[misc]
    held_as = ir.VectorType(ir.DoubleType(), WIDTH)


class _MaskType(types.Type):  # type: ignore[misc]
    held_as = ir.VectorType(ir.IntType(1), WIDTH)


class _RunType(types.Type):  # type: ignore[misc]
    held_as = _LanesType.held_as.as_pointer()


for _kind in (_LanesType, _MaskType, _RunType):
    register_model(_kind)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.held_as))

_LANES, _MASK, _RUN = _LanesType("Lanes"), _MaskType("Mask"), _RunType("Run")
_FLOAT, _INT, _PAIR = types.float64, types.intp, types.UniTuple(types.intp, 2)
_OPERANDS = ((_LANES, _LANES), (_LANES, _FLOAT), (_FLOAT, _LANES))


def _define(operation: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Compiles a call of `operation` as `emit(builder, *arguments)`."""

    @infer_global(operation)
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature if tuple(map(types.unliteral, arguments)) == signature.args else None

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = emit(builder, *values)
        return context.get_dummy_value() if signature.return_type == types.void else result

    lower_builtin(operation, *signature.args)(lower)


def _shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(cgutils.int32_t, WIDTH)(picks))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _LANES.held_as:
        return value
    first = builder.insert_element(_LANES.held_as(None), value, cgutils.int32_t(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_LANES.held_as, [value.type for value in values])
        full_name = f"llvm.{name}.v{WIDTH}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    """A sum with a product is fused here: left to LLVM, the rounding varies with the processor."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        x, y = _spread(builder, x), _spread(builder, y)
        if name in ("fadd", "fsub"):
            signed = builder.fneg if name == "fsub" else lambda value: value
            if getattr(y, "opname", None) == "fmul":
                return _llvm("fmuladd")(builder, signed(y.operands[0]), y.operands[1], x)
            if getattr(x, "opname", None) == "fmul":
                return _llvm("fmuladd")(builder, *x.operands, signed(y))
        return getattr(builder, name)(x, y)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda b, x, y: b.fcmp_ordered(sign, _spread(b, x), _spread(b, y))


def _blend_bits(builder: Any, x: Any, other: Any, chosen: Any) -> Any:
    whole = ir.VectorType(chosen.type, WIDTH)
    chosen = _spread(builder, builder.bitcast(chosen, ir.DoubleType()))
    x, other, chosen = (builder.bitcast(value, whole) for value in (x, other, chosen))
    blended = builder.xor(x, builder.and_(builder.xor(x, other), chosen))
    return builder.bitcast(blended, _LANES.held_as)


def _load(builder: Any, run: Any, i: Any) -> Any:
    return builder.load(builder.gep(run, [i]), align=8)


def _store(builder: Any, run: Any, i: Any, value: Any) -> None:
    builder.store(value, builder.gep(run, [i]), align=8)


def _double_at(builder: Any, run: Any, pair: Any) -> Any:
    i, lane = cgutils.unpack_tuple(builder, pair)
    return builder.gep(builder.bitcast(builder.gep(run, [i]), ir.DoubleType().as_pointer()), [lane])


def _run_over(builder: Any, array: Any) -> Any:
    data = builder.extract_value(array, _ARRAY_MODEL.get_field_position("data"))
    return builder.bitcast(data, _RUN.held_as)


def _transpose(builder: Any, source: Any, step: Any, target: Any) -> None:
    rows = [_load(builder, source, builder.mul(step, step.type(i))) for i in range(WIDTH)]
    for size in (1, 2, 4):  # Swap the off-diagonal blocks of this size.
        low = [i - size + WIDTH if i & size else i for i in range(WIDTH)]
        high = [i + size for i in low]
        rows = [
            _shuffle(builder, rows[i & ~size], rows[i | size], high if i & size else low)
            for i in range(WIDTH)
        ]
    for i, row in enumerate(rows):
        _store(builder, target, step.type(i), row)


_ARRAY = types.float64[::1]
_ARRAY_MODEL = numba.core.datamodel.default_manager[_ARRAY]

for _pair in _OPERANDS:
    for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
        _define(getattr(operator, _name), _LANES(*_pair), _arithmetic(_code))
        _define(getattr(operator, f"i{_name}"), _LANES(*_pair), _arithmetic(_code))
    for _name, _code in (("lt", "<"), ("le", "<="), ("gt", ">"), ("eq", "==")):
        _define(getattr(operator, _name), _MASK(*_pair), _comparison(_code))

_define(operator.neg, _LANES(_LANES), lambda b, x: b.fneg(x))
_define(abs, _LANES(_LANES), _llvm("fabs"))
_define(sqrt, _LANES(_LANES), _llvm("sqrt"))
_define(spread, _LANES(_FLOAT), _spread)
_define(where, _LANES(_MASK, _LANES, _LANES), lambda b, mask, x, y: b.select(mask, x, y))
_define(operator.and_, _MASK(_MASK, _MASK), lambda b, x, y: b.and_(x, y))
_define(operator.or_, _MASK(_MASK, _MASK), lambda b, x, y: b.or_(x, y))
_define(operator.invert, _MASK(_MASK), lambda b, x: b.not_(x))
_define(bits, _INT(_MASK), lambda b, x: b.zext(b.bitcast(x, ir.IntType(WIDTH)), cgutils.intp_t))
_define(blend_bits, _LANES(_LANES, _LANES, _INT), _blend_bits)
_define(run_over, _RUN(_ARRAY), _run_over)
_define(transpose, types.void(_RUN, _INT, _RUN), _transpose)
_define(operator.add, _RUN(_RUN, _INT), lambda b, run, i: b.gep(run, [i]))
_define(operator.getitem, _LANES(_RUN, _INT), _load)
_define(operator.setitem, types.void(_RUN, _INT, _LANES), _store)
_define(operator.getitem, _FLOAT(_RUN, _PAIR), lambda b, run, at: b.load(_double_at(b, run, at)))
_define(
    operator.setitem,
    types.void(_RUN, _PAIR, _FLOAT),
    lambda b, run, at, x: b.store(x, _double_at(b, run, at)),
)
