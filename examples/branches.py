"""Bifurcation diagrams of three models whose cycles do more than grow from a Hopf point.

The tanh response has a stable cycle long before its steady state loses stability. The cycles of
the Hastings-Powell chain double on the way to chaos. In the Rosenzweig-MacArthur-Scheffer model of
Kuiper et al., fish end the plankton cycles in a homoclinic orbit.
"""

import argparse
from pathlib import Path

import gmperiodic as gm


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"))
    parser.add_argument("--quick", action="store_true", help="search less, and double only once")
    arguments = parser.parse_args()
    search, doublings = (False, 1) if arguments.quick else (True, 2)

    tanh, chain, lake = map(gm.load_model, ("tanh-response", "hastings-powell", "kuiper-rms"))
    diagrams = [
        gm.follow_branch(tanh, "K", 2, 12, search=search),
        gm.follow_branch(chain, "b1", 2, 2.56, search=False, doublings=doublings),
        # The large cycles are connected to no steady state, so only a search finds them.
        gm.follow_branch(lake, "F", 0, 0.3),
    ]
    for diagram in diagrams:
        print(diagram, end="\n\n")
        stem = arguments.out / f"branches-{diagram.model.name}"
        diagram.to_csv(stem.with_suffix(".csv"))
        panels = gm.plots.branch_overview(diagram, log=diagram is diagrams[-1])
        gm.plots.save(panels, stem.with_suffix(".png"))
    print(f"The figures and tables are in {arguments.out}.")


if __name__ == "__main__":
    main()
