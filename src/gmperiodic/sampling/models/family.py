"""A family of specific models: one set of equations, and ranges to draw its parameters from."""

from dataclasses import dataclass

import numpy as np
import sympy

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.equilibria.states import search_steady_states
from gmperiodic.dynamics.search.near_hopf import scaled_round
from gmperiodic.dynamics.system.derived import Varied
from gmperiodic.dynamics.system.reduction import long_run_system
from gmperiodic.dynamics.system.running_totals import running_totals
from gmperiodic.dynamics.system.seasons import remarks_on_time
from gmperiodic.dynamics.system.system import System
from gmperiodic.errors import InputError
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import FUNCTIONS, Expr, calls_in
from gmperiodic.models.formulas.calculus import elasticity, per_capita
from gmperiodic.models.formulas.evaluator import Evaluator
from gmperiodic.models.model import Model, given_values, require_unforced, source_of
from gmperiodic.models.values import Range
from gmperiodic.models.writing import formula_text
from gmperiodic.sampling.models.bends import Bends
from gmperiodic.sampling.models.blueprint import Blueprint, Flux, of_model, of_web
from gmperiodic.sampling.webs.ensemble import WebEnsemble


@dataclass(frozen=True, eq=False)
class Family:
    """The model of `system` stands for all, with its first parameters in the middle of `ranges`.

    `guesses` gives states (m, n, ...) from which to seek a member's steady state. `averaged` holds
    the scale functions, `varying` the elasticities that vary, and `constants` C1 and C2, each as a
    function of the variables and the parameters.
    """

    system: System
    ranges: dict[str, Range]
    guesses: Evaluator
    averaged: dict[str, Expr]
    varying: dict[str, Expr]
    constants: dict[str, Expr]
    meanings: dict[str, str]
    notes: list[str]


def family_of(source: Model | WebEnsemble) -> Family:
    """The family that a generalized model, a food web or a specific model with ranges describes."""
    blueprint = None
    if isinstance(source, WebEnsemble) or source.is_generalized:
        blueprint = of_web(source) if isinstance(source, WebEnsemble) else of_model(source)
    named = blueprint or source
    assert not isinstance(named, WebEnsemble)
    _require_two(named.name, named.variables)
    return _bent(named) if isinstance(named, Blueprint) else _specific(named)


def _require_two(name: str, variables: tuple[str, ...]) -> None:
    if len(variables) < 2:
        raise InputError(
            f"{name} has one variable, and so cannot cycle: add a second, or use 'steady'."
        )


def _bent(blueprint: Blueprint) -> Family:
    bends, variables = Bends(blueprint), list(map(sympy.Symbol, blueprint.variables))
    constants = bends.fixed | {e: law.at_one for e, law in bends.laws.items()}
    names, varying, definitions = _names(blueprint, bends), {}, {}
    whole: dict[Expr, Expr] = {}  # The definitions written out.

    def written(form: Expr) -> Expr:
        factors = {}
        for one in sorted((c for c in calls_in(form) if c.name == "_factor"), key=str):
            law, v = bends.laws[one.args[0]], written(one.args[1])
            factors[one] = law.factor(v)
            if law.bend != 0:
                varying[one.args[0].name] = law.elasticity(v)
        return substitute(form, constants | names | factors)

    for name, form in blueprint.parts.items():
        definitions[names[name]] = written(form)
        whole[names[name]] = substitute(definitions[names[name]], whole)
    levels = [substitute(level, constants) for level in blueprint.levels]
    fluxes = [
        one._replace(rate=written(one.rate) * levels[one.variable], form=written(one.form))
        for one in blueprint.fluxes
    ]
    fluxes = [one for one in fluxes if one.rate != 0]
    needed = set().union(*(one.rate.free_symbols | one.form.free_symbols for one in fluxes))
    for name in reversed(definitions):
        needed |= definitions[name].free_symbols if name in needed else set()
    ranges = {
        k: v for k, v in bends.values.items() if isinstance(v, tuple) and sympy.Symbol(k) in needed
    }
    model = Model(
        {
            X.name: _equation([one for one in fluxes if one.variable == i])
            for i, X in enumerate(variables)
        },
        {name: sum(ends) / 2 or ends[1] / 2 for name, ends in ranges.items()},
        definitions={
            name.name: formula_text(f) for name, f in definitions.items() if name in needed
        },
        name=blueprint.name,
    )
    n = len(variables)
    terms = [one._replace(form=substitute(one.form, whole)) for one in fluxes]
    return Family(
        System(model, np.arange(n), np.ones(n, dtype=bool), np.ones(n)),
        ranges,
        Evaluator.of(levels, (1, n), list(map(sympy.Symbol, ranges))),
        {one.name: per_capita(one.rate * one.form, variables[one.variable]) for one in terms},
        {
            k: substitute(f, whole)
            for k, f in varying.items()
            if f.free_symbols <= needed | {*variables}
        },
        _constants(terms, variables, model),
        {name: (blueprint.meanings | bends.meanings).get(name, "enters a bend") for name in ranges},
        blueprint.notes,
    )


