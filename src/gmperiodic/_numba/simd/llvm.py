"""The types and operations of `lanes.py`, in the terms of Numba's extension interface and LLVM."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

from gmperiodic._numba.compiled import Function

WIDTH, WIDE = 8, 16

Emit = Callable[..., Any]  # Takes an IR builder and the arguments, and writes the code.


class _Register(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, width: int) -> None:
        super().__init__(f"{name}{width}")
        self.width, self.holds_numbers = width, name == "Lanes"

    @property
    def held_as(self) -> Any:
        doubles = ir.VectorType(ir.DoubleType(), self.width)
        if self.name.startswith("Mask"):
            return ir.VectorType(ir.IntType(1), self.width)
        return doubles if self.holds_numbers else doubles.as_pointer()

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if self.holds_numbers and isinstance(other, types.Number) else None


register_model(_Register)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.held_as))

LANES, MASK, RUN = (
    {width: _Register(name, width) for width in (WIDTH, WIDE)} for name in ("Lanes", "Mask", "Run")
)
_FLOAT, _INT, _PAIR = types.float64, types.intp, types.UniTuple(types.intp, 2)
_ARRAY = types.float64[::1]


@lower_cast(types.Number, _Register)  # type: ignore[untyped-decorator]
def _number_to_lanes(context: Any, builder: Any, kind: Any, lanes: Any, value: Any) -> Any:
    return _spread(builder, context.cast(builder, value, kind, _FLOAT), lanes.width)


def _spread(builder: Any, number: Any, width: int) -> Any:
    empty = ir.VectorType(number.type, width)(None)
    first = builder.insert_element(empty, number, cgutils.int32_t(0))
    return _shuffle(builder, first, first, [0] * width)


def _shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(cgutils.int32_t, len(picks))(picks))


def _intrinsic(name: str) -> Emit:
    def emit(builder: Any, *values: Any) -> Any:
        lanes = values[0].type
        kind = ir.FunctionType(lanes, [lanes] * len(values))
        full_name = f"llvm.{name}.v{lanes.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), values)

    return emit


multiply_add = _intrinsic("fmuladd")


def _arithmetic(name: str) -> Emit:
    """A sum with a product is fused here: left to LLVM, the rounding varies with the processor."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        if name in ("fadd", "fsub"):
            signed = builder.fneg if name == "fsub" else lambda value: value
            if getattr(y, "opname", None) == "fmul":
                return multiply_add(builder, signed(y.operands[0]), y.operands[1], x)
            if getattr(x, "opname", None) == "fmul":
                return multiply_add(builder, *x.operands, signed(y))
        return getattr(builder, name)(x, y)

    return emit


def _comparison(sign: str) -> Emit:
    return lambda builder, x, y: builder.fcmp_ordered(sign, x, y)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), cgutils.intp_t)


def _blend_bits(builder: Any, x: Any, other: Any, chosen: Any) -> Any:
    chosen = _spread(builder, chosen, x.type.count)
    own, other = (builder.bitcast(value, chosen.type) for value in (x, other))
    return builder.bitcast(builder.xor(own, builder.and_(builder.xor(own, other), chosen)), x.type)


def _two_to_the(builder: Any, whole: Any) -> Any:
    width = whole.type.count
    integers = ir.VectorType(ir.IntType(64), width)
    biased = builder.bitcast(builder.fadd(whole, whole.type([2.0**52 + 1023] * width)), integers)
    return builder.bitcast(builder.shl(biased, integers([52] * width)), whole.type)


def load(builder: Any, run: Any, i: Any) -> Any:
    """The code for `run[i]`."""
    return builder.load(builder.gep(run, [i]), align=8)


def store(builder: Any, run: Any, i: Any, value: Any) -> None:
    """The code for `run[i] = value`."""
    builder.store(value, builder.gep(run, [i]), align=8)


def _double_at(builder: Any, run: Any, pair: Any) -> Any:
    i, lane = cgutils.unpack_tuple(builder, pair)
    return builder.gep(builder.bitcast(builder.gep(run, [i]), ir.DoubleType().as_pointer()), [lane])


