"""Save an SBML file, an XPPAUT file or a catalog model as a model file."""

import argparse

from gmperiodic.cli.commands.common import Reply, add_forcing_period, add_model, model_from
from gmperiodic.errors import InputError

EXAMPLE = """
gmperiodic convert oscillator.xml --out oscillator.toml
gmperiodic convert neuron.ode --set iapp=0.1 --out neuron.toml
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    add_model(parser)
    add_forcing_period(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="the .toml file to write")


def run(arguments: argparse.Namespace) -> Reply:
    """Read the model, and write it."""
    if not arguments.out.lower().endswith(".toml"):  # A slip must not overwrite the source.
        raise InputError(f"--out is {arguments.out!r}: give a name that ends in .toml.")
    model = model_from(arguments)
    path = model.to_toml(arguments.out)
    return Reply([model, f"Saved {path}."], {"file": str(path), "model": model.to_dict()})
