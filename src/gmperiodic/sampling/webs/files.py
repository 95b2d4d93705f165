"""Files that describe an ensemble of food webs: a table of links, or TOML with a [web] section."""

import difflib
import os
from pathlib import Path
from typing import Any

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.generalized.webs.web import FoodWeb
from gmperiodic.inputs.numbers import parse_number
from gmperiodic.inputs.settings import read_settings
from gmperiodic.models.readers.catalog import FOREIGN_READERS, catalog_spelling
from gmperiodic.sampling.webs.ensemble import WebEnsemble

_CATALOG = Path(__file__).parents[2] / "models" / "catalog_webs"
_TABLES = (".csv", ".tsv")
_SECTIONS = ("web", "parameters")
_GIVEN = ("links", "rows", "producers")
_RANDOM = ("levels", "link_probability", "omnivory")


def web_catalog_names() -> tuple[str, ...]:
    """The names that `load_webs` accepts in place of a file."""
    return tuple(sorted(path.stem for path in _CATALOG.glob("*.toml")))


def web_catalog_text(name: str) -> str:
    """The file for one of those names."""
    return (_CATALOG / f"{name}.toml").read_text(encoding="utf-8")


def is_web_file(source: object) -> bool:
    """Whether this file or catalog name is for `load_webs` rather than `load_model`."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = _path(source)
    if path.suffix.lower() in (*_TABLES, *FOREIGN_READERS):
        return path.suffix.lower() in _TABLES
    return os.path.isfile(path) and "web" in read_settings(path).content  # noqa: PTH113


def load_webs(source: str | os.PathLike[str], /, **changes: Any) -> WebEnsemble:
    """The ensemble of food webs in a file or in the catalog.

    Parameters
    ----------
    source : str or path-like
        A table of links, a TOML file with a [web] section, or "gross-webs".
    **changes
        Parameters or settings in place of the file's.

    Returns
    -------
    WebEnsemble
        To pass to `sample_steady`.

    Raises
    ------
    InputError
        If the file cannot be read, or a setting is unknown.
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is no file of food webs: give a path or name.")
    path = _path(source)
    web, parameters = _sections(path)
    for key, value in changes.items():
        is_setting = difflib.get_close_matches(key, _GIVEN + _RANDOM, cutoff=0.8)
        (web if is_setting else parameters)[key] = value
    allowed = _GIVEN if "links" in web else _RANDOM
    for key in web:
        if key not in allowed:
            raise InputError(f"{path}: {unknown_name('setting of this web', key, allowed)}")
    if "links" in web:
        table = path.parent / str(web.pop("links"))
        if "producers" in web:
            web["producers"] = _listed(web["producers"])
        return WebEnsemble(FoodWeb.read(table, **web), **parameters)
    if "levels" not in web:
        raise InputError(f'{path} needs levels = [4, 4, 4, 4] or links = "FILE" under [web].')
    levels = [parse_number(count, "An entry of levels") for count in _listed(web.pop("levels"))]
    if "link_probability" in web:
        web["link_probability"] = parse_number(web["link_probability"], "link_probability")
    if isinstance(word := web.get("omnivory"), str):
        web["omnivory"] = {"true": True, "false": False}.get(word.strip().lower(), word)
    return WebEnsemble(levels, **web, **parameters)  # type: ignore[arg-type]


def _path(source: str | os.PathLike[str]) -> Path:
    name = catalog_spelling(source)
    in_catalog = name in web_catalog_names() and not Path(source).is_file()
    return _CATALOG / f"{name}.toml" if in_catalog else Path(source)


def _sections(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    if path.suffix.lower() in _TABLES:
        return {"links": path.name}, {}
    settings = read_settings(path)
    for key, value in settings.content.items():
        if key not in _SECTIONS or not isinstance(value, dict):
            place = f"{path}, line {settings.lines.get(('', key), 1)}"
            raise InputError(f"{place}: {unknown_name('section', key, _SECTIONS)}")
    web, parameters = (_flat(settings.content.get(section, {})) for section in _SECTIONS)
    for key in parameters.keys() & {"web", *_GIVEN, *_RANDOM}:
        raise InputError(f"{path} has {key} under [parameters]: move it to [web].")
    return {key.lower(): value for key, value in web.items()}, parameters


def _flat(section: dict[str, Any]) -> dict[str, Any]:
    """To TOML, the key `g_x_red.fox` is two keys, but R writes species' names with dots."""
    flat: dict[str, Any] = {}
    for key, value in section.items():
        if isinstance(value, dict) and value:
            flat |= {f"{key}.{inner}": item for inner, item in _flat(value).items()}
        else:
            flat[key] = value
    return flat


def _listed(value: Any) -> list[Any]:
    """A list, also from text such as "4, 4, 2"."""
    if isinstance(value, str):
        return [item.strip() for item in value.strip("[]() ").split(",")]
    return list(value) if isinstance(value, list | tuple) else [value]
