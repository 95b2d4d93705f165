"""Report on a saved study: its findings, summary, means and variances, correlations and figures."""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmperiodic.cli.common import Outcome
from gmperiodic.cli.running import add_figure_options, figure_folder, study_outcome
from gmperiodic.errors import AccuracyWarning, InputError

if TYPE_CHECKING:
    from gmperiodic.studies.study import Study

EXAMPLE = """
gmperiodic report study
gmperiodic report study --out figures --format pdf --histograms g_x --csv study.csv
gmperiodic report models --pair f_x bend_f_x --models-csv models.csv
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add = parser.add_argument
    add("study", metavar="DIR", help="a study's folder")
    add_figure_options(parser)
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


def run(arguments: argparse.Namespace) -> Outcome:
    """Read the study, and write what was asked for."""
    from gmperiodic.studies.api import open_study

    if arguments.words and arguments.csv is None:
        raise InputError("--words adds a column to the exported rows: give --csv FILE too.")
    study = open_study(arguments.study)
    if study.method == "models":
        return _of_models(study, arguments)
    if arguments.pair or arguments.models_csv is not None:
        raise InputError(
            f"{'--pair' if arguments.pair else '--models-csv'} needs a study of whole models: make "
            "one with 'gmperiodic sample MODEL'."
        )
    folder = figure_folder(arguments)
    outcome = study_outcome(study, correlations=True)
    if outcome.status:
        return outcome
    summary, *correlations = outcome.shown
    moments = study.moments()
    figures = [] if folder is None else _save_figures(study, folder, arguments)
    exported = [] if arguments.csv is None else [study.to_csv(arguments.csv, words=arguments.words)]
    written = [f"Wrote {path}" for path in (*figures, *exported)]
    data = {**outcome.data, "moments": moments.to_dict(), "figures": list(map(str, figures))}
    if not _of_cycles(study):
        data["stable_shares"] = {name: each.to_dict() for name, each in study.histograms().items()}
    return Outcome([summary, moments, *correlations, *written], data)


def _of_models(study: "Study", arguments: argparse.Namespace) -> Outcome:
    """The findings come first. There is a report even without a cycle."""
    from gmperiodic.studies.findings import full_tables

    if arguments.pair and arguments.no_figures:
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
    written = [] if folder is None else _save_figures(study, folder, arguments)
    data["figures"] = list(map(str, written))
    if arguments.csv is not None:
        written.append(study.to_csv(arguments.csv, words=arguments.words))
    if arguments.models_csv is not None:
        written.append(study.models().to_csv(arguments.models_csv))
    return Outcome([*shown, *(f"Wrote {path}" for path in written)], data)


def _of_cycles(study: "Study") -> bool:
    from gmperiodic.studies.methods import CYCLE_METHODS

    return study.method in CYCLE_METHODS


def _save_figures(study: "Study", folder: Path, arguments: argparse.Namespace) -> list[Path]:
    from gmperiodic.plots.style import save

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # Given once already.
        draw = _model_figures if study.method == "models" else _figures
        figures = draw(study, arguments)
        return [save(drawn, folder / f"{name}.{arguments.format}") for name, drawn in figures]


def _model_figures(study: "Study", arguments: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    from gmperiodic.plots.outcomes import outcome_map, outcome_panels
    from gmperiodic.plots.study import histograms

    ranked = list(study.findings().meanings)
    if arguments.pair or len(ranked) > 1:
        yield "outcome-map", outcome_map(study, *(arguments.pair or ranked[:2]))
    if ranked:
        yield "outcomes", outcome_panels(study, ranked)
    if arguments.histograms:
        yield "histograms", histograms(study, arguments.histograms)


def _figures(study: "Study", arguments: argparse.Namespace) -> Iterator[tuple[str, Any]]:
    from gmperiodic.plots import study as plots

    cycles, histograms = _of_cycles(study), arguments.histograms
    if histograms or (cycles and study.has_rows):
        yield "histograms", plots.histograms(study, histograms)
    if plots.default_columns(study):
        yield "stable-share", plots.stable_shares(study)
    if study.features:
        yield "correlations", plots.correlations(study)
    if cycles:
        yield "correlations-verdict", plots.correlations(study, target="verdict")
