"""Bifurcation diagrams, and the periods and multipliers along branches of cycles."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gmperiodic.arrays import Floats
from gmperiodic.errors import InputError, unknown_name
from gmperiodic.plots.style import (
    BLACK,
    GREY,
    VERDICT_COLOURS,
    VERDICT_LINES,
    panel,
    panels,
    symbol,
)
from gmperiodic.specific.continuation.outcomes import BranchKind, Kind
from gmperiodic.specific.cycles.cycle import Cycle
from gmperiodic.specific.diagrams.diagram import Branch, Diagram
from gmperiodic.stability.verdict import Verdict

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
    diagram: Diagram, variable: str | None = None, *, ax: Axes | None = None, legend: bool = True
) -> Axes:
    """One variable: its steady values, and its extremes on the cycles.

    Parameters
    ----------
    diagram : Diagram
        From `follow_branch`.
    variable : str, optional
        By default the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool
        Whether to add a key.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    variables = _checked(diagram).model.variables
    name = variables[0] if variable is None else variable
    if name not in variables:
        raise unknown_name("variable", name, variables)
    ax = panel(ax)
    for branch in diagram.branches:
        for heights in branch.ranges[name][: 2 if branch.kind == BranchKind.CYCLE else 1]:
            _draw(ax, branch, heights)
    for one in diagram.bifurcations:
        at = one.solution
        _mark(ax, one.kind, one.value, at.ranges[name] if isinstance(at, Cycle) else at.point[name])
    return _finish(ax, diagram, symbol(name), legend)


def branch_periods(diagram: Diagram, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """The period along each branch of cycles.

    Parameters
    ----------
    diagram : Diagram
        From `follow_branch`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool
        Whether to add a key.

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
    for branch in branches:
        _draw(ax, branch, branch.periods)
    for one in diagram.bifurcations:
        if one.period is not None:
            at = one.solution
            _mark(ax, one.kind, one.value, at.period if isinstance(at, Cycle) else one.period)
    periods = np.concatenate([branch.periods for branch in branches])
    if periods.max() > 20 * periods.min():
        ax.set_yscale("log")
    return _finish(ax, diagram, "period", legend)


def branch_multipliers(diagram: Diagram, *, ax: Axes | None = None, legend: bool = True) -> Axes:
    """ln |λ| of every non-trivial multiplier, on a scale that is logarithmic beyond ±1.

    Parameters
    ----------
    diagram : Diagram
        From `follow_branch`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool
        Whether to add a key.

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
    for branch in branches:
        for logs in branch.exponents.real:
            _draw(ax, branch, logs)
    for one in diagram.bifurcations:
        if one.period is not None and one.kind != Kind.HOMOCLINIC:
            _mark(ax, one.kind, one.value, 0.0)
    if max(np.abs(branch.exponents.real).max() for branch in branches) > 10:
        ax.set_yscale("symlog", linthresh=1)
    return _finish(ax, diagram, r"$\ln\,|\lambda|$", legend)


def branch_overview(diagram: Diagram, *, axes: Any = None) -> list[Axes]:
    """A diagram for each of the first four variables, then any periods and multipliers.

    Parameters
    ----------
    diagram : Diagram
        From `follow_branch`.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    names = _checked(diagram).model.variables[:4]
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
        bifurcation_diagram(diagram, name, ax=ax, legend=False)
    if cycling:
        branch_periods(diagram, ax=grid[count - 2], legend=False)
        branch_multipliers(diagram, ax=grid[count - 1], legend=False)
    if axes is None:
        for spare in grid[count:]:
            spare.remove()
        grid[0].figure.legend(
            handles=_keys(diagram), loc="outside lower center", ncols=columns + 2, frameon=False
        )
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


def _stretches(branch: Branch) -> list[Verdict]:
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
    colour = VERDICT_COLOURS[verdict] if cycle else BLACK
    return {"color": colour, "linestyle": VERDICT_LINES[verdict], "linewidth": 1.7 if cycle else 1}


def _draw(ax: Axes, branch: Branch, heights: Floats) -> None:
    first = 0
    for verdict, run in itertools.groupby(_stretches(branch)):
        last = first + len(list(run))
        part = slice(first, last + 1)
        ax.plot(branch.values[part], heights[part], **_style(branch.kind, verdict))
        first = last


def _marker(kind: Kind) -> dict[str, Any]:
    size = 9 if kind == Kind.HOMOCLINIC else 5.5
    return {
        "marker": _MARKERS[kind],
        "ms": size,
        "mfc": "white",
        "mec": BLACK,
        "mew": 0.9,
        "ls": "",
    }


def _mark(ax: Axes, kind: Kind, value: float, heights: Any) -> None:
    ax.plot(np.full(np.size(heights), value), heights, zorder=3, **_marker(kind))


def _keys(diagram: Diagram) -> list[Line2D]:
    drawn = {(one.kind, verdict) for one in diagram.branches for verdict in _stretches(one)}
    nouns = {BranchKind.STEADY: "steady state", BranchKind.CYCLE: "cycle"}
    keys = [
        Line2D([], [], label=f"{verdict} {noun}", **_style(kind, verdict))
        for kind, noun in nouns.items()
        for verdict in VERDICT_LINES
        if (kind, verdict) in drawn
    ]
    for kind in dict.fromkeys(one.kind for one in diagram.bifurcations):
        label = "Hopf" if kind == Kind.HOPF else kind.replace("-", " ")
        keys.append(Line2D([], [], label=label, **_marker(kind)))
    return keys


def _finish(ax: Axes, diagram: Diagram, label: str, legend: bool) -> Axes:
    if diagram.low > 0 and diagram.high > 200 * diagram.low:
        ax.set_xscale("log")
    ax.update_datalim([(diagram.low, 1), (diagram.high, 1)], updatey=False)
    ax.autoscale_view()
    ax.set(xlabel=symbol(diagram.parameter), ylabel=label)
    if legend:
        ax.legend(handles=_keys(diagram), frameon=False, fontsize="small")
    return ax
