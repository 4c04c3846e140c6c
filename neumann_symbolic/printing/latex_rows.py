"""An equation as the rows of an align* environment, none wider than the page."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from .dialects import LATEX
from .notation import Chunks

PAGE_BREAK = r"\displaybreak[0]"
_WIDTH = 50  # In letters, for the 345 points of LaTeX's article class.
_SHORT_HEAD = 10
_LEGEND_WIDTH = 58
_PAGE_ROWS = 16
_INDENT = r"\qquad "
_WANTS_OPERAND = re.compile(r"([-+]|\\sum_\{[^{}]*\})$")
_ENDS_IN_OPERATOR = re.compile(r"(\\sum|\{avg\})_\{\S*( \\(in|ne) \S*)*$")
_BRACKET_OR_TALL = re.compile(
    r"\{[][]\}|\\(left|right)[][]"  # Those of a user's name stay as they are.
    r"|(?P<opens>\\bigl[([]|\[)|(?P<closes>\\bigr[])]|\])|(?P<tall>\\frac|\\sum)"
)
_HEIGHT = {r"\sum": 1, r"\frac": 2}
_SIZES = "big", "Big", "bigg"


def aligned(rows: list[str]) -> str:
    """The environment. A long one can break between pages."""
    between = f" {PAGE_BREAK}\\\\\n" if len(rows) > _PAGE_ROWS else " \\\\\n"
    return "\\begin{align*}\n" + between.join(rows) + "\n\\end{align*}"


def is_short(head: str) -> bool:
    """Whether a left side leaves room for the first row beside it."""
    return LATEX.width(head) < _SHORT_HEAD


def equation(
    head: str, relation: str, terms: Iterable[Chunks], beside: bool, share_rows: bool
) -> list[str]:
    """The rows are aligned after the head if it stands `beside` them, and else at the margin.

    With `share_rows`, short terms stand side by side.
    """
    by_term = [list(_lines(chunks)) for chunks in terms]
    if by_term[0][0].startswith("- "):  # A sign, which takes no space after it.
        by_term[0][0] = "{-}" + by_term[0][0].removeprefix("- ")
    lines = [line for own in by_term for line in own]
    if sum(map(LATEX.width, [head, *lines])) <= _WIDTH + _SHORT_HEAD:
        right = " ".join(lines)
        rows = [f"{head} {relation} {{}}&{right}" if beside else f"&{head} {relation} {right}"]
    else:
        if share_rows:
            by_term = _side_by_side(by_term)
        rows = [row for own in by_term for row in _indented(_with_times(own))]
        if beside:
            rows[0] = f"{head} {relation} {{}}{rows[0]}"
        else:
            rows = _indented(list(_lines([head, relation]))) + rows
    return _with_tall_brackets("\n".join(rows)).split("\n")


def sentences(text: str) -> Iterator[str]:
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
        wide = len(chunk) > _WIDTH / 2 and LATEX.width(chunk) > _WIDTH - 8
        for match in re.finditer(r"\\.|[{} ]", chunk) if wide else ():
            depth += {"{": 1, "}": -1}.get(match[0], 0)
            before = chunk[start : match.start()]
            if match[0] == " " and not depth and not _WANTS_OPERAND.search(before):
                yield before
                start = match.end()
        yield chunk[start:]


def _lines(chunks: Iterable[str]) -> Iterator[str]:
    line: Chunks = []
    used = 0.0
    for chunk in latex_chunks(chunks):
        width = LATEX.width(chunk)
        if line and used + width > _WIDTH:
            yield " ".join(line)
            line, used = [], 0.0
        line.append(chunk)
        used += width
    yield " ".join(line)


def _side_by_side(by_term: list[list[str]]) -> list[list[str]]:
    """Put a term of one line after the term before it, where there is room."""
    joined = by_term[:1]
    for lines in by_term[1:]:
        both = f"{joined[-1][-1]} {lines[0]}"
        if len(lines) == len(joined[-1]) == 1 and LATEX.width(both) <= _WIDTH:
            joined[-1] = [both]
        else:
            joined.append(lines)
    return joined


def _with_times(lines: list[str]) -> list[str]:
    """A line that goes on with a product begins with a multiplication sign."""
    marked = lines[:1]
    for before, line in pairwise(lines):
        is_factor = not line.startswith(("+", "-", r"\bigr", r"\cdot"))
        has_operand = before.endswith((")", "]", "}")) and not _ENDS_IN_OPERATOR.search(before)
        marked.append(rf"\times {line}" if is_factor and has_operand else line)
    return marked


def _indented(lines: list[str]) -> list[str]:
    return [f"&{lines[0]}", *(f"&{_INDENT}{line}" for line in lines[1:])]


def _with_tall_brackets(latex: str) -> str:
    r"""Make each pair of brackets as tall as what it holds. LaTeX cannot do so across rows.

    Examples
    --------
    >>> print(_with_tall_brackets(r"E[\sum_j \bigl(a + b\bigr)]"))
    E\Bigl[\sum_j \bigl(a + b\bigr)\Bigr]
    """
    parts: list[str] = []
    opened: list[int] = []  # The places in `parts` of the brackets that are open.
    heights = [0]
    end = 0
    for token in _BRACKET_OR_TALL.finditer(latex):
        parts += [latex[end : token.start()], token[0]]
        end = token.end()
        if token["opens"]:
            opened.append(len(parts) - 1)
            heights.append(0)
        elif token["tall"]:
            heights[-1] = max(heights[-1], _HEIGHT[token[0]])
        elif token["closes"] and opened:
            left = opened.pop()
            height = heights.pop()
            heights[-1] = max(heights[-1], height)
            if height:
                parts[left] = rf"\{_SIZES[height]}l{parts[left][-1]}"
                parts[-1] = rf"\{_SIZES[height]}r{parts[-1][-1]}"
    return "".join(parts) + latex[end:]
