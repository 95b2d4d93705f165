"""Report on a saved study: its summary, means and variances, correlations and figures."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmperiodic.cli.common import Outcome
from gmperiodic.cli.running import study_outcome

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
    add("--out", metavar="DIR", help="the folder for figures (default: _report in the study)")
    add("--format", choices=("png", "pdf", "svg"), default="png", help="(default: png)")
    add("--no-figures", action="store_true", help="print the numbers only")
    add(
        "--histograms",
        nargs="+",
        metavar="NAME",
        help="the functions or columns to draw histograms of (default for cycles: beta_s)",
    )
    add("--csv", metavar="FILE", help="also export the rows")


def run(arguments: argparse.Namespace) -> Outcome:
    """Read the study, and write what was asked for."""
    from gmperiodic.studies.api import open_study

    study = open_study(arguments.study)
    folder = None if arguments.no_figures else _figure_folder(arguments)
    outcome = study_outcome(study, correlations=True)
    if outcome.status:
        return outcome
    summary, *correlations = outcome.shown
    moments = study.moments()
    figures = [] if folder is None else _save_figures(study, folder, arguments)
    exported = [] if arguments.csv is None else [study.to_csv(arguments.csv)]
    written = [f"Wrote {path}" for path in (*figures, *exported)]
    data = {**outcome.data, "moments": moments.to_dict(), "figures": list(map(str, figures))}
    if not _of_cycles(study):
        data["histograms"] = {name: each.to_dict() for name, each in study.histograms().items()}
    return Outcome([summary, moments, *correlations, *written], data)


def _of_cycles(study: "Study") -> bool:
    from gmperiodic.studies.methods import CYCLE_METHODS

    return study.method in CYCLE_METHODS


def _figure_folder(arguments: argparse.Namespace) -> Path | None:
    from gmperiodic.studies.store import as_path, require_outside_studies

    study = as_path("The study", arguments.study)
    folder = study if arguments.out is None else as_path("--out", arguments.out)
    if folder.resolve() != study.resolve():
        require_outside_studies(folder / "figure")
        return folder
    try:
        (study / "_report").mkdir(exist_ok=True)
    except OSError as error:
        warnings.warn(f"No figures in {study} ({error.strerror}): give --out.", stacklevel=1)
        return None
    return study / "_report"


def _save_figures(study: "Study", folder: Path, arguments: argparse.Namespace) -> list[Path]:
    import matplotlib as mpl

    mpl.use("Agg")  # Files only, so no display is needed.
    from gmperiodic.plots.style import save

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="gmperiodic.plots")  # Given once already.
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
