"""A whole formula as an equation, in text or LaTeX, broken into lines that fit."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from functools import partial

from ..support.parallel import spread
from .dialects import LATEX, TEXT, Dialect
from .factoring import ALPHA, common_part
from .notation import Style, bracket, product, signed, statistic
from .subjects import subject
from .views import Row, View

TEXT_WIDTH = 88
_ONE_LINE = 100
_LATEX_WIDTH = 50  # In letters, for the 345 points of LaTeX's article class.
_PAGE_ROWS = 16
_GROUPED_TERMS = 5000
PAGE_BREAK = r"\displaybreak[0]"


def to_text(view: View) -> str:
    """The equation in ASCII (apart from users' names), with a key to its symbols."""
    head = f"{subject(view.equation, TEXT)} {'=' if view.exact else '~'}"
    lines = list(text_lines(view))
    falling = any(re.search(r"\)_\d", line) for line in lines if "/" in line)
    if len(lines) < 9 and len(one := " ".join([head, *map(str.strip, lines)])) <= _ONE_LINE:
        head, lines = one, []
    elif lines == ["    0"]:
        head, lines = f"{head} 0", []
    key = textwrap.fill(view.legend(TEXT, falling), TEXT_WIDTH)
    return "\n".join(
        [*textwrap.wrap(head, _ONE_LINE, break_long_words=False), *lines, *["", key] * bool(key)]
    )


def text_lines(view: View) -> Iterator[str]:
    """A sum of terms, as indented lines."""
    for chunks in summands(view, TEXT):
        first, *others = _LINE.findall("\0".join(chunks))
        yield ("  " if first[0] in "+-" else "    ") + first.replace("\0", " ")
        yield from ("      " + line.replace("\0", " ") for line in others)


_LINE = re.compile(rf"(.{{1,{TEXT_WIDTH - 7}}}|[^\0]+)(?:\0|$)")  # As many chunks as fit, or one.


def to_latex(view: View) -> str:
    """The equation as an align* environment, in which a long one can break between pages."""
    head, relation = subject(view.equation, LATEX), "=" if view.exact else r"\sim"
    rows = [row for chunks in summands(view, LATEX) for row in _latex_rows(chunks)]
    if sum(map(LATEX.width, [head, *rows])) <= _LATEX_WIDTH + 14:
        rows = [
            f"{head} &{relation} "
            + " ".join(row.removeprefix("&").removeprefix(r"\qquad ") for row in rows)
        ]
    elif LATEX.width(head) < 10:
        rows[0] = f"{head} {relation} {{}}{rows[0]}"
    else:
        rows = [*_latex_rows([head, relation]), *rows]
    between = f" {PAGE_BREAK * (len(rows) > _PAGE_ROWS)}\\\\\n"
    return "\\begin{align*}\n" + between.join(rows) + "\n\\end{align*}"


def latex_chunks(chunks: Iterable[str]) -> Iterator[str]:
    """Split any chunk that is too wide for a line, at spaces outside braces."""
    for chunk in chunks:
        depth, start = 0, 0
        wide = len(chunk) > _LATEX_WIDTH / 2 and LATEX.width(chunk) > _LATEX_WIDTH - 8
        for match in re.finditer(r"\\.|[{} ]", chunk) if wide else ():
            depth += (match[0] == "{") - (match[0] == "}")
            if match[0] == " " and not depth and chunk[match.start() - 1] not in "+-":
                yield chunk[start : match.start()]
                start = match.end()
        yield chunk[start:]


def _latex_rows(chunks: Iterable[str]) -> Iterator[str]:
    line, used = ["&"], 0.0
    for chunk in latex_chunks(chunks):
        used += (size := LATEX.width(chunk))
        if line[1:] and used > _LATEX_WIDTH:
            yield line[0] + " ".join(line[1:])
            line, used = [r"&\qquad "], size
        line.append(chunk)
    yield line[0] + " ".join(line[1:])


def summands(view: View, dialect: Dialect) -> Iterator[list[str]]:
    """The chunks of each summand. Terms with like coefficients share one, as g_i and p do."""
    if len(view.terms) > _GROUPED_TERMS and not view.proportional:
        unsigned = _in_parallel(view, dialect)
    else:
        groups: dict[object, list[Row]] = {}
        for row in view.rows():
            if view.proportional:
                key: object = tuple(x for x in row[0].powers if x[0].text != ALPHA.code)
            else:
                key = row if view.centred else tuple(x for x in row[0].powers if len(x[0]) > 1)
            groups.setdefault(key, []).append(row)
        unsigned = (_summand(members, view.style(dialect)) for members in groups.values())
    written = signed(unsigned, dialect)
    yield next(written, ["0"])
    yield from written


def _summand(members: list[Row], style: Style) -> tuple[bool, list[str]]:
    """Whether a group of terms is negative, and its chunks."""
    common, diagram = members[0]
    rest = [statistic(diagram, style)]
    if members[1:]:
        members = sorted(members, key=lambda member: not member[1].varies)
        common = common_part([coefficient for coefficient, _ in members])
        ratios = ((coefficient.over(common), diagram) for coefficient, diagram in members)
        inner = ((x.number < 0, product(x, [statistic(d, style)], style)) for x, d in ratios)
        rest = bracket([" ".join(member) for member in signed(inner, style.dialect)], style.dialect)
    return common.number < 0, product(common, rest, style)


def _in_parallel(view: View, dialect: Dialect) -> Iterator[tuple[bool, list[str]]]:
    """A huge formula goes by one term at a time, so that only its text is ever held whole."""
    parts = list(view.parts(250))
    for written, seen in spread(partial(_singly, dialect), parts, view.jobs, "factoring"):
        view.seen |= seen
        yield from ((negative, text.split("\0")) for negative, text in written)


def _singly(dialect: Dialect, view: View) -> tuple[list[tuple[bool, str]], set[str]]:
    written = (_summand([row], view.style(dialect)) for row in view.rows())
    return [(negative, "\0".join(chunks)) for negative, chunks in written], view.seen
