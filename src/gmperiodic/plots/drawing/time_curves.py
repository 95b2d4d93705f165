"""Several named curves against time, on one panel."""

from typing import Any

from matplotlib.axes import Axes

from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.plots.drawing.style import COLOURS, DASHES, artist_keywords, symbol


def draw_time_curves(
    ax: Axes, t: Any, curves: dict[str, Any], legend: LegendOption, line: dict[str, Any]
) -> None:
    """Named curves that differ in both colour and dashes, with a legend for up to twelve."""
    for place, (name, values) in enumerate(curves.items()):
        colour, dashes = COLOURS[place % len(COLOURS)], DASHES[place % len(DASHES)]
        ax.plot(
            t, values, **artist_keywords(line, color=colour, linestyle=dashes, label=symbol(name))
        )
    ax.set_xlabel("time $t$")
    add_legend(ax, legend if len(curves) <= 12 else False)
