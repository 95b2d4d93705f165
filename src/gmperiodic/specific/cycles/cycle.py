"""A cycle of a specific model, refined until its Floquet multipliers settle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic.arrays import Floats, zoom_to_peaks
from gmperiodic.display import Block, Printable, Table
from gmperiodic.errors import InputError, NoCycleError
from gmperiodic.models.model import Model
from gmperiodic.specific.collocation.newton import Linearized, correct, defect_of
from gmperiodic.specific.collocation.orbit import Orbit, node_phases
from gmperiodic.stability.floquet import Floquet, floquet_multipliers

if TYPE_CHECKING:
    from gmperiodic.generalized.cycles.cycle import GeneralizedCycle

_SETTLED = 1e-9
_MOST_HALVINGS = 3


@dataclass(frozen=True, eq=False)
class Cycle(Printable):
    """A periodic solution of `model`, with its least `period` and its multipliers, `floquet`.

    `period_error` estimates the period's absolute error. If a species is absent from the cycle,
    its growth over one period when rare is among the multipliers.
    """

    _orbit: Orbit
    floquet: Floquet
    period_error: float

    @property
    def model(self) -> Model:
        """The model, with the parameter values of this cycle."""
        return self._orbit.field.model

    @property
    def period(self) -> float:
        """The least period, in the model's unit of time."""
        return self._orbit.period

    @property
    def verdict(self) -> str:
        """One of "stable", "unstable" and "undecided"."""
        return self.floquet.verdict

    @property
    def point(self) -> dict[str, float]:
        """The state at time 0, by variable."""
        return dict(zip(self.model.variables, self.states(0.0).tolist(), strict=True))

    @property
    def times(self) -> Floats:
        """Times from 0 to the period that crowd where the cycle is fast, as for a plot."""
        return np.append(self.period * node_phases(self._orbit.mesh), self.period)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of each variable."""
        low, high = self._extremes(-1), self._extremes(1)
        return {name: (low[i], high[i]) for i, name in enumerate(self.model.variables)}

    def states(self, times: ArrayLike) -> Floats:
        """The variables at any times, of shape (variables, *times.shape)."""
        given = np.asarray(times)
        if given.dtype.kind not in "fiu" or not np.isfinite(given).all():
            raise InputError("The times are not all finite numbers: give a number or an array.")
        return self._orbit.states(given)

    def generalize(self) -> "GeneralizedCycle":
        """The scale functions and elasticities along the cycle, which must be positive."""
        from gmperiodic.specific.cycles.generalize import generalize

        return generalize(self)

    def _densities(self, times: Floats) -> Floats:
        """`states` as the solver passes them to the model: a crash stops short of underflow."""
        return self._orbit.field._floored(self._orbit.at(times / self.period))

    def to_dict(self) -> dict[str, Any]:
        """The cycle's figures as plain Python values."""
        return {
            "period": self.period,
            "period_error": self.period_error,
            "log_abs_multipliers": self.floquet.log_abs_multipliers.tolist(),
            "phases": self.floquet.phases.tolist(),
            "errors": self.floquet.errors.tolist(),
            "error": self.floquet.error,
            "verdict": self.verdict,
            "point": self.point,
            "ranges": self.ranges,
        }

    def _extremes(self, sign: int) -> list[float]:
        """Each variable's greatest (+1) or least (−1) value, by zooming in on the best sample."""
        times = self.times
        rows = np.arange(len(self.model.variables))
        best = times[(sign * self.states(times)).argmax(axis=1)]
        reach = np.diff(times).max()
        best = zoom_to_peaks(lambda t: sign * self.states(t)[rows, rows], best, reach, 12)
        return [float(value) for value in self.states(best)[rows, rows]]

    def _blocks(self) -> Sequence[Block]:
        point = self.point
        rows = [
            (name, f"{point[name]:.10g}", f"{low:.6g}", f"{high:.6g}")
            for name, (low, high) in self.ranges.items()
        ]
        return [
            f"Cycle of {self.model.name}: {self.verdict}, "
            f"with period {self.period:.11g} ± {self.period_error:.0e}.",
            Table("", ("variable", "at time 0", "least", "greatest"), rows),
            *self.floquet._blocks(),
        ]


def _polish(orbit: Orbit) -> Orbit:
    """Newton's method and then one step more, which shows how far rounding can move the orbit."""
    orbit = correct(orbit)
    return Linearized.at(orbit, defect_of(orbit)).solve().apply(orbit)


def cycle_from(orbit: Orbit, corrector: Callable[[Orbit], Orbit] = _polish) -> Cycle:
    """The cycle on a solved `orbit`, whose mesh is halved until the multipliers settle.

    Near a homoclinic orbit they move long after the residual has stopped, so their own change is
    the test, and it goes into their errors.
    """
    coarse, before = _multipliers(orbit), np.inf
    for halvings in range(_MOST_HALVINGS):
        try:
            finer = corrector(orbit.halved())
        except NoCycleError:
            if not halvings:
                raise
            break
        fine = _multipliers(finer)
        change = np.abs(fine.log_abs_multipliers - coarse.log_abs_multipliers)
        drift = abs(finer.period / orbit.period - 1)
        sizes = np.maximum(1, np.abs(fine.log_abs_multipliers))
        change[fine.errors > 0.01 * sizes] = 0  # These are only bracketed, and will not settle.
        worst = max(drift, (change / sizes).max())
        # Once rounding rules, one change may be small by chance, so the one before counts too.
        shared = max(drift, min(before, 100 * worst) if halvings else 0.0, 1e-13)
        errors = 8 * (change + shared * sizes)
        cycle = Cycle(finer, fine._widened(errors), 8 * shared * finer.period)
        if worst < _SETTLED:
            break
        orbit, coarse, before = finer, fine, worst
    return cycle


def invader_multipliers(orbit: Orbit) -> Floquet:
    """How much the absent species grow over one period when they are rare."""
    field, T = orbit.field, orbit.period
    if not len(field.absent):
        return Floquet(*np.empty((3, 0)))
    return floquet_multipliers(
        lambda t: field.invasion_matrix(orbit.at(t / T)), T, mesh=orbit.mesh * T, warn=False
    )


def own_multipliers(orbit: Orbit, tolerance: float = 1e-10) -> Floquet:
    """The non-trivial multipliers within the variables that are present."""
    field, T = orbit.field, orbit.period
    return floquet_multipliers(
        lambda t: field.linearization(orbit.at(t / T)),
        T,
        lambda t: field.velocity(orbit.at(t / T)),
        mesh=orbit.mesh * T,
        tolerance=tolerance,
        warn=False,
    )


def _multipliers(orbit: Orbit) -> Floquet:
    parts = own_multipliers(orbit), invader_multipliers(orbit)
    columns = np.hstack([[one.log_abs_multipliers, one.phases, one.errors] for one in parts])
    return Floquet(*columns[:, np.argsort(-columns[0], kind="stable")])
