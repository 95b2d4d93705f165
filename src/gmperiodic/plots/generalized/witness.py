"""A witness: its growth curve, its functional response and its phase portrait."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gmperiodic._support.arrays import Floats
from gmperiodic.errors import InputError
from gmperiodic.plots.drawing.legends import LegendOption, add_legend
from gmperiodic.plots.drawing.style import (
    BLACK,
    GREEN,
    GREY,
    VERDICT_COLOURS,
    VERDICT_LINES,
    artist_keywords,
    panels,
)
from gmperiodic.sampling.exact.shapes.witness import Witness
from gmperiodic.stability.verdict import Verdict, verdict_of

_MARGIN = 0.12  # Of the prey's range, shown beyond it.
_ERROR = 1e-12  # Of a shape's ln λ.


def witness_panels(
    witness: Witness, *, axes: Any = None, legend: LegendOption = True, **line: Any
) -> list[Axes]:
    """S(X), g(X) and the cycle with its nullclines, on three Axes.

    The curves are solid where the cycle fixes them, and dotted where they are continued.

    Parameters
    ----------
    witness : Witness
        From `Study.witness` or `Shape.witness`.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the two functions and the cycle, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    if not isinstance(witness, Witness):
        raise InputError("This draws a witness: pass study.witness(row) or shape.witness().")
    growth, response, portrait = drawn = panels(axes, 1, 3, (3.4, 3.1))[:3]
    _curve(
        growth,
        witness,
        witness.growth,
        artist_keywords(line, color=BLACK, label="fixed by the cycle"),
        "continued",
    )
    growth.set(title="Prey growth", ylabel="$S(X)$")
    _curve(response, witness, witness.response, artist_keywords(line, color=BLACK))
    response.axhline(witness.mortality / witness.efficiency, color=GREY, lw=1, label="break-even")
    response.set(title="Functional response", ylabel="$g(X)$")
    _portrait(portrait, witness, line)
    for ax in drawn:
        ax.set_xlabel("prey $X$")
        add_legend(ax, legend)
    return drawn


def _curve(
    ax: Axes,
    witness: Witness,
    function: Callable[[Floats], Floats],
    line: dict[str, Any],
    continued_label: str | None = None,
) -> None:
    low, high = witness.prey_range
    margin = _MARGIN * (high - low)
    fixed = np.geomspace(low, high, 400)
    values = function(fixed)
    ax.plot(fixed, values, **line)
    # A steep power law must not flatten the part that matters.
    ceiling = values.max() + 0.3 * np.ptp(values)
    beyond = np.append(
        np.linspace(max(low - margin, low / 2), low, 50),
        [np.nan, *np.linspace(high, high + margin, 50)],
    )
    continued = function(beyond)
    dotted: dict[str, Any] = {**line, "linestyle": ":", "label": continued_label}
    ax.plot(beyond, np.where(continued < ceiling, continued, np.nan), **dotted)


def _portrait(ax: Axes, witness: Witness, line: dict[str, Any]) -> None:
    ln_lambda, T = witness.log_multiplier, witness.period
    verdict = verdict_of(ln_lambda, _ERROR)
    cycle = artist_keywords(
        line, color=VERDICT_COLOURS[verdict], ls=VERDICT_LINES[verdict], label="cycle", zorder=3
    )
    X, Y = witness.shape.states(np.linspace(0, T, 2001))
    ax.plot(X, Y, **cycle)
    top = int(Y[:-1].argmax())
    arrow = {"arrowstyle": "-|>", "color": cycle["color"], "mutation_scale": 14}
    ax.annotate("", (X[top + 1], Y[top + 1]), (X[top], Y[top]), arrowprops=arrow)
    nullcline = {"color": GREEN, "label": "$X' = 0$"}
    _curve(ax, witness, lambda X: witness.growth(X) / witness.response(X), nullcline)
    prey = np.geomspace(*witness.prey_range, 2001)
    gaining = witness.efficiency * witness.response(prey) > witness.mortality
    for count, level in enumerate(prey[np.flatnonzero(np.diff(gaining))]):
        ax.axvline(level, color=GREY, lw=1, label=None if count else "$Y' = 0$")
    word = "Neutral" if verdict == Verdict.UNDECIDED else verdict.capitalize()
    ax.set(
        title=rf"{word} cycle, $\ln\lambda = {round(ln_lambda, 12) + 0:.3g}$", ylabel="predator $Y$"
    )
