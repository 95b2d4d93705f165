"""Figures of a study: distributions by verdict, correlations, and stable shares."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gmperiodic.errors import InputError
from gmperiodic.plots.drawing.legends import LegendOption, add_shared_legend
from gmperiodic.plots.drawing.style import (
    BLACK,
    BLUE,
    GREY,
    VERDICT_COLOURS,
    VERMILION,
    artist_keywords,
    panels,
    plain_text,
    symbol,
    tex,
)
from gmperiodic.stability.verdict import Verdict
from gmperiodic.studies.methods import CYCLE_METHODS
from gmperiodic.studies.statistics.correlations import LOG_MULTIPLIER, target_label
from gmperiodic.studies.statistics.intervals import Estimate
from gmperiodic.studies.study import Study

_COEFFICIENT = re.compile(r"(.+)_(?:0|(re|im)(\d+))")
# Panels in a row: as many as a function has coefficients up to the second harmonic.
_PANELS_PER_ROW = 5
_FEWEST_IN_BIN = 20
_BLANK = Estimate(math.nan, math.nan, math.nan, 0)


def histograms(
    study: Study,
    columns: str | Sequence[str] | None = None,
    *,
    bins: int | None = None,
    axes: Any = None,
    legend: LegendOption = False,
) -> list[Axes]:
    """Each column among the stable samples, and below it among the unstable ones.

    Parameters
    ----------
    study : Study
        The samples to draw.
    columns : str or sequence of str, optional
        A function's name stands for its coefficients up to the second harmonic. For cycles the
        default is `beta_s`, which makes Figure 5 of Kuehn & Gross.
    bins : int, optional
        By default 40, or 20 for a study without rows.
    axes : sequence of matplotlib.axes.Axes, optional
        Two for each column; by default those of a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
        There is none by default, as the axes name the verdicts.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    if columns is None:
        columns = list(_functions(study))[:1] or default_columns(study)
    found = _histograms(study, columns, bins or (40 if study.has_rows else 20))
    bands, across = _layout(len(found))
    grid = panels(axes, *((2 * bands, across) if axes is None else (2, len(found))), (2.3, 1.9))
    across = across if axes is None else len(found)
    used: list[Axes] = []
    for k, histogram in enumerate(found):
        band, place = divmod(k, across)
        pair = grid[2 * band * across + place], grid[(2 * band + 1) * across + place]
        pair[1].sharex(pair[0])
        pair[1].sharey(pair[0])
        for panel, verdict in zip(pair, (Verdict.STABLE, Verdict.UNSTABLE), strict=True):
            colour = VERDICT_COLOURS[verdict]
            counts = getattr(histogram, verdict)
            panel.stairs(counts, histogram.edges, fill=True, color=colour, label=str(verdict))
            panel.set_ylabel(f"{verdict} samples" if place == 0 else "")
            panel.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))
        pair[1].set_xlabel(_label(study, histogram.name))
        if histogram.outside:
            pair[0].set_title(f"{histogram.outside:,} out of range", fontsize="small", loc="right")
        used += pair
    add_shared_legend(used, legend, axes is None)
    return _remove_unused_panels(grid, used, axes)


