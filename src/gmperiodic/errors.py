"""Our errors and warning, and the guards that raise them.

A message is one sentence that names the cause and what to do about it.
"""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

from gmperiodic._support.words import Word


class GmperiodicError(Exception):
    """Base of every error that gmperiodic raises on purpose."""


class InputError(GmperiodicError, ValueError):
    """The input cannot be used as given. The command exits with status 2."""


class SolveError(GmperiodicError, RuntimeError):
    """The input is valid, but nothing was found. The command exits with status 1."""


class Reason(Word):
    """What happened instead of a cycle."""

    STEADY_STATE = "steady-state"
    EXTINCTION = "extinction"
    BLOW_UP = "blow-up"
    CHAOS = "chaos"
    QUASI_PERIODIC = "quasi-periodic"
    BUDGET = "budget"
    NO_CONVERGENCE = "no-convergence"
    NONE_FOUND = "none-found"


class NoCycleError(SolveError):
    """No cycle was found.

    Parameters
    ----------
    message : str
        What happened, and what to try.
    reason : str
        Kept as `reason`: "steady-state", "extinction", "blow-up", "chaos", "no-convergence" or
        "none-found".
    """

    def __init__(self, message: str, reason: str = Reason.NONE_FOUND) -> None:
        super().__init__(message)
        self.reason = reason


class AccuracyWarning(UserWarning):
    """A number is less accurate than was asked for, or does not mean what it usually does."""


def nearest_name(name: object, choices: Iterable[str]) -> str | None:
    """The one of `choices` that `name` may be a slip for."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    return by_folded[nearest[0]] if nearest else None


def unknown_name(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    known = list(choices)
    if (nearest := nearest_name(name, known)) is not None:
        return InputError(f"Unknown {kind} {name!r}: did you mean {nearest!r}?")
    if not known:
        return InputError(f"Unknown {kind} {name!r}: there is none to choose from, so remove it.")
    return InputError(f"Unknown {kind} {name!r}: choose from {', '.join(known)}.")


def require_finite(what: str, value: Any) -> float:
    """`value` as a float, which must be neither NaN nor infinite."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not math.isfinite(number):
        raise InputError(f"{what} is {value}: give a finite number.")
    return number


def require_positive(what: str, value: Any) -> float:
    """`value` as a finite float above zero."""
    number = require_finite(what, value)
    if number <= 0:
        raise InputError(f"{what} is {number:g}: give a number above zero.")
    return number


def require_count(what: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """`value` as an int within its limits. A whole float such as 1e6 is accepted."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least or (most is not None and value > most):
        limits = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
        raise InputError(f"{what} is {value}: give a whole number {limits}.")
    return int(value)