def _run_over(builder: Any, array: Any) -> Any:
    position = numba.core.datamodel.default_manager[_ARRAY].get_field_position("data")
    return builder.bitcast(builder.extract_value(array, position), RUN[WIDTH].held_as)


def _transpose(builder: Any, source: Any, step: Any, target: Any) -> None:
    rows = [load(builder, source, builder.mul(step, step.type(i))) for i in range(WIDTH)]
    for size in (1, 2, 4):  # Swap the off-diagonal blocks of this size.
        low = [i - size + WIDTH if i & size else i for i in range(WIDTH)]
        high = [i + size for i in low]
        rows = [
            _shuffle(builder, rows[i & ~size], rows[i | size], high if i & size else low)
            for i in range(WIDTH)
        ]
    for i, row in enumerate(rows):
        store(builder, target, step.type(i), row)


def _operations() -> Iterator[tuple[str, Any, Emit]]:
    """The name of each function or operator, with a signature and its code."""
    yield "spread", LANES[WIDTH](_FLOAT), lambda b, number: _spread(b, number, WIDTH)
    yield "wide", LANES[WIDE](_FLOAT), lambda b, number: _spread(b, number, WIDE)
    yield "run_over", RUN[WIDTH](_ARRAY), _run_over
    yield "transpose", types.void(RUN[WIDTH], _INT, RUN[WIDTH]), _transpose
    for lanes, mask, run in zip(LANES.values(), MASK.values(), RUN.values(), strict=True):
        for name, code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
            yield name, lanes(lanes, lanes), _arithmetic(code)
            yield f"i{name}", lanes(lanes, lanes), _arithmetic(code)
        for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
            yield name, mask(lanes, lanes), _comparison(sign)
        for name, code in {"abs": "fabs", "sqrt": "sqrt", "rint": "rint"}.items():
            yield name, lanes(lanes), _intrinsic(code)
        yield "neg", lanes(lanes), ir.IRBuilder.fneg
        yield "two_to_the", lanes(lanes), _two_to_the
        yield "blend_bits", lanes(lanes, lanes, _INT), _blend_bits
        yield "where", lanes(mask, lanes, lanes), ir.IRBuilder.select
        yield "and_", mask(mask, mask), ir.IRBuilder.and_
        yield "or_", mask(mask, mask), ir.IRBuilder.or_
        yield "invert", mask(mask), ir.IRBuilder.not_
        yield "bits", _INT(mask), _bits
        yield "add", run(run, _INT), lambda b, first, i: b.gep(first, [i])
        yield "getitem", lanes(run, _INT), load
        yield "setitem", types.void(run, _INT, lanes), store
        yield "getitem", _FLOAT(run, _PAIR), lambda b, *at: b.load(_double_at(b, *at))
        yield (
            "setitem",
            types.void(run, _PAIR, _FLOAT),
            lambda b, first, at, x: b.store(x, _double_at(b, first, at)),
        )


def _fits(arguments: Any, signature: Any) -> bool:
    """Numbers pass for Lanes, but an operation on numbers alone is left to Numba."""
    given, wanted = list(map(types.unliteral, arguments)), signature.args
    ours = [any(isinstance(kind, _Register) for kind in kinds) for kinds in (given, wanted)]
    if len(given) != len(wanted) or ours[0] != ours[1]:
        return False
    takes_numbers = (_FLOAT, *LANES.values())
    return all(
        one == other or (isinstance(one, types.Number) and other in takes_numbers)
        for one, other in zip(given, wanted, strict=True)
    )


def _lowering(signature: Any, emit: Emit) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = emit(builder, *values)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return lower


_CODE: dict[str, dict[Any, Emit]] = {}
for _name, _signature, _emit in _operations():
    _CODE.setdefault(_name, {})[_signature] = _emit


def in_llvm(function: Function) -> Function:
    """Lets kernels call `function`, as the code that `_operations` gives for its name."""
    forms = _CODE[function.__name__]

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return next((form for form in forms if _fits(arguments, form)), None)

    infer_global(function, types.Function(Typing))
    for signature, emit in forms.items():
        lower_builtin(function, *signature.args)(_lowering(signature, emit))
    return function


for _name in _CODE:
    if hasattr(operator, _name):
        in_llvm(abs if _name == "abs" else getattr(operator, _name))
