"""A whole formula as an equation, in text or LaTeX, broken into lines that fit."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import Any

from ..derivation.populations import SUM, value_of
from ..derivation.rings import Variable
from ..expressions.definitions import Equation
from ..support.parallel import spread
from .dialects import LATEX, TEXT, Dialect
from .factoring import ALPHA, common_part
from .legends import legend
from .notation import Chunks, Style, bracket, product, signed, symbol
from .statistics import is_one_sum_over_blocks, statistic, summand_of_block
from .subjects import left_side
from .views import Row, View

TEXT_WIDTH = 88
PAGE_BREAK = r"\displaybreak[0]"
_ONE_LINE = 100
_LATEX_WIDTH = 50  # In letters, for the 345 points of LaTeX's article class.
_SHORT_HEAD = 10  # A left side this narrow stands beside the first row.
_LEGEND_WIDTH = 58
_PAGE_ROWS = 16
_GROUPED_TERMS = 5000
_LINE = re.compile(rf"(.{{1,{TEXT_WIDTH - 7}}}|[^\0]+)(?:\0|$)")  # As many chunks as fit, or one.
_WANTS_OPERAND = re.compile(r"([-+]|\\sum_\{[^{}]*\})$")
_FALLING = re.compile(r"\)_\{?\d")


def to_text(view: View, name: Any = None, with_legend: bool = True) -> str:
    """The equation in ASCII (apart from users' names), with a key to its symbols."""
    head = f"{left_side(view.equation, name, TEXT)} {'=' if view.exact else '~'}"
    lines = _text_equation(head, _with_remainder(view, TEXT))
    for variable in view.values:
        head = f"where {symbol(variable.code, view.style(TEXT))} ="
        lines += _text_equation(head, summands(view.of_value(variable), TEXT))
    falling = any(_FALLING.search(line) for line in lines if "/" in line)
    key = textwrap.fill(legend(view, TEXT, falling), TEXT_WIDTH) if with_legend else ""
    return "\n".join([*lines, "", key] if key else lines)


def _text_equation(head: str, terms: Iterable[Chunks]) -> list[str]:
    lines = list(_text_lines(terms))
    if len(lines) < 9:
        whole = " ".join([head, *map(str.strip, lines)])
        if len(whole) <= _ONE_LINE or lines == ["    0"]:
            head, lines = whole, []
    return [*textwrap.wrap(head, _ONE_LINE, break_long_words=False), *lines]


def text_lines(view: View) -> Iterator[str]:
    """A sum of terms, as indented lines."""
    return _text_lines(summands(view, TEXT))


def _text_lines(terms: Iterable[Chunks]) -> Iterator[str]:
    for chunks in terms:
        indent = "  " if chunks[0][0] in "+-" else "    "
        for joined in _LINE.findall("\0".join(chunks)):
            line = joined.replace("\0", " ")
            parts = [line]
            if len(line) > _ONE_LINE:
                parts = textwrap.wrap(line, TEXT_WIDTH - 7, break_long_words=False)
            for part in parts:
                yield indent + part
                indent = "      "


def value_in_words(equation: Equation, variable: Variable) -> str:
    """A population value, for a message."""
    view = View(equation)

    def written(value: Variable) -> str:
        if value not in view.values:
            return symbol(value.code, view.style(TEXT))
        return " ".join(map(str.strip, text_lines(view.of_value(value))))

    text = written(variable)
    if value_of(variable).function != SUM or variable in view.values:
        for value in reversed(view.values):
            text = text.replace(symbol(value.code, view.style(TEXT)), f"[{written(value)}]")
    return textwrap.shorten(text, 200, placeholder=" ...")


def to_latex(view: View, name: Any = None, with_legend: bool = True) -> str:
    """The equation as an align* environment, in which a long one can break between pages."""
    head = left_side(view.equation, name, LATEX)
    beside = LATEX.width(head) < _SHORT_HEAD
    relation = "=" if view.exact else r"\sim"
    rows = _latex_equation(head, relation, _with_remainder(view, LATEX), beside)
    for variable in view.values:
        head = symbol(variable.code, view.style(LATEX))
        rows += _latex_equation(head, "=", summands(view.of_value(variable), LATEX), beside)
    if with_legend:
        falling = any(_FALLING.search(row) for row in rows if "frac" in row)
        rows += _legend_rows(legend(view, LATEX, falling))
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


def _with_remainder(view: View, dialect: Dialect) -> Iterable[Chunks]:
    if view.remainder is None:
        return summands(view, dialect)
    return chain(summands(view, dialect), [[f"+ {order_of_n(view.remainder, dialect)}"]])


def order_of_n(power: Fraction, dialect: Dialect) -> str:
    """O(1/n^3), for the power -3."""
    n = dialect.letter.format("n")
    exponent: Any = abs(power)
    if power.denominator > 1 and dialect.times:
        exponent = f"({exponent})"
    size = dialect.raised(n, exponent) if power else "1"
    return f"O(1/{size})" if power < 0 else f"O({size})"


def summands(view: View, dialect: Dialect) -> Iterator[Chunks]:
    """The chunks of each summand. Terms with like coefficients share one, as g_i and p do."""
    if len(view.terms) > _GROUPED_TERMS and not view.proportional:
        unsigned = _in_parallel(view, dialect)
    else:
        groups: dict[object, list[Row]] = {}
        for row in view.rows():
            groups.setdefault(_group_of(row, view), []).append(row)
        style = view.style(dialect)
        unsigned = (_summand(members, style) for members in groups.values())
    written = signed(unsigned, dialect)
    yield next(written, ["0"])
    yield from written


def _group_of(row: Row, view: View) -> object:
    coefficient, diagram = row
    if view.proportional:
        return tuple(power for power in coefficient.powers if power[0].text != ALPHA.code)
    if view.definition.blocked:
        return coefficient.powers if is_one_sum_over_blocks(diagram) else row
    if view.centred or view.definition.series is not None:
        return row
    return tuple(power for power in coefficient.powers if len(power[0]) > 1)


def _summand(members: list[Row], style: Style) -> tuple[bool, Chunks]:
    """Whether a group of terms is negative, and its chunks."""
    if len(members) == 1:
        coefficient, diagram = members[0]
        return coefficient.number < 0, product(coefficient, [statistic(diagram, style)], style)
    members = sorted(members, key=lambda member: not member[1].varies)
    common = common_part([coefficient for coefficient, _ in members])
    before: Chunks = []
    inner = []
    for coefficient, diagram in members:
        if style.blocked:
            head, text = summand_of_block(diagram, style)
            before = [head]
        else:
            text = statistic(diagram, style)
        ratio = coefficient.over(common)
        inner.append((ratio.number < 0, product(ratio, [text], style)))
    enclosed = bracket([" ".join(each) for each in signed(inner, style.dialect)], style.dialect)
    return common.number < 0, product(common, [*before, *enclosed], style)


def _in_parallel(view: View, dialect: Dialect) -> Iterator[tuple[bool, Chunks]]:
    """A huge formula goes by one term at a time, so that only its text is ever held whole."""
    parts = list(view.parts(250))
    for written, seen in spread(partial(_singly, dialect), parts, view.jobs, "factoring"):
        view.seen |= seen
        yield from ((negative, text.split("\0")) for negative, text in written)


def _singly(dialect: Dialect, view: View) -> tuple[list[tuple[bool, str]], set[str]]:
    style = view.style(dialect)
    written = (_summand([row], style) for row in view.rows())
    return [(negative, "\0".join(chunks)) for negative, chunks in written], view.seen
