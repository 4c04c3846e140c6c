"""Linear combinations of diagrams, the one form that statistics and formulas both take."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache
from math import comb

from .coefficients import Coefficient, Term, check_power, collect
from .local_factors import has_locals, is_local, settled
from .marks import Index, of_kind
from .numbered_diagrams import Reduced, Sketch, normal_form, to_plain_sums
from .rings import n, p

Terms = tuple[Term, ...]

MAX_PRODUCTS = 500_000
MAX_LOCAL_VERTICES = 200_000  # In all the terms of a power that has groups or local factors.


@cache
def _factor(n_power: int, p_power: int, count: int) -> Coefficient:
    return Coefficient.of(count * n**n_power * p**p_power)


def _term(reduced: Reduced, coefficient: Coefficient, count: int = 1) -> Term:
    if reduced.n_power or count != 1:
        coefficient *= _factor(reduced.n_power, reduced.p_power, count)
    return Term(reduced.diagram, coefficient)


def normalised(
    sketches: Iterable[tuple[Sketch, Coefficient]], residuals: Collection[str] = ()
) -> Terms:
    """Bring each sketch to its normal form, and collect."""
    terms = []
    for sketch, coefficient in sketches:
        if has_locals(sketch.marks):
            if (found := settled(sketch, residuals)) is None:
                continue
            sketch, outside = found
            coefficient *= outside
        if reduced := normal_form(sketch, residuals):
            terms.append(_term(reduced, coefficient))
    return collect(terms)


def _resettled(terms: Terms) -> Terms:
    """After vertices have merged, a unit may have two groups and a vertex two factors."""
    if not any(is_local(term.diagram) for term in terms):
        return terms
    return normalised((Sketch.of(diagram), coefficient) for diagram, coefficient in terms)


def plain_sums(terms: Iterable[Term], tag: Index) -> Terms:
    """Undo the condition that the vertices with this tag are distinct, by Möbius inversion."""
    plain = collect(
        _term(reduced, coefficient, count)
        for diagram, coefficient in terms
        for reduced, count in to_plain_sums(diagram, tag)
    )
    return _resettled(plain)


def scaled(terms: Iterable[Term], factor: Coefficient) -> Terms:
    """Each term times a factor."""
    if not factor:
        return ()
    return tuple(Term(diagram, coefficient * factor) for diagram, coefficient in terms)


def negated(terms: Iterable[Term]) -> Terms:
    """Each term with the other sign."""
    return tuple(Term(diagram, -coefficient) for diagram, coefficient in terms)


def written_out(terms: Iterable[Term], is_conditional: bool) -> Terms:
    """Each term with psi written out, so that it can be multiplied freely."""
    return collect((diagram, c.simplified(is_conditional)) for diagram, c in terms)


def multiplied(left: Sequence[Term], right: Sequence[Term]) -> Terms:
    """The product of two combinations, with the sums of each kept apart."""
    check_products(left, right)
    product = collect((a.times(b), x * y) for a, x in left for b, y in right)
    at_the_root = all(any(term.diagram.varies for term in side) for side in (left, right))
    return _resettled(product) if at_the_root else product


def check_products(left: Sequence[Term], right: Sequence[Term]) -> None:
    """Refuse a product that is too long."""
    if (count := len(left) * len(right)) > MAX_PRODUCTS:
        raise ValueError(
            f"the expression is too large: a product has {count:,} terms, "
            f"and the limit is {MAX_PRODUCTS:,}"
        )


def check_power_of(base: Terms, exponent: int) -> None:
    """Refuse at once a power that would take very long."""
    for term in base:
        check_power(term.coefficient.numerator, exponent)
    diagrams = [term.diagram for term in base]
    is_open = any(of_kind(Index, marks) for each in diagrams for marks in each.vertex_marks)
    if exponent > 2 and any(map(is_local, diagrams)) and not is_open:
        count = comb(len(base) + exponent - 1, exponent)
        if count * exponent * max(len(x.vertex_marks) for x in diagrams) > MAX_LOCAL_VERTICES:
            raise ValueError(
                f"the expression is too large: a power has {count:,} terms with groups, "
                f"and the limit is {MAX_LOCAL_VERTICES:,} sums in all of them"
            )
