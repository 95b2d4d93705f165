"""Noise, delays and the like in an XPPAUT file, which may stay if they change no equation.

Each is a gap: a parameter that stands in for it while the model is tried. It is harmless if no
equation needs it, or if it vanishes from them once the parameters that are zero are put in.
"""

from collections.abc import Collection
from typing import NamedTuple

import sympy

from gmperiodic.errors import InputError
from gmperiodic.inputs.text import excerpts
from gmperiodic.models.formulas.arithmetic import substitute
from gmperiodic.models.formulas.builtin_functions import Expr
from gmperiodic.models.model import source_of
from gmperiodic.models.readers.infix import ZERO, Formula
from gmperiodic.models.readers.translation import Translation, unsupported


class _Gap(NamedTuple):
    what: str
    line: int
    is_in_function: bool


class Gaps:
    """Collects the gaps of a translation, and then closes them or refuses the file."""

    def __init__(self, translation: Translation) -> None:
        self.out = translation
        self.gaps: dict[str, _Gap] = {}

    def add(self, what: str, name: str, is_in_function: bool = False) -> Formula:
        """The stand-in, under a free `name`, for `what` cannot be computed."""
        self.gaps[name] = _Gap(what, self.out.line, is_in_function)
        self.out.add("parameters", name, ZERO)
        return Formula(name)

    def close(self) -> None:
        """Raises InputError if a gap changes an equation or the start."""
        if not self.gaps:
            return
        out, needed = self.out, self.out.needed()
        for name in (name for name in self.gaps if name in needed):
            if self.gaps[name].is_in_function:  # Two calls would share it, and could cancel.
                raise self.refusal(name)
        strengths = self.strengths() if needed & self.gaps.keys() else []
        for name, gap in self.gaps.items():
            with out.at(gap.line):
                if name in needed:
                    fixed = f", and {excerpts(strengths)} cannot be changed" * bool(strengths)
                    out.note(f"{gap.what} has strength zero, so it is taken as 0{fixed}.")
                    out.freeze(name)
                elif dropped := [one for one in out.remove(name) if one != name]:
                    problem = f"{gap.what} is not supported, but no equation needs it"
                    out.note(f"{problem}: the model is read without {excerpts(dropped)}.")
        for name in strengths:
            out.freeze(name)

    def strengths(self) -> list[str]:
        """The parameters whose being zero keeps the gaps out of the equations and the start."""
        model = self.out.built()
        source = source_of(model)
        terms = [one.term(i) for one in source.processes for i in one.effects]
        formulas = [f for f in (*terms, *source.start.values()) if self.left_in([f], ())]
        held = {symbol.name for f in formulas for symbol in f.free_symbols} - self.gaps.keys()
        zeros = [name for name, value in model.parameters.items() if name in held and not value]
        if left := self.left_in(formulas, zeros):
            raise self.refusal(left[0])
        for name in zeros.copy():
            fewer = [one for one in zeros if one != name]
            zeros = zeros if self.left_in(formulas, fewer) else fewer
        return zeros

    def left_in(self, formulas: Collection[Expr], zeros: Collection[str]) -> list[str]:
        values = dict.fromkeys(map(sympy.Symbol, zeros), sympy.S.Zero)
        names = set[str]()
        for f in formulas:
            rest = substitute(f, values)
            names |= {symbol.name for symbol in (f if rest is sympy.nan else rest).free_symbols}
        return [name for name in self.gaps if name in names]

    def refusal(self, name: str) -> InputError:
        return self.out.placed(self.gaps[name].line, unsupported(self.gaps[name].what))
