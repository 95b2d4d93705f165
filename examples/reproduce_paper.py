"""Kuehn & Gross (2011), arXiv:1105.3662: its six figures, and its numbers beside ours.

The method `paper` is the best of fourteen readings of its section 8: a fit, not the authors' code.
"""

import argparse
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gmperiodic as gm
from gmperiodic import published

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("figures"), help="folder for the figures")
parser.add_argument("--quick", action="store_true", help="500 starts in place of 110,000")
arguments = parser.parse_args()

# Sections 5 to 7: the Rosenzweig-MacArthur cycle at K = 4.
cycle = gm.find_cycle(gm.load_model("rosenzweig-macarthur"))
print(gm.validate(cycle))

# Section 8: the sampling study.
study = gm.sample(500 if arguments.quick else published.STARTS, method="paper", seed=1)
summary, ours = study.summary(), study.moments().to_dict()
print(f"\n{summary}\n")

print(f"{'':22}{'paper':>10}{'ours':>10}")
print(f"{'starts':22}{published.STARTS:10,}{summary.starts:10,}")
print(f"{'kept':22}{published.KEPT / published.STARTS:10.1%}{summary.kept / summary.starts:10.1%}")
print(
    f"{'stable':22}{published.STABLE / published.KEPT:10.1%}{summary.stable / summary.kept:10.1%}"
)
print(f"{'mean F':22}{published.MEAN_F:10.2e}{study.column('F').mean():10.2e}")

columns = ("mean_stable", "variance_stable", "mean_unstable", "variance_unstable")
pairs = np.array(
    [[(getattr(row, c), ours[name][c]) for c in columns] for name, row in published.TABLE_2.items()]
)
print(f"\n{'Table 2':12}" + "".join(f"{column.replace('_', ', '):>20}" for column in columns))
print(f"{'':12}" + f"{'paper':>12}{'ours':>8}" * 4)
for name, row in zip(published.TABLE_2, pairs, strict=True):
    print(f"{name:12}" + "".join(f"{theirs:12.3f}{mine:8.3f}" for theirs, mine in row))
rms = np.sqrt(np.mean((pairs[:, 0, 0] - pairs[:, 0, 1]) ** 2))
print(f"The stable means differ by {rms:.3f} (root mean square).")
largest = max(np.abs(study.column(name)).max() for name in published.TABLE_2)
print(f"The largest coefficient is {largest:,.0f}; one in the hundreds inflates its variance.")

# The spike at zero in Figure 5: each equation is solved by setting its own scale function to zero.
of_beta_s = {name: study.column(name) for name in published.TABLE_2 if name.startswith("beta_s")}
vanished = np.abs(list(of_beta_s.values())).max(axis=0) < 0.01
stable = study.column("verdict") == 1
print(
    f"\nIn {vanished.mean():.1%} of the samples every coefficient of beta_s is within 0.01 of zero."
)
for words, rows in (("With", stable), ("Without", stable & ~vanished)):
    means = [
        (one[rows].mean(), published.TABLE_2[name].mean_stable) for name, one in of_beta_s.items()
    ]
    print(f"{words} them, its stable means differ by {np.sqrt(np.mean(np.diff(means) ** 2)):.3f}.")
print(f"Of the other samples, {stable[~vanished].mean():.1%} are stable.")

histograms = gm.plots.histograms(study, "beta_s")
for ax, (rows, values) in zip(
    histograms, product((stable, ~stable), of_beta_s.values()), strict=True
):
    edges = ax.patches[0].get_data().edges
    counts = np.histogram(values[rows & vanished], edges)[0]
    whole = ax.patches[0].get_data().values
    spike = ax.stairs(whole, edges, baseline=whole - counts, fill=True, color="black")
histograms[0].figure.legend(
    [spike],
    [r"samples with $\beta_s \approx 0$ throughout"],
    loc="outside lower center",
    frameon=False,
)

comparison, axes = plt.subplots(1, 2, figsize=(8, 3.8), layout="constrained")
for ax, moment, first in zip(axes, ("mean", "variance"), (0, 1), strict=True):
    ax.axline((0.1, 0.1), (1, 1), color="#999999", linewidth=0.8)
    ax.plot(*pairs[:, first].T, "o", color="#0072B2", label="stable")
    ax.plot(*pairs[:, first + 2].T, "^", color="#D55E00", label="unstable")
    ax.set(xlabel=f"{moment} in the paper's Table 2", ylabel=f"{moment} of our samples")
axes[1].set(xscale="log", yscale="log")
axes[0].legend(frameon=False)

figures = {
    "figure-1": gm.plots.overview(cycle),
    "figure-2": gm.plots.spectra(cycle),
    "figure-3": gm.plots.flow_balance(cycle),
    "figure-4": gm.plots.harmonic_phases(cycle),
    "figure-5": histograms,
    "figure-6": gm.plots.correlations(study),
    "table-2": comparison,
}
for name, drawn in figures.items():
    print("Wrote", gm.plots.save(drawn, arguments.out / f"kuehn-gross-{name}.png"))
