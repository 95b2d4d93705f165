"""Calls to the core, which check every array and release the GIL. See `docs/core.md`."""

import ast
import ctypes
import functools
import operator
import threading
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NoReturn

import numpy as np

from gmperiodic._core.declarations import Item, length, parse, paths
from gmperiodic._core.library import library
from gmperiodic._core.workspace import Workspace
from gmperiodic._support.budget import meter
from gmperiodic._support.callbacks import raise_waiting, thread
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
_RANGES = {"int": (-(1 << 63), 1 << 63), "uint64": (0, 1 << 64)}
_RESULTS = {**_NUMBERS, "Status": ctypes.c_int, "void": None}
_ELEMENTS = {"double": "float64", "int": "int64", "complex": "complex128"}
_FORMS_REMEMBERED, _FIRST_OUTLET = 1024, 1 << 20

# In NumPy's C interface, an array's first field points to its data. `array.ctypes` is 10 times
# slower than reading that.
_DATA = object.__basicsize__
_pointer_at = ctypes.c_void_p.from_address
_NULL = ctypes.c_void_p()
_form_of_array = operator.attrgetter("__class__", "dtype", "shape", "flags.num")

ROUTINES: dict[str, "Routine"] = {}
STRUCTS: dict[str, "StructType"] = {}


def routine(name: str, arguments: str, result: str = "Status") -> Callable[..., Any]:
    """A function that calls the core. It takes all `arguments` but sizes, meter and workspace."""
    ROUTINES[name] = Routine(name, arguments, result)
    return ROUTINES[name].call


def struct(name: str, fields: str) -> "StructType":
    """A function that builds the C struct from its `fields`, and finds the sizes itself."""
    STRUCTS[name] = StructType(name, fields)
    return STRUCTS[name]


def received(function: Callable[..., int], *values: Any) -> Any:
    """The numbers that a routine writes into its last argument, or else its result if not positive.

    Such a routine returns how many there are, and writes none unless all fit.
    """
    while (size := function(*values, outlet := _own.outlet)) > len(outlet):
        _own.outlet = np.empty(2 * size)
    return outlet[:size].copy() if size > 0 else size


