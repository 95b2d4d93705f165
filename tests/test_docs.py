"""The README, the docs and the examples run as they are written."""

import re
import runpy
import shlex
import sys
from decimal import Decimal
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import gmperiodic as gm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
NUMBER = r"([-+]?\d[\d,]*\.?\d*(?:e[-+]\d+)?)"


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)


def python_blocks(page):
    return blocks(page, "python")


def opening_output(page):
    """The output of the page's first example, if that is in Python and its output comes next."""
    languages = re.findall(r"^```(\w+)$", page.read_text(encoding="utf-8"), re.M)
    return blocks(page, "text")[:1] if languages[:2] == ["python", "text"] else []


def agrees(shown, printed):
    """Whether two numbers are the same to the digits shown, and whole ones exactly.

    Another processor may round the last digit the other way, and change those beyond the tenth.
    """
    shown, printed = (Decimal(text.replace(",", "")) for text in (shown, printed))
    place = shown.as_tuple().exponent
    allowed = max(Decimal(10) ** place, abs(shown) / 10**10) if place else 0
    return abs(printed - shown) <= allowed


def assert_quotes(outputs, printed):
    """Each line that a page shows as output was printed."""
    lines = [" ".join(line.split()) for one in outputs for line in one.splitlines()]
    assert lines
    for line in filter(None, lines):
        parts = re.split(NUMBER, line)
        found = re.finditer(NUMBER.join(map(re.escape, parts[::2])), " ".join(printed.split()))
        assert any(all(map(agrees, parts[1::2], one.groups())) for one in found), line


@pytest.mark.parametrize(
    ("shown", "right", "wrong"),
    [
        ("share 68.35%", "share 68.36%", "share 68.37%"),
        ("kept 4,042.", "kept 4,042.", "kept 4,043."),
        ("T 37.8326069115", "T 37.8326069119", "T 37.8326079115"),
        ("λ 1.43e-51", "λ 1.42e-51", "λ 1.43e-52"),
        ("ln λ -4.0367", "ln λ -4.0366", "ln λ 4.0367"),
    ],
)
def test_a_quote_is_held_to_its_digits(shown, right, wrong):
    assert_quotes([shown], right)
    with pytest.raises(AssertionError):
        assert_quotes([shown], wrong)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "page",
    [one for one in PAGES if python_blocks(one) and one != TUTORIAL],
    ids=lambda page: page.name,
)
def test_the_code_on_a_page_runs_and_prints_what_it_shows(page, capsys, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(python_blocks(page)), encoding="utf-8")
    assert "gm" in runpy.run_path(str(script), run_name="__main__")
    if shown := opening_output(page):
        assert_quotes(shown, capsys.readouterr().out)


def test_the_first_command_ends_in_the_answer_and_the_figure_that_the_readme_shows(cli, tmp_path):
    install, _, words = blocks(PAGES[0], "sh")[0].partition(".venv/bin/gmperiodic ")
    done = cli(*shlex.split(words))
    assert (done.status, "pip install ." in install) == (0, True)
    assert_quotes(blocks(PAGES[0], "text"), done.out[done.out.index("In short") :])
    assert (tmp_path / "pairs.png").read_bytes().startswith(b"\x89PNG")


def test_the_tutorial_runs_and_prints_what_it_shows(cli, capsys, tmp_path):
    (model,) = blocks(TUTORIAL, "toml")
    (tmp_path / "interference.toml").write_text(model, encoding="utf-8")
    commands = [shlex.split(line) for one in blocks(TUTORIAL, "sh") for line in one.splitlines()]
    runs = [cli(*words[1:]) for words in commands]
    assert {run.status for run in runs} == {0}
    script = tmp_path / "tutorial.py"
    script.write_text("\n".join(python_blocks(TUTORIAL)), encoding="utf-8")
    runpy.run_path(str(script), run_name="__main__")
    printed = "".join(run.out for run in runs) + capsys.readouterr().out
    assert_quotes(blocks(TUTORIAL, "text"), printed)
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.filterwarnings("ignore:A few samples dominate")  # True of these small sizes.
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
def test_an_example_runs_and_draws(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name, "--quick", "--out", "drawn"])
    runpy.run_path(str(script), run_name="__main__")
    assert list((tmp_path / "drawn").glob("*.png"))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)


def links(page):
    """The file and the anchor of each link that stays within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    """What GitHub makes of the page's headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_to_their_headings(page):
    assert [file for file, _ in links(page) if not file.exists()] == []
    assert [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if anchor and anchor not in anchors(file)
    ] == []


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) - {file for file, _ in links(PAGES[0])} == {ROOT / "docs" / "index.md"}


@pytest.mark.parametrize(("module", "page"), [(gm, "api.md"), (gm.plots, "figures.md")])
def test_every_public_name_loads_and_is_in_the_manual(module, page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
        assert re.search(rf"`{name}\b", text), name


def test_the_citation_gives_this_version():
    assert f"\nversion: {gm.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
