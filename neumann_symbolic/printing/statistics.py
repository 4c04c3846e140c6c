"""Write the statistic that a diagram names, in a dialect.

Each piece is one sum, in which groups come first, each with its local factor:

    sum_b n_b/m_b * sum_{j,k in b} sum_l G_jk G_kl y_l

A vertex that has an open index goes by its name, and is not summed.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from math import prod

from ..algebra.coefficients import Coefficient
from ..algebra.diagrams import Diagram, Piece
from ..algebra.local_factors import local_at
from ..algebra.marks import (
    MEMBER,
    Deviation,
    GroupMean,
    Index,
    Indicator,
    Local,
    Marks,
    Matrix,
    Vector,
    grouping_of,
    of_kind,
    reciprocal_of,
)
from ..algebra.rings import Variable
from .factoring import Factored, factor
from .notation import mean_of, product
from .styles import Style

_ROOT = -1


def statistic(diagram: Diagram, style: Style) -> str:
    """The statistic of a diagram, or "" for the constant 1. It omits the `local_sign`."""
    dialect = style.dialect
    open_letters = {x.name for marks in diagram.vertex_marks for x in of_kind(Index, marks)}
    own_group = style.group_letter(style.scheme.centres_vectors_in or "")
    parts = _vertex("i", diagram.loops, diagram.marks, own_group, style)
    parts += _entries((("ii", matrix) for matrix in diagram.diagonals), style)
    writers = {piece: _PieceWriter(piece, open_letters, style) for piece in diagram.pieces}
    copies = Counter(sorted(diagram.pieces, key=lambda x: (writers[x].has_sum, not x.varies)))
    sums = sum(count for piece, count in copies.items() if writers[piece].has_sum)
    for piece, count in copies.items():
        text = writers[piece].written()
        if count > 1 or (writers[piece].has_sum and sums > 1):
            text = dialect.raised(text.join(dialect.brackets), count)
        parts.append(text)
    return _times_local(diagram.marks, "i", " ".join(filter(None, parts)), style)


def is_one_sum_over_groups(diagram: Diagram) -> bool:
    """Whether a diagram is a scalar in which every unit is in the same group."""
    if len(diagram.pieces) != 1 or diagram.varies:
        return False
    groups = sum(grouping_of(marks) is not None for marks in diagram.vertex_marks)
    members = sum(matrix == MEMBER for _, _, matrix in diagram.links)
    return groups == 1 and members == len(diagram.pieces[0].vertices) - 1


def summand_of_group(diagram: Diagram, style: Style) -> tuple[str, str]:
    """For such a diagram, its sign of summation and what follows that."""
    head, _, summand = statistic(diagram, style).partition(" ")
    return head, summand


def local_sign(diagram: Diagram) -> int:
    """The sign that the local factors lose when they are written, as pi - 1 is as 1 - pi."""
    own = (marks for marks in diagram.vertex_marks if of_kind(Local, marks))
    return prod(1 if factor(local_at(marks)).number > 0 else -1 for marks in own)


class _PieceWriter:
    """Gives each vertex of a piece its letter, and writes the sum."""

    def __init__(self, piece: Piece, open_letters: set[str], style: Style) -> None:
        self._piece = piece
        self._style = style
        self._marks = [vertex.marks for vertex in piece.vertices]
        groupings = map(grouping_of, self._marks)
        self._grouping = {v: own for v, own in enumerate(groupings) if own}
        self._groups_of: dict[int, list[int]] = {}
        for member, group, matrix in piece.links:
            if matrix == MEMBER:
                self._groups_of.setdefault(member, []).append(group)
        self._letters = {_ROOT: "i"}
        for v, marks in enumerate(self._marks):
            for index in of_kind(Index, marks):
                self._letters[v] = index.name
        for v in list(self._letters):
            self._name_groups_of(v)
        groups = [v for v in self._grouping if v not in self._letters]
        self._summed_groups = sorted(groups, key=lambda v: len(self._grouping[v].within))
        self._summed_units = [
            v for v in range(len(self._marks)) if v not in {*self._letters, *groups}
        ]
        serials: Counter[str] = Counter()
        for v in self._summed_groups:
            name = self._grouping[v].name
            is_taken = style.given_unit or bool(open_letters)
            self._letters[v] = style.group_letter(name, serials[name] + is_taken)
            serials[name] += 1
        self._letters |= dict(
            zip(self._summed_units, style.unit_letters(open_letters), strict=False)
        )
        self.has_sum = bool(self._summed_groups or self._summed_units)

    def _name_groups_of(self, vertex: int) -> None:
        """The groups of a vertex that is not summed are not summed either."""
        for group in self._groups_of.get(vertex, ()):
            self._letters.setdefault(group, self._style.group_letter(self._grouping[group].name))
            self._name_groups_of(group)

    def written(self) -> str:
        """From the inside out: the factors, the sums over units, and those over groups."""
        style = self._style
        units = [v for v in range(len(self._marks)) if v not in self._grouping]
        text = " ".join(self._factors(units))
        for v in reversed(units):
            text = _times_local(self._marks[v], self._letters[v], text, style)
        if self._summed_units:
            text = " ".join([*self._sums(self._summed_units), text or "1"])
        fixed = [v for v in self._grouping if v not in self._summed_groups]
        for v in reversed([*fixed, *self._summed_groups]):
            indicators = _vertex(self._letters[v], 0, self._marks[v], "", style)
            text = " ".join(filter(None, [*indicators, text]))
            text = _times_local(self._marks[v], self._letters[v], text, style)
            if v in self._summed_groups:
                text = f"{self._sums([v])[0]} {text or 1}"
        return text

    def _sums(self, vertices: list[int]) -> list[str]:
        style, dialect = self._style, self._style.dialect
        style.used.add("sum")
        by_groups: dict[tuple[str, ...], list[str]] = {}
        for v in vertices:
            groups = tuple(sorted(self._letters[group] for group in self._groups_of.get(v, ())))
            by_groups.setdefault(groups, []).append(self._letters[v])
        sums = []
        for groups, letters in by_groups.items():
            if groups:
                sums.append(dialect.words["within"].format(",".join(letters), ",".join(groups)))
                continue
            if style.averaged and not self._piece.varies:
                style.used.add("avg")
                sums.append(dialect.words["average"].format(letters.pop(0)))
            if letters:
                sums.append(dialect.sum_over(dialect.joined(letters)))
        return sums

    def _factors(self, units: list[int]) -> list[str]:
        piece, letters, style = self._piece, self._letters, self._style
        gram = "H" if style.leverage else "G"
        edges = [(_ROOT, v, vertex.legs) for v, vertex in enumerate(piece.vertices) if vertex.legs]
        edges += piece.bundles
        parts = []
        for u, v, count in edges:
            style.used.add(gram)
            parts.append(
                style.subscripted(
                    gram, [style.dialect.joined(self._in_order([letters[u], letters[v]]))], count
                )
            )
        ends = (([letters[u], letters[v]], matrix) for u, v, matrix in piece.links)
        links = [
            (style.dialect.joined(self._in_order(at) if x.symmetric else at), x) for at, x in ends
        ]
        parts += _entries((link for link in links if link[1] != MEMBER), style)
        for v in units:
            vertex = piece.vertices[v]
            parts += _vertex(letters[v], vertex.loops, vertex.marks, self._centring_group(v), style)
        return parts

    def _in_order(self, letters: list[str]) -> list[str]:
        """For a symmetric matrix: as they were introduced."""
        return sorted(letters, key=list(self._letters.values()).index)

    def _centring_group(self, unit: int) -> str:
        """The index of the group within which a unit's vectors are centred."""
        name = self._style.scheme.centres_vectors_in or ""
        pending = list(self._groups_of.get(unit, ()))
        for group in pending:
            if self._grouping[group].name == name:
                return self._letters[group]
            pending += self._groups_of.get(group, ())
        return f"{self._style.group_letter(name)}({self._letters[unit]})"


