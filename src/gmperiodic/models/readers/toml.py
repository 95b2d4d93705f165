"""Model files."""

import os
from pathlib import Path

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.inputs.settings import read_settings
from gmperiodic.models.formulas.tokens import EntryError
from gmperiodic.models.model import Model

SECTIONS = ("equations", "parameters", "definitions", "functions", "start", "diffusion")
_KEYS = ("name", "nonnegative", "forcing_period", "processes", "unused")


def read_model(path: str | os.PathLike[str]) -> Model:
    """The model in a TOML file. A message about one entry gives its line."""
    settings = read_settings(path)
    lines = {(part, key.partition("(")[0].strip()): n for (part, key), n in settings.lines.items()}
    lines |= settings.lines

    def at(section: str, key: str, problem: object) -> InputError:
        line = lines.get((section, key)) or lines.get(("", section))
        return InputError(f"{path}, line {line}: {problem}" if line else f"{path}: {problem}")

    for key, value in settings.content.items():
        if isinstance(value, dict) and key not in SECTIONS:
            raise at("", key, unknown_name("section", key, SECTIONS))
        if key not in SECTIONS + _KEYS:
            fix = "put it below [equations] or [parameters], or start a comment with #"
            raise at("", key, f"This entry is in no section: {fix}.")
    if not settings.content.get("equations"):
        raise InputError(f'{path} has no [equations]: add them, one a line, as in X = "r*X - X^2".')
    content = {key: value for key, value in settings.content.items() if value != {}}
    try:
        return Model(**{"name": Path(path).stem, **content})
    except EntryError as error:
        section, key = error.entry or ("", "")
        raise at(section, key, error) from None
    except InputError as error:
        raise at("", "", error) from None
