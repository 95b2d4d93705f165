"""A cycle by harmonic: Figures 2 to 4 of Kuehn & Gross (2011), convergence and sensitivities."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gmperiodic.dynamics.orbits.cycle import Cycle, solved_of
from gmperiodic.dynamics.orbits.whole_cycle import WholeCycle
from gmperiodic.errors import InputError, require_count
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle, series_of
from gmperiodic.plots.drawing.legends import LegendOption, add_legend, add_shared_legend
from gmperiodic.plots.drawing.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    VERMILION,
    artist_keywords,
    panel,
    panels,
    plain_text,
    symbol,
)
from gmperiodic.plots.drawing.time_curves import draw_time_curves

if TYPE_CHECKING:
    from gmperiodic.analysis.validation.report import Validation
    from gmperiodic.generalized.cycles.sensitivity import Sensitivity


def generalized_form(cycle: Cycle | GeneralizedCycle) -> GeneralizedCycle:
    """The one generalized cycle that a figure is to show."""
    if isinstance(cycle, Cycle):
        return cycle.generalize()
    if not isinstance(cycle, GeneralizedCycle):
        raise InputError("This figure shows a cycle: pass one from find_cycle, or study[i].")
    series_of(cycle).require_single()
    return cycle


def spectra(
    cycle: Cycle | GeneralizedCycle,
    *,
    axes: Any = None,
    harmonics: int = 4,
    legend: LegendOption = True,
    **line: Any,
) -> list[Axes]:
    """|f̂(k)| of the populations, the elasticities that vary, and the scale functions.

    Parameters
    ----------
    cycle : Cycle or GeneralizedCycle
        The cycle to draw.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    harmonics : int
        The highest to show.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the stems and their tips, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    general = generalized_form(cycle)
    structure = general.structure
    functions = {}
    if isinstance(cycle, Cycle):
        states = WholeCycle(solved_of(cycle)).states(np.arange(8192) * cycle.period / 8192)
        functions = {
            name: PeriodicFunction.from_samples(values, cycle.period)
            for name, values in zip(structure.variables, states, strict=True)
        }
    functions |= {
        d.name: general[d.name] for d in structure.dependences if _varies(general, d.name)
    }
    functions |= {term.name: general[term.name] for term in structure.terms}
    grid = _grid(axes, len(functions), 4, (2.6, 2.1))
    for ax, (name, function) in zip(grid, functions.items(), strict=True):
        _stems(ax, function, harmonics, 0, artist_keywords(line, color=BLUE, marker="o"))
        ax.set_title(symbol(name))
    add_shared_legend(grid, legend, axes is None)
    return grid