class _Signature:
    """Checks the values that are `given` for some items, and turns them into C's.

    A value's form is all that the checks depend on, so each set of forms is checked only once.
    """

    def __init__(self, name: str, items: list[Item]) -> None:
        self.name, self.items = name, items
        self.given = [one for one in items if one.kind not in ("size", "Meter", "Workspace")]
        self.names = [one.name for one in self.given]
        self.in_axes = {path for one in items for axis in one.shape or () for path in paths(axis)}
        forms = enumerate(map(self._form, self.given))
        self._forms = [(k, form) for k, form in forms if form]
        self._passed: dict[Any, tuple[dict[str, int], list[Any]]] = {}
        self._arrays: list[tuple[int, int]] = []
        self._others: list[tuple[int, int, Callable[[Any], Any]]] = []
        for k, one in enumerate(self.given):
            if one.shape is None:
                self._others.append((items.index(one), k, self.converter(one)))
            else:
                self._arrays.append((items.index(one), k))

    def convert(self, values: Sequence[Any]) -> tuple[dict[str, int], list[Any]]:
        """The lengths of the named axes, and a C value for each item."""
        if len(values) != len(self.given):
            raise TypeError(f"{self.name} takes {', '.join(self.names)}.")
        try:
            key = tuple([form(values[k]) for k, form in self._forms])
        except (AttributeError, TypeError):
            key = None
        lengths, words = self._passed.get(key) or self._check(key, values)
        words = words.copy()
        for place, k in self._arrays:
            if values[k] is not None:
                words[place] = _pointer_at(id(values[k]) + _DATA)
        for place, k, convert in self._others:
            words[place] = convert(values[k])
        return lengths, words

    def converter(self, item: Item) -> Callable[[Any], Any]:
        """For anything but an array."""
        if item.kind in _RANGES:
            (low, high), make = _RANGES[item.kind], _NUMBERS[item.kind]
            return lambda x: make(x) if low <= x < high else self._refuse(item, "within 64 bits")
        if item.kind in _NUMBERS:
            return _NUMBERS[item.kind]  # type: ignore[no-any-return]

        def absent(value: Any) -> Any:
            return (
                _NULL if value is None and item.optional else self._refuse(item, f"a {item.kind}")
            )

        if item.pointer and item.kind not in STRUCTS:  # Declared by a module not yet imported.
            return lambda x: self.converter(item)(x) if item.kind in STRUCTS else absent(x)
        if item.kind in STRUCTS:
            kind = STRUCTS[item.kind].python_class
            word = operator.attrgetter("c_pointer" if item.pointer else "c_memory")
            return lambda x: word(x) if type(x) is kind else absent(x)
        return lambda x: ctypes.c_void_p(getattr(x, "pointer", x)) if x else absent(x)

    def _form(self, item: Item) -> Callable[[Any], Any] | None:
        fields = [path.partition(".") for path in sorted(self.in_axes)]
        fields_used = [field for owner, _, field in fields if owner == item.name]
        if item.shape is None and not fields_used:
            return None
        if item.shape is None and item.kind in _NUMBERS:
            return operator.index
        form = operator.attrgetter(*fields_used) if item.shape is None else _form_of_array
        return (lambda x: None if x is None else form(x)) if item.optional else form

    def _check(self, key: Any, values: Sequence[Any]) -> tuple[dict[str, int], list[Any]]:
        for _, k, convert in self._others:
            convert(values[k])
        known = dict(zip(self.names, values, strict=True))
        arrays = [self.given[k] for _, k in self._arrays]
        arrays = [one for one in arrays if not (one.optional and known[one.name] is None)]
        lengths: dict[str, int] = {}
        for item in arrays:
            self._check_memory(item, known[item.name])
            for axis, found in zip(item.shape or (), known[item.name].shape, strict=True):
                if isinstance(axis, ast.Name) and axis.id not in known:
                    known[axis.id] = lengths[axis.id] = found
        for item in arrays:
            wanted = tuple(length(axis)(known) for axis in item.shape or ())
            if known[item.name].shape != wanted:
                self._refuse(item, f"of shape {wanted}, not {known[item.name].shape}")
        sizes = (ctypes.c_int64(lengths.get(one.name, 0)) for one in self.items)
        pairs = zip(self.items, sizes, strict=True)
        passed = lengths, [size if one.kind == "size" else _NULL for one, size in pairs]
        if len(self._passed) >= _FORMS_REMEMBERED:
            self._passed.clear()
        if key is not None:
            self._passed[key] = passed
        return passed

    def _check_memory(self, item: Item, array: Any) -> None:
        dtype = np.dtype(_ELEMENTS.get(item.kind, item.kind))
        if not isinstance(array, np.ndarray) or array.dtype != dtype:
            self._refuse(item, f"an array of {dtype}")
        if not (array.flags.c_contiguous and array.flags.aligned):
            self._refuse(item, "contiguous and aligned")
        if not (item.constant or array.flags.writeable):
            self._refuse(item, "writable")
        if array.ndim != len(item.shape or ()):
            self._refuse(item, f"of {len(item.shape or ())} axes, not of shape {array.shape}")

    def _refuse(self, item: Item, wanted: str) -> NoReturn:
        raise InputError(f"In {self.name}, {item.name} must be {wanted}.")


