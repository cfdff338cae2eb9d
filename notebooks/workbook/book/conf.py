"""Sphinx's configuration. `workbook.book.pages` lays out the pages that it reads."""

import tomllib
from pathlib import Path

from workbook.book.pages import ORIGINALS
from workbook.runner import ROOT

project = "bromwich"
release = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinxcontrib.bibtex",
    "workbook.book.extension",
]

exclude_patterns = [ORIGINALS]

myst_enable_extensions = ["dollarmath", "strikethrough", "tasklist"]
myst_heading_anchors = 6
myst_dmath_allow_digits = False  # as on GitHub, "$5 and $6" is no formula
nb_execution_mode = "off"  # ./reproduce.sh test vouches for the stored outputs
nb_render_markdown_format = "myst"  # plain CommonMark has no tables
smartquotes = False  # they would turn the apostrophe of in 't Hout around
highlight_language = "none"
suppress_warnings = ["misc.highlighting_failure"]  # the manual's signatures are not quite Python

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
# Plain lists, which can hold "rtol, atol : float" and link no word of a type by mistake
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

bibtex_bibfiles = [str(ROOT / "docs/references.bib")]
bibtex_default_style = "plain"

html_theme = "furo"
html_title = f"bromwich {release}"
html_math_renderer = "mathml"
html_show_search_summary = False  # a browser cannot fetch summaries from a site opened as files
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_static_path = ["static"]
html_css_files = ["book.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
