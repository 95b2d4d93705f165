"""Report on a saved study: its summary, means and variances, correlations and figures."""

import argparse
import warnings
from collections.abc import Iterator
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


def run(arguments: argparse.Namespace) -> Outcome:
    """Read the study, and write what was asked for."""
    from gmperiodic.studies.api import open_study

    if arguments.words and arguments.csv is None:
        raise InputError("--words adds a column to the exported rows: give --csv FILE too.")
    study = open_study(arguments.study)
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


def _of_cycles(study: "Study") -> bool:
    from gmperiodic.studies.methods import CYCLE_METHODS

    return study.method in CYCLE_METHODS


def _save_figures(study: "Study", folder: Path, arguments: argparse.Namespace) -> list[Path]:
    from gmperiodic.plots.style import save

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # Given once already.
        figures = _figures(study, arguments.histograms)
        return [save(drawn, folder / f"{name}.{arguments.format}") for name, drawn in figures]


def _figures(study: "Study", histograms: list[str] | None) -> Iterator[tuple[str, Any]]:
    from gmperiodic.plots import study as plots

    cycles = _of_cycles(study)
    if histograms or (cycles and study.has_rows):
        yield "histograms", plots.histograms(study, histograms)
    if plots.default_columns(study):
        yield "stable-share", plots.stable_shares(study)
    if study.features:
        yield "correlations", plots.correlations(study)
    if cycles:
        yield "correlations-verdict", plots.correlations(study, target="verdict")
