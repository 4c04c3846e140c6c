"""The part of a diagram's coefficient that depends on more than the degrees of its vertices.

A pairing weighs each closed trail by 1 - z^length. Expanding that product picks some of the
closed trails, whose edges form a subgraph with even degrees, and leaves the other half-edges
free to pair in any way. So it is enough to know, for each such subgraph, how many half-edges it
uses at each vertex and its number of partitions into circuits, with a factor -1 per circuit.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from math import comb, prod

from ..algebra.diagrams import Edge, Piece

Profile = tuple[tuple[int, int], ...]
"""For each vertex but the root, sorted: its degree, and the pairs that circuits take there."""

Census = dict[tuple[int, Profile], int]
"""Signed counts of circuits, by the pairs that they take at the root and by their profile."""


def census(piece: Piece) -> Census:
    """Count the circuits of a piece, leaving open how its legs pair at the root."""
    edges = piece.edges()
    degrees = _degrees(edges, len(piece.vertices))
    counts: Census = defaultdict(int)
    for subgraph, ways in _even_subgraphs(edges):
        at_root, *pairs = (degree // 2 for degree in _degrees(subgraph, len(piece.vertices)))
        profile = tuple(sorted(zip(degrees[1:], pairs, strict=True)))
        counts[at_root, profile] += ways * _signed_circuits(subgraph) // closings(at_root)
    return dict(counts)


def root_loops(count: int) -> Census:
    """The census of loops at the root."""
    return {(taken, ()): comb(count, taken) for taken in range(count + 1)}


def join(first: Census, second: Census) -> Census:
    """The census of two parts that meet only at the root."""
    counts: Census = defaultdict(int)
    for (a, left), x in first.items():
        for (b, right), y in second.items():
            counts[a + b, tuple(sorted(left + right))] += x * y
    return counts


def closings(trails: int) -> int:
    """The signed number of ways to close trails that all start and end at one vertex."""
    return prod(range(-1, 2 * trails - 1, 2))


def _degrees(edges: Iterable[Edge], last: int) -> list[int]:
    degrees = [0] * (last + 1)
    for u, v in edges:
        degrees[u] += 1
        degrees[v] += 1
    return degrees


def _even_subgraphs(edges: list[Edge]) -> Iterator[tuple[tuple[Edge, ...], int]]:
    """Yield each even subgraph, with the number of ways to choose it among parallel edges."""
    bundles = sorted(Counter(edges).items())
    # Each choice so far: its edges, its ways, and a bit for each vertex whose degree is odd.
    partial: list[tuple[tuple[Edge, ...], int, int]] = [((), 1, 0)]
    for index, ((u, v), count) in enumerate(bundles):
        unfinished = sum({1 << w for edge, _ in bundles[index + 1 :] for w in edge})
        flip = (1 << u) ^ (1 << v)
        extended = []
        for chosen, ways, odd in partial:
            for k in range(count + 1):
                now_odd = odd ^ flip if k % 2 else odd
                if not now_odd & ~unfinished:  # A vertex with no edges left must be even.
                    extended.append((chosen + ((u, v),) * k, ways * comb(count, k), now_odd))
        partial = extended
    return ((chosen, ways) for chosen, ways, _ in partial)


@lru_cache(maxsize=1 << 19)
def _signed_circuits(edges: tuple[Edge, ...]) -> int:
    """The circuit partition polynomial at -1, by choosing the partner of one half-edge."""
    if not edges:
        return 1
    (u, v), rest = edges[0], edges[1:]
    if u == v:  # A loop is a circuit of its own, or joins another trail at u.
        return (sum(edge.count(u) for edge in rest) - 1) * _signed_circuits(rest)
    return sum(  # The edges are sorted, so u has no loop and is the first end of its edges.
        _signed_circuits(tuple(sorted((*rest[:k], (min(v, w), max(v, w)), *rest[k + 1 :]))))
        for k, (start, w) in enumerate(rest)
        if start == u
    )
