"""What a parameter can be given: a number, a range, or a formula that ties it to others."""

import graphlib
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from gmperiodic.errors import InputError, unknown_name
from gmperiodic.inputs.numbers import looks_numeric, parse_number
from gmperiodic.inputs.text import excerpt, plain_signs
from gmperiodic.models.formulas.builtin_functions import ALIASES, FUNCTIONS
from gmperiodic.models.formulas.parser import UserFunction, names_in, parse
from gmperiodic.models.formulas.tokens import Entry, EntryError, valid_name

Range = tuple[float, float]
Value = float | Range | str

MAX_ENTRIES = 2000  # In one section.

_RANGE = re.compile(r"\[([^,]*),([^,]*)\]|([^:]*):([^:]*)|(.*?)\.\.(.*)")


def named_entries(given: Any, section: str) -> dict[str, Any]:
    """A section as a dictionary with valid, distinct names."""
    if not isinstance(given, Mapping):
        example = '{"X": "r*X - X^2"}' if section == "equations" else "{name: value}"
        raise InputError(f"The {section} must pair names with values: write {example}.")
    if len(given) > MAX_ENTRIES:
        raise InputError(f"There are more than {MAX_ENTRIES:,} {section}: give fewer.")
    entries = {}
    for written, value in given.items():
        name = valid_name(written, section)
        if name in entries:
            message = f"The name {name!r} stands twice among the {section}: keep one."
            raise EntryError(message, Entry(section, name))
        entries[name] = value
    return entries


def read_number(value: object, entry: Entry) -> float:
    """An entry that must be a number."""
    try:
        return parse_number(value, f"The {entry}")
    except InputError as error:
        raise EntryError(str(error), entry) from None


def read_formula(value: object, entry: Entry) -> str:
    """An entry that must be a formula, or a number."""
    if isinstance(value, str) and value.strip():
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return repr(read_number(value, entry))
    raise EntryError(f'The {entry} is no formula: give text, such as "r*X - X^2".', entry)


def read_functions(given: Any) -> dict[str, UserFunction]:
    """The functions by name, from entries such as `"f(x, h)": "x/(h + x)"`."""
    if not isinstance(given, Mapping) or len(given) > MAX_ENTRIES:
        example = '{"f(x, h)": "x/(h + x)"}'
        raise InputError(f"The functions must be at most {MAX_ENTRIES:,} pairs: write {example}.")
    functions: dict[str, UserFunction] = {}
    for head, text in given.items():
        match = re.fullmatch(r"([^(]*)\(([^)]*)\)\s*", head) if isinstance(head, str) else None
        if not match:
            message = f"The function {excerpt(head)} lacks its arguments: write them as in f(x, h)."
            raise EntryError(message, Entry("functions", str(head)))
        entry = Entry("functions", valid_name(match[1], "functions"))
        listed = match[2].split(",") if match[2].strip() else []
        try:
            arguments = tuple(valid_name(one, "arguments") for one in listed)
        except EntryError as error:
            raise EntryError(str(error), entry) from None
        if entry.name in {*functions, *FUNCTIONS, *ALIASES, "time"}:
            raise EntryError(f"The {entry} exists already: give this one another name.", entry)
        if len(set(arguments)) < len(arguments):
            raise EntryError(f"The {entry} has an argument twice: rename one.", entry)
        functions[entry.name] = UserFunction(arguments, read_formula(text, entry))
    return functions


def read_value(value: object, name: str, declared: Collection[str] = ()) -> Value:
    """A number; a range from `[0, 1]`, "0:1" or "0..1"; or else a formula.

    A formula that mentions a `declared` name, which may be `pi`, is kept for later.
    """
    entry = Entry("parameters", name)
    if isinstance(value, str) and (ends := _RANGE.fullmatch(plain_signs(value).strip())):
        value = [end for end in ends.groups() if end is not None]
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return _read_range(list(value), entry)
    if not isinstance(value, str) or not value.strip() or looks_numeric(value):
        return read_number(value, entry)
    if any(one in declared for one in names_in(value, entry)):
        return value
    tie = parse(value, entry, None).value
    return read_number(float(tie), entry) if tie.is_Rational else value


def _read_range(ends: Sequence[object], entry: Entry) -> Range:
    if len(ends) != 2:
        fix = "write a range as [low, high], and decimals with a point"
        raise EntryError(f"The {entry} is a list of {len(ends)}: {fix}.", entry)
    low, high = (read_number(end, entry) for end in ends)
    if not 0 < high - low < np.inf:
        fix = "put the lower end first, or give one number to fix it"
        raise EntryError(f"The {entry} has the empty range [{low:g}, {high:g}]: {fix}.", entry)
    return low, high


def in_order(mentions: Mapping[Entry, set[str]]) -> list[Entry]:
    """The entries, each after those that it mentions."""
    by_name = {entry.name: entry for entry in mentions}
    needs = {
        entry: [by_name[name] for name in sorted(names) if name in by_name]
        for entry, names in mentions.items()
    }
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        path = " needs ".join(entry.name for entry in circle)
        message = f"The {circle[0]} is circular ({path}): write one of these without the next."
        raise EntryError(message, circle[0]) from None


def show_value(value: Value) -> str:
    """A value as a model file would give it."""
    if isinstance(value, tuple):
        return f"[{value[0]:.10g}, {value[1]:.10g}]"
    return value if isinstance(value, str) else f"{value:.10g}"


def read_state(values: Any, variables: Sequence[str], section: str = "start") -> dict[str, float]:
    """A number for each variable, from a mapping or from a sequence in their order."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, list | tuple) and len(values) == len(variables):
        values = dict(zip(variables, values, strict=True))
    if not isinstance(values, Mapping):
        names = ", ".join(variables)
        raise InputError(f"The {section} needs one number for each variable: give {names}.")
    given = named_entries(values, section)
    for name in given:
        if name not in variables:
            raise EntryError(str(unknown_name("variable", name, variables)), Entry(section, name))
    if missing := [name for name in variables if name not in given]:
        raise InputError(f"The {section} lacks {', '.join(missing)}: give each variable a value.")
    return {name: read_number(given[name], Entry(section, name)) for name in variables}


def read_start(values: Any, variables: Sequence[str]) -> tuple[dict[str, float], dict[str, str]]:
    """The start, with zero for each value that is a formula, and those formulas."""
    if not isinstance(values, Mapping):
        return read_state(values, variables), {}
    given = named_entries(values, "start")
    texts = {x: v for x, v in given.items() if isinstance(v, str) and v.strip()}
    formulas = {x: text for x, text in texts.items() if not looks_numeric(text)}
    return read_state(given | dict.fromkeys(formulas, 0.0), variables), formulas


def read_diffusion(values: Any, variables: Sequence[str]) -> dict[str, float]:
    """A diffusion rate for each variable."""
    rates = read_state(values, variables, "diffusion")
    for name, rate in rates.items():
        if rate < 0:
            entry = Entry("diffusion", name)
            raise EntryError(f"The {entry} is {rate:g}: give zero or a positive rate.", entry)
    return rates
