"""Bounds on a tape's nodes while its inputs range over intervals.

This is the interval arithmetic of Moore, Kearfott and Cloud (2009), Introduction to Interval
Analysis, without outward rounding. Unlike samples, bounds cannot miss a narrow pulse.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gmperiodic.models.formulas.builtin_functions import PIECEWISE
from gmperiodic.models.formulas.tape import Node, Tape


class Bounds(NamedTuple):
    """The `low` and the `high` end of each of any number of intervals."""

    low: Any
    high: Any

    def holds(self, value: Any) -> Any:
        """Whether the `value` lies within."""
        return (self.low <= value) & (value <= self.high)

    def widened(self, where: Any, low: Any, high: Any) -> "Bounds":
        """In some places these reach from `low` to `high` as well."""
        return Bounds(
            np.where(where, np.fmin(self.low, low), self.low),
            np.where(where, np.fmax(self.high, high), self.high),
        )


@np.errstate(all="ignore")
def enclose(tape: Tape, nodes: Sequence[Node], inputs: Mapping[int, Bounds]) -> dict[Node, Bounds]:
    """Bounds on the `nodes`, which must be in order and include all that they need.

    A function with no rule here, such as one in Python, is taken to be monotone.
    """
    found: dict[Node, Bounds] = {}
    for node in nodes:
        operation, operands, value = tape.instructions[node]
        x = [found[k] for k in operands]
        if operation == "input":
            found[node] = inputs[int(value)]
        elif operation == "number":
            found[node] = Bounds(np.float64(value), np.float64(value))
        elif operation == "*" and operands[0] == operands[1]:
            found[node] = _even(np.square, x[0])
        elif operation in _RULES:
            found[node] = _RULES[operation](*x)
        else:
            found[node] = _monotone(tape.functions[operation].numeric, *x)
    return found


def _monotone(f: Callable[..., Any], *arguments: Bounds) -> Bounds:
    ends = (one[:1] if one.low is one.high else one for one in arguments)
    corners = [f(*corner) for corner in itertools.product(*ends)]
    return Bounds(functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners))


def _even(f: Callable[..., Any], x: Bounds) -> Bounds:
    return _monotone(f, x).widened(x.holds(0), f(0.0), f(0.0))


def _reaches(x: Bounds, place: float, period: float) -> Any:
    return np.floor((x.high - place) / period) >= np.ceil((x.low - place) / period)


def _wave(f: Callable[..., Any], crest: float, x: Bounds) -> Bounds:
    low, high = _monotone(f, x)
    return Bounds(
        np.where(_reaches(x, crest + math.pi, math.tau), -1.0, low),
        np.where(_reaches(x, crest, math.tau), 1.0, high),
    )


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    at_zero = _monotone(np.power, Bounds(0.0, 0.0), exponent)
    return _monotone(np.power, base, exponent).widened(base.holds(0), *at_zero)


def _remainder(x: Bounds, period: Bounds) -> Bounds:
    first, last = _monotone(lambda a, b: np.floor(a / b), x, period)
    whole = np.minimum(period.low, 0), np.maximum(period.high, 0)
    return _monotone(np.mod, x, period).widened(first != last, *whole)


def _comparison(f: Callable[..., Any], x: Bounds, y: Bounds) -> Bounds:
    """Whether they are equal, or not, which the corners cannot tell."""
    met = f(0, 0) * 1.0
    overlap = (x.low <= y.high) & (y.low <= x.high)
    return _monotone(lambda a, b: f(a, b) * 1.0, x, y).widened(overlap, met, met)


def _choice(first: Any, second: Any, x: Bounds, y: Bounds) -> Bounds:
    """x where the `first` may be chosen, and y where the `second` may."""
    chosen = Bounds(np.where(first, x.low, y.low), np.where(first, x.high, y.high))
    return chosen.widened(second, *y)


_RULES: dict[str, Callable[..., Bounds]] = {
    "+": lambda *x: Bounds(sum(one.low for one in x), sum(one.high for one in x)),
    "-": lambda x, y: Bounds(x.low - y.high, x.high - y.low),
    "*": functools.partial(_monotone, operator.mul),
    "/": lambda x, y: _monotone(operator.truediv, x, y).widened(y.holds(0), -np.inf, np.inf),
    "^": _power,
    "abs": functools.partial(_even, np.abs),
    "cosh": functools.partial(_even, np.cosh),
    "sin": functools.partial(_wave, np.sin, math.pi / 2),
    "cos": functools.partial(_wave, np.cos, 0.0),
    "tan": lambda x: _monotone(np.tan, x).widened(
        _reaches(x, math.pi / 2, math.pi), -np.inf, np.inf
    ),
    "math.mod": _remainder,
    "_equal": functools.partial(_comparison, np.equal),
    "_unequal": functools.partial(_comparison, np.not_equal),
    "_where": lambda test, x, y: _choice(test.high > 0, test.low <= 0, x, y),
    PIECEWISE: lambda x, test, y: _choice((test.low != 0) | (test.high != 0), test.holds(0), x, y),
}
