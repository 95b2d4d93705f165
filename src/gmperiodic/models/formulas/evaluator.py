"""Runs a tape in NumPy, on arrays of any shape. No text is ever executed."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, Expr, Function
from gmperiodic.models.formulas.tape import Node, Tape

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda first, *rest: sum(rest, first),
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


class Evaluator:
    """Evaluates an array of `shape`. `entries` holds what is not zero, by row-major place."""

    def __init__(self, tape: Tape, entries: Mapping[int, Node], shape: tuple[int, ...]) -> None:
        self._shape, self._size = shape, math.prod(shape)
        entries = {place: node for place, node in entries.items() if node != tape.zero}
        self._blank = np.empty if len(entries) == self._size else np.zeros
        # A result's slot is used again after its last reader, so few arrays are alive at once.
        nodes = tape.needed(entries.values())
        last = {k: node for node in nodes for k in tape.instructions[node].operands}
        last |= dict.fromkeys(entries.values(), -1)
        slots: dict[Node, int] = {}
        spare: list[int] = []
        self._slots: list[Any] = []
        self._inputs: list[tuple[int, int]] = []
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        for node in nodes:
            operation, operands, value = tape.instructions[node]
            spare += {slots[k] for k in operands if last[k] == node}
            if operands and spare:
                slots[node] = spare.pop()
            else:
                slots[node] = len(self._slots)
                self._slots.append(np.float64(value))
            if operation == "input":
                self._inputs.append((slots[node], int(value)))
            elif operation != "number":
                function = _ARITHMETIC.get(operation) or tape.functions[operation].numeric
                self._steps.append((slots[node], function, [slots[k] for k in operands]))
        self._outputs = [(place, slots[node]) for place, node in entries.items()]

    @classmethod
    def of(
        cls,
        entries: Sequence[Expr],
        shape: tuple[int, ...],
        symbols: Sequence[Expr],
        functions: Mapping[str, Function] = FUNCTIONS,
    ) -> "Evaluator":
        """For expressions in row-major order, whose arguments are the `symbols`."""
        tape = Tape(functions)
        tape.known.update((symbol, tape.input(k)) for k, symbol in enumerate(symbols))
        return cls(tape, dict(enumerate(map(tape.lower, entries))), shape)

    @np.errstate(all="ignore")
    def __call__(self, arguments: Sequence[Any], points: tuple[int, ...] = ()) -> Floats:
        """Shape `shape + points`, from NumPy scalars or arrays that broadcast to `points`.

        Overflow and undefined values come back as infinity and NaN, with no warning.
        """
        slots = self._slots.copy()
        for slot, k in self._inputs:
            slots[slot] = arguments[k]
        read = slots.__getitem__
        for slot, function, operands in self._steps:
            slots[slot] = function(*map(read, operands))
        result = self._blank((self._size, *points))
        for place, slot in self._outputs:
            result[place] = slots[slot]
        return result.reshape(self._shape + points)
