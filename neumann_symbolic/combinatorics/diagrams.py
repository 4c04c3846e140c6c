"""Diagrams: rooted multigraphs, each of which names one statistic of the Gram matrix G.

The value of a diagram at unit i is a sum over all maps from its vertices to units that send the
root to i. The summand has a factor G for each edge, and a named vector for each mark.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from math import factorial, prod
from typing import TYPE_CHECKING, Any, NamedTuple

from .canonical import Bundle, canonical_form

if TYPE_CHECKING:
    import networkx as nx

Edge = tuple[int, int]
Marks = tuple[Any, ...]
"""The sorted names of the vectors at a vertex. Partial quotients keep their own labels here."""


class Vertex(NamedTuple):
    """A vertex other than the root: its number of edges to the root, its loops and its marks."""

    legs: int
    loops: int
    marks: Marks = ()


class Piece(NamedTuple):
    """A connected part of what remains of a diagram without its root, in canonical form.

    A piece with no legs is a scalar. `symmetries` counts its vertex automorphisms.
    """

    vertices: tuple[Vertex, ...]
    bundles: tuple[Bundle, ...]
    symmetries: int

    @property
    def legs(self) -> int:
        """The number of edges to the root."""
        return sum(vertex.legs for vertex in self.vertices)

    @property
    def size(self) -> int:
        """The number of edges, legs included."""
        return sum(v.legs + v.loops for v in self.vertices) + sum(c for _, _, c in self.bundles)

    def edges(self, first: int = 1) -> list[Edge]:
        """List the edges, with the root as 0 and the vertices numbered from `first`."""
        edges: list[Edge] = []
        for v, vertex in enumerate(self.vertices, first):
            edges += [(0, v)] * vertex.legs + [(v, v)] * vertex.loops
        for u, v, count in self.bundles:
            edges += [(first + u, first + v)] * count
        return edges


class Diagram(NamedTuple):
    """A diagram in canonical form: two are equal exactly when they are isomorphic.

    Examples
    --------
    >>> diagram = Diagram.from_edges([(2, 2), (0, 1), (1, 1), (2, 2)])
    >>> diagram == Diagram.from_edges([(1, 1), (1, 1), (2, 0), (2, 2)])
    True
    >>> diagram.edges
    ((0, 2), (1, 1), (1, 1), (2, 2))
    """

    loops: int = 0
    marks: Marks = ()
    pieces: tuple[Piece, ...] = ()

    @classmethod
    def from_edges(cls, edges: Sequence[Edge], marks: Sequence[Marks] | None = None) -> Diagram:
        """Build a diagram from edges and the marks of every vertex. Vertex 0 is the root."""
        if marks is None:
            marks = [()] * (1 + max(map(max, edges), default=0))
        legs, loops = [0] * len(marks), [0] * len(marks)
        groups = [[v] for v in range(len(marks))]
        bundles: dict[Edge, int] = {}
        for u, v in edges:
            if u == v:
                loops[u] += 1
            elif not u or not v:
                legs[u + v] += 1
            else:
                pair = (u, v) if u < v else (v, u)
                bundles[pair] = bundles.get(pair, 0) + 1
                if groups[u] is not groups[v]:
                    union = groups[u] + groups[v]
                    for w in union:
                        groups[w] = union
        pieces = [
            _piece(
                tuple((legs[v], loops[v], marks[v]) for v in group),
                tuple(
                    (group.index(u), group.index(v), count)
                    for (u, v), count in bundles.items()
                    if groups[u] is group
                ),
            )
            for first, group in enumerate(groups)
            if first and first == group[0]
        ]
        return cls(loops[0], marks[0], tuple(sorted(pieces)))

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Every edge as a sorted pair of vertices, parallel ones repeated."""
        edges, first = [(0, 0)] * self.loops, 1
        for piece in self.pieces:
            edges += piece.edges(first)
            first += len(piece.vertices)
        return tuple(sorted(edges))

    @property
    def vertex_marks(self) -> list[Marks]:
        """The marks of every vertex, the root first."""
        return [self.marks, *(vertex.marks for piece in self.pieces for vertex in piece.vertices)]

    @property
    def size(self) -> int:
        """The number of edges."""
        return self.loops + sum(piece.size for piece in self.pieces)

    @property
    def varies(self) -> bool:
        """Whether the value depends on unit i."""
        return bool(self.loops or self.marks or any(piece.legs for piece in self.pieces))

    @property
    def symmetries(self) -> int:
        """The number of permutations of the vertices that fix the root and keep the diagram."""
        copies = Counter(self.pieces)
        return prod(piece.symmetries**k * factorial(k) for piece, k in copies.items())

    @property
    def automorphisms(self) -> int:
        """|Aut H| on half-edges: it also counts swaps of parallel edges and flips of loops."""
        copies = Counter(self.edges).items()
        return self.symmetries * prod(factorial(k) << k * (u == v) for (u, v), k in copies)

    def times(self, other: Diagram) -> Diagram:
        """Join two diagrams at their roots, which multiplies their values."""
        marks, pieces = sorted(self.marks + other.marks), sorted(self.pieces + other.pieces)
        return Diagram(self.loops + other.loops, tuple(marks), tuple(pieces))

    def to_networkx(self) -> nx.MultiGraph:
        """The multigraph, with the node attributes `root` and `marks`."""
        import networkx as nx

        graph = nx.MultiGraph()
        for v, marks in enumerate(self.vertex_marks):
            graph.add_node(v, root=v == 0, marks=marks)
        graph.add_edges_from(self.edges)
        return graph


@lru_cache(maxsize=1 << 17)
def _piece(vertices: tuple[tuple[int, int, Marks], ...], bundles: tuple[Bundle, ...]) -> Piece:
    return Piece(*canonical_form([Vertex(*vertex) for vertex in vertices], bundles))


def vanishes(degree: int, marks: Marks, residuals: Collection[str]) -> bool:
    """Whether summing over such a vertex gives zero: G1 = 0, and 1'r = Gr = 0 for a residual."""
    if not marks:
        return degree == 1
    return degree <= 1 and len(marks) == 1 and marks[0] in residuals


def normal_form(
    edges: Iterable[Edge], marks: Sequence[Marks], residuals: Collection[str] = ()
) -> tuple[Diagram, int, int] | None:
    """Sum out each unmarked vertex of degree below 3, by GG = nG and tr G = np.

    Returns the diagram that is left with the powers of n and p that came out, or None for zero.

    Examples
    --------
    >>> diagram, *powers = normal_form([(0, 1), (1, 0), (2, 2)], [(), (), ()])
    >>> diagram.edges, powers
    (((0, 0),), [2, 1])
    """
    edges = list(edges)
    kept, p_power = [0], 0
    for v in range(1, len(marks)):  # Removing a vertex changes the degree of no other.
        ends = [b for edge in edges for a, b in (edge, edge[::-1]) if a == v]
        if vanishes(len(ends), marks[v], residuals):
            return None
        if marks[v] or len(ends) > 2:
            kept.append(v)
            continue
        edges = [edge for edge in edges if v not in edge]
        if v in ends:
            p_power += 1
        elif ends:
            edges.append((ends[0], ends[1]))
    renumbered = [(kept.index(u), kept.index(v)) for u, v in edges]
    diagram = Diagram.from_edges(renumbered, [marks[v] for v in kept])
    return diagram, len(marks) - len(kept), p_power
