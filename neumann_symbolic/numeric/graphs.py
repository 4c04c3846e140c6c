"""Diagrams as the planner takes them: split into connected statistics."""

from functools import lru_cache

from ..combinatorics.diagrams import Diagram, Piece
from .planner import Graph


def factors(diagram: Diagram) -> tuple[Graph, ...]:
    """Split a diagram into the statistic at its root, and then the scalars that multiply it."""
    rooted = diagram._replace(pieces=tuple(piece for piece in diagram.pieces if piece.varies))
    return _graph(rooted, 0), *(_scalar(piece) for piece in diagram.pieces if not piece.varies)


@lru_cache(maxsize=1 << 14)
def _scalar(piece: Piece) -> Graph:
    return _graph(Diagram(pieces=(piece,)), 1)


def _graph(diagram: Diagram, first: int) -> Graph:
    return Graph(
        tuple((u - first, v - first) for u, v in diagram.edges),
        tuple((v - first, name) for v, names in enumerate(diagram.vertex_marks) for name in names),
        bool(first),
        tuple((u - first, v - first, matrix.name) for u, v, matrix in diagram.links),
    )
