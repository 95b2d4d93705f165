"""The formulas of a specific model, each derived and turned into code when first needed."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import sympy

from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, TIME, Expr, call
from gmperiodic.models.formulas.calculus import Functions, per_capita, without_cancellation
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.tape import Gradient, Node, Tape
from gmperiodic.models.parsed import ParsedModel

Code = TypeVar("Code")


class Formulas:
    """Evaluators of the variables, the parameters and time. Models share them across values."""

    def __init__(
        self, source: ParsedModel, parameters: Sequence[str], functions: Functions
    ) -> None:
        self.variables, self.functions = source.variables, functions
        self.parameters = tuple(map(sympy.Symbol, parameters))
        self.arguments = tuple(dict.fromkeys([*self.variables, *self.parameters, TIME]))
        self._processes, self.is_forced = source.processes, source.is_forced
        self._code: dict[Hashable, Any] = {}
        # Every (variable, process) that has a term, whatever its sign.
        self.pairs = sorted((i, p) for p, one in enumerate(self._processes) for i in one.effects)

    @property
    def has_callables(self) -> bool:
        """Whether some process is a Python function."""
        return self.functions.keys() != FUNCTIONS.keys()

    def remembered(self, key: Hashable, build: Callable[[], Code]) -> Code:
        """What `build` returns, which is called once for each `key`."""
        found: Code = self._code[key] if key in self._code else self._code.setdefault(key, build())
        return found

    @cached_property
    def process_forms(self) -> list[Expr]:
        """The processes without their constant factors."""
        return [without_cancellation(process.form) for process in self._processes]

    @cached_property
    def _rates(self) -> list[Expr]:
        """F_p. The sign of a negative constant goes to the stoichiometry."""
        constants = (process.constant for process in self._processes)
        sizes = (abs(c) if c.is_Rational else call("abs", c) for c in constants)
        return [size * form for size, form in zip(sizes, self.process_forms, strict=True)]

    @cached_property
    def _terms(self) -> list[Expr]:
        """N_ip F_p, in the order of `pairs`."""
        processes = self._processes
        return [
            processes[p].effects[i] * processes[p].constant * self.process_forms[p]
            for i, p in self.pairs
        ]

    @cached_property
    def _per_capita(self) -> list[Expr]:
        terms = zip(self.pairs, self._terms, strict=True)
        return [per_capita(term, self.variables[i]) for (i, _), term in terms]

    def _summed(self, terms: Sequence[Expr]) -> list[Expr]:
        rows: list[list[Expr]] = [[] for _ in self.variables]
        for (i, _), term in zip(self.pairs, terms, strict=True):
            rows[i].append(term)
        return [sympy.Add(*row) for row in rows]

    @cached_property
    def changes(self) -> list[Expr]:
        """X_i'."""
        return self._summed(self._terms)

    @cached_property
    def growths(self) -> list[Expr]:
        """X_i'/X_i, with the X_i cancelled term by term."""
        return self._summed(self._per_capita)

    def evaluator(self, expressions: Sequence[Expr]) -> Evaluator:
        """For any functions of the `arguments`."""
        return Evaluator.of(expressions, (len(expressions),), self.arguments, self.functions)

    @property
    def time_place(self) -> int:
        """That of time among the `arguments`."""
        return self.arguments.index(TIME)

    def tape(self) -> Tape:
        """A new tape whose inputs are the `arguments`."""
        tape = Tape(self.functions)
        tape.known.update((s, tape.input(k)) for k, s in enumerate(self.arguments))
        return tape

    def _derive(
        self, expressions: Sequence[Expr], by: Sequence[Expr], logarithmic: bool
    ) -> tuple[Tape, list[Node], list[Gradient]]:
        """The nodes of the expressions, and their gradients by the places of the symbols `by`."""
        tape = self.tape()
        nodes = list(map(tape.lower, expressions))
        seeds: dict[Node, Gradient] = {
            node: {j: node if logarithmic else tape.one}
            for j, node in enumerate(map(tape.lower, by))
        }
        found = tape.gradients(nodes, seeds)
        return tape, nodes, [found[node] for node in nodes]

    def _matrix(self, tape: Tape, rows: Sequence[Gradient]) -> Evaluator:
        n = len(self.variables)
        entries = {i * n + j: node for i, row in enumerate(rows) for j, node in row.items()}
        return Evaluator(tape, entries, (len(rows), n))

    def _gradients(self, expressions: Sequence[Expr], logarithmic: bool = False) -> Evaluator:
        tape, _, rows = self._derive(expressions, self.variables, logarithmic)
        return self._matrix(tape, rows)

    @cached_property
    def rates(self) -> Evaluator:
        return self.evaluator(self._rates)

    @cached_property
    def rate_gradients(self) -> Evaluator:
        return self._gradients(self._rates)

    @cached_property
    def elasticities(self) -> Evaluator:
        """Factor by factor, so that they survive where the rate itself underflows."""
        factors = [_powers(form, set(self.variables)) for form in self.process_forms]
        bases = [base for powers in factors for base, _ in powers]
        tape, nodes, gradients = self._derive(bases, self.variables, logarithmic=True)
        derived = dict(zip(bases, zip(nodes, gradients, strict=True), strict=True))
        rows: list[Gradient] = [{} for _ in factors]
        for row, powers in zip(rows, factors, strict=True):
            for base, exponent in powers:
                node, gradient = derived[base]
                for j, change in gradient.items():
                    share = tape.one if change == node else tape.over(change, node)
                    term = tape.times(tape.lower(exponent), share)
                    row[j] = tape.sum([row.get(j, tape.zero), term])
        return self._matrix(tape, rows)

    @cached_property
    def forms(self) -> Evaluator:
        return self.evaluator(self.process_forms)

    @cached_property
    def rhs(self) -> Evaluator:
        return self.evaluator(self.changes)

    def equation(self, i: int) -> Evaluator:
        """X_i' alone, of shape (1, ...)."""
        return self.remembered(("equation", i), lambda: self.evaluator([self.changes[i]]))

    @cached_property
    def jacobian(self) -> Evaluator:
        return self._gradients(self.changes)

    @cached_property
    def growth(self) -> Evaluator:
        return self.evaluator(self.growths)

    @cached_property
    def growth_jacobian(self) -> Evaluator:
        return self._gradients(self.growths, logarithmic=True)

    @cached_property
    def signed_scales(self) -> Evaluator:
        """σ_ip β_ip for each of `pairs`."""
        return self.evaluator(self._per_capita)

    @cached_property
    def signed_products(self) -> Evaluator:
        """σ_ip β_ip e_pj = ∂ σ_ip β_ip / ∂ ln X_j + δ_ij σ_ip β_ip for each of `pairs`."""
        tape, nodes, gradients = self._derive(self._per_capita, self.variables, logarithmic=True)
        rows = [dict(gradient) for gradient in gradients]
        for (i, p), node, row in zip(self.pairs, nodes, rows, strict=True):
            depends = self.process_forms[p].has_free(self.variables[i])
            row[i] = tape.sum([row.get(i, tape.zero), node]) if depends else tape.zero
        return self._matrix(tape, rows)

    def by_parameter(self, name: str, of_growth: bool) -> Evaluator:
        """The derivative of the right-hand side, or of the per-capita growth, by a parameter."""
        expressions, key = self.growths if of_growth else self.changes, ("by", name, of_growth)
        return self.remembered(key, lambda: self.derivative(expressions, sympy.Symbol(name)))

    def derivative(self, expressions: Sequence[Expr], by: Expr) -> Evaluator:
        """Of any functions of the `arguments`, by one of those."""
        tape, _, rows = self._derive(expressions, [by], logarithmic=False)
        return Evaluator(tape, {i: row[0] for i, row in enumerate(rows) if row}, (len(rows),))


def _powers(f: Expr, variables: set[Expr]) -> list[tuple[Expr, Expr]]:
    """f as a product of bases to constant exponents."""
    if f.is_Mul:
        return [power for factor in f.args for power in _powers(factor, variables)]
    if f.is_Pow and f.exp.free_symbols.isdisjoint(variables):
        return [(base, f.exp * exponent) for base, exponent in _powers(f.base, variables)]
    return [(f, sympy.S.One)]
