"""Validate and draw the model behind one row of a study of real cycles.

The validator checks the model's cycle against its equations. Its period and multiplier must also be
the ones that the row holds.
"""

import argparse
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gmperiodic.cli.commands.common import Reply, with_files
from gmperiodic.cli.commands.figures import add_figure_options, figure_folder
from gmperiodic.errors import InputError

if TYPE_CHECKING:
    from gmperiodic.analysis.validation.report import Validation
    from gmperiodic.sampling.exact.shapes.witness import Witness
    from gmperiodic.sampling.models.witness import ModelWitness

EXAMPLE = """
gmperiodic sample predator-prey --out pairs
gmperiodic witness pairs 0 --model witness.toml
gmperiodic sample --method exact --out study
gmperiodic witness study 0 --csv witness.csv --python witness.py
"""

_AGREEMENT = 1e-7


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    add = parser.add_argument
    add("study", metavar="DIR", help="the folder of a study of a MODEL, or of the method exact")
    add("row", metavar="ROW", type=int, help="the row's number, from 0")
    add_figure_options(parser, "the model")
    add("--model", metavar="FILE", help="for a study of a MODEL: save a model file (.toml)")
    add("--csv", metavar="FILE", help="for the method exact: export S(X) and g(X) as a table")
    add(
        "--python",
        metavar="FILE",
        help="for the method exact: export a script that needs only NumPy",
    )


def run(arguments: argparse.Namespace) -> Reply:
    """Write the files first, so that they exist even if the validator finds no cycle."""
    from gmperiodic.analysis.validation.checks import validate
    from gmperiodic.sampling.exact.shapes.witness import Witness
    from gmperiodic.studies.api import open_study

    study = open_study(arguments.study)
    witness, row = study.witness(arguments.row), study.row(arguments.row)
    exported, figures = _export(witness, arguments), []
    if folder := figure_folder(arguments):
        plots = importlib.import_module("gmperiodic.plots")
        name = f"witness-{arguments.row % len(study)}.{arguments.format}"
        figures.append(plots.save(_draw(witness, plots), folder / name))
    own: dict[str, Any]
    if isinstance(witness, Witness):
        result = validate(witness, start=witness.point, period=witness.period)
        own, allowed = {"mortality": witness.mortality}, study.settings["tolerance"]
    else:
        result = validate(witness.cycle)
        own, allowed = {"parameters": dict(witness.parameters)}, row["error"]
    mismatch = _mismatch(result, row)
    agrees = mismatch <= max(_AGREEMENT, allowed)
    data = {
        **result.to_dict(),
        "passed": result.passed and agrees,
        "row_mismatch": mismatch,
        "index": row["index"],
        **own,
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
    outcome = Reply([witness, result, conclusion, *written], data, 0 if data["passed"] else 1)
    return with_files(outcome, arguments, lambda plots: _draw(witness, plots))


def _mismatch(result: "Validation", row: dict[str, Any]) -> float:
    stored = float(row["log_multiplier"])
    found = result.log_multiplier if result.passed else result.cycle.floquet.log_abs_multipliers[0]
    period = abs(result.period / row.get("period", 1.0) - 1)
    return float(max(period, abs(found - stored) / max(1, abs(stored))))


def _export(witness: "Witness | ModelWitness", arguments: argparse.Namespace) -> list[Path]:
    from gmperiodic.sampling.exact.shapes.witness import Witness
    from gmperiodic.studies.storage.folder import as_path, require_outside_studies

    writers = {"model": witness.to_toml}
    if isinstance(witness, Witness):
        writers = {"csv": witness.to_csv, "python": witness.to_python}
    wanted = []
    for flag in ("model", "csv", "python"):
        if (path := getattr(arguments, flag)) is not None:
            if flag not in writers:
                others = " or ".join(f"--{one}" for one in writers)
                raise InputError(f"The witnesses of this study have no --{flag}: use {others}.")
            wanted.append((writers[flag], as_path(f"--{flag}", path)))
    for _, path in wanted:
        require_outside_studies(path)
    return [write(path) for write, path in wanted]


def _draw(witness: "Witness | ModelWitness", plots: Any) -> Any:
    from gmperiodic.sampling.exact.shapes.witness import Witness

    if isinstance(witness, Witness):
        return plots.witness_panels(witness)
    return plots.overview(witness.cycle)
