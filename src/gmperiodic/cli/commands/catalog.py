"""List the models that come with gmperiodic, or print one's file, ready to copy."""

import argparse

from gmperiodic._support.display import Table, Verbatim
from gmperiodic.cli.commands.common import Reply
from gmperiodic.errors import unknown_name

EXAMPLE = """
gmperiodic catalog
gmperiodic catalog rosenzweig-macarthur
"""


def configure(parser: argparse.ArgumentParser) -> None:
    """The command's options."""
    parser.add_argument("name", metavar="NAME", nargs="?", help="the model whose file to print")


def run(arguments: argparse.Namespace) -> Reply:
    """The list, or one file."""
    from gmperiodic.models.readers.catalog import catalog_names, catalog_spelling, catalog_text
    from gmperiodic.sampling.webs.files import web_catalog_names, web_catalog_text

    readers = dict.fromkeys(catalog_names(), catalog_text)
    readers |= dict.fromkeys(web_catalog_names(), web_catalog_text)
    if arguments.name is not None:
        if (name := catalog_spelling(arguments.name)) not in readers:
            raise unknown_name("catalog model", arguments.name, readers)
        text = readers[name](name)
        data = {"name": name, "description": _description(text), "text": text}
        return Reply([Verbatim(text)], data)
    lines = {name: _description(read(name)) for name, read in readers.items()}
    table = Table("", ("name", "model"), list(lines.items()))
    hint = "Every command takes these names. To edit one: gmperiodic catalog NAME > my-model.toml"
    entries = [{"name": name, "description": line} for name, line in lines.items()]
    return Reply([table, hint], {"models": entries})


def _description(text: str) -> str:
    """The first line of a file's opening comment."""
    return text.partition("\n")[0].removeprefix("# ")
