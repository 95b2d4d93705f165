"""The look that all figures share, without touching Matplotlib's global settings."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from gmperiodic._support.drafts import replacing
from gmperiodic.errors import InputError
from gmperiodic.stability.verdict import Verdict

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, BLACK, GREY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#56B4E9",
    "#CC79A7",
    "#000000",
    "#999999",
)
DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP"
VERDICT_COLOURS = {Verdict.STABLE: BLUE, Verdict.UNSTABLE: VERMILION, Verdict.UNDECIDED: GREY}
VERDICT_LINES = {Verdict.STABLE: "-", Verdict.UNSTABLE: "--", Verdict.UNDECIDED: ":"}

_GREEK = {"alpha", "beta", "gamma", "delta", "eta", "theta", "kappa", "lambda", "mu", "rho"}
_GREEK |= {"sigma", "tau", "phi", "chi", "psi", "omega"}


def plain_text(text: str) -> str:
    """Text that Matplotlib will not read as mathematics, nor as a label to keep out of legends."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if text.startswith("_") else escaped


def tex(name: str) -> str | None:
    """`beta_s` as TeX without the dollars, or None if the name is not a plain symbol."""
    match = re.fullmatch(r"([A-Za-z]\d+|[A-Za-z]+)((?:_[A-Za-z0-9]{1,3})*)", name)
    if not match or (match[1][1:].isalpha() and match[1] not in _GREEK):
        return None
    letter = f"\\{match[1]}" if match[1] in _GREEK else match[1]
    return f"{letter}_{{{match[2][1:].replace('_', ',')}}}" if match[2] else letter


def symbol(name: str) -> str:
    """A label for a name from a model: typeset if it is a plain symbol, and text otherwise."""
    typeset = tex(name)
    return plain_text(name) if typeset is None else f"${typeset}$"


def artist_keywords(line: Mapping[str, Any], kind: Any = Line2D, **defaults: Any) -> dict[str, Any]:
    """The keywords for an artist of this `kind`: the caller's `line` over a figure's defaults."""
    given = normalize_kwargs(dict(line), Line2D)
    for name in given:
        if not hasattr(kind, f"set_{name}"):
            raise InputError(
                f"This figure has no option {name!r}, nor do its lines: check the spelling."
            )
    return normalize_kwargs(defaults, Line2D) | given


def panel(ax: Axes | None, **options: Any) -> Axes:
    """The caller's Axes, or those of a new figure."""
    return ax if ax is not None else panels(None, 1, 1, (4.8, 3.6), **options)[0]


def panels(
    axes: Any, rows: int, columns: int, size: tuple[float, float] = (3.2, 2.6), **options: Any
) -> list[Axes]:
    """The caller's Axes as a flat list, or those of a new grid with panels of `size` inches."""
    if axes is not None:
        given = list(np.ravel(axes))
        if len(given) < rows * columns:
            raise InputError(f"This figure needs {rows * columns} Axes: pass that many, or none.")
        return given
    inches = (size[0] * columns, size[1] * rows)
    _, grid = plt.subplots(
        rows, columns, figsize=inches, layout="constrained", squeeze=False, **options
    )
    for ax in grid.flat:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
    return list(grid.flat)


def save(drawn: Any, path: str | Path) -> Path:
    """Write a figure, and close it.

    Parameters
    ----------
    drawn : Axes, sequence of Axes, SubFigure or Figure
        What a plot function returned. The whole figure that holds it is written.
    path : str or path-like
        Its ending, such as .png, .pdf or .svg, gives the format.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    InputError
        If the ending is no picture format, or `drawn` is no part of a figure.
    """
    figure, target = _whole_figure(drawn), Path(path)
    formats = figure.canvas.get_supported_filetypes()
    try:
        if target.suffix[1:].lower() not in formats:
            raise InputError(f"{target} names no picture format: end it in .png, .pdf or .svg.")
        with replacing(target) as file:
            figure.savefig(file, format=target.suffix[1:].lower(), dpi=150)
    finally:
        plt.close(figure)
    return target


def _whole_figure(drawn: Any) -> Figure:
    first = next(iter(np.ravel(np.asarray(drawn, dtype=object))), None)
    holder = first.figure if isinstance(first, Axes) else first
    if not isinstance(holder, Figure | SubFigure):
        raise InputError("There is no figure to save: pass what a plot function returned.")
    return holder.figure  # The outermost, however deep a subfigure lies.
