"""Local bifurcations of steady states: maps, surfaces and dispersion relations."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

from gmperiodic.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.generalized.bifurcations.scan import LocalBifurcations
from gmperiodic.generalized.steady.diffusion import Dispersion
from gmperiodic.plots import style
from gmperiodic.plots.style import panel, symbol

# Each kind's label, then its colour, or the marker and line of a kind of codimension two.
_SETS = {
    "saddle-node": ("saddle-node", style.BLUE),
    "hopf": ("Hopf", style.VERMILION),
    "turing": ("Turing", style.GREEN),
    "wave": ("wave", style.PURPLE),
}
_CORNERS = {
    "takens-bogdanov": ("Takens-Bogdanov", "o", style.BLACK),
    "double-hopf": ("double Hopf", "D", "#F0E442"),
    "turing-hopf": ("Turing-Hopf", "s", "#F0E442"),
    "fold-hopf": ("fold-Hopf", "^", style.SKY),
    "wave-hopf": ("wave-Hopf", "v", style.ORANGE),
}
_REGIONS = {"unstable": "white", "undecided": "#DDDDDD", "stable": "#CFE8F7", "patterns": "#FBE7BC"}


def stability_map(result: LocalBifurcations, *, ax: Axes | None = None) -> Axes:
    """Stable regions and bifurcation curves in a plane. Curves between unstable states are thin.

    Parameters
    ----------
    result : LocalBifurcations
        Over two parameters.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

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
    keys: dict[str, Any] = {
        name: Patch(facecolor=colour, edgecolor=style.GREY, linewidth=0.5)
        for number, (name, colour) in enumerate(_REGIONS.items())
        if (regions == number).any()
    }
    for locus in result.loci:
        label, colour = _SETS[locus.kind]
        width = 0.7 if locus.unstable else 2
        ax.add_collection(
            LineCollection(list(locus.cells), colors=colour, lw=width, capstyle="round")
        )
        keys[label] = Line2D([], [], color=colour, linewidth=2)
    for point in result.points:
        label, marker, colour = _CORNERS[point.kind]
        (keys[label],) = ax.plot(
            *point.values.values(), marker, color=colour, mec="black", zorder=3
        )
    ax.set(
        xlabel=symbol(across), ylabel=symbol(up), xlim=result.ranges[across], ylim=result.ranges[up]
    )
    ax.legend(keys.values(), keys, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def stability_surfaces(result: LocalBifurcations, *, ax: Any = None, inner: bool = True) -> Axes:
    """Bifurcation surfaces over three parameters.

    Parameters
    ----------
    result : LocalBifurcations
        Over three parameters.
    ax : Axes3D, optional
        Made with `projection="3d"`; by default those of a new figure.
    inner : bool
        Whether to show, paler, the surfaces between unstable states.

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
    keys: dict[str, Any] = {}
    triangles, colours = [], []
    for locus in result.loci:
        if locus.unstable and not inner:
            continue
        if locus.kind in _SETS:
            label, colour = _SETS[locus.kind]
            triangles.append(locus.cells)
            colours.append(_lit(locus.cells / sizes, colour, pale=locus.unstable > 0))
            keys[label] = Patch(color=colour)
        elif len(locus.cells) and not locus.unstable:
            label, _, colour = _CORNERS[locus.kind]
            ax.add_collection3d(
                Line3DCollection(locus.cells, colors=colour, lw=2, zorder=3, capstyle="round")
            )
            keys[label] = Line2D([], [], color=colour, linewidth=2)
    if triangles:
        # One collection, so that Matplotlib sorts all triangles by depth together.
        faces = np.concatenate(colours)
        surface = Poly3DCollection(
            np.concatenate(triangles), facecolors=faces, edgecolors=faces, lw=0.3, rasterized=True
        )
        ax.add_collection3d(surface)
        ax.legend(keys.values(), keys, frameon=False, loc="upper center", ncols=3, fontsize="small")
    for letter, (name, ends) in zip("xyz", result.ranges.items(), strict=True):
        ax.set(**{f"{letter}label": symbol(name), f"{letter}lim": ends})
    ax.locator_params(nbins=5)
    ax.locator_params("y", prune="lower")  # It would run into the last label of x.
    ax.set_box_aspect(None, zoom=0.88)
    drawn: Axes = ax
    return drawn


def dispersion_relation(result: Dispersion, *, ax: Axes | None = None, **line: Any) -> Axes:
    """The leading growth rate against the wavenumber.

    Parameters
    ----------
    result : Dispersion
        From `dispersion`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    **line
        Passed to `Axes.plot`.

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
    ax.plot(wavenumbers, result(wavenumbers).real, **line)
    ax.set(xlabel="wavenumber $k$", ylabel=r"leading Re $\lambda$")
    return ax


def _lit(triangles: Floats, colour: str, pale: bool) -> Floats:
    """A colour (triangles, 3) that darkens as a triangle turns from the light."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    lengths = np.linalg.norm(normals, axis=1)
    facing = np.abs(normals @ [0.3, -0.3, 0.9]) / np.where(lengths > 0, lengths, 1.0)
    base = np.array(to_rgba(colour)[:3])
    return np.asarray((0.5 + base / 2 if pale else base) * (0.6 + 0.4 * facing[:, None]))


def _require_parameters(result: LocalBifurcations, count: int) -> None:
    if not isinstance(result, LocalBifurcations) or len(result.axes) != count:
        raise InputError(f"This figure needs local_bifurcations with {count} parameters that vary.")
