"""Run a specific model from a start, stiff or not.

A run that blows up, or whose rates stop being defined, is shown and saved as far as it got, and
the exit status is 1.
"""

import argparse

from gmperiodic.cli.commands.common import (
    Reply,
    add_assignments,
    add_model,
    add_plot,
    model_from,
    numbers,
    with_files,
)

EXAMPLE = """
gmperiodic simulate rosenzweig-macarthur --until 100 --plot run.png
gmperiodic simulate hastings-powell --until 500 --set b1=3 --start X=1 Y=0.2 Z=9 --csv run.csv
gmperiodic simulate rosenzweig-macarthur --until 300 --set K=2.2 --noise X=0.1 --seed 1
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add_model(parser)
    add = parser.add_argument
    add("--until", required=True, metavar="T", help="the end time")
    add_assignments(parser, "--start", "the state at time 0, as in --start X=1 Y=1")
    add("--tolerance", default="1e-10", metavar="E", help="the error of a step (default: 1e-10)")
    add_assignments(parser, "--noise", "the strength of noise on variables, as in --noise X=0.1")
    add("--seed", type=int, metavar="N", help="the seed of that noise (default: a new one)")
    add("--csv", metavar="FILE", help="save the run as a table")
    add_plot(parser, "the run")


def run(arguments: argparse.Namespace) -> Reply:
    """Simulate, and save what was asked for."""
    from gmperiodic.dynamics.integrate.simulate import simulate
    from gmperiodic.inputs.numbers import parse_number

    result = simulate(
        model_from(arguments),
        parse_number(arguments.until, "--until"),
        numbers("--start", arguments.start) or None,
        tolerance=parse_number(arguments.tolerance, "--tolerance"),
        noise=numbers("--noise", arguments.noise),
        seed=arguments.seed,
    )
    data = result.to_dict() if arguments.json else {}
    # The warning has said it already.
    ended = {} if result.complete else {"error": result.message}
    outcome = Reply([result], data | ended, int(not result.complete))
    return with_files(outcome, arguments, lambda plots: plots.simulation_panels(result), result)
