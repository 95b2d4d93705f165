"""The fluctuations round a steady state."""

from typing import Any

from matplotlib.axes import Axes

from gmperiodic.analysis.fluctuations import Fluctuations
from gmperiodic.errors import InputError
from gmperiodic.plots.drawing import style
from gmperiodic.plots.drawing.legends import LegendOption, add_legend


def power_spectrum(
    result: Fluctuations, *, ax: Axes | None = None, legend: LegendOption = True, **line: Any
) -> Axes:
    """Each variable's power against the frequency, both on log scales.

    Parameters
    ----------
    result : Fluctuations
        What `fluctuations` returned.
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
    if not isinstance(result, Fluctuations):
        raise InputError("There is no power spectrum to draw: pass what fluctuations returned.")
    ax, powers = style.panel(ax), result.power_spectrum(result.frequencies)
    for name, logarithmic, power in zip(result.variables, result.logarithmic, powers, strict=True):
        label, colour = "ln " * logarithmic + style.symbol(name), style.COLOURS[len(ax.lines) % 8]
        if power.any():
            ax.plot(
                result.frequencies, power, **style.artist_keywords(line, color=colour, label=label)
            )
    ax.set(xscale="log", yscale="log", xlabel="frequency", ylabel="variance per unit of frequency")
    ax.margins(x=0)
    return add_legend(ax, legend if len(powers) <= 12 else False)
