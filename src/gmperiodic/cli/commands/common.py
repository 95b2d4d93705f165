"""What the subcommands share. It imports nothing heavy, so that `--help` is instant."""

import argparse
import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from gmperiodic._support.display import Block
from gmperiodic._support.notices import notify
from gmperiodic.errors import InputError

if TYPE_CHECKING:
    from gmperiodic.models.model import Model
    from gmperiodic.sampling.webs.ensemble import WebEnsemble


@dataclass(frozen=True)
class Reply:
    """What a subcommand found: `shown` for people, `data` for `--json`, and the exit status."""

    shown: Sequence[Block]
    data: Mapping[str, Any]
    status: int = 0


def failure(message: str, status: int, shown: Sequence[Block] = (), /, **data: Any) -> Reply:
    """Says what went wrong, on standard error and in the data, beside any result that remains."""
    notify(message)
    return Reply(shown, {**data, "error": message}, status)


def add_assignments(parser: Any, flag: str, purpose: str) -> None:
    """A flag that takes NAME=VALUE any number of times."""
    parser.add_argument(
        flag, nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=purpose
    )


def add_model(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """MODEL and --set."""
    purpose = "a model file (.toml, SBML or .ode) or a catalog name"
    if default is None:
        parser.add_argument("model", metavar="MODEL", help=purpose)
    else:
        purpose += f" (default: {default})"
        parser.add_argument("model", metavar="MODEL", nargs="?", default=default, help=purpose)
    add_assignments(parser, "--set", "change parameters, as in --set K=4 m=0.5")


def add_forcing_period(parser: argparse.ArgumentParser) -> None:
    """The option of each command that seeks cycles. An imported file cannot state this period."""
    meaning = "the period with which the equations depend on time, if it cannot be inferred"
    parser.add_argument("--forcing-period", metavar="T", help=meaning)


def assignments(flag: str, words: Sequence[str]) -> dict[str, str]:
    """NAME=VALUE words as a mapping, with the values still text."""
    values: dict[str, str] = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not name or not value:
            raise InputError(f"{flag} got {word!r}: write NAME=VALUE, with no spaces round the =.")
        if values.setdefault(name, value) != value:
            raise InputError(f"{flag} gives {name!r} two values: keep one.")
    return values


def numbers(flag: str, words: Sequence[str]) -> dict[str, float]:
    """NAME=VALUE words whose values are numbers."""
    from gmperiodic.inputs.numbers import parse_number

    pairs = assignments(flag, words).items()
    return {name: parse_number(value, f"{flag} {name}") for name, value in pairs}


def model_from(arguments: argparse.Namespace) -> "Model":
    """The model that MODEL and --set describe."""
    from gmperiodic.models.model import with_forcing_period
    from gmperiodic.models.readers.catalog import load_model, note_diffusion

    model = load_model(arguments.model).with_parameters(assignments("--set", arguments.set))
    if period := getattr(arguments, "forcing_period", None):
        model = with_forcing_period(model, period)
    if arguments.command != "convert":
        note_diffusion(model)
    return model


def source_from(arguments: argparse.Namespace) -> "Model | WebEnsemble":
    """The model or the food webs that MODEL and --set describe."""
    from gmperiodic.sampling.webs.files import is_web_file, load_webs

    if is_web_file(arguments.model):
        return load_webs(arguments.model, **assignments("--set", arguments.set))
    return model_from(arguments)


def add_timeout(parser: argparse.ArgumentParser) -> None:
    """The option that bounds a command's time."""
    meaning = "time allowed, after which what was found is kept (default: 120)"
    parser.add_argument("--timeout", type=float, default=120, metavar="SECONDS", help=meaning)


def add_plot(parser: argparse.ArgumentParser, subject: str) -> None:
    """The flag of every command that draws."""
    parser.add_argument("--plot", metavar="FILE", help=f"draw {subject} in a .png, .pdf or .svg")


def with_files(
    reply: Reply, arguments: argparse.Namespace, draw: Callable[[Any], Any], table: Any = None
) -> Reply:
    """Saves the `table` to --csv, and to --plot what `draw` makes with the module `plots`."""
    figures = list(reply.data.get("figures", ()))
    try:
        paths = [] if table is None or arguments.csv is None else [table.to_csv(arguments.csv)]
        if arguments.plot is not None:
            plots = importlib.import_module("gmperiodic.plots")
            paths.append(plots.save(draw(plots), arguments.plot))
            figures.append(str(paths[-1]))
    except (InputError, OSError) as error:  # The result is worth showing all the same.
        return failure(f"The files were not all saved: {error}", 2, reply.shown, **reply.data)
    shown = [*reply.shown, *(f"Saved {path}." for path in paths)]
    return replace(reply, shown=shown, data={**reply.data, "figures": figures})
