"""A tape as text in LLVM's assembly language. The text holds numbers and our own names only.

A program takes several points at a time in vectors, or else one by one, and both ways round alike.
"""

import itertools
import math
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from gmperiodic.models.formulas.builtin_functions import MATH
from gmperiodic.models.formulas.tape import Node, Tape

_BINARY = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt"}
_TESTS = {"_less": "olt", "_at_most": "ole", "_equal": "oeq", "_unequal": "une"}
_ARGUMENTS = "ptr noalias %points, ptr noalias %data, ptr %out0, ptr %out1, ptr %out2, i64 %count"
_WIDEST = 4
# These are written out, and several of a kind share a vector.
_LONG = "exp", "expm1", "log1p"

# For eˣ: its range, the change of base, what rounds a sum to a biased exponent in its lowest bits,
# the largest double, and Taylor's coefficients of 2ʳ − 1.
_CONSTANTS = [-709.1, 709.8, math.log2(math.e), 1.5 * 2**52 + 1023, 1.7976931348623157e308]
_CONSTANTS += [math.log(2) ** k / math.factorial(k) for k in range(1, 14)]


class Source(NamedTuple):
    """The `nodes` that the `outputs` need. The first `varying` inputs are a point."""

    tape: Tape
    nodes: list[Node]
    varying: int
    outputs: Sequence[Sequence[Node]]


def program(source: Source, lanes: int, register: int) -> str:
    """The function `program` for so many `lanes`, and `in_registers` unless that width is 0."""
    declared: set[str] = set()
    text = [line for width in sorted({1, lanes}) for line in _loop(source, width, declared)]
    text += _in_registers(source, register, declared) if register else []
    table = ", ".join(f"double {_literal(x)}" for x in _CONSTANTS for _ in range(_WIDEST))
    return "\n".join(
        [
            # As a variable it keeps one address, where each constant would need its own.
            f"@constants = global [{_WIDEST * len(_CONSTANTS)} x double] [{table}], align 32",
            *sorted(declared),
            *text,
            f"define void @program({_ARGUMENTS}) nounwind {{",
            f"%few = icmp ult i64 %count, {lanes}",
            "br i1 %few, label %single, label %several",
            *("single:", f"tail call void @by1({_ARGUMENTS})", "ret void"),
            *("several:", f"tail call void @by{lanes}({_ARGUMENTS})", "ret void", "}"),
        ]
    )


def relay(enter: int, key: int) -> str:
    """A `program` that hands its arguments to the callback with this `key`, at an address."""
    words = [str(key), *(f"%a{k}" for k in range(6))]
    lines = [f"define void @program({', '.join(f'i64 {word}' for word in words[1:])}) nounwind {{"]
    lines.append(f"%request = alloca i64, i32 {len(words)}")
    for k, word in enumerate(words):
        lines.append(f"%at{k} = getelementptr i64, ptr %request, i64 {k}")
        lines.append(f"store i64 {word}, ptr %at{k}")
    lines.append(f"%enter = inttoptr i64 {enter} to ptr")
    return "\n".join([*lines, "call void %enter(ptr %request)", "ret void", "}"])


