"""The short text that declares a routine's arguments or a struct's fields. See `docs/core.md`."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

Known = Mapping[str, Any]

_ITEM = re.compile(r"(const )?(\w+) (\*?)(\w+)(?:\[(.*)\])?(\?)?")
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
}


@dataclass(frozen=True)
class Item:
    """One argument or field. Only an array has a `shape`, whose axes are formulas."""

    kind: str
    name: str
    constant: bool
    pointer: bool
    shape: tuple[ast.expr, ...] | None
    optional: bool


def parse(text: str) -> list[Item]:
    """The items of a text such as `size n, const double A[n, n], Meter *meter`."""
    items = []
    for part in re.findall(r"(?:[^,\[]|\[.*?\])+", " ".join(text.split())):
        if part.strip():
            match = _ITEM.fullmatch(part.strip())
            if match is None:
                raise SyntaxError(f"{part.strip()!r} declares nothing.")
            constant, kind, star, name, axes, optional = match.groups()
            shape = None if axes is None else _axes(axes)
            items.append(Item(kind, name, bool(constant), bool(star), shape, bool(optional)))
    return items


def _axes(text: str) -> tuple[ast.expr, ...]:
    return tuple(ast.parse(axis.strip(), mode="eval").body for axis in text.split(","))


def paths(axis: ast.expr) -> list[str]:
    """What the formula names, such as `k` and `system.n`."""
    if isinstance(axis, ast.BinOp):
        return paths(axis.left) + paths(axis.right)
    return [] if isinstance(axis, ast.Constant) else [ast.unparse(axis)]


def length(axis: ast.expr) -> Callable[[Known], int]:
    """The formula as a function of the numbers and structs that it names."""
    match axis:
        case ast.Constant(int(value)):
            return lambda _: value
        case ast.Name(name):
            return operator.itemgetter(name)
        case ast.Attribute(owner, field):
            struct = length(owner)
            return lambda known: getattr(struct(known), field)
        case ast.BinOp(left, sign, right):
            combine, first, second = _OPERATORS[type(sign)], length(left), length(right)
            return lambda known: combine(first(known), second(known))
    raise SyntaxError(f"{ast.unparse(axis)} is no length of an axis.")
