"""List the diagrams whose vertices, the root aside, all have degree 3 or more."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from .canonical import canonical_form
from .diagrams import Diagram, Piece, Vertex

EMPTY = Piece((), (), 1)
"""The piece from which all others grow."""


def grow(pieces: Iterable[Piece], max_edges: int) -> set[Piece]:
    """Every piece with one more vertex, split off the root of one of these.

    The new vertex takes over some legs, and brings loops and legs of its own. This reaches every
    piece, because a connected graph has a vertex whose removal leaves it connected.
    """
    grown = set()
    for piece in pieces:
        spare = max_edges - piece.size
        new = len(piece.vertices)
        for taken in product(*(range(vertex.legs + 1) for vertex in piece.vertices)):
            if new and not any(taken):
                continue
            old = [Vertex(v.legs - k, v.loops) for v, k in zip(piece.vertices, taken, strict=True)]
            bundles = [*piece.bundles, *((v, new, k) for v, k in enumerate(taken) if k)]
            for loops in range(spare + 1):
                for legs in range(max(0, 3 - sum(taken) - 2 * loops), spare - loops + 1):
                    grown.add(Piece(*canonical_form([*old, Vertex(legs, loops)], bundles)))
    return grown


def assemble(pieces: Iterable[Piece], max_edges: int) -> Iterator[Diagram]:
    """Every diagram with at most `max_edges` edges that is made of these pieces and root loops."""
    by_size = sorted((piece.size, piece) for piece in pieces)
    for chosen, spare in _multisets(by_size, 0, max_edges):
        for loops in range(spare + 1):
            yield Diagram(loops, (), tuple(sorted(chosen)))


def _multisets(
    by_size: Sequence[tuple[int, Piece]], start: int, spare: int
) -> Iterator[tuple[tuple[Piece, ...], int]]:
    yield (), spare
    for index in range(start, len(by_size)):
        size, piece = by_size[index]
        if size > spare:
            return
        for rest, left in _multisets(by_size, index, spare - size):
            yield (piece, *rest), left