class _Arithmetic:
    """Adds to `text` the instructions for so many numbers at once. Methods return the result."""

    def __init__(self, width: int, text: list[str], declared: set[str]) -> None:
        self.width, self.text, self.declared = width, text, declared
        self.type = self._of("double")

    def _of(self, element: str) -> str:
        return element if self.width == 1 else f"<{self.width} x {element}>"

    def _everywhere(self, element: str, value: str) -> str:
        return value if self.width == 1 else f"<{', '.join([f'{element} {value}'] * self.width)}>"

    def let(self, instruction: str) -> str:
        name = f"%v{len(self.text)}"
        self.text.append(f"{name} = {instruction}")
        return name

    def number(self, value: float) -> str:
        return self._everywhere("double", _literal(value))

    def packed(self, numbers: Iterable[str], vector: str = "undef") -> str:
        if self.width == 1:
            return next(iter(numbers))
        for k, number in enumerate(numbers):
            vector = self.let(f"insertelement {self.type} {vector}, double {number}, i32 {k}")
        return vector

    def lane(self, vector: str, k: int) -> str:
        if self.width == 1:
            return vector
        return self.let(f"extractelement {self.type} {vector}, i32 {k}")

    def choose(self, test: str, a: str, b: str, chosen: str, otherwise: str) -> str:
        holds, kind = self.let(f"fcmp {test} {self.type} {a}, {b}"), self.type
        return self.let(f"select {self._of('i1')} {holds}, {kind} {chosen}, {kind} {otherwise}")

    def bounded(self, operation: str, x: str, bound: str) -> str:
        """The "min" or "max" in one instruction, which passes on a NaN in x only."""
        return self.choose("olt" if operation == "min" else "ogt", bound, x, bound, x)

    def _call(self, function: str, kind: str, x: Sequence[str]) -> str:
        self.declared.add(f"declare {kind} @{function}({', '.join(kind for _ in x)}) nounwind")
        return self.let(f"call {kind} @{function}({', '.join(f'{kind} {one}' for one in x)})")

    def _intrinsic(self, name: str, *x: str) -> str:
        suffix = "f64" if self.width == 1 else f"v{self.width}f64"
        return self._call(f"llvm.{name}.{suffix}", self.type, x)

    def apply(self, operation: str, *x: str) -> str:
        if operation in _BINARY:
            total = x[0]
            for operand in x[1:]:
                total = self.let(f"{_BINARY[operation]} {self.type} {total}, {operand}")
            return total
        zero, one = self.number(0.0), self.number(1.0)
        if operation in _TESTS:
            return self.choose(_TESTS[operation], x[0], x[1], one, zero)
        if operation in _INTRINSICS:
            return self._intrinsic(_INTRINSICS[operation], *x)
        match operation:
            case "exp" | "expm1":
                return self._exp(x[0], less_one=operation == "expm1")
            case "log1p":
                return self._log1p(x[0])
            case "_where":
                return self.choose("ogt", x[0], zero, x[1], x[2])
            case "piecewise":
                return self.choose("une", x[1], zero, x[0], x[2])
            case "mod":  # C's remainder has the sign of x, and this that of the period.
                rest = self.apply("fmod", *x)
                side = self.apply("*", self.apply("sign", rest), x[1])
                return self.choose("olt", side, zero, self.apply("+", rest, x[1]), rest)
            case "factorial":
                return self.apply("tgamma", self.apply("+", x[0], one))
            case "sign":
                low = self.choose("olt", x[0], zero, self.number(-1.0), x[0])
                return self.choose("ogt", x[0], zero, one, low)
            case "min" | "max":  # NaN in either gives NaN, as in NumPy.
                return self.choose("uno", x[0], zero, x[0], self.bounded(operation, x[1], x[0]))
        function = "pow" if operation == "^" else operation
        lanes = [[self.lane(one, k) for one in x] for k in range(self.width)]
        return self.packed([self._call(function, "double", lane) for lane in lanes])

    def _exp(self, x: str, less_one: bool) -> str:
        """eˣ = 2ᵏ 2ʳ, with a whole k. It is 0 or infinite beyond about |x| = 709."""
        low, high, base, rounder, largest, *terms = (
            self.let(f"load {self.type}, ptr getelementptr (double, ptr @constants, i64 {place})")
            for place in range(0, _WIDEST * len(_CONSTANTS), _WIDEST)
        )
        x = self.bounded("min", self.bounded("max", x, low), high)
        biased, whole = self._intrinsic("fmuladd", x, base, rounder), self._of("i64")
        r = self._intrinsic("fmuladd", x, base, self.apply("-", rounder, biased))
        bits = self.let(f"bitcast {self.type} {biased} to {whole}")
        bits = self.let(f"shl {whole} {bits}, {self._everywhere('i64', '52')}")
        scale = self.let(f"bitcast {whole} {bits} to {self.type}")
        finite = self.bounded("min", scale, largest)  # Two infinities might cancel.
        first = self.apply("-", scale, self.number(1.0)) if less_one else scale
        return self._intrinsic("fmuladd", finite, self._estrin(r, terms), first)

    def _log1p(self, x: str) -> str:
        """ln(1 + x) = k ln 2 + 2 artanh(f / (2 + f)), if 1 + x = 2ᵏ (1 + f) with a small f."""
        whole, zero, one, two = self._of("i64"), *map(self.number, (0.0, 1.0, 2.0))

        def bitwise(operation: str, bits: str, operand: int) -> str:
            return self.let(f"{operation} {whole} {bits}, {self._everywhere('i64', str(operand))}")

        def as_number(bits: str) -> str:
            return self.let(f"bitcast {whole} {bits} to {self.type}")

        u, lowest = self.apply("+", one, x), _bits(math.sqrt(0.5))
        bits = bitwise("add", self.let(f"bitcast {self.type} {u} to {whole}"), _bits(1.0) - lowest)
        k = as_number(bitwise("or", bitwise("lshr", bits, 52), _bits(2.0**52)))
        k = self.apply("-", k, self.number(2.0**52 + 1023))
        f = self.apply("-", as_number(bitwise("add", bitwise("and", bits, 2**52 - 1), lowest)), one)
        f = self.choose("oeq", k, zero, x, f)  # The sum has lost the last digits of a small x.
        s = self.apply("/", f, self.apply("+", two, f))
        rest = self._estrin(self.apply("*", s, s), [self.number(2 / n) for n in range(3, 23, 2)])
        # 2s = f − s f, whose larger part is exact.
        result = self._intrinsic("fmuladd", s, self.apply("-", rest, f), f)
        result = self._intrinsic("fmuladd", k, self.number(math.log(2)), result)
        result = self.choose("olt", u, self.number(math.inf), result, u)
        below = self.choose("oeq", u, zero, self.number(-math.inf), self.number(math.nan))
        return self.choose("ole", u, zero, below, result)

    def _estrin(self, x: str, terms: list[str]) -> str:
        """terms[0] x + terms[1] x² + ..., in such an order that few steps wait for another."""
        first, rest = self.apply("*", terms[0], x), terms[1:]
        terms = [first, *self._paired(x, rest)]
        while len(terms) > 1:
            x = self.apply("*", x, x)
            terms = self._paired(x, terms)
        return terms[0]

    def _paired(self, x: str, terms: list[str]) -> list[str]:
        pairs = itertools.zip_longest(terms[::2], terms[1::2])
        return [self._intrinsic("fmuladd", b, x, a) if b else a for a, b in pairs]


