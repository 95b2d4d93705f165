"""The four figures of Gross et al. (2006) on generalized models, and a map through the first.

python examples/gross.py --out figures
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gmperiodic as gm

BLUE, VERMILION = "#0072B2", "#D55E00"


def predator_and_prey(resolution):
    """Fig. 2.1: bifurcation surfaces without and with diffusion."""
    box = {"r": (0, 1), "m_y": (1, 2), "g_x": (0, 0.6)}
    figure = plt.figure(figsize=(10.5, 5.4), layout="constrained")
    cases = {"well mixed": [0, 0], "the predator spreads 30 times faster": [1, 30]}
    for place, (title, rates) in enumerate(cases.items(), start=1):
        result = gm.local_bifurcations(
            "spatial-predator-prey", box, diffusion=rates, resolution=resolution
        )
        ax = figure.add_subplot(1, 2, place, projection="3d", title=title)
        gm.plots.stability_surfaces(result, ax=ax)
    return figure


def spatial_map(resolution):
    """The section r = 0.8 of Fig. 2.1, and the growth of patterns on both sides of their onset."""
    jacobian = gm.GeneralizedJacobian("spatial-predator-prey")
    plane = {"m_y": (1, 2), "g_x": (0, 0.6)}
    result = gm.local_bifurcations(jacobian, plane, {"r": 0.8}, resolution=8 * resolution)
    print(result)
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    gm.plots.stability_map(result, ax=left)
    for g_x, colour in ((0.36, BLUE), (0.3, VERMILION)):
        growth = gm.dispersion(jacobian.evaluate(r=0.8, m_y=1.8, g_x=g_x), [1, 30])
        gm.plots.dispersion_relation(growth, ax=right, color=colour, label=f"$g_x = {g_x}$")
    right.legend(title="$m_y = 1.8$", frameon=False)
    return figure


def adaptive_response():
    """Fig. 2.2: two responses that look alike, and their elasticities, which do not."""
    adaptive = gm.load_model("adaptive-response")
    holling = gm.Model({"X": "X - G", "Y": "G - Y"}, definitions={"G": "X*Y/(X + 1)"})
    prey = np.linspace(0.01, 8, 400)
    states = [prey, np.ones_like(prey)]
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    for model, label, line, colour in (
        (holling, "type II", "--", BLUE),
        (adaptive, "adaptive", "-", VERMILION),
    ):
        names = [dependence.name for dependence in model.structure.dependences]
        left.plot(prey, model.rates(states)[model.processes.index("G")], line, color=colour)
        g_x = model.elasticities(states)[names.index("g_x")]
        right.plot(prey, g_x, line, color=colour, label=label)
    left.set(xlabel="prey density $X/K$", ylabel="predation rate $G/(AY)$")
    right.set(xlabel="prey density $X/K$", ylabel="prey sensitivity $g_x$")
    right.legend(frameon=False)
    return figure


def five_levels(resolution):
    """Fig. 2.3: two Hopf surfaces that cross in a line of double-Hopf points."""
    box = {"r": (0.25, 1), "s_x": (0, 1), "g_x": (0, 1.2)}
    result = gm.local_bifurcations("five-level-chain", box, resolution=resolution)
    section = gm.local_bifurcations(
        "five-level-chain", {"r": (0.05, 1), "g_x": (0.5, 1)}, {"s_x": 0.5}
    )
    print(section)
    figure = plt.figure(figsize=(11, 4.8), layout="constrained")
    gm.plots.stability_surfaces(result, ax=figure.add_subplot(1, 2, 1, projection="3d"))
    gm.plots.stability_map(section, ax=figure.add_subplot(1, 2, 2, title="$s_x = 0.5$"))
    return figure


def sixteen_species(webs):
    """Fig. 2.4: the stable share of random webs, and of webs with quadratic mortality."""
    figure, ax = plt.subplots(figsize=(5, 3.6), layout="constrained")
    for m_y, count, colour, marker in ((1, webs, BLUE, "o"), (2, webs // 10, VERMILION, "s")):
        study = gm.sample_steady(gm.load_webs("gross-webs", m_y=m_y), count, seed=1)
        print(f"m_y = {m_y}: {study.summary().stable} of {count:,} webs are stable.")
        bins = study.histograms()["mean_g_x"]
        total = bins.stable + bins.undecided + bins.unstable
        filled = total >= 50
        centres = (bins.edges[1:] + bins.edges[:-1]) / 2
        share = bins.stable[filled] / total[filled]
        error = np.sqrt(share * (1 - share) / total[filled])
        ax.errorbar(centres[filled], share, error, color=colour, marker=marker, label=f"{m_y}")
    ax.set(xlabel=r"mean prey sensitivity $\bar g_x$", ylabel="stable share ± standard error")
    ax.legend(title="$m_y$", frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"))
    parser.add_argument("--quick", action="store_true", help="coarse grids and few webs")
    arguments = parser.parse_args()
    resolution, webs = (8, 5_000) if arguments.quick else (30, 1_000_000)
    figures = {
        "gross-1-surfaces": predator_and_prey(resolution),
        "gross-1-section": spatial_map(resolution),
        "gross-2-responses": adaptive_response(),
        "gross-3-chain": five_levels(resolution),
        "gross-4-webs": sixteen_species(webs),
    }
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(arguments.out / f"{name}.png", dpi=150, bbox_inches="tight", pad_inches=0.2)
    print(f"The figures are in {arguments.out}.")


if __name__ == "__main__":
    main()
