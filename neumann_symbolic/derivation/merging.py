"""Collect terms that differ only in their local factors.

Terms that agree everywhere but at one vertex add up there, which is how a textbook writes them.
That form is short, but not unique. To tell whether a sum is zero, each factor is instead written
in one basis, in which equal sums have equal terms.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

import flint

from ..combinatorics.diagrams import Diagram
from ..combinatorics.marks import BLOCK, MEMBER, index, locals_of
from ..combinatorics.sketches import Sketch
from .coefficients import Coefficient, collect
from .combinations import MAX_PRODUCTS, Terms, normalised
from .locals import block_of, factor_of, is_local, local_at, tied, with_local, without_local
from .rings import common_multiple, m, monomials, n, together

_HOLE = index("\0hole")
_FEW_TERMS = 60  # So many are quick to write in a basis, which may reveal that they cancel.
_MOST_IN_BASIS = 2400  # More would take long to merge again.


def merged(terms: Terms) -> Terms:
    """The same sum in few terms."""
    if not any(is_local(term.diagram) for term in terms):
        return terms
    terms = _merged_repeatedly(terms)
    if 1 < len(terms) <= _FEW_TERMS and _most_factors(terms) <= 3:
        other = in_basis(terms)
        if len(other) < _MOST_IN_BASIS:
            return min(terms, _merged_repeatedly(other), key=len)
    return terms


def _merged_repeatedly(terms: Terms) -> Terms:
    while True:
        fewer = _merged_once(terms)
        if len(fewer) >= len(terms):
            return terms
        terms = fewer


def _most_factors(terms: Terms) -> int:
    return max(sum(map(bool, map(locals_of, term.diagram.vertex_marks))) for term in terms)


def _merged_once(terms: Terms) -> Terms:
    """Merge the largest sets of like terms first. Each term takes part in one merge."""
    blocked = any(BLOCK in marks for term in terms for marks in term.diagram.vertex_marks)
    alike: dict[tuple[Diagram, Coefficient], dict[int, Coefficient]] = defaultdict(dict)
    for k, (diagram, coefficient) in enumerate(terms):
        number, rest = coefficient.content()
        for hollowed, factor in _holes(diagram, blocked):
            alike[hollowed, rest][k] = number * factor
    untouched = set(range(len(terms)))
    sums = []
    for (hollowed, rest), factors in sorted(alike.items(), key=lambda item: -len(item[1])):
        members = untouched.intersection(factors)
        if len(members) > 1:
            untouched -= members
            sketch = Sketch.of(hollowed)
            total = sum((factors[k] for k in members), Coefficient.of(0))
            (vertex,) = sketch.marked(_HOLE)
            sums.append((with_local(sketch, vertex, total).without(_HOLE), rest))
    return collect([*(terms[k] for k in untouched), *normalised(sums)])


def _holes(diagram: Diagram, blocked: bool) -> Iterator[tuple[Diagram, Coefficient]]:
    """For each vertex that could bear a factor: the diagram with a hole there, and the factor."""
    sketch = Sketch.of(diagram)
    members = {unit for unit, _, matrix in sketch.links if matrix == MEMBER}
    for vertex, marks in enumerate(sketch.marks):
        if vertex in members:
            continue
        own, place = sketch, vertex
        if blocked and BLOCK not in marks:
            own = tied(sketch, [vertex])
            place = block_of(own, vertex)
        hollowed = without_local(own, place).tagged([place], _HOLE)
        yield Diagram.from_edges(*hollowed), local_at(own.marks[place])


def in_basis(terms: Terms) -> Terms:
    """The same sum with linearly independent factors, so that it is zero only if it is empty."""
    marks = {x for term in terms for own in term.diagram.vertex_marks for x in locals_of(own)}
    if not marks:
        return terms
    ordered = sorted(marks, key=lambda mark: (len(mark), mark))
    expansions = dict(zip(ordered, _expansions(list(map(factor_of, ordered))), strict=True))
    sketches: list[tuple[Sketch, Coefficient]] = []
    for diagram, coefficient in terms:
        sketch = Sketch.of(diagram)
        places = [vertex for vertex, own in enumerate(sketch.marks) if locals_of(own)]
        choices = [expansions[locals_of(sketch.marks[vertex])[0]] for vertex in places]
        if len(sketches) + prod(map(len, choices)) > MAX_PRODUCTS:
            raise ValueError(f"the formula is too large to compare: the limit is {MAX_PRODUCTS:,}")
        for chosen in product(*choices):
            own = sketch
            for vertex, factor in zip(places, chosen, strict=True):
                own = with_local(without_local(own, vertex), vertex, factor)
            sketches.append((own, coefficient))
    return normalised(sketches)


def _expansions(factors: Sequence[Coefficient]) -> list[list[Coefficient]]:
    """Each factor as a sum of multiples of the first ones that are independent.

    1, n and m come first, since sums of those over the blocks reduce further.
    """
    known = [Coefficient.of(1), Coefficient.of(n), Coefficient.of(m), *factors]
    denominator = common_multiple([factor.denominator for factor in known])
    scaled = together(*((factor * Coefficient.of(denominator)).numerator for factor in known))
    columns = list(map(monomials, scaled))
    rows = [[column.get(powers, 0) for column in columns] for powers in set().union(*columns)]
    echelon, rank = flint.fmpq_mat(rows).rref()
    independent = echelon.tolist()[:rank]
    basis = [known[next(k for k, entry in enumerate(row) if entry)] for row in independent]
    return [
        [
            element * Coefficient.of(int(row[k].p), int(row[k].q))
            for element, row in zip(basis, independent, strict=True)
            if row[k]
        ]
        for k in range(3, len(known))
    ]


def nonzero(terms: Terms, given_unit: bool) -> Terms:
    """Without the terms that are zero once psi is written out, since the psi obey relations."""
    return tuple(term for term in terms if term.coefficient.simplified(given_unit))
