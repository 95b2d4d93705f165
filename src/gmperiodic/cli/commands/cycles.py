"""Find the cycles of a specific model, with their Floquet multipliers.

With --start or --period it finds one cycle: the one near the start, stable or not, or else the
one that the start leads to. With neither it searches; in the plane, for all the nested cycles
round each steady state.
"""

import argparse
import warnings

from gmperiodic._support.display import Block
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
from gmperiodic.errors import SolveError

EXAMPLE = """
gmperiodic cycles tanh-response --set K=4 --plot cycles.png
gmperiodic cycles hastings-powell --set b1=2.3 --start X=0.69 Y=0.15 Z=12.5 --period 61
gmperiodic cycles rosenzweig-macarthur --sensitivity
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_forcing_period(parser)
    add_assignments(parser, "--start", "a state on or near the cycle, as in --start X=1 Y=1")
    parser.add_argument("--period", metavar="T", help="a rough guess at the period")
    ranking = "rank the parameters by their effect on each cycle's stability"
    parser.add_argument("--sensitivity", action="store_true", help=ranking)
    add_timeout(parser)
    add_plot(parser, "the cycles")


def run(arguments: argparse.Namespace) -> Reply:
    from gmperiodic.dynamics.orbits.cycle import Cycle
    from gmperiodic.dynamics.search.all_cycles import cycling_system, search_aloud
    from gmperiodic.dynamics.search.effort import deadline_after
    from gmperiodic.dynamics.search.one_cycle import find_cycle
    from gmperiodic.inputs.numbers import parse_number

    model = model_from(arguments)
    period = None if arguments.period is None else parse_number(arguments.period, "--period")
    if arguments.start or period is not None:
        start, complete = numbers("--start", arguments.start) or None, True
        cycles = [find_cycle(model, start, period=period, timeout=arguments.timeout)]
    else:
        found = search_aloud(cycling_system(model), deadline_after(arguments.timeout))
        complete = not found.stopped
        if not (cycles := list(map(Cycle, found.cycles))):
            raise found.explanation(model)
    shown: list[Block] = []
    figures = [cycle.to_dict() for cycle in cycles]
    for cycle, own in zip(cycles, figures, strict=True):
        shown.append(cycle)
        try:
            if arguments.sensitivity:
                shown.append(sensitivity := cycle.parameter_sensitivity())
                own["parameter_sensitivity"] = sensitivity.to_dict()
        except SolveError as error:  # The cycles are worth showing all the same.
            warnings.warn(str(error), stacklevel=1)
    data = {"model": model.name, "parameters": dict(model.parameters), "complete": complete}
    reply = Reply(shown, {**data, "cycles": figures})
    return with_files(reply, arguments, lambda plots: plots.orbit_panels(cycles))
