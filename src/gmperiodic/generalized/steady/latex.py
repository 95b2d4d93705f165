"""Formulas in LaTeX, with names from a model as plain symbols and never as commands."""

from typing import Any

import sympy
from sympy.printing.latex import greek_letters_set


def latex(expression: Any) -> str:
    """A SymPy expression or matrix, with `beta_x_d` as β with the subscript x,d."""
    names = {symbol: _symbol(symbol.name) for symbol in expression.free_symbols}
    return str(sympy.latex(expression, symbol_names=names, mat_str="pmatrix", mat_delim=""))


def _symbol(name: str) -> str:
    # SymPy's own rule would read the ends of "cover" or "Xdot" as accents and fonts.
    stem, *indices = (_word(part) for part in name.removesuffix("_star").split("_") if part)
    subscript = f"_{{{','.join(indices)}}}" if indices else ""
    return stem + subscript + ("^{*}" if name.endswith("_star") else "")


def _word(word: str) -> str:
    if word in greek_letters_set and word != "omicron":
        return f"\\{word}"
    return word if len(word) == 1 or word.isdigit() else f"\\mathrm{{{word}}}"
