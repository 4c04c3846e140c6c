"""A document that draws each diagram beside its statistic and its coefficient."""

import html
import re
from collections.abc import Iterator

import networkx as nx

from .dialects import HTML, LATEX, Dialect
from .drawings import to_svg, to_tikz
from .forms.choice import best_form
from .forms.plain import Page, summands
from .latex_rows import latex_chunks
from .left_side import subject
from .legends import legend, prose
from .notation import order_of_n, product, symbol
from .statistics import statistic
from .styles import Style
from .views import View, no_limit

MAX_DEGREE = 6  # Degree 7 would fill thousands of pages.

_LEADING_TERMS = 120  # A longer formula has no short form to open with.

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
td:nth-child(3) {{ min-width: 12em; }}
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
  {{\raggedright\hangindent=5.2cm\lineskip=3pt
  \parbox{{1cm}}{{#1}}\parbox{{4.2cm}}{{#2}}$\displaystyle #3$\par}}\nobreak
  {{\raggedright\leftskip=5.2cm\parskip=2pt\lineskip=3pt\small$\times$ #4\par}}\medskip}}
\begin{{document}}
{{\Large\raggedright The closed form of {subject}\par}}

{paragraphs}
\bigskip

{rows}
\end{{document}}
"""


def to_html(view: View, status: str) -> str:
    """A page that needs no network. `status` says whether the formula was verified."""
    style = view.style(HTML)
    rows = [
        f"<tr><td>{number}</td><td>{to_svg(graph)}</td><td>{name}</td>"
        f"<td>{_flowing(chunks, HTML)}</td></tr>"
        for number, graph, name, chunks in _rows(view, style)
    ]
    return _HTML.format(
        subject=subject(view.equation, HTML),
        paragraphs="\n".join(f"<p>{note}</p>" for note in _paragraphs(view, status, style, rows)),
        rows="\n".join(rows),
    )


def to_latex(view: View, status: str) -> str:
    """A document for pdfLaTeX, with amsmath, geometry and TikZ."""
    style = view.style(LATEX)
    rows = [
        f"\\term{{{number}}}{{{to_tikz(graph, 4)}}}\n{{{name}}}\n{{{_flowing(chunks, LATEX)}}}"
        for number, graph, name, chunks in _rows(view, style)
    ]
    return _LATEX.format(
        subject=_flowing([subject(view.equation, LATEX)], LATEX),
        paragraphs="\n\n".join(_paragraphs(view, status, style, rows)),
        rows="\n".join(rows),
    )


def _flowing(chunks: list[str], dialect: Dialect) -> str:
    """Mathematics that can break between its chunks, as a paragraph does between words."""
    if dialect is HTML:
        return " ".join(f'<span class="chunk">{chunk}</span>' for chunk in chunks)
    first, *others = latex_chunks(chunks)
    parts = [first, *("{}" + chunk for chunk in others)]  # The braces keep a sign binary.
    return "\n".join(rf"$\displaystyle {part}$" for part in parts)


def _paragraphs(view: View, status: str, style: Style, rows: list[str]) -> Iterator[str]:
    equation, dialect = view.equation, style.dialect
    if len(rows) <= _LEADING_TERMS:
        yield "It is"
        yield from _displayed(view, best_form(view, {}).page(style), dialect)
        if view.exact and equation.needs_covariates and not no_limit(equation):
            limit = View(equation, proportional=True, centred=bool(view.centred))
            own = limit.style(dialect)
            yield prose("When $p$ grows in proportion to $n$, it tends to", dialect)
            yield from _displayed(limit, best_form(limit, {}).page(own), dialect)
            yield legend(limit, own)
    yield prose(_key_to_drawings(view, len(rows)), dialect)
    for variable in view.values:
        chunks = [x for each in summands(view.of_value(variable), style) for x in each]
        yield _flowing([symbol(variable.code, style), "=", *chunks], dialect)
    yield from (legend(view, style), _as_text(status, dialect))


def _displayed(view: View, page: Page, dialect: Dialect) -> Iterator[str]:
    """An indented paragraph for a right side, and one for each name in it."""
    lines = [[chunk for each in page.summands for chunk in each]]
    if view.remainder is not None:
        lines[0].append(f"+ {order_of_n(view.remainder, dialect)}")
    lines += [[head, "=", *(x for each in terms for x in each)] for head, terms in page.definitions]
    for chunks in lines:
        shown = _flowing(chunks, dialect)
        yield (
            rf"{{\raggedright\leftskip=1cm\lineskip=5pt {shown}\par}}"
            if dialect is LATEX
            else shown
        )


def _as_text(words: str, dialect: Dialect) -> str:
    """Plain words that may hold such signs as those of xi[1]_i and 10^9."""
    if dialect is HTML:
        return html.escape(words)
    return re.sub(r"[\\{}$&#^_%~]", lambda sign: rf"\texttt{{\char{ord(sign[0])}}}", words)


def _key_to_drawings(view: View, terms: int) -> str:
    exact = view.exact and view.remainder is None
    parts = ["a filled vertex is summed over"]
    if view.definition.per_unit:
        parts.insert(0, "the hollow vertex is unit $i$")
    if view.definition.scheme.groupings:
        parts.append("a square is a group, which dotted lines join to its members")
    text = (
        f"{'Exactly' if exact else 'For large $n$'}, it is the sum of the {terms} terms below, "
        f"each a statistic times a coefficient. In a drawing, {', '.join(parts)}, and an edge "
        "is an entry of a matrix."
    )
    poles = " Evaluation has none of the poles that these factors have at tiny $n$."
    return text + poles if exact else text


def _rows(view: View, style: Style) -> Iterator[tuple[int, nx.MultiGraph, str, list[str]]]:
    dialect = style.dialect
    for number, (coefficient, diagram) in enumerate(view.rows(), 1):
        graph = diagram.to_networkx()
        if not view.definition.per_unit and len(graph) > 1:
            graph.remove_node(0)
        chunks = product(coefficient, [], style)
        if coefficient.number < 0:
            chunks[0] = dialect.minus + chunks[0]
        yield number, graph, statistic(diagram, style) or "1", chunks
