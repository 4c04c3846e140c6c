"""A whole formula as an equation, in text or LaTeX, broken into lines that fit."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from more_itertools import chunked

from ..algebra.diagrams import Diagram
from ..algebra.rings import Variable
from ..derivation.zero_sums import varying_terms
from ..statistics.definitions import Equation
from ..support.parallel import spread
from . import latex_rows
from . import tree as t
from .dialects import LATEX, TEXT, Dialect
from .factoring import SHORT, Factored, shared_factor
from .forms.choice import best_form
from .forms.layout import centred_parts, plain, summand
from .left_side import left_side
from .legends import legend
from .styles import Style
from .sums import Sums
from .views import View
from .writer import Chunks, Writer, names_in, order_of_n

TEXT_WIDTH = 88
HUGE = 5000  # A formula with more terms is written by several processes,
PART = 250  # so many terms at a time.
_ONE_LINE = 100
_SHORT_SUMMAND = 24


class Page(NamedTuple):
    """The summands of a right side, and each name that it uses with the summands of that."""

    summands: Iterable[Chunks]
    definitions: Iterable[tuple[str, Iterable[Chunks]]]


def page(view: View, style: Style) -> Page:
    """The right side with its remainder. Writing it tells the style what the legend needs."""
    if len(view.terms) > HUGE and not (view.centred or view.moments or view.using):
        summands, definitions = _in_parts(view, style)
    else:
        summands, definitions = written(best_form(view), style)
    if view.remainder is None:
        return Page(summands, definitions)
    remainder = order_of_n(view.remainder, style.dialect)
    return Page([*summands, [f"+ {remainder}"]] if view.terms else [[remainder]], definitions)


def written(tree: t.Tree, style: Style) -> Page:
    """Any tree."""
    writer = Writer(style, names_in(tree, style))
    sides = [(head, list(own)) for head, own in map(writer.definition, writer.names)]
    return Page(list(writer.summands(tree)), sides)


def _in_parts(view: View, style: Style) -> Page:
    """Only its text is ever held whole. Each polynomial has the number of its term."""
    varying = None if view.expanded else varying_terms(replace(view.equation, terms=view.terms))
    shared = None
    if varying:  # Any factor is right, if less short.
        some = centred_parts(view.written_out(varying[::PART]), Sums(view))
        shared = shared_factor([coefficient for coefficient, _ in some])
    parts = [
        (PART * k, view.with_terms(tuple(x)))
        for k, x in enumerate(chunked(varying or view.terms, PART))
    ]
    terms: list[t.Tree] = []
    definitions = []
    for own, sides, used in spread(partial(_part, style, shared), parts, view.jobs, "factoring"):
        terms += own
        definitions += sides
        style.used.update(used)
    tree = t.mul(Sums(view).product(shared), t.add(*terms)) if shared else t.add(*terms)
    return Page(
        Writer(style).summands(tree), ((head, [text.split("\n")]) for head, text in definitions)
    )


def _part(
    style: Style, shared: Factored | None, part: tuple[int, View]
) -> tuple[list[t.Written], list[tuple[str, str]], set[str]]:
    offset, view = part
    trees = list(t.terms_in(plain(view))) if shared is None else []
    if shared is not None:
        sums = Sums(view)
        for number, (own, statistic) in enumerate(
            centred_parts(view.written_out(view.terms), sums), offset + 1
        ):
            trees.append(
                summand(
                    own.over(shared),
                    statistic,
                    sums,
                    SHORT,
                    f"{style.free_letter('ACKL')}_{number}",
                )
            )
    writer = Writer(style)
    terms = [t.Written(sign, tuple(writer.chunks(own))) for sign, own in map(t.unsigned, trees)]
    sides = map(writer.definition, t.definitions(t.add(*trees)))
    return terms, [(head, "\n".join(chain(*own))) for head, own in sides], style.used


def style_of(view: View, dialect: Dialect) -> Style:
    """How to write the parts of a view."""
    return Style.of(view.definition, dialect, view.using)


def to_text(
    view: View, name: Any = None, with_legend: bool = True, with_definitions: bool = True
) -> str:
    """The equation in ASCII (apart from users' names), with a key to its symbols."""
    style = style_of(view, TEXT)
    *head, last = left_side(view.equation, name, style)
    summands, definitions = page(view, style)
    lines = _text_equation([*head, f"{last} {'=' if view.is_equality else '~'}"], summands)
    for own, terms in definitions if with_definitions else ():
        lines += _text_equation([f"where {own} ="], terms)
    lines += [] if with_definitions else ["where `coefficients` has the polynomials."]
    key = textwrap.fill(legend(view, style), TEXT_WIDTH) if with_legend else ""
    return "\n".join([*lines, "", key] if key else lines)


def _text_equation(head: Chunks, terms: Iterable[Chunks]) -> list[str]:
    terms = list(terms)
    if len(terms) > SHORT and all(len(" ".join(own)) < _SHORT_SUMMAND for own in terms):
        terms = [list(map(" ".join, terms))]  # As a polynomial is, they are set side by side.
    lines = list(_text_lines(terms))
    heads = list(_packed(head, _ONE_LINE))
    if len(lines) < 9 and not heads[1:]:
        whole = " ".join([*heads, *map(str.strip, lines)])
        if len(whole) <= _ONE_LINE or lines == ["    0"]:
            return [whole]
    return [*heads, *lines]


def _packed(chunks: Iterable[str], width: int) -> Iterator[str]:
    """As many chunks as fit each line, or one."""
    line: Chunks = []
    used = 0
    for chunk in chunks:
        if line and used + len(chunk) > width:
            yield " ".join(line)
            line, used = [], 0
        line.append(chunk)
        used += len(chunk) + 1
    yield " ".join(line)


def _text_lines(terms: Iterable[Chunks]) -> Iterator[str]:
    for place, chunks in enumerate(terms):
        indent = "  " if place else "    "
        for line in _packed(chunks, TEXT_WIDTH - 7):
            yield indent + line
            indent = "      "


def text_lines(equation: Equation, **options: Any) -> Iterator[str]:
    """A sum for each term, as indented lines."""
    view = View(equation, expanded=True, **options)
    summands, definitions = written(plain(view), style_of(view, TEXT))
    yield from _text_lines(summands)
    for head, terms in definitions:
        yield from _text_equation([f"where {head} ="], terms)


def value_in_words(equation: Equation, variable: Variable) -> str:
    """A population value, for a message."""
    view = View(equation, expanded=True)
    tree = Sums(view).node(variable)
    text = Writer(style_of(view, TEXT), is_spelled_out=True).text(tree)
    return textwrap.shorten(text, 200, placeholder=" ...")


def statistic_in_words(diagram: Diagram, view: View) -> str:
    """The statistic of a diagram with no sign, or "" for the constant 1."""
    statistic = t.unsigned(t.mul(*Sums(view, is_literal=True).factors(diagram)[0]))[1]
    return "" if statistic == t.ONE else Writer(style_of(view, TEXT)).text(statistic)


def to_latex(view: View, name: Any = None, with_legend: bool = True) -> str:
    """The equation as an align* environment, in which a long one can break between pages."""
    style = style_of(view, LATEX)
    head = left_side(view.equation, name, style)
    beside = latex_rows.is_short(head)
    relation = "=" if view.is_equality else r"\sim"
    summands, definitions = page(view, style)
    rows = latex_rows.equation(head, relation, summands, beside, share_rows=not view.expanded)
    for own, terms in definitions:
        rows += latex_rows.equation([own], "=", terms, beside, share_rows=not view.expanded)
    if with_legend:
        rows += latex_rows.sentences(legend(view, style))
    return latex_rows.aligned(rows)
