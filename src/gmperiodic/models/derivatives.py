"""The formulas of a specific model, each derived and turned into code when first needed."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import sympy

from gmperiodic.models.formulas.builtin_functions import Expr, call
from gmperiodic.models.formulas.calculus import (
    Functions,
    derivative,
    elasticity,
    log_derivative,
    per_capita,
    without_cancellation,
)
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.parsed import ParsedModel


class Formulas:
    """Evaluators that take the variables, then the parameters. Models share them across values."""

    def __init__(
        self, source: ParsedModel, parameters: Sequence[str], functions: Functions
    ) -> None:
        self._X, self._processes, self._functions = source.variables, source.processes, functions
        self._parameters = tuple(map(sympy.Symbol, parameters))
        self._by_parameter: dict[str, Evaluator] = {}
        self._n, self._P = len(self._X), len(self._processes)
        # Every (variable, process) that has a term, whatever its sign.
        self.pairs = [
            (i, p)
            for i in range(self._n)
            for p in range(self._P)
            if i in self._processes[p].effects
        ]

    def _evaluator(self, entries: Iterable[Expr], *shape: int) -> Evaluator:
        return Evaluator(list(entries), shape, self._X + self._parameters, self._functions)

    @cached_property
    def _forms(self) -> list[Expr]:
        return [without_cancellation(process.form) for process in self._processes]

    @cached_property
    def _rates(self) -> list[Expr]:
        """F_p. The sign of a negative constant goes to the stoichiometry."""
        constants = (process.constant for process in self._processes)
        sizes = (abs(c) if c.is_Rational else call("abs", c) for c in constants)
        return [size * form for size, form in zip(sizes, self._forms, strict=True)]

    @cached_property
    def _terms(self) -> list[Expr]:
        """N_ip F_p, in the order of `pairs`."""
        processes = self._processes
        return [
            processes[p].effects[i] * processes[p].constant * self._forms[p] for i, p in self.pairs
        ]

    @cached_property
    def _per_capita(self) -> list[Expr]:
        return [
            per_capita(f, self._X[i]) for (i, _), f in zip(self.pairs, self._terms, strict=True)
        ]

    def _summed(self, terms: Sequence[Expr]) -> list[Expr]:
        rows: list[list[Expr]] = [[] for _ in self._X]
        for (i, _), term in zip(self.pairs, terms, strict=True):
            rows[i].append(term)
        return [sympy.Add(*row) for row in rows]

    def _gradients(self, rule: Expr, expressions: Sequence[Expr]) -> Evaluator:
        entries = (rule(f, x, self._functions) for f in expressions for x in self._X)
        return self._evaluator(entries, len(expressions), self._n)

    @cached_property
    def rates(self) -> Evaluator:
        return self._evaluator(self._rates, self._P)

    @cached_property
    def rate_gradients(self) -> Evaluator:
        return self._gradients(derivative, self._rates)

    @cached_property
    def elasticities(self) -> Evaluator:
        return self._gradients(elasticity, self._forms)

    @cached_property
    def rhs(self) -> Evaluator:
        return self._evaluator(self._summed(self._terms), self._n)

    @cached_property
    def jacobian(self) -> Evaluator:
        return self._gradients(derivative, self._summed(self._terms))

    @cached_property
    def growth(self) -> Evaluator:
        return self._evaluator(self._summed(self._per_capita), self._n)

    @cached_property
    def growth_jacobian(self) -> Evaluator:
        return self._gradients(log_derivative, self._summed(self._per_capita))

    @cached_property
    def signed_scales(self) -> Evaluator:
        """σ_ip β_ip for each of `pairs`."""
        return self._evaluator(self._per_capita, len(self.pairs))

    @cached_property
    def signed_products(self) -> Evaluator:
        """σ_ip β_ip e_pj = (∂ N_ip F_p / ∂ ln X_j) / X_i for each of `pairs`."""
        entries = (
            sympy.Add(*(per_capita(part, self._X[i]) for part in sympy.Add.make_args(change)))
            for (i, _), term in zip(self.pairs, self._terms, strict=True)
            for change in (log_derivative(term, x, self._functions) for x in self._X)
        )
        return self._evaluator(entries, len(self.pairs), self._n)

    def by_parameter(self, name: str, of_growth: bool) -> Evaluator:
        """The derivative of the right-hand side, or of the per-capita growth, by a parameter."""
        key = f"{name} {of_growth}"
        if key not in self._by_parameter:
            rows = self._summed(self._per_capita if of_growth else self._terms)
            entries = (derivative(row, sympy.Symbol(name), self._functions) for row in rows)
            self._by_parameter[key] = self._evaluator(entries, self._n)
        return self._by_parameter[key]
