"""Factors that vary between blocks or between units, and so must stay inside a sum.

A *local factor* is a rational function of a block's sizes, or of a unit's own chance. It is a mark,
whose text spells the function. A block is a vertex with the tag `BLOCK`, and a unit is *tied* to
its block by a link `MEMBER`. So sum_b (n_b - m_b)/m_b sum_{j in b} y_j^2 is a diagram of two
vertices and one link. Within the factor of a block, n and m are the block's own.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from functools import lru_cache
from math import prod

from ..combinatorics.diagrams import Diagram
from ..combinatorics.marks import BLOCK, MEMBER, Marks, local, locals_of, united
from ..combinatorics.sketches import Sketch, vanishes
from .coefficients import Coefficient
from .rings import Variable, n

OWN_CHANCE = Coefficient.of(Variable("chance", "unit").polynomial)
"""The chance of the unit at a vertex."""

_ONE = Coefficient.of(1)


def mark_of(factor: Coefficient) -> str:
    """The mark of a local factor, in which psi must be written out."""
    return local(factor.spelled())


@lru_cache(maxsize=1 << 14)
def factor_of(mark: str) -> Coefficient:
    """The inverse of `mark_of`."""
    return Coefficient.from_spelling(mark[1:])


def local_at(marks: Marks) -> Coefficient:
    """The product of the local factors of a vertex."""
    return prod(map(factor_of, locals_of(marks)), start=_ONE)


def is_local(diagram: Diagram) -> bool:
    """Whether it has a block or a local factor."""
    return has_locals(diagram.vertex_marks)


def has_locals(vertex_marks: Iterable[Marks]) -> bool:
    """The same, from the marks of its vertices."""
    return any(BLOCK in marks or locals_of(marks) for marks in vertex_marks if marks)


def with_local(sketch: Sketch, vertex: int, factor: Coefficient) -> Sketch:
    """Multiply a factor into a vertex."""
    return sketch.tagged([vertex], mark_of(factor))


def without_local(sketch: Sketch, vertex: int) -> Sketch:
    """Take the factor off a vertex."""
    marks = list(sketch.marks)
    marks[vertex] = tuple(mark for mark in marks[vertex] if not locals_of((mark,)))
    return sketch._replace(marks=marks)


def block_of(sketch: Sketch, unit: int) -> int:
    """The block to which a unit is tied."""
    return next(block for own, block, matrix in sketch.links if (own, matrix) == (unit, MEMBER))


def lone_vertices(sketch: Sketch) -> list[int]:
    """The summed vertices that no edge and no matrix joins to another, though a block may."""
    busy = {0, *(end for edge in sketch.edges for end in edge)}
    busy |= {end for *ends, matrix in sketch.links if matrix != MEMBER for end in ends}
    return [vertex for vertex in range(len(sketch.marks)) if vertex not in busy]


def tied(sketch: Sketch, units: Iterable[int]) -> Sketch:
    """Give each of these units a block if it has none, which leaves the value as it is."""
    marks = list(sketch.marks)
    links = list(sketch.links)
    members = {unit for unit, _, matrix in links if matrix == MEMBER}
    for unit in units:
        if unit not in members:
            links.append((unit, len(marks), MEMBER))
            marks.append((BLOCK,))
    return Sketch(sketch.edges, marks, links)


def settled(sketch: Sketch, residuals: Collection[str]) -> tuple[Sketch, Coefficient] | None:
    """Bring blocks and local factors to normal form. It gives what moves outside, or None for 0.

    A unit has one block, and a vertex has one factor, with no number in front. A sum over a block's
    units with nothing in it is n_b. A block with no factor and a single unit is left out.
    """
    sketch = _one_block_each(sketch)
    degrees = Counter(end for edge in sketch.edges for end in edge)
    linked = {end for *ends, matrix in sketch.links if matrix != MEMBER for end in ends}
    members = {unit: block for unit, block, matrix in sketch.links if matrix == MEMBER}
    marks = list(sketch.marks)
    gone = set()
    for unit, block in members.items():
        if unit and unit not in linked:
            if vanishes(degrees[unit], marks[unit], () if degrees[unit] else residuals):
                return None
            if not (degrees[unit] or marks[unit]):
                marks[block] = (*marks[block], _BLOCK_SIZE)
                gone.add(unit)

    outside = _ONE
    for vertex, own in enumerate(marks):
        marks[vertex], number = _one_factor(own)
        outside = outside if number is _ONE else outside * number
    if not outside:
        return None

    sizes = Counter(block for unit, block in members.items() if unit not in gone)
    for block, own in enumerate(marks):
        if own == (BLOCK,) and sizes[block] == 1:
            gone.add(block)
        elif BLOCK in own and not sizes[block] and len(own) == 2 and _adds_up(local_at(own)):
            outside *= local_at(own)
            gone.add(block)
    return sketch._replace(marks=marks).dropped(gone), outside


_BLOCK_SIZE = mark_of(Coefficient.of(n))


def _one_block_each(sketch: Sketch) -> Sketch:
    blocks: dict[int, list[int]] = {}
    for unit, block, matrix in sketch.links:
        if matrix == MEMBER:
            blocks.setdefault(unit, []).append(block)
    if all(len(own) == 1 for own in blocks.values()):
        return sketch
    sketch = sketch.merged(blocks.values())
    others = [link for link in sketch.links if link[2] != MEMBER]
    return sketch._replace(links=[*others, *{link for link in sketch.links if link[2] == MEMBER}])


@lru_cache(maxsize=1 << 16)
def _one_factor(marks: Marks) -> tuple[Marks, Coefficient]:
    """The marks with their local factors multiplied together, and the number taken out of those."""
    factors = locals_of(marks)
    if not factors:
        return marks, _ONE
    number, rest = local_at(marks).content()
    others = [mark for mark in marks if mark not in factors]
    if rest != _ONE:
        others.append(mark_of(rest))
    return united(others), number


def _adds_up(factor: Coefficient) -> bool:
    """Whether it is linear in the sizes, so that its sum over the blocks is that of the totals."""
    linear = all(sum(powers) == 1 for powers in factor.numerator.monoms())
    only_sizes = all(variable.kind == "size" for variable in factor.variables)
    return linear and only_sizes and factor.denominator.is_one()