def _loop(source: Source, width: int, declared: set[str]) -> list[str]:
    """A function that goes through the points, `width` at a time."""
    math, places = _Arithmetic(width, [], declared), _places(source.outputs)

    def element(array: str, row: int) -> str:
        place = math.let(f"add i64 {math.let(f'mul i64 %count, {row}')}, %i")
        return f"ptr {math.let(f'getelementptr double, ptr {array}, i64 {place}')}, align 8"

    values = _Values(source, math, lambda k: math.let(f"load {math.type}, {element('%points', k)}"))
    for node in values.computed():
        for output, row in places.get(node, ()):
            math.text.append(f"store {math.type} {values[node]}, {element(f'%out{output}', row)}")
    # The last vector overlaps the one before it.
    return [
        f"define void @by{width}({_ARGUMENTS}) nounwind {{",
        *("entry:", f"%last = sub i64 %count, {width}", "%none = icmp slt i64 %last, 0"),
        *("br i1 %none, label %exit, label %loop", "loop:"),
        *("%i = phi i64 [0, %entry], [%next, %loop]", *math.text),
        *(f"%ahead = add i64 %i, {width}", "%fits = icmp slt i64 %ahead, %last"),
        "%next = select i1 %fits, i64 %ahead, i64 %last",
        *("%done = icmp eq i64 %i, %last", "br i1 %done, label %exit, label %loop"),
        *("exit:", "ret void", "}"),
    ]


