"""The three comparisons of Kuiper et al.: the same steady states with proportional terms.

python examples/kuiper.py --out figures
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gmperiodic as gm

BLUE, VERMILION = "#0072B2", "#D55E00"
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


def phase_plane(ax, steady, streams):
    """The flow around a steady state, and the nullclines of algae and zooplankton."""
    A, Z = (np.linspace(1e-3, 2.2, 120) * level for level in steady.state)
    dA, dZ = steady.model.rhs(np.meshgrid(A, Z))
    if streams:
        ax.streamplot(A, Z, dA, dZ, density=0.5, color="0.7", linewidth=0.6, arrowsize=0.7)
    ax.contour(A, Z, dA, [0], colors=BLUE)
    ax.contour(A, Z, dZ, [0], colors=VERMILION, linestyles="--")
    fill = {"stable": "black", "undecided": "0.6", "unstable": "white"}[steady.verdict]
    ax.plot(*steady.state, "o", color="black", markerfacecolor=fill)
    ax.set(xlabel="$A$", ylabel="$Z$")


def phase_planes(model, parameter, values, variants, streams):
    """Figs. 3, 5 and 7: a row for each value, and a column for each version of the model."""
    size = (2.7 * (1 + len(variants)), 5.2)
    figure, rows = plt.subplots(2, 1 + len(variants), figsize=size, layout="constrained")
    for row, value in zip(rows, values, strict=True):
        original = gm.find_steady_states(model.with_parameters({parameter: value}))[0]
        versions = {"original": original} | {
            name: gm.find_steady_state(gm.make_proportional(original, terms))
            for name, terms in variants.items()
        }
        for ax, (name, steady) in zip(row, versions.items(), strict=True):
            phase_plane(ax, steady, streams)
            ax.set_title(f"{name}, ${parameter} = {value}$: {steady.verdict}", fontsize="medium")
    figure.supxlabel("solid: $A' = 0$; dashed: $Z' = 0$", fontsize="medium")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"))
    parser.add_argument("--quick", action="store_true", help="coarse gradients, no streamlines")
    arguments = parser.parse_args()
    resolution = 40 if arguments.quick else 600
    for name, (parameter, span, values, variants) in COMPARISONS.items():
        model = gm.load_model(f"kuiper-{name}")
        # Figs. 2, 4 and 6.
        result = gm.structural_sensitivity(
            model, {parameter: span}, variants, resolution=resolution
        )
        print(result, end="\n\n")
        gradient = gm.plots.structural_sensitivity(result)
        gm.plots.save(gradient, arguments.out / f"kuiper-{name}-gradient.png")
        planes = phase_planes(model, parameter, values, variants, streams=not arguments.quick)
        gm.plots.save(planes, arguments.out / f"kuiper-{name}-planes.png")
    print(f"The figures are in {arguments.out}.")


if __name__ == "__main__":
    main()
