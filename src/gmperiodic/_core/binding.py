"""Calls to the core, which check every array and release the GIL. See `docs/core.md`.

solve = routine("solve", "size n, const double A[n, n], double b[n], Workspace *work", "Status")
status = solve(A, b)
"""

import ast
import ctypes
import functools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from gmperiodic._core.declarations import Item, length, parse
from gmperiodic._core.library import library
from gmperiodic._support.budget import meter
from gmperiodic._support.callbacks import ENTER, Callback, raise_waiting, thread
from gmperiodic.errors import InputError

# The values of a `Status` that a caller can see.
DONE, FAILED = 0, 1

_NUMBERS: dict[str, Any] = {
    "size": ctypes.c_int64,
    "int": ctypes.c_int64,
    "uint64": ctypes.c_uint64,
    "double": ctypes.c_double,
    "bool": ctypes.c_bool,
}
_RESULTS = {**_NUMBERS, "Status": ctypes.c_int, "void": None}
_ELEMENTS = {"double": "float64", "int": "int64", "complex": "complex128"}
_ALIGNMENT = 64
_FIRST_BLOCK, _KEPT_BYTES, _MOST_BYTES = 1 << 20, 1 << 26, 1 << 36

ROUTINES: dict[str, "Routine"] = {}
STRUCTS: dict[str, "StructType"] = {}


def routine(name: str, arguments: str, result: str = "Status") -> Callable[..., Any]:
    """A function that calls the core. It takes all `arguments` but sizes, meter and workspace."""
    ROUTINES[name] = Routine(name, arguments, result)
    return ROUTINES[name]


def struct(name: str, fields: str) -> "StructType":
    """A function that builds the C struct from its `fields`, and finds the sizes itself."""
    STRUCTS[name] = StructType(name, fields)
    return STRUCTS[name]


class _Declared:
    def __init__(self, name: str, text: str) -> None:
        self.name, self._text = name, text

    @functools.cached_property
    def items(self) -> list[Item]:
        return parse(self._text)

    @functools.cached_property
    def given(self) -> list[Item]:
        return [one for one in self.items if one.kind not in ("size", "Meter", "Workspace")]

    @functools.cached_property
    def _arrays(self) -> list[tuple[Item, np.dtype[Any], list[str | None], list[Any]]]:
        return [
            (
                one,
                np.dtype(_ELEMENTS.get(one.kind, one.kind)),
                [axis.id if isinstance(axis, ast.Name) else None for axis in one.shape],
                [length(axis) for axis in one.shape],
            )
            for one in self.items
            if one.shape is not None
        ]

    def check_arrays(self, known: dict[str, Any]) -> None:
        """Add the length of each named axis to what is `known`, and hold all arrays to them."""
        present = []
        for item, dtype, names, lengths in self._arrays:
            array = known[item.name]
            if array is None and item.optional:
                continue
            if not isinstance(array, np.ndarray) or array.dtype != dtype:
                raise self.refusal(item, f"an array of {dtype}")
            flags = array.flags
            if not (flags.c_contiguous and flags.aligned and (item.constant or flags.writeable)):
                raise self.refusal(item, "contiguous" if item.constant else "contiguous, writable")
            if array.ndim != len(names):
                raise self.refusal(item, f"of {len(names)} axes, not of shape {array.shape}")
            for name, found in zip(names, array.shape, strict=True):
                if name is not None and name not in known:
                    known[name] = found
            present.append((item, array.shape, lengths))
        for item, shape, lengths in present:
            if shape != (wanted := tuple([one(known) for one in lengths])):
                raise self.refusal(item, f"of shape {wanted}, not {shape}")

    def word(self, item: Item, value: Any) -> Any:
        """What C gets for the value."""
        if item.shape is not None:
            return None if value is None else _address(value)
        if item.kind in _NUMBERS:
            if item.kind == "int" and not -(1 << 63) <= value < 1 << 63:
                raise self.refusal(item, "a smaller number")
            return bool(value) if item.kind == "bool" else value
        if value is None:
            if not item.optional:
                raise self.refusal(item, "given")
            return None
        if item.kind in STRUCTS:
            if not isinstance(value, Struct) or value.struct_type is not STRUCTS[item.kind]:
                raise self.refusal(item, f"a {item.kind}")
            return ctypes.addressof(value.memory) if item.pointer else value.memory
        return value if isinstance(value, int) else value.pointer

    def refusal(self, item: Item, wanted: str) -> InputError:
        return InputError(f"In {self.name}, {item.name} must be {wanted}.")


def _c_type(item: Item) -> Any:
    if item.shape is not None or item.pointer:
        return ctypes.c_void_p
    if item.kind in STRUCTS:
        return STRUCTS[item.kind].layout
    return _NUMBERS.get(item.kind, ctypes.c_void_p)


def _address(array: Any) -> int:
    return int(array.__array_interface__["data"][0])


