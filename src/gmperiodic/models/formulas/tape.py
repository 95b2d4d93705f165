"""Formulas as a list of instructions, in which nothing is computed twice, and their derivatives.

Derivatives are taken on the list, in the sparse forward mode of Griewank and Walther (2008),
Evaluating Derivatives. Their cost is that of the formulas times the variables that each part holds.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy

from gmperiodic.errors import InputError
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, PIECEWISE, TIME, Expr, Function
from gmperiodic.models.formulas.sharing import Shared, parts_of

Node = int  # An instruction's place on the tape, and so its result.
Gradient = dict[int, Node]

MOST_INSTRUCTIONS = 1_000_000  # These take some ten seconds to derive and turn into code.
_MULTIPLIED_OUT = 16  # Whole powers up to this one are products.
_GROWING, _HUGE = ("exp", "cosh", "sinh"), 1e150


class Instruction(NamedTuple):
    """`operation` is "input" or "number", with a `value`; or one of + - * / ^; or a function."""

    operation: str
    operands: tuple[Node, ...] = ()
    value: float = 0.0


class Tape:
    """Instructions whose operands come before them. Each method returns the node of its result."""

    def __init__(self, functions: Mapping[str, Function] = FUNCTIONS) -> None:
        self.functions = functions
        self.instructions: list[Instruction] = []
        # What symbols stand for, and the expressions that are on the tape already.
        self.known: dict[Expr, Node] = {}
        # The positive nodes whose logarithm is at hand, which spares a call for each power.
        self.logarithms: dict[Node, Node] = {}
        self._nodes: dict[Instruction, Node] = {}
        self._shared: set[Node] = set()
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def _node(self, instruction: Instruction) -> Node:
        node = self._nodes.setdefault(instruction, len(self.instructions))
        if node == len(self.instructions):
            if node >= MOST_INSTRUCTIONS:
                raise InputError(
                    f"The model and its derivatives take more than {MOST_INSTRUCTIONS:,} "
                    "operations: use fewer variables, or let each term hold fewer of them."
                )
            self.instructions.append(instruction)
        return node

    def input(self, number: int) -> Node:
        return self._node(Instruction("input", (), number))

    def number(self, value: float) -> Node:
        return self._node(Instruction("number", (), value))

    def call(self, name: str, *operands: Node) -> Node:
        if name == "log" and operands[0] in self.logarithms:
            return self.logarithms[operands[0]]
        return self._node(Instruction(name, operands))

    def sum(self, nodes: Iterable[Node]) -> Node:
        terms = [node for node in nodes if node != self.zero] or [self.zero]
        return terms[0] if len(terms) == 1 else self.call("+", *terms)

    def minus(self, a: Node, b: Node) -> Node:
        return a if b == self.zero else self.call("-", a, b)

    def times(self, a: Node, b: Node) -> Node:
        a, b = (a, b) if a < b else (b, a)
        return a if a == self.zero else b if a == self.one else self.call("*", a, b)

    def over(self, a: Node, b: Node) -> Node:
        return a if a == self.zero or b == self.one else self.call("/", a, b)

    def power(self, base: Node, exponent: Node) -> Node:
        operation, _, value = self.instructions[exponent]
        if operation == "number" and value < 0 and (value == -0.5 or value % 1 == 0):
            return self.over(self.one, self.power(base, self.number(-value)))
        if operation == "number" and value == 0.5:
            return self.call("sqrt", base)
        if operation == "number" and value % 1 == 0 and value <= _MULTIPLIED_OUT:
            root = self.power(base, self.number(value // 2)) if value else self.one
            return self.times(self.times(root, root), base if value % 2 else self.one)
        if base in self.logarithms:
            return self.call("exp", self.times(exponent, self.logarithms[base]))
        return self.call("^", base, exponent)

    def lower(self, f: Expr, known: dict[Expr, Node] | None = None) -> Node:
        """Write an expression whose symbols are `known`, by default to the tape."""
        known = self.known if known is None else known
        if f not in known:
            known[f] = self._lower(f, known)
        return known[f]

    def _lower(self, f: Expr, known: dict[Expr, Node]) -> Node:
        if isinstance(f, Shared):  # Inner ones first, as a long chain would exhaust the stack.
            for part in [one for one in parts_of(f, known) if isinstance(one, Shared)]:
                known[part] = self.lower(part.body, known)
                self._shared.add(known[part])
            return known[f]
        if not (f.args or f.is_Function):
            return self.number(_as_float(f))
        if f.is_Add or (f.is_Mul and _is_negative(f)):
            terms = sympy.Add.make_args(f)
            gains = self.sum([self.lower(term, known) for term in terms if not _is_negative(term)])
            losses = [self._product(term, known, -1) for term in terms if _is_negative(term)]
            return self.minus(gains, self.sum(losses))
        if f.is_Mul:
            return self._product(f, known, 1)
        operands = [self.lower(argument, known) for argument in f.args]
        return self.power(*operands) if f.is_Pow else self.call(f.name, *operands)

    def _product(self, f: Expr, known: dict[Expr, Node], sign: int) -> Node:
        """`sign` times f, with one division."""
        coefficient, factors = f.as_coeff_Mul()
        above, below = self.number(sign * _as_float(coefficient)), self.one
        for factor in sympy.Mul.make_args(factors):
            if factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
                base, exponent = self.lower(factor.base, known), -_as_float(factor.exp)
                below = self.times(below, self.power(base, self.number(exponent)))
            else:
                above = self.times(above, self.lower(factor, known))
        return self.over(above, below)

    def needed(self, outputs: Iterable[Node], given: Iterable[Node] = ()) -> list[Node]:
        """The nodes that lead from those `given` to the `outputs`, in order."""
        stops = set(given)
        seen, pending = set(stops), list(outputs)
        while pending:
            if (node := pending.pop()) not in seen:
                seen.add(node)
                pending += self.instructions[node].operands
        return sorted(seen - stops)

    def dependents(self, inputs: Iterable[int]) -> set[Node]:
        """The nodes whose values depend on the inputs with these numbers."""
        found = set(map(self.input, inputs))
        for node, instruction in enumerate(self.instructions):
            if not found.isdisjoint(instruction.operands):
                found.add(node)
        return found

    def gradients(
        self, outputs: Iterable[Node], seeds: Mapping[Node, Gradient]
    ) -> dict[Node, Gradient]:
        """The derivatives of the `outputs` and of all on the way, from those of the `seeds`.

        The seed dX/d ln X = X gives derivatives by ln X that stay accurate as X goes to zero, as
        that X meets the 1/X which it cancels before anything underflows.
        """
        found = dict(seeds)
        for node in self.needed(outputs, seeds):
            found[node] = self._chain(node, [found[k] for k in self.instructions[node].operands])
        return found

    def _chain(self, node: Node, inner: list[Gradient]) -> Gradient:
        operation, operands, _ = self.instructions[node]
        if operation in ("-", "/"):
            (da, db), zero = inner, self.zero
            factor, below = (self.one, self.one) if operation == "-" else (node, operands[1])
            slopes = {
                key: self.over(
                    self.minus(da.get(key, zero), self.times(factor, db.get(key, zero))), below
                )
                for key in da | db
            }
            return self._flat_if_off(node, below, slopes) if db and operation == "/" else slopes
        if operation == PIECEWISE:
            (da, _, db), zero = inner, self.zero
            return {
                key: self.call(operation, da.get(key, zero), operands[1], db.get(key, zero))
                for key in da | db
            }
        terms: dict[int, list[Node]] = {}
        for k, gradient in enumerate(inner):
            partial = self._partial(node, k) if gradient else self.zero
            for key, change in gradient.items():
                terms.setdefault(key, []).append(self.times(partial, change))
        return {key: self.sum(parts) for key, parts in terms.items()}

    def _flat_if_off(self, quotient: Node, below: Node, slopes: Gradient) -> Gradient:
        """Long before a switch such as 1/(1 + exp(-k t)) is on, its slopes would be 0 times ∞."""
        if (time := self.known.get(TIME)) is None:
            return slopes
        growing = (k for k in self.needed([below]) if self.instructions[k].operation in _GROWING)
        if time not in self.needed(growing):
            return slopes
        huge = self.call("_less", self.number(_HUGE), self.call("abs", below))
        tiny = self.call("_less", self.call("abs", quotient), self.number(1 / _HUGE))
        is_off = self.times(huge, tiny)
        return {key: self.call(PIECEWISE, self.zero, is_off, d) for key, d in slopes.items()}

    def _partial(self, node: Node, k: int) -> Node:
        """The derivative of a node by its operand k; for the second of - and /, up to its sign."""
        operation, operands, _ = self.instructions[node]
        if operation in ("+", "-"):
            return self.one
        if operation == "*":
            return operands[1 - k]
        if operation == "^" and k:
            return self.times(node, self.call("log", operands[0]))
        if operation == "^":
            return self.times(
                operands[1], self.power(operands[0], self.minus(operands[1], self.one))
            )
        symbols = [sympy.Symbol(f"x{i}") for i in range(len(operands))]
        partial = self.functions[operation].partials(*symbols)[k]
        return self.lower(partial, dict(zip(symbols, operands, strict=True)))

    def sizes(self, outputs: Iterable[Node], exact: Iterable[Node] = ()) -> dict[Node, Node]:
        """How much cancels in each node: rounding moves it by about this times 1e-16.

        The nodes that are `exact` count as rounded once, however they came about.
        """
        found = {node: self.call("abs", node) for node in exact}
        ends = set(found)
        for node in self.needed(outputs, found):
            is_shared = node in self._shared
            found[node] = (
                self._shared_size(node, found, ends) if is_shared else self._size(node, found)
            )
            ends.update([node] * is_shared)
        return found

    def _shared_size(self, node: Node, found: Mapping[Node, Node], ends: set[Node]) -> Node:
        """Its own rounding, and that of the shared parts within it times its slope by them.

        Adding up each use of such a part would multiply the bound at each link of a chain.
        """
        between = self.needed([node], ends)
        inner = {k for one in between for k in self.instructions[one].operands if k in ends}
        own = {k: self.call("abs", k) for k in inner}
        for one in between:
            own[one] = self._size(one, own)
        slopes = self.gradients([node], {k: {k: self.one} for k in inner})[node]
        return self._passed_on(own[node], (self.times(s, found[k]) for k, s in slopes.items()))

    def _size(self, node: Node, found: Mapping[Node, Node]) -> Node:
        operation, operands, _ = self.instructions[node]
        inner, own = [found[k] for k in operands], self.call("abs", node)
        if operation in ("+", "-"):
            return self.sum(inner)
        if operation == "*":
            crossed = zip(inner, reversed(operands), strict=True)
            return self.sum([self.times(e, self.call("abs", k)) for e, k in crossed])
        if operation == PIECEWISE:
            return self.call(operation, inner[0], operands[1], inner[2])
        if operation == "/":
            total = self.sum([inner[0], self.times(own, inner[1])])
            return self.over(total, self.call("abs", operands[1]))
        if operation in self.functions and self.functions[operation].differenced:
            return own
        passed = (self.times(self._partial(node, k), e) for k, e in enumerate(inner))
        return self._passed_on(own, passed)

    def _passed_on(self, own: Node, passed: Iterable[Node]) -> Node:
        """An infinite slope at an exact zero, as of a root, passes nothing on."""
        sizes = [self.call("abs", one) for one in passed]
        return self.sum([own, *(self.call("_where", e, e, self.zero) for e in sizes)])


def _is_negative(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _as_float(number: Expr) -> float:
    """NaN for what is not real, as NumPy has it for the root of a negative number."""
    if number.is_Symbol:
        raise KeyError(number)
    return float(number) if number.is_extended_real else math.nan
