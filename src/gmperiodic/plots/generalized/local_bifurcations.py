"""Local bifurcations of steady states: maps, surfaces and dispersion relations."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.patches import Patch, Rectangle

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.generalized.bifurcations.scan import LocalBifurcations
from gmperiodic.generalized.steady.diffusion import Dispersion
from gmperiodic.plots.drawing import style
from gmperiodic.plots.drawing.hidden_surfaces import CurveOnSurface, Surface
from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.plots.drawing.polylines import close_gaps, join_segments
from gmperiodic.plots.drawing.style import artist_keywords, panel, symbol

# Each kind's label, then its colour, or the marker and line of a kind of codimension two.
_CODIM1_STYLES = {
    "saddle-node": ("saddle-node", style.BLUE),
    "hopf": ("Hopf", style.VERMILION),
    "turing": ("Turing", style.GREEN),
    "wave": ("wave", style.PURPLE),
}
_CODIM2_STYLES = {
    "takens-bogdanov": ("Takens-Bogdanov", "o", style.BLACK),
    "double-hopf": ("double Hopf", "D", "#F0E442"),
    "turing-hopf": ("Turing-Hopf", "s", "#F0E442"),
    "fold-hopf": ("fold-Hopf", "^", style.SKY),
    "wave-hopf": ("wave-Hopf", "v", style.ORANGE),
}
_HOPF_COLOURS = (style.VERMILION, "#5D3A9B", style.ORANGE, style.GREY)
_REGIONS = {"unstable": "white", "undecided": "#DDDDDD", "stable": "#CFE8F7", "patterns": "#FBE7BC"}


def stability_map(
    result: LocalBifurcations, *, ax: Axes | None = None, legend: LegendOption = True, **line: Any
) -> Axes:
    """Stable regions and bifurcation curves in a plane. Curves between unstable states are thin.

    Parameters
    ----------
    result : LocalBifurcations
        Over two parameters.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the curves, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    _require_parameters(result, 2)
    ax = panel(ax)
    (across, x), (up, y) = result.axes.items()
    regions = np.where(result.patterns, 3, result.verdicts + 1)
    shades = ListedColormap(list(_REGIONS.values()))
    ax.pcolormesh(x, y, regions.T, cmap=shades, vmin=-0.5, vmax=3.5, rasterized=True)
    for number, (name, colour) in enumerate(_REGIONS.items()):
        if (regions == number).any():  # A mesh has no keys of its own.
            key = Rectangle((x[0], y[0]), 0, 0, fc=colour, ec=style.GREY, lw=0.5, label=name)
            ax.add_patch(key)
    for label, colour, inner, cells in _codim1_sets(result):
        curve = artist_keywords(
            line, LineCollection, color=colour, lw=0.7 if inner else 2, label=label
        )
        ax.add_collection(LineCollection(join_segments(cells), **curve))
    for point in result.points:
        label, marker, colour = _CODIM2_STYLES[point.kind]
        ax.plot(*point.values.values(), marker, color=colour, mec="black", zorder=3, label=label)
    ax.set(
        xlabel=symbol(across), ylabel=symbol(up), xlim=result.ranges[across], ylim=result.ranges[up]
    )
    return add_legend(ax, legend)


