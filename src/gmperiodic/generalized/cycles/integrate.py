"""The moduli-space flow as an initial value problem, driven by given elasticities."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

from gmperiodic._support.arrays import Floats
from gmperiodic._support.display import Block, Data, Table, Tabular, against_time
from gmperiodic.errors import (
    AccuracyWarning,
    InputError,
    require_count,
    require_positive,
    unknown_name,
)
from gmperiodic.fourier import series
from gmperiodic.fourier.function import MOST_POINTS
from gmperiodic.generalized import flow
from gmperiodic.generalized.cycles.series import CycleSeries

_RUNAWAY = 1e6  # Times the cycle's own size, at which a trajectory counts as diverged.


@dataclass(frozen=True)
class FlowTrajectory(Tabular):
    """The `scales` by name at `times`. If they `diverged`, the arrays end early."""

    times: Floats
    scales: Mapping[str, Floats]
    diverged: bool

    def _data(self) -> Data:
        return against_time(self.times, self.scales)

    def _blocks(self) -> list[Block]:
        ending = "diverges after" if self.diverged else "was followed to"
        rows = [(name, f"{v[0]:.8g}", f"{v[-1]:.8g}") for name, v in self.scales.items()]
        return [
            f"The flow {ending} t = {self.times[-1]:.6g}.",
            Table("", ("", "start", "end"), rows),
        ]


def integrate_flow(
    cycle: CycleSeries, start: Mapping[str, float], periods: float, points: int
) -> FlowTrajectory:
    """Follow the flow from the cycle's scale functions at t = 0, with those in `start` changed."""
    cycle.require_single()
    if not isinstance(start, Mapping):
        raise InputError("The start is no mapping: give values by the names of scale functions.")
    values = {term.name: cycle[term.name](0.0) for term in cycle.structure.terms}
    for name in start:
        if name not in values:
            raise unknown_name("scale function", name, values)
    values.update(start)
    first = np.array([require_positive(f"{name} at t = 0", v) for name, v in values.items()])
    end = require_positive("The number of periods", periods) * cycle.period
    times = np.linspace(0, end, require_count("The number of points", points, 2, MOST_POINTS))
    scales = follow(cycle, first, times)
    reached = times[: scales.shape[1]]
    if len(reached) < len(times):
        warnings.warn(
            f"The flow diverges after t = {reached[-1]:.6g}, so the trajectory ends there.",
            AccuracyWarning,
            stacklevel=3,
        )
    return FlowTrajectory(reached, dict(zip(values, scales, strict=True)), len(reached) < points)


def follow(cycle: CycleSeries, first: Floats, times: Floats, bound: float | None = None) -> Floats:
    """β (terms, times reached) from `first` at `times[0]`, integrated in ln |β| up to `bound`."""
    structure = cycle.structure
    elasticities = cycle.stacked([cycle[item.name] for item in structure.dependences]).coefficients
    trends = cycle.stacked(list(map(cycle.trend, structure.terms))).coefficients
    signs, ones = np.sign(first), np.ones_like(first)
    ceiling = np.log(bound or _RUNAWAY * max(cycle.size, np.abs(first).max()))

    def log_rates(t: float, logs: Floats) -> Floats:
        phase = np.array([t / cycle.period])
        now = series.evaluate(elasticities, phase)[:, 0]
        # With β = 1 the gradients are e_pj − δ_ij, which is the flow of ln β.
        relative = flow.scale_gradients(structure, ones, flow.scale_products(structure, ones, now))
        rates = relative @ flow.growth(structure, signs * np.exp(np.minimum(logs, ceiling + 10)))
        return rates + series.evaluate(trends, phase)[:, 0] if cycle.forcing else rates

    def runs_away(_: float, logs: Floats) -> float:
        return float(logs.max() - ceiling)

    runs_away.terminal = True  # type: ignore[attr-defined]
    solution = solve_ivp(
        log_rates,
        (times[0], times[-1]),
        np.log(np.abs(first)),
        method="DOP853",
        t_eval=times,
        events=runs_away,
        rtol=3e-14,
        atol=1e-13,
    )
    return np.asarray(signs[:, None] * np.exp(solution.y))
