"""A generalized model or a food web, reduced to what extends it to a family of specific models."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sympy

from gmperiodic.generalized.steady.derivation import derive
from gmperiodic.generalized.steady.jacobian import GeneralizedJacobian, assumptions
from gmperiodic.generalized.steady.parameters import ELASTICITY, SHAPING
from gmperiodic.generalized.webs.jacobian import shares
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import Expr, call, calls_in
from gmperiodic.models.model import Model
from gmperiodic.models.values import Value
from gmperiodic.models.writing import as_number
from gmperiodic.sampling.models.roles import in_roles
from gmperiodic.sampling.steady.sampler import checked_ranges
from gmperiodic.sampling.webs.ensemble import WebEnsemble, one_web_of

_WEB_MEANINGS = {
    "alpha": "turnover rate of {}",
    "rho": "share of predation in the gains of {}",
    "sigma": "share of predation in the losses of {}",
    "s_x": "elasticity of the production of {}",
    "g_x": "elasticity of predation by {} to its prey",
    "g_y": "elasticity of predation by {} to its own density",
    "m_y": "elasticity of the mortality of {}",
    "c": "switching exponent of {}",
}


class Flux(NamedTuple):
    """One term of an equation: its scale function is `name`, and is `rate` at the steady state."""

    name: str
    variable: int
    sign: int
    rate: Expr
    form: Expr


@dataclass(frozen=True)
class Blueprint:
    """`X_i' = X_i* Σ sign × rate × form`, where each form is 1 at the steady state `levels`.

    Forms hold the symbols of `parts`, and those hold `_factor(e, v)`: any function of v that has
    the elasticity e at v = 1. `ties` gives an e in terms of the parameters in `values`.
    """

    name: str
    variables: tuple[str, ...]
    levels: list[Expr]
    fluxes: list[Flux]
    parts: dict[Expr, Expr]
    ties: dict[Expr, Expr]
    values: dict[str, Value]
    shaping: dict[str, Value]
    meanings: dict[str, str]
    notes: list[str]

    @property
    def elasticities(self) -> list[Expr]:
        """Each e, in order."""
        found = (sorted(calls_in(form), key=str) for form in self.parts.values())
        return list(
            dict.fromkeys(c.args[0] for calls in found for c in calls if c.name == "_factor")
        )


def of_model(model: Model) -> Blueprint:
    """With the parameters of `steady`, and after its checks."""
    jacobian, derived = GeneralizedJacobian(model), derive(model)
    assert derived.chain is not None
    variables = list(map(sympy.Symbol, model.variables))
    levels = [substitute(derived.chain.levels.get(X, sympy.S.One), derived.ties) for X in variables]
    relative = {call("_relative", X): X / level for X, level in zip(variables, levels, strict=True)}
    untied = {
        name: tie
        for name, tie in derived.ties.items()
        if derived.registry.kinds.get(name.name) is not ELASTICITY
    }

    def written(form: Expr) -> Expr:
        return substitute(substitute(form, relative), untied)

    fluxes = [
        Flux(
            term.name,
            term.variable,
            term.sign,
            derived.rates[term.variable] * share,
            written(derived.chain.forms[term.process]),
        )
        for term, share in zip(model.structure.terms, derived.shares, strict=True)
    ]
    known = in_roles(model, derived.registry.meanings)
    meanings = dict(known)
    for name in jacobian.parameters:
        sharing = [
            tied.name for tied, tie in derived.ties.items() if tie.has_free(sympy.Symbol(name))
        ]
        if name not in meanings:
            meanings[name] = _meaning_by_ties(name, sharing, derived.ties, known)
    return Blueprint(
        model.name,
        model.variables,
        levels,
        fluxes,
        {name: written(form) for name, form in derived.chain.parts.items()},
        derived.ties,
        {**jacobian.fixed, **checked_ranges(jacobian)},
        derived.shaping,
        meanings,
        assumptions(jacobian),
    )


def _meaning_by_ties(
    name: str, tied: list[str], ties: dict[Expr, Expr], meanings: dict[str, str]
) -> str:
    """A parameter of the user's own means what it is tied to."""
    equal = [
        one for one in tied if ties[sympy.Symbol(one)] == sympy.Symbol(name) and one in meanings
    ]
    others = [one for one in tied if one not in equal[:1]]
    entered = " and ".join(f"the {meanings[one]}" if one in meanings else one for one in others)
    entered = entered if len(others) <= 2 else ", ".join(others)
    if not equal:
        return f"enters {entered}" if tied else "parameter of a term that is written out"
    return meanings[equal[0]] + (f", which also enters {entered}" if others else "")


