"""Weights that sum to zero, as one short equation in centred statistics.

If the values sum to zero over i, then each term without i is minus the mean of terms with i, and
needs no line of its own. So c g_i - c p is c [g_i]. The factor that all terms share stands in
front, and each long polynomial gets a name:

    xi[1]_i = (m - 1) (n - m)/(m^4 ...) * (n A [g_i] - n B [g_i^2] - C [sum_j G_ij g_j])
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ...algebra.coefficients import Coefficient, Term, collect
from ...algebra.diagrams import Diagram
from ...algebra.local_factors import (
    groups_of,
    in_groups,
    local_at,
    members_of,
    with_local,
    without_local,
)
from ...algebra.marks import MEMBER, Grouping
from ...algebra.merging import in_basis, nonzero
from ...algebra.numbered_diagrams import Sketch
from ...algebra.rings import n
from ...algebra.terms import Terms, normalised
from ...statistics.definitions import Equation
from ...support.parallel import spread
from ..factoring import SHORT, Factor, Factored, common_part
from ..notation import Chunks, bracket, owned, polynomial, product, signed
from ..statistics import statistic
from ..styles import Style
from ..views import Row, View
from .plain import HUGE, PART, Page, as_sum

_OVER_N = Coefficient.of(1, n)
_FEW_NAMES = 3  # So many are A, B and C. More are numbered.


def varying_terms(equation: Equation) -> Terms | None:
    """The terms that tell the units of a block apart, if the others only take away their mean."""
    scheme = equation.definition.scheme
    if not equation.definition.per_unit or set(scheme.groupings) - {scheme.centres_x_in}:
        return None
    grouping = scheme.tag(scheme.centres_x_in)
    varying = tuple(term for term in equation.terms if _varies(term.diagram))
    if not varying or equation.values:
        return None
    if equation.degree is not None and len(equation.terms) > HUGE:
        return varying  # The weights sum to zero by their definition, and a check takes seconds.
    means = normalised(_mean(term, grouping) for term in varying)
    left = collect([*means, *(term for term in equation.terms if not _varies(term.diagram))])
    return None if nonzero(in_basis(left), True) else varying


def _varies(diagram: Diagram) -> bool:
    ends = (link[:2] for link in diagram.links if link[2] != MEMBER)
    return bool(diagram.loops or diagram.marks) or any(
        0 in each for each in (*diagram.edges, *ends)
    )


def _mean(term: Term, grouping: Grouping | None) -> tuple[Sketch, Coefficient]:
    """The mean of a term over the units, or over those of the given unit's block."""
    sketch = Sketch.of(term.diagram)
    marks = [(), *sketch.marks]
    moved = sketch.renumbered(range(1, len(marks)), marks)
    if grouping is None:
        return moved, term.coefficient * _OVER_N
    moved, group_of = in_groups(moved, [1], grouping)
    moved = moved._replace(links=[*moved.links, (0, group_of[1], MEMBER)])
    return with_local(moved, group_of[1], _OVER_N), term.coefficient


def centred_form(view: View) -> "Centred | None":
    """The form, if the formula has it."""
    terms = None if view.centred else varying_terms(view.equation)
    if terms is None:
        return None
    if grouping := view.definition.scheme.centres_x_in:
        terms = tuple(_with_own_factor(term, grouping) for term in terms)
    return Centred(view.with_terms(terms))


def _with_own_factor(term: Term, grouping: str) -> Term:
    """Move the factor of the given unit's block into the coefficient."""
    sketch = Sketch.of(term.diagram)
    coefficient = term.coefficient
    for block in groups_of(sketch, 0):
        coefficient *= owned(local_at(sketch.marks[block]), grouping)
        sketch = without_local(sketch, block)
        if members_of(sketch, block) == [0]:
            sketch = sketch.dropped([block])
    return Term(Diagram.from_edges(*sketch), coefficient)


