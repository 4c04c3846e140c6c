"""A whole formula as an equation, in text or LaTeX, broken into lines that fit."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from ..derivation.coefficients import Coefficient
from ..derivation.populations import SUM, value_of, values_in
from ..derivation.rings import Variable
from ..expressions.definitions import Equation
from ..expressions.products import constant
from .dialects import LATEX, TEXT
from .forms.choice import best_form
from .forms.plain import Form, Page, Plain, summands
from .legends import legend
from .notation import Chunks, averaged_names, order_of_n, symbol
from .styles import Style
from .subjects import left_side
from .views import View

TEXT_WIDTH = 88
PAGE_BREAK = r"\displaybreak[0]"
_ONE_LINE = 100
_LATEX_WIDTH = 50  # In letters, for the 345 points of LaTeX's article class.
_SHORT_HEAD = 10  # A left side this narrow stands beside the first row.
_LEGEND_WIDTH = 58
_PAGE_ROWS = 16
_LINE = re.compile(rf"(.{{1,{TEXT_WIDTH - 7}}}|[^\0]+)(?:\0|$)")  # As many chunks as fit, or one.
_WANTS_OPERAND = re.compile(r"([-+]|\\sum_\{[^{}]*\})$")
_SHORT_BRACKET = re.compile(
    r"\([^()]{1,24}\)|\{[^{}]*\}|'[^' ][^']*'|(?:sum|avg)_(?:\{[^{}]*\}|\w+) |[-+] "
)


Quantities = Mapping[str, Equation]


def _form(view: View, expanded: bool, using: Quantities | None) -> Form:
    return Plain(view) if expanded and not using else best_form(view, using or {})


def to_text(
    view: View,
    name: Any = None,
    with_legend: bool = True,
    expanded: bool = False,
    using: Quantities | None = None,
) -> str:
    """The equation in ASCII (apart from users' names), with a key to its symbols."""
    style = view.style(TEXT)
    head = f"{left_side(view.equation, name, style)} {'=' if view.exact else '~'}"
    page = _form(view, expanded, using).page(style)
    lines = _text_equation(head, _with_remainder(page, view, style))
    for head, terms in page.definitions:
        lines += _text_equation(f"where {head} =", terms)
    key = textwrap.fill(legend(view, style), TEXT_WIDTH) if with_legend else ""
    return "\n".join([*lines, "", key] if key else lines)


def _text_equation(head: str, terms: Iterable[Chunks]) -> list[str]:
    lines = list(_text_lines(terms))
    if len(lines) < 9:
        whole = " ".join([head, *map(str.strip, lines)])
        if len(whole) <= _ONE_LINE or lines == ["    0"]:
            head, lines = whole, []
    return [*_wrapped(head, _ONE_LINE), *lines]


def _wrapped(line: str, width: int) -> list[str]:
    """Break between factors: never in a short bracket or a subscript, or after a sign."""
    if len(line) <= width:
        return [line]
    whole = _SHORT_BRACKET.sub(lambda part: part[0].replace(" ", "\0"), line)
    lines = textwrap.wrap(whole, width, break_long_words=False, break_on_hyphens=False)
    return [each.replace("\0", " ") for each in lines]


def text_lines(view: View) -> Iterator[str]:
    """A sum of terms, as indented lines."""
    return _text_lines(summands(view, view.style(TEXT)))


def _text_lines(terms: Iterable[Chunks]) -> Iterator[str]:
    for chunks in terms:
        indent = "  " if chunks[0][0] in "+-" else "    "
        for joined in _LINE.findall("\0".join(chunks)):
            line = joined.replace("\0", " ")
            parts = [line]
            if len(line) > _ONE_LINE:
                parts = _wrapped(line, TEXT_WIDTH - 7)
            for part in parts:
                yield indent + part
                indent = "      "


def value_in_words(equation: Equation, variable: Variable) -> str:
    """A population value, for a message."""
    view = View(equation).with_terms(constant(Coefficient.of(variable.polynomial)))
    view.values = [
        x for x in values_in(view.terms) if value_of(x).function == SUM and not averaged_names(x)
    ]

    def written(value: Variable) -> str:
        if value not in view.values:
            return symbol(value.code, view.style(TEXT))
        return " ".join(map(str.strip, text_lines(view.of_value(value))))

    text = written(variable)
    for value in reversed(view.values):
        text = text.replace(symbol(value.code, view.style(TEXT)), f"[{written(value)}]")
    return textwrap.shorten(text, 200, placeholder=" ...")


def to_latex(
    view: View,
    name: Any = None,
    with_legend: bool = True,
    expanded: bool = False,
    using: Quantities | None = None,
) -> str:
    """The equation as an align* environment, in which a long one can break between pages."""
    style = view.style(LATEX)
    head = left_side(view.equation, name, style)
    beside = LATEX.width(head) < _SHORT_HEAD
    relation = "=" if view.exact else r"\sim"
    page = _form(view, expanded, using).page(style)
    rows = _latex_equation(head, relation, _with_remainder(page, view, style), beside)
    for head, terms in page.definitions:
        rows += _latex_equation(head, "=", terms, beside)
    if with_legend:
        rows += _legend_rows(legend(view, style))
    between = f" {PAGE_BREAK}\\\\\n" if len(rows) > _PAGE_ROWS else " \\\\\n"
    return "\\begin{align*}\n" + between.join(rows) + "\n\\end{align*}"


def _latex_equation(head: str, relation: str, terms: Iterable[Chunks], beside: bool) -> list[str]:
    """The rows are aligned after the head if it stands `beside` them, and else at the margin."""
    rows = [row for chunks in terms for row in _latex_rows(chunks)]
    if sum(map(LATEX.width, [head, *rows])) <= _LATEX_WIDTH + _SHORT_HEAD:
        right = " ".join(row.removeprefix("&").removeprefix(r"\qquad ") for row in rows)
        return [f"{head} {relation} {{}}&{right}" if beside else f"&{head} {relation} {right}"]
    if beside:
        return [f"{head} {relation} {{}}{rows[0]}", *rows[1:]]
    return [*_latex_rows([head, relation]), *rows]


def _legend_rows(text: str) -> Iterator[str]:
    """Rows of text, which break between words and never inside mathematics."""
    row: list[str] = []
    for word in re.findall(r"(?:\$(?:\\.|[^$\\])*\$|[^\s$])+", text):
        if row and LATEX.width("x".join([*row, word]).replace("$", "")) > _LEGEND_WIDTH:
            yield rf"&\text{{{' '.join(row)}}}"
            row = []
        row.append(word)
    if row:
        yield rf"&\text{{{' '.join(row)}}}"


def latex_chunks(chunks: Iterable[str]) -> Iterator[str]:
    """Split any chunk that is too wide for a line, at spaces outside braces."""
    for chunk in chunks:
        depth = start = 0
        wide = len(chunk) > _LATEX_WIDTH / 2 and LATEX.width(chunk) > _LATEX_WIDTH - 8
        for match in re.finditer(r"\\.|[{} ]", chunk) if wide else ():
            depth += {"{": 1, "}": -1}.get(match[0], 0)
            before = chunk[start : match.start()]
            if match[0] == " " and not depth and not _WANTS_OPERAND.search(before):
                yield before
                start = match.end()
        yield chunk[start:]


def _latex_rows(chunks: Iterable[str]) -> Iterator[str]:
    start = "&"
    row: Chunks = []
    used = 0.0
    for chunk in latex_chunks(chunks):
        width = LATEX.width(chunk)
        if row and used + width > _LATEX_WIDTH:
            yield start + " ".join(row)
            start, row, used = r"&\qquad ", [], 0.0
        row.append(chunk)
        used += width
    yield start + " ".join(row)


def _with_remainder(page: Page, view: View, style: Style) -> Iterable[Chunks]:
    if view.remainder is None:
        return page.summands
    return chain(page.summands, [[f"+ {order_of_n(view.remainder, style.dialect)}"]])