def _vertex(index: str, loops: int, marks: Marks, group: str, style: Style) -> list[str]:
    """The loops, indicators and vectors of a vertex. Its means are those of a `group`, if any."""
    dialect = style.dialect
    parts = []
    if loops:
        diagonal = "h" if style.leverage else "g"
        style.used.add(diagonal)
        parts.append(style.subscripted(diagonal, [index], loops))
    parts += [style.indicator(x, index, k) for x, k in Counter(of_kind(Indicator, marks)).items()]
    for mark, power in Counter(marks).items():
        if isinstance(mark, Vector):
            parts.append(dialect.entry(dialect.name(mark.name), index, power))
        elif isinstance(mark, Deviation):
            mean = mean_of(mark.name, group if style.scheme.centres_vectors_in else "", style)
            deviation = f"({dialect.entry(dialect.name(mark.name), index)} {dialect.minus} {mean})"
            parts.append(dialect.raised(deviation, power))
    return parts


def _entries(links: Iterable[tuple[str, Matrix]], style: Style) -> list[str]:
    dialect = style.dialect
    counts = Counter(links).items()
    return [
        dialect.entry(
            dialect.name(reciprocal_of(matrix.name) or matrix.name),
            at,
            -power if reciprocal_of(matrix.name) else power,
        )
        for (at, matrix), power in counts
    ]


def local_factor(marks: Marks) -> Factored | None:
    """The local factor of a vertex, with the means of its group as variables."""
    if not any(isinstance(mark, Local | GroupMean) for mark in marks):
        return None
    means = (Coefficient.of(Variable("mean", x.name).polynomial) for x in of_kind(GroupMean, marks))
    return factor(prod(means, start=local_at(marks)))


def _times_local(marks: Marks, index: str, rest: str, style: Style) -> str:
    local = local_factor(marks)
    if local is None:
        return rest
    grouping = grouping_of(marks)
    return " ".join(
        product(local, [rest], replace(style, at=index, of=grouping.name if grouping else None))
    )
