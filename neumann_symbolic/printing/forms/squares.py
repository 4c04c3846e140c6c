"""The variance of a statistic that is quadratic in the sample, as two squares.

For sum_j v_j T_j + sum_{j != k} a_jk T_j T_k, with a symmetric and its row sums r, it is

    m (n - m)/n S^2(v + 2 (m - 1)/(n - 2) r)  +  2 (m)_2 (n - m)_2/(n)_4 |a|^2.

These are the orders 1 and 2 of the orthogonal decomposition (Bloznelis and Götze 2001). v and a
come from the statistic, so the form is used only after it is found equal to the formula's terms.
"""

from dataclasses import replace
from itertools import product as choices
from typing import NamedTuple

from ...algebra.coefficients import Coefficient, collect
from ...algebra.diagrams import Diagram
from ...algebra.marks import Index, Indicator, but_kind, of_kind
from ...algebra.numbered_diagrams import Sketch
from ...algebra.open_indices import open_indices, renamed, summed, times
from ...algebra.rings import falling, m, n
from ...algebra.terms import Terms, negated, normalised, scaled, written_out
from ...derivation.arithmetic import is_zero
from ...derivation.expansion import expand
from ...designs.rules.complete import PLAIN_SAMPLE
from ...statistics.nodes import GramEntry
from ..dialects import TEXT
from ..factoring import common_part, factor
from ..notation import note_moment, product
from ..statistics import local_sign, statistic
from ..styles import Style
from ..views import View
from .plain import Page, as_sum
from .quantities import multiplied_out

_J = Index("j")
_K = Index("k")
_MOST_TERMS = 30  # Of the statistic.
_FIRST = Coefficient.of(m * (n - m), n)
_SECOND = Coefficient.of(2 * falling(m, 2) * falling(n - m, 2), falling(n, 4))


class Squares(NamedTuple):
    """`vector` has the open index j, and `matrix` has j and k."""

    vector: Terms
    matrix: Terms
    leverage: bool

    def page(self, style: Style) -> Page:
        """Write it."""
        style = replace(style, leverage=self.leverage, textbook=True)
        dialect = style.dialect
        parts, definitions = [], []
        for terms, weight, letters, at in (
            (self.vector, _FIRST, "vuzw", "j"),
            (self.matrix, _SECOND, "abcd", "jk"),
        ):
            if not terms:
                continue
            terms = tuple(
                x._replace(coefficient=x.coefficient * self._scale(x.diagram)) for x in terms
            )
            common = multiplied_out(common_part([factor(c) for _, c in terms]))
            rows = [(factor(c * common**-1), diagram) for diagram, c in terms]
            name = _own_name(terms, style)
            if not name:
                name = dialect.name(style.free_letter(letters))
                written = (
                    (c.number < 0, product(c, [statistic(d, style)], style)) for c, d in rows
                )
                definitions.append((dialect.entry(name, at), list(as_sum(written, style))))
            if at == "j":
                note_moment(style, 2, is_variance=True, is_seen=False)
                square = f"{style.subscripted('S', [], 2)}({name})"
            else:
                style.used.add("norm")
                square = dialect.raised(f"|{name}|", 2)
            parts.append((False, product(factor(weight * common**2), [square], style)))
        return Page(list(as_sum(parts, style)), definitions)

    def _scale(self, diagram: Diagram) -> Coefficient:
        return Coefficient.of(local_sign(diagram) * n ** (diagram.size * self.leverage))


def _own_name(terms: Terms, style: Style) -> str:
    """Its usual name, if the terms are just a vector or a symmetric matrix."""
    text = statistic(terms[0].diagram, replace(style, dialect=TEXT, used=set()))
    names = [x for x in (*"gGhH", *style.taken) if text in (f"{x}_j", f"{x}_jk", f"{x}_kj")]
    if terms[1:] or not names:
        return ""
    if names[0] in style.taken:
        return style.dialect.name(names[0])
    style.used.add(names[0])
    return style.dialect.letter.format(names[0])


