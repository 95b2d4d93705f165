"""A simulation: against time, and in the phase plane with what shapes it."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gmperiodic._support.arrays import Floats
from gmperiodic._support.budget import limited
from gmperiodic.dynamics.equilibria.states import SteadyState, find_steady_states
from gmperiodic.dynamics.integrate.result import Outcome, Simulation
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.search.all_cycles import find_cycles
from gmperiodic.dynamics.system.running_totals import feeding_back
from gmperiodic.errors import AccuracyWarning, InputError, SolveError
from gmperiodic.models.model import Model
from gmperiodic.plots.drawing import style
from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.stability.verdict import Verdict

_GRID = 301
_SEARCH_WORK = 5_000_000  # Some seconds.
_LOG_RANGE = 1e4  # Positive values that span more than this go on a log scale.
_Names = Sequence[str] | str | None


def trajectories(
    run: Simulation,
    variables: _Names = None,
    *,
    ax: Axes | None = None,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """A simulation's time series, on a log scale if they span many decades.

    Parameters
    ----------
    run : Simulation
        What `simulate` returned.
    variables : str or sequence of str, optional
        Variables, definitions or parameters; by default all the variables.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the lines, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    (run,) = _runs([run])
    names = _names(variables, run.model.variables)
    values = np.array([run[name] for name in names])
    ax = style.panel(ax)
    for name, series in zip(names, values, strict=True):
        place = len(ax.lines)
        defaults = {"color": style.COLOURS[place % 8], "linestyle": style.DASHES[place // 8 % 4]}
        ax.plot(
            run.times,
            series,
            **style.artist_keywords(line, **defaults, lw=1.2, label=style.symbol(name)),
        )
    label = style.symbol(names[0]) if len(names) == 1 else "state"
    ax.set(xlabel="time $t$", ylabel=label, yscale=_scale(values))
    if run.outcome == Outcome.BLOW_UP and ax.get_yscale() == "linear":
        ax.set_yscale("symlog", linthresh=np.abs(values[:, 0]).max() or 1.0)
    ax.margins(x=0 if run.complete else 0.02)
    return add_legend(ax, legend if len(names) <= 12 else False)


def phase_plane(
    runs: Simulation | Sequence[Simulation],
    variables: Sequence[str] | None = None,
    *,
    nullclines: bool = True,
    steady_states: bool | Sequence[SteadyState] = True,
    cycles: bool | Sequence[Cycle] = True,
    ax: Axes | None = None,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """Simulations of one model in a plane, with its nullclines, steady states and cycles.

    What is stable is filled or solid, and what is unstable open or dashed. With more than two
    variables, or with forcing, the plane is a projection, so it has no nullclines and nothing is
    searched for.

    Parameters
    ----------
    runs : Simulation or sequence of Simulation
        What `simulate` returned.
    variables : sequence of str, optional
        Two names; by default the first two variables.
    nullclines : bool
        Whether to draw where each variable stands still.
    steady_states, cycles : bool or sequence
        Whether to search for them, or those to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the lines of the runs, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    found = _runs(runs)
    model = found[0].model
    plane = feeding_back(model) if len(model.variables) > 2 else model.variables
    names = _names(variables, (plane if len(plane) > 1 else model.variables)[:2])
    if len(set(names)) != 2 or len(names) != 2:
        raise InputError(f"A phase plane got {', '.join(names)}: name two different variables.")
    curves = [np.array([run[name] for name in names]) for run in found]
    planar = set(names) == set(plane) and not model.is_forced
    states, orbits = _states_and_cycles(model, planar, steady_states, cycles)
    if (states or orbits) and not set(names) <= set(model.variables):
        raise InputError("Steady states and cycles are drawn by variable: name two variables.")
    ax = style.panel(ax)
    for curve in curves:
        keywords = style.artist_keywords(line, color="0.35", linewidth=0.8, label="run")
        (drawn,) = ax.plot(*curve, **keywords)
        ax.plot(*curve[:, :1], "s", color=drawn.get_color(), markersize=4, label="start")
    for cycle in orbits:
        curve = cycle.states(cycle.times)[[cycle.model.variables.index(name) for name in names]]
        colour, dashes = style.VERDICT_COLOURS[cycle.verdict], style.VERDICT_LINES[cycle.verdict]
        ax.plot(*curve, dashes, color=colour, linewidth=1.8, label=f"{cycle.verdict} cycle")
        curves.append(curve)
    x_scale, y_scale = map(_scale, np.hstack(curves))
    ax.set(xlabel=style.symbol(names[0]), ylabel=style.symbol(names[1]))
    ax.set(xscale=x_scale, yscale=y_scale)
    _mark_steady_states(ax, states, names, np.hstack(curves))
    if nullclines and planar:
        _nullclines(ax, model, names)
    return add_legend(ax, legend)


def simulation_panels(
    run: Simulation, *, axes: Any = None, legend: LegendOption = True, **line: Any
) -> list[Axes]:
    """The time series and, with two variables or more, the phase plane of the first two.

    Parameters
    ----------
    run : Simulation
        What `simulate` returned.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the lines of the run, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    count = min(len(_runs([run])[0].model.variables), 2)
    grid = style.panels(axes, 1, count, (4.4, 3.8))[:count]
    series = trajectories(run, ax=grid[0], legend=legend, **line)
    return [series, *(phase_plane(run, ax=ax, legend=legend, **line) for ax in grid[1:])]


def _runs(given: Simulation | Sequence[Simulation]) -> list[Simulation]:
    found = list(given) if isinstance(given, Sequence) else [given]
    if not found or not all(isinstance(run, Simulation) and len(run.times) for run in found):
        raise InputError("There is no run to draw: pass what simulate returned, with some times.")
    return found


def _names(given: _Names, default: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given or default)


def _scale(values: Floats) -> str:
    return "log" if values.min() > 0 and values.max() / _LOG_RANGE > values.min() else "linear"


def _states_and_cycles(
    model: Model,
    planar: bool,
    states: bool | Sequence[SteadyState],
    cycles: bool | Sequence[Cycle],
) -> tuple[Sequence[SteadyState], Sequence[Cycle]]:
    """Those that were given, or else those that a search in the plane finds."""
    for given, kind in (states, SteadyState), (cycles, Cycle):
        listed = isinstance(given, Sequence) and all(isinstance(one, kind) for one in given)
        if not (listed or isinstance(given, bool)):
            raise InputError(f"{kind.__name__}s to draw are no list: give one, or True or False.")
    found_states = [] if isinstance(states, bool) else states
    found_cycles = [] if isinstance(cycles, bool) else cycles
    # A doubt about a multiplier's digits is no doubt about the picture.
    with (
        warnings.catch_warnings(action="ignore", category=AccuracyWarning),
        suppress(SolveError),
        limited(work=_SEARCH_WORK),
    ):
        if planar and states is True:
            found_states = find_steady_states(model)
        if planar and cycles is True:
            found_cycles = find_cycles(model)
    return found_states, found_cycles


def _mark_steady_states(
    ax: Axes, states: Sequence[SteadyState], names: Sequence[str], curves: Floats
) -> None:
    """The steady states that lie near enough to the `curves` not to dwarf them."""
    low, high = curves.min(axis=1), curves.max(axis=1)
    reach = np.maximum(2 * (high - low), np.abs(high))
    logarithmic = np.array([ax.get_xscale(), ax.get_yscale()]) == "log"
    for state in states:
        point = np.array([state.point[name] for name in names])
        if ((point < np.where(logarithmic, low / 10, low - reach)) | (point > high + reach)).any():
            continue
        colour = style.VERDICT_COLOURS[state.verdict]
        face = colour if state.verdict == Verdict.STABLE else "white"
        label = f"{state.verdict} steady state"
        ax.plot(*point, "o", color=colour, markerfacecolor=face, label=label, zorder=4)


def _nullclines(ax: Axes, model: Model, names: Sequence[str]) -> None:
    limits = ax.get_xlim(), ax.get_ylim()
    rows = [model.variables.index(name) for name in names]
    sides = []
    for row, (low, high), scale in zip(
        rows, limits, (ax.get_xscale(), ax.get_yscale()), strict=True
    ):
        side = np.geomspace(low, high, _GRID) if scale == "log" else np.linspace(low, high, _GRID)
        sides.append(side[side > 0] if model.positive[row] and high > 0 else side)
    grid = np.array(np.meshgrid(*sides))
    states = np.zeros((len(model.variables), *grid.shape[1:]))
    states[rows] = grid
    rates = model.rhs(states)[rows]
    for name, rate, colour in zip(names, rates, (style.GREEN, style.PURPLE), strict=True):
        if (rate > 0).any() and (rate < 0).any():
            ax.contour(*grid, np.ma.masked_invalid(rate), [0], colors=colour, linewidths=1.2)
            ax.plot([], [], color=colour, linewidth=1.2, label=f"{style.symbol(name)} nullcline")
    ax.set(xlim=limits[0], ylim=limits[1])
