"""The elasticities of a generalized model's processes, by the chain rule.

A product adds elasticities, a power scales them, and a sum averages them by its terms' shares. An
undefined function brings one parameter for each argument. That is how Yeakel et al. (2011) get
from `G = T_x X / T * K(T, Z)` and `T = T_x X + T_y Y` to `g_x = k_t t_x + 1 − t_x`.

The same walk gives each process's form: its value relative to that at the steady state, in which
`_relative(X)` stands for X/X*, and `_factor(e, v)` for a function of v with the elasticity e at 1.
"""

from collections.abc import Iterable
from typing import NamedTuple

import sympy

from gmperiodic.errors import InputError
from gmperiodic.generalized.steady.parameters import ELASTICITY, LEVEL, Registry
from gmperiodic.models.formulas.arithmetic import in_floats, power, substitute
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, Expr, call, calls_in
from gmperiodic.models.formulas.calculus import elasticity
from gmperiodic.models.formulas.parser import Parsed, UserFunctions, parse
from gmperiodic.models.formulas.tokens import Entry
from gmperiodic.models.model import Model, source_of, symbolic_of

Gradient = dict[Expr, Expr]  # ∂ ln f/∂ ln X for each variable X that f depends on.


class _Factor(NamedTuple):
    gradient: Gradient
    form: Expr


class Elasticities:
    """Derives e_pj, and adds the parameters that they need to the registry."""

    def __init__(self, model: Model, registry: Registry) -> None:
        self._model, self._registry = model, registry
        source = source_of(model)
        self._variables = source.variables
        self._written_out = {
            sympy.Symbol(name): parsed.value
            for name, parsed in source.defined.items()
            if parsed.value.has_free(*source.variables)
        }
        self._varying = (*source.variables, *self._written_out)
        self._constants: dict[str, Parsed] = {
            name: parsed
            for name, parsed in source.defined.items()
            if sympy.Symbol(name) not in self._written_out
        }
        self._known = {X: _Factor({X: sympy.S.One}, call("_relative", X)) for X in source.variables}
        self.levels: dict[Expr, Expr] = {}
        # The forms of the processes, and those of the named parts that they hold, inner ones first.
        self.forms: list[Expr] = []
        self.parts: dict[Expr, Expr] = {}
        # The factors that could be negative at the steady state, and must not be, by their text.
        self.positive: dict[str, Expr] = {}

    def derive(self) -> list[Expr]:
        """e_pj in the order of `structure.dependences`."""
        factors = [self._of(self._parse(text)) for text in self._model.process_terms]
        self.forms = [factor.form for factor in factors]
        return [
            factors[item.process].gradient.get(self._variables[item.variable], sympy.S.Zero)
            for item in self._model.structure.dependences
        ]

    def _parse(self, text: str) -> Expr:
        """With the definitions that vary left as names."""
        functions = UserFunctions(symbolic_of(self._model).functions)
        return parse(text, Entry("definitions", text), None, self._constants, functions).value

    def _of(self, f: Expr) -> _Factor:
        key = in_floats(f)  # A sum has the same shares within a power as outside it.
        if key not in self._known:
            self._known[key] = (
                self._derive(f) if f.has_free(*self._varying) else _Factor({}, sympy.S.One)
            )
        return self._known[key]

    def _derive(self, f: Expr) -> _Factor:
        if f.is_Symbol:
            value = self._parse(self._model.definitions[f.name])
            whole = self._of_sum(value, f.name) if _is_positive_sum(value) else self._of(value)
            return self._named(f, whole)
        if f.is_Mul:
            factors = list(map(self._of, f.args))
            return _Factor(
                _combine((1, one) for one in factors), sympy.Mul(*(one.form for one in factors))
            )
        if f.is_Pow and not f.exp.has_free(*self._varying):
            base = self._of(f.base)
            return _Factor(_combine([(f.exp, base)]), power(base.form, f.exp))
        if f.is_Function and f.name not in FUNCTIONS:
            return self._of_unknown(f)
        if _is_positive_sum(f) and (_unknown_in(f) or f.has_free(*self._written_out)):
            return self._of_sum(f, None)
        return self._of_known(f)

    def _labels(self, parts: Iterable[Expr]) -> list[str]:
        """Each part's one variable or definition if that tells the parts apart, or its number."""
        held = [[s.name for s in self._varying if part.has_free(s)] for part in parts]
        return [
            self._registry.letter(names[0])
            if len(names) == 1 and held.count(names) == 1
            else str(number)
            for number, names in enumerate(held, start=1)
        ]

    def _named(self, name: Expr, factor: _Factor) -> _Factor:
        self.parts[name] = factor.form
        return _Factor(factor.gradient, name)

    def _of_unknown(self, f: Expr) -> _Factor:
        stem, labels = self._registry.letter(f.name), self._labels(f.args)
        weighted = [
            (
                self._registry.new(f"{stem}_{label}", ELASTICITY, f"elasticity of {f} to {part}"),
                self._of(part),
            )
            for label, part in zip(labels, f.args, strict=True)
            if part.has_free(*self._varying)
        ]
        form = sympy.Mul(*(call("_factor", e, part.form) for e, part in weighted))
        return self._named(sympy.Dummy(f.name), _Factor(_combine(weighted), form))

    def _of_sum(self, f: Expr, name: str | None) -> _Factor:
        """The shares are `t_x` in a sum that is defined as T, and `w_x` in one with no name."""
        terms = sorted(
            f.args, key=lambda term: ([not term.has_free(s) for s in self._varying], str(term))
        )
        stem = self._registry.letter(name) if name else "w"
        names = [f"{stem}_{label}" for label in self._labels(terms)]
        shares = self._registry.shares(names, list(map(str, terms)), name or str(f))
        weighted = list(zip(shares, map(self._of, terms), strict=True))
        return _Factor(
            _combine(weighted), sympy.Add(*(share * one.form for share, one in weighted))
        )

    def _of_known(self, f: Expr) -> _Factor:
        """A function that is written out has an elasticity that depends on the steady state."""
        full = substitute(f, self._written_out)
        if _unknown_in(full):
            raise InputError(
                f"The elasticity of {f} depends on the size of {_unknown_in(full)[0]}, which is "
                "unknown: write a difference as separate terms, or make the whole one function."
            )
        held = [X for X in self._variables if full.has_free(X)]
        for X in held:
            if X not in self.levels:
                self.levels[X] = self._registry.new(f"{X}_star", LEVEL, f"steady state of {X}")
        self.positive[str(f)] = full.xreplace(self.levels)
        gradient = {X: elasticity(full, X).xreplace(self.levels) for X in held}
        return _Factor(gradient, full / self.positive[str(f)])


def _combine(weighted: Iterable[tuple[Expr, _Factor]]) -> Gradient:
    total: Gradient = {}
    for weight, factor in weighted:
        for X, value in factor.gradient.items():
            total[X] = total.get(X, 0) + weight * value
    return total


def _is_positive_sum(f: Expr) -> bool:
    return bool(f.is_Add) and not any(term.could_extract_minus_sign() for term in f.args)


def _unknown_in(f: Expr) -> list[str]:
    return sorted(c.name for c in calls_in(f) if c.name not in FUNCTIONS)
