"""Sample the steady states of a generalized model, and see which parameters make them stable.

MODEL leaves functions undefined, as in X = "S(X) - G(X, Y)", or describes food webs. Each parameter
with a range is drawn uniformly. --set fixes one (m_z=1), gives it a range (r=0:2), or ties it to
others (alpha_z=r^2).
"""

import argparse
import dataclasses
from typing import TYPE_CHECKING

from gmperiodic._support.display import Table
from gmperiodic.cli.commands.common import Reply, add_model, model_from, source_from
from gmperiodic.cli.commands.figures import with_figure
from gmperiodic.cli.commands.running import add_run_options, run_options, study_outcome
from gmperiodic.errors import InputError

if TYPE_CHECKING:
    from gmperiodic.studies.study import Study

EXAMPLE = """
gmperiodic steady intraguild-predation -n 2000000 --set m_z=1
gmperiodic steady intraguild-predation --jacobian
gmperiodic steady gross-webs -n 100000
"""
_PARTS = 5  # Of each range, in the table of stable shares.


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_run_options(parser)
    parser.add_argument(
        "--jacobian",
        action="store_true",
        help="instead of sampling, print the Jacobian, its LaTeX, and what its parameters mean",
    )


def run(arguments: argparse.Namespace) -> Reply:
    from gmperiodic.sampling.webs.files import is_web_file
    from gmperiodic.studies.api import sample_steady

    if arguments.jacobian and is_web_file(arguments.model):
        raise InputError("--jacobian needs a model with equations: for a web, use gm.FoodWeb.")
    if arguments.jacobian and arguments.plot is not None:
        raise InputError("--jacobian samples nothing to draw: leave out --plot.")
    if arguments.jacobian:
        return _jacobian(arguments)
    study = sample_steady(source_from(arguments), **run_options(arguments))
    outcome = study_outcome(study, correlations=True)
    return (
        outcome if outcome.status else with_figure(_with_shares(outcome, study), study, arguments)
    )


def _jacobian(arguments: argparse.Namespace) -> Reply:
    from gmperiodic.generalized.steady.jacobian import GeneralizedJacobian

    jacobian = GeneralizedJacobian(model_from(arguments))
    data = {
        "variables": jacobian.model.variables,
        "matrix": [[str(entry) for entry in row] for row in jacobian.matrix.tolist()],
        "latex": jacobian.latex(),
        "fixed": jacobian.fixed,
        "ranges": jacobian.ranges,
    }
    return Reply([jacobian, jacobian.latex()], data)


def _with_shares(outcome: Reply, study: "Study") -> Reply:
    """Adds the stable share against each parameter."""
    import numpy as np

    histograms = study.histograms()
    rows = []
    for name, found in histograms.items():
        stable, total = (
            [part.sum() for part in np.array_split(counts, _PARTS)]
            for counts in (found.stable, found.stable + found.unstable + found.undecided)
        )
        shares = (f"{k / n:.1%}" if n else "-" for k, n in zip(stable, total, strict=True))
        rows.append((name, f"[{found.edges[0]:.3g}, {found.edges[-1]:.3g}]", *shares))
    header = ("parameter", "range", "lowest", "second", "middle", "fourth", "highest")
    table = Table("Stable share in each fifth of a parameter's range", header, rows)
    shares_by_name = {name: found.to_dict() for name, found in histograms.items()}
    return dataclasses.replace(
        outcome,
        shown=[*outcome.shown, table] if rows else outcome.shown,
        data={**outcome.data, "stable_shares": shares_by_name},
    )