def stability_surfaces(
    result: LocalBifurcations,
    *,
    ax: Any = None,
    inner: bool = True,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """Bifurcation surfaces over three parameters.

    Parameters
    ----------
    result : LocalBifurcations
        Over three parameters.
    ax : Axes3D, optional
        Made with `projection="3d"`; by default those of a new figure.
    inner : bool
        Whether to show, paler, the surfaces between unstable states.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the curves on the surfaces, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    _require_parameters(result, 3)
    if ax is None:
        ax = plt.figure(figsize=(5.6, 5), layout="constrained").add_subplot(projection="3d")
    if getattr(ax, "name", None) != "3d":
        raise InputError('Surfaces need three axes: make them with projection="3d", or pass none.')
    ax.computed_zorder = False
    sizes = np.array([np.ptp(axis) for axis in result.axes.values()])
    cell = np.array([np.diff(axis).max() for axis in result.axes.values()])
    sets = [
        (label, colour, pale, cells)
        for label, colour, pale, cells in _codim1_sets(result)
        if inner or not pale
    ]
    keys = [
        Patch(color=_paler(colour) if pale else colour, label=label)
        for label, colour, pale, _ in sets
    ]
    if sets:
        # One collection, so that Matplotlib sorts all triangles by depth together.
        surface = Surface(
            np.concatenate([cells for *_, cells in sets]),
            np.concatenate(
                [
                    _shaded_colours(cells / sizes, key)
                    for (*_, cells), key in zip(sets, keys, strict=True)
                ]
            ),
        )
        ax.add_collection3d(surface)
        for locus in result.loci:
            if locus.kind in _CODIM2_STYLES and len(locus.cells) and not locus.unstable:
                label, _, colour = _CODIM2_STYLES[locus.kind]
                curve = artist_keywords(
                    line, LineCollection, color=colour, lw=2, zorder=3, label=label
                )
                chains = join_segments(close_gaps(locus.cells, cell))
                ax.add_collection3d(CurveOnSurface(chains, surface, **curve))
    for letter, (name, ends) in zip("xyz", result.ranges.items(), strict=True):
        ax.set(**{f"{letter}label": symbol(name), f"{letter}lim": ends})
        getattr(ax, f"{letter}axis").set_rotate_label(False)
    ax.locator_params(nbins=4, steps=[1, 2, 5, 10])
    ax.locator_params("y", prune="lower")  # It would run into the last label of x.
    ax.xaxis.labelpad = ax.yaxis.labelpad = 9
    ax.set_box_aspect(None, zoom=0.85)
    return add_legend(ax, legend, keys)


def dispersion_relation(
    result: Dispersion, *, ax: Axes | None = None, legend: LegendOption = True, **line: Any
) -> Axes:
    """The leading growth rate against the wavenumber.

    Parameters
    ----------
    result : Dispersion
        From `dispersion`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the line, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    ax = panel(ax)
    typical = np.sqrt(np.abs(result.jacobian).max() / (result.diffusion.max() or 1.0))
    reach = result.wavenumber if 0 < result.wavenumber < np.inf else typical
    wavenumbers = np.linspace(0, 2.5 * reach, 400)
    ax.axhline(0, color=style.GREY, linewidth=0.5)
    ax.plot(wavenumbers, result(wavenumbers).real, **artist_keywords(line))
    ax.set(xlabel="wavenumber $k$", ylabel=r"leading Re $\lambda$")
    return add_legend(ax, legend)


def _codim1_sets(result: LocalBifurcations) -> Iterator[tuple[str, str, bool, Floats]]:
    """The label and colour of each curve or surface, whether it is an inner one, and its cells.

    Hopf bifurcations that meet in a double Hopf are told apart by their frequencies.
    """
    hopf = [locus for locus in result.loci if locus.kind == "hopf"]
    modes = sorted({mode for locus in hopf for mode in locus.faster.tolist()})
    names = (
        ["fast Hopf", "slow Hopf"]
        if len(modes) == 2
        else [f"Hopf {k + 1}" for k in range(len(modes))]
    )
    apart = len(modes) > 1 and len(result.locus("double-hopf")) > 0
    for locus in sorted(result.loci, key=lambda locus: locus.unstable > 0):
        if apart and locus.kind == "hopf":
            for name, colour, mode in zip(names, cycle(_HOPF_COLOURS), modes, strict=False):
                if (chosen := locus.faster == mode).any():
                    yield name, colour, locus.unstable > 0, locus.cells[chosen]
        elif locus.kind in _CODIM1_STYLES:
            yield *_CODIM1_STYLES[locus.kind], locus.unstable > 0, locus.cells


def _paler(colour: str) -> Any:
    return tuple(0.5 + part / 2 for part in to_rgba(colour))


def _shaded_colours(triangles: Floats, key: Patch) -> Floats:
    """The key's colour for each triangle, (triangles, 3), darker as it turns from the light."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    lengths = np.linalg.norm(normals, axis=1)
    facing = np.abs(normals @ [0.3, -0.3, 0.9]) / np.where(lengths > 0, lengths, 1.0)
    return np.asarray(np.outer(0.7 + 0.3 * facing, to_rgba(key.get_facecolor())[:3]))


def _require_parameters(result: LocalBifurcations, count: int) -> None:
    if not isinstance(result, LocalBifurcations) or len(result.axes) != count:
        raise InputError(f"This figure needs local_bifurcations with {count} parameters that vary.")
