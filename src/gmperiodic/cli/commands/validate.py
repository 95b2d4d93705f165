"""Check the generalized description of a model's cycle against the model itself.

Finds the cycle, derives its scale functions and elasticities, and tests the flow and the
multipliers against the ODE. Each figure is printed beside its tolerance.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from gmperiodic.analysis.validation.report import Validation

EXAMPLE = """
gmperiodic validate --set K=6 --plot cycle.png
gmperiodic validate hastings-powell --set b1=2.2 --out figures
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser, default="rosenzweig-macarthur")
    add_forcing_period(parser)
    add_assignments(parser, "--start", "a point on the cycle or on the way to it")
    parser.add_argument("--period", type=float, metavar="T", help="a rough guess of the period")
    add_timeout(parser)
    add_plot(parser, "the cycle and its functions")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write all five figures here")


def run(arguments: argparse.Namespace) -> Reply:
    from gmperiodic.analysis.validation.checks import validate

    start = numbers("--start", arguments.start) or None
    result = validate(
        model_from(arguments), start=start, period=arguments.period, timeout=arguments.timeout
    )
    drawn = arguments.out is not None and result.convergence  # A timeout leaves none.
    figures = _draw(result, arguments.out) if drawn else []
    outcome = Reply(
        [result, *(f"Wrote {path}" for path in figures)],
        {**result.to_dict(), "figures": figures},
        status=0 if result.passed else 1,
    )
    return with_files(outcome, arguments, lambda plots: plots.overview(result.cycle))


def _draw(result: "Validation", folder: Path) -> list[str]:
    from gmperiodic.plots.drawing.style import save
    from gmperiodic.plots.generalized import harmonics
    from gmperiodic.plots.generalized.overview import overview

    figures = {
        "overview": overview(result.cycle),
        "spectra": harmonics.spectra(result.cycle),
        "flow-balance": harmonics.flow_balance(result.generalized),
        "harmonic-phases": harmonics.harmonic_phases(result.generalized),
        "convergence": harmonics.convergence(result),
    }
    return [str(save(drawn, folder / f"{name}.png")) for name, drawn in figures.items()]
