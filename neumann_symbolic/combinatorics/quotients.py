"""Quotients of a position graph, grown one position at a time.

A quotient is a sorted tuple of numbers, one for each connected component. Placing a position
touches one or two components, and the same components recur in very many quotients. So each such
change is worked out once, on labels and matrices that are numbered too.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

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
    degree: int = 0  # Its ends of edges and its stubs, counted up to 2. A link counts as 2.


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


Tie = tuple[int, int, int]
"""Two vertices and a matrix, of which G is 0."""


class _Numbering(dict[Any, int]):
    """Gives each new key the next number, and lists the keys in `known`."""

    def __init__(self) -> None:
        self.known: list[Any] = []

    def __missing__(self, key: Any) -> int:
        self.known.append(key)
        return self.setdefault(key, len(self))


class Quotients:
    """The components met in one derivation, and what has been worked out about them."""

    def __init__(self, arms: int, residuals: Collection[str]) -> None:
        self._arms, self._residuals = arms, residuals
        self._labels, self._matrices, self._components = _Numbering(), _Numbering(), _Numbering()
        self._matrices[None]
        self._ties: dict[Tie, Tie] = {}  # One copy of each, which spares the garbage collector.
        self._open = cache(lambda label: self._labels.known[label].stubs)
        self._stubs: list[tuple[int, ...]] = []
        self._zeros: list[int] = []  # How many of its blocks sum to zero, as they stand.
        self._placements, self._split = cache(self._place), cache(self._strip)
        self._bare = cache(lambda label: self._labels[self._labels.known[label]._replace(arms=())])
        self._joined, self._is_zero = cache(self._join), cache(self._vanishes)
        self._attached = lru_cache(maxsize=1 << 12)(self._attach)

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
        most = 1 + sum([self._zeros[k] for k in touched])  # To allow more changes nothing.
        for after, ways in self._placements(touched, position, None, min(spare, most)):
            yield tuple(sorted([*others, after])), ways
        for host in dict.fromkeys(others) if position.block.arms else ():
            rest, copies = others.copy(), others.count(host)
            rest.remove(host)
            allowed = min(spare, most) + self._zeros[host]
            for after, ways in self._placements(touched, position, host, allowed):
                yield tuple(sorted([*rest, after])), ways * copies

    def _attach(self, touched: Quotient, position: Position) -> tuple[list[int], list[Tie]]:
        """The labels and ties of some components, with a position last as a block of its own."""
        labels, ties = self._beside([], [], touched)
        new, blocks = len(labels), self._labels.known
        own = [(new, new, self._matrices[matrix]) for matrix in position.loops]
        for number, matrix, row in position.closes:
            v = next(v for v, label in enumerate(labels) if number in blocks[label].stubs)
            stubs = tuple(k for k in blocks[labels[v]].stubs if k != number)
            labels[v] = self._labels[blocks[labels[v]]._replace(stubs=stubs)]
            own.append(
                (new, v, self._matrices[matrix]) if row else (v, new, self._matrices[matrix])
            )
        degree = sum(1 + (u == v or matrix > 0) for u, v, matrix in own)
        degree += sum(1 + (stub < 0) for stub in position.block.stubs)
        return [*labels, self._labels[position.block._replace(degree=min(degree, 2))]], ties + own

    def _beside(
        self, labels: list[int], ties: list[Tie], components: Quotient
    ) -> tuple[list[int], list[Tie]]:
        for more, among in map(self._components.known.__getitem__, components):
            ties = ties + [(u + len(labels), v + len(labels), matrix) for u, v, matrix in among]
            labels = [*labels, *more]
        return labels, ties

    def _place(
        self, touched: Quotient, position: Position, host: int | None, allowed: int
    ) -> tuple[tuple[int, int], ...]:
        """The components, with few enough zeros, that come of joining a block of `host`.

        With no host, the position stays alone or joins a block of the components it is tied to.
        """
        labels, ties = self._attached(touched, position)
        found: dict[int, int] = {}
        new = len(labels) - 1
        labels, ties = self._beside(labels, ties, () if host is None else (host,))
        zeros = sum(map(self._is_zero, labels))
        if host is None and zeros <= allowed:
            found[self._number(labels, ties, zeros)] = 1
        for v in range(new) if host is None else range(new + 1, len(labels)):
            label, sign, saved = self._joined(labels[v], labels[new])
            if sign and zeros - saved <= allowed:
                merged = labels.copy()
                merged[v] = merged[new] = label
                number = self._number(merged, ties, zeros - saved, (new, v))
                found[number] = found.get(number, 0) + sign
        return tuple([(number, ways) for number, ways in found.items() if ways])

    def _join(self, first: int, second: int) -> tuple[int, int, int]:
        """The label of two joined blocks, its sign (0 if they cannot join), and the zeros saved."""
        a, b = self._labels.known[first], self._labels.known[second]
        arms, sign = tuple(sorted(a.arms + b.arms)), int(bool(a.arms and b.arms))
        if self._arms == 2:  # Beyond the first, the cumulants of 1 - T are those of -T.
            arms, sign = (1,) * len(arms), sign * (-1) ** arms.count(0)
        marks, stubs = tuple(sorted(a.marks + b.marks)), tuple(sorted(a.stubs + b.stubs))
        label = self._labels[Block(arms, marks, stubs, a.root, min(a.degree + b.degree, 2))]
        return label, sign, self._is_zero(first) + self._is_zero(second) - self._is_zero(label)

    def _vanishes(self, label: int) -> bool:
        block = self._labels.known[label]
        return not block.root and vanishes(block.degree, block.marks, self._residuals)

    def _number(
        self, labels: list[int], ties: list[Tie], zeros: int, merge: tuple[int, ...] = ()
    ) -> int:
        """Number a component, after merging one vertex into another that has the same label.

        Vertices are sorted by a hash of their surroundings. That is far quicker than a canonical
        form, and if it misses that two components are isomorphic, only time is lost.
        """
        around = [label << 50 for label in labels]
        mixed = [label * label * 2654435761 % 1000003 for label in labels]
        for u, v, matrix in ties:
            around[u] += mixed[v] << matrix
            around[v] += mixed[u]
        order = list(range(len(labels)))
        if merge:
            around[merge[1]] += around[merge[0]] % (1 << 50)
            del order[merge[0]]
        order.sort(key=around.__getitem__)
        at = [0] * len(labels)
        for k, v in enumerate(order):
            at[v] = k
        if merge:
            at[merge[0]] = at[merge[1]]
        moved = [(at[u], at[v], a) if a or at[u] < at[v] else (at[v], at[u], a) for u, v, a in ties]
        moved.sort()
        ordered = tuple([labels[v] for v in order])
        number = self._components[ordered, tuple(map(self._ties.setdefault, moved, moved))]
        if number == len(self._zeros):
            self._zeros.append(zeros)
            self._stubs.append(sum(map(self._open, ordered), ()))
        return number

    def split(self, quotient: Quotient) -> tuple[Quotient, Blocks]:
        """A whole quotient as its bare graph, which many share, and the arms of its blocks."""
        parts = list(map(self._split, quotient))
        blocks = sorted([arms for _, own in parts for arms in own])
        return tuple(sorted([bare for bare, _ in parts])), tuple(blocks)

    def _strip(self, number: int) -> tuple[int, Blocks]:
        labels, ties = self._components.known[number]
        arms = tuple([self._labels.known[label].arms for label in labels])
        return self._number([*map(self._bare, labels)], ties, 0), tuple(filter(None, arms))

    def reduced(self, bare: Quotient) -> Reduced | None:
        """The normal form of a bare graph."""
        labels, ties = self._beside([self._labels[Block((), (), (), True)]], [], bare)
        blocks, matrices = [self._labels.known[label] for label in labels], self._matrices.known
        sketch = Sketch(
            [(u, v) for u, v, matrix in ties if not matrix],
            [block.marks for block in blocks],
            [(u, v, matrices[matrix]) for u, v, matrix in ties if matrix],
        )
        roots = [v for v, block in enumerate(blocks) if block.root]
        return normal_form(sketch.merged([roots]), self._residuals)
