"""The three sampling methods side by side, and what decides the stable share.

Kuehn & Gross (2011) found 59.6% of their samples stable, and asked whether the moduli-space flow
or their sampler causes the excess. Run with --quick for a few seconds of small studies.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gmperiodic as gm

ECOLOGICAL = ["saturating", "no-allee"]
CONDITIONS = [["increasing"], ["saturating"], ["no-allee"], ECOLOGICAL]
START_BOXES = {
    "all in [0.5, 1.5]": None,
    "s_x in [0, 1]": {"s_x": (0, 1)},
    "s_x in [1, 2]": {"s_x": (1, 2)},
    "g_x in [0, 1]": {"g_x": (0, 1)},
    "g_x in [1, 2]": {"g_x": (1, 2)},
}
FEATURES = ["prey_amplitude", "predator_amplitude", "predator_lag", "period_times_mortality"]
FEATURES += [f"{kind}_{name}" for name in ("s_x", "g_x") for kind in ("min", "mean", "max")]


def sample(starts, method, **options):
    return gm.sample(starts, method=method, seed=1, progress=False, **options)


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")


def stable(study):
    share = study.summary().stable_share
    return f"{100 * share.value:.1f}% ± {50 * (share.high - share.low):.1f}"


def kept(study):
    return f"{len(study) / study.summary().starts:.1%}"


def guarantees(studies):
    rows = []
    for method, study in studies.items():
        passes = (
            study.column("min_scale") > 0,
            study.column("closure") <= 1e-6,
            study.column("defect") <= 1e-6,
        )
        shares = [f"{np.mean(each):.1%}" for each in (*passes, np.all(passes, axis=0))]
        rows.append([method, f"{study.summary().starts:,}", kept(study), stable(study), *shares])
    header = ["method", "starts", "kept", "stable", "positive", "closed", "consistent", "all three"]
    table("What each method delivers", header, rows)


def start_boxes(sizes):
    """The same equations from other starts. Returns each study by a label."""
    studies = {
        (method, label): sample(starts, method, start_box=box)
        for method, starts in sizes.items()
        for label, box in START_BOXES.items()
    }
    rows = [[label, *(stable(studies[method, label]) for method in sizes)] for label in START_BOXES]
    table("The stable share follows the start box", ["starts", *sizes], rows)
    return {f"{method}, {label}": study for (method, label), study in studies.items()}


def conditions(starts, every_cycle):
    """Real cycles under each condition. Returns each study by a label."""
    studies = {"none": every_cycle}
    studies |= {" + ".join(each): sample(starts, "exact", conditions=each) for each in CONDITIONS}
    rows = [[label, kept(study), stable(study)] for label, study in studies.items()]
    table("Real cycles under ecological conditions", ["conditions", "accepted", "stable"], rows)
    return studies


def features(every_cycle, ecological):
    one, other = every_cycle.correlations(), ecological.correlations()
    rows = [
        [name, *(f"{r.value:+.2f}" for r in (one.verdict[name], other.verdict[name]))]
        for name in FEATURES
    ]
    table("Correlation with being stable", ["feature", "all cycles", "ecological cycles"], rows)


def draw_shares(studies):
    _, ax = plt.subplots(figsize=(6.4, 4.8), layout="constrained")
    looks = {"paper": ("#D55E00", "s"), "fourier": ("#009E73", "^"), "exact": ("#0072B2", "o")}
    for place, study in enumerate(studies.values()):
        share, (colour, marker) = study.summary().stable_share, looks[study.method]
        ax.plot([100 * share.low, 100 * share.high], [place, place], color=colour)
        ax.plot(100 * share.value, place, marker, color=colour)
    ax.axvline(50, color="#999999", lw=1, label="one half")
    ax.axvline(59.6, color="black", lw=1, ls="--", label="published")
    ax.set_yticks(range(len(studies)), list(studies))
    ax.set(xlabel="stable share (%), with its 95% interval", xlim=(0, 100))
    ax.invert_yaxis()
    ax.legend(frameon=False, loc="lower left")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="folder for figures")
    parser.add_argument("--quick", action="store_true", help="small studies")
    arguments = parser.parse_args()
    paper, fourier, exact = (200, 4000, 20_000) if arguments.quick else (20_000, 110_000, 10**6)

    sizes = {"paper": paper, "fourier": fourier, "exact": exact}
    studies = {method: sample(starts, method) for method, starts in sizes.items()}
    guarantees(studies)
    boxes = start_boxes({"paper": paper // 5, "fourier": fourier})
    real = conditions(exact, studies["exact"])
    ecological = real[" + ".join(ECOLOGICAL)]
    features(studies["exact"], ecological)

    figures = {
        "stable-shares": draw_shares(boxes | {f"exact, {key}": each for key, each in real.items()}),
        "ecological-features": gm.plots.stable_shares(ecological, FEATURES),
        "witness": gm.plots.witness_panels(ecological.witness(0)),
    }
    print()
    for name, drawn in figures.items():
        print("Wrote", gm.plots.save(drawn, arguments.out / f"{name}.png"))


if __name__ == "__main__":
    main()
