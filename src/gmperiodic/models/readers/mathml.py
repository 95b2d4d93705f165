"""SBML's formulas, from libSBML's trees to the text of a model file."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gmperiodic.errors import InputError
from gmperiodic.inputs.text import excerpt
from gmperiodic.models.readers import infix
from gmperiodic.models.readers.infix import NAN, ONE, ZERO, Formula, called, compared, number
from gmperiodic.models.readers.translation import Translation, unsupported

_AVOGADRO = 6.02214179e23  # As SBML level 3 fixes it.
_SIGNS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_PLAIN = {name: name for name in ("abs", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
_PLAIN |= {"ln": "log", "arctan": "atan", "ceiling": "math.ceil"}
_PLAIN |= {name: f"math.{name}" for name in ("floor", "factorial")}
_PLAIN |= {f"arc{name}": f"math.a{name}" for name in ("sin", "cos", "sinh", "cosh", "tanh")}
# These become functions of the model: of x, and of y if they mention it.
_HELPERS = {
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "1/tan(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "coth": "1/tanh(x)",
    "arcsec": "math.acos(1/x)",
    "arccsc": "math.asin(1/x)",
    "arccot": f"math.piecewise({math.pi / 2}, x == 0, atan(1/x))",
    "arcsech": "math.acosh(1/x)",
    "arccsch": "math.asinh(1/x)",
    "arccoth": "math.atanh(1/x)",
    "rem": "sign(x)*math.mod(abs(x), abs(y))",
    "quotient": "sign(x/y)*math.floor(abs(x/y))",
}
_CONSTANTS = {"true": ONE, "false": ZERO, "e": called("exp", ONE), "avogadro": number(_AVOGADRO)}


def _balanced(name: str, *x: Formula) -> Formula:
    half = len(x) // 2
    return called(name, _balanced(name, *x[:half]), _balanced(name, *x[half:])) if half else x[0]


def _minus(x: Formula, y: Formula | None = None) -> Formula:
    return infix.total([x, infix.negative(y)]) if y else infix.negative(x)


def _log(base: Formula, x: Formula) -> Formula:
    ratio = infix.quotient(called("log", x), called("log", base))
    return called("log10", x) if base.text == "10" else ratio


def _odd(*x: Formula) -> Formula:
    return compared("==", called("math.mod", infix.total(map(infix.truth, x)), number(2)), ONE)


# Each with the fewest and the most operands.
_OPERATIONS: dict[str, tuple[Callable[..., Formula], int, float]] = {
    "plus": (lambda *x: infix.total(x), 0, math.inf),
    "times": (lambda *x: infix.product(x), 0, math.inf),
    "minus": (_minus, 1, 2),
    "divide": (infix.quotient, 2, 2),
    "power": (infix.power, 2, 2),
    "root": (lambda degree, x: infix.power(x, infix.quotient(ONE, degree)), 2, 2),
    "log": (_log, 2, 2),
    "and": (lambda *x: infix.product(map(infix.truth, x)), 0, math.inf),
    "or": (lambda *x: infix.either(x), 0, math.inf),
    "xor": (_odd, 0, math.inf),
    "not": (lambda x: compared("==", x, ZERO), 1, 1),
    "implies": (lambda *x: compared("<=", *map(infix.truth, x)), 2, 2),
    "piecewise": (lambda *x: called("math.piecewise", *x) if x[1:] else (*x, NAN)[0], 0, math.inf),
    **{name: (functools.partial(_balanced, name), 1, math.inf) for name in ("min", "max")},
    **{name: (functools.partial(compared, sign), 2, math.inf) for name, sign in _SIGNS.items()},
    **{name: (functools.partial(called, ours), 1, 1) for name, ours in _PLAIN.items()},
}


@functools.cache
def _kinds() -> dict[int, str]:
    """libSBML's kinds of node, by the last word of their names, as "sin" for AST_FUNCTION_SIN."""
    import libsbml

    names = (name for name in dir(libsbml) if name.startswith("AST_"))
    kinds = {getattr(libsbml, name): name.rpartition("_")[2].lower() for name in names}
    return kinds | {libsbml.AST_REAL_E: "e-notation", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}


