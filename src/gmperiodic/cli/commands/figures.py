"""Which figures a study has, and where they go."""

import argparse
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmperiodic.cli.commands.common import Reply, add_plot, with_files
from gmperiodic.errors import AccuracyWarning, InputError

if TYPE_CHECKING:
    from gmperiodic.studies.study import Study


def add_figure_options(parser: argparse.ArgumentParser, subject: str) -> None:
    """--plot, --out, --format and --no-figures."""
    add_plot(parser, subject)
    add = parser.add_argument
    add(
        "--out",
        metavar="DIR",
        help="for all figures (without --plot: _report in the study)",
    )
    add("--format", choices=("png", "pdf", "svg"), default="png", help="(default: png)")
    add("--no-figures", action="store_true", help="write no folder of figures")


def figure_folder(arguments: argparse.Namespace) -> Path | None:
    """Where figures of the study `arguments.study` go, or None if nowhere."""
    from gmperiodic.studies.storage.folder import as_path, require_outside_studies

    check_plot(arguments)
    if arguments.no_figures or (arguments.plot is not None and arguments.out is None):
        return None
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


def check_plot(arguments: argparse.Namespace, new_study: str | None = None) -> None:
    """Refuses a --plot that would spoil a study, before the work is done."""
    from gmperiodic.studies.storage.folder import as_path, require_outside_studies

    if arguments.plot is not None:
        study = None if new_study is None else as_path("--out", new_study)
        require_outside_studies(as_path("--plot", arguments.plot), study)


def with_figure(
    outcome: Reply, study: "Study", arguments: argparse.Namespace, **choices: Any
) -> Reply:
    """Draws the study's first figure in --plot."""

    def draw(_: Any) -> Any:
        for _name, drawn in study_figures(study, **choices):
            return drawn
        raise InputError("This study has nothing to draw: give a parameter a range.")

    with warnings.catch_warnings():
        if "correlations" in outcome.data:
            warnings.simplefilter("ignore", AccuracyWarning)  # Given once already.
        return outcome if outcome.status else with_files(outcome, arguments, draw)


def save_figures(study: "Study", folder: Path, ending: str, **choices: Any) -> list[Path]:
    """Writes all of `study_figures`."""
    from gmperiodic.plots.drawing.style import save

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # Given once already.
        figures = study_figures(study, **choices)
        return [save(drawn, folder / f"{name}.{ending}") for name, drawn in figures]


def study_figures(
    study: "Study", pair: Sequence[str] | None = None, histograms: Sequence[str] | None = None
) -> Iterator[tuple[str, Any]]:
    """Names and drawings: what was asked for, and then the most telling first."""
    from gmperiodic.plots.studies import statistics as plots
    from gmperiodic.plots.studies.outcomes import outcome_map, outcome_panels
    from gmperiodic.studies.methods import CYCLE_METHODS

    if histograms:
        yield "histograms", plots.histograms(study, histograms)
    if study.method == "models":
        ranked = list(study.findings().meanings)
        if pair or len(ranked) > 1:
            yield "outcome-map", outcome_map(study, *(pair or ranked[:2]))
        if ranked:
            yield "outcomes", outcome_panels(study, ranked)
        return
    if study.features:
        yield "correlations", plots.correlations(study)
    if plots.default_columns(study):
        yield "stable-share", plots.stable_shares(study)
    if study.method in CYCLE_METHODS:
        yield "correlations-verdict", plots.correlations(study, target="verdict")
        if study.has_rows and not histograms:
            yield "histograms", plots.histograms(study)