def _in_registers(source: Source, width: int, declared: set[str]) -> list[str]:
    """A function from one point in a vector to its first output in another."""
    wide = _Arithmetic(width, [], declared)
    values = _Values(source, _Arithmetic(1, wide.text, declared), lambda k: wide.lane("%point", k))
    list(values.computed())
    result = wide.packed([values[node] for node in source.outputs[0]], "zeroinitializer")
    head = f"define {wide.type} @in_registers({wide.type} %point, ptr %data) nounwind {{"
    return [head, *wide.text, f"ret {wide.type} {result}", "}"]


class _Values:
    """The name of each node's value. `read` gives that of an entry of the point."""

    def __init__(self, source: Source, math: _Arithmetic, read: Callable[[int], str]) -> None:
        self._source, self._tape, self._math, self._read = source, source.tape, math, read
        self._names: dict[Node, str] = {}

    def computed(self) -> Iterable[Node]:
        """Each node, once its instructions are written."""
        most = _WIDEST if self._math.width == 1 else 1
        for group in _in_groups(self._tape, self._source.nodes, most):
            self._compute(group)
            yield from group

    def _compute(self, group: list[Node]) -> None:
        math, instructions = self._math, self._tape.instructions
        operation, operands, _ = instructions[group[0]]
        operation, x = operation.removeprefix(MATH), [self[k] for k in operands]
        if len(group) > 1:
            wide = _Arithmetic(2 if len(group) == 2 else _WIDEST, math.text, math.declared)
            packed = wide.packed([self[instructions[node].operands[0]] for node in group])
            results = wide.apply(operation, packed)
            self._names.update((node, wide.lane(results, k)) for k, node in enumerate(group))
        elif operation in ("min", "max") and self._is_number(operands[1]):
            self._names[group[0]] = math.bounded(operation, *x)
        elif operands:
            self._names[group[0]] = math.apply(operation, *x)

    def _is_number(self, node: Node) -> bool:
        operation, _, value = self._tape.instructions[node]
        return operation == "number" and not math.isnan(value)

    def __getitem__(self, node: Node) -> str:
        """Inputs are read only when they are needed, which leaves the registers free."""
        if node not in self._names:
            operation, _, value = self._tape.instructions[node]
            is_input = operation == "input"
            self._names[node] = self._input(int(value)) if is_input else self._math.number(value)
        return self._names[node]

    def _input(self, k: int) -> str:
        math, varying = self._math, self._source.varying
        if k < varying:
            return self._read(k)
        place = math.let(f"getelementptr double, ptr %data, i64 {k - varying}")
        return math.packed([math.let(f"load double, ptr {place}")] * math.width)


def _places(outputs: Sequence[Sequence[Node]]) -> dict[Node, list[tuple[int, int]]]:
    """For each node, the outputs that it goes to, and its rows in them."""
    places: dict[Node, list[tuple[int, int]]] = {}
    for output, rows in enumerate(outputs):
        for row, node in enumerate(rows):
            places.setdefault(node, []).append((output, row))
    return places


def _in_groups(tape: Tape, nodes: list[Node], most: int) -> Iterable[list[Node]]:
    """The nodes in order, each alone, but for long functions that do not depend on each other."""
    # A long function has an odd rank, and all else an even one, at least that of its operands.
    ranks: dict[Node, tuple[int, str]] = {}
    for node in nodes:
        operation, operands, _ = tape.instructions[node]
        rank, name = max((ranks[k][0] for k in operands), default=0), operation.removeprefix(MATH)
        ranks[node] = (rank + rank % 2 + 1, name) if name in _LONG else (rank + rank % 2, "")
    for (_, name), ranked in itertools.groupby(
        sorted(nodes, key=ranks.__getitem__), ranks.__getitem__
    ):
        members, size = list(ranked), most if name else 1
        yield from (members[k : k + size] for k in range(0, len(members), size))


def _bits(value: float) -> int:
    return int.from_bytes(struct.pack(">d", value))


def _literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex()
