"""Linear combinations of diagrams, the one form that statistics and formulas both take."""

from collections.abc import Collection, Iterable, Sequence
from functools import cache

from ..combinatorics.sketches import Reduced, Sketch, normal_form, to_plain_sums
from .coefficients import Coefficient, Term, collect
from .rings import n, p

Terms = tuple[Term, ...]

MAX_PRODUCTS = 500_000


@cache
def _factor(n_power: int, p_power: int, count: int) -> Coefficient:
    return Coefficient.of(count * n**n_power * p**p_power)


def _term(reduced: Reduced, coefficient: Coefficient, count: int = 1) -> Term:
    diagram, n_power, p_power = reduced
    if n_power or count != 1:
        coefficient *= _factor(n_power, p_power, count)
    return Term(diagram, coefficient)


def normalised(
    sketches: Iterable[tuple[Sketch, Coefficient]], residuals: Collection[str] = ()
) -> Terms:
    """Bring each sketch to its normal form, and collect."""
    pairs = ((normal_form(sketch, residuals), coefficient) for sketch, coefficient in sketches)
    return collect(_term(reduced, coefficient) for reduced, coefficient in pairs if reduced)


def plain_sums(terms: Iterable[Term], tag: str) -> Terms:
    """Undo the condition that the vertices with this tag are distinct, by Möbius inversion."""
    return collect(
        _term(reduced, coefficient, count)
        for diagram, coefficient in terms
        for reduced, count in to_plain_sums(diagram, tag)
    )


def scaled(terms: Iterable[Term], factor: Coefficient) -> Terms:
    """Each term times a factor."""
    return tuple(Term(diagram, coefficient * factor) for diagram, coefficient in terms)


def multiplied(left: Sequence[Term], right: Sequence[Term]) -> Terms:
    """The product of two combinations, with the sums of each kept apart."""
    check_products(left, right)
    return collect((a.times(b), x * y) for a, x in left for b, y in right)


def check_products(left: Sequence[Term], right: Sequence[Term]) -> None:
    """Refuse a product that is too long."""
    if (count := len(left) * len(right)) > MAX_PRODUCTS:
        raise ValueError(
            f"the expression is too large: a product has {count:,} terms, "
            f"and the limit is {MAX_PRODUCTS:,}"
        )
