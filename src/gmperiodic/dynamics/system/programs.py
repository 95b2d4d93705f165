"""A model's equations in working coordinates, as programs that the core calls.

Their data are the parameters, then the scale of each coordinate, then its logarithm.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import sympy

from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.builtin_functions import TIME, Expr
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.formulas.tape import Gradient, Node, Tape
from gmperiodic.stability.pattern import Pattern

# The model is evaluated at no lower density: per-capita rates have reached their limits by here.
FLOOR = 1e-300
LEAST_SCALE = 1e-307  # Of a coordinate that is no logarithm: its inverse must be finite.


class Jet(NamedTuple):
    """A `program` for some rates, the entries of their Jacobian's `pattern`, and `extra` rows."""

    program: Program
    pattern: Pattern
    extra: int


class WorkingEquations:
    """z' = f(z) for the variables that are `present`, with the rest at the floor.

    Each method makes one program. A matrix is written as the entries of its pattern. After z, a
    point holds the time if the equations depend on it, and then any `extra` directions.
    """

    def __init__(
        self, formulas: Formulas, present: Sequence[int], logged: Sequence[bool], extra: int = 0
    ) -> None:
        tape, n = Tape(formulas.functions), len(present)
        self._formulas, self._tape, self._n = formulas, tape, n
        self._time = [tape.input(n)] * formulas.is_forced
        tape.known.update((TIME, node) for node in self._time)
        self._varying = n + len(self._time) + extra
        self._extra = [tape.input(k) for k in range(self._varying - extra, self._varying)]
        first = self._varying - n + len(formulas.parameters)
        self._inputs = 3 * n + first
        self._absent = sorted(set(range(len(formulas.variables))) - set(present))
        self._seeds: dict[Node, Gradient] = {}
        parameters = enumerate(formulas.parameters, start=self._varying)
        tape.known.update((name, tape.input(k)) for k, name in parameters)
        floor, log_floor = tape.number(FLOOR), tape.number(math.log(FLOOR))
        scales = [tape.input(n + first + a) for a in range(n)]
        for a, (i, scale) in enumerate(zip(present, scales, strict=True)):
            z, log_scale = tape.input(a), tape.input(2 * n + first + a)
            if logged[a]:
                X = tape.call("max", tape.times(scale, tape.call("exp", z)), floor)
                tape.logarithms[X] = tape.call("max", tape.sum([z, log_scale]), log_floor)
                self._seeds |= {X: {a: X}, tape.logarithms[X]: {a: tape.one}}
            else:
                X = tape.times(scale, z)
                self._seeds[X] = {a: scale}
            tape.known[formulas.variables[i]] = X
        for i in self._absent:  # A node each, to be differentiated by.
            tape.known[formulas.variables[i]] = tape.call("max", tape.number(-1.0 - i), floor)
        # The inverse of a scale need not wait for the rate, as a division by it would.
        self._f = [
            tape.lower(formulas.growths[i])
            if is_logged
            else tape.times(tape.lower(formulas.changes[i]), tape.over(tape.one, scale))
            for i, is_logged, scale in zip(present, logged, scales, strict=True)
        ]

    @cached_property
    def _slopes(self) -> list[Gradient]:
        return self._gradients(self._f, self._seeds)

    @cached_property
    def pattern(self) -> Pattern:
        """That of the Jacobian of f."""
        return Pattern(self._slopes)

    @cached_property
    def invasion_pattern(self) -> Pattern:
        """That of the Jacobian among the absent variables."""
        return Pattern(self._invasion)

    def velocity(self) -> Program:
        """f."""
        return Program(self._tape, self._varying, [self._f], for_steps=True)

    def jet(self, free: Sequence[str]) -> Jet:
        """f, its Jacobian, and its derivative by each of the `free` parameters.

        If there are any, that by time follows, as they may move a forced cycle's mesh in time.
        """
        by = self._derivatives(self._f, self._parameters(free) + (self._time if free else []))
        entries = self._entries(self.pattern, self._slopes)
        return Jet(self._program(self._f, entries, by), self.pattern, len(by))

    def jet_with_sizes(self) -> Jet:
        """f, its Jacobian, and the size of what cancels in each entry of f."""
        entries = self._entries(self.pattern, self._slopes)
        return Jet(self._program(self._f, entries, self._sizes(self._f)), self.pattern, self._n)

    def jacobians(self) -> Program:
        """The sizes of the terms on two diagonals, then f's Jacobian, and the invasion matrix."""
        pairs = (self.pattern, self._slopes), (self.invasion_pattern, self._invasion)
        diagonals = [row.get(a, self._tape.zero) for _, rows in pairs for a, row in enumerate(rows)]
        return self._program(self._sizes(diagonals), *(self._entries(*pair) for pair in pairs))

    def observed(self, *expressions: Expr) -> Program:
        """Any functions of the variables and the parameters."""
        return self._program([*map(self._tape.lower, expressions)])

    def cubic(self) -> Program:
        """The Jacobian's first and second derivative in the extra direction, after f's second."""
        first = self._along(self._f, self._extra)
        second = self._along(first, self._extra)
        slopes = (self._gradients(rows, self._seeds) for rows in (first, second))
        return self._program(second, *(self._entries(self.pattern, rows) for rows in slopes))

    def fold(self, free: Sequence[str]) -> Jet:
        """The `jet` of f and A v, where A is f's Jacobian and v is extra."""
        return self._jet([*self._f, *self._along(self._f, self._extra)], self._parameters(free))

    def hopf(self, free: Sequence[str]) -> Jet:
        """The `jet` of f and A V − V M, where the two columns of V are extra.

        M = [[a, b], [c, −a]]. These three follow the other data, and are free as well.
        """
        tape, (a, b, c) = self._tape, self._further_data(3)
        u, v = self._extra[: self._n], self._extra[self._n :]
        pairs, times = list(zip(u, v, strict=True)), tape.times
        first = [tape.sum([times(a, x), times(c, y)]) for x, y in pairs]
        second = [tape.minus(times(b, x), times(a, y)) for x, y in pairs]
        images = [*self._along(self._f, u), *self._along(self._f, v)]
        rows = [*self._f, *map(tape.minus, images, first + second)]
        return self._jet(rows, [*self._parameters(free), a, b, c])

    def invasion(self, free: Sequence[str]) -> Jet:
        """The `jet` of f and B v, where B is the Jacobian among the absent and v is extra."""
        tape, v = self._tape, self._extra
        images = [tape.sum(tape.times(d, v[b]) for b, d in row.items()) for row in self._invasion]
        return self._jet([*self._f, *images], self._parameters(free))

    def branching(self, free: Sequence[str]) -> Jet:
        """The `jet` of f + μ w, Aᵀ w, and w · ∂f/∂p in a direction that follows the other data.

        w and then μ are extra.
        """
        tape, (*w, unfolding) = self._tape, self._extra
        parameters, across = self._parameters(free), self._further_data(len(free))
        projected = tape.sum(map(tape.times, w, self._f))
        seeds = self._seeds | {p: {self._n: d} for p, d in zip(parameters, across, strict=True)}
        gradient = tape.gradients([projected], seeds)[projected]
        rows = [tape.sum([f, tape.times(unfolding, x)]) for f, x in zip(self._f, w, strict=True)]
        rows += [gradient.get(a, tape.zero) for a in range(self._n + 1)]
        return self._jet(rows, parameters)

    @property
    def _exact(self) -> list[Node]:
        return [*self._seeds, *(self._tape.known[X] for X in self._formulas.variables)]

    def _parameters(self, names: Sequence[str]) -> list[Node]:
        return [self._tape.known[sympy.Symbol(name)] for name in names]

    def _further_data(self, count: int) -> list[Node]:
        return [self._tape.input(self._inputs + k) for k in range(count)]

    def _program(self, *outputs: Sequence[Node]) -> Program:
        return Program(self._tape, self._varying, outputs)

    def _jet(self, rows: Sequence[Node], free: Sequence[Node]) -> Jet:
        """As many `rows` as a point has entries, by those and by the `free` inputs."""
        extra = {v: {a: self._tape.one} for a, v in enumerate(self._extra, start=self._n)}
        slopes = self._gradients(rows, self._seeds | extra)
        pattern, by = Pattern(slopes), self._derivatives(rows, free)
        return Jet(self._program(rows, self._entries(pattern, slopes), by), pattern, len(by))

    def _gradients(self, rows: Sequence[Node], seeds: dict[Node, Gradient]) -> list[Gradient]:
        found, zero = self._tape.gradients(rows, seeds), self._tape.zero
        return [{b: d for b, d in found[row].items() if d != zero} for row in rows]

    def _derivatives(self, rows: Sequence[Node], inputs: Sequence[Node]) -> list[Node]:
        """All the `rows` by the first of the `inputs`, then by the second, and so on."""
        found = self._gradients(rows, {node: {k: self._tape.one} for k, node in enumerate(inputs)})
        return [row.get(k, self._tape.zero) for k in range(len(inputs)) for row in found]

    def _entries(self, pattern: Pattern, rows: Sequence[Gradient]) -> list[Node]:
        return [rows[a].get(b, self._tape.zero) for a, b in pattern.entries]

    def _sizes(self, nodes: Sequence[Node]) -> list[Node]:
        sizes = self._tape.sizes(nodes, self._exact)
        return [sizes[node] for node in nodes]

    def _along(self, rows: Sequence[Node], direction: Sequence[Node]) -> list[Node]:
        """The derivatives of the `rows` in a `direction` of z."""
        tape = self._tape
        seeds = {
            node: {0: tape.sum(tape.times(d, direction[a]) for a, d in gradient.items())}
            for node, gradient in self._seeds.items()
        }
        found = tape.gradients(rows, seeds)
        return [found[row].get(0, tape.zero) for row in rows]

    @cached_property
    def _invasion(self) -> list[Gradient]:
        """The rows of the Jacobian among the absent variables."""
        tape, formulas = self._tape, self._formulas
        changes = [tape.lower(formulas.changes[i]) for i in self._absent]
        seeds: dict[Node, Gradient] = {
            tape.known[formulas.variables[i]]: {b: tape.one} for b, i in enumerate(self._absent)
        }
        return self._gradients(changes, seeds)
