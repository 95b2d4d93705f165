"""A cycle by harmonic: Figures 2 to 4 of Kuehn & Gross (2011), convergence and sensitivities."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gmperiodic.errors import InputError, require_count
from gmperiodic.fourier.function import PeriodicFunction
from gmperiodic.generalized.cycles.cycle import GeneralizedCycle, series_of
from gmperiodic.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    DASHES,
    GREEN,
    GREY,
    VERMILION,
    literal,
    panel,
    panels,
    symbol,
)
from gmperiodic.specific.cycles.cycle import Cycle

if TYPE_CHECKING:
    from gmperiodic.generalized.cycles.sensitivity import Sensitivity
    from gmperiodic.specific.validation.report import Validation


def generalized_form(cycle: Cycle | GeneralizedCycle) -> GeneralizedCycle:
    """The one generalized cycle that a figure is to show."""
    if isinstance(cycle, Cycle):
        return cycle.generalize()
    if not isinstance(cycle, GeneralizedCycle):
        raise InputError("This figure shows a cycle: pass one from find_cycle, or study[i].")
    series_of(cycle).require_single()
    return cycle


def spectra(cycle: Cycle | GeneralizedCycle, *, axes: Any = None, harmonics: int = 4) -> list[Axes]:
    """|f̂(k)| of the populations, the elasticities that vary, and the scale functions.

    Parameters
    ----------
    cycle : Cycle or GeneralizedCycle
        The cycle to draw.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    harmonics : int
        The highest to show.

    Returns
    -------
    list of matplotlib.axes.Axes
        The panels.
    """
    general = generalized_form(cycle)
    structure = general.structure
    functions = {}
    if isinstance(cycle, Cycle):
        states = cycle.states(np.arange(8192) * cycle.period / 8192)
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
        _stems(ax, function, harmonics, BLUE)
        ax.set_title(symbol(name))
    return grid


def flow_balance(
    cycle: Cycle | GeneralizedCycle, *, axes: Any = None, harmonics: int = 8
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
        _stems(ax, left[row], harmonics, BLACK, -0.17, "o", "derivative")
        _stems(ax, right[row], harmonics, GREEN, 0.17, "s", "right-hand side")
        ax.set_title(f"equation of {symbol(general.structure.terms[row].name)}")
        ax.set_ylim(top=1.3 * ax.get_ylim()[1])
    grid[0].legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
    return grid


def harmonic_phases(
    cycle: Cycle | GeneralizedCycle, *, axes: Any = None, harmonics: int = 2
) -> list[Axes]:
    """Each scale function's first harmonics beside its own elasticity's, in the complex plane.

    In phase, the pair destabilizes if it is a gain and stabilizes if it is a loss. The last panel
    shows what each harmonic adds to Σ ln |λ| / T; for a predator and its prey, to C1 and to −C2.

    Parameters
    ----------
    cycle : Cycle or GeneralizedCycle
        The cycle to draw.
    axes : sequence of matplotlib.axes.Axes, optional
        One for each panel; by default those of a new figure.
    harmonics : int
        The highest to show as an arrow.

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
        for name, colour, marker in ((term.name, VERMILION, "o"), (elasticity, BLUE, "s")):
            _arrows(ax, general[name].truncate(harmonics), symbol(name), colour, marker)
        ax.set_title("a gain" if term.sign > 0 else "a loss")
        ax.legend(frameon=False, fontsize="small")
        grid[-1].bar(
            k + 0.8 * ((place + 0.5) / len(pairs) - 0.5),
            series_of(general).trace_by_harmonic(term)[k],
            0.8 / len(pairs),
            color=COLOURS[place % len(COLOURS)],
            label=f"{'+' if term.sign > 0 else '−'}{symbol(term.name)} ({symbol(elasticity)} − 1)",
        )
    grid[-1].axhline(0, color=BLACK, linewidth=0.6)
    grid[-1].set(
        xlabel="harmonic $k$", ylabel=r"contribution to $\Sigma\ln|\lambda| / T$", xticks=k
    )
    if pairs:
        grid[-1].legend(frameon=False, fontsize="small")
    return grid


