"""The entry point: picks the subcommand, and turns its reply or error into output and a status.

A subcommand is a module whose docstring is its help, with `EXAMPLE`, `configure(parser)` and
`run(arguments) -> Reply`. It imports the library inside `run`.
"""

import argparse
import atexit
import gc
import importlib
import json
import math
import os
import re
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from gmperiodic import __version__
from gmperiodic._support.notices import notify
from gmperiodic.cli.commands.common import Reply, failure
from gmperiodic.cli.heartbeat import heartbeat
from gmperiodic.cli.interrupt import INTERRUPTED, STATUS
from gmperiodic.cli.output import deliver, rendered
from gmperiodic.errors import GmperiodicError, InputError, NoCycleError, unknown_name

COMMANDS = (
    "sample",
    "report",
    "validate",
    "witness",
    "simulate",
    "cycles",
    "branch",
    "curves",
    "steady",
    "convert",
    "catalog",
)


class _Parser(argparse.ArgumentParser):
    """Reports a wrong command line as one sentence, like any other bad input."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )
        # Before Python 3.14, argparse takes -1e-3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}: see '{self.prog} --help'.")

    def _print_message(self, message: str, file: Any = None) -> None:
        """For --help and --version, whose failure argparse would leave to Python's exit."""
        if not deliver(message):
            self.exit(2)

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            raise unknown_name(action.dest, value, map(str, action.choices))

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        arguments, extra = super().parse_known_args(args, namespace)
        if extra and extra[0].startswith("-"):
            raise unknown_name("option", extra[0].partition("=")[0], self._option_string_actions)
        if extra:
            self.error(f"unexpected argument {extra[0]!r}")
        return arguments, extra


def _parser() -> _Parser:
    parser = _Parser(
        prog="gmperiodic",
        description="Generalized models of population cycles and steady states.",
        epilog="example:\n  gmperiodic sample predator-prey --out pairs\n  gmperiodic report pairs",
    )
    parser.add_argument("--version", action="version", version=f"gmperiodic {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"gmperiodic.cli.commands.{name}")
        text = module.__doc__ or ""
        example = "example:\n  " + module.EXAMPLE.strip().replace("\n", "\n  ")
        command = commands.add_parser(
            name, help=text.partition("\n")[0], description=text, epilog=example
        )
        module.configure(command)
        command.add_argument("--json", action="store_true", help="print one JSON object instead")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0 done, 1 a check failed or nothing found, 2 bad input."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    said: list[str] = []
    if argv is None:  # The process is ours. Sweeping the libraries' objects costs a fifth of a run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    # Figures go to files. A notebook's shell names a backend that this environment may lack.
    os.environ["MPLBACKEND"] = "Agg"

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        said.append(str(message))
        notify(f"warning: {message}")

    with warnings.catch_warnings(), heartbeat():
        warnings.showwarning = show_warning
        reply = _run(words)
    if "--json" in words:
        text = json.dumps(_plain({**reply.data, "warnings": said}), allow_nan=False) + "\n"
    else:
        text = rendered(reply.shown)
    return reply.status if deliver(text) else 2


def _run(words: Sequence[str]) -> Reply:
    try:
        arguments = _parser().parse_args(words)
        reply: Reply = arguments.run(arguments)
    except NoCycleError as error:
        return failure(str(error), 1, reason=error.reason)
    except GmperiodicError as error:
        return failure(str(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f" at {error.filename}" if error.filename else ""
        return failure(f"{error.strerror or error}{place}: check the path and its disk.", 2)
    except KeyboardInterrupt:
        return failure(INTERRUPTED, STATUS)
    return reply


def _plain(value: Any) -> Any:
    """NumPy values as Python's, and NaN and infinity, which JSON lacks, as null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
