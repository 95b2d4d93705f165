"""A model's equations in working coordinates, as programs that kernels call.

Their data are the parameters, then the scale of each coordinate, then its logarithm.
"""

import math
from collections.abc import Sequence

import sympy

from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.builtin_functions import TIME, Expr
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.formulas.tape import Gradient, Node, Tape

# The model is evaluated at no lower density: per-capita rates have reached their limits by here.
FLOOR = 1e-300


class WorkingEquations:
    """z' = f(z) for the variables that are `present`, with the rest at the floor.

    Each method makes one program. Matrices are written row by row. After z, a point holds the time
    if the equations depend on it, and then any `extra` entries, which are directions.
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
        self._f = [
            tape.lower(formulas.growths[i])
            if is_logged
            else tape.over(tape.lower(formulas.changes[i]), scale)
            for i, is_logged, scale in zip(present, logged, scales, strict=True)
        ]

    def velocity(self) -> Program:
        """f."""
        return Program(self._tape, self._varying, [dict(enumerate(self._f))])

    def jet(self, free: Sequence[str]) -> Program:
        """f, its Jacobian, and its derivative by each of the `free` parameters.

        If there are any, that by time follows, as they may move a forced cycle's mesh in time.
        """
        return self._jet(self._f, self._parameters(free) + (self._time if free else []))

    def balance(self) -> Program:
        """f, its Jacobian, and the size of what cancels in each entry of f."""
        sizes = self._tape.sizes(self._f, self._exact)
        third = {a: sizes[f] for a, f in enumerate(self._f)}
        return Program(
            self._tape, self._varying, [dict(enumerate(self._f)), self._jacobian(), third]
        )

    def stability(self) -> Program:
        """The size of what cancels on the diagonal of a matrix, and that matrix.

        Its first block is the Jacobian of f, and its second that among the absent variables.
        """
        tape, n = self._tape, self._n
        total = n + len(self._absent)
        matrix = {place // n * total + place % n: d for place, d in self._jacobian().items()}
        for a, row in enumerate(self._invasion(), start=n):
            matrix |= {a * total + n + b: d for b, d in row.items()}
        diagonal = [matrix.get(a * (total + 1), tape.zero) for a in range(total)]
        sizes = tape.sizes(diagonal, self._exact)
        return Program(tape, self._varying, [{a: sizes[d] for a, d in enumerate(diagonal)}, matrix])

    def observed(self, *expressions: Expr) -> Program:
        """Any functions of the variables and the parameters."""
        return Program(
            self._tape, self._varying, [dict(enumerate(map(self._tape.lower, expressions)))]
        )

    def cubic(self) -> Program:
        """The Jacobian's first and second derivative in the extra direction, after f's second."""
        first = self._along(self._f, self._extra)
        second = self._along(first, self._extra)
        matrices = [self._matrix(rows, self._seeds) for rows in (first, second)]
        return Program(self._tape, self._varying, [dict(enumerate(second)), *matrices])

    def fold(self, free: Sequence[str]) -> Program:
        """The `jet` of f and A v, where A is f's Jacobian and v is extra."""
        return self._jet([*self._f, *self._along(self._f, self._extra)], self._parameters(free))

    def hopf(self, free: Sequence[str]) -> Program:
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

    def invasion(self, free: Sequence[str]) -> Program:
        """The `jet` of f and B v, where B is the Jacobian among the absent and v is extra."""
        tape, v = self._tape, self._extra
        images = [tape.sum(tape.times(d, v[b]) for b, d in row.items()) for row in self._invasion()]
        return self._jet([*self._f, *images], self._parameters(free))

    def branching(self, free: Sequence[str]) -> Program:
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

    def _jet(self, rows: Sequence[Node], free: Sequence[Node]) -> Program:
        """As many `rows` as a point has entries, by those and by the `free` inputs."""
        tape, n = self._tape, len(rows)
        seeds = self._seeds | {v: {a: tape.one} for a, v in enumerate(self._extra, start=self._n)}
        found = tape.gradients(rows, {node: {k: tape.one} for k, node in enumerate(free)})
        shifts = {k * n + a: d for a, f in enumerate(rows) for k, d in found[f].items()}
        return Program(
            tape, self._varying, [dict(enumerate(rows)), self._matrix(rows, seeds), shifts]
        )

    def _matrix(self, rows: Sequence[Node], seeds: dict[Node, Gradient]) -> dict[int, Node]:
        found = self._tape.gradients(rows, seeds)
        return {a * len(rows) + b: d for a, f in enumerate(rows) for b, d in found[f].items()}

    def _jacobian(self) -> dict[int, Node]:
        return self._matrix(self._f, self._seeds)

    def _along(self, rows: Sequence[Node], direction: Sequence[Node]) -> list[Node]:
        """The derivatives of the `rows` in a `direction` of z."""
        tape = self._tape
        seeds = {
            node: {0: tape.sum(tape.times(d, direction[a]) for a, d in gradient.items())}
            for node, gradient in self._seeds.items()
        }
        found = tape.gradients(rows, seeds)
        return [found[row].get(0, tape.zero) for row in rows]

    def _invasion(self) -> list[Gradient]:
        """The rows of the Jacobian among the absent variables."""
        tape, formulas = self._tape, self._formulas
        changes = [tape.lower(formulas.changes[i]) for i in self._absent]
        seeds: dict[Node, Gradient] = {
            tape.known[formulas.variables[i]]: {b: tape.one} for b, i in enumerate(self._absent)
        }
        found = tape.gradients(changes, seeds)
        return [found[change] for change in changes]