def stable_shares(
    study: Study,
    columns: str | Sequence[str] | None = None,
    *,
    bins: int = 20,
    axes: Any = None,
    legend: LegendOption = True,
    **line: Any,
) -> list[Axes]:
    """The stable share against each column, with its 95% band, and the overall share dashed.

    Bins with fewer than 20 samples are left blank, unless that would leave next to nothing.

    Parameters
    ----------
    study : Study
        The samples to draw.
    columns : str or sequence of str, optional
        By default the features that are no Fourier coefficients, or else each function's mean.
    bins : int
        How many along each column.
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
    found = _histograms(study, default_columns(study) if columns is None else columns, bins)
    rows, across = _layout(len(found))
    grid = panels(axes, *((rows, across) if axes is None else (1, len(found))), (2.3, 2.1))
    overall, top = study.summary().stable_share.value, 0.0
    for k, (panel, histogram) in enumerate(zip(grid, found, strict=False)):
        shares = histogram.stable_share
        fewest = min(_FEWEST_IN_BIN, max(each.count for each in shares) // 10)
        value, low, high = _arrays([each if each.count >= fewest else _BLANK for each in shares])
        middles = (histogram.edges[1:] + histogram.edges[:-1]) / 2
        curve = artist_keywords(line, color=BLUE, marker=".", markersize=3, label="in each bin")
        panel.axhline(overall, color=GREY, linestyle="--", linewidth=0.8, label="overall")
        panel.fill_between(middles, low, high, color=curve["color"], alpha=0.25, linewidth=0)
        panel.plot(middles, value, **curve)
        panel.set(xlabel=_label(study, histogram.name), ylabel="" if k % across else "stable share")
        panel.set_xlim(histogram.edges[0], histogram.edges[-1])
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        top = max(top, np.nanmax(value, initial=0))
    for panel in grid[: len(found)]:
        panel.set_ylim(0, min(1.25 * top, 1.02) or 1)
    add_shared_legend(grid[: len(found)], legend, axes is None)
    return _remove_unused_panels(grid, grid[: len(found)], axes)


def correlations(
    study: Study, *, target: str | None = None, axes: Any = None, legend: LegendOption = True
) -> list[Axes]:
    """Bars of Pearson's r with 95% intervals; for cycles, Figure 6 of Kuehn & Gross.

    Blue bars go with stability and red ones with instability; pale ones rest on a few samples.

    Parameters
    ----------
    study : Study
        The samples to draw.
    target : str, optional
        "verdict" or the exponent's column: by default ln λ for cycles, and the verdict for steady
        states.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each function, and one for any other features; by default those of a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    found = study.correlations()
    target = target or found.target
    estimates = found.estimates(target)
    functions = _functions(study)
    others = [name for name in found if not any(name in names for names in functions.values())]
    groups = [*functions.items(), *([("", others)] if others else [])]
    if not groups:
        raise InputError("The study has no feature to correlate: give some parameter a range.")
    grid = (
        panels(axes, 1, len(groups)) if axes is not None else _correlation_panels(functions, others)
    )
    stabilizing = 1 if target == "verdict" else -1
    reach = np.nanmax(np.abs(_arrays(list(estimates.values()))), initial=0.05)
    for panel, (function, names) in zip(grid, groups, strict=False):
        _bars(panel, [estimates.get(name, _BLANK) for name in names], stabilizing)
        panel.set_ylim(-1.08 * reach, 1.08 * reach)
        if function:
            _harmonic_axis(panel, function, len(names))
        else:
            _named_axis(panel, names)
        if axes is not None or panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            panel.set_ylabel(f"$r$ with {plain_text(target_label(target))}")
    keys = [
        Patch(color=BLUE, label="goes with stability"),
        Patch(color=VERMILION, label="goes with instability"),
        Line2D([], [], color=BLACK, marker="|", markersize=8, linestyle="", label="95% interval"),
    ]
    if not all(each.reliable or math.isnan(each.value) for each in estimates.values()):
        keys.append(Patch(color=GREY, alpha=0.4, label="pale: rests on a few samples"))
    add_shared_legend(grid[: len(groups)], legend, axes is None, keys)
    return grid[: len(groups)]


def default_columns(study: Study) -> list[str]:
    """The features that are not Fourier coefficients, or else each function's mean."""
    if not study.has_rows:
        return list(study.histograms())
    functions = _functions(study).values()
    others = [name for name in study.features if not any(name in names for names in functions)]
    return others or [names[0] for names in functions]


def _functions(study: Study) -> dict[str, list[str]]:
    """The coefficients of each periodic function among the columns."""
    functions: dict[str, list[str]] = {}
    for name in study.columns if study.method in CYCLE_METHODS else ():
        if match := _COEFFICIENT.fullmatch(name):
            functions.setdefault(match[1], []).append(name)
    return {name: names for name, names in functions.items() if f"{name}_0" in names}


