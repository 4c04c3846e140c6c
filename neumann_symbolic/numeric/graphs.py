"""Diagrams as the planner takes them: split into connected statistics."""

from functools import lru_cache

from ..combinatorics.diagrams import Diagram, Piece
from ..combinatorics.marks import BLOCK
from ..derivation.combinations import Terms
from ..runtime.planner.trees import Graph


def graphs_of(terms: Terms) -> tuple[Graph, ...]:
    """The connected statistics of some terms."""
    return tuple({graph for term in terms for graph in factors(term.diagram)})


def factors(diagram: Diagram) -> tuple[Graph, ...]:
    """Split a diagram into the statistic at its root, and then the scalars that multiply it."""
    rooted = diagram._replace(pieces=tuple(piece for piece in diagram.pieces if piece.varies))
    return _graph(rooted, 0), *(_scalar(piece) for piece in diagram.pieces if not piece.varies)


@lru_cache(maxsize=1 << 14)
def _scalar(piece: Piece) -> Graph:
    return _graph(Diagram(pieces=(piece,)), 1)


def _graph(diagram: Diagram, first: int) -> Graph:
    """Vertex `first` becomes vertex 0. A block keeps its tag only if it has no other mark."""
    marks = [
        (v - first, name)
        for v, names in enumerate(diagram.vertex_marks)
        for name in names
        if name != BLOCK or len(names) == 1
    ]
    return Graph(
        edges=tuple((u - first, v - first) for u, v in diagram.edges),
        marks=tuple(marks),
        summed=bool(first),
        links=tuple((u - first, v - first, matrix.name) for u, v, matrix in diagram.links),
    )
