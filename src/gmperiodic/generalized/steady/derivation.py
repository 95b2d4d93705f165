"""From a model's structure to its scale parameters and elasticities, with its ties written in."""

from dataclasses import dataclass
from typing import NamedTuple

import sympy

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.generalized.steady.elasticities import Elasticities
from gmperiodic.generalized.steady.parameters import ELASTICITY, SHAPING, Registry, turnover
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, Expr, calls_in
from gmperiodic.models.model import Model, given_values, require_unforced, source_of, symbolic_of
from gmperiodic.models.values import Range, Value


class Limit(NamedTuple):
    """`value` must lie within `bounds`. `what` starts a message."""

    what: str
    value: Expr
    bounds: Range


@dataclass(frozen=True)
class Derivation:
    """β_ip = rates[i] × shares[term], and e_pj, as expressions in the untied `parameters`."""

    rates: list[Expr]
    shares: list[Expr]
    elasticities: list[Expr]
    limits: list[Limit]
    parameters: tuple[str, ...]
    given: dict[str, Value]  # What the model says of the parameters, and of the tied ones.
    absorbed: tuple[str, ...]  # Constant factors, which only set the turnover and the shares.
    registry: Registry
    ties: dict[Expr, Expr]
    chain: Elasticities | None  # Holds the forms of a generalized model's processes.
    shaping: dict[str, Value]  # Bends, limits, and what only they need: no part of the Jacobian.


def derive(model: Model) -> Derivation:
    """For a specific model, each process counts as an undefined function of its variables."""
    require_unforced(model, "a generalized analysis")
    structure = model.structure
    registry = Registry([*model.variables, *model.definitions])
    rates, shares = turnover(structure, registry)
    chain, shaping = None, {}
    if model.is_generalized:
        chain = Elasticities(model, registry)
        elasticities, positive = chain.derive(), chain.positive
        shaping = _shaping(model, registry)
        given = {name: v for name, v in given_values(model).items() if name not in shaping}
        ties = _ties(model, registry, given)
    else:
        elasticities, positive, given, ties = _free_elasticities(model, registry), {}, {}, {}

    def tied(expressions: list[Expr]) -> list[Expr]:
        return [substitute(expression, ties) for expression in expressions]

    generated = tied([sympy.Symbol(name) for name in registry.kinds])
    limits = [
        Limit(f"The {kind.noun} {_with_tie(name, given)}", value, kind.limits)
        for (name, kind), value in zip(registry.kinds.items(), generated, strict=True)
        if kind is not ELASTICITY
    ]
    limits += [
        Limit(f"At the steady state, {text}", substitute(value, ties), (0.0, float("inf")))
        for text, value in positive.items()
    ]
    entering = [*generated, *tied(elasticities), *(limit.value for limit in limits)]
    used = {symbol.name for expression in entering for symbol in expression.free_symbols}
    names = tuple(name for name in dict.fromkeys([*given, *registry.kinds]) if name in used)
    absorbed = tuple(n for n, v in given.items() if n not in used and not isinstance(v, str))
    return Derivation(
        tied(rates),
        tied(shares),
        tied(elasticities),
        limits,
        names,
        given,
        absorbed,
        registry,
        ties,
        chain,
        shaping,
    )


def _with_tie(name: str, given: dict[str, Value]) -> str:
    return f"{name} = {given[name]}" if isinstance(given.get(name), str) else name


def _free_elasticities(model: Model, registry: Registry) -> list[Expr]:
    terms = model.process_terms
    return [
        registry.new(
            item.name,
            ELASTICITY,
            f"elasticity of {terms[item.process]} to {model.variables[item.variable]}",
        )
        for item in model.structure.dependences
    ]


def _shaping(model: Model, registry: Registry) -> dict[str, Value]:
    """The parameters that shape a function away from the steady state."""
    source, given = source_of(model), given_values(model)

    def needed_by(names: set[str]) -> set[str]:
        ties = (source.defined[name].names for name in names if isinstance(given.get(name), str))
        return names.union(*ties)

    needed = needed_by({*source.used, *registry.kinds})
    shaping = needed_by({name for name in given.keys() - needed if name.startswith(SHAPING)})
    return {name: value for name, value in given.items() if name in shaping - needed}


def _ties(model: Model, registry: Registry, given: dict[str, Value]) -> dict[Expr, Expr]:
    """The tied parameters in terms of the others, after checking every name that was given."""
    source = source_of(model)
    for name in registry.kinds.keys() & (source.written | set(model.definitions)):
        raise InputError(
            f"The equations use {name}, which is also the name of the {registry.meanings[name]}: "
            "rename it in the equations."
        )
    ties = {name: source.defined[name] for name, value in given.items() if isinstance(value, str)}
    live = {
        name: tie for name, tie in ties.items() if name in registry.kinds or name in source.used
    }
    needed = source.used.union(*(tie.names for tie in live.values()), registry.kinds)
    for name in given:
        if name not in needed:
            choices = dict.fromkeys([*registry.kinds, *sorted(given.keys() & needed)])
            raise unknown_name("or unused parameter", name, choices)
    for name, tie in ties.items():
        lacking = tie.names - {*given, *registry.kinds, *model.definitions}
        lacking -= symbolic_of(model).functions.keys()
        lacking |= {c.name for c in calls_in(tie.value)} - FUNCTIONS.keys()
        if lacking:
            raise InputError(
                f"The parameter {name} is tied to {min(lacking)}, which is not defined: correct "
                "the name, or give it a value or a range."
            )
    return {sympy.Symbol(name): tie.value for name, tie in ties.items()}
