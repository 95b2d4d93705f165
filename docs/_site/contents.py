"""Makes the README the site's first page, and its table of pages the sidebar."""

import re
from pathlib import Path

README = Path(__file__).parents[2] / "README.md"


def sidebar(readme):
    """A hidden table of contents for each row of the README's table under "Manual"."""
    rows = re.findall(r"^\| (.+?) \| (.+) \|$", readme.partition("\n## Manual\n")[2], re.M)
    for task, cell in rows:
        if pages := re.findall(r"\]\(docs/([\w-]+)\.md\)", cell):
            yield "\n".join(["```{toctree}", ":hidden:", f":caption: {task}", "", *pages, "```"])


def from_docs(link):
    """One of the README's links as seen from `docs/`. A site cannot show a folder."""
    text, target = link.groups()
    if (README.parent / target).is_dir():
        return f"`{target}/`"
    inside = target.startswith("docs/")
    return f"[{text}]({target.removeprefix('docs/') if inside else '../' + target})"


def read(app, name, source):
    if name == "index":
        app.env.note_dependency(README)
        readme = README.read_text(encoding="utf-8")
        page = re.sub(r"\[([^][]*)\]\((?!https?:|#)([^)\s]+)\)", from_docs, readme)
        source[0] = "\n\n".join([page, *sidebar(readme)])
    else:
        source[0] = source[0].replace("](../README.md", "](index.md")


def setup(app):
    app.connect("source-read", read)