class _Declared:
    """Nothing is parsed or loaded before its first use."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self._text = name, text

    @functools.cached_property
    def items(self) -> list[Item]:
        return parse(self._text)

    @functools.cached_property
    def signature(self) -> _Signature:
        return _Signature(self.name, self.items)


class Routine(_Declared):
    def __init__(self, name: str, arguments: str, result: str) -> None:
        super().__init__(name, arguments)
        self.result = result

    @functools.cached_property
    def _loaded(self) -> tuple[Any, Any, int | None, int | None]:
        function, kinds = library()[self.name], [one.kind for one in self.items]
        function.restype = _RESULTS[self.result]
        places = {kind: place for place, kind in enumerate(kinds)}
        return function, self.signature.convert, places.get("Meter"), places.get("Workspace")

    def call(self, *values: Any) -> Any:
        function, convert, meter_at, workspace_at = self._loaded
        words = convert(values)[1]
        meter, errors, spare = _own.state
        if meter_at is not None:
            words[meter_at] = meter
        if workspace_at is not None:
            work = spare.pop() if spare else Workspace()
            work.state[:], words[workspace_at] = work.empty, work.pointer
        try:
            result = function(*words)
        finally:  # Even if Ctrl-C strikes here, no exception is left waiting for the next call.
            if errors:
                raise_waiting()
        if workspace_at is not None and (len(work.blocks) == 1 or not work.is_large()):
            spare.append(work)
        return result


class Struct:
    """A C struct, which keeps alive what it points to. Its fields and named axes are attributes.

    Numbers are read from the struct itself, so they show what a routine wrote.
    """

    struct_type: ClassVar["StructType"]
    c_memory: Any

    def __init__(self, memory: Any, held: dict[str, Any]) -> None:
        vars(self).update(
            held, c_memory=memory, c_pointer=ctypes.c_void_p(ctypes.addressof(memory))
        )
        for name in self.struct_type.nested:  # The copy within this struct, not its original.
            vars(self)[name] = type(held[name])(getattr(memory, name), vars(held[name]))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"A {self.struct_type.name} has no field {name}.")

    def __setattr__(self, name: str, value: Any) -> None:
        kind = self.struct_type
        if name in kind.plain_numbers:
            setattr(self.c_memory, name, kind.plain_numbers[name](value))
            return
        other = kind(**{one: getattr(self, one) for one in kind.signature.names} | {name: value})
        if any(getattr(other, size) != getattr(self, size) for size in kind.sizes):
            raise InputError(f"In {kind.name}, {name} must keep its shape.")
        ctypes.memmove(self.c_pointer, other.c_pointer, ctypes.sizeof(self.c_memory))
        Struct.__init__(self, self.c_memory, vars(other))

    def with_array(self, name: str, array: Any) -> "Struct":
        """A copy that points to another array of the same form. It is quicker than a new struct."""
        own, other = vars(self)[name], object.__new__(type(self))
        if _form_of_array(array) != _form_of_array(own):
            return self.struct_type(
                **{one: getattr(self, one) for one in self.struct_type.signature.names}
                | {name: array}
            )
        memory = type(self.c_memory).from_buffer_copy(self.c_memory)
        setattr(memory, name, _pointer_at(id(array) + _DATA).value)
        pointer = ctypes.c_void_p(ctypes.addressof(memory))
        vars(other).update(vars(self), **{name: array}, c_memory=memory, c_pointer=pointer)
        return other

    def __reduce__(self) -> Any:
        raise TypeError(f"A {self.struct_type.name} holds addresses, and cannot be copied.")


class StructType(_Declared):
    def __call__(self, *values: Any, **named: Any) -> Struct:
        """Numbers that are left out are 0, and what is optional is None."""
        names = self.signature.names
        held = self._defaults | named
        held.update(zip(names, values, strict=False))
        if len(held) != len(names) or len(values) > len(names):
            raise TypeError(f"{self.name} takes {', '.join(names)}.")
        lengths, words = self.signature.convert(list(held.values()))
        return self.python_class(self.layout(*words), held | lengths)

    @functools.cached_property
    def layout(self) -> Any:
        fields = [(one.name, _c_type(one)) for one in self.items]
        return type(self.name, (ctypes.Structure,), {"_fields_": fields})

    @functools.cached_property
    def python_class(self) -> type[Struct]:
        numbers = [one.name for one in self.items if _is_number(one)]
        members = {name: property(operator.attrgetter(f"c_memory.{name}")) for name in numbers}
        return type(self.name, (Struct,), {"struct_type": self, **members})

    @functools.cached_property
    def plain_numbers(self) -> dict[str, Callable[[Any], Any]]:
        """The converters of those numbers on which no shape depends."""
        signature = self.signature
        plain = (one for one in signature.given if one.name not in signature.in_axes)
        return {one.name: signature.converter(one) for one in plain if _is_number(one)}

    @functools.cached_property
    def sizes(self) -> list[str]:
        return [one.name for one in self.items if one.kind == "size"]

    @functools.cached_property
    def nested(self) -> list[str]:
        return [one.name for one in self.items if one.kind in STRUCTS and not one.pointer]

    @functools.cached_property
    def _defaults(self) -> dict[str, Any]:
        return {one.name: 0 if _is_number(one) else None for one in self.signature.given}


def _is_number(item: Item) -> bool:
    return item.shape is None and item.kind in _NUMBERS


def _c_type(item: Item) -> Any:
    if item.kind in STRUCTS and not item.pointer:
        return STRUCTS[item.kind].layout
    return _NUMBERS[item.kind] if _is_number(item) else ctypes.c_void_p


class _Own(threading.local):
    """A thread's meter, the exceptions that wait, and its workspaces that are not in use."""

    def __init__(self) -> None:
        spare: list[Workspace] = []
        self.outlet = np.empty(_FIRST_OUTLET)
        self.state = ctypes.c_void_p(meter().ctypes.data), thread.errors, spare


_own = _Own()
