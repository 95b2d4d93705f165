"""Figures of a study of whole models: the outcomes against one parameter, and over two."""

import math
from collections.abc import Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from gmperiodic.errors import InputError, require_count, unknown_name
from gmperiodic.plots.drawing import style
from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.sampling.models.survey.fate import Fate
from gmperiodic.studies.statistics.intervals import share
from gmperiodic.studies.study import Study, parameter_ranges

_OUTCOME_STYLES = {
    Fate.STEADY: (style.GREY, "."),
    Fate.CYCLE: (style.BLUE, "o"),
    Fate.IRREGULAR: (style.GREEN, "D"),
    Fate.ELSEWHERE: (style.ORANGE, "s"),
    Fate.COLLAPSE: (style.VERMILION, "v"),
    Fate.UNDECIDED: (style.PURPLE, "X"),
    "bistable": (style.BLACK, "*"),
}
# More points than this would hide each other.
_MOST_POINTS = 4000
_MOST_PANELS, _PANELS_PER_ROW = 12, 4


def outcome_shares(
    study: Study,
    parameter: str | None = None,
    *,
    bins: int | None = None,
    ax: Axes | None = None,
    legend: LegendOption = True,
    **line: Any,
) -> Axes:
    """The share of the models with each outcome against a parameter, with 95% bands.

    Parameters
    ----------
    study : Study
        From `sample_cycles`.
    parameter : str, optional
        One that was drawn; by default the one that matters most.
    bins : int, optional
        How many along its range; by default 4 to 20, as the study's size allows.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the lines, such as `color`, `lw` or `label`.

    Returns
    -------
    matplotlib.axes.Axes
        The panel.
    """
    (name,), models = _chosen(study, [parameter]), study.models()
    bins = min(max(len(models) // 100, 4), 20) if bins is None else bins
    edges = np.linspace(
        *parameter_ranges(study)[name], require_count("bins", bins, most=10_000) + 1
    )
    totals, counts = np.zeros(bins, int), {kind: np.zeros(bins, int) for kind in _OUTCOME_STYLES}
    for batch in models.batches():
        totals += np.histogram(batch[name], edges)[0]
        for kind, count in counts.items():
            has = batch[kind] if kind == "bistable" else batch["outcome"] == kind
            count += np.histogram(batch[name][has], edges)[0]
    ax, middles = style.panel(ax), (edges[1:] + edges[:-1]) / 2
    for kind, (colour, marker) in _OUTCOME_STYLES.items():
        if counts[kind].any():
            found = map(share, counts[kind].tolist(), totals.tolist())
            value, low, high = np.array([(one.value, one.low, one.high) for one in found]).T
            keywords = style.artist_keywords(
                line, color=colour, marker=marker, markersize=3, label=str(kind)
            )
            ax.fill_between(middles, low, high, color=keywords["color"], alpha=0.2, linewidth=0)
            ax.plot(middles, value, **keywords)
    ax.set(xlabel=_label(study, name), ylabel="share of the models")
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return add_legend(ax, legend)


def outcome_map(
    study: Study,
    x: str | None = None,
    y: str | None = None,
    *,
    ax: Axes | None = None,
    legend: LegendOption = True,
) -> Axes:
    """The first 4,000 models as points over two parameters, marked by their outcome.

    Parameters
    ----------
    study : Study
        From `sample_cycles`.
    x, y : str, optional
        Two parameters that were drawn; by default those that matter most.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.

    Returns
    -------
    matplotlib.axes.Axes
        The panel.
    """
    (x, y), models, parts = _chosen(study, [x, y]), study.models(), []
    for batch in models.batches():
        kinds = np.where(batch["bistable"], "bistable", batch["outcome"])
        parts.append((batch[x], batch[y], kinds))
        if batch["index"][-1] >= _MOST_POINTS:
            break
    across, up, kinds = (np.concatenate(one)[:_MOST_POINTS] for one in zip(*parts, strict=True))
    ax, ranges = ax or style.panels(None, 1, 1, (5.2, 4.8))[0], parameter_ranges(study)
    size = 9 if len(kinds) > 1000 else 22
    for kind, (colour, marker) in _OUTCOME_STYLES.items():
        if (has := kinds == kind).any():
            area = size * (4 if marker == "*" else 1)
            ax.scatter(across[has], up[has], area, colour, marker=marker, lw=0, label=str(kind))
    ax.set(xlabel=_label(study, x), ylabel=_label(study, y), xlim=ranges[x], ylim=ranges[y])
    if len(kinds) < len(models):
        ax.set_title(f"{len(kinds):,} of {len(models):,} models", fontsize="small", loc="right")
    return add_legend(ax, legend, markerscale=1.5)


def outcome_panels(study: Study, names: Sequence[str]) -> list[Axes]:
    """`outcome_shares` for each of the first few `names`."""
    shown = names[:_MOST_PANELS]
    rows = math.ceil(len(shown) / _PANELS_PER_ROW)
    across = math.ceil(len(shown) / rows)
    grid = style.panels(None, rows, across, (3.2, 3.1))
    for k, (ax, name) in enumerate(zip(grid, shown, strict=False)):
        outcome_shares(study, name, ax=ax, legend="figure")
        ax.set_ylabel("" if k % across else ax.get_ylabel())
    for spare in grid[len(shown) :]:
        spare.remove()
    if len(shown) < len(names):
        grid[0].figure.suptitle(f"The {len(shown)} of {len(names)} parameters with the largest r²")
    return grid[: len(shown)]


def _chosen(study: Study, asked: Sequence[str | None]) -> list[str]:
    """These parameters, checked, with those that matter most in place of None."""
    drawn, given = study.models().meanings, [name for name in asked if name is not None]
    if len(drawn) < len(asked):
        raise InputError(
            f"This figure needs {len(asked)} of the drawn parameters, and the study has "
            f"{len(drawn)}: give more of them a range."
        )
    for name in given:
        if not isinstance(name, str) or name not in drawn:
            raise unknown_name("drawn parameter", name, drawn)
        if given.count(name) > 1:
            raise InputError(f"{name} is named twice: choose two different parameters.")
    ranked = study.findings().meanings if None in asked else {}
    others = (name for name in ranked if name not in given)
    return [name or next(others) for name in asked]


def _label(study: Study, name: str) -> str:
    meaning = style.plain_text(fill(study.models().meanings[name], 36))
    return f"{style.symbol(name)}\n{meaning}".strip()
