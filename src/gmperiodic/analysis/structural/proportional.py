"""Replacing processes by proportional ones that keep a steady state and its fluxes.

A process F becomes k Π X_j, over the variables that it depends on, with k = F(X*) / Π X*_j.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.equilibria.states import SteadyState
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.inputs.text import plain_signs
from gmperiodic.models.model import Model, source_of
from gmperiodic.models.periodicity import HORIZON

Terms = str | Iterable[str] | Mapping[str, Iterable[str]] | None

# For each chosen process, the variables (n,) that it is to be proportional to.
Choice = dict[int, Bools]


def make_proportional(steady_state: SteadyState, terms: Terms = None) -> Model:
    """The model with these terms made proportional, and with the same steady state and fluxes.

    Parameters
    ----------
    steady_state : SteadyState
        The state to keep, with its model.
    terms : str, iterable of str or mapping, optional
        Each as it is written, "g*Z*A/(A + a)", or by its process's name; by default all. A mapping
        from terms to variables makes each proportional to those alone.

    Returns
    -------
    Model
        A specific model that starts at that state.

    Raises
    ------
    InputError
        If a term is unknown, or does not vanish in step with an absent variable.
    """
    if not isinstance(steady_state, SteadyState):
        raise InputError("This needs a SteadyState: get one from find_steady_state.")
    model = steady_state.model
    description, source = model.to_dict(), source_of(model)
    choice = choose(model, terms)
    columns = [{i: process.term(i) for i in process.effects} for process in source.processes]
    for p, k in coefficients(model, steady_state.state, choice).items():
        if np.isnan(k):
            raise InputError(why_not_proportional(model, p))
        product = sympy.Mul(*np.array(source.variables)[choice[p]])
        columns[p] = {
            i: sympy.Float(model.stoichiometry[i, p] * k, 17) * product for i in columns[p]
        }
    sides = [[column[i] for column in columns if i in column] for i in range(len(model.variables))]
    used = {symbol.name for side in sides for term in side for symbol in term.free_symbols}
    return Model(
        {
            name: " + ".join(map(str, side)).replace("+ -", "- ") or "0"
            for name, side in zip(model.variables, sides, strict=True)
        },
        {name: value for name, value in description["parameters"].items() if name in used},
        start=steady_state.point,
        diffusion=model.diffusion,
        name=f"{model.name} (proportional)",
    )


def choose(model: Model, terms: Terms) -> Choice:
    """The processes that `terms` names, with their variables."""
    given: Any = model.processes if terms is None else [terms] if isinstance(terms, str) else terms
    if not isinstance(given, Iterable) or not (wanted := list(given)):
        raise InputError(f"No terms are chosen: list some of {', '.join(model.process_terms)}.")
    choice = {}
    for term in wanted:
        p = _process(model, term)
        if isinstance(given, Mapping):
            variables = [given[term]] if isinstance(given[term], str) else list(given[term])
        else:
            dependences = model.structure.dependences
            variables = [model.variables[one.variable] for one in dependences if one.process == p]
        for name in set(variables) - set(model.variables):
            raise unknown_name("variable", name, model.variables)
        choice[p] = np.array([name in variables for name in model.variables])
    return choice


def _process(model: Model, term: object) -> int:
    def bare(text: object) -> str:
        return "".join(plain_signs(str(text)).split()).replace("**", "^").lstrip("+-")

    for names in (model.processes, model.process_terms):
        if bare(term) in (known := [bare(name) for name in names]):
            return known.index(bare(term))
    raise unknown_name("term", term, model.process_terms + model.processes)


def coefficients(model: Model, state: Floats, choice: Choice) -> dict[int, float]:
    """k for each process: a limit where a variable is zero, and NaN if there is none."""
    near = np.where(state[:, None] == 0, [1e-50, 1e-40], state[:, None])
    rates = model.rates(near, HORIZON)
    ratios = {p: rates[p] / near[variables].prod(axis=0) for p, variables in choice.items()}
    return {
        p: float(nearer) if abs(nearer) <= (1 + 1e-6) * abs(farther) else np.nan
        for p, (nearer, farther) in ratios.items()
    }


def proportional_gradients(model: Model, state: Floats, choice: Choice) -> Floats:
    """∂F_p/∂X_j (P, n) at the steady state, with the chosen processes proportional."""
    with np.errstate(all="ignore"):
        gradients = np.array(model.rate_gradients(state, HORIZON))
    for p, k in coefficients(model, state, choice).items():
        others = choice[p] & ~np.eye(len(state), dtype=bool)
        gradients[p] = k * choice[p] * np.where(others, state, 1.0).prod(axis=1)
    return gradients


def why_not_proportional(model: Model, process: int) -> str:
    """The message for a process whose coefficient is NaN."""
    return (
        f"{model.process_terms[process]} cannot be proportional to a variable that is zero, as it "
        "does not vanish in step with it: map the term to the other variables."
    )
