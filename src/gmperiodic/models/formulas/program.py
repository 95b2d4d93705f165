"""A tape as a function that the core can call: machine code, or else a way back into Python.

Either takes the addresses of the points, the data and three outputs, and the number of points.
Points and outputs are (rows, points) arrays.
"""

import ctypes
import functools
import itertools
import struct
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import binding

from gmperiodic._core.binding import routine
from gmperiodic._support.arrays import Floats
from gmperiodic._support.callbacks import ENTER, Callback, thread
from gmperiodic.errors import InputError
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, MATH
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.tape import Node, Tape

Rows = Sequence[Node]

# Beyond this many instructions, LLVM's careful code generator takes longer than it saves.
_LARGE = 600
_BINARY = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_LIBRARY_NAMES = {"^": "pow", "abs": "llvm.fabs.f64", "sqrt": "llvm.sqrt.f64"}
_TESTS = {"_less": "olt", "_at_most": "ole", "_equal": "oeq", "_unequal": "une"}


_run = routine(
    "run_program",
    """Program program, size varying, size count, const double points[varying, count], size size,
    const double data[size], size rows, int second, int third, double out[rows, count]""",
    "void",
)


class Program:
    """The first `varying` inputs of the tape are the rows of the points, and the rest are data.

    It is `native` unless the model holds Python functions. Its `pointer` is valid while it lives.
    """

    def __init__(self, tape: Tape, varying: int, outputs: Sequence[Rows]) -> None:
        self._nodes = tape.needed(node for rows in outputs for node in rows)
        self._tape, self._varying, self._outputs = tape, varying, outputs
        inputs = (one for k in self._nodes if (one := tape.instructions[k]).operation == "input")
        self._data_size = int(max((one.value for one in inputs), default=0)) + 1 - varying
        self._ends = [*itertools.accumulate(map(len, [*outputs, (), ()]))][:3]
        self.length, self.native = len(self._nodes), tape.functions.keys() == FUNCTIONS.keys()

    @functools.cached_property
    def pointer(self) -> int:
        if self.native:
            module = _module(self._tape, self._nodes, self._varying, self._outputs)
        else:
            interpreted = _Interpreted(self._tape, self._varying, self._data_size, self._outputs)
            self._callback = Callback(interpreted.unless_stopped, 6)
            module = _relay(self._callback.key)
        self._engine = _engine(module, careful=self.native and self.length < _LARGE)
        return int(self._engine.get_function_address("program"))

    def __call__(self, points: Floats, data: Floats) -> tuple[Floats, Floats, Floats]:
        """The three outputs at `points` (varying, count)."""
        if len(points) != self._varying or len(data) < self._data_size:
            raise InputError(f"A program takes {self._varying} rows and {self._data_size} data.")
        second, third, rows = self._ends
        out = np.empty((rows, points.shape[1]))
        _run(self, points, data, second, third, out)
        return out[:second], out[second:third], out[third:]


def _relay(key: int) -> str:
    """LLVM's text for a program that hands its arguments to the callback with this `key`."""
    words = [str(key), *(f"%a{k}" for k in range(6))]
    lines = [f"define void @program({', '.join(f'i64 {word}' for word in words[1:])}) nounwind {{"]
    lines.append(f"%request = alloca i64, i32 {len(words)}")
    for k, word in enumerate(words):
        lines.append(f"%at{k} = getelementptr i64, i64* %request, i64 {k}")
        lines.append(f"store i64 {word}, i64* %at{k}")
    lines.append(f"%enter = inttoptr i64 {ENTER} to void (i64*)*")
    return "\n".join([*lines, "call void %enter(i64* %request)", "ret void", "}"])


def _engine(module: str, careful: bool) -> Any:
    """Code for the plainest processor of this family, so that it rounds alike on all of them."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(opt=int(careful), jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(module), machine)
    engine.finalize_object()
    return engine


def _module(tape: Tape, nodes: list[Node], varying: int, outputs: Sequence[Rows]) -> str:
    """LLVM's text for a loop over the points. It holds numbers and our own names only."""
    stores: dict[Node, list[tuple[int, int]]] = {}
    for output, rows in enumerate(outputs):
        for row, node in enumerate(rows):
            stores.setdefault(node, []).append((output, row))
    before: list[str] = []
    within: list[str] = []
    declared: set[str] = set()
    names: dict[Node, str] = {}
    moving: set[Node] = set()
    for node in nodes:
        operation, operands, value = tape.instructions[node]
        name = names[node] = _literal(value) if operation == "number" else f"%v{node}"
        is_point = operation == "input" and value < varying
        if is_point or len(nodes) >= _LARGE or not moving.isdisjoint(operands):
            moving.add(node)
        lines = within if node in moving else before
        if is_point:
            lines += _element(f"{name}.at", "%points", int(value))
        elif operation == "input":
            lines.append(f"{name}.at = getelementptr double, double* %data, i64 {value - varying}")
        if operation == "input":
            lines.append(f"{name} = load double, double* {name}.at")
        elif operands:
            x = [names[k] for k in operands]
            lines += _operation(name, operation.removeprefix(MATH), x, declared)
        for output, row in stores.get(node, ()):
            within += _element(f"%o{output}.{row}", f"%out{output}", row)
            within.append(f"store double {name}, double* %o{output}.{row}")
    arrays = ", ".join(f"double* %{name}" for name in ("points", "data", "out0", "out1", "out2"))
    return "\n".join(
        [
            *sorted(declared),
            f"define void @program({arrays}, i64 %count) nounwind {{",
            *("entry:", *before, "%none = icmp eq i64 %count, 0"),
            "br i1 %none, label %exit, label %loop",
            *("loop:", "%i = phi i64 [0, %entry], [%next, %loop]", *within),
            *("%next = add i64 %i, 1", "%done = icmp eq i64 %next, %count"),
            *("br i1 %done, label %exit, label %loop", "exit:", "ret void", "}"),
        ]
    )