def leaves(node: Any) -> set[str | None]:
    """The ids that a formula mentions, and None if it mentions time."""
    found, pending = set[str | None](), [node]
    for one in pending:
        kind = _kinds().get(one.getType())
        found |= {one.getName()} if kind == "name" else {None} if kind == "time" else set()
        pending += _children(one)
    return found


def _children(node: Any) -> list[Any]:
    return [node.getChild(k) for k in range(node.getNumChildren())]


@dataclass(frozen=True)
class Scope:
    """What stands for an id's `value` and `rate`, for `time`, and for each of the `functions`."""

    translation: Translation
    functions: Mapping[str, str]
    value: Callable[[str], Formula]
    rate: Callable[[str], Formula]
    time: Formula
    pi: Formula

    def formula(self, node: Any, depth: int = 0) -> Formula:
        """The translation of a tree."""
        kind, children = _kinds().get(node.getType(), "unknown"), _children(node)
        if depth > infix.MAX_NESTING:
            raise InputError(f"A formula is over {infix.MAX_NESTING} levels deep: flatten it.")
        if kind == "delay":
            raise unsupported("A delay")
        if kind == "rateOf":
            if [_kinds().get(one.getType()) for one in children] != ["name"]:
                raise InputError("rateOf is applied to a formula: apply it to one id.")
            return self.rate(children[0].getName())
        if not children and (leaf := self._leaf(kind, node)):
            return leaf
        if kind in ("plus", "minus", "times"):
            return self._chain(node, kind, depth)
        return self._applied(kind, node, [self.formula(one, depth + 1) for one in children])

    def _chain(self, node: Any, kind: str, depth: int) -> Formula:
        """libSBML and many editors nest a long sum in its first term, once for each other term."""
        family, later = ("times",) if kind == "times" else ("plus", "minus"), []
        while (step := _kinds().get(node.getType())) in family and node.getNumChildren() == 2:
            operand = self.formula(node.getChild(1), depth + 1)
            later.append(infix.negative(operand) if step == "minus" else operand)
            node = node.getChild(0)
        if not later:
            return self._applied(kind, node, [self.formula(x, depth + 1) for x in _children(node)])
        operands = [self.formula(node, depth + 1), *reversed(later)]
        return infix.product(operands) if kind == "times" else infix.total(operands)

    def _leaf(self, kind: str, node: Any) -> Formula | None:
        if kind == "name":
            return self.value(node.getName() or "")
        if kind == "integer":
            return number(node.getInteger())
        if kind == "rational":
            return infix.quotient(number(node.getNumerator()), number(node.getDenominator()))
        if kind == "e-notation" and math.isfinite(node.getMantissa()):
            digits, exponent = f"{node.getMantissa()!r}e0".split("e")[:2]
            return number(float(f"{digits}e{int(exponent) + node.getExponent()}"))
        if kind in ("real", "e-notation"):
            return number(node.getReal())
        return {"time": self.time, "pi": self.pi, **_CONSTANTS}.get(kind)

    def _applied(self, kind: str, node: Any, operands: Sequence[Formula]) -> Formula:
        name = node.getName() or kind
        if kind == "function" and name in self.functions:
            return called(self.functions[name], *operands)
        if kind in _HELPERS:
            arguments = "x, y" if "y" in _HELPERS[kind] else "x"
            return called(self.translation.helper(kind, arguments, _HELPERS[kind]), *operands)
        if kind not in _OPERATIONS:
            raise InputError(f"The function {excerpt(name)} has no definition: give it one.")
        build, fewest, most = _OPERATIONS[kind]
        if not fewest <= len(operands) <= most:
            raise InputError(f"<{kind}> has {len(operands)} operands: correct their number.")
        return build(*operands)
