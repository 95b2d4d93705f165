"""A cycle in phase space and in moduli space: Figure 1 of Kuehn & Gross (2011)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.integrate import solve_ivp

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.orbits.whole_cycle import WholeCycle
from gmperiodic.dynamics.system.totals import restore_totals
from gmperiodic.errors import require_finite
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle, series_of
from gmperiodic.generalized.cycles.integrate import follow
from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.plots.drawing.style import BLACK, PURPLE, artist_keywords, panels, symbol
from gmperiodic.plots.drawing.time_curves import draw_time_curves
from gmperiodic.plots.generalized.harmonics import generalized_form

_POINTS = 1000
_MARKED_POINTS = slice(None, -1, _POINTS // 5)


def overview(
    cycle: Cycle | GeneralizedCycle,
    *,
    axes: Any = None,
    perturbation: float = 0.1,
    legend: LegendOption = True,
    **line: Any,
) -> list[Axes]:
    """Six panels: the orbit, the flow from a perturbed start, and every function against time.

    Dots lie a fifth of a period apart. A generalized cycle knows its populations only relative to t
    = 0.

    Parameters
    ----------
    cycle : Cycle or GeneralizedCycle
        The cycle to draw.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    perturbation : float
        The share by which the first scale function is larger where the perturbed flow starts.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the cycle's own lines, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    general = generalized_form(cycle)
    structure = general.structure
    grid = panels(axes, 2, 3, (3.8, 3.1))
    t = np.linspace(0, general.period, _POINTS + 1)
    unit = "" if isinstance(cycle, Cycle) else " (relative to t = 0)"
    own = WholeCycle(solved_of(cycle)) if isinstance(cycle, Cycle) else cycle
    states = dict(zip(structure.variables, own.states(t), strict=True))
    scales = {term.name: general[term.name](t) for term in structure.terms}
    names = (item.name for item in structure.dependences)
    resolved = {
        name: general[name](t) for name in names if name not in series_of(general).unresolved
    }
    perturbed = _perturbed_flow(own, general, t, require_finite("The perturbation", perturbation))

    dotted = artist_keywords(line, color=BLACK, marker="o", markevery=_MARKED_POINTS, markersize=4)
    if len(states) > 1:
        paths = _nearby_trajectories(cycle) if isinstance(cycle, Cycle) else []
        _portrait(grid[0], states, unit, paths, dotted)
    else:  # A single population under a forcing has no plane to cycle in.
        grid[0].set_axis_off()
    if axes is None and len(scales) > 2:
        place = grid[1].get_subplotspec()
        grid[1].remove()
        grid[1] = grid[0].figure.add_subplot(place, projection="3d")
    _moduli_space(grid[1], scales, perturbed, dotted)
    first = next(iter(scales))
    grid[2].plot(t, scales[first], **artist_keywords(line, color=BLACK, label="cycle"))
    if perturbed.size:
        grid[2].plot(t[: perturbed.shape[1]], perturbed[0], "--", color=PURPLE, label="perturbed")
    grid[2].set(xlabel="time $t$", ylabel=symbol(first))
    add_legend(grid[2], legend)
    shown = {f"population{unit}": states, "scale function": scales, "elasticity": resolved}
    for ax, (label, curves) in zip(grid[3:], shown.items(), strict=False):
        draw_time_curves(ax, t, curves, legend, line)
        ax.set_ylabel(label)
    if max((np.abs(values).max() for values in resolved.values()), default=0) > 30:
        grid[5].set_yscale("symlog")
    for letter, ax in zip("abcdef", grid, strict=False):
        ax.set_title(f"({letter})", loc="left")
    if series_of(general).unresolved:
        left_out = ", ".join(map(symbol, series_of(general).unresolved))
        grid[5].set_title(f"{left_out}: too sharp to show", loc="right", fontsize="small")
    return grid


def _perturbed_flow(
    cycle: WholeCycle | GeneralizedCycle, general: GeneralizedCycle, t: Floats, share: float
) -> Floats:
    """The flow from a perturbed start, while it stays within sight of the cycle."""
    if series_of(general).unresolved:
        return np.empty((len(general.structure.terms), 0))
    first = (
        cycle.model.scales(cycle.states(0.0), t=0.0)
        if isinstance(cycle, WholeCycle)
        else series_of(general).scales(0.0)
    )
    first[0] *= 1 + share
    limit = 3 * np.abs(series_of(general).scales(t)).max()
    if np.abs(first).max() >= limit or not first.all():
        return np.empty((len(first), 0))
    return follow(series_of(general), first, t, limit)  # Beyond, it may be stiff for minutes.


def _nearby_trajectories(cycle: Cycle) -> list[Floats]:
    """Two trajectories that start inside and outside the cycle."""
    orbit = solved_of(cycle).orbit
    field, lap = orbit.system, orbit.at(np.linspace(0, 1, 200))
    # A forced run starts at t = 0.
    centre, edge = lap.mean(axis=1), lap[:, 0 if orbit.forcing_periods else np.argmin(lap[0])]
    schedule = orbit.given[1]
    paths = []
    # An integrator that knows of no switches would draw a path that misses short pulses.
    for stretch in () if schedule is not None and schedule.has_switches else (0.4, 1.15):

        def leaves(_: float, z: Floats) -> float:
            return float(np.abs(z - centre).max() - 2 * np.ptp(lap))

        leaves.terminal = True  # type: ignore[attr-defined]
        times = np.linspace(0, 1.5 * cycle.period, 2 * _POINTS)
        path = solve_ivp(
            lambda t, z: field.velocity(z, t),
            (0, times[-1]),
            centre + stretch * (edge - centre),
            method="LSODA",
            t_eval=times,
            events=leaves,
            max_step=field.longest_step,
            rtol=1e-8,
            atol=1e-8,
        )
        paths.append(restore_totals(field.model, field.to_states(path.y)))
    return paths


def _portrait(
    ax: Axes, states: Mapping[str, Floats], unit: str, paths: list[Floats], dotted: dict[str, Any]
) -> None:
    (x_name, x), (y_name, y) = list(states.items())[:2]
    for path in paths:
        ax.plot(path[0], path[1], "--*", color=PURPLE, linewidth=1, markevery=[0], markersize=9)
    ax.plot(x, y, **dotted)
    ax.set(xlabel=symbol(x_name) + unit, ylabel=symbol(y_name) + unit)


def _moduli_space(
    ax: Any, scales: Mapping[str, Floats], perturbed: Floats, dotted: dict[str, Any]
) -> None:
    names = list(scales)[: 3 if ax.name == "3d" else 2]
    ax.plot(*(scales[name] for name in names), **dotted)
    ax.plot(*perturbed[: len(names)], "--", color=PURPLE)
    ax.set(**{f"{axis}label": symbol(name) for axis, name in zip("xyz", names, strict=False)})
    ax.locator_params(nbins=3, steps=[1, 2, 5, 10])
    if ax.name == "3d":
        ax.set_box_aspect(None, zoom=0.88)
