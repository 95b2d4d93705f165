"""An ecologist's words for the parameters of a predator and its prey."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gmperiodic.models.model import Model

_ESCAPE = "share of the prey's losses that are not to predation"
_RESPONSE = "elasticity of predation to the prey"
_INTERFERENCE = "elasticity of predation to the predator"
_CROWDING = "elasticity of the predator's mortality"
_PACE = "turnover rate of the predator"
_SATURATION = "bend of the functional response: below 0 it saturates"

# For a meaning, what holds where the parameter is low, and where it is high.
EXTREMES = {
    _ESCAPE: (
        "predation causes more of the prey's losses",
        "predation causes less of the prey's losses",
    ),
    _RESPONSE: (
        "predation responds less to prey density",
        "predation responds more to prey density",
    ),
    _INTERFERENCE: ("predators interfere more", "predators interfere less"),
    _CROWDING: ("predators suffer less from crowding", "predators suffer more from crowding"),
    _PACE: ("the predator turns over more slowly", "the predator turns over faster"),
    _SATURATION: (
        "the functional response saturates more",
        "the functional response saturates less",
    ),
}


def in_roles(model: "Model", meanings: dict[str, str]) -> dict[str, str]:
    """The `meanings`, with roles in place of symbols if one process links a prey to a predator."""
    structure = model.structure
    if (prey := structure.prey) is None:
        return meanings
    X, Y = model.variables[prey], model.variables[1 - prey]
    losses = [term for term in structure.terms if term.sign < 0]
    kills = [t for t in losses if t.variable == prey and structure.dependence(t, 1 - prey)]
    others = [t for t in losses if t.variable == prey and t not in kills]
    deaths = [t for t in losses if t.variable != prey]
    if len(kills) != 1:
        return meanings
    kill = model.process_terms[kills[0].process]
    roles = {
        f"turnover rate of {X}": "turnover rate of the prey",
        f"turnover rate of {Y}": _PACE,
        f"elasticity of {kill} to {X}": _RESPONSE,
        f"elasticity of {kill} to {Y}": _INTERFERENCE,
    }
    if len(others) == 1:
        roles[f"share of {structure.processes[others[0].process]} in the losses of {X}"] = _ESCAPE
    if len(deaths) == 1:
        roles[f"elasticity of {model.process_terms[deaths[0].process]} to {Y}"] = _CROWDING
    return {name: roles.get(meaning, meaning) for name, meaning in meanings.items()}


def bend_meaning(owner: str, meaning: str | None) -> str:
    """What the bend of the elasticity `owner` is."""
    return _SATURATION if meaning == _RESPONSE else f"bend of {owner}: below 0 it saturates"
