"""Cycles of a specific model: against time, in the phase plane, and their multipliers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.system.running_totals import feeding_back
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.plots.drawing import style
from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.plots.drawing.time_curves import draw_time_curves
from gmperiodic.stability.floquet import Floquet


def time_series(
    cycle: Cycle,
    variables: Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """Variables over one period, on a log scale if they span decades.

    Parameters
    ----------
    cycle : Cycle
        The cycle to draw.
    variables : sequence of str, optional
        By default all but the running totals.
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
    (cycle,) = _cycles([cycle])
    names = feeding_back(cycle.model) if variables is None else variables
    times = cycle.times
    states = cycle.states(times)[_rows(cycle, names)]
    ax = style.panel(ax)
    draw_time_curves(ax, times, dict(zip(names, states, strict=True)), legend, line)
    ax.set(ylabel="state", xlim=(0, cycle.period), yscale=_scale(states))
    return ax


def phase_portrait(
    cycles: Cycle | Sequence[Cycle],
    variables: Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """Cycles in the plane of two variables. Unstable ones are dashed.

    Parameters
    ----------
    cycles : Cycle or sequence of Cycle
        The cycles to draw.
    variables : sequence of str, optional
        By default the first two.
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
    found = _cycles(cycles)
    names = feeding_back(found[0].model)[:2] if variables is None else variables
    if len(names) != 2:
        raise InputError(f"A phase portrait got {len(names)} variables: name two.")
    curves = [cycle.states(cycle.times)[_rows(cycle, names)] for cycle in found]
    ax = style.panel(ax)
    x_scale, y_scale = map(_scale, np.hstack(curves))
    ax.set(xlabel=style.symbol(names[0]), ylabel=style.symbol(names[1]))
    ax.set(xscale=x_scale, yscale=y_scale)
    for cycle, curve in zip(found, curves, strict=True):
        colour, dashes = style.VERDICT_COLOURS[cycle.verdict], style.VERDICT_LINES[cycle.verdict]
        (drawn,) = ax.plot(
            *curve, **style.artist_keywords(line, color=colour, ls=dashes, label=_label(cycle))
        )
        _arrow(ax, curve, drawn.get_color())
    return add_legend(ax, legend)


def multipliers(
    results: Cycle | Floquet | Sequence[Cycle],
    *,
    ax: Axes | None = None,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """Multipliers as phase against ln |λ|, where e^−117 still shows; right of zero is unstable.

    Parameters
    ----------
    results : Cycle, Floquet or sequence of Cycle
        Whose multipliers to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the points, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    if isinstance(results, Floquet):
        labelled = [(results, str(results.verdict))]
    else:
        labelled = [(cycle.floquet, _label(cycle)) for cycle in _cycles(results)]
    ax = style.panel(ax)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    for i, (floquet, label) in enumerate(labelled):
        colour, marker = style.VERDICT_COLOURS[floquet.verdict], style.MARKERS[i % 6]
        points = style.artist_keywords(line, color=colour, marker=marker, label=label)
        points["linestyle"], label = "", points.pop("label")
        x, y = floquet.log_abs_multipliers, floquet.phases
        bars = ax.errorbar(x, y, xerr=floquet.errors, **points)
        bars.lines[0].set_label(label)  # The key needs no bar.
    logs = np.concatenate([[-1.0, 0.5], *(floquet.log_abs_multipliers for floquet, _ in labelled)])
    ax.set_xscale("symlog" if np.abs(logs).max() > 10 else "linear")
    ax.set(xlim=(1.4 * logs.min(), 1.4 * logs.max()), ylim=(-3.6, 3.6))
    ax.set(xlabel=r"$\ln|\lambda|$", ylabel=r"$\arg\lambda$")
    ax.set_yticks([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])
    return add_legend(ax, legend)


def orbit_panels(
    cycles: Cycle | Sequence[Cycle], *, axes: Any = None, legend: LegendOption = True, **line: Any
) -> list[Axes]:
    """Three panels: the phase portrait, the most stable cycle against time, and the multipliers.

    Parameters
    ----------
    cycles : Cycle or sequence of Cycle
        The cycles to draw. Those of a single variable get no phase portrait.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the lines, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    found = _cycles(cycles)
    planar = len(feeding_back(found[0].model)) > 1
    *plane, series, spectrum = style.panels(axes, 1, 2 + planar, (3.5, 3.3))[: 2 + planar]
    shown = min(found, key=lambda cycle: cycle.floquet.log_abs_multipliers[0])
    options = {"legend": legend, **line}
    return [
        *(phase_portrait(found, ax=ax, **options) for ax in plane),
        time_series(shown, ax=series, **options),
        multipliers(found, ax=spectrum, **options),
    ]


def _cycles(given: Cycle | Sequence[Cycle]) -> list[Cycle]:
    found = list(given) if isinstance(given, Sequence) else [given]
    if not found or not all(isinstance(cycle, Cycle) for cycle in found):
        raise InputError("There is no cycle to draw: pass what find_cycle or find_cycles found.")
    return found


def _rows(cycle: Cycle, names: Sequence[str]) -> list[int]:
    known = cycle.model.variables
    for name in names:
        if name not in known:
            raise unknown_name("variable", name, known)
    return [known.index(name) for name in names]


def _scale(values: Floats) -> str:
    return "log" if values.min() > 0 and values.max() > 50 * values.min() else "linear"


def _label(cycle: Cycle) -> str:
    return f"{cycle.verdict}, period {cycle.period:.4g}"


def _arrow(ax: Axes, curve: Floats, colour: Any) -> None:
    """An arrowhead that shows the direction of time, where the second variable peaks."""
    at = int(curve[1, :-1].argmax())
    head = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", tuple(curve[:, at + 1]), tuple(curve[:, at]), arrowprops=head)
