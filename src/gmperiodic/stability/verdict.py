"""Stable, unstable or undecided: the one rule, and what counts as marginal.

An exponent is the real part of an eigenvalue, or ln |λ| of a multiplier. Its sign counts only
beyond its error.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic._support.words import Word

# What rounding leaves in a simple eigenvalue, as a share of its matrix: a few hundred roundings.
_ROUNDING = 1e-13
# A multiplier with |ln λ| below the first may be 1, whatever its error estimate says, and one
# beyond the second is not.
_NEUTRAL = 1e-8, 1e-5


class Verdict(Word):
    """What becomes of a small perturbation."""

    UNSTABLE = "unstable"
    UNDECIDED = "undecided"
    STABLE = "stable"

    @property
    def code(self) -> int:
        """−1, 0 or 1, as the `verdict` column of a study holds it."""
        return list(Verdict).index(self) - 1

    @classmethod
    def from_code(cls, code: int) -> "Verdict":
        """The inverse of `code`."""
        return list(cls)[code + 1]


def margin(size: ArrayLike) -> Floats:
    """The least error of an eigenvalue that comes from rates of this size."""
    return np.asarray(_ROUNDING * np.asarray(size))


def growth_signs(exponents: ArrayLike, errors: ArrayLike) -> NDArray[np.int8]:
    """1 for each exponent that is surely positive, −1 if surely negative, and otherwise 0."""
    values = np.asarray(exponents)
    return np.subtract(values > errors, -values > errors, dtype=np.int8)


def verdict_codes(leading: ArrayLike, errors: ArrayLike) -> NDArray[np.int8]:
    """The `Verdict.code` of many systems, from the leading exponent of each."""
    return np.asarray(-growth_signs(leading, errors))


def verdict_of(exponents: ArrayLike, errors: ArrayLike) -> Verdict:
    """The verdict on one system, from its leading exponent or from all."""
    if np.greater(exponents, errors).any():
        return Verdict.UNSTABLE
    return Verdict.STABLE if np.less(exponents, np.negative(errors)).all() else Verdict.UNDECIDED


def may_be_neutral(log_moduli: Floats, phases: Floats, errors: Floats) -> bool:
    """Whether some λ cannot be told from 1."""
    each = zip(log_moduli.tolist(), phases.tolist(), errors.tolist(), strict=True)
    least, most = _NEUTRAL
    return any(math.hypot(log, phase) < min(max(error, least), most) for log, phase, error in each)


def nearest_zero(exponents: ArrayLike, count: int) -> Bools:
    """Marks the `count` exponents of least modulus: those that conserved totals make neutral."""
    return np.abs(exponents).argsort(kind="stable").argsort() < count
