"""Sphinx's settings for `make docs`, which builds a site from README.md and the pages in docs/.

The sources start at the repository's root, so that a link means the same in the site and on GitHub. The site
loads nothing from another host: its mathematics is MathML, which browsers draw themselves.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

import seatri

# The navigation. A page that is not named here is listed at the end of the last part.
PARTS = {
    "Learn": ["tutorial", "examples", "citing"],
    "Use": ["inputs", "methods", "historical", "errors", "series", "causes", "outlook", "sweeps", "store"],
    "Look up": ["configuration", "outputs", "python", "site/api", "equations", "performance", "development"],
}

project = "seatri"
release = seatri.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/api.rst"]
exclude_patterns = [".*", "site"]
suppress_warnings = ["misc.highlighting_failure"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
smartquotes = False  # It would turn the two hyphens of a flag into a dash.

default_role = "literal"  # The docstrings put code between single backticks.
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def navigation() -> str:
    """Return the hidden tables of contents from which the theme makes its sidebar."""
    unnamed = {page.stem for page in Path(__file__).parents[1].glob("*.md")}.difference(*PARTS.values())
    *_, last = PARTS
    text = ""
    for caption, pages in (PARTS | {last: PARTS[last] + sorted(unnamed)}).items():
        entries = "".join(f"docs/{page}\n" for page in pages)
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    return text


def adapt_page(app: Sphinx, name: str, source: list[str]) -> None:
    """Add the navigation to the README, and unwrap images from <p>, inside which MyST would not find them."""
    source[0] = re.sub(r"<p[^>]*>\s*((?:<img [^>]*>\s*)+)</p>", r"\1", source[0])
    if name == root_doc:
        source[0] += navigation()


def mathml(node: nodes.Element, latex: str, display: str) -> str:
    """Convert a formula, and warn of any command that the converter does not know."""
    # The converter misplaces brackets of a fixed size, so these grow with their content instead.
    latex = re.sub(r"\\[Bb]ig(?=\(|\\langle)", r"\\left", latex)
    latex = re.sub(r"\\[Bb]ig(?=\)|\\rangle)", r"\\right", latex)
    latex = re.sub(r"\\bar\b", r"\\overline", latex)  # Its own bar is as short as a dot.
    markup = convert(latex.replace("{aligned}", "{split}"), display=display)
    if unknown := re.findall(r"\\[a-zA-Z]+", markup):
        getLogger(__name__).warning("unknown LaTeX: %s", ", ".join(unknown), location=node)
    # Chromium does not stretch an overline over its formula, so site.css draws it.
    return markup.replace('<mo accent="true">&#x02015;</mo>', '<mo class="overline"></mo>')


def write_inline_formula(translator: HTML5Translator, node: nodes.math) -> None:
    translator.body.append(mathml(node, node.astext(), "inline"))
    raise nodes.SkipNode


def write_equation(translator: HTML5Translator, node: nodes.math_block) -> None:
    """Write a displayed formula, with the number in its `\\tag` at the right."""
    latex, _, tag = node.astext().partition(r"\tag")
    number = f"<span>({tag.strip().strip('{}')})</span>" if tag else ""
    # A line that is too long may break between its formulae.
    formulae = [latex] if "{aligned}" in latex else latex.split(r"\qquad")
    markup = "".join(mathml(node, formula, "block") for formula in formulae)
    translator.body.append(f'<div class="equation"><div>{markup}</div>{number}</div>')
    raise nodes.SkipNode


def add_index_page(app: Sphinx, error: Exception | None) -> None:
    """Make the README the page that a web server shows first."""
    if error is None:
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_inline_formula, None), (write_equation, None))
    app.connect("source-read", adapt_page)
    app.connect("build-finished", add_index_page)
