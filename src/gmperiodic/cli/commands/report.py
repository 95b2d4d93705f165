"""Report on a saved study: first its findings, then the full tables, and figures."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gmperiodic.cli.commands.common import Reply
from gmperiodic.cli.commands.figures import (
    add_figure_options,
    figure_folder,
    save_figures,
    with_figure,
)
from gmperiodic.cli.commands.running import study_outcome
from gmperiodic.errors import InputError

if TYPE_CHECKING:
    from gmperiodic.studies.study import Study

EXAMPLE = """
gmperiodic report study
gmperiodic report study --out figures --format pdf --histograms g_x --csv study.csv
gmperiodic report models --pair f_x bend_f_x --plot map.pdf --models-csv models.csv
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add = parser.add_argument
    add("study", metavar="DIR", help="a study's folder")
    add_figure_options(parser, "the main result")
    add(
        "--histograms",
        nargs="+",
        metavar="NAME",
        help="the functions or columns to draw histograms of (default for cycles: beta_s)",
    )
    add("--csv", metavar="FILE", help="also export the rows")
    add("--words", action="store_true", help="in that file, give each verdict as a word too")
    add(
        "--pair",
        nargs=2,
        metavar=("A", "B"),
        help="for whole models, the parameters to map outcomes over (default: the two that matter "
        "most)",
    )
    add("--models-csv", metavar="FILE", help="for whole models, also export a row for each model")


def run(arguments: argparse.Namespace) -> Reply:
    """Read the study, and write what was asked for."""
    from gmperiodic.studies.api import open_study

    if arguments.words and arguments.csv is None:
        raise InputError("--words adds a column to the exported rows: give --csv FILE too.")
    study = open_study(arguments.study)
    outcome = (_of_models if study.method == "models" else _of_samples)(study, arguments)
    return with_figure(outcome, study, arguments, **_choices(arguments))


def _of_samples(study: "Study", arguments: argparse.Namespace) -> Reply:
    from gmperiodic.studies.methods import CYCLE_METHODS

    if arguments.pair or arguments.models_csv is not None:
        raise InputError(
            f"{'--pair' if arguments.pair else '--models-csv'} needs a study of whole models: make "
            "one with 'gmperiodic sample MODEL'."
        )
    folder = figure_folder(arguments)
    outcome = study_outcome(study, correlations=True)
    if outcome.status:
        return outcome
    moments = study.moments()
    figures = (
        []
        if folder is None
        else save_figures(study, folder, arguments.format, **_choices(arguments))
    )
    exported = [] if arguments.csv is None else [study.to_csv(arguments.csv, words=arguments.words)]
    written = [f"Wrote {path}" for path in (*figures, *exported)]
    data = {**outcome.data, "moments": moments.to_dict(), "figures": list(map(str, figures))}
    if study.method not in CYCLE_METHODS:
        data["stable_shares"] = {name: each.to_dict() for name, each in study.histograms().items()}
    return Reply([*outcome.shown, moments, *written], data)


def _of_models(study: "Study", arguments: argparse.Namespace) -> Reply:
    """The findings come first. There is a report even without a cycle."""
    from gmperiodic.studies.findings import full_tables

    if arguments.pair and arguments.no_figures and arguments.plot is None:
        raise InputError("--pair chooses the axes of a figure: leave out --no-figures.")
    folder, findings = figure_folder(arguments), study.findings()
    outcome = study_outcome(study, correlations=True)
    summary = replace(study.summary(), notes=())  # The findings end with them.
    shown = [findings, "", summary, *full_tables(findings), *outcome.shown[1:]]
    data = {**outcome.data, "findings": findings.to_dict()}
    if len(study):
        shown.append(moments := study.moments())
        data["moments"] = moments.to_dict()
        data["stable_shares"] = {name: each.to_dict() for name, each in study.histograms().items()}
    written = (
        []
        if folder is None
        else save_figures(study, folder, arguments.format, **_choices(arguments))
    )
    data["figures"] = list(map(str, written))
    if arguments.csv is not None:
        written.append(study.to_csv(arguments.csv, words=arguments.words))
    if arguments.models_csv is not None:
        written.append(study.models().to_csv(arguments.models_csv))
    return Reply([*shown, *(f"Wrote {path}" for path in written)], data)


def _choices(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"pair": arguments.pair, "histograms": arguments.histograms}
