"""Write the statistic that a diagram names, in a dialect.

Each piece is one sum, in which blocks come first, each with its local factor:

    sum_b n_b/m_b * sum_{j,k in b} sum_l G_jk G_kl y_l
"""

from collections import Counter
from collections.abc import Iterable
from math import prod

from ..combinatorics.diagrams import Diagram, Piece
from ..combinatorics.marks import (
    BLOCK,
    MEMBER,
    Marks,
    Matrix,
    arms_of,
    locals_of,
    means_of,
    names_of,
)
from ..derivation.coefficients import Coefficient
from ..derivation.locals import local_at
from ..derivation.rings import Variable
from .dialects import Dialect
from .factoring import Factored, factor
from .notation import Style, bar, product

INDICES = "jklabcdefqstvw"
_UNITS_IN_BLOCKS = "jklqstvwrzuoxy"
_BLOCKS = "bcdefa"
_ROOT = -1


def statistic(diagram: Diagram, style: Style) -> str:
    """The statistic of a diagram, or "" for the constant 1. It omits the `local_sign`."""
    dialect = style.dialect
    root_is_block = _is_block(diagram.marks, style) or any(
        (column, matrix) == (0, MEMBER) for _, column, matrix in diagram.links
    )
    root = "b" if root_is_block else "i"  # Only a line of code has a value for each block.
    parts = _vertex(root, diagram.loops, diagram.marks, "b", style)
    parts += _entries((("ii", matrix) for matrix in diagram.diagonals), dialect)
    if len(diagram.pieces) == 1:
        parts.append(_PieceWriter(diagram.pieces[0], root, style).written())
    else:
        varying_first = sorted(diagram.pieces, key=lambda piece: not piece.varies)
        for piece, count in Counter(varying_first).items():
            enclosed = _PieceWriter(piece, root, style).written().join(dialect.brackets)
            parts.append(dialect.raised(enclosed, count))
    return _times_local(diagram.marks, root, " ".join(parts), style)


def is_one_sum_over_blocks(diagram: Diagram) -> bool:
    """Whether a diagram is a scalar in which every unit is in the same block."""
    if len(diagram.pieces) != 1 or diagram.varies:
        return False
    blocks = sum(BLOCK in marks for marks in diagram.vertex_marks)
    tied = sum(matrix == MEMBER for _, _, matrix in diagram.links)
    return blocks == 1 and tied == len(diagram.pieces[0].vertices) - 1


def summand_of_block(diagram: Diagram, style: Style) -> tuple[str, str]:
    """For such a diagram, its sign of summation and what follows that."""
    head = style.dialect.total.format("c" if style.given_unit else "b")
    return head, statistic(diagram, style).removeprefix(head + " ")


def local_sign(diagram: Diagram) -> int:
    """The sign that the local factors lose when they are written, as pi - 1 is as 1 - pi."""
    own = (marks for marks in diagram.vertex_marks if locals_of(marks))
    return prod(1 if factor(local_at(marks)).number > 0 else -1 for marks in own)


def indicator(index: str, arm: int, dialect: Dialect, arms: int, power: int = 1) -> str:
    """That a unit is in an arm. With two arms, T alone is that of the sample."""
    below = index if (arm, arms) == (1, 2) else f"{index},{arm}"
    return dialect.entry(dialect.letter.format("T"), below, power)


def unit_letters(style: Style) -> list[str]:
    """The indices of summed units. A letter that is also a name of the user's comes last."""
    letters = _UNITS_IN_BLOCKS if style.blocked else INDICES
    return sorted(letters, key=lambda letter: letter in style.taken)


