"""Structural sensitivity along a gradient."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gmperiodic._support.arrays import Floats
from gmperiodic.analysis.structural.sensitivity import ORIGINAL, StructuralSensitivity
from gmperiodic.dynamics.system.running_totals import feeding_back
from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.plots.drawing.style import (
    BLACK,
    COLOURS,
    GREY,
    artist_keywords,
    panels,
    plain_text,
    symbol,
)
from gmperiodic.stability.verdict import Verdict


def structural_sensitivity(
    result: StructuralSensitivity, *, axes: Any = None, legend: LegendOption = True, **line: Any
) -> list[Axes]:
    """The steady states, dashed where unstable, above the leading real part of each version.

    Parameters
    ----------
    result : StructuralSensitivity
        From `gm.structural_sensitivity`.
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
    above, below = panels(axes, 2, 1, (5.2, 2.6), sharex=True)[:2]
    unstable = result.verdicts[ORIGINAL] == Verdict.UNSTABLE
    for i, name in enumerate(feeding_back(result.model)):
        state, colour = result.states[result.model.variables.index(name)], COLOURS[i % len(COLOURS)]
        above.plot(
            *_lines(result, state),
            **artist_keywords(line | {"label": None}, color=colour, ls="--", lw=1),
        )
        solid = _lines(result, np.where(unstable, np.nan, state))
        above.plot(*solid, **artist_keywords(line, color=colour, label=symbol(name)))
    below.axhline(0, color=GREY, linewidth=0.5)
    for i, (name, eigenvalues) in enumerate(result.eigenvalues.items()):
        own: dict[str, Any] = {"color": BLACK, "linewidth": 2.5}
        if name != ORIGINAL:
            own = {"color": COLOURS[(i - 1) % 6], "linestyle": ("-", "--", "-.")[(i - 1) % 3]}
        below.plot(
            *_lines(result, eigenvalues.real),
            **artist_keywords(line, label=plain_text(name), **own),
        )
    above.set(ylabel="steady state")
    below.set(xlabel=symbol(result.parameter), ylabel=r"leading Re $\lambda$")
    for panel in (above, below):
        add_legend(panel, legend)
    return [above, below]


def _lines(result: StructuralSensitivity, heights: Floats) -> tuple[Floats, Floats]:
    """Branch after branch, with NaN between them."""
    order = np.argsort(result.branches, kind="stable")
    breaks = np.flatnonzero(np.diff(result.branches[order])) + 1
    return np.insert(result.values[order], breaks, np.nan), np.insert(
        heights[order], breaks, np.nan
    )
