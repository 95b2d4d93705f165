"""The map of two parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from gmperiodic._support.arrays import Bools, Floats
from gmperiodic.dynamics.continuation.codim2.diagram import (
    BifurcationCurve,
    CurveDiagram,
    Region,
    outline_of,
    shading_of,
)
from gmperiodic.dynamics.continuation.kinds import BranchKind, Degeneracy, Kind
from gmperiodic.dynamics.continuation.ranges import AxisScale
from gmperiodic.errors import InputError
from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.plots.drawing.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    artist_keywords,
    panels,
    plain_text,
    symbol,
)

_CURVE_STYLES = {
    Kind.HOPF: ("Hopf", VERMILION),
    Kind.FOLD: ("fold", BLACK),
    Kind.TRANSCRITICAL: ("transcritical", GREEN),
    Kind.PITCHFORK: ("pitchfork", "#117733"),
    Kind.FOLD_OF_CYCLES: ("fold of cycles", BLUE),
    Kind.PERIOD_DOUBLING: ("period doubling", PURPLE),
    Kind.TORUS: ("torus", "#882255"),
    Kind.HOMOCLINIC: ("homoclinic (approximate)", "#332288"),
}
_POINT_STYLES = {
    Degeneracy.BOGDANOV_TAKENS: ("Bogdanov-Takens", "o"),
    Degeneracy.CUSP: ("cusp", "^"),
    Degeneracy.BAUTIN: ("Bautin", "s"),
    Degeneracy.ZERO_HOPF: ("zero-Hopf", "D"),
    Degeneracy.DOUBLE_HOPF: ("double Hopf", "p"),
}
# Blues for rest and warm colours for cycles; then those for coexistence, and for absent species.
_FILLS = {
    "steady": (SKY, BLUE),
    "cycle": (ORANGE, VERMILION, "#F0E442", "#8C510A"),
    "several": (PURPLE, "#332288", "#882255", "#AA44FF", "#CC3311"),
    "absent": (GREEN, "#999933", "#44AA99", "#225522"),
    "none": (GREY,),
}
_TINT = 0.38


def curve_map(
    diagram: CurveDiagram,
    *,
    regions: bool = True,
    unstable: bool = True,
    ax: Axes | None = None,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """The curves of bifurcations, over regions that are shaded by what is stable in them.

    A range that spans two decades or more gets a logarithmic axis.

    Parameters
    ----------
    diagram : CurveDiagram
        From `follow_curves`.
    regions : bool
        Whether to shade the regions.
    unstable : bool
        Whether to draw, thin and dotted, the curves of solutions that are unstable on both sides.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the curves, such as `color` or `lw`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.

    Raises
    ------
    InputError
        If that is no result of `follow_curves`.
    """
    if not isinstance(diagram, CurveDiagram):
        raise InputError(f"A {type(diagram).__name__} is no map: get one from follow_curves.")
    if ax is None:
        ax, legend = panels(None, 1, 1, (5.6, 5.2))[0], "figure" if legend is True else legend
    x, y = sides = [AxisScale(*ends) for ends in diagram.ranges]
    for letter, side, name in zip("xy", sides, diagram.parameters, strict=True):
        ax.set(**{f"{letter}scale": "log" if side.is_logarithmic else "linear"})
        ax.set(**{f"{letter}lim": (side.low, side.high), f"{letter}label": symbol(name)})
    keys = list(_shade(ax, diagram, x, y)) if regions else []
    bold = {
        _label_and_colour(curve) for curve in diagram.curves if outline_of(curve).bounding.any()
    }
    for curve in diagram.curves:
        path = outline_of(curve).path
        values = np.array([x.value(path[:, 0]), y.value(path[:, 1])])
        for part, style in _parts(curve, unstable, in_legend=_label_and_colour(curve) in bold):
            # Each part reaches to the first point of the next.
            drawn = np.where(part | np.append(False, part[:-1]), values, np.nan)
            ax.plot(*drawn, **artist_keywords(line, **style))
    if unstable and not all(outline_of(curve).bounding.all() for curve in diagram.curves):
        keys.append(Line2D([], [], color=GREY, ls=":", lw=1, label="unstable on both sides"))
    for point in diagram.points:
        label, marker = _POINT_STYLES[point.kind]
        halo = [withStroke(linewidth=2.5, foreground="white")]
        ax.plot(*point.values, marker, color=BLACK, ms=5, label=label, zorder=4, path_effects=halo)
    return add_legend(ax, legend, keys)


def _label_and_colour(curve: BifurcationCurve) -> tuple[str, str]:
    invasion = curve.kind == Kind.TRANSCRITICAL and curve.of == BranchKind.CYCLE
    return ("invasion of a cycle", "#999933") if invasion else _CURVE_STYLES[curve.kind]


def _parts(
    curve: BifurcationCurve, unstable: bool, in_legend: bool
) -> Iterator[tuple[Bools, dict[str, Any]]]:
    """With their styles. A dotted part gets a label only if its kind is not yet `in_legend`."""
    (_, bounding, subcritical), (label, colour) = outline_of(curve), _label_and_colour(curve)
    bold = {"color": colour, "lw": 1.6, "zorder": 3}
    parts: list[tuple[Bools, dict[str, Any]]] = [
        (bounding & ~subcritical, bold | {"label": label}),
        (bounding & subcritical, bold | {"label": f"{label} (subcritical)", "ls": (0, (3, 1.2))}),
        (~bounding & unstable, {"color": colour, "lw": 0.9, "ls": ":"}),
    ]
    if not in_legend:
        parts[-1][1]["label"] = label
    yield from ((part, style) for part, style in parts if part.any())


def _shade(ax: Axes, diagram: CurveDiagram, x: AxisScale, y: AxisScale) -> Iterator[Artist]:
    """Paint the regions, and yield a key for each."""
    if (shading := shading_of(diagram)) is None:
        return
    used = dict.fromkeys(_FILLS, 0)
    colours = np.ones((len(shading.attractors) + 1, 3))  # The last is for what was not searched.
    for region in diagram.regions:
        sort = _region_kind(region)
        colour = _tinted(_FILLS[sort], used[sort])
        colours[shading.attractors.index(region.attractors)], used[sort] = colour, used[sort] + 1
        yield Patch(facecolor=tuple(colour), label=plain_text(region.label))
    edges = np.linspace(0, 1, len(shading.numbers) + 1)
    ax.pcolormesh(x.value(edges), y.value(edges), colours[shading.numbers.T], rasterized=True)


def _region_kind(region: Region) -> str:
    if len(region.attractors) != 1:
        return "several" if region.attractors else "none"
    return "absent" if region.attractors[0].absent else region.attractors[0].kind


def _tinted(fills: tuple[str, ...], number: int) -> Floats:
    """Pale enough for the curves to stand out. A colour that must serve again is stronger."""
    strength = min(_TINT * (1 + 0.6 * (number // len(fills))), 1.0)
    return np.asarray(1 - strength * (1 - np.array(to_rgb(fills[number % len(fills)]))))
