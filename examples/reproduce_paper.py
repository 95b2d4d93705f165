"""Kuehn & Gross (2011), arXiv:1105.3662: its six figures, and its numbers beside ours."""

import argparse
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

comparison, axes = plt.subplots(1, 2, figsize=(8, 3.8), layout="constrained")
for ax, moment, first in zip(axes, ("mean", "variance"), (0, 1), strict=True):
    ax.axline((0, 0), slope=1, color="#999999", linewidth=0.8)
    ax.plot(*pairs[:, first].T, "o", color="#0072B2", label="stable")
    ax.plot(*pairs[:, first + 2].T, "^", color="#D55E00", label="unstable")
    ax.set(xlabel=f"{moment} in the paper's Table 2", ylabel=f"{moment} of our samples")
axes[0].legend(frameon=False)

figures = {
    "figure-1": gm.plots.overview(cycle),
    "figure-2": gm.plots.spectra(cycle),
    "figure-3": gm.plots.flow_balance(cycle),
    "figure-4": gm.plots.harmonic_phases(cycle),
    "figure-5": gm.plots.histograms(study, "beta_s"),
    "figure-6": gm.plots.correlations(study),
    "table-2": comparison,
}
for name, drawn in figures.items():
    print("Wrote", gm.plots.save(drawn, arguments.out / f"kuehn-gross-{name}.png"))
