"""Validate and draw the model behind one row of an exact study.

The validator finds the model's cycle afresh from its equations. Its period and multiplier must
also be the ones that the row holds.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmperiodic.cli.common import Outcome
from gmperiodic.cli.running import add_figure_options, figure_folder

if TYPE_CHECKING:
    from gmperiodic.shapes.witness import Witness
    from gmperiodic.specific.validation.report import Validation

EXAMPLE = """
gmperiodic sample --method exact --out study
gmperiodic witness study 0 --csv witness.csv --python witness.py
"""

_AGREEMENT = 1e-7


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add = parser.add_argument
    add("study", metavar="DIR", help="the folder of a study of the method exact")
    add("row", metavar="ROW", type=int, help="the row's number, from 0")
    add_figure_options(parser)
    add("--csv", metavar="FILE", help="export S(X) and g(X) as a table")
    add("--python", metavar="FILE", help="export the model as a Python file that needs only NumPy")


def run(arguments: argparse.Namespace) -> Outcome:
    """Write the files first, so that they exist even if the validator finds no cycle."""
    from gmperiodic.specific.validation.checks import validate
    from gmperiodic.studies.api import open_study

    study = open_study(arguments.study)
    witness, row = study.witness(arguments.row), study.row(arguments.row)
    exported = _export(witness, arguments)
    figures = _draw(witness, arguments, arguments.row % len(study))
    result = validate(witness, start=witness.point, period=witness.period)
    mismatch = _mismatch(result, row)
    agrees = mismatch <= max(_AGREEMENT, study.settings["tolerance"])
    data = {
        **result.to_dict(),
        "passed": result.passed and agrees,
        "row_mismatch": mismatch,
        "index": row["index"],
        "mortality": witness.mortality,
        "point": witness.point,
        "figures": list(map(str, figures)),
        "exported": list(map(str, exported)),
    }
    conclusion = (
        f"The period and ln λ are those of the row, to {mismatch:.0e}."
        if agrees
        else f"FAILED: the period or ln λ differs from the row's by {mismatch:.1e}."
    )
    written = [f"Wrote {path}" for path in (*figures, *exported)]
    return Outcome([witness, result, conclusion, *written], data, 0 if data["passed"] else 1)


def _mismatch(result: "Validation", row: dict[str, Any]) -> float:
    stored = float(row["log_multiplier"])
    return max(abs(result.period - 1), abs(result.log_multiplier - stored) / max(1, abs(stored)))


def _export(witness: "Witness", arguments: argparse.Namespace) -> list[Path]:
    from gmperiodic.studies.storage.folder import as_path, require_outside_studies

    wanted = [
        (write, as_path(flag, path))
        for flag, write, path in (
            ("--csv", witness.to_csv, arguments.csv),
            ("--python", witness.to_python, arguments.python),
        )
        if path is not None
    ]
    for _, path in wanted:
        require_outside_studies(path)
    return [write(path) for write, path in wanted]


def _draw(witness: "Witness", arguments: argparse.Namespace, row: int) -> list[Path]:
    folder = figure_folder(arguments)
    if folder is None:
        return []
    from gmperiodic.plots.style import save
    from gmperiodic.plots.witness import witness_panels

    return [save(witness_panels(witness), folder / f"witness-{row}.{arguments.format}")]