def shared_factor(coefficients: Sequence[Factored]) -> Factored:
    """The short factors that all have, over the least common denominator."""
    powers = common_part(coefficients).powers if coefficients else ()
    return Factored(Fraction(1), tuple(x for x in powers if x[1] < 0 or len(x[0]) <= SHORT))


def long_parts(coefficient: Factored) -> tuple[Factored, list[tuple[Factor, int]]]:
    """A coefficient without its long polynomials, and those."""
    long = [power for power in coefficient.powers if len(power[0]) > SHORT and power[1] > 0]
    return coefficient._replace(powers=tuple(x for x in coefficient.powers if x not in long)), long


def names_for(count: int, style: Style) -> list[str]:
    """The names of so many polynomials."""
    if count <= _FEW_NAMES and all(style.free_letter(letter) == letter for letter in "ABC"):
        return list("ABC"[:count])
    return [f"{style.free_letter('ACKL')}_{number}" for number in range(1, count + 1)]


class _Written(NamedTuple):
    """A term in which "\\1" stands for the name of each of its `polynomials`."""

    is_negative: bool
    text: str
    polynomials: list[str]


@dataclass
class Centred:
    """The terms of `view` vary with the unit, and each is to be taken less its mean."""

    view: View

    def page(self, style: Style) -> Page:
        """Write it."""
        style.used.add("centred in blocks" if style.scheme.groupings else "centred")
        view = self.view
        if len(view.terms) > HUGE and not view.proportional:
            some = view.with_terms(view.terms[::PART])  # Any factor is right, if less short.
            shared = shared_factor([coefficient for coefficient, _ in some.rows()])
            written = []
            work = partial(_written_part, style, shared)
            for part, used in spread(work, list(view.parts(PART)), view.jobs, "factoring"):
                written += part
                style.used.update(used)
        else:
            rows = list(view.rows())
            shared = (
                shared_factor([coefficient for coefficient, _ in rows])
                if rows[1:]
                else Factored(Fraction(1))
            )
            written = [_written(row, shared, style) for row in rows]

        polynomials = list(dict.fromkeys(text for term in written for text in term.polynomials))
        spelled = map(style.dialect.name, names_for(len(polynomials), style))
        names = dict(zip(polynomials, spelled, strict=True))
        parts = ((term.is_negative, _named(term, names)) for term in written)
        definitions = ((name, [text.split("\0")]) for text, name in names.items())
        if not shared.powers:
            return Page(as_sum(parts, style), definitions)
        return Page(
            [product(shared, _enclosed(signed(parts, style.dialect), style), style)], definitions
        )


def _enclosed(summands: Iterable[Chunks], style: Style) -> Chunks:
    return bracket([chunk for chunks in summands for chunk in chunks], style.dialect)


def _named(term: _Written, names: dict[str, str]) -> Chunks:
    text = term.text
    for each in term.polynomials:
        text = text.replace("\1", names[each], 1)
    return text.split("\0")


def _written_part(style: Style, shared: Factored, view: View) -> tuple[list[_Written], set[str]]:
    return [_written(row, shared, style) for row in view.rows()], style.used


def _written(row: Row, shared: Factored, style: Style) -> _Written:
    coefficient, diagram = row
    short, long = long_parts(coefficient.over(shared))
    names = [style.dialect.raised("\1", power) for _, power in long]
    chunks = product(short, [*names, *_statistics(diagram, style)], style)
    is_short = style.dialect.width(" ".join(chunks)) < 45
    polynomials = ["\0".join(polynomial(part, style)) for part, _ in long]
    return _Written(short.number < 0, (" " if is_short else "\0").join(chunks), polynomials)


def _statistics(diagram: Diagram, style: Style) -> Iterator[str]:
    """What varies with the unit, in square brackets; and then any sums over all units."""
    own = diagram._replace(pieces=tuple(piece for piece in diagram.pieces if piece.varies))
    opening, closing = style.dialect.words["centred"].split()
    yield opening + statistic(own, style) + closing
    yield statistic(Diagram(pieces=tuple(x for x in diagram.pieces if not x.varies)), style)