class _PieceWriter:
    """Gives each vertex of a piece its letter, and writes the sum."""

    def __init__(self, piece: Piece, root: str, style: Style) -> None:
        self._piece = piece
        self._style = style
        self._block_of = {unit: block for unit, block, matrix in piece.links if matrix == MEMBER}
        self._blocks = [
            v
            for v, vertex in enumerate(piece.vertices)
            if v in self._block_of.values() or _is_block(vertex.marks, style)
        ]
        self._units = [v for v in range(len(piece.vertices)) if v not in self._blocks]
        own_block = self._block_of.get(_ROOT)
        self._summed_blocks = [v for v in self._blocks if v != own_block]
        b_is_taken = style.given_unit or root == "b" or own_block is not None
        block_letters = _BLOCKS[1:] if b_is_taken else _BLOCKS
        self._letters = {_ROOT: root, own_block: "b"}
        self._letters |= dict(zip(self._summed_blocks, block_letters, strict=False))
        self._letters |= dict(zip(self._units, unit_letters(style), strict=False))

    def written(self) -> str:
        """From the inside out: the factors, the sums over units, and those over blocks."""
        style, vertices = self._style, self._piece.vertices
        text = " ".join(self._factors())
        for v in reversed(self._units):
            text = _times_local(vertices[v].marks, self._letters[v], text, style)
        if self._units:
            text = " ".join([*self._sums_over_units(), text or "1"])
        for v in reversed(self._blocks):
            text = _times_local(vertices[v].marks, self._letters[v], text, style)
            if v in self._summed_blocks:
                text = f"{style.dialect.total.format(self._letters[v])} {text or 1}"
        return text

    def _sums_over_units(self) -> list[str]:
        dialect = self._style.dialect
        by_block: dict[int | None, list[str]] = {}
        for v in self._units:
            by_block.setdefault(self._block_of.get(v), []).append(self._letters[v])
        sums = []
        for block, letters in by_block.items():
            if block is not None:
                sums.append(dialect.words["within"].format(",".join(letters), self._letters[block]))
            elif self._style.averaged and not self._piece.varies:
                sums.append(dialect.words["average"].format("".join(letters)))
            else:
                sums.append(dialect.total.format("".join(letters)))
        return sums

    def _factors(self) -> list[str]:
        piece, letters, dialect = self._piece, self._letters, self._style.dialect
        gram = dialect.letter.format("H" if self._style.leverage else "G")
        edges = [(_ROOT, v, vertex.legs) for v, vertex in enumerate(piece.vertices) if vertex.legs]
        edges += piece.bundles
        parts = [dialect.entry(gram, letters[u] + letters[v], count) for u, v, count in edges]
        links = ((letters[u] + letters[v], x) for u, v, x in piece.links if x != MEMBER)
        parts += _entries(links, dialect)
        for v in self._units:
            block = letters[self._block_of[v]] if v in self._block_of else f"b({letters[v]})"
            vertex = piece.vertices[v]
            parts += _vertex(letters[v], vertex.loops, vertex.marks, block, self._style)
        return parts


def _is_block(marks: Marks, style: Style) -> bool:
    return style.blocked and bool(BLOCK in marks or locals_of(marks) or means_of(marks))


def _vertex(index: str, loops: int, marks: Marks, block: str, style: Style) -> list[str]:
    """The loops, indicators and vectors of a unit, whose block is written as `block`."""
    dialect = style.dialect
    parts = []
    if loops:
        diagonal = dialect.letter.format("h" if style.leverage else "g")
        parts.append(dialect.entry(diagonal, index, loops))
    for arm, power in Counter(arms_of(marks)).items():
        parts.append(indicator(index, arm, dialect, style.arms, power))
    for name, power in Counter(names_of(marks)).items():
        if name not in style.centred:
            parts.append(dialect.entry(dialect.name(name), index, power))
            continue
        mean = bar([name], dialect)
        if style.blocked:
            mean = dialect.subscripted(mean, block)
        deviation = f"({dialect.entry(dialect.name(name), index)} {dialect.minus} {mean})"
        parts.append(dialect.raised(deviation, power))
    return parts


def _entries(links: Iterable[tuple[str, Matrix]], dialect: Dialect) -> list[str]:
    counts = Counter(links).items()
    return [dialect.entry(dialect.name(matrix.name), at, power) for (at, matrix), power in counts]


def local_factor(marks: Marks) -> Factored | None:
    """The local factor of a vertex, with the means of its block as variables."""
    if not (locals_of(marks) or means_of(marks)):
        return None
    means = (Coefficient.of(Variable("mean", name).polynomial) for name in means_of(marks))
    return factor(prod(means, start=local_at(marks)))


def _times_local(marks: Marks, index: str, rest: str, style: Style) -> str:
    local = local_factor(marks)
    return rest if local is None else " ".join(product(local, [rest], style._replace(at=index)))
