"""Sample cycles, and count the stable ones.

With a MODEL (a generalized model, a specific one with ranges, or one food web) each start is a
whole model, whose outcome and real cycles are found. Without one, a --method draws the cycles of
one kind of predator and prey.

With --out the study is saved as it runs. The same command resumes it after any interruption, and
a larger -n extends it.
"""

import argparse
from collections.abc import Sequence
from typing import Any

from gmperiodic.cli.commands.common import Reply, add_assignments, assignments, source_from
from gmperiodic.cli.commands.figures import with_figure
from gmperiodic.cli.commands.running import add_run_options, run_options, study_outcome
from gmperiodic.errors import InputError

EXAMPLE = """
gmperiodic sample predator-prey --set bend_f_x=-2:0 --out pairs --plot pairs.png
gmperiodic sample -n 110000 --seed 1 --out study
gmperiodic sample --method paper -n 2000 --start-box s_x=0:1 g_x=0:2
gmperiodic sample --method exact --condition increasing no-allee --bound g_x=:2 --out real
"""
_WITHOUT_MODEL = (
    *("method", "harmonics", "solver", "start_box", "prior", "shape_harmonics"),
    *("condition", "bound", "shapes", "tolerance"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's flags."""
    purpose = "a model file, a table of links or a catalog name"
    parser.add_argument("model", metavar="MODEL", nargs="?", help=purpose)
    whole = parser.add_argument_group("with a MODEL")
    add_assignments(whole, "--set", "fix, range or tie parameters: r=0.5 f_x=0:2 bend_f_x=-1")
    whole.add_argument(
        "--swing",
        type=float,
        metavar="FACTOR",
        help="a density that swings more has collapsed (default: 1e6)",
    )
    parser.add_argument(
        "--method",
        choices=("fourier", "paper", "exact"),
        help="fourier, the default, solves the truncated equations; exact constructs real cycles; "
        "paper is the best of fourteen readings of the protocol in Kuehn & Gross (2011), a fit to "
        "their results and not the authors' code",
    )
    parser.add_argument(
        "--harmonics", type=int, metavar="K", help="Fourier harmonics, up to 64 (default: 2)"
    )
    add_run_options(parser)

    solved = parser.add_argument_group("methods fourier and paper")
    solved.add_argument("--solver", choices=("compiled", "scipy"), help="(default: compiled)")
    _add_ranges(solved, "--start-box", "where a function's coefficients start (default: 0.5:1.5)")

    exact = parser.add_argument_group("method exact")
    _add_ranges(exact, "--prior", "a range for a, gap or max_H; a number for c_spread or r_spread")
    exact.add_argument("--shape-harmonics", type=int, metavar="J", help="(default: 2)")
    exact.add_argument(
        "--condition",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="keep the cycles that meet all these: increasing, saturating, no-allee",
    )
    _add_ranges(exact, "--bound", "limits on s_x or g_x all round the cycle; an end may be blank")
    exact.add_argument("--shapes", metavar="FILE", help="a table of shapes to use, one a start")
    exact.add_argument("--tolerance", type=float, help="for each cycle's grid (default: 1e-8)")


def run(arguments: argparse.Namespace) -> Reply:
    """Run, resume or extend the study."""
    from gmperiodic.studies.api import sample

    if arguments.model is None:
        if arguments.set or arguments.swing is not None:
            raise InputError(
                "--set and --swing need a model, as in: gmperiodic sample predator-prey."
            )
        options = _method_options(arguments) | run_options(arguments)
        study = sample(method=arguments.method or "fourier", **options)
        return with_figure(study_outcome(study), study, arguments)
    for name in (name for name in _WITHOUT_MODEL if getattr(arguments, name) not in (None, [])):
        raise InputError(
            f"--{name.replace('_', '-')} belongs to the methods that take no model: leave it out, "
            "and give ranges with --set."
        )
    return _of_models(arguments)


def _of_models(arguments: argparse.Namespace) -> Reply:
    """The summary, and last the answer in plain words."""
    from gmperiodic.studies.api import sample_cycles
    from gmperiodic.studies.findings import in_short

    is_lost = arguments.no_rows and arguments.out is None
    if is_lost and arguments.plot is not None:
        raise InputError("--plot draws each model's outcome: give --out, or leave out --no-rows.")
    options = run_options(arguments)
    options["keep_rows"] = not arguments.no_rows  # The findings need them, even without a folder.
    swing = {} if arguments.swing is None else {"swing": arguments.swing}
    study = sample_cycles(source_from(arguments), **swing, **options)
    outcome = study_outcome(study)
    if not is_lost:
        findings = study.findings()
        data = {**outcome.data, "findings": findings.to_dict()}
        outcome = Reply([*outcome.shown, "", *in_short(findings)], data)
    return with_figure(outcome, study, arguments)


def _method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Only those that were given, so that the method can refuse what is not its own."""
    prior = _ranges("--prior", arguments.prior)
    if arguments.shape_harmonics is not None:
        prior["harmonics"] = arguments.shape_harmonics
    options = {
        "harmonics": arguments.harmonics,
        "solver": arguments.solver,
        "start_box": _ranges("--start-box", arguments.start_box) or None,
        "prior": prior or None,
        "conditions": arguments.condition,
        "bounds": _ranges("--bound", arguments.bound) or None,
        "shapes": arguments.shapes,
        "tolerance": arguments.tolerance,
    }
    return {name: value for name, value in options.items() if value is not None}


def _add_ranges(group: Any, flag: str, purpose: str) -> None:
    group.add_argument(
        flag, nargs="+", action="extend", default=[], metavar="NAME=LOW:HIGH", help=purpose
    )


def _ranges(flag: str, words: Sequence[str]) -> dict[str, Any]:
    """NAME=LOW:HIGH as a pair, with None for a blank end, and NAME=VALUE as a number."""
    from gmperiodic.inputs.numbers import parse_number

    ranges: dict[str, Any] = {}
    for word in words:
        if "=" not in word or word.count(":") > 1 or "," in word:
            raise InputError(f"{flag} got {word!r}: write NAME=LOW:HIGH, as in {flag} g_x=0.5:2.")
    for name, text in assignments(flag, words).items():
        ends = [parse_number(end, f"{flag} {name}") if end else None for end in text.split(":")]
        ranges[name] = tuple(ends) if ":" in text else ends[0]
    return ranges
