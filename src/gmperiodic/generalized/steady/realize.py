"""Between specific models and generalized parameters, in both directions."""

import numpy as np

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError, require_positive
from gmperiodic.generalized.steady.parameters import sides
from gmperiodic.models.model import Model, require_specific, require_unforced
from gmperiodic.models.structure import Structure

_IMBALANCE = 1e-6  # The relative gap between gains and losses up to which a state is steady.


def measure(model: Model, state: Floats) -> list[float]:
    """The turnover rates, nested shares and elasticities, in the order of their derivation."""
    require_specific(model)
    require_unforced(model, "its generalized parameters")
    structure = model.structure
    for name, value in zip(model.variables, state, strict=True):
        require_positive(f"At this steady state, {name}", value)
    scales = dict(zip(structure.terms, model.scales(state).tolist(), strict=True))
    for term, scale in scales.items():
        if not 0 < scale < np.inf:
            raise InputError(
                f"The term {model.process_terms[term.process]} is not positive at this state: "
                "write its gain and its loss as separate terms."
            )
    rates, shares = [], []
    for i, name in enumerate(model.variables):
        gains, losses = ([scales[term] for term in side] for side in sides(structure, i))
        if abs(sum(gains) - sum(losses)) > _IMBALANCE * sum(gains):
            raise InputError(
                f"This state is not steady, as {name} gains {sum(gains):.7g} and loses "
                f"{sum(losses):.7g} per capita: get one from find_steady_state."
            )
        rates.append(sum(gains))
        shares += [
            side[k] / sum(side[k:]) for side in (gains, losses) for k in range(len(side) - 1)
        ]
    return [*rates, *shares, *model.elasticities(state).tolist()]


def power_law_model(
    structure: Structure, scales: Floats, elasticities: Floats, state: Floats, name: str
) -> Model:
    """`X_i' = X_i* Σ_p σ_ip β_ip Π_j (X_j/X_j*)^e_pj`, with β and e as its parameters.

    It proves that any generalized parameters are those of some specific model (Proposition 4.1 of
    Kuehn & Gross 2011).
    """
    variables = structure.variables
    levels = [
        require_positive(f"The steady state of {X}", x)
        for X, x in zip(variables, state, strict=True)
    ]
    relative = [X if x == 1 else f"({X}/{x!r})" for X, x in zip(variables, levels, strict=True)]
    names = _apart_from(variables, [*structure.processes, *structure.names])
    processes, parameters = names[: len(structure.processes)], names[len(structure.processes) :]
    exponents = list(zip(structure.dependences, parameters[len(scales) :], strict=True))
    definitions = {
        F: " * ".join(
            f"{relative[item.variable]}^{e}" for item, e in exponents if item.process == p
        )
        or "1"
        for p, F in enumerate(processes)
    }
    equations = dict.fromkeys(variables, "")
    for term, beta in zip(structure.terms, parameters, strict=False):
        level = "" if levels[term.variable] == 1 else f"{levels[term.variable]!r}*"
        sign = "+" if term.sign > 0 else "-"
        equations[variables[term.variable]] += f" {sign} {level}{beta}*{processes[term.process]}"
    return Model(
        {X: text.removeprefix(" +").strip() for X, text in equations.items()},
        dict(zip(parameters, [*scales, *elasticities], strict=True)),
        definitions=definitions,
        start=levels,
        name=f"{name} as power laws",
    )


def _apart_from(taken: tuple[str, ...], wanted: list[str]) -> list[str]:
    """The names, each with as many underscores added as make it new."""
    names = list(taken)
    for name in wanted:
        while name in names:
            name += "_"
        names.append(name)
    return names[len(taken) :]