def of_web(ensemble: WebEnsemble) -> Blueprint:
    """The equations of Gross et al. (2006). A predator's intake depends on its total prey."""
    web, fixed, drawn, shaping = one_web_of(ensemble)
    labels = _as_labels(web.names)
    names = tuple(one if one[:1].isalpha() and one != "r" else f"X{one}" for one in labels)
    X, diet, toll = list(map(sympy.Symbol, names)), shares(web.links, -1), shares(web.links, -2)
    values: dict[str, Value] = {}
    meanings = {"r": "ratio of turnover rates from one level to the next"}

    def parameter(kind: str, i: int, prey: int = 0) -> Expr:
        name = kind if kind == "r" else f"{kind}_{labels[i]}"
        species = f"species {web.names[i]}" if web.names[i].isdigit() else web.names[i]
        meanings.setdefault(name, _WEB_MEANINGS.get(kind, "").format(species))
        number = float(np.broadcast_to(fixed[kind], web.links.shape)[i, prey])
        if (kind, i) not in drawn and kind in ("alpha", "r", "rho", "sigma", "c"):
            return as_number(number)
        values[name] = drawn.get((kind, i), number)
        return sympy.Symbol(name)

    def named(letter: str, i: int, form: Expr) -> Expr:
        parts[name := sympy.Dummy(f"{letter}_{labels[i]}")] = form
        return name

    parts: dict[Expr, Expr] = {}
    fluxes, meals = [], {}
    for i in np.flatnonzero(web.links.any(axis=1)).tolist():
        prey = {j: X[j] ** parameter("c", i, j) for j in np.flatnonzero(web.links[i]).tolist()}
        total = named("T", i, sympy.Add(*(as_number(diet[i, j]) * one for j, one in prey.items())))
        intake = named(
            "G",
            i,
            call("_factor", parameter("g_x", i), total)
            * call("_factor", parameter("g_y", i), X[i]),
        )
        meals[i] = (
            intake,
            {j: intake if len(prey) == 1 else one / total * intake for j, one in prey.items()},
        )
    for i, name in enumerate(names):
        alpha = parameter("alpha", i) * parameter("r", 0) ** as_number(round(web.levels[i] - 1, 12))
        rho = parameter("rho", i) if i in meals else sympy.S.Zero
        sigma = parameter("sigma", i) if web.links[:, i].any() else sympy.S.Zero
        for letter, kind, sign, share in (("S", "s_x", 1, 1 - rho), ("M", "m_y", -1, 1 - sigma)):
            if share != 0:
                form = named(letter, i, call("_factor", parameter(kind, i), X[i]))
                fluxes.append(Flux(f"beta_{name}_{letter}", i, sign, alpha * share, form))
        fluxes += [Flux(f"beta_{name}_G", i, 1, alpha * rho, meals[i][0])] if rho != 0 else []
        for m in np.flatnonzero(web.links[:, i]).tolist() if sigma != 0 else ():
            rate = alpha * sigma * as_number(toll[m, i])
            fluxes.append(Flux(f"beta_{name}_L_{names[m]}", i, -1, rate, meals[m][1][i]))
    shaping = _for_each_species(shaping, dict(zip(web.names, labels, strict=True)), values)
    levels = [sympy.S.One] * len(names)
    return Blueprint("food web", names, levels, fluxes, parts, {}, values, shaping, meanings, [])


def _as_labels(species: tuple[str, ...]) -> tuple[str, ...]:
    """What a name in an equation can hold: "red fox" is `red_fox`."""
    names: list[str] = []
    for one in species:
        name = re.sub(r"\W+", "_", one).strip("_")[:60]
        while name in names or f"X{name}" in species or not name:
            name += "_1"
        names.append(name)
    return tuple(names)


def _for_each_species(
    shaping: dict[str, Value], names: dict[str, str], values: dict[str, Value]
) -> dict[str, Value]:
    """`bend_g_x` holds for every species that has no `bend_g_x_fox` of its own."""
    each: dict[str, Value] = {}
    for key, value in sorted(shaping.items(), key=lambda item: len(item[0])):
        prefix = next(one for one in SHAPING if key.startswith(one))
        kind, species = key[len(prefix) :][:3], key[len(prefix) + 4 :]
        chosen = [f"{kind}_{name}" for one, name in names.items() if species in ("", one, name)]
        shaped = [
            one
            for one in chosen
            if isinstance(values.get(one), tuple) or (one in values and f"limits_{kind}" in shaping)
        ]
        each |= dict.fromkeys(
            [prefix + one for one in shaped or (chosen if species else [])] or [key], value
        )
    return each
