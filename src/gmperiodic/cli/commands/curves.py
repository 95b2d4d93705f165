"""Map where in the plane of two parameters a model rests, cycles or loses a species.

It finds the curves of bifurcations by itself, with the points where they meet, and says what is
stable between them.
"""

import argparse

from gmperiodic.cli.commands.branch import add_continuation, options_from, ranges_from
from gmperiodic.cli.commands.common import Reply, model_from, with_files
from gmperiodic.errors import InputError

EXAMPLE = """
gmperiodic curves rosenzweig-macarthur --vary K 1 10 --vary m 0.1 0.9
gmperiodic curves bazykin --vary alpha 0.02 1 --vary delta 0.002 3 --csv curves.csv --plot map.png
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add_continuation(parser, "a range; give two", doublings=1)
    parser.add_argument("--no-cycles", action="store_true", help="follow steady states only")


def run(arguments: argparse.Namespace) -> Reply:
    """Follow the curves, and save what was asked for."""
    from gmperiodic.dynamics.continuation.codim2.follow import follow_curves

    model, ranges = model_from(arguments), ranges_from(arguments)
    if len(ranges) != 2 or ranges[0][0] == ranges[1][0]:
        raise InputError(
            "A map takes two different parameters: give --vary twice, or use 'gmperiodic branch' "
            "for one."
        )
    diagram = follow_curves(
        model,
        {name: (low, high) for name, low, high in ranges},
        cycles=not arguments.no_cycles,
        **options_from(model, arguments),
    )
    outcome = Reply([diagram], diagram.to_dict() if arguments.json else {})
    return with_files(outcome, arguments, lambda plots: plots.curve_map(diagram), diagram)