def flow_balance(
    cycle: Cycle | GeneralizedCycle,
    *,
    axes: Any = None,
    harmonics: int = 8,
    legend: LegendOption = True,
    **line: Any,
) -> list[Axes]:
    """|f̂(k)| of both sides of each equation of the flow. On a real cycle they are equal.

    Parameters
    ----------
    cycle : Cycle or GeneralizedCycle
        The cycle to draw.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    harmonics : int
        The highest to show.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the stems and their tips, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    general = generalized_form(cycle)
    left, right = general.flow_sides()
    size = left.norm() + right.norm()
    rows = np.flatnonzero(size >= 1e-10 * size.max())
    grid = _grid(axes, len(rows), 3, (3.6, 2.8))
    for ax, row in zip(grid, rows, strict=True):
        _stems(
            ax,
            left[row],
            harmonics,
            -0.17,
            artist_keywords(line, color=BLACK, marker="o", label="derivative"),
        )
        _stems(
            ax,
            right[row],
            harmonics,
            0.17,
            artist_keywords(line, color=GREEN, marker="s", label="right-hand side"),
        )
        ax.set_title(f"equation of {symbol(general.structure.terms[row].name)}")
    add_legend(grid[0], legend)
    return grid


def harmonic_phases(
    cycle: Cycle | GeneralizedCycle,
    *,
    axes: Any = None,
    harmonics: int = 2,
    legend: LegendOption = True,
    **line: Any,
) -> list[Axes]:
    """Each scale function's first harmonics beside its own elasticity's, in the complex plane.

    Each harmonic has its colour and marker, and the elasticity's arrows are dashed. In phase, the
    pair destabilizes if it is a gain and stabilizes if it is a loss. The last panel shows what each
    harmonic adds to Σ ln |λ| / T; for a predator and its prey, to C1 and to −C2.

    Parameters
    ----------
    cycle : Cycle or GeneralizedCycle
        The cycle to draw.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    harmonics : int
        The highest to show as an arrow.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the arrows, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    general = generalized_form(cycle)
    harmonics = require_count("The number of harmonics", harmonics)
    pairs = [
        (term, own.name)
        for term in general.structure.terms
        if (own := general.structure.dependence(term, term.variable))
        and own.name not in series_of(general).unresolved
        and (general[own.name] - 1).norm() > 1e-12
    ]
    grid = _grid(axes, len(pairs) + 1, 3, (3.6, 3.3))
    k = np.arange(min(2 * harmonics, general.harmonics) + 1)
    for place, (ax, (term, elasticity)) in enumerate(zip(grid, pairs, strict=False)):
        _arrows(
            ax, {name: general[name].truncate(harmonics) for name in (term.name, elasticity)}, line
        )
        ax.set_title("a gain" if term.sign > 0 else "a loss")
        add_legend(ax, legend)
        grid[-1].bar(
            k + 0.8 * ((place + 0.5) / len(pairs) - 0.5),
            series_of(general).trace_by_harmonic(term)[k],
            0.8 / len(pairs),
            color=COLOURS[-1 - place % len(COLOURS)],  # Not those of the harmonics.
            label=f"{'+' if term.sign > 0 else '−'}{symbol(term.name)} ({symbol(elasticity)} − 1)",
        )
    grid[-1].axhline(0, color=BLACK, linewidth=0.6)
    grid[-1].set(
        xlabel="harmonic $k$", ylabel=r"contribution to $\Sigma\ln|\lambda| / T$", xticks=k
    )
    add_legend(grid[-1], legend)
    return grid


def convergence(
    validation: "Validation", *, ax: Axes | None = None, legend: LegendOption = True, **line: Any
) -> Axes:
    """The flow's defect and the multipliers' error against the number of harmonics kept.

    Parameters
    ----------
    validation : Validation
        From `validate`.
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
    ax = panel(ax)
    harmonics, defect, error = np.maximum(np.array(validation.convergence).T, 1e-16)
    ax.loglog(
        harmonics,
        defect,
        **artist_keywords(line, color=BLUE, marker="o", label="defect of the flow"),
    )
    label = r"error of $\Sigma\ln|\lambda|$"
    ax.loglog(
        harmonics, error, **artist_keywords(line, color=VERMILION, ls="--", marker="s", label=label)
    )
    ax.set_xscale("log", base=2)
    ax.set(xlabel=r"harmonics kept, $\kappa$", ylabel="error")
    ax.set_title(plain_text(validation.cycle.model.name))
    return add_legend(ax, legend)


def sensitivities(
    sensitivity: "Sensitivity[GeneralizedCycle]",
    *,
    axes: Any = None,
    multiplier: int = 0,
    most: int = 5,
    legend: LegendOption = True,
    **line: Any,
) -> list[Axes]:
    """Where on the cycle the most influential elasticities and scale functions act.

    Where a curve is negative, more of that function stabilizes. The curves are those that the
    table of `effects()` sums up: `total` for two variables without forcing, and else `by_phase`.

    Parameters
    ----------
    sensitivity : Sensitivity
        From `GeneralizedCycle.sensitivity`.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    multiplier : int
        Which one, counted from the leading one at 0.
    most : int
        How many functions a panel shows.
    legend : bool, str or dict
        Whether to draw a key; or "figure", a Matplotlib `loc`, or keywords for `Axes.legend`.
    **line
        Matplotlib's keywords for the lines, such as `color`, `lw` or `label`.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    cycle = sensitivity.cycle
    count = len(sensitivity.floquet.log_abs_multipliers)
    row = require_count("The multiplier's number", multiplier, 0, count - 1)
    t = np.linspace(0, cycle.period, 1001)
    grid = panels(axes, 3, 1, (7.0, 2.3), sharex=True)
    states = dict(zip(cycle.structure.variables, cycle.states(t), strict=True))
    draw_time_curves(grid[0], t, states, legend, line)
    grid[0].set(yscale="log", ylabel="population\n(relative to t = 0)")
    planar = len(states) == 2 and not cycle.forcing
    for ax, items, label in (
        (grid[1], cycle.structure.dependences, "per unit of elasticity"),
        (grid[2], cycle.structure.terms, "per unit of scale function"),
    ):
        curves = {
            name: (sensitivity.total(name) if planar else sensitivity.by_phase(name)[row])(t)
            for name in (item.name for item in items)
        }
        ranked = sorted(curves, key=lambda name: -np.abs(curves[name]).mean())
        ax.axhline(0, color=GREY, linewidth=0.6)
        shown = {name: curves[name] for name in ranked[: require_count("most", most)]}
        draw_time_curves(ax, t, shown, legend, line)
        ax.set_ylabel(f"effect on $\\ln|\\lambda|$\n{label}")
    for ax in grid[:2]:
        ax.set_xlabel("")
    return grid


