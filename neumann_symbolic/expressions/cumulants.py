"""From a definition to its terms: moments by expansion and expectation, then cumulants."""

from functools import reduce
from itertools import accumulate
from math import comb

from ..combinatorics.marks import PERMUTATION, arms_of
from ..combinatorics.sketches import Sketch
from ..derivation import partition_route, permutations
from ..derivation.coefficients import Coefficient, Term, collect
from ..derivation.combinations import Terms, multiplied, normalised, scaled
from .definitions import Definition
from .expansion import expand, sampling_of, times

MAX_POSITIONS = 14
MAX_PERMUTED = 7
MAX_PARTITIONS = 2_000_000
MAX_INDICES = 14  # In one connected sum.


def cumulant_terms(definition: Definition) -> Terms:
    """The joint cumulant of a definition's statistics, or a refusal if it is too much work."""
    order, given_unit = len(definition.statistics), definition.given_unit
    limit = MAX_PERMUTED if definition.permuted else MAX_POSITIONS
    if definition.positions > limit:
        what = "permuted indices" if definition.permuted else "sums over sampled units"
        raise ValueError(
            f"the expression is too large: it multiplies {definition.positions} {what}, and the "
            f"limit is {limit}" + " (Sigma, Delta and u count as two each)" * (limit > MAX_PERMUTED)
        )
    expanded = {tree: expand(tree, definition) for tree in set(definition.statistics)}
    factors = [expanded[tree] for tree in definition.statistics]
    products = list(accumulate(factors, times))
    _check_work(products[-1])

    def mean(statistic: Terms) -> Terms:
        if definition.permuted:
            sketches = ((Sketch.of(d), c) for d, c in permutations.expectation(statistic))
            return normalised(sketches, definition.residuals)
        terms = partition_route.expectation(
            statistic, sampling_of(definition), definition.residuals
        )
        if order <= 2 and not definition.formulas:
            return terms
        return tuple(Term(diagram, c.simplified(given_unit)) for diagram, c in terms)

    moments = [mean(product) for product in products]
    last = moments[0] if len(expanded) == 1 else mean(factors[-1])
    cumulants = [last] if order > 1 else moments
    for r in range(1, order):  # A moment less the ways in which the last factor has fewer partners.
        parts = (
            scaled(multiplied(moments[r - k - 1], cumulants[k]), Coefficient.of(-comb(r, k)))
            for k in range(r)
        )
        cumulants.append(collect([*moments[r], *(term for part in parts for term in part)]))
    # The psi obey relations, so a coefficient can be zero without looking it.
    return checked(tuple(x for x in cumulants[-1] if x.coefficient.simplified(given_unit)))


def checked(terms: Terms) -> Terms:
    """Refuse a sum over more indices than can be written or planned."""
    most = max((len(piece.vertices) for d, _ in terms for piece in d.pieces), default=0)
    if most > MAX_INDICES:
        raise ValueError(f"a sum runs over {most} linked indices, and the limit is {MAX_INDICES}")
    return terms


def _check_work(statistic: Terms) -> None:
    """Estimate the partitions that differ. Many keep some symmetries, so those count for less."""
    bell = reduce(_next_bell, range(MAX_POSITIONS), [1])
    work = 0
    for diagram, _ in statistic:
        positions = sum(len(arms_of(marks)) for marks in diagram.vertex_marks)
        permuted = sum(link[2] == PERMUTATION for link in diagram.links)
        work += 1 + int(bell[positions] * bell[permuted] ** 2 / diagram.symmetries**0.7)
    if work > MAX_PARTITIONS:
        raise ValueError(
            f"the expression is too large: it has about {work:.0e} distinct partitions, "
            f"and the limit is {MAX_PARTITIONS:.1e}"
        )


def _next_bell(known: list[int], count: int) -> list[int]:
    return [*known, sum(comb(count, k) * bell for k, bell in enumerate(known))]
