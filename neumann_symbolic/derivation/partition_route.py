"""The general derivation: one sum over the partitions of a position graph.

A position is a vertex that carries an arm's indicator. A partition of the positions contributes
its quotient, weighted by a cumulant for each block. Listing partitions is hopeless beyond ten
positions, so they are placed one at a time, and isomorphic partial quotients are merged, within
a graph and between graphs that have the same work left.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from itertools import count
from math import prod
from typing import Any

import networkx as nx

from ..combinatorics.diagrams import Diagram
from ..combinatorics.marks import arms_of, indicator, names_of
from ..combinatorics.quotients import Block, Blocks, Position, Quotient, Quotients, Stub
from ..combinatorics.sketches import Sketch
from ..combinatorics.words import ROOT, Word, words
from ..support.progress import track
from .coefficients import Coefficient, Term, collect
from .combinations import Terms
from .rings import Polynomial, common_multiple, m, together
from .sampling import Sampling, joint_cumulant


def derive_terms(degree: int) -> Terms:
    """The terms of xi^[degree], from its words."""
    return expectation(collect(map(word_term, words(degree))), Sampling(given_unit=True))


def word_term(word: Word) -> Term:
    """A word as a statistic: each position of its graph is averaged over the sample."""
    marks = [(), *[(indicator(1),)] * word.multiplicity]
    diagram = Diagram.from_edges(list(word.position_graph(rooted=True).edges()), marks)
    return Term(diagram, Coefficient.of(word.sign, m**word.multiplicity))


def expectation(statistic: Terms, sampling: Sampling, residuals: Collection[str] = ()) -> Terms:
    """The expectation of a statistic, over the indicators at its vertices."""
    denominator, _ = together(
        common_multiple([coefficient.denominator for _, coefficient in statistic]),
        joint_cumulant((1,), sampling.arms),
    )
    ring = denominator.context()
    t, _, n, _, p = ring.gens()[:5]
    quotients = Quotients(sampling.arms, residuals)

    pending: dict[tuple[Position, ...], dict[Quotient, Polynomial]] = defaultdict(dict)
    for diagram, coefficient in statistic:
        root, *others = _script(diagram)
        _, top, bottom = together(denominator, coefficient.numerator, coefficient.denominator)
        start = quotients.start(root, sampling.given_unit)
        _add(pending[tuple(others)], [(start, top * (denominator / bottom))])
    suffixes = {todo[k:] for todo in pending for k in range(len(todo))}
    for todo in track(sorted(suffixes, key=len, reverse=True), "partitions"):
        remaining = sum(bool(position.block.arms) for position in todo[1:])
        placed = (
            (after, total if ways == 1 else ways * total)
            for before, total in pending.pop(todo).items()
            for after, ways in quotients.place(before, todo[0], remaining)
        )
        _add(pending[todo[1:]], placed)

    @cache
    def weight(blocks: Blocks) -> Polynomial:
        cumulants = (
            joint_cumulant(arms, sampling.arms).project_to_context(ring) for arms in blocks
        )
        return prod(cumulants, start=t**0) / t**sampling.given_unit

    graphs: dict[Quotient, Polynomial] = {}
    split = ((*quotients.split(quotient), total) for quotient, total in pending[()].items())
    _add(graphs, ((bare, total * weight(blocks)) for bare, blocks, total in split))
    totals: dict[Diagram, Polynomial] = {}
    reduced = ((quotients.reduced(bare), total) for bare, total in graphs.items() if total)
    _add(totals, ((x[0], total * n ** x[1] * p ** x[2]) for x, total in reduced if x))
    return collect(
        (diagram, sampling.read(Coefficient.of(total, denominator)))
        for diagram, total in totals.items()
    )


def _add(totals: dict[Any, Polynomial], items: Iterable[tuple[object, Polynomial]]) -> None:
    for key, value in items:
        totals[key] = totals[key] + value if key in totals else value


def _script(diagram: Diagram) -> Iterator[Position]:
    """Order the vertices: the root, then component by component, the small common ones last."""
    edges, marks, links = Sketch.of(diagram)
    ties = [*((u, v, None) for u, v in edges), *links]
    graph = nx.MultiGraph(tie[:2] for tie in ties)
    graph.add_nodes_from(range(len(marks)))
    components = sorted(
        nx.connected_components(graph),
        key=lambda nodes: (ROOT not in nodes, -len(nodes), sorted(marks[v] for v in nodes)),
    )
    stubs: dict[int, int] = {}  # For each tie that is half placed, its number.
    for nodes in components:
        first = min(nodes, key=lambda v: (v != ROOT, graph.degree(v), marks[v]))
        for v in nx.dfs_preorder_nodes(graph, first):
            own = [k for k, (a, b, _) in enumerate(ties) if v in (a, b) and a != b]
            new = [k for k in own if k not in stubs]
            closes = [Stub(stubs.pop(k), ties[k][2], ties[k][0] == v) for k in own if k not in new]
            for k in new:
                numbers = count() if ties[k][2] is None else count(-1, -1)
                stubs[k] = next(number for number in numbers if number not in stubs.values())
            opens = tuple(sorted(stubs[k] for k in new))
            yield Position(
                Block(tuple(arms_of(marks[v])), names_of(marks[v]), opens),
                tuple(matrix for a, b, matrix in ties if a == b == v),
                tuple(sorted(stub._replace(row=stub.row and stub.number < 0) for stub in closes)),
            )
