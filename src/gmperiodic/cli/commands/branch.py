"""Follow a model's steady states and cycles through one parameter, and locate bifurcations.

Branches are followed round folds, and from Hopf, transcritical and period-doubling points. They
start from whatever a search finds at both ends and the middle of the range.
"""

import argparse
import warnings
from typing import TYPE_CHECKING, Any

from gmperiodic.cli.commands.common import (
    Reply,
    add_assignments,
    add_forcing_period,
    add_model,
    add_plot,
    add_timeout,
    model_from,
    numbers,
    with_files,
)
from gmperiodic.errors import NoCycleError

if TYPE_CHECKING:
    from gmperiodic.dynamics.equilibria.states import SteadyState
    from gmperiodic.dynamics.orbits.cycle import Cycle
    from gmperiodic.models.model import Model

EXAMPLE = """
gmperiodic branch rosenzweig-macarthur --vary K 2 50
gmperiodic branch hastings-powell --vary b1 2 2.56 --csv branches.csv --plot diagram.png
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add_continuation(parser, "the range", doublings=2)


def add_continuation(parser: argparse.ArgumentParser, ranges: str, doublings: int) -> None:
    """The options that this shares with `curves`."""
    add_model(parser)
    add_forcing_period(parser)
    add = parser.add_argument
    add(
        "--vary",
        nargs=3,
        action="append",
        required=True,
        metavar=("NAME", "LOW", "HIGH"),
        help=ranges,
    )
    add_assignments(parser, "--start", "also follow the cycle or steady state that this leads to")
    add("--period", type=float, metavar="T", help="the rough period of the cycle at --start")
    add("--no-search", action="store_true", help="follow only what is connected to the start")
    following = f"doublings to follow (default: {doublings})"
    add("--doublings", type=int, default=doublings, metavar="N", help=following)
    add(
        "--max-points",
        type=int,
        default=1000,
        metavar="N",
        help="the most points one way (default: 1000)",
    )
    add(
        "--tolerance",
        type=float,
        metavar="E",
        help="the relative error allowed, such as 1e-6 for six digits",
    )
    add_timeout(parser)
    add("--csv", metavar="FILE", help="save the result as a table")
    add_plot(parser, "the diagram")


def run(arguments: argparse.Namespace) -> Reply:
    """Follow the branches, and save what was asked for."""
    from gmperiodic.dynamics.continuation.codim1.follow import follow_branch

    model = model_from(arguments)
    *dropped, (name, low, high) = ranges_from(arguments)
    if dropped:
        warnings.warn(
            f"Only the last --vary counts, so {name} is varied, and --vary "
            f"{' '.join(arguments.vary[0])} is ignored: a branch has one parameter, so fix the "
            "others with --set, or map two with 'gmperiodic curves'.",
            stacklevel=1,
        )
    diagram = follow_branch(model, name, low, high, **options_from(model, arguments))
    outcome = Reply([diagram], diagram.to_dict() if arguments.json else {})
    return with_files(outcome, arguments, lambda plots: plots.branch_overview(diagram), diagram)


def ranges_from(arguments: argparse.Namespace) -> list[tuple[str, float, float]]:
    """Each --vary, with its numbers read."""
    from gmperiodic.inputs.numbers import parse_number

    return [
        (name, parse_number(low, "--vary LOW"), parse_number(high, "--vary HIGH"))
        for name, low, high in arguments.vary
    ]


def options_from(model: "Model", arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `follow_branch` and `follow_curves` share."""
    return {
        "start": _start(model, arguments),
        "search": not arguments.no_search,
        "doublings": arguments.doublings,
        "max_points": arguments.max_points,
        "timeout": arguments.timeout,
    } | ({} if arguments.tolerance is None else {"tolerance": arguments.tolerance})


def _start(model: "Model", arguments: argparse.Namespace) -> "Cycle | SteadyState | None":
    """The solution that --start and --period lead to."""
    from gmperiodic.dynamics.equilibria.states import find_steady_state
    from gmperiodic.dynamics.search.one_cycle import find_cycle

    if not arguments.start and arguments.period is None:
        return None
    state = numbers("--start", arguments.start) or None
    try:
        return find_cycle(model, state, period=arguments.period, timeout=arguments.timeout)
    except NoCycleError:
        if arguments.period is not None or model.is_forced:
            raise
        return find_steady_state(model, state)
