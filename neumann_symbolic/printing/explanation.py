"""Show, as text, how words become partitions, quotients and merged terms."""

from collections.abc import Iterator, Sequence
from itertools import islice

import sympy as sp

from ..algebra.numbered_diagrams import Sketch, normal_form
from ..algebra.partitions import partitions, quotient
from ..algebra.words import ROOT, Word, words
from ..derivation.partition_route import expectation, word_term
from ..designs.schemes import GIVEN_A_UNIT
from ..statistics.definitions import Equation
from ..statistics.neumann_weight import neumann_weight
from .equations import statistic_in_words, text_lines
from .views import View

MAX_DEGREE = 5
_LISTED = 52  # Every partition of five things.

_RULES = """\
A partition says which positions fall on the same unit, and its quotient merges them. Summing over
a block with one edge gives 0 (G1 = 0). With none or two it gives n (GG = nG), and with one loop
n p. A block of s positions weighs k_s, the cumulant of a Bernoulli(t) variable, and the block of
unit i weighs k_s/t. At the very end, t^k becomes psi_k = (m - 1)_k/(n - 1)_k."""


def explain_degree(degree: int, weight: Equation) -> str:
    """All words of a degree, one of them in full, and the terms that they merge into."""
    every = list(words(degree))
    rows = [
        (
            str(word),
            str(word.to_sympy()),
            f"{word.sign:+}/m^{word.multiplicity}",
            _edges(word),
            str(sp.bell(word.multiplicity + 1)),
        )
        for word in every
    ]
    return "\n".join(
        [
            "1. Words. With U the sample mean of x x' and V = xbar xbar', I - Sigma is I - U + V.",
            f"So xbar'(I - Sigma)^{degree} (x_i - xbar) is a sum of {len(every)} words. Each "
            "sample mean is a position,\nand each inner product is an edge between two.\n",
            *_table(("word", "monomial", "factor", "edges", "partitions"), rows),
            f"\n2. Partitions and quotients.\n{_RULES}\n",
            *_follow(Word("U"[:degree].ljust(degree, "I"))),
            f"\n3. Merged terms. All those quotients leave {len(weight.terms)} diagrams:\n",
            f"xi[{degree}]_i =",
            *text_lines(weight),
        ]
    )


def explain_words(chosen: Sequence[Word]) -> str:
    """Follow each word from its position graph to its share of the weight."""
    return "\n\n".join([_RULES, *("\n".join(_follow(word)) for word in chosen)])


def _follow(word: Word) -> Iterator[str]:
    graph = word.position_graph(rooted=True)
    view = View(Equation((), neumann_weight(0)))
    rows = []
    for partition in islice(partitions(sorted(graph)), _LISTED):
        merged = quotient(graph, partition)
        value = "0"
        if reduced := normal_form(Sketch(list(merged.edges()), [()] * len(partition))):
            diagram, *powers = reduced
            parts = [x if k == 1 else f"{x}^{k}" for x, k in zip("np", powers, strict=True) if k]
            value = " ".join([*parts, statistic_in_words(diagram, view)]).strip()
        blocks = " ".join("{" + ",".join(map(_node, block)) + "}" for block in partition)
        weight = " ".join(f"k_{len(block)}" for block in partition) + "/t"
        edges = " ".join(f"{'iabcdefghjklm'[u]}-{'iabcdefghjklm'[v]}" for u, v in merged.edges())
        rows.append((blocks, edges, weight, value))
    yield f"The word {word} is {word.to_sympy()}. Its edges are {_edges(word)}.\n"
    yield from _table(("partition", "quotient", "weight", "sum over units"), rows)
    if hidden := sp.bell(len(graph)) - len(rows):
        yield f"  ... and {hidden} more partitions"
    yield f"\nMerged, and times {word.sign:+}/m^{word.multiplicity}, they give"
    share = expectation((word_term(word),), GIVEN_A_UNIT)
    yield from text_lines(Equation(share, neumann_weight(len(word.letters))))


def _node(position: int) -> str:
    return "i" if position == ROOT else str(position)


def _edges(word: Word) -> str:
    edges = sorted(word.position_graph(rooted=True).edges(), key=max)
    return " ".join(f"{v}-i" if u == ROOT else f"{u}-{v}" for u, v in edges)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in (header, *rows):
        yield "  " + "   ".join(map(str.ljust, row, widths)).rstrip()
