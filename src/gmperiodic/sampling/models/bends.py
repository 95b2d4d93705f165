"""Bent power laws, which extend an elasticity at the steady state to a whole function.

With the elasticity e at v = 1, within the limits [lo, hi], w = (e − lo) / (hi − lo) and the bend k:

    factor      v^lo (1 − w + w v^k)^((hi − lo) / k)
    elasticity  lo + (hi − lo) w v^k / (1 − w + w v^k)
"""

from typing import NamedTuple

import numpy as np
import sympy

from gmperiodic.errors import InputError, nearest_name, unknown_name
from gmperiodic.generalized.steady.parameters import BEND, LIMITS, SHAPING
from gmperiodic.models.formulas.arithmetic import power, substitute
from gmperiodic.models.formulas.builtin_functions import Expr, call
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.formulas.parser import names_in, parse
from gmperiodic.models.formulas.tokens import Entry
from gmperiodic.models.values import Range, in_order, show_value
from gmperiodic.models.writing import as_number
from gmperiodic.sampling.models.blueprint import Blueprint
from gmperiodic.sampling.models.roles import bend_meaning
from gmperiodic.sampling.random_streams import uniforms

DEFAULT_BEND = (-2.0, 2.0)
_PLAIN = 0.1  # From a bend of this size on, the formula as it stands loses less than a digit.


class Law(NamedTuple):
    """A bent power law, or with a `bend` of 0 a plain one."""

    at_one: Expr
    bend: Expr = sympy.S.Zero
    limits: Range = (0.0, 1.0)

    def factor(self, v: Expr) -> Expr:
        """The function of v."""
        if self.bend == 0:
            return power(v, self.at_one)
        (low, width, w), k = self._terms(), self.bend
        if k.is_number and abs(k) >= _PLAIN:
            return v**low * sympy.Pow(1 - w + w * v**k, width / k)
        return v**low * call(
            "exp", width / k * call("log1p", w * call("expm1", k * call("log", v)))
        )

    def elasticity(self, v: Expr) -> Expr:
        """Its elasticity at v."""
        low, width, w = self._terms()
        return low + width * w / (w + (1 - w) * v**-self.bend)

    def _terms(self) -> tuple[Expr, Expr, Expr]:
        low, width = as_number(self.limits[0]), as_number(self.limits[1] - self.limits[0])
        return low, width, (self.at_one - low) / width


class Bends:
    """The `laws` of a blueprint's elasticities, and the `values` of all parameters."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._blueprint, self._shaping = blueprint, blueprint.shaping
        # Elasticities that are tied to one name share its limits and its bend.
        tied: dict[Expr, Expr] = {e: blueprint.ties.get(e, e) for e in blueprint.elasticities}
        owners = {e: (value if value.is_Symbol else e).name for e, value in tied.items()}
        self._require_owners(owners)
        limits = {owners[e]: found for e in tied if (found := self._limits(owners[e]))}
        given = {BEND + owner: DEFAULT_BEND for owner in limits} | self._shaping
        given = {name: value for name, value in given.items() if not name.startswith(LIMITS)}
        self.values = blueprint.values | {k: v for k, v in given.items() if not isinstance(v, str)}
        self.fixed = {
            sympy.Symbol(k): as_number(v) for k, v in self.values.items() if isinstance(v, float)
        }
        self.meanings = {BEND + e: bend_meaning(e, blueprint.meanings.get(e)) for e in limits}
        bends = self._written_out({k: v for k, v in given.items() if isinstance(v, str)})
        self.laws = {}
        for e, owner in owners.items():
            law = Law(substitute(tied[e], self.fixed))
            if owner in limits:
                bend = substitute(bends.get(BEND + owner, sympy.Symbol(BEND + owner)), self.fixed)
                law = Law(law.at_one, bend, limits[owner])
                self._require_within(owner, law)
            elif BEND + owner in self._shaping:
                raise InputError(
                    f"{owner} has no range, so it is a power law and {BEND}{owner} has nothing to "
                    f"bend: give it a range, or limits as in {LIMITS}{owner} = [0, 1]."
                )
            self.laws[e] = law

    def _require_owners(self, owners: dict[Expr, str]) -> None:
        for name in (name for name in self._shaping if name.startswith(SHAPING)):
            prefix = BEND if name.startswith(BEND) else LIMITS
            target = name.removeprefix(prefix)
            if target in owners.values():
                continue
            if shared := owners.get(sympy.Symbol(target)):
                raise InputError(
                    f"{target} is tied to {shared}, and shares its shape: set {prefix}{shared}."
                )
            choices = list(dict.fromkeys(owners.values()))
            near = nearest_name(target, choices)
            fix = (
                f"did you mean {prefix}{near}?" if near else f"the model has {', '.join(choices)}."
            )
            raise InputError(f"{name} belongs to no elasticity of an undefined function: {fix}")

    def _limits(self, owner: str) -> Range | None:
        given = self._shaping.get(LIMITS + owner)
        if given is not None and not isinstance(given, tuple):
            raise InputError(
                f"{LIMITS}{owner} is {show_value(given)}: give a range, as in [0, 1] or 0:1."
            )
        found = given or self._blueprint.values.get(owner)
        return found if isinstance(found, tuple) else None

    def _written_out(self, ties: dict[str, str]) -> dict[str, Expr]:
        """The tied bends in terms of untied parameters."""
        done: dict[Expr, Expr] = dict(self._blueprint.ties)
        entries = [Entry("parameters", name) for name in ties]
        for entry in in_order({entry: names_in(ties[entry.name], entry) for entry in entries}):
            value = substitute(parse(ties[entry.name], entry, None).value, done)
            for name in sorted({symbol.name for symbol in value.free_symbols} - self.values.keys()):
                raise InputError(f"In {entry.name}: {unknown_name('parameter', name, self.values)}")
            done[sympy.Symbol(entry.name)] = value
        return {name: done[sympy.Symbol(name)] for name in ties}

    def _require_within(self, owner: str, law: Law) -> None:
        symbols = sorted(law.at_one.free_symbols, key=str)
        low, high = np.array([self.values[symbol.name] for symbol in symbols]).reshape(-1, 2).T
        draws = low + (high - low) * np.clip(4 * uniforms(0, 0, 512, len(symbols)) - 1.5, 0, 1)
        found = Evaluator.of([law.at_one], (1,), symbols)(list(draws.T), (len(draws),))
        reached = float(found.min()), float(found.max())
        if reached[0] < law.limits[0] - 1e-12 or reached[1] > law.limits[1] + 1e-12:
            shown = show_value(reached if reached[0] < reached[1] else reached[0])
            raise InputError(
                f"{LIMITS}{owner} = {show_value(law.limits)} excludes part of {owner} = {shown}: "
                "widen the limits, or narrow the range."
            )
