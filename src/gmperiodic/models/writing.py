"""A model as a file that reads back exactly, and a formula as text."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from gmperiodic.models.formulas.builtin_functions import Expr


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
