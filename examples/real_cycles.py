"""What makes cycles: interference, crowding, a third species, and the bends of the functions."""

import argparse
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import binom, binomtest

import gmperiodic as gm

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("figures"), help="folder for the figures")
parser.add_argument("--quick", action="store_true", help="a few models, to try the script")
parser.add_argument("--workers", type=int, help="how many cores to use (default: all)")
arguments = parser.parse_args()
STARTS = {2: 60, 3: 2} if arguments.quick else {2: 10_000, 3: 2000}
PAIR, BOTH = "predator-prey", "interference-crowding"
CHAIN, OMNIVORY = "three-level-chain", "intraguild-predation"


@cache
def study(name, bends=(-2, 2), **fixed):
    """All bends have one range. With one seed, studies with the same ranges share their draws."""
    model = gm.load_model(name).with_parameters(**fixed)
    bent = {"f_x", "f_y", "m_y", "k_y", "k_t"} & set(gm.GeneralizedJacobian(model).ranges)
    model = model.with_parameters({f"bend_{one}": bends for one in sorted(bent)})
    return gm.sample_cycles(model, STARTS[len(model.variables)], seed=1, workers=arguments.workers)


def share(hits):
    """In percent, with Wilson's 95% interval."""
    if not len(hits):
        return "-"
    low, high = binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson")
    digits = 2 if high < 0.01 else 1
    return "{:.{d}f} ({:.{d}f}–{:.{d}f})".format(100 * hits.mean(), 100 * low, 100 * high, d=digits)


def median(values):
    """With a 95% interval from the order statistics."""
    if len(values) < 6:
        return "-"
    ordered, k = np.sort(values), int(binom.ppf(0.025, len(values), 0.5))
    return f"{np.median(values):.2f} ({ordered[k - 1]:.2f}–{ordered[-k]:.2f})"


def reached(found):
    """The amplitude and the rate of return, −ln λ / T, of the cycle that each model settles on."""
    figures, rows = np.full((2, len(found.models())), np.nan), found.column("reached")
    rate = -found.column("log_multiplier") / found.column("period")
    figures[:, found.column("index")[rows]] = found.column("amplitude")[rows], rate[rows]
    return figures


def table(title, rows):
    """In Markdown."""
    header = list(next(iter(rows.values())))
    print(f"\n| {title} | {' | '.join(header)} |\n|{' --- |' * (len(header) + 1)}")
    for label, cells in rows.items():
        print(f"| {label} | {' | '.join(cells.values())} |")


def outcomes(found):
    """Shares of all models, but `hidden` is one of those that return to their steady state."""
    models = found.models()
    outcome = models["outcome"]
    kinds = ("steady", "cycle", "irregular", "elsewhere", "collapse", "undecided")
    return {kind: share(outcome == kind) for kind in kinds} | {
        "hidden": share(models["bistable"][outcome == "steady"]),
    }


def changes(before, after):
    """What becomes of the very same models."""
    assert np.array_equal(before.models()["f_x"], after.models()["f_x"])
    old, new = before.models()["outcome"], after.models()["outcome"]
    ratios = (reached(after) / reached(before))[:, (old == "cycle") & (new == "cycle")]
    return {
        "cycle": share(new == "cycle"),
        "cycle → rest": share(np.isin(new[old == "cycle"], ("steady", "elsewhere"))),
        "cycle → cycle": share(new[old == "cycle"] == "cycle"),
        "collapse → cycle": share(new[old == "collapse"] == "cycle"),
        "amplitude, ratio": median(ratios[0]),
        "rate of return, ratio": median(ratios[1]),
    }


fixed = {
    f"`{name} = {value}`": study(BOTH, **{"f_y": 1, "m_y": 1, name: value})
    for name, value in (("f_y", 0.9), ("f_y", 0.5), ("m_y", 1.1), ("m_y", 1.5), ("m_y", 2))
}
paired = {label: changes(study(PAIR), one) for label, one in fixed.items()}
for ends in ((-2, 0), (-4, 4)):
    crowded = study(BOTH, ends, f_y=1, m_y=1.5)
    paired["`m_y = 1.5`, bends {} to {}".format(*ends)] = changes(study(PAIR, ends), crowded)
table("change", paired)

structures = {f"`{name}`": study(name) for name in (PAIR, BOTH, CHAIN, OMNIVORY)}
structures["the pair with `m_y = 1.1`"] = fixed["`m_y = 1.1`"]
table("model", {label: outcomes(one) for label, one in structures.items()})

bends = {
    f"`{name}`, {low} to {high}": study(name, (low, high))
    for name in (PAIR, BOTH, CHAIN, OMNIVORY)
    for low, high in ((-2, 0), (0, 2), (-0.5, 0.5), (-4, 4))
    if name in (PAIR, BOTH) or high == 0
}
table("model, bends", {label: outcomes(one) for label, one in bends.items()})

for label, one in (structures | bends).items():
    summary = one.summary()
    print(f"{label}: {dict(summary.outcomes)}, {summary.bistable} bistable,", end=" ")
    print(f"{summary.stable} of {summary.kept} cycles stable, {summary.cut_short} cut short")
for name in (BOTH, CHAIN, OMNIVORY):
    print(f"\n{name}\n{study(name).findings()}")

figure, axes = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
for ax, one, title in zip(
    axes, (study(PAIR), fixed["`m_y = 1.5`"]), ("no crowding", "$m_y = 1.5$"), strict=True
):
    gm.plots.outcome_map(one, "beta", "bend_f_x", ax=ax, legend="figure")
    ax.set_title(title, loc="left")
print("Wrote", gm.plots.save(figure, arguments.out / "crowding.png"))
