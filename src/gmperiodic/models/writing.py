"""A model as a file that reads back exactly, and a formula as text."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from gmperiodic.errors import InputError
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.symbolic import SymbolicModel
from gmperiodic.models.values import show_value


class _Printer(StrPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Expr) -> str:
        short = float(f"{float(number):.12g}")  # 1 − 0.8 reads better as 0.2.
        return repr(short if math.isclose(short, number, rel_tol=1e-15) else float(number))


def as_number(value: float) -> Expr:
    """A whole number exactly, and any other as the float that it is."""
    return sympy.Integer(int(value)) if value % 1 == 0 else sympy.Float(value, 17)


def formula_text(f: Expr) -> str:
    """An expression as a model file has it."""
    return str(_Printer().doprint(f)).replace("**", "^")


def keywords_of(symbolic: SymbolicModel, numbers: Mapping[str, float]) -> dict[str, Any]:
    """The keywords of `Model` but its name. Stored studies compare them, so most are optional."""
    if symbolic.rates:
        raise InputError("A model of Python functions cannot be saved: write its equations.")
    values, start = {**symbolic.values, **numbers}.items(), dict[str, Any](symbolic.start or {})
    # A solver may have moved a parameter or the start, so that a formula no longer holds.
    holding = [x for x, value in symbolic.start_at(numbers).items() if value == start.get(x)]
    start |= {x: symbolic.start_formulas[x] for x in holding}
    optional = {
        "forcing_period": symbolic.forcing_period,
        "functions": _functions(symbolic),
        "processes": list(symbolic.processes),
        "unused": list(symbolic.source.unused),
    }
    return {
        "equations": dict(symbolic.equations),
        "definitions": dict(symbolic.definitions),
        "parameters": {key: list(v) if isinstance(v, tuple) else v for key, v in values},
        "start": start or None,
        "diffusion": symbolic.diffusion and dict(symbolic.diffusion),
        "nonnegative": list(symbolic.nonnegative),
    } | {key: value for key, value in optional.items() if value}


def formula_lines(symbolic: SymbolicModel, numbers: Mapping[str, float]) -> list[str]:
    """The equations, definitions, functions and parameters, to be shown."""
    named = {f"{x}'": f for x, f in symbolic.equations.items()} | symbolic.definitions
    lines = [
        f"{name} = {' '.join(f.split())}" for name, f in (named | _functions(symbolic)).items()
    ]
    values = {**symbolic.values, **numbers}.items()
    lines.append(", ".join(f"{name} = {show_value(value)}" for name, value in values))
    return [f"  {line}" for line in lines if line]


def _functions(symbolic: SymbolicModel) -> dict[str, str]:
    return {f"{name}({', '.join(f.arguments)})": f.text for name, f in symbolic.functions.items()}


def toml_text(model: Mapping[str, Any]) -> str:
    """The model file for what `Model.to_dict` returns."""
    given = {key: value for key, value in model.items() if value}
    lines = [_entry(key, value) for key, value in given.items() if not isinstance(value, Mapping)]
    for section, entries in given.items():
        if isinstance(entries, Mapping):
            lines += ["", f"[{section}]", *(_entry(*entry) for entry in entries.items())]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    name = key if re.fullmatch(r"\w+", key, re.ASCII) else json.dumps(key, ensure_ascii=False)
    return f"{name} = {json.dumps(value, ensure_ascii=False)}"
