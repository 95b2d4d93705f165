"""Named tuples of runs and of lanes, `WIDE` each, so that a kernel calls its arrays by name."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gmperiodic._numba.simd.llvm import LANES, RUN, WIDE, load, store


@intrinsic  # type: ignore[untyped-decorator]
def runs(_: Any, array: Any, names: Any) -> Any:
    """The rows of an array (rows, length, WIDE) as an instance of the named tuple class `names`."""
    gives = types.NamedUniTuple(RUN[WIDE], len(names.instance_class._fields), names.instance_class)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        held = context.make_array(array)(context, builder, values[0])
        first = builder.bitcast(held.data, RUN[WIDE].held_as)
        length = builder.extract_value(held.shape, 1)
        starts = (builder.mul(length, length.type(row)) for row in range(len(gives)))
        return context.make_tuple(builder, gives, [builder.gep(first, [at]) for at in starts])

    return gives(array, names), emit


@intrinsic  # type: ignore[untyped-decorator]
def gather(_: Any, rows: Any, index: Any) -> Any:
    """From a named tuple of runs, the same named tuple of their lanes at `index`."""
    gives = types.NamedUniTuple(LANES[WIDE], len(rows), rows.instance_class)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        each = cgutils.unpack_tuple(builder, values[0])
        return context.make_tuple(builder, gives, [load(builder, row, values[1]) for row in each])

    return gives(rows, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def scatter(_: Any, rows: Any, index: Any, lanes: Any) -> Any:
    """The inverse of `gather`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        each = (cgutils.unpack_tuple(builder, held) for held in values[::2])
        for row, value in zip(*each, strict=True):
            store(builder, row, values[1], value)
        return context.get_dummy_value()

    return types.none(rows, types.intp, lanes), emit
