"""The general derivation: one sum over the partitions of a position graph.

A partition contributes its quotient, weighted by a Bernoulli cumulant for each block. Listing
partitions is hopeless beyond ten positions, so positions are placed one at a time and isomorphic
partial quotients are merged, within a graph and between graphs that have the same work left.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from itertools import count
from math import prod
from typing import NamedTuple

import networkx as nx

from ..combinatorics.diagrams import Diagram, normal_form, vanishes
from ..combinatorics.words import ROOT, words
from ..support.progress import track
from .coefficients import (
    ZERO,
    Coefficient,
    Polynomial,
    Term,
    collect,
    common_multiple,
    cumulant,
    m,
    n,
    p,
    t,
)


class _Position(NamedTuple):
    """What placing a position does. An edge is a numbered stub until its other end is placed."""

    sign: int  # 1 in the sample, -1 in its complement.
    marks: tuple[str, ...]
    loops: int
    closes: tuple[int, ...]
    opens: tuple[int, ...]


class _Block(NamedTuple):
    """The label of a vertex in a partial quotient."""

    size: int  # Its positions: -1 is a lone one in the complement, and 0 admits none.
    marks: tuple[str, ...]
    stubs: tuple[int, ...]


def derive_terms(degree: int) -> tuple[Term, ...]:
    """The terms of xi^[degree], from its words."""
    graphs = (
        (word.position_graph(rooted=True), Coefficient.of(word.sign)) for word in words(degree)
    )
    return expectation(graphs, given_unit=True)


def expectation(
    graphs: Iterable[tuple[nx.MultiGraph, Coefficient]],
    given_unit: bool,
    residuals: Collection[str] = (),
) -> tuple[Term, ...]:
    """The expectation of a linear combination of position graphs.

    Each node but `ROOT` is averaged over the sample, or over the complement if its attribute
    `arm` is 0. Its attribute `marks` names the vectors that multiply it.
    """
    scripts = []
    for graph, coefficient in graphs:
        root, *script = _script(graph)
        averages = prod(m if position.sign > 0 else n - m for position in script)
        start = Diagram(root.loops, _Block(int(given_unit), root.marks, root.opens))
        scripts.append((tuple(script), start, coefficient * Coefficient.of(1, averages)))
    denominator = common_multiple(weight.denominator for _, _, weight in scripts)

    pending: dict[tuple[_Position, ...], dict[Diagram, Polynomial]]
    pending = defaultdict(lambda: defaultdict(lambda: ZERO))
    for todo, start, weight in scripts:
        pending[todo][start] += weight.numerator * (denominator / weight.denominator)
    suffixes = {todo[k:] for todo in pending for k in range(len(todo))}
    for todo in track(sorted(suffixes, key=len, reverse=True), "partitions"):
        after = pending[todo[1:]]
        for partial, total in pending.pop(todo).items():
            for placed, sign in _placements(partial, todo[0], len(todo) - 1, residuals):
                after[placed] += sign * total

    totals: dict[Diagram, Polynomial] = defaultdict(lambda: ZERO)
    for partial, total in pending[()].items():
        blocks = [_Block(*label) for label in partial.vertex_marks]
        if reduced := normal_form(partial.edges, [block.marks for block in blocks], residuals):
            diagram, n_power, p_power = reduced
            sizes = tuple(sorted(block.size for block in blocks[1:]))
            totals[diagram] += total * (n**n_power * p**p_power) * weight_of(blocks[0].size, sizes)
    return collect((diagram, Coefficient.of(totals[diagram], denominator)) for diagram in totals)


@cache
def weight_of(root_size: int, sizes: tuple[int, ...]) -> Polynomial:
    """The weight of a partition, from the size of the root's block and those of the others."""
    root = cumulant(max(root_size, 1)) / t
    return prod((cumulant(size) if size > 0 else 1 - t for size in sizes), start=root)


def _script(graph: nx.MultiGraph) -> list[_Position]:
    """Order the positions: the root, then component by component, the small common ones last."""
    components = sorted(
        nx.connected_components(graph),
        key=lambda nodes: (
            ROOT not in nodes,
            -len(nodes),
            sorted(_kind(graph, v) for v in nodes),
        ),
    )
    stubs: dict[int, int] = {}  # For each open stub, the node that will close it.
    script, placed = [], set()
    for nodes in components:
        first = min(nodes, key=lambda v: (v != ROOT, graph.degree(v), _kind(graph, v)))
        for v in nx.dfs_preorder_nodes(graph, first):
            placed.add(v)
            closes = tuple(sorted(stub for stub, end in stubs.items() if end == v))
            stubs = {stub: end for stub, end in stubs.items() if end != v}
            ends = [end for _, end in graph.edges(v) if end not in placed]
            opened = dict(zip((k for k in count() if k not in stubs), ends, strict=False))
            stubs |= opened
            script.append(
                _Position(*_kind(graph, v), graph.number_of_edges(v, v), closes, tuple(opened))
            )
    return script


def _kind(graph: nx.MultiGraph, v: int) -> tuple[int, tuple[str, ...]]:
    return 1 if graph.nodes[v].get("arm", 1) else -1, graph.nodes[v].get("marks", ())


def _placements(
    partial: Diagram, position: _Position, remaining: int, residuals: Collection[str]
) -> Iterator[tuple[Diagram, int]]:
    """Put a position into each block in turn, and into a new one."""
    edges, blocks, sources = partial.edges, [], []
    for v, (size, marks, stubs) in enumerate(partial.vertex_marks):
        sources += [v for stub in stubs if stub in position.closes]
        blocks.append(_Block(size, marks, tuple(k for k in stubs if k not in position.closes)))
    degrees = [len(stubs) for _, _, stubs in partial.vertex_marks]
    for u, v in edges:
        degrees[u] += 1
        degrees[v] += 1
    zeros = {v for v in range(1, len(blocks)) if vanishes(degrees[v], blocks[v].marks, residuals)}
    brought = 2 * position.loops + len(position.closes) + len(position.opens)

    for v in range(0 if blocks[0].size else 1, len(blocks) + 1):
        if v == len(blocks):
            block, sign, degree = _Block(position.sign, position.marks, position.opens), 1, brought
        else:
            size, marks, stubs = blocks[v]
            marks, stubs = sorted(marks + position.marks), sorted(stubs + position.opens)
            block = _Block(abs(size) + 1, tuple(marks), tuple(stubs))
            # Beyond the first, the cumulants of 1 - T are those of -T.
            sign, degree = position.sign * (1 if size > 0 else -1), degrees[v] + brought
        # A block that sums to zero needs another position, and each can save only one.
        if len(zeros - {v}) + (v > 0 and vanishes(degree, block.marks, residuals)) <= remaining:
            added = [(source, v) for source in sources] + [(v, v)] * position.loops
            yield Diagram.from_edges([*edges, *added], [*blocks[:v], block, *blocks[v + 1 :]]), sign
