"""The README, the docs and the examples run as they are written."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import gmperiodic as gm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(python_blocks(page)), encoding="utf-8")
    assert "gm" in runpy.run_path(str(script), run_name="__main__")


@pytest.mark.filterwarnings("ignore:A few samples dominate")  # True of these small sizes.
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda s: s.name)
def test_an_example_runs_and_draws(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name, "--quick", "--out", "drawn"])
    runpy.run_path(str(script), run_name="__main__")
    assert list((tmp_path / "drawn").glob("*.png"))


def test_links_lead_to_files_and_the_readme_lists_every_page():
    def targets(page):
        links = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
        return {(page.parent / link).resolve() for link in links}

    assert [path for page in PAGES for path in targets(page) if not path.exists()] == []
    assert set(PAGES[1:]) <= targets(PAGES[0])


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in (gm, gm.plots):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
            assert re.search(rf"`{name}\b", reference), name


def test_the_citation_gives_this_version():
    assert f"\nversion: {gm.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
