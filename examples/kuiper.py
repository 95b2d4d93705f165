"""The three comparisons of Kuiper et al.: the same steady states with proportional terms.

python examples/kuiper.py --out figures
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gmperiodic as gm

GROWTH, GRAZING, FISH = "r*A*(1 - A/K)", "g*Z*A/(A + a)", "F*Z^2/(Z^2 + z^2)"

# Each model's gradient, the two values of its phase planes, and its proportional variants.
COMPARISONS = {
    "lvv": ("K", (0.05, 10), (0.8, 5), {"LV": [GROWTH]}),
    "rm": ("K", (0.05, 10), (2, 5), {"LVV": [GRAZING], "LV": [GROWTH, GRAZING]}),
    "rms": (
        "F",
        (0, 0.3),
        (0.05, 0.25),
        {"RM": [FISH], "LVV": [GRAZING, FISH], "LV": [GROWTH, GRAZING, FISH]},
    ),
}


def after_a_push(steady):
    """A run with half as much zooplankton again, for long enough to show where it ends up."""
    rate = steady.eigenvalues[0].real
    end = -5 / rate if steady.verdict == "stable" else 200
    return gm.simulate(steady.model, end, steady.state * [1, 1.5])


def phase_planes(model, parameter, values, variants):
    """Figs. 3, 5 and 7: a row for each value, and a column for each version of the model."""
    size = (2.5 * (1 + len(variants)), 5.4)
    figure, rows = plt.subplots(2, 1 + len(variants), figsize=size, layout="constrained")
    for row, value in zip(rows, values, strict=True):
        original = gm.find_steady_states(model.with_parameters({parameter: value}))[0]
        versions = {"original": original} | {
            name: gm.find_steady_state(gm.make_proportional(original, terms))
            for name, terms in variants.items()
        }
        runs = [after_a_push(steady) for steady in versions.values()]
        visited = np.hstack([run.states for run in runs])
        margin = 0.12 * np.ptp(visited, axis=1)
        xlim, ylim = zip(visited.min(axis=1) - margin, visited.max(axis=1) + margin, strict=True)
        for ax, (name, steady), run in zip(row, versions.items(), runs, strict=True):
            ax.set(xlim=xlim, ylim=ylim)
            cycles = [gm.find_cycle(steady.model)] if steady.verdict == "unstable" else []
            gm.plots.phase_plane(run, steady_states=[steady], cycles=cycles, ax=ax, legend="figure")
            ax.set_title(f"{name}, ${parameter} = {value}$", fontsize="medium")
            ax.locator_params(nbins=4)
    return figure


def versions_apart(model, span, variants, resolution):
    """Fig. 6. With three steady states, each version needs a panel, and a scale that opens zero."""
    points = gm.follow_branch(model, "F", *span, search=False).bifurcations
    # More values beside each bifurcation, where the eigenvalues change fast.
    offsets = np.outer([-1, 1], np.geomspace(1e-3, 1e-8, resolution // 40))
    grid = np.union1d(np.linspace(*span, resolution), [one.value * (1 + offsets) for one in points])
    result = gm.structural_sensitivity(model, {"F": grid}, variants)
    folds = sorted(one.solution.point["A"] for one in points if one.kind == "fold")
    branches = np.digitize(result.states[0], folds)

    figure = plt.figure(figsize=(7, 8), layout="constrained")
    panels = figure.subplot_mosaic([["algae", "zooplankton"], ["original", "RM"], ["LVV", "LV"]])
    for name in result.eigenvalues:
        ax = panels[name]
        ax.axhspan(0, 1, color="0.93")
        ax.text(0.98, 0.97, "unstable", transform=ax.transAxes, ha="right", va="top", size="small")
        ax.set_yscale("symlog", linthresh=1e-4, linscale=0.6)
        ax.set(xlabel="$F$", ylabel=r"leading Re $\lambda$", title=name, ylim=(-0.5, 1))
    colours = {"clear water": "#0072B2", "in between": "#E69F00", "turbid water": "#009E73"}
    unstable = result.verdicts["original"] == "unstable"
    for branch, (label, colour) in enumerate(colours.items()):
        on = branches == branch
        for name, state in zip(("algae", "zooplankton"), result.states, strict=True):
            for part, dashes in ((on & ~unstable, "-"), (on & unstable, "--")):
                panels[name].plot(result.values[part], state[part], dashes, color=colour)
        panels["algae"].plot([], [], color=colour, label=label)
        for name, leading in result.eigenvalues.items():
            panels[name].plot(result.values[on], leading[on].real, color=colour)
    panels["algae"].plot([], [], "--", color="0.3", label="unstable in the original")
    panels["algae"].set(xlabel="$F$", ylabel="algae $A^*$")
    panels["zooplankton"].set(xlabel="$F$", ylabel="zooplankton $Z^*$")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"))
    parser.add_argument("--quick", action="store_true", help="coarse gradients")
    arguments = parser.parse_args()
    resolution = 40 if arguments.quick else 600
    for name, (parameter, span, values, variants) in COMPARISONS.items():
        model = gm.load_model(f"kuiper-{name}")
        # Figs. 2, 4 and 6.
        result = gm.structural_sensitivity(
            model, {parameter: span}, variants, resolution=resolution
        )
        print(result, end="\n\n")
        if name == "rms":
            gradient = versions_apart(model, span, variants, resolution)
        else:
            gradient = gm.plots.structural_sensitivity(result)
        gm.plots.save(gradient, arguments.out / f"kuiper-{name}-gradient.png")
        planes = phase_planes(model, parameter, values, variants)
        gm.plots.save(planes, arguments.out / f"kuiper-{name}-planes.png")
    print(f"The figures are in {arguments.out}.")


if __name__ == "__main__":
    main()