def _histograms(study: Study, columns: str | Sequence[str], bins: int) -> list[Any]:
    functions = _functions(study)
    asked = [columns] if isinstance(columns, str) else columns
    names = [name for each in asked for name in functions.get(each, [each])[:_PANELS_PER_ROW]]
    if not names:
        raise InputError("There is no column to draw: name one, in a study that keeps its rows.")
    return list(study.histograms(names, bins=bins).values())


def _label(study: Study, name: str) -> str:
    match = _COEFFICIENT.fullmatch(name)
    if match and match[1] in _functions(study) and tex(match[1]):
        part = f"{match[2].capitalize()} " if match[2] else ""
        return f"{part}${_hat(match[1])}({match[3] or 0})$"
    return _feature_label(name)


def _feature_label(name: str) -> str:
    """A symbol is typeset, also after a word, as in `max_g_x`."""
    word, _, rest = name.partition("_")
    if name == LOG_MULTIPLIER:
        return r"$\ln\lambda$"
    if tex(name) or len(word) < 3:
        return symbol(name)
    return f"{plain_text(word)} {symbol(rest) if tex(rest) else plain_text(rest.replace('_', ' '))}"


def _hat(function: str) -> str:
    letter, mark, subscript = (tex(function) or "f").partition("_")
    return rf"\hat{{{letter}}}{mark}{subscript}"


def _layout(count: int) -> tuple[int, int]:
    rows = math.ceil(count / _PANELS_PER_ROW)
    return rows, math.ceil(count / rows)


def _remove_unused_panels(grid: list[Axes], used: list[Axes], given: Any) -> list[Axes]:
    for panel in grid:
        if given is None and panel not in used:
            panel.remove()
    return [panel for panel in grid if panel in used]


def _arrays(estimates: Sequence[Estimate]) -> Any:
    """Values, lower ends and upper ends, of shape (3, estimates)."""
    return np.array([(each.value, each.low, each.high) for each in estimates]).T


def _correlation_panels(functions: Mapping[str, list[str]], others: list[str]) -> list[Axes]:
    """Three functions in a row, and the other features across the full width below them."""
    if not functions:
        return panels(None, 1, 1, (min(max(4.8, 0.42 * len(others)), 60), 3.4))
    rows = math.ceil(len(functions) / 3)
    grid = panels(None, rows + bool(others), 3, (3.2, 2.5))
    used = grid[: len(functions)]
    if others:
        used.append(grid[3 * rows])
        used[-1].set_subplotspec(used[-1].get_gridspec()[rows, :])  # type: ignore[index]
    return _remove_unused_panels(grid, used, None)


def _bars(panel: Axes, estimates: Sequence[Estimate], stabilizing: int) -> None:
    """`stabilizing` is the sign of an r that goes with stability."""
    value, low, high = _arrays(estimates)
    places = np.arange(len(value))
    colours = [
        (BLUE if stabilizing * each.value > 0 else VERMILION, 1.0 if each.reliable else 0.4)
        for each in estimates
    ]
    panel.bar(places, value, color=colours)
    panel.vlines(places, low, high, color=BLACK, linewidth=1.2 if len(value) < 40 else 0.4)
    panel.axhline(0, color=BLACK, linewidth=0.6)
    panel.set_xlim(-0.7, len(value) - 0.3)


def _harmonic_axis(panel: Axes, function: str, count: int) -> None:
    harmonics = range(1, count // 2 + 1)
    if count <= _PANELS_PER_ROW:
        labels = ["0", *(f"{part} {k}" for k in harmonics for part in ("Re", "Im"))]
        panel.set_xticks(range(count), labels)
    else:
        shown = [0, *harmonics][:: math.ceil(len(harmonics) / 8)]
        panel.set_xticks([max(2 * k - 0.5, 0) for k in shown], list(map(str, shown)))
    order = "" if count <= _PANELS_PER_ROW else " (Re, then Im)"
    panel.set_xlabel(f"harmonic $k$ of ${_hat(function)}(k)${order}")


def _named_axis(panel: Axes, names: Sequence[str]) -> None:
    slanted = any(tex(name) is None and len(name) > 4 for name in names)
    style: dict[str, Any] = {"rotation": 30, "ha": "right"} if slanted else {}
    panel.set_xticks(range(len(names)), list(map(_feature_label, names)), **style)
