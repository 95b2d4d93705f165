"""Groups the terms of the equations into processes: `X_i' = Σ_p N_ip F_p(X)`."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass

import sympy

from gmperiodic.models.formulas.arithmetic import add, multiply, power
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.formulas.parser import Product


@dataclass(frozen=True)
class Process:
    """The rate is `F = constant * form`, and `effects` maps a variable's number i to N_i.

    `constant` is what the terms have in common, such as the `a` of `a*X*Y` and `e*a*X*Y`.
    `written` has the text and the constant factor of each of those terms. A process with a `name`
    has that definition as its rate.
    """

    text: str
    constant: Expr
    form: Expr
    effects: Mapping[int, Expr]
    written: tuple[tuple[str, Expr], ...]
    name: str | None = None

    def term(self, i: int) -> Expr:
        """N_i F, the process as it stands in equation i."""
        return self.effects[i] * self.constant * self.form


def group_terms(
    equations: Sequence[Sequence[Product]], varying: Sequence[Expr], named: Collection[str] = ()
) -> list[Process]:
    """The processes in order of appearance. A factor without `varying` symbols is constant.

    Terms that have one of the `named` definitions as a factor are grouped by that name too.
    """
    owners: dict[Hashable, tuple[str, Expr]] = {}
    first: dict[Hashable, tuple[Expr, Expr]] = {}
    coefficients: dict[Hashable, dict[int, list[Expr]]] = {}
    written: dict[Hashable, list[tuple[str, Expr]]] = {}
    for i, terms in enumerate(equations):
        for term in terms:
            name, place = next((one for one in term.bare if one[0] in named), ("", -1))
            constant, form = _split([f for k, f in enumerate(term.factors) if k != place], varying)
            key, size = _fingerprint(form, varying)
            if name:
                own_constant, own_form = _split([term.factors[place]], varying)
                key, form = (name, key), form * own_form
                owners[key] = name, own_constant
            _, first_size = first.setdefault(key, (form, size))
            coefficient = term.sign * constant * (1 if size == first_size else size / first_size)
            coefficients.setdefault(key, {}).setdefault(i, []).append(coefficient)
            written.setdefault(key, []).append((term.text, coefficient))
    processes = []
    for key, (form, _) in first.items():
        if column := {i: c for i, parts in coefficients[key].items() if (c := add(parts)) != 0}:
            if key in owners:
                name, common = owners[key]
                terms_of = tuple((text, c * common) for text, c in written[key])
                processes.append(Process(written[key][0][0], common, form, column, terms_of, name))
                continue
            common = _common_factor(list(column.values()))
            effects = {i: c / common for i, c in column.items()}
            text, _ = written[key][0]
            processes.append(Process(text, common, form, effects, tuple(written[key])))
    return processes


def _split(factors: Sequence[Expr], varying: Sequence[Expr]) -> tuple[Expr, Expr]:
    """The product of the constant factors, and that of the others."""
    parts = [part for factor in factors for part in sympy.Mul.make_args(factor)]
    others = [part for part in parts if not part.free_symbols.isdisjoint(varying)]
    constant = multiply(part for part in parts if part.free_symbols.isdisjoint(varying))
    return constant, sympy.Mul(*others)


def _fingerprint(form: Expr, varying: Sequence[Expr]) -> tuple[Hashable, Expr]:
    """A key that forms share if they differ by a constant factor, and this form's factor.

    Each sum is scaled so that its first term has coefficient 1: `b + X` matches `1 + X/b`.
    """
    key, size = [], sympy.S.One
    for factor in sympy.Mul.make_args(form):
        base, exponent = factor.as_base_exp()
        if base.is_Add and exponent.is_Integer:
            parts = [_split([term], varying) for term in base.args]
            lead, _ = min(parts, key=lambda part: sympy.default_sort_key(part[1]))
            base = frozenset((constant / lead, rest) for constant, rest in parts)
            size = multiply([size, power(lead, exponent)])
        key.append((base, exponent))
    return frozenset(key), size


def _common_factor(coefficients: Sequence[Expr]) -> Expr:
    """The factors that all coefficients share, without their sign."""
    numbers, rests = zip(*(c.as_coeff_Mul() for c in coefficients), strict=True)
    shared = set.intersection(*(set(sympy.Mul.make_args(rest)) for rest in rests))
    sizes = {abs(number) for number in numbers}
    return sympy.Mul(sizes.pop() if len(sizes) == 1 else 1, *shared)
