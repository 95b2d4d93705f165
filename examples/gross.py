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
    figure = plt.figure(figsize=(9, 4.8), layout="constrained")
    cases = {"well mixed": [0, 0], "the predator spreads 30 times faster": [1, 30]}
    for place, (title, rates) in enumerate(cases.items(), start=1):
        result = gm.local_bifurcations(
            "spatial-predator-prey", box, diffusion=rates, resolution=resolution
        )
        ax = figure.add_subplot(1, 2, place, projection="3d", title=title)
        gm.plots.stability_surfaces(result, ax=ax, legend="figure")
        ax.view_init(24, -22)
    return figure


def spatial_map(resolution):
    """The section r = 0.8 of Fig. 2.1, and the growth of patterns on both sides of their onset."""
    jacobian = gm.GeneralizedJacobian("spatial-predator-prey")
    plane = {"m_y": (1, 2), "g_x": (0, 0.6)}
    result = gm.local_bifurcations(jacobian, plane, {"r": 0.8}, resolution=8 * resolution)
    print(result)
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 4), layout="constrained")
    gm.plots.stability_map(result, ax=left)
    for g_x, colour in ((0.36, BLUE), (0.3, VERMILION)):
        growth = gm.dispersion(jacobian.evaluate(r=0.8, m_y=1.8, g_x=g_x), [1, 30])
        line = {"color": colour, "label": f"$g_x = {g_x}$"}
        gm.plots.dispersion_relation(growth, ax=right, legend={"title": "$m_y = 1.8$"}, **line)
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
    figure = plt.figure(figsize=(9.5, 4.8), layout="constrained")
    gm.plots.stability_surfaces(result, ax=figure.add_subplot(1, 2, 1, projection="3d"))
    gm.plots.stability_map(section, ax=figure.add_subplot(1, 2, 2, title="$s_x = 0.5$"))
    return figure


def draw_shares(ax, g_x, stable, total, **line):
    """The share in each bin of at least 50 webs, with its standard error."""
    filled = total >= 50
    share = stable[filled] / total[filled]
    error = np.sqrt(share * (1 - share) / total[filled])
    ax.errorbar(g_x[filled], share, error, markersize=4, **line)
    ax.set(xlabel=r"mean prey sensitivity $\bar g_x$", ylabel="share ± standard error")


def sixteen_species(webs):
    """Fig. 2.4: the stable share of random webs, and a guess at why the paper's is a line."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.6), layout="constrained")
    for m_y, count, colour, marker in ((1, webs, BLUE, "o"), (2, webs // 10, VERMILION, "s")):
        study = gm.sample_steady(gm.load_webs("gross-webs", m_y=m_y), count, seed=1)
        print(f"m_y = {m_y}: {study.summary().stable} of {count:,} webs are stable.")
        bins = study.histograms()["mean_g_x"]
        total = bins.stable + bins.undecided + bins.unstable
        line = {"color": colour, "marker": marker, "label": f"$m_y = {m_y}$"}
        draw_shares(left, (bins.edges[1:] + bins.edges[:-1]) / 2, bins.stable, total, **line)
    left.set_title("stable webs")
    left.legend(frameon=False)
    ignoring_oscillations(right, webs // 25)
    return figure


def ignoring_oscillations(ax, count):
    """A hypothesis: the paper's "negative largest eigenvalue" was the largest of the real ones.

    This is no test of stability, since it passes the webs whose oscillations grow.
    """
    study = gm.sample_steady("gross-webs", count, seed=1, keep_rows=True)
    spectra = np.array([study[row].eigenvalues for row in range(count)])
    passes = ((spectra.real < 0) | (spectra.imag != 0)).all(axis=1)
    g_x, edges = study.column("mean_g_x"), np.linspace(0.2, 0.8, 7)
    passed, total = (np.histogram(one, edges)[0] for one in (g_x[passes], g_x))
    print(f"Hypothesis: without complex eigenvalues, {passes.mean():.1%} of {count:,} webs pass.")
    for low, high, some, of in zip(edges, edges[1:], passed, total, strict=False):
        if of:
            print(f"  mean g_x from {low:.1f} to {high:.1f}: {some / of:.0%} of {of:,}")
    means = np.histogram(g_x, edges, weights=g_x)[0] / np.maximum(total, 1)
    draw_shares(ax, means, passed, total, color=BLUE, marker="o", linestyle="", label="$m_y = 1$")
    ends = means[total > 0][[0, -1]]
    ax.plot(ends, np.polyval(np.polyfit(g_x, passes, 1), ends), color="0.6", label="fitted line")
    ax.set_title("hypothesis: complex eigenvalues ignored")
    ax.legend(frameon=False)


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