def _varies(cycle: GeneralizedCycle, name: str) -> bool:
    return name not in series_of(cycle).unresolved and bool(cycle[name].coefficients[1:].any())


def _grid(axes: Any, count: int, width: int, size: tuple[float, float]) -> list[Axes]:
    if axes is not None:
        return panels(axes, 1, count)[:count]
    grid = panels(None, math.ceil(count / width), min(count, width), size)
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def _stems(
    ax: Axes, function: PeriodicFunction, harmonics: int, offset: float, line: dict[str, Any]
) -> None:
    held = np.abs(function.truncate(harmonics).coefficients)
    k = np.arange(-harmonics, harmonics + 1)
    stem: dict[str, Any] = {
        key: line[key] for key in ("color", "linewidth", "linestyle", "alpha") if key in line
    }
    ax.vlines(k + offset, 0, held[np.abs(k)], **artist_keywords(stem, linewidth=1.2))
    ax.plot(
        k + offset, held[np.abs(k)], **artist_keywords(line | {"linestyle": ""}, markersize=3.5)
    )
    ax.set(xlabel="harmonic $k$", ylabel="|coefficient|", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, symmetric=True))


def _arrows(ax: Axes, pair: dict[str, PeriodicFunction], line: dict[str, Any]) -> None:
    """A scale function's harmonics with filled tips, and its elasticity's with open ones."""
    for k in range(1, len(next(iter(pair.values())).coefficients)):
        colour, marker = COLOURS[(k - 1) % 6], MARKERS[(k - 1) % len(MARKERS)]
        for (name, function), own in zip(
            pair.items(), ({}, {"ls": "--", "mfc": "white"}), strict=True
        ):
            tip, label = function.coefficients[k], f"{symbol(name)}, $k = {k}$"
            arrow = artist_keywords(
                line, color=colour, marker=marker, ms=5, markevery=[1], label=label, **own
            )
            ax.plot([0, tip.real], [0, tip.imag], **arrow)
    # A square about the arrows, so that angles are true and the short ones as long as can be.
    (x, y), reach = ax.dataLim.get_points().mean(axis=0), 0.6 * max(ax.dataLim.size) or 1.0
    ax.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    ax.set(xlabel="real part", ylabel="imaginary part")
    for through_origin in (ax.axhline, ax.axvline):
        through_origin(0, color=GREY, linewidth=0.5, zorder=1)
