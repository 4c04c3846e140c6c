"""A document that draws each diagram beside its statistic and its coefficient."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import networkx as nx

from ..support.progress import track
from .dialects import HTML, LATEX, Dialect
from .drawings import to_svg, to_tikz
from .equations import legend, prose
from .factoring import factor
from .notation import product, statistic, subject

if TYPE_CHECKING:
    from ..formula import Formula

MAX_DEGREE = 6  # Degree 7 would fill thousands of pages.

_GUIDE = (
    "It is the sum of the {count} terms below, each a statistic times a coefficient. In a "
    "drawing, the hollow vertex is unit $i$, a filled vertex is summed over, and an edge is an "
    "entry of the matrix. The factored coefficients have poles at tiny $n$; the stored ones do not."
)

_HTML = """\
<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Closed form</title>
<style>
body {{ font: 17px/1.5 Georgia, serif; max-width: 68em; margin: 2em auto; padding: 0 1em; }}
table {{ border-collapse: collapse; width: 100%; }}
th, td {{ border-top: 1px solid #ccc; padding: .5em .7em; text-align: left;
  vertical-align: top; }}
td:nth-child(3) {{ white-space: nowrap; }}
sub {{ font-style: italic; }}
.chunk {{ white-space: nowrap; }}
.fraction {{ display: inline-flex; flex-direction: column; text-align: center;
  vertical-align: middle; }}
.fraction > :first-child {{ border-bottom: 1px solid; }}
</style>
<h1>The closed form of {subject}</h1>
{paragraphs}
<table>
<tr><th></th><th>Diagram</th><th>Statistic</th><th>Coefficient</th></tr>
{rows}
</table>
</html>
"""

_LATEX = r"""\documentclass[a4paper]{{article}}
\usepackage[margin=2cm]{{geometry}}
\usepackage{{amsmath,tikz}}
\setlength{{\parindent}}{{0pt}}
\setlength{{\parskip}}{{1ex}}
\newcommand{{\term}}[4]{{\par\hrule height 0.2pt\nobreak
  \parbox{{1cm}}{{#1}}\parbox{{4.2cm}}{{#2}}$\displaystyle #3$\par\nobreak
  {{\raggedright\leftskip=5.2cm\parskip=2pt\lineskip=3pt\small$\times$ #4\par}}\medskip}}
\begin{{document}}
{{\Large\raggedright The closed form of ${subject}$\par}}

{paragraphs}
\bigskip

{rows}
\end{{document}}
"""


def to_html(formula: Formula, status: str, leading: bool = False, leverage: bool = False) -> str:
    """A page that needs no network. `status` says whether the formula was verified."""
    rows = (
        f"<tr><td>{number}</td><td>{to_svg(graph)}</td><td>{name}</td><td>"
        + " ".join(f'<span class="chunk">{chunk}</span>' for chunk in chunks)
        + "</td></tr>"
        for number, graph, name, chunks in _rows(formula, HTML, leading, leverage)
    )
    notes = _paragraphs(formula, status, HTML, leading, leverage)
    return _HTML.format(
        subject=subject(formula.definition, formula.degree, HTML),
        paragraphs="\n".join(f"<p>{note}</p>" for note in notes),
        rows="\n".join(rows),
    )


def to_latex(formula: Formula, status: str, leading: bool = False, leverage: bool = False) -> str:
    """A document for pdfLaTeX, with amsmath, geometry and TikZ."""
    rows = (
        f"\\term{{{number}}}{{{to_tikz(graph, 4)}}}\n{{{name}}}\n{{"
        + "\n".join(rf"$\displaystyle {'{}' * bool(k)}{chunk}$" for k, chunk in enumerate(chunks))
        + "}"
        for number, graph, name, chunks in _rows(formula, LATEX, leading, leverage)
    )
    return _LATEX.format(
        subject=subject(formula.definition, formula.degree, LATEX),
        paragraphs="\n\n".join(_paragraphs(formula, status, LATEX, leading, leverage)),
        rows="\n".join(rows),
    )


def _paragraphs(
    formula: Formula, status: str, dialect: Dialect, leading: bool, leverage: bool
) -> list[str]:
    key = legend(formula.definition, dialect, leading, leverage, falling=True)
    return [prose(_GUIDE.format(count=len(formula.terms)), dialect), key, status]


def _rows(
    formula: Formula, dialect: Dialect, leading: bool, leverage: bool
) -> Iterator[tuple[int, nx.MultiGraph, str, list[str]]]:
    given_unit = formula.definition.given_unit
    for number, term in enumerate(track(formula.terms, "drawing"), 1):
        graph = term.diagram.to_networkx()
        if not given_unit and len(graph) > 1:
            graph.remove_node(0)
        coefficient = factor(term, given_unit, leading, leverage)
        first, *others = product(coefficient, [], dialect)
        chunks = [dialect.minus * (coefficient.number < 0) + first, *others]
        yield number, graph, statistic(term.diagram, dialect, leverage) or "1", chunks
