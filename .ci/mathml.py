"""A MkDocs hook that sets the pages' mathematics as MathML, so that the site needs no network."""

import re
from typing import Any

from latex2mathml.converter import convert

_PARTS = re.compile(
    r"```math\n(?P<display>.*?)```|```.*?```|`[^`]*`|\$(?P<inline>[^\s$][^$\n]*)\$", re.DOTALL
)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _PARTS.sub(_typeset, markdown)


def _typeset(part: re.Match[str]) -> str:
    if part["display"]:
        mathml = convert(part["display"], display="block")
        # Browsers take a column's alignment from its style alone.
        mathml = re.sub(r'columnalign="(left|right)"', r'style="text-align: -webkit-\1"', mathml)
        return f'<div style="overflow: auto hidden; padding-bottom: 1em">{mathml}</div>'
    return convert(part["inline"]) if part["inline"] else part[0]
