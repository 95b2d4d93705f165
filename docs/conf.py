"""Sphinx's settings for the manual. The pages are plain Markdown, and `_site/` adds the rest."""

import sys
from pathlib import Path

import gmperiodic

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "gmperiodic"
author = "The gmperiodic developers"
release = gmperiodic.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions += ["contents", "mathml", "reference"]
exclude_patterns = ["_site"]
nitpicky = True  # A link that leads nowhere is a warning, and so fails the build.
smartquotes_action = "D"  # Dashes only: the prime of X' is no quote.

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]  # As on GitHub.
myst_heading_anchors = 4

default_role = "literal"  # Docstrings write `name` for code, as the pages do.
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # The docstrings give the types in words.
napoleon_custom_sections = [("Attributes", "params_style")]  # One entry may name several.
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gmperiodic {release}"
html_math_renderer = "mathml"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
