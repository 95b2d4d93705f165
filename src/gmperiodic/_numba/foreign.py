"""What kernels need beyond Numba: calls to machine code or to Python, and a plain flat view.

This rests on Numba's extension interface, like `simd/llvm.py`.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


def _call_object(context: Any, builder: Any, address: Any, integers: Sequence[Any]) -> None:
    """Take the GIL and call the object. If that raises, so does the kernel, all the way up."""
    python = context.get_python_api(builder)
    held = python.gil_ensure()
    arguments = [python.long_from_ssize_t(one) for one in integers]
    result = python.call_function_objargs(builder.inttoptr(address, python.pyobj), arguments)
    for one in (*arguments, result):
        python.decref(one)
    python.gil_release(held)
    with builder.if_then(cgutils.is_null(builder, result), likely=False):
        context.call_conv.return_exc(builder)


@intrinsic  # type: ignore[untyped-decorator]
def call_python(_: Any, address: Any) -> Any:
    """Call the Python function whose `id` this is."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        _call_object(context, builder, values[0], [])
        return context.get_dummy_value()

    return types.none(types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def call_program(_: Any, address: Any, native: Any, arrays: Any, count: Any) -> Any:
    """Call a `Program` on a tuple of five contiguous arrays, with `count` points."""
    if any(array.layout != "C" for array in arrays):
        return None

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        held = zip(arrays, cgutils.unpack_tuple(builder, values[2]), strict=True)
        starts = [context.make_array(kind)(context, builder, array).data for kind, array in held]
        with builder.if_else(values[1], likely=True) as (in_machine_code, in_python):
            with in_machine_code:
                kind = ir.FunctionType(ir.VoidType(), [one.type for one in (*starts, values[3])])
                builder.call(builder.inttoptr(values[0], kind.as_pointer()), [*starts, values[3]])
            with in_python:
                addresses = [builder.ptrtoint(start, cgutils.intp_t) for start in starts]
                _call_object(context, builder, values[0], [*addresses, values[3]])
        return context.get_dummy_value()

    return types.none(types.intp, types.boolean, arrays, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def flat(_: Any, array: Any) -> Any:
    """`array.ravel()` of a contiguous array. Numba's own cannot be compiled for a `routine`."""
    if array.layout != "C":
        return None
    kind = array.copy(ndim=1)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(kind)(context, builder)
        shape, strides = [source.nitems], [source.itemsize]
        populate_array(view, source.data, shape, strides, source.itemsize, source.meminfo)
        return imputils.impl_ret_borrowed(context, builder, kind, view._getvalue())

    return kind(array), emit
