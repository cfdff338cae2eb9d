"""What Sphinx needs added: formulas that show with no network, and docstrings that write |x| for a size."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging

# A bar that reStructuredText would take for a substitution, or else a literal, which is left alone
BAR = re.compile(r"(``.*?``|`.*?`)|\|")


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
    app.connect("autodoc-process-docstring", _escape_bars, priority=400)  # before Napoleon adds its markup
    return {"parallel_read_safe": True}


def _formula(writer: Any, node: nodes.Element) -> None:
    """Write MathML, which browsers draw themselves. Sphinx's default would fetch MathJax."""
    tag, display = ("div", "block") if isinstance(node, nodes.math_block) else ("span", "inline")
    # Brackets that fit themselves are drawn better than those of a given size.
    latex = re.sub(r"\\[bB]igr\b", r"\\right", re.sub(r"\\[bB]igl\b", r"\\left", node.astext()))
    markup = convert(latex, display=display)
    if unknown := re.search(r"\\[a-zA-Z]+", markup):
        logging.getLogger(__name__).warning("no MathML for %s", unknown[0], location=node)
    writer.body.append(f"{writer.starttag(node, tag, '', CLASS='math')}{markup}</{tag}>")
    raise nodes.SkipNode


def _escape_bars(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    example, literal_depth = False, None
    for k, line in enumerate(lines):
        depth = len(line) - len(line.lstrip())
        example = bool(line.strip()) and (example or line.lstrip().startswith(">>>"))
        if literal_depth is not None and line.strip() and depth <= literal_depth:
            literal_depth = None
        if not example and literal_depth is None:
            lines[k] = BAR.sub(lambda match: match[1] or r"\|", line)
            literal_depth = depth if line.endswith("::") else None
