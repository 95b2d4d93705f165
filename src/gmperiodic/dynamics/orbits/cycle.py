"""A cycle of a specific model, as users hold it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmperiodic._support.arrays import Floats, zoom_to_peaks
from gmperiodic._support.display import Block, Data, Table, Tabular, against_time
from gmperiodic._support.immutable import immutable
from gmperiodic.dynamics.orbits.accrued import Accrued
from gmperiodic.dynamics.orbits.generalize import generalize
from gmperiodic.dynamics.orbits.multipliers import invader_multipliers
from gmperiodic.dynamics.orbits.parameter_sensitivity import (
    ParameterSensitivity,
    parameter_sensitivity,
)
from gmperiodic.dynamics.orbits.solved import SolvedCycle
from gmperiodic.dynamics.orbits.whole_cycle import WholeCycle
from gmperiodic.dynamics.system.derived import is_derived, original, to_original
from gmperiodic.dynamics.system.running_totals import in_words, running_totals
from gmperiodic.dynamics.system.seasons import remarks_on_time
from gmperiodic.dynamics.system.totals import totals_in
from gmperiodic.errors import InputError
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle, cycle_of
from gmperiodic.models.model import Model
from gmperiodic.models.totals import Total
from gmperiodic.stability.floquet import Floquet
from gmperiodic.stability.verdict import Verdict


@immutable("for other parameters, find the cycle of model.with_parameters(...)")
@dataclass(frozen=True, eq=False)
class Cycle(Tabular):
    """A periodic solution of `model`, with its least `period` and its multipliers, `floquet`.

    If a species is absent from the cycle, its growth over one period when rare is among the
    multipliers. A forced cycle keeps the model's time, so its `point` is that at t = 0. A running
    total, on which no rate depends, counts from 0 at that time, and has no multiplier.
    """

    _solved: SolvedCycle

    @cached_property
    def _whole(self) -> WholeCycle:
        return WholeCycle(self._solved)

    @cached_property
    def _accrued(self) -> Accrued:
        return Accrued(self._solved)

    @property
    def floquet(self) -> Floquet:
        """The non-trivial multipliers, with their errors."""
        return self._whole.floquet

    @property
    def period_error(self) -> float:
        """An estimate of the period's absolute error."""
        return float(self._solved.period_error)

    @cached_property
    def model(self) -> Model:
        """The model, with the parameter values of this cycle."""
        return original(self._solved.model)

    @property
    def period(self) -> float:
        """The least period, in the model's unit of time."""
        return self._solved.period

    @property
    def forcing_periods(self) -> int | None:
        """How many periods of the forcing it lasts, if the model is forced."""
        return self._solved.orbit.forcing_periods or None

    @property
    def totals(self) -> tuple[Total, ...]:
        """The sums of variables that the model conserves, with their values on this cycle."""
        return totals_in(self._solved.model, self._solved.states(0.0))

    @property
    def gains(self) -> dict[str, float]:
        """What each running total, such as the cases or the catch so far, gains in one lap.

        It is NaN if the total's rate depends on time in a way that does not repeat with the cycle.
        """
        names = running_totals(self._solved.model)
        return dict(zip(names, self._accrued.gains.tolist(), strict=True)) if names else {}

    @property
    def verdict(self) -> Verdict:
        """One of "stable", "unstable" and "undecided"."""
        return self.floquet.verdict

    @property
    def point(self) -> dict[str, float]:
        """The state at time 0, by variable."""
        return dict(zip(self.model.variables, self.states(0.0).tolist(), strict=True))

    @property
    def times(self) -> Floats:
        """Times from 0 to the period that crowd where the cycle is fast, as for a plot."""
        return self._solved.times

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Each variable's least and greatest value; a running total's are at the ends."""
        orbit = self._solved.orbit
        if not is_derived(orbit.system.model):
            low, high = orbit.system.to_states(orbit.extremes(orbit.values)[:, [0, 2]]).T.tolist()
            return dict(zip(self.model.variables, zip(low, high, strict=True), strict=True))
        low, high = self._extremes(-1), self._extremes(1)
        found = {name: (low[i], high[i]) for i, name in enumerate(self.model.variables)}
        return found | {x: (min(gain, 0.0), max(gain, 0.0)) for x, gain in self.gains.items()}

    def states(self, times: ArrayLike) -> Floats:
        """The variables along the cycle.

        Parameters
        ----------
        times : array_like
            Any times.

        Returns
        -------
        numpy.ndarray
            Of shape (variables, ...), with the axes of `times` last.

        Raises
        ------
        InputError
            If a time is not finite.
        """
        given = np.asarray(times)
        if given.dtype.kind not in "fiu" or not np.isfinite(given).all():
            raise InputError("The times are not all finite numbers: give a number or an array.")
        model = self._solved.model
        states = to_original(model, self._solved.states(given))
        if names := running_totals(model):
            counted = self._accrued.at(given.astype(float))
            states[[*map(self.model.variables.index, names)]] = counted
        return states

    def generalize(self) -> GeneralizedCycle:
        """The scale functions and elasticities along the cycle.

        Returns
        -------
        GeneralizedCycle
            With as many harmonics as they need.

        Raises
        ------
        InputError
            If a variable is not positive throughout.
        """
        return cycle_of(generalize(self._solved))

    def parameter_sensitivity(self) -> ParameterSensitivity:
        """The derivatives of each ln |λ| and of the period by every parameter, and as elasticities.

        The orbit moves with the parameter. Conserved totals count as parameters, and a parameter
        that is tied to others by a formula follows them.

        Returns
        -------
        ParameterSensitivity
            A mapping from names, the strongest first. Each entry has `log_abs_multipliers`,
            `period`, `multiplier_elasticities`, `period_elasticity`, `errors` and `period_error`.

        Raises
        ------
        SolveError
            If the cycle is at a fold, or one of a neutral family.

        Warns
        -----
        AccuracyWarning
            If a derivative is uncertain, or does not exist. It is then NaN.

        Examples
        --------
        >>> cycle = gm.find_cycle("rosenzweig-macarthur")
        >>> print(cycle.parameter_sensitivity()["K"].log_abs_multipliers.round(4))
        [-3.9798]
        """
        return parameter_sensitivity(self._solved)

    def to_dict(self) -> dict[str, Any]:
        """The cycle's figures as plain Python values.

        Returns
        -------
        dict
            Numbers, strings and lists, as `--json` prints them.
        """
        return {
            "period": self.period,
            "period_error": self.period_error,
            "log_abs_multipliers": self.floquet.log_abs_multipliers.tolist(),
            "phases": self.floquet.phases.tolist(),
            "errors": self.floquet.errors.tolist(),
            "error": self.floquet.error,
            "verdict": str(self.verdict),
            "point": self.point,
            "ranges": self.ranges,
            "forcing_periods": self.forcing_periods,
            "totals": {total.formula: total.value for total in self.totals},
            "gains": self.gains,
            "conserved": self.floquet.conserved.tolist(),
        }

    def _extremes(self, sign: int) -> list[float]:
        """Each variable's greatest (+1) or least (−1) value, by zooming in on the best sample."""
        times = self.times
        rows = np.arange(len(self.model.variables))
        best = times[(sign * self.states(times)).argmax(axis=1)]
        reach = np.diff(times).max()
        best = zoom_to_peaks(lambda t: sign * self.states(t)[rows, rows], best, reach, 12)
        return [float(value) for value in self.states(best)[rows, rows]]

    def _data(self) -> Data:
        times = np.linspace(0, self.period, 1001)
        return against_time(times, dict(zip(self.model.variables, self.states(times), strict=True)))

    def _blocks(self) -> Sequence[Block]:
        point = self.point
        rows = [
            (name, f"{point[name]:.10g}", f"{low:.6g}", f"{high:.6g}")
            for name, (low, high) in self.ranges.items()
            if name not in self.gains
        ]
        lasts = f" ± {self.period_error:.0e}"
        if count := self.forcing_periods:
            lasts = f", or {count} times the forcing's" if count > 1 else ", the forcing's own"
        return [
            f"Cycle of {self.model.name}: {self.verdict}, with period {self.period:.11g}{lasts}.",
            *(f"It has the conserved {total}." for total in self.totals),
            Table("", ("variable", "at time 0", "least", "greatest"), rows),
            *(in_words(x, gain, "each lap") for x, gain in self.gains.items()),
            *remarks_on_time(self._solved.model),
            self.floquet,
            *self._invasion(),
        ]

    def _invasion(self) -> list[str]:
        system = self._solved.orbit.system
        if not len(system.absent):
            return []
        names = ", ".join(system.model.variables[i] for i in system.absent)
        log = invader_multipliers(self._solved.orbit).log_abs_multipliers[0]
        return [
            f"Absent: {names}. When rare, the fastest grows at the mean rate "
            f"{log / self.period:.8g}, which gives the multiplier with ln |λ| = {log:.8g}."
        ]


def solved_of(cycle: Cycle) -> SolvedCycle:
    """The solvers' record of a cycle."""
    return cycle._solved