def convergence(validation: "Validation", *, ax: Axes | None = None) -> Axes:
    """The flow's defect and the multipliers' error against the number of harmonics kept.

    Parameters
    ----------
    validation : Validation
        From `validate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        What was drawn on.
    """
    ax = panel(ax)
    harmonics, defect, error = np.maximum(np.array(validation.convergence).T, 1e-16)
    ax.loglog(harmonics, defect, "-o", color=BLUE, label="defect of the flow")
    ax.loglog(harmonics, error, "--s", color=VERMILION, label=r"error of $\Sigma\ln|\lambda|$")
    ax.set_xscale("log", base=2)
    ax.set(xlabel=r"harmonics kept, $\kappa$", ylabel="error")
    ax.set_title(literal(validation.cycle.model.name))
    ax.legend(frameon=False)
    return ax


def sensitivities(
    sensitivity: "Sensitivity[GeneralizedCycle]",
    *,
    axes: Any = None,
    multiplier: int = 0,
    most: int = 5,
) -> list[Axes]:
    """Where on the cycle the most influential elasticities and scale functions act.

    Where a curve is negative, more of that function stabilizes.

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
    against_time(grid[0], t, dict(zip(cycle.structure.variables, cycle.states(t), strict=True)))
    grid[0].set(yscale="log", ylabel="population\n(relative to t = 0)")
    for ax, items, label in (
        (grid[1], cycle.structure.dependences, "per unit of elasticity"),
        (grid[2], cycle.structure.terms, "per unit of scale function"),
    ):
        curves = {item.name: sensitivity.by_phase(item.name)[row](t) for item in items}
        ranked = sorted(curves, key=lambda name: -np.abs(curves[name]).mean())
        ax.axhline(0, color=GREY, linewidth=0.6)
        against_time(ax, t, {name: curves[name] for name in ranked[: require_count("most", most)]})
        ax.set_ylabel(f"effect on $\\ln|\\lambda|$\n{label}")
    for ax in grid[:2]:
        ax.set_xlabel("")
    return grid


def against_time(ax: Axes, t: Any, curves: dict[str, Any]) -> None:
    """Named curves that differ in both colour and dashes, with the legend beside them."""
    for place, (name, values) in enumerate(curves.items()):
        colour, dashes = COLOURS[place % len(COLOURS)], DASHES[place % len(DASHES)]
        ax.plot(t, values, color=colour, linestyle=dashes, label=symbol(name))
    ax.set_xlabel("time $t$")
    if 0 < len(curves) <= 12:
        ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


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
    ax: Axes,
    function: PeriodicFunction,
    harmonics: int,
    colour: str,
    offset: float = 0.0,
    marker: str = "o",
    label: str | None = None,
) -> None:
    held = np.abs(function.truncate(harmonics).coefficients)
    k = np.arange(-harmonics, harmonics + 1)
    ax.vlines(k + offset, 0, held[np.abs(k)], color=colour, linewidth=1.2)
    ax.plot(k + offset, held[np.abs(k)], marker, color=colour, markersize=3.5, label=label)
    ax.set(xlabel="harmonic $k$", ylabel="|coefficient|", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, symmetric=True))


def _arrows(ax: Axes, function: PeriodicFunction, label: str, colour: str, marker: str) -> None:
    for k, value in enumerate(function.coefficients[1:], start=1):
        style = marker + DASHES[(k - 1) % len(DASHES)]
        ax.plot(
            [0, value.real],
            [0, value.imag],
            style,
            color=colour,
            markevery=[1],
            label=f"{label}, k = {k}",
        )
    reach = 1.25 * np.abs(ax.dataLim.extents).max() or 1.0
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="real part", ylabel="imaginary part")
    ax.set_aspect("equal")
    ax.grid(visible=True, linewidth=0.3)
