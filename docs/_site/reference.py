"""Writes `docs/reference/` from the docstrings and from `--help`, and links the pages to it."""

import contextlib
import importlib
import inspect
import io
import os
import pkgutil
import re
import textwrap
from pathlib import Path
from unittest import mock

from docutils import nodes
from sphinx import addnodes

import gmperiodic as gm
from gmperiodic._support.display import Printable, Tabular
from gmperiodic.cli.main import COMMANDS, main

# A name goes to the page that lists the longest beginning of its module.
PAGES = {
    "models": ("Models", ["models"]),
    "studies": ("Sampling and studies", ["sampling", "studies"]),
    "exact": ("Exact cycles", ["sampling.exact"]),
    "generalized": ("Generalized cycles", ["fourier", "generalized.cycles"]),
    "cycles": ("Runs and cycles", ["dynamics", "analysis", "stability"]),
    "branches": ("Branches and maps", ["dynamics.continuation"]),
    "steady": (
        "Steady states and webs",
        ["generalized", "sampling.webs", "dynamics.equilibria", "analysis.structural"],
    ),
    "plots": ("Plots", ["plots"]),
    "errors": ("Errors and warnings", ["errors"]),
}
NOTE = "Call a function, or a class with arguments, as ``gm.NAME``. Other classes are results."


def exported(module):
    found = [getattr(module, name) for name in module.__all__]
    return [one for one in found if not inspect.ismodule(one)]


def results():
    """Every class whose objects print as a result, exported or not."""
    for module in pkgutil.walk_packages(gm.__path__, "gmperiodic."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    return {*Printable.__subclasses__(), *Tabular.__subclasses__()} - {Tabular}


def homes():
    """For each documented function and class, the module under which it is listed."""
    found = {one: one.__module__ for one in results()}
    return found | {one: module.__name__ for module in (gm, gm.plots) for one in exported(module)}


def page_of(one):
    module = one.__module__.removeprefix("gmperiodic.") + "."
    fits = [
        (len(start), page)
        for page, (_, starts) in PAGES.items()
        for start in starts
        if module.startswith(start + ".")
    ]
    if not fits:
        raise LookupError(f"Give {one.__module__} a page in {__file__}.")
    return max(fits)[1]


def entry(one, module):
    head = f".. currentmodule:: {module}\n\n"
    if not inspect.isclass(one):
        return f"{head}.. autofunction:: {one.__name__}\n"
    if issubclass(one, Exception):
        return f"{head}.. autoexception:: {one.__name__}\n"
    options = [] if one is gm.WebEnsemble else [":members:", ":inherited-members: tuple, Mapping"]
    return "\n   ".join([f"{head}.. autoclass:: {one.__name__}", *options]) + "\n"


def heading(title, rule="="):
    return f"{title}\n{rule * len(title)}\n"


def help_of(command):
    text = io.StringIO()
    with (
        mock.patch.dict(os.environ, COLUMNS="88", NO_COLOR="1"),
        contextlib.redirect_stdout(text),
        contextlib.suppress(SystemExit),
    ):
        main([command, "--help"])
    body = textwrap.indent(text.getvalue(), "   ")
    return f"{heading(f'gmperiodic {command}', '-')}\n.. code-block:: text\n\n{body}"


def write_pages(app):
    pages = {"commands": [heading("Commands"), *map(help_of, COMMANDS)]}
    for page, (title, _) in PAGES.items():
        note = "These functions are in ``gm.plots``." if page == "plots" else NOTE
        pages[page] = [heading(title), *([] if page == "errors" else [note + "\n"])]
    listed = homes()
    for one in sorted(listed, key=lambda one: (inspect.isclass(one), one.__name__)):
        pages[page_of(one)].append(entry(one, listed[one]))

    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for page, parts in pages.items():
        (folder / f"{page}.rst").write_text("\n".join(parts), encoding="utf-8")


def add_to_sidebar(app, name, source):
    if name == "index":
        pages = "\n".join(f"reference/{page}" for page in ["commands", *PAGES])
        source[0] += f"\n\n```{{toctree}}\n:hidden:\n:caption: Reference\n\n{pages}\n```\n"


def hide_constructor(app, what, name, one, options, signature, returned):
    """Users build only the classes whose docstrings have parameters."""
    if what == "class" and "Parameters\n" not in (one.__doc__ or ""):
        return "", None
    return None


def escape_bars(app, what, name, one, options, lines):
    """Keep the bars of ln |λ| from being read as markup, except in code."""
    for number, line in enumerate(lines):
        if line.lstrip().startswith(">>>"):
            break
        lines[number] = re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line)


def link_names(app, tree):
    """Link code such as `gm.sample`, `find_cycle(model)` and `Cycle` to its entry."""
    for code in list(tree.findall(nodes.literal)):
        found = re.fullmatch(r"(gm\.)?(plots\.)?(\w+)(\(.*\))?", code.astext(), re.S)
        if not found or isinstance(code.parent, nodes.reference | nodes.title | nodes.inline):
            continue
        prefix, plots, name, call = found.groups()
        # A plain word such as `sample` may as well be a command, an argument or a method.
        plain = name.islower() and "_" not in name
        if name in gm.__all__ and not plots and (prefix or call or not plain):
            module = gm
        elif name in gm.plots.__all__ and (plots or not plain or app.env.docname == "figures"):
            module = gm.plots
        else:
            continue
        if not inspect.ismodule(getattr(module, name)):
            link = addnodes.pending_xref(
                "", refdomain="py", reftype="obj", reftarget=f"{module.__name__}.{name}"
            )
            code.replace_self(link)
            link += code


def skip_types(app, env, node, content):
    """A docstring's types are words, such as "array_like, optional", and need no entry."""
    return content if node.get("refdomain") == "py" and node["reftype"] != "obj" else None


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_to_sidebar, priority=600)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", escape_bars, priority=400)
    app.connect("doctree-read", link_names)
    app.connect("missing-reference", skip_types, priority=900)