def _literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()


def _element(name: str, array: str, row: int) -> Iterator[str]:
    yield f"{name}.row = mul i64 %count, {row}"
    yield f"{name}.place = add i64 {name}.row, %i"
    yield f"{name} = getelementptr double, double* {array}, i64 {name}.place"


def _operation(name: str, operation: str, x: list[str], declared: set[str]) -> Iterator[str]:
    def choose(result: str, test: str, chosen: str, otherwise: str) -> Iterator[str]:
        yield f"{result}.if = fcmp {test}"
        yield f"{result} = select i1 {result}.if, double {chosen}, double {otherwise}"

    if operation in _BINARY:
        partial = [x[0], *(f"{name}.{k}" for k in range(len(x) - 2)), name]
        for so_far, operand, result in zip(partial, x[1:], partial[1:], strict=False):
            yield f"{result} = {_BINARY[operation]} double {so_far}, {operand}"
    elif operation == "_where":
        yield from choose(name, f"ogt double {x[0]}, 0.0", x[1], x[2])
    elif operation == "piecewise":
        yield from choose(name, f"une double {x[1]}, 0.0", x[0], x[2])
    elif operation in _TESTS:
        yield from choose(name, f"{_TESTS[operation]} double {x[0]}, {x[1]}", "1.0", "0.0")
    elif operation == "mod":  # C's remainder has the sign of x, and this that of the period.
        yield from _operation(f"{name}.rest", "fmod", x, declared)
        yield from _operation(f"{name}.sign", "sign", [f"{name}.rest"], declared)
        yield f"{name}.side = fmul double {name}.sign, {x[1]}"
        yield f"{name}.next = fadd double {name}.rest, {x[1]}"
        yield from choose(name, f"olt double {name}.side, 0.0", f"{name}.next", f"{name}.rest")
    elif operation == "factorial":
        yield f"{name}.next = fadd double {x[0]}, 1.0"
        yield from _operation(name, "tgamma", [f"{name}.next"], declared)
    elif operation == "sign":
        yield from choose(f"{name}.low", f"olt double {x[0]}, 0.0", "-1.0", x[0])
        yield from choose(name, f"ogt double {x[0]}, 0.0", "1.0", f"{name}.low")
    elif operation in ("min", "max"):  # NaN in either gives NaN, as in NumPy.
        order = "olt" if operation == "min" else "ogt"
        yield from choose(f"{name}.best", f"{order} double {x[0]}, {x[1]}", x[0], x[1])
        yield from choose(name, f"uno double {x[0]}, 0.0", x[0], f"{name}.best")
    else:
        function = _LIBRARY_NAMES.get(operation, operation)
        declared.add(f"declare double @{function}({', '.join('double' for _ in x)}) nounwind")
        yield f"{name} = call double @{function}({', '.join(f'double {one}' for one in x)})"


class _Interpreted:
    """The program in NumPy."""

    def __init__(self, tape: Tape, varying: int, data: int, outputs: Sequence[Rows]) -> None:
        self._varying, self._data, self._heights = varying, data, [*map(len, outputs)]
        entries = dict(enumerate(itertools.chain(*outputs)))
        self._evaluator = Evaluator(tape, entries, (sum(self._heights),))

    def __call__(self, points: int, data: int, out0: int, out1: int, out2: int, count: int) -> None:
        z, shape = _array(points, self._varying * count), () if count == 1 else (count,)
        arguments = [*z.reshape(self._varying, *shape), *_array(data, self._data)]
        result = self._evaluator(arguments, shape)
        for address, height in zip((out0, out1, out2), self._heights, strict=False):
            _array(address, height * count)[:], result = result[:height].ravel(), result[height:]

    def unless_stopped(self, points: int, data: int, *outputs_and_count: int) -> None:
        """Gives NaN from the first exception on, until the core has returned."""
        *outputs, count = outputs_and_count
        done = False
        try:
            if not thread.errors:
                self(points, data, *outputs_and_count)
                done = True
        finally:
            for address, height in zip(outputs, () if done else self._heights, strict=False):
                _array(address, height * count)[:] = np.nan


def _array(address: int, size: int) -> Floats:
    if size <= 0:
        return np.empty(0)
    return np.frombuffer(memoryview((ctypes.c_double * size).from_address(address)))
