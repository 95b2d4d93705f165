"""The parameters of a generalized steady state: turnover rates, branching shares, elasticities."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sympy

from gmperiodic.errors import InputError
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.structure import Structure, Term
from gmperiodic.models.values import Range


@dataclass(frozen=True)
class Kind:
    """What a parameter can be, and the range that is sampled if the model gives none."""

    noun: str
    limits: Range
    default: Range | None


TURNOVER = Kind("turnover rate", (0.0, math.inf), (0.0, 1.0))
SHARE = Kind("branching parameter", (0.0, 1.0), (0.0, 1.0))
ELASTICITY = Kind("elasticity", (-math.inf, math.inf), (0.0, 2.0))
LEVEL = Kind("steady-state value", (0.0, math.inf), None)

# How the names begin that shape a function away from the steady state: `bend_f_x`, `limits_f_x`.
SHAPING = BEND, LIMITS = "bend_", "limits_"


class Registry:
    """Hands out symbols, and remembers the kind and the meaning of each."""

    def __init__(self, names: Collection[str]) -> None:
        """`names` are those that symbols get named after."""
        self.kinds: dict[str, Kind] = {}
        self.meanings: dict[str, str] = {}
        self._folded = [name.lower() for name in set(names)]

    def letter(self, name: str) -> str:
        """The name in lower case, as in the papers, unless the model has it in two cases."""
        return name if self._folded.count(name.lower()) > 1 else name.lower()

    def new(self, name: str, kind: Kind, meaning: str) -> Expr:
        """A new symbol. A name that is taken gets a number."""
        options = (name if k == 1 else f"{name}_{k}" for k in range(1, len(self.kinds) + 2))
        free = next(option for option in options if option not in self.kinds)
        self.kinds[free], self.meanings[free] = kind, meaning
        return sympy.Symbol(free)

    def shares(self, names: Sequence[str], parts: Sequence[str], whole: str) -> list[Expr]:
        """Shares that sum to one: b_1, (1 − b_1) b_2, ..., and the rest for the last part.

        Nested like this, each parameter may take any value in [0, 1] whatever the others are.
        """
        shares, rest = [], sympy.S.One
        for k, (name, part) in enumerate(zip(names, parts[:-1], strict=False)):
            others = f" other than {', '.join(parts[:k])}" if k else ""
            b = self.new(name, SHARE, f"share of {part} in {whole}{others}")
            shares.append(rest * b)
            rest *= 1 - b
        return [*shares, rest]


def sides(structure: Structure, i: int) -> tuple[list[Term], list[Term]]:
    """The gains and the losses of variable i. A steady state needs both."""
    gains, losses = (
        [term for term in structure.terms if (term.variable, term.sign) == (i, sign)]
        for sign in (1, -1)
    )
    if not ((gains and losses) or any(item.variable == i for item in structure.dependences)):
        raise InputError(
            f"{structure.variables[i]} is a running total, on which no rate depends, so it has no "
            "steady value: leave its equation out, or give it the gain or loss term that it lacks."
        )
    if not gains or not losses:
        raise InputError(
            f"The variable {structure.variables[i]} has no {'loss' if gains else 'gain'} term, so "
            "nothing balances it: add one, and write gains and losses as separate top-level terms."
        )
    return gains, losses


def turnover(structure: Structure, registry: Registry) -> tuple[list[Expr], list[Expr]]:
    """α_i for each variable, and each term's share of it, so that β_ip = α_i × share.

    Gains branch by `rho_x` and losses by `beta_x`. With three or more, the process is added to the
    name: `beta_x_d`, `beta_x_f`.
    """
    rates = [
        registry.new(f"alpha_{registry.letter(X)}", TURNOVER, f"turnover rate of {X}")
        for X in structure.variables
    ]
    shares: dict[Term, Expr] = {}
    for i, X in enumerate(structure.variables):
        kinds = zip(sides(structure, i), ("rho", "beta"), ("gains", "losses"), strict=True)
        for terms, letter, side in kinds:
            stem = f"{letter}_{registry.letter(X)}"
            parts = [structure.processes[term.process] for term in terms]
            names = [stem] if len(terms) == 2 else [f"{stem}_{part.lower()}" for part in parts]
            shares |= zip(terms, registry.shares(names, parts, f"the {side} of {X}"), strict=True)
    return rates, [shares[term] for term in structure.terms]
