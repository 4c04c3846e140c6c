"""The lattice of set partitions, and quotients of graphs by them."""

from collections.abc import Iterable, Iterator
from math import factorial, prod

import networkx as nx
from more_itertools import set_partitions

Partition = tuple[tuple[int, ...], ...]
"""Sorted blocks, in the order of their least elements."""


def _ordered(blocks: Iterable[Iterable[int]]) -> Partition:
    return tuple(sorted(tuple(sorted(block)) for block in blocks))


def partitions(items: Iterable[int]) -> Iterator[Partition]:
    """Every partition of a set (Definition 4.3).

    Examples
    --------
    >>> list(partitions([1, 2]))
    [((1, 2),), ((1,), (2,))]
    """
    return map(_ordered, set_partitions(items))


def coarsenings(partition: Partition) -> Iterator[Partition]:
    """Every partition made by merging blocks of this one, itself included.

    Examples
    --------
    >>> list(coarsenings(((1, 3), (2,))))
    [((1, 2, 3),), ((1, 3), (2,))]
    """
    for groups in set_partitions(partition):
        yield _ordered((item for block in group for item in block) for group in groups)


def mobius(finer: Partition, coarser: Partition) -> int:
    """The Möbius function of the lattice: the paper's lambda, or 0 if the two do not nest.

    Examples
    --------
    >>> mobius(((1,), (2,), (3,)), ((1, 2, 3),))
    2
    """
    merged = [sum(set(block) <= set(union) for block in finer) for union in coarser]
    if sum(merged) != len(finer):
        return 0
    return prod((-1) ** (count - 1) * factorial(count - 1) for count in merged)


def quotient(graph: nx.MultiGraph, partition: Partition) -> nx.MultiGraph:
    """Merge each block into one node, numbered from 0, and keep every edge.

    Examples
    --------
    >>> list(quotient(nx.MultiGraph([(1, 2), (2, 3)]), ((1, 3), (2,))).edges())
    [(0, 1), (0, 1)]
    """
    index = {item: number for number, block in enumerate(partition) for item in block}
    merged = nx.MultiGraph()
    merged.add_nodes_from((number, {"block": block}) for number, block in enumerate(partition))
    merged.add_edges_from((index[u], index[v]) for u, v in graph.edges())
    return merged
