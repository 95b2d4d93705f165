"""Follow a model's steady states and cycles through one parameter, and locate bifurcations.

Branches are followed round folds, and from Hopf, transcritical and period-doubling points. They
start from whatever a search finds at both ends and the middle of the range.
"""

import argparse
import warnings
from typing import TYPE_CHECKING

from gmperiodic.cli.common import (
    Outcome,
    add_assignments,
    add_model,
    add_timeout,
    failure,
    model_from,
    numbers,
)
from gmperiodic.errors import InputError, NoCycleError

if TYPE_CHECKING:
    from gmperiodic.models.model import Model
    from gmperiodic.specific.cycles.cycle import Cycle
    from gmperiodic.specific.diagrams.diagram import Diagram
    from gmperiodic.specific.steady.states import SteadyState

EXAMPLE = """
gmperiodic branch rosenzweig-macarthur --vary K 2 50
gmperiodic branch hastings-powell --vary b1 2 2.56 --csv branches.csv --plot diagram.png
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add_model(parser)
    add = parser.add_argument
    add(
        "--vary",
        nargs=3,
        action="append",
        required=True,
        metavar=("NAME", "LOW", "HIGH"),
        help="the range",
    )
    add_assignments(parser, "--start", "also follow the cycle or steady state that this leads to")
    add("--period", type=float, metavar="T", help="the rough period of the cycle at --start")
    add("--no-search", action="store_true", help="follow only what is connected to the start")
    add("--doublings", type=int, default=2, metavar="N", help="doublings to follow (default: 2)")
    add(
        "--max-points",
        type=int,
        default=1000,
        metavar="N",
        help="the most points a branch (default: 1000)",
    )
    add_timeout(parser)
    add("--csv", metavar="FILE", help="save the branches as a table")
    add("--plot", metavar="FILE", help="save the bifurcation diagram (.png, .pdf or .svg)")


def run(arguments: argparse.Namespace) -> Outcome:
    """Follow the branches, and save what was asked for."""
    from gmperiodic.inputs.numbers import parse_number
    from gmperiodic.specific.diagrams.follow import follow_branch

    model = model_from(arguments)
    *dropped, (name, low, high) = arguments.vary
    if dropped:
        warnings.warn(
            f"Only the last --vary counts, so {name} is varied, and --vary {' '.join(dropped[0])} "
            "is ignored: a branch has one parameter, so fix the others with --set.",
            stacklevel=1,
        )
    diagram = follow_branch(
        model,
        name,
        parse_number(low, "--vary LOW"),
        parse_number(high, "--vary HIGH"),
        start=_start(model, arguments),
        search=not arguments.no_search,
        doublings=arguments.doublings,
        max_points=arguments.max_points,
        timeout=arguments.timeout,
    )
    data = diagram.to_dict() if arguments.json else {}
    try:
        saved = _save(diagram, arguments)
    except (InputError, OSError) as error:  # The result is worth showing all the same.
        return failure(f"The files were not all saved: {error}", 2, [diagram], **data)
    return Outcome([diagram, *saved], data)


def _start(model: "Model", arguments: argparse.Namespace) -> "Cycle | SteadyState | None":
    from gmperiodic.specific.search.one_cycle import find_cycle
    from gmperiodic.specific.steady.states import find_steady_state

    if not arguments.start and arguments.period is None:
        return None
    state = numbers("--start", arguments.start) or None
    try:
        return find_cycle(model, state, period=arguments.period, timeout=arguments.timeout)
    except NoCycleError:
        if arguments.period is not None or model.is_forced:
            raise
        return find_steady_state(model, state)


def _save(diagram: "Diagram", arguments: argparse.Namespace) -> list[str]:
    paths = [] if arguments.csv is None else [diagram.to_csv(arguments.csv)]
    if arguments.plot is not None:
        from gmperiodic.plots.branch import branch_overview
        from gmperiodic.plots.style import save

        paths.append(save(branch_overview(diagram), arguments.plot))
    return [f"Saved {path}." for path in paths]
