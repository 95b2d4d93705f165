"""Floquet multipliers λ of v' = A(t) v, as ln |λ| and arg λ, with their errors and a verdict."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._core.binding import DONE, routine
from gmperiodic._support.arrays import Bools, Complexes, Floats, Ints
from gmperiodic._support.display import Block, Data, Table, Tabular
from gmperiodic.errors import AccuracyWarning, InputError, SolveError, require_positive
from gmperiodic.stability.blocks import blocks_of
from gmperiodic.stability.transition_matrices import LinearSystem, TimeFunction, sample, subdivide
from gmperiodic.stability.verdict import Verdict, nearest_zero, verdict_of

# An error beyond this share of max(1, |ln λ|) earns a warning.
DOUBTFUL = 1e-6

_of_product = routine(
    "multipliers_of_product",
    """size m, size n, const double transitions[m, n, n], const double tangents[m, n]?,
    double log_determinant, double precision, size count, double logs[count, 3], Meter *meter,
    Workspace *work""",
)
_meet_determinant = routine(
    "meet_determinant", "size count, double logs[count, 3], double log_determinant", "void"
)
NO_CONVERGENCE = "The periodic QR iteration did not converge: try a finer mesh."


@dataclass(frozen=True, eq=False)
class Floquet(Tabular):
    """The non-trivial multipliers of a cycle, largest first. On a forced cycle none is trivial.

    Attributes
    ----------
    log_abs_multipliers : numpy.ndarray
        ln |λ| of each.
    phases : numpy.ndarray
        arg λ in (−π, π]: exactly 0 or π for a real multiplier.
    errors : numpy.ndarray
        An estimate of the absolute error of each ln |λ|.
    totals : int
        How many are 1 because a total is conserved. `conserved` marks them.
    """

    log_abs_multipliers: Floats
    phases: Floats
    errors: Floats
    totals: int = 0

    @property
    def conserved(self) -> Bools:
        """For each multiplier, whether a conserved total makes it 1. The verdict ignores these."""
        return nearest_zero(self.log_abs_multipliers + 1j * self.phases, self.totals)

    @property
    def error(self) -> float:
        """The largest of `errors`."""
        return float(self.errors.max(initial=0.0))

    @property
    def relative_error(self) -> float:
        """The largest error as a share of max(1, |ln |λ||)."""
        pairs = zip(self.errors.tolist(), self.log_abs_multipliers.tolist(), strict=True)
        shares = [error / max(1.0, abs(log)) for error, log in pairs]
        return max(shares, default=0.0) if sum(shares) >= 0 else math.nan

    @property
    def multipliers(self) -> Complexes:
        """λ itself, which is 0 below e^−745 and infinite above e^709."""
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.exp(self.log_abs_multipliers + 1j * self.phases)
        return np.where(self.phases % np.pi == 0, values.real, values)

    @property
    def verdict(self) -> Verdict:
        """Either "stable" or "unstable", or "undecided" if the errors allow both."""
        judged = ~self.conserved if self.totals else slice(None)
        return verdict_of(self.log_abs_multipliers[judged], self.errors[judged])

    def _data(self) -> Data:
        return {
            "log_abs_multiplier": self.log_abs_multipliers,
            "phase": self.phases,
            "error": self.errors,
            "conserved": self.conserved,
        }

    def _blocks(self) -> Sequence[Block]:
        rows = [
            (f"{log:.10g}", _in_decimal(log, phase), "conserved" if kept else f"{error:.1e}")
            for log, phase, error, kept in zip(
                self.log_abs_multipliers, self.phases, self.errors, self.conserved, strict=True
            )
        ]
        return [Table(f"Floquet multipliers: {self.verdict}", ("ln |λ|", "λ", "error"), rows)]


def widened(floquet: Floquet, extra: Floats | float) -> Floquet:
    """The same multipliers with `extra` added to their errors."""
    return Floquet(
        floquet.log_abs_multipliers, floquet.phases, floquet.errors + extra, floquet.totals
    )


def joined(parts: Sequence[Floquet]) -> Floquet:
    """The multipliers of all the `parts`, largest first."""
    if len(parts) == 1:
        return parts[0]
    columns = np.hstack(
        [np.empty((3, 0)), *([one.log_abs_multipliers, one.phases, one.errors] for one in parts)]
    )
    return Floquet(*columns[:, np.argsort(-columns[0], kind="stable")])


def _sizes(floquet: Floquet) -> Floats:
    return np.maximum(1.0, np.abs(floquet.log_abs_multipliers))


def _in_decimal(log: float, phase: float) -> str:
    """λ as text, however far it is beyond the range of a float."""
    if abs(log) < 700 or not math.isfinite(log):
        modulus = f"{math.exp(log):.6g}"
    else:
        exponent, fraction = divmod(log / math.log(10), 1)
        modulus = f"{10**fraction:.3g}e{exponent:+.0f}"
    if phase % math.pi:
        return f"{modulus} exp({phase:+.6f}i)"
    return f"-{modulus}" if phase else f"+{modulus}"


def floquet_from_transitions(
    transitions: Floats,
    tangents: Floats | None = None,
    *,
    log_determinant: float | None = None,
    precision: float = 0.0,
) -> Floquet:
    """The multipliers of the product of `transitions` (m, n, n), the first of which acts first.

    `tangents` (m, n) is the trivial solution at the start of each interval; its multiplier is
    removed. With `log_determinant` = ∫ trace A dt, the smallest modulus comes from Liouville's
    formula, so the matrices need not resolve the fastest decay. The errors cover rounding and the
    misfit of the tangents. They cover the matrices' own error if their relative `precision` is
    given: a repeated multiplier, or one in which much cancels, magnifies it.
    """
    shape = transitions.shape
    if len(shape) != 3 or shape[1] != shape[2] or not transitions.size:
        raise InputError(f"The transition matrices have shape {shape}: give (intervals, n, n).")
    if tangents is not None and tangents.shape != shape[:2]:
        raise InputError(f"The tangents have shape {tangents.shape}: give {shape[:2]}.")
    if not np.isfinite(transitions).all():
        raise InputError("A transition matrix is not finite: use shorter intervals.")
    logs = np.empty((shape[1] - (tangents is not None), 3))
    arrays = (x if x is None else np.ascontiguousarray(x, float) for x in (transitions, tangents))
    known = math.nan if log_determinant is None else log_determinant
    if _of_product(*arrays, known, precision, logs) != DONE:
        raise SolveError(NO_CONVERGENCE)
    return Floquet(*logs.T.copy())


def _with_determinant(floquet: Floquet, log_determinant: float) -> Floquet:
    """Move the smallest modulus, or conjugate pair, so that Σ ln |λ| = `log_determinant`."""
    logs = np.column_stack([floquet.log_abs_multipliers, floquet.phases, floquet.errors])
    _meet_determinant(logs, log_determinant)
    return Floquet(*logs.T.copy())


def linear_system(
    linearization: TimeFunction, period: float, mesh: ArrayLike | None
) -> tuple[LinearSystem, Floats]:
    """The checked system, and a mesh from 0 to `period` that holds `mesh` and follows A(t)."""
    period = require_positive("The period", period)
    if not callable(linearization):
        raise InputError("The linearization is not a function: give one from times to A(t).")
    shape = np.shape(linearization(np.zeros(1)))
    system = LinearSystem(linearization, max(1, shape[0]) if shape else 1)
    times = np.linspace(0, period, 33) if mesh is None else np.ravel(np.asarray(mesh, np.float64))
    if not ((times >= 0) & (times <= period * (1 + 1e-12))).all():
        raise InputError(f"The mesh leaves the period: give times from 0 to {period:g}.")
    return system, system.resolve_coefficients(np.union1d(times[times < period], [0, period]))


def tangents_on(mesh: Floats, tangent: TimeFunction | None, size: int) -> Floats | None:
    """The trivial solution at the start of each interval, (intervals, size)."""
    if tangent is None:
        return None
    tangents = sample(tangent, mesh[:-1], (size,), "tangent")
    if not tangents.any():
        raise InputError("The tangent is zero, as at a steady state: pass None instead.")
    return tangents


def floquet_multipliers(
    linearization: TimeFunction,
    period: float,
    tangent: TimeFunction | None = None,
    *,
    mesh: ArrayLike | None = None,
    tolerance: float = 1e-10,
    warn: bool = True,
    halve: bool = True,
) -> Floquet:
    """The multipliers of v' = A(t) v, on a mesh that is halved until they settle.

    `linearization` maps times (k,) to A, (n, n, k). `tangent` maps them to a periodic solution
    (n, k), whose multiplier 1 is removed; with None, all n multipliers are returned. `mesh` lists
    times in [0, period] that crowd where A changes fast. `tolerance` is relative to
    max(1, |ln |λ||). If told not to `halve`, the errors leave out what the first mesh causes.
    """
    tolerance = require_positive("The tolerance", tolerance)
    system, times = linear_system(linearization, period, mesh)
    tangents = tangents_on(times, tangent, system.size)
    motion = None if tangents is None else np.abs(tangents).max(axis=0)
    blocks, driver = blocks_of(np.moveaxis(system.at(subdivide(times, 2)), 0, -1), motion)
    result = joined(
        [
            _settled(
                system.within(block),
                times,
                _rows(tangent, block) if i == driver else None,
                tolerance if halve else None,
            )
            for i, block in enumerate(blocks)
        ]
    )
    if warn:
        warn_if_doubtful(result, max(DOUBTFUL, 10 * tolerance))
    return result


def _rows(function: Any, block: Ints) -> TimeFunction:
    return lambda times: np.asarray(function(times))[block]


def _settled(
    system: LinearSystem, times: Floats, tangent: TimeFunction | None, tolerance: float | None
) -> Floquet:
    times, skipped = system.resolve_modes(times, spare=1)
    # Liouville's formula makes up for one unresolved decay. Several would never settle.
    watched = slice(None, -skipped if skipped > 1 else None)

    def on(times: Floats) -> tuple[Floquet, Floquet]:
        transitions, trace = system.transitions(times)
        stepped = floquet_from_transitions(transitions, tangents_on(times, tangent, system.size))
        return stepped, _with_determinant(stepped, trace)

    (_, coarse), before, stalls = on(times), math.inf, 0
    if tolerance is None:
        return coarse
    while True:
        times = subdivide(times, 2)
        stepped, fine = on(times)
        change = np.abs(fine.log_abs_multipliers - coarse.log_abs_multipliers)
        worst = max((change / _sizes(fine))[watched].max(initial=0.0), _turn(coarse, fine, watched))
        stalls = stalls + 1 if before / 2 < worst < 1e-2 else 0
        at_rounding = stalls > (worst > 1e-5)
        if worst <= tolerance or at_rounding or 2 * len(times) > system.most_intervals:
            break
        coarse, before = fine, worst
    return _bracket_stiff(widened(fine, 4 * change), stepped, skipped)


def _turn(coarse: Floquet, fine: Floquet, watched: slice) -> float:
    """How far the phases moved, whatever the order of equal moduli."""
    moved = np.sort(np.abs(fine.phases[watched])) - np.sort(np.abs(coarse.phases[watched]))
    return float(np.abs(moved).max(initial=0.0) / _sizes(fine)[watched].max(initial=1.0))


def _bracket_stiff(floquet: Floquet, stepped: Floquet, skipped: int) -> Floquet:
    """Replace decays too fast for the finest mesh by the range in which they must lie.

    The steps, whose own result is `stepped`, understate such a decay, and together these decays
    make up the rest of the determinant. Halving the mesh says little about their error.
    """
    logs, errors = floquet.log_abs_multipliers.copy(), floquet.errors.copy()
    upper = stepped.log_abs_multipliers
    unsettled = np.flatnonzero((errors > 0.01 * _sizes(floquet)) & (upper < -100))
    rest = slice(max(0, unsettled.min(initial=len(logs) - skipped)), None)
    if len(logs[rest]) < 2 or upper[rest].max() >= 0:
        return floquet
    lower = logs[rest].sum()
    logs[rest], errors[rest] = (upper[rest] + lower) / 2, np.abs(upper[rest] - lower) / 2
    return Floquet(logs, floquet.phases, errors)


def warn_if_doubtful(floquet: Floquet, limit: float = DOUBTFUL) -> None:
    """Warn if any error is beyond `limit`, relative to max(1, |ln |λ||)."""
    if not floquet.relative_error <= limit:
        warnings.warn(
            f"The Floquet multipliers settled only to {floquet.error:.1e} in ln |λ|, as happens "
            "on a very stiff, inexact or nearly homoclinic cycle, or where the rates jump: quote "
            "them with their errors.",
            AccuracyWarning,
            stacklevel=3,
        )
