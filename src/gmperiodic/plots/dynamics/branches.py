"""Bifurcation diagrams, and the periods and multipliers along branches of cycles."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import same_color

from gmperiodic._support.arrays import Floats
from gmperiodic.dynamics.continuation.codim1.diagram import Branch, Diagram
from gmperiodic.dynamics.continuation.kinds import BranchKind, Kind
from gmperiodic.dynamics.orbits.cycle import Cycle
from gmperiodic.dynamics.system.running_totals import feeding_back
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.plots.drawing.legends import LegendOption, add_legend, add_shared_legend
from gmperiodic.plots.drawing.polylines import SUBDIVISIONS, smooth_curve
from gmperiodic.plots.drawing.style import (
    BLACK,
    GREY,
    VERDICT_COLOURS,
    VERDICT_LINES,
    artist_keywords,
    panel,
    panels,
    symbol,
)
from gmperiodic.stability.verdict import Verdict

_Curves = list[tuple[Branch, Floats]]
_MARKERS = {
    Kind.HOPF: "o",
    Kind.FOLD: "s",
    Kind.TRANSCRITICAL: "X",
    Kind.FOLD_OF_CYCLES: "D",
    Kind.PERIOD_DOUBLING: "^",
    Kind.TORUS: "p",
    Kind.HOMOCLINIC: "*",
    Kind.PITCHFORK: "P",
    Kind.BRANCH_POINT: "v",
}


def bifurcation_diagram(
    diagram: Diagram,
    variable: str | None = None,
    *,
    log: bool = False,
    ax: Axes | None = None,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """One variable: its steady values, and its extremes on the cycles.

    Parameters
    ----------
    diagram : Diagram
        From `follow_branch`.
    variable : str, optional
        By default the first.
    log : bool
        Whether densities go on a logarithmic scale, which leaves out those that are zero.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the branches, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    variables = _checked(diagram).model.variables
    name = feeding_back(diagram.model)[0] if variable is None else variable
    if name not in variables:
        raise unknown_name("variable", name, variables)
    curves = [
        (branch, heights)
        for branch in diagram.branches
        for heights in branch.ranges[name][: 2 if branch.kind == BranchKind.CYCLE else 1]
    ]
    if log and not any((heights > 0).any() for _, heights in curves):
        raise InputError(f"{name} is nowhere positive on these branches: leave out log=True.")
    ax = panel(ax)
    if log:
        ax.set_yscale("log", nonpositive="mask")
        curves = _clipped_near_invasions(diagram, curves)
    _draw_branches(ax, diagram, curves, line)
    for one in diagram.bifurcations:
        at = one.solution
        _mark_bifurcation(
            ax, one.kind, one.value, at.ranges[name] if isinstance(at, Cycle) else at.point[name]
        )
    return _label_axes(ax, diagram, symbol(name), legend)


def branch_periods(
    diagram: Diagram, *, ax: Axes | None = None, legend: LegendOption = True, **line: Any
) -> Axes:
    """The period along each branch of cycles.

    Parameters
    ----------
    diagram : Diagram
        From `follow_branch`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the branches, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Raises
    ------
    InputError
        If there is no cycle.
    """
    branches, ax = _cycles(diagram), panel(ax)
    periods = np.concatenate([branch.periods for branch in branches])
    if periods.max() > 20 * periods.min():
        ax.set_yscale("log")
    _draw_branches(ax, diagram, [(branch, branch.periods) for branch in branches], line)
    for one in diagram.bifurcations:
        if one.period is not None:
            at = one.solution
            _mark_bifurcation(
                ax, one.kind, one.value, at.period if isinstance(at, Cycle) else one.period
            )
    return _label_axes(ax, diagram, "period", legend)


def branch_multipliers(
    diagram: Diagram, *, ax: Axes | None = None, legend: LegendOption = True, **line: Any
) -> Axes:
    """ln |λ| of every non-trivial multiplier, on a scale that is logarithmic beyond ±1.

    Parameters
    ----------
    diagram : Diagram
        From `follow_branch`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the branches, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Raises
    ------
    InputError
        If there is no cycle.
    """
    branches, ax = _cycles(diagram), panel(ax)
    ax.axhline(0, color=GREY, linewidth=0.6)
    if max(np.abs(branch.exponents.real).max() for branch in branches) > 10:
        ax.set_yscale("symlog", linthresh=1)
    _draw_branches(
        ax, diagram, [(one, logs) for one in branches for logs in one.exponents.real], line
    )
    for one in diagram.bifurcations:
        if one.period is not None and one.kind != Kind.HOMOCLINIC:
            _mark_bifurcation(ax, one.kind, one.value, 0.0)
    return _label_axes(ax, diagram, r"$\ln\,|\lambda|$", legend)