def squares(view: View) -> list[Squares]:
    """The form, if the formula has it."""
    definition, equation = view.definition, view.equation
    is_variance = (
        definition.operator == "cumulant" and definition.statistics == definition.statistics[:1] * 2
    )
    is_plain = definition.scheme.draws == (PLAIN_SAMPLE,) and not definition.scheme.groupings
    if not (is_variance and is_plain) or definition.per_unit or definition.is_approximate:
        return []
    if definition.positions != 4 or equation.values or {"j", "k"} & set(view.style(TEXT).taken):
        return []
    terms = expand(definition.statistics[0], definition)
    if len(terms) > _MOST_TERMS:
        return []
    linear, pairs = _by_order(terms)
    pairs = scaled(collect([*pairs, *renamed(pairs, {_J: _K, _K: _J})]), Coefficient.of(1, 2))
    diagonal = renamed(pairs, {_K: _J})
    rows = collect([*summed(pairs, _K), *negated(diagonal)])
    vector = collect([*linear, *diagonal, *scaled(rows, Coefficient.of(2 * (m - 1), n - 2))])

    def simplest(own: Terms, indices: int) -> Terms:
        """Neither square sees what is the same along an index."""
        reduced = normalised(((Sketch.of(d), c) for d, c in own), definition.residuals)
        return tuple(term for term in reduced if _busy(term.diagram) == indices)

    vector = simplest(vector, 1)
    matrix = simplest(pairs, 2)
    total = [*scaled(_variance(vector), _FIRST), *scaled(_norm(matrix), _SECOND)]
    total += negated(written_out(equation.terms, False))
    if not is_zero(normalised(((Sketch.of(d), c) for d, c in total), definition.residuals)):
        return []
    has_hat = any(entry.letter == "H" for entry in definition.parts_of(GramEntry))
    return [Squares(vector, matrix, view.leverage or has_hat)]


def _by_order(terms: Terms) -> tuple[Terms, Terms]:
    """What multiplies T_j, and what multiplies T_j T_k. That of arm 0 is 1 - T."""
    found: dict[int, list[tuple[Sketch, Coefficient]]] = {0: [], 1: [], 2: []}
    for diagram, coefficient in terms:
        sketch = Sketch.of(diagram)
        arms = {v: x.arm for v, marks in enumerate(sketch.marks) for x in of_kind(Indicator, marks)}
        bare = sketch._replace(marks=[but_kind(Indicator, marks) for marks in sketch.marks])
        for taken in choices(*([True] if arm else [True, False] for arm in arms.values())):
            vertices = [vertex for vertex, is_taken in zip(arms, taken, strict=True) if is_taken]
            own = bare
            for vertex, index in zip(vertices, (_J, _K), strict=False):
                own = own.tagged([vertex], index)
            is_negative = sum(not arms[vertex] for vertex in vertices) % 2
            found[len(vertices)].append((own, -coefficient if is_negative else coefficient))
    return normalised(found[1]), normalised(found[2])


def _busy(diagram: Diagram) -> int:
    """How many of its open indices it depends on."""
    ends = {end for pair in (*diagram.edges, *diagram.links) for end in pair[:2]}
    own = enumerate(diagram.vertex_marks)
    return sum(bool(of_kind(Index, marks)) and (v in ends or len(marks) > 1) for v, marks in own)


def _total(terms: Terms) -> Terms:
    return summed(terms, *sorted(open_indices(terms)))


def _variance(vector: Terms) -> Terms:
    squared = scaled(times(_total(vector), _total(vector)), Coefficient.of(-1, n))
    return scaled(collect([*_total(times(vector, vector)), *squared]), Coefficient.of(1, n - 1))


def _norm(matrix: Terms) -> Terms:
    """|a|^2, which leaves out the diagonal."""
    diagonal = renamed(matrix, {_K: _J})
    rows = collect([*summed(matrix, _K), *negated(diagonal)])
    total = summed(rows, _J)
    return collect(
        [
            *_total(times(matrix, matrix)),
            *negated(_total(times(diagonal, diagonal))),
            *scaled(summed(times(rows, rows), _J), Coefficient.of(-2, n - 2)),
            *scaled(times(total, total), Coefficient.of(1, (n - 1) * (n - 2))),
        ]
    )