def _names(blueprint: Blueprint, bends: Bends) -> dict[Expr, Expr]:
    """A name for each part. M(Y) and M(Z) become M_Y and M_Z."""
    taken = {*blueprint.variables, *bends.values, *FUNCTIONS}
    stems, names = [part.name for part in blueprint.parts], {}
    for part, form in blueprint.parts.items():
        name = part.name
        if stems.count(name) > 1:
            name += (
                "_"
                + min(c.args[0].name for c in calls_in(form) if c.name == "_factor")
                .partition("_")[2]
                .upper()
            )
        while name in taken:
            name += "_"
        taken.add(name)
        names[part] = sympy.Symbol(name)
    return names


def _equation(fluxes: list[Flux]) -> str:
    """Each flux as a top-level term, so that it is a process of its own."""
    terms = []
    for one in fluxes:
        factors = [
            f"({formula_text(f)})" if f.is_Add else formula_text(f)
            for f in (one.rate, one.form)
            if f != 1
        ]
        terms.append(f"{'+' if one.sign > 0 else '-'} {'*'.join(factors) or 1}")
    return " ".join(terms).removeprefix("+ ") or "0"


def _constants(fluxes: list[Flux], variables: list[Expr], model: Model) -> dict[str, Expr]:
    """What the prey's own processes add to the trace, and what predation takes from it."""
    prey = model.structure.prey
    if prey is None:
        return {}
    X, sums = variables[prey], {"C1": sympy.S.Zero, "C2": sympy.S.Zero}
    for one in (one for one in fluxes if one.variable == prey):
        part = one.sign * per_capita(one.rate * one.form, X) * (elasticity(one.form, X) - 1)
        if one.form.has_free(variables[1 - prey]):
            sums["C2"] -= part
        else:
            sums["C1"] += part
    return sums


def _specific(model: Model) -> Family:
    ranges = {k: v for k, v in given_values(model).items() if isinstance(v, tuple)}
    if not ranges:
        require_unforced(long_run_system(model, ()).model, "sampling to start from")
        raise InputError(
            f"{model.name} has no range to draw from: give one, as in --set "
            f"{next(iter(model.parameters), 'K')}=1:10, or find its own cycles with 'cycles'."
        )
    for name in {*model.to_dict()["nonnegative"]} & {k for k, v in ranges.items() if v[0] < 0}:
        raise InputError(f"The range of {name} begins below zero: give one of positive numbers.")
    middle = model.with_parameters(
        {name: sum(ends) / 2 or ends[1] / 2 for name, ends in ranges.items()}
    )
    # The drawn parameters come first in a system's data.
    values = middle.to_dict()
    values["parameters"] = dict.fromkeys(ranges) | values["parameters"]
    middle = long_run_system(
        Model(**values), [Varied(name, *ends) for name, ends in ranges.items()]
    ).model
    require_unforced(middle, "sampling to start from")
    aside = [f"The running total {name} is set aside." for name in running_totals(middle)]
    _require_two(middle.name, middle.variables)
    n, variables = len(middle.variables), list(source_of(middle).variables)
    states = [one.state for one in search_steady_states(middle, 1)[0] if one.is_interior][:1]
    start = np.ones(n) if middle.start is None else middle.state(middle.start)
    states.append(np.where(middle.positive & (start <= 0), 1.0, start))
    system = scaled_round(System.of(middle), states[0])
    guesses = np.concatenate([states, states[0] * np.exp([[-2.0], [2.0]])])
    fluxes, varying = _processes(middle, variables) if system.all_logged else ([], {})
    return Family(
        system,
        ranges,
        Evaluator.of(_floats(guesses), guesses.shape, list(map(sympy.Symbol, ranges))),
        {one.name: per_capita(one.rate * one.form, variables[one.variable]) for one in fluxes},
        varying,
        _constants(fluxes, variables, middle) if fluxes else {},
        dict.fromkeys(ranges, ""),
        [*aside, *remarks_on_time(middle)],
    )


def _floats(values: Floats) -> list[Expr]:
    return [sympy.Float(value, 17) for value in values.ravel().tolist()]


def _processes(model: Model, variables: list[Expr]) -> tuple[list[Flux], dict[str, Expr]]:
    """The terms of a specific model, and its elasticities that vary."""
    processes, structure = source_of(model).processes, model.structure
    fluxes = []
    for term in structure.terms:
        process = processes[term.process]
        rate = term.sign * process.effects[term.variable] * process.constant
        fluxes.append(Flux(term.name, term.variable, term.sign, rate, process.form))
    found = {
        item.name: elasticity(processes[item.process].form, variables[item.variable])
        for item in structure.dependences
    }
    return fluxes, {name: f for name, f in found.items() if f.has_free(*variables)}
