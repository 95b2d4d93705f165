"""A tape as a function that the core can call: machine code, or else a way back into Python.

Either takes the addresses of the points, the data and three outputs, and the number of points.
Points and outputs are (rows, points) arrays.
"""

import ctypes
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import binding

from gmperiodic._core.binding import routine
from gmperiodic._core.library import variant
from gmperiodic._support.arrays import Floats
from gmperiodic._support.callbacks import ENTER, Callback, thread
from gmperiodic.errors import InputError
from gmperiodic.models.formulas import assembly
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.tape import Node, Tape

Rows = Sequence[Node]

# Beyond this many instructions, LLVM's careful code generator takes longer than it saves.
_LARGE = 600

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

    def __init__(
        self, tape: Tape, varying: int, outputs: Sequence[Rows], for_steps: bool = False
    ) -> None:
        self._nodes = tape.needed(node for rows in outputs for node in rows)
        self._tape, self._varying, self._outputs = tape, varying, outputs
        inputs = (one for k in self._nodes if (one := tape.instructions[k]).operation == "input")
        self._data_size = int(max((one.value for one in inputs), default=0)) + 1 - varying
        self._ends = [*itertools.accumulate(map(len, [*outputs, (), ()]))][:3]
        self.length, self.native = len(self._nodes), tape.functions.keys() == FUNCTIONS.keys()
        self._lanes = 2 if variant() == "baseline" else 4
        self._fits = for_steps and self.native and varying <= self._lanes

    @functools.cached_property
    def pointer(self) -> int:
        if self.native:
            source = assembly.Source(self._tape, self._nodes, self._varying, self._outputs)
            lanes = self._lanes if self.length < _LARGE else 1
            module = assembly.program(source, lanes, self._lanes * self._fits)
        else:
            interpreted = _Interpreted(self._tape, self._varying, self._data_size, self._outputs)
            self._callback = Callback(interpreted.unless_stopped, 6)
            module = assembly.relay(ENTER, self._callback.key)
        self._engine = _engine(module, careful=self.native and self.length < _LARGE)
        return int(self._engine.get_function_address("program"))

    @property
    def in_registers(self) -> int | None:
        """If it is `for_steps`: a function of a point in one vector, if it fits in one."""
        fits = self._fits and self.pointer
        return int(self._engine.get_function_address("in_registers")) if fits else None

    def __call__(self, points: Floats, data: Floats) -> tuple[Floats, Floats, Floats]:
        """The three outputs at `points` (varying, count)."""
        if len(points) != self._varying or len(data) < self._data_size:
            raise InputError(f"A program takes {self._varying} rows and {self._data_size} data.")
        second, third, rows = self._ends
        out = np.empty((rows, points.shape[1]))
        _run(self, points, data, second, third, out)
        return out[:second], out[second:third], out[third:]


def _engine(module: str, careful: bool) -> Any:
    """Code for the same instruction set as the core's variant, up to AVX2."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    features = "" if variant() == "baseline" else "+avx2,+fma"
    machine = target.create_target_machine(features=features, opt=int(careful), jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(module), machine)
    engine.finalize_object()
    return engine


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
