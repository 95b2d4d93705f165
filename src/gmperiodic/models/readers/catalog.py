"""The models that come with gmperiodic."""

import functools
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.inputs.settings import read_settings
from gmperiodic.models.model import Model
from gmperiodic.models.readers.sbml import read_sbml
from gmperiodic.models.readers.toml import read_model
from gmperiodic.models.readers.xpp import read_xpp
from gmperiodic.models.writing import toml_text

_FOLDER = Path(__file__).parents[1] / "catalog_files"
_FORMS = Path(__file__).parents[1] / "forms.toml"
FOREIGN_READERS = {".xml": read_sbml, ".sbml": read_sbml, ".ode": read_xpp}

ModelLike = Model | str | os.PathLike[str]


def catalog_names() -> tuple[str, ...]:
    """The names that `load_model` and the commands accept in place of a file.

    Returns
    -------
    tuple of str
        The models with a file, then the pairs of a growth and a response.
    """
    growths, responses = _forms("growth"), _forms("response")
    combined = (f"{growth}-{response}" for growth in growths for response in responses)
    return (*sorted(path.stem for path in _FOLDER.glob("*.toml")), *combined)


def load_model(source: str | os.PathLike[str]) -> Model:
    """The model in a file or, if there is no such file, the catalog's model of that name.

    Parameters
    ----------
    source : str or path-like
        A model file, an SBML file (`.xml`, `.sbml`), an XPPAUT file (`.ode`), or one of
        `catalog_names()`.

    Returns
    -------
    Model
        Specific or generalized, as the file has it.

    Raises
    ------
    InputError
        If there is no such model, or the file has a fault, whose line is named.

    Examples
    --------
    >>> gm.load_model("rosenzweig-macarthur").variables
    ('X', 'Y')
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is no model file: give a path or a name.")
    # Unlike Path.is_file, this is false for a name that no file could have.
    if os.path.exists(source) and not os.path.isdir(source):  # noqa: PTH110, PTH112
        return _read(source)
    name = catalog_spelling(source)
    if name not in catalog_names():
        if Path(source).suffix or len(Path(source).parts) > 1:
            return _read(source)
        raise unknown_name("file or catalog model", str(source), catalog_names())
    if (_FOLDER / f"{name}.toml").exists():
        return read_model(_FOLDER / f"{name}.toml")
    growth, _, response = name.partition("-")
    return predator_prey_model(growth=growth, response=response)


def catalog_spelling(name: object) -> str:
    """A name as the catalog would have it."""
    return str(name).strip().casefold().replace("_", "-")


def catalog_text(name: str) -> str:
    """The model file for one of `catalog_names()`. Its first line says what it is."""
    if (path := _FOLDER / f"{name}.toml").exists():
        return path.read_text(encoding="utf-8")
    growth, _, response = name.partition("-")
    model = predator_prey_model(growth=growth, response=response)
    about = f"A predator and its prey, with {growth} growth and a {response} response."
    return f"# {about}\n{toml_text(model.to_dict())}"


def as_model(given: object) -> Model:
    """What a user passed for a model: a `Model`, its file, or its name in the catalog."""
    if not isinstance(given, Model | str | os.PathLike):
        raise InputError(f"{given!r:.60} is not a Model: give one, its file, or its catalog name.")
    model = given if isinstance(given, Model) else load_model(given)
    if not model.is_generalized:  # A generalized one may be on its way to an analysis in space.
        note_diffusion(model)
    return model


def note_diffusion(model: Model) -> None:
    """Warn that a model's diffusion rates play no part, once however many solvers it meets."""
    if model.diffusion and any(model.diffusion.values()):
        _note_diffusion(model.name, tuple(model.diffusion.items()))


@functools.cache
def _note_diffusion(name: str, _rates: object) -> None:
    warnings.warn(
        f"The [diffusion] of {name} is used by local_bifurcations alone: every other result is "
        "that of the well-mixed model, without space.",
        stacklevel=1,
    )


def _read(path: str | os.PathLike[str]) -> Model:
    # Browsers and editors add .txt to a file's name.
    suffix = Path(re.sub(r"(?i)\.txt$", "", os.fspath(path))).suffix.lower()
    return FOREIGN_READERS.get(suffix, read_model)(path)


def predator_prey_model(
    growth: str = "logistic",
    response: str = "holling-2",
    parameters: Mapping[str, Any] | None = None,
) -> Model:
    """`X' = S(X) − g(X) Y`, `Y' = g(X) Y − m Y`, from the forms of Kuehn & Gross (2011).

    Print the model to see its equations and default parameters.

    Parameters
    ----------
    growth : {"linear", "power", "logistic", "allee"}
        The form of S.
    response : {"holling-1", "holling-2", "holling-3", "holling-4"}
        The form of g.
    parameters : mapping, optional
        Values in place of the defaults.

    Returns
    -------
    Model
        A specific model.

    Raises
    ------
    InputError
        If a form or a parameter is unknown.
    """
    S, G = _form("growth", growth), _form("response", response)
    defaults = {**S["parameters"], **G["parameters"], "m": 0.5}
    model = Model(
        {"X": f"{S['term']} - {G['term']}", "Y": f"{G['term']} - m*Y"},
        defaults,
        start={"X": 1.2, "Y": 1.5},
        nonnegative=list(defaults),
        name=f"{S['name']}-{G['name']}",
    )
    return model.with_parameters(parameters)


def _forms(kind: str) -> dict[str, Any]:
    forms: dict[str, Any] = read_settings(_FORMS).content[kind]
    return forms


def _form(kind: str, name: str) -> dict[str, Any]:
    forms = _forms(kind)
    stem, dash, number = str(name).casefold().replace("_", "-").replace(" ", "-").partition("-")
    key = stem + dash + {"i": "1", "ii": "2", "iii": "3", "iv": "4"}.get(number, number)
    if key not in forms:
        raise unknown_name(kind, name, forms)
    return {"name": key, **forms[key]}
