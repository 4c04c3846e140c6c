"""A whole formula as an equation, in text or LaTeX, broken into lines that fit."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any

from ..algebra.coefficients import Coefficient
from ..algebra.open_indices import constant
from ..algebra.population_values import SUM, value_of, values_in
from ..algebra.rings import Variable
from ..statistics.definitions import Equation
from . import latex_rows
from .dialects import LATEX, TEXT
from .forms.choice import best_form
from .forms.plain import Form, Page, Plain, summands
from .left_side import left_side
from .legends import legend
from .notation import Chunks, averaged_names, order_of_n, symbol
from .styles import Style
from .views import View

TEXT_WIDTH = 88
_ONE_LINE = 100
_LINE = re.compile(rf"(.{{1,{TEXT_WIDTH - 7}}}|[^\0]+)(?:\0|$)")  # As many chunks as fit, or one.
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
    beside = latex_rows.is_short(head)
    relation = "=" if view.exact else r"\sim"
    page = _form(view, expanded, using).page(style)
    terms = _with_remainder(page, view, style)
    rows = latex_rows.equation(head, relation, terms, beside, share_rows=not expanded)
    for head, terms in page.definitions:
        rows += latex_rows.equation(head, "=", terms, beside, share_rows=not expanded)
    if with_legend:
        rows += latex_rows.sentences(legend(view, style))
    return latex_rows.aligned(rows)


def _with_remainder(page: Page, view: View, style: Style) -> Iterable[Chunks]:
    if view.remainder is None:
        return page.summands
    return chain(page.summands, [[f"+ {order_of_n(view.remainder, style.dialect)}"]])
