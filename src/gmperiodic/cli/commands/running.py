"""What the commands that run or show a study share."""

import argparse
from typing import TYPE_CHECKING, Any

from gmperiodic._support.display import Block
from gmperiodic.cli.commands.common import Reply, add_plot
from gmperiodic.cli.commands.figures import check_plot

if TYPE_CHECKING:
    from gmperiodic.studies.study import Study


def count(text: str) -> int | float:
    """A number as people write large ones: 110000, 110_000, 110,000 or 1.1e5."""
    groups = text.split(",")
    digits = "".join(groups) if all(len(group) == 3 for group in groups[1:]) else text
    try:
        return int(digits)
    except ValueError:
        return float(text)


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """-n, --seed, --workers, --out, --no-rows, --scheduler and --plot."""
    add = parser.add_argument
    add(
        "-n",
        "--starts",
        type=count,
        metavar="N",
        help="how many starts (default: 110000, or for whole models some ten seconds' worth)",
    )
    add("--seed", type=int, metavar="S", help="the seed of the random starts (default: 0)")
    add("--workers", type=int, metavar="W", help="how many cores to use (default: all)")
    add("--out", metavar="DIR", help="save here as it runs; a study there is resumed or extended")
    add("--no-rows", action="store_true", help="save the statistics only, not the samples")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add_plot(parser, "the main result")


def run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those flags as keywords for `sample` and `sample_steady`."""
    check_plot(arguments, arguments.out)
    return {
        "starts": arguments.starts,
        "seed": arguments.seed,
        "workers": arguments.workers,
        "out": arguments.out,
        "keep_rows": arguments.out is not None and not arguments.no_rows,
        "client": arguments.scheduler,
    }


def study_outcome(study: "Study", *, correlations: bool = False) -> Reply:
    """The summary, and if asked the correlations. A study with no result has status 1."""
    from gmperiodic.studies.statistics.correlations import strongest

    summary = study.summary()
    shown: list[Block] = [summary]
    data = {**summary.to_dict(), "settings": study.settings}
    ensemble = study.settings.get("web", {}) if summary.outcomes else study.settings
    if isinstance(web := ensemble.get("web"), dict):
        species = web["names"]
        producers = [
            name for name, diet in zip(species, web["links"], strict=True) if not any(diet)
        ]
        listed = f"{len(species)} species: {', '.join(species)}."
        shown.append(f"{listed}\nProducers: {', '.join(producers) or 'none'}.")
        data |= {"species": species, "producers": producers}
    if not summary.kept and summary.outcomes:
        return Reply(shown, data)
    if not summary.kept:
        error = "No start was kept: take more starts, or relax what dropped them."
        return Reply([*shown, error], {**data, "error": error}, 1)
    if correlations:
        found = study.correlations()
        shown += [found] if summary.outcomes else [*strongest(found), found]
        data |= found.to_dict()
    return Reply(shown, data)
