"""Quotients of a position graph, grown one position at a time.

A quotient is a sorted tuple of numbers, one for each connected component. Placing a position
touches one or two components, and the same components recur in very many quotients. So each such
change is worked out once.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

from .diagrams import Diagram, Piece
from .marks import Marks, Matrix
from .sketches import Reduced, Sketch, normal_form, vanishes

Quotient = tuple[int, ...]
Blocks = tuple[tuple[int, ...], ...]


class Block(NamedTuple):
    """The label of a vertex of a partial quotient."""

    arms: tuple[int, ...]  # One for each of its positions. A vertex with none admits none.
    marks: Marks
    stubs: tuple[int, ...]  # Edges whose other end is not yet placed. Links count down from -1.
    root: bool = False


class Stub(NamedTuple):
    """The second end of an edge, or of a link whose row or column it is."""

    number: int
    matrix: Matrix | None
    row: bool


class Position(NamedTuple):
    """A vertex to place: its own block, its loops, and the stubs that it closes."""

    block: Block
    loops: tuple[Matrix | None, ...]
    closes: tuple[Stub, ...]


class Quotients:
    """The components met in one derivation, and what has been worked out about them."""

    def __init__(self, arms: int, residuals: Collection[str]) -> None:
        self._arms, self._residuals = arms, residuals
        self._numbers: dict[Piece, int] = {}
        self._sketches: list[Sketch] = []
        self._stubs: list[set[int]] = []
        self._zeros: list[int] = []  # How many of its blocks sum to zero, as they stand.
        self._placements = cache(self._place)
        self._finished = cache(self._finish)

    def start(self, root: Position, given_unit: bool) -> Quotient:
        """The quotient of the root alone, which is a position in arm 1 if the unit is given."""
        block = root.block._replace(arms=(1,) * given_unit, root=True)
        return next(self.place((), root._replace(block=block), 0))[0]

    def place(
        self, before: Quotient, position: Position, remaining: int
    ) -> Iterator[tuple[Quotient, int]]:
        """Put a position into each block in turn, and into a new one. Yields signed counts.

        A block that sums to zero needs another position, and only `remaining` are to come.
        """
        closed = {stub.number for stub in position.closes}
        touched = tuple([k for k in before if not closed.isdisjoint(self._stubs[k])])
        others = [k for k in before if k not in touched]
        spare = remaining - sum([self._zeros[k] for k in others])
        for after, ways in self._placements(touched, position, None, spare):
            yield tuple(sorted([*others, after])), ways
        for host in dict.fromkeys(others) if position.block.arms else ():
            rest, copies = others.copy(), others.count(host)
            rest.remove(host)
            allowed = spare + self._zeros[host]
            for after, ways in self._placements(touched, position, host, allowed):
                yield tuple(sorted([*rest, after])), ways * copies

    def _place(
        self, touched: Quotient, position: Position, host: int | None, zeros: int
    ) -> list[tuple[int, int]]:
        """The components, with at most so many `zeros`, that come of joining a block of `host`.

        With no host, the position stays alone or joins a block of the components it is tied to.
        """
        edges, blocks, links = [], [Block((), (), ())], []
        for k in (*touched, *([] if host is None else [host])):
            first, part = len(blocks), self._sketches[k]
            edges += [(u + first - 1, v + first - 1) for u, v in part.edges]
            links += [(u + first - 1, v + first - 1, matrix) for u, v, matrix in part.links]
            blocks += map(Block._make, part.marks[1:])
        new = len(blocks)
        ties = [(new, new, matrix) for matrix in position.loops]
        for number, matrix, row in position.closes:
            v = next(v for v, block in enumerate(blocks) if number in block.stubs)
            blocks[v] = blocks[v]._replace(stubs=tuple(k for k in blocks[v].stubs if k != number))
            ties.append((new, v, matrix) if row else (v, new, matrix))
        edges += [(u, v) for u, v, matrix in ties if matrix is None]
        links += [(u, v, matrix) for u, v, matrix in ties if matrix is not None]
        whole = Sketch(edges, [*blocks, position.block], links)

        options = [(whole, 1)] if host is None else []
        for v in range(1 if host is None else first, new):
            if position.block.arms and blocks[v].arms:
                block, sign = self._joined(blocks[v], position.block)
                labels = [*blocks[:v], block, *blocks[v + 1 :]]
                options.append((whole.renumbered([*range(new), v], labels), sign))
        found: Counter[int] = Counter()
        for sketch, sign in options:
            hollow = any(u == v and matrix.hollow for u, v, matrix in sketch.links)
            if not hollow and (count := self._count_zeros(sketch)) <= zeros:
                found[self._number(sketch, count)] += sign
        return [(number, ways) for number, ways in found.items() if ways]

    def _joined(self, a: Block, b: Block) -> tuple[Block, int]:
        arms, sign = tuple(sorted(a.arms + b.arms)), 1
        if self._arms == 2:  # Beyond the first, the cumulants of 1 - T are those of -T.
            arms, sign = (1,) * len(arms), (-1) ** arms.count(0)
        marks, stubs = tuple(sorted(a.marks + b.marks)), tuple(sorted(a.stubs + b.stubs))
        return Block(arms, marks, stubs, a.root), sign

    def _count_zeros(self, sketch: Sketch) -> int:
        degrees = [len(label[2]) for label in sketch.marks]
        for u, v in sketch.edges:
            degrees[u] += 1
            degrees[v] += 1
        linked = {end for link in sketch.links for end in link[:2]}
        return sum(
            vanishes(degrees[v], marks, self._residuals)
            for v, (_, marks, stubs, root) in enumerate(sketch.marks)
            if v and degrees[v] < 2 and not root and v not in linked and min(stubs, default=0) >= 0
        )

    def _number(self, sketch: Sketch, zeros: int) -> int:
        (piece,) = Diagram.from_edges(*sketch).pieces
        if piece not in self._numbers:
            self._numbers[piece] = len(self._sketches)
            self._sketches.append(Sketch.of(Diagram(pieces=(piece,))))
            self._stubs.append({stub for vertex in piece.vertices for stub in vertex.marks[2]})
            self._zeros.append(zeros)
        return self._numbers[piece]

    def finish(self, quotient: Quotient) -> tuple[Diagram, Blocks, int, int] | None:
        """The normal form of a whole quotient: its diagram, blocks, and powers of n and p."""
        blocks: list[tuple[int, ...]] = []
        diagram, n_power, p_power = Diagram(), 0, 0
        for reduced, own in map(self._finished, quotient):
            if reduced is None:
                return None
            diagram = diagram.times(reduced[0])
            blocks, n_power, p_power = [*blocks, *own], n_power + reduced[1], p_power + reduced[2]
        return diagram, tuple(sorted(blocks)), n_power, p_power

    def _finish(self, number: int) -> tuple[Reduced | None, Blocks]:
        sketch = self._sketches[number]
        blocks = list(map(Block._make, sketch.marks[1:]))
        bare = sketch._replace(marks=[(), *(block.marks for block in blocks)])
        rooted = bare.merged([0, v] for v, block in enumerate(blocks, 1) if block.root)
        return normal_form(rooted, self._residuals), tuple(b.arms for b in blocks if b.arms)