class Routine(_Declared):
    def __init__(self, name: str, arguments: str, result: str) -> None:
        super().__init__(name, arguments)
        self.result = result

    @functools.cached_property
    def _function(self) -> Any:
        prototype = ctypes.CFUNCTYPE(_RESULTS[self.result], *map(_c_type, self.items))
        return prototype((self.name, library()))

    def __call__(self, *values: Any) -> Any:
        if len(values) != len(self.given):
            raise TypeError(f"{self.name} takes {', '.join(one.name for one in self.given)}.")
        known = {one.name: value for one, value in zip(self.given, values, strict=True)}
        self.check_arrays(known)
        spare = _workspaces.spare
        work = spare.pop() if spare else _Workspace()
        own = {"Meter": _address(meter()), "Workspace": work.emptied()}
        words = [own.get(one.kind) or self.word(one, known.get(one.name, 0)) for one in self.items]
        result = self._function(*words)
        if work.size <= _KEPT_BYTES:
            spare.append(work)
        if thread.errors:
            raise_waiting()
        return result


class StructType(_Declared):
    @functools.cached_property
    def layout(self) -> Any:
        fields = [(one.name, _c_type(one)) for one in self.items]
        return type(self.name, (ctypes.Structure,), {"_fields_": fields})

    def __call__(self, *values: Any, **named: Any) -> "Struct":
        """Numbers that are left out are 0, and what is optional is None."""
        names = [one.name for one in self.given]
        if len(values) > len(names) or not named.keys() <= set(names[len(values) :]):
            raise TypeError(f"{self.name} takes {', '.join(names)}.")
        known: dict[str, Any] = {
            one.name: 0 if one.kind in _NUMBERS and one.shape is None else None
            for one in self.given
        }
        known |= dict(zip(names, values, strict=False)) | named
        self.check_arrays(known)
        memory = self.layout(*[self.word(one, known.get(one.name, 0)) for one in self.items])
        return Struct(self, memory, known)


class Struct:
    """A C struct, which keeps alive what it points to. Its fields and named axes are attributes.

    Numbers are read from the struct itself, so they show what a routine wrote.
    """

    struct_type: StructType
    memory: Any
    held: dict[str, Any]

    def __init__(self, struct_type: StructType, memory: Any, held: dict[str, Any]) -> None:
        vars(self).update(struct_type=struct_type, memory=memory, held=held)

    def __getattr__(self, name: str) -> Any:
        item = self._item(name)
        if item and item.shape is None and item.kind in _NUMBERS:
            return getattr(self.memory, name)
        if name not in self.held:
            raise AttributeError(name)
        if item and item.kind in STRUCTS and not item.pointer:
            return Struct(STRUCTS[item.kind], getattr(self.memory, name), self.held[name].held)
        return self.held[name]

    def __setattr__(self, name: str, value: Any) -> None:
        item = self._item(name)
        if item is None or item.kind == "size":
            raise AttributeError(f"{self.struct_type.name} has no field {name} that can be set.")
        held = self.held | {name: value}
        self.struct_type.check_arrays(held)
        setattr(self.memory, name, self.struct_type.word(item, value))
        vars(self)["held"] = held

    def __reduce__(self) -> Any:
        raise TypeError(f"A {self.struct_type.name} holds addresses, and cannot be copied.")

    def _item(self, name: str) -> Item | None:
        return next((one for one in self.struct_type.items if one.name == name), None)


class _Workspace:
    """The core's `Workspace` with its blocks, to which the core may ask us to add."""

    def __init__(self) -> None:
        self._blocks: list[Any] = []
        self._more = Callback(functools.partial(_extend, self._blocks), 2)
        self._empty: list[Any] = [_add_block(self._blocks, 0), 0, False, ENTER, self._more.key]
        self._words = (ctypes.c_int64 * len(self._empty))()

    @property
    def size(self) -> int:
        return sum(map(len, self._blocks))

    def emptied(self) -> int:
        self._words[:] = self._empty
        return ctypes.addressof(self._words)


def _extend(blocks: list[Any], last: int, size: int) -> None:
    ctypes.c_int64.from_address(last).value = _add_block(blocks, size)


def _add_block(blocks: list[Any], least: int) -> int:
    """Blocks double, so that there are few. Memory that is never touched costs nothing."""
    size = max(least, _FIRST_BLOCK << min(len(blocks), 8))
    try:
        if size + sum(map(len, blocks)) > _MOST_BYTES:
            raise MemoryError
        blocks.append(np.empty(size + 2 * _ALIGNMENT, dtype=np.uint8))
    except MemoryError:
        raise InputError("This needs more memory than there is: ask for a smaller size.") from None
    start = -(-_address(blocks[-1]) // _ALIGNMENT) * _ALIGNMENT
    (ctypes.c_int64 * 2).from_address(start)[:] = [0, size]
    return start


class _Workspaces(threading.local):
    def __init__(self) -> None:
        self.spare: list[_Workspace] = []


_workspaces = _Workspaces()
