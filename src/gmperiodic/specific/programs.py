"""A model's equations in working coordinates, as programs that kernels call.

Their data are the parameters, then the scale of each coordinate, then its logarithm.
"""

import math
from collections.abc import Sequence

import sympy

from gmperiodic.models.derivatives import Formulas
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.formulas.tape import Gradient, Node, Tape

# The model is evaluated at no lower density: per-capita rates have reached their limits by here.
FLOOR = 1e-300


class WorkingEquations:
    """z' = f(z) for the variables that are `present`, with the rest at the floor.

    Each method makes one program. Matrices are written row by row.
    """

    def __init__(self, formulas: Formulas, present: Sequence[int], logged: Sequence[bool]) -> None:
        tape, n, first = Tape(formulas.functions), len(present), len(formulas.parameters)
        self._formulas, self._tape, self._n = formulas, tape, n
        self._absent = sorted(set(range(len(formulas.variables))) - set(present))
        self._seeds: dict[Node, Gradient] = {}
        tape.known.update((name, tape.input(n + k)) for k, name in enumerate(formulas.parameters))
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
        return Program(self._tape, self._n, [dict(enumerate(self._f))])

    def jet(self, free: Sequence[str]) -> Program:
        """f, its Jacobian, and its derivative by each of the `free` parameters."""
        tape, n = self._tape, self._n
        seeds: dict[Node, Gradient] = {
            tape.known[sympy.Symbol(name)]: {k: tape.one} for k, name in enumerate(free)
        }
        found = tape.gradients(self._f, seeds)
        shifts = {k * n + a: d for a, f in enumerate(self._f) for k, d in found[f].items()}
        return Program(tape, n, [dict(enumerate(self._f)), self._jacobian(), shifts])

    def balance(self) -> Program:
        """f, its Jacobian, and the size of what cancels in each entry of f."""
        sizes = self._tape.sizes(self._f, self._exact)
        third = {a: sizes[f] for a, f in enumerate(self._f)}
        return Program(self._tape, self._n, [dict(enumerate(self._f)), self._jacobian(), third])

    def stability(self) -> Program:
        """The size of what cancels on the diagonal of a matrix, and that matrix.

        Its first block is the Jacobian of f, and its second that among the absent variables.
        """
        tape, n, formulas = self._tape, self._n, self._formulas
        total = n + len(self._absent)
        matrix = {place // n * total + place % n: d for place, d in self._jacobian().items()}
        changes = [tape.lower(formulas.changes[i]) for i in self._absent]
        seeds: dict[Node, Gradient] = {
            tape.known[formulas.variables[i]]: {n + b: tape.one} for b, i in enumerate(self._absent)
        }
        found = tape.gradients(changes, seeds)
        for a, change in enumerate(changes, start=n):
            matrix |= {a * total + b: d for b, d in found[change].items()}
        diagonal = [matrix.get(a * (total + 1), tape.zero) for a in range(total)]
        sizes = tape.sizes(diagonal, self._exact)
        return Program(tape, n, [{a: sizes[d] for a, d in enumerate(diagonal)}, matrix])

    def observed(self, *expressions: Expr) -> Program:
        """Any functions of the variables and the parameters."""
        return Program(self._tape, self._n, [dict(enumerate(map(self._tape.lower, expressions)))])

    @property
    def _exact(self) -> list[Node]:
        return [*self._seeds, *(self._tape.known[X] for X in self._formulas.variables)]

    def _jacobian(self) -> dict[int, Node]:
        found = self._tape.gradients(self._f, self._seeds)
        return {a * self._n + b: d for a, f in enumerate(self._f) for b, d in found[f].items()}
