"""A whole formula as an equation, in text or LaTeX, broken into lines that fit."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from more_itertools import chunked

from ..derivation.coefficients import Term
from ..expressions.trees import Definition
from ..support.progress import track
from .dialects import LATEX, TEXT, Dialect
from .factoring import Group, factor, group
from .notation import bracket, product, signed, statistic, subject

if TYPE_CHECKING:
    from ..formula import Formula

TEXT_WIDTH = 88
LATEX_WIDTH = 68
_GROUPED_TERMS = 5000


def to_text(formula: Formula, leading: bool = False, leverage: bool = False) -> str:
    """The equation in ASCII (apart from the names of vectors), with a key to its symbols."""
    head = f"{subject(formula.definition, formula.degree, TEXT)} {'~' if leading else '='}"
    lines = [head, *text_lines(formula.terms, formula.definition.given_unit, leading, leverage)]
    if len(lines) == 2 and len(" ".join(lines)) <= TEXT_WIDTH:
        lines = [f"{head} {lines[1].strip()}"]
    falling = any(re.search(r"\)_\d", line) for line in lines if "/" in line)
    key = legend(formula.definition, TEXT, leading, leverage, falling)
    return "\n".join([*lines, "", textwrap.fill(key, TEXT_WIDTH)])


def text_lines(
    terms: Sequence[Term], given_unit: bool, leading: bool = False, leverage: bool = False
) -> Iterator[str]:
    """A sum of terms, as indented lines."""
    for chunks in _summands(terms, given_unit, TEXT, leading, leverage):
        first, *others = _fill(chunks, TEXT, TEXT_WIDTH - 6)
        yield ("  " if first[0] in "+-" else "    ") + first
        yield from (" " * 6 + line for line in others)


def to_latex(formula: Formula, leading: bool = False, leverage: bool = False) -> str:
    """The equation as an align* environment."""
    head = subject(formula.definition, formula.degree, LATEX)
    relation = r"\sim" if leading else "="
    summands = _summands(formula.terms, formula.definition.given_unit, LATEX, leading, leverage)
    rows = ["&" + " \\\\\n&\\qquad ".join(_fill(chunks, LATEX, LATEX_WIDTH)) for chunks in summands]
    if LATEX.width(head) < 16:
        rows[0] = f"{head} {relation} {{}}{rows[0]}"
    else:
        rows.insert(0, f"&{head} {relation}")
    return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"


def legend(
    definition: Definition, dialect: Dialect, leading: bool, leverage: bool, falling: bool
) -> str:
    """What the symbols mean."""
    notes = [
        "$H$ is the hat matrix of the centred $X$, and $h_i = H_ii$ is the leverage."
        if leverage
        else "$G = XX'$ for centred $X$ with $X'X = nI$, and $g_i = G_ii$ is $n$ times the "
        "leverage $h_i$.",
        "Sums run over all $n$ units.",
    ]
    if falling:
        notes.append("$(a)_k$ is the falling factorial $a (a - 1) ... (a - k + 1)$.")
    if definition.both_arms:
        notes.append("The subscript 0 marks the complement of the sample.")
    if leading:
        notes.append("Each coefficient is to leading order in $n$, at fixed $m/n$ and $p$.")
    text = prose(" ".join(notes), dialect)
    if names := [dialect.math.format(dialect.name(name)) for name in definition.residuals]:
        text += prose(" Orthogonal to 1 and $X$: ", dialect) + ", ".join(names) + "."
    return text


def prose(text: str, dialect: Dialect) -> str:
    """Set our own sentences, whose mathematics stands between dollars. Not for users' text."""
    text = re.sub(r"_(\w+)", lambda index: dialect.indexed.format("", index[1]), text)
    return re.sub(r"\$(.*?)\$", lambda inside: dialect.math.format(inside[1]), text)


def _fill(chunks: Iterable[str], dialect: Dialect, width: float) -> Iterator[str]:
    """Join chunks into lines."""
    line: list[str] = []
    used = 0.0
    for chunk in chunks:
        used += (size := dialect.width(chunk) + (dialect is TEXT))
        if line and used > width:
            yield " ".join(line)
            line, used = [], size
        line.append(chunk)
    yield " ".join(line)


def _summands(
    terms: Sequence[Term], given_unit: bool, dialect: Dialect, leading: bool, leverage: bool
) -> Iterator[list[str]]:
    def chunks(each: Group) -> list[str]:
        members = [
            (ratio.number < 0, product(ratio, [statistic(diagram, dialect, leverage)], dialect))
            for ratio, diagram in each.members
        ]
        inner = [" ".join(member) for member in signed(members, dialect)]
        rest = bracket(inner, dialect) if inner[1:] else [x for x in inner if x != "1"]
        return product(each.coefficient, rest, dialect)

    factored = (
        (factor(term, given_unit, leading, leverage), term.diagram)
        for term in track(terms, "factoring")
    )
    nonzero = (pair for pair in factored if pair[0].number)
    # A huge formula goes by one term at a time, so that only its text is ever held whole.
    batches = chunked(nonzero, 1 if len(terms) > _GROUPED_TERMS else None)
    groups = (each for batch in batches for each in group(batch))
    summands = signed(((each.coefficient.number < 0, chunks(each)) for each in groups), dialect)
    yield next(summands, ["0"])
    yield from summands