def branch_overview(
    diagram: Diagram,
    *,
    log: bool = False,
    axes: Any = None,
    legend: LegendOption = True,
    **line: Any,
) -> list[Axes]:
    """A diagram for each of the first four variables, then any periods and multipliers.

    Parameters
    ----------
    diagram : Diagram
        From `follow_branch`.
    log : bool
        Whether densities go on a logarithmic scale, which leaves out those that are zero.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the branches, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    names = feeding_back(_checked(diagram).model)[:4]
    cycling = any(branch.kind == BranchKind.CYCLE for branch in diagram.branches)
    count = len(names) + 2 * cycling
    columns = count if count < 4 else (count + 1) // 2
    grid = panels(
        axes,
        1 if axes is not None else -(-count // columns),
        columns if axes is None else count,
        (3.6, 2.9),
    )
    for name, ax in zip(names, grid, strict=False):
        bifurcation_diagram(diagram, name, log=log, ax=ax, legend=False, **line)
    if cycling:
        branch_periods(diagram, ax=grid[count - 2], legend=False, **line)
        branch_multipliers(diagram, ax=grid[count - 1], legend=False, **line)
    if axes is None:
        for spare in grid[count:]:
            spare.remove()
    add_shared_legend(grid[:count], legend, axes is None)
    return grid[:count]


def _checked(diagram: Diagram) -> Diagram:
    if not isinstance(diagram, Diagram):
        raise InputError("This figure needs branches: pass the result of follow_branch.")
    return diagram


def _cycles(diagram: Diagram) -> list[Branch]:
    branches = [branch for branch in _checked(diagram).branches if branch.kind == BranchKind.CYCLE]
    if not branches:
        raise InputError("These branches hold no cycle: draw bifurcation_diagram instead.")
    return branches


def _clipped_near_invasions(diagram: Diagram, curves: _Curves) -> _Curves:
    """A density falls to zero at an invasion, and its last decades would fill a log scale."""
    invasions = [one.value for one in diagram.bifurcations if one.kind == Kind.TRANSCRITICAL]
    values = np.concatenate([branch.values for branch, _ in curves])
    heights = np.concatenate([one for _, one in curves])
    distances = np.abs(values[:, None] - invasions).min(axis=1, initial=np.inf)
    apart = heights[(heights > 0) & (distances > 0.002 * (diagram.high - diagram.low))]
    floor = apart.min() if apart.size else 0
    return [(branch, np.where(one < floor, np.nan, one)) for branch, one in curves]


def _segment_verdicts(branch: Branch) -> list[Verdict]:
    """The verdict between each two points. A bifurcation's own is undecided, or so by chance."""
    pairs = itertools.pairwise(branch.verdicts)
    return [
        Verdict.UNSTABLE
        if Verdict.UNSTABLE in pair
        else Verdict.STABLE
        if Verdict.STABLE in pair
        else Verdict.UNDECIDED
        for pair in pairs
    ]


def _style(kind: str, verdict: Verdict) -> dict[str, Any]:
    cycle = kind == BranchKind.CYCLE
    return {
        "color": VERDICT_COLOURS[verdict] if cycle else BLACK,
        "linestyle": VERDICT_LINES[verdict],
        "linewidth": 1.7 if cycle else 1,
        "markevery": SUBDIVISIONS,  # Markers, if the caller wants any, show the computed points.
        "label": f"{verdict} {'cycle' if cycle else 'steady state'}",
    }


def _draw_branches(ax: Axes, diagram: Diagram, curves: _Curves, line: dict[str, Any]) -> None:
    if diagram.low > 0 and diagram.high > 200 * diagram.low:
        ax.set_xscale("log")
    for branch, heights in curves:
        curve, first = smooth_curve(ax, np.column_stack([branch.values, heights])), 0
        for verdict, run in itertools.groupby(_segment_verdicts(branch)):
            last = first + SUBDIVISIONS * len(list(run))
            x, y = curve[first : last + 1].T
            _plot(ax, x, y, artist_keywords(line, **_style(branch.kind, verdict)))
            first = last


def _mark_bifurcation(ax: Axes, kind: Kind, value: float, heights: Any) -> None:
    marker = {"marker": _MARKERS[kind], "ms": 9 if kind == Kind.HOMOCLINIC else 5.5, "ls": ""}
    marker |= {"color": BLACK, "mfc": "white", "mew": 0.9, "zorder": 3}
    marker["label"] = "Hopf" if kind == Kind.HOPF else kind.replace("-", " ")
    _plot(ax, np.full(np.size(heights), value), np.atleast_1d(heights), marker)


def _plot(ax: Axes, x: Floats, y: Floats, keywords: dict[str, Any]) -> None:
    """A line, if the scale can show it. Only the first of its kind gets into a legend."""
    if ax.get_yscale() == "log" and not (y > 0).any():
        return
    (new,) = ax.plot(x, y, **keywords)
    namesakes = (one for one in ax.lines[:-1] if one.get_label() == new.get_label())
    if any(same_color(one.get_color(), new.get_color()) for one in namesakes):
        new.set_label(f"_{new.get_label()}")


def _label_axes(ax: Axes, diagram: Diagram, label: str, legend: LegendOption) -> Axes:
    ax.update_datalim([(diagram.low, 1), (diagram.high, 1)], updatey=False)
    ax.autoscale_view()
    ax.set(xlabel=symbol(diagram.parameter), ylabel=label)
    return add_legend(ax, legend)
