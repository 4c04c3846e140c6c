"""The order of terms, for bounded data, fixed shares of the arms and diffuse leverage.

With k the largest leverage, a connected diagram in H of V vertices and E edges is at most
(n k)^(L/2) k^(E - V) times the largest entries of its vectors. L counts the leaves of the tree that
its bridges make, and is 2 if it has none. docs/orders.md says what is proved of that. With k of the
order p/n, and in G = n H, it is n^V p^(L/2 + E - V). A fixed p is the same count at p = 1.

A *regime* says which groupings grow in number. Their groups then stay small, and the groups of any
other grouping grow in size.
"""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from math import prod

import networkx as nx

from ..algebra.coefficients import Coefficient, Term
from ..algebra.diagrams import Diagram, Edge
from ..algebra.local_factors import local_at
from ..algebra.marks import MEMBER, PERMUTATION, SAMPLE, Index, Local, grouping_name, of_kind
from ..algebra.population_values import SUM, value_of, values_in, varies
from ..algebra.rings import (
    LEVERAGE,
    RING,
    ZERO,
    Polynomial,
    Variable,
    by_powers,
    falling,
    used,
    variables_of,
)
from ..algebra.terms import Terms
from ..designs.schemes import Scheme
from .bounds import BOUNDED, OF_ZERO, Bound, Pair

Regime = frozenset[str]

_N = Bound.of(0, 1)
_NEAR_ONE_AT_ZERO = ("exp", "cos", "cosh", "erfc", "acos")


class NoBoundError(ValueError):
    """No order can be established. The message says why."""


def usual_regime(scheme: Scheme) -> Regime:
    """Drawn groups grow in number, and so do those within them. The others grow in size."""
    drawn = {draw.of for draw in scheme.draws if draw.of}
    return frozenset(
        x for x in scheme.groupings if any(scheme.lies_in(x, outer) for outer in drawn)
    )


@dataclass(frozen=True)
class Growth:
    """Orders in one regime. Unless `p_grows`, every bound has the power 0 of p."""

    scheme: Scheme
    regime: Regime = frozenset()
    p_grows: bool = False

    def of_terms(self, terms: Terms, is_conditional: bool = False) -> Bound:
        """A bound on their sum. A value for each unit is measured by its root mean square."""
        bound = Bound()
        for term in terms:
            if bound + self._at_most(term) != bound:
                bound += self._of_term(term, is_conditional)
        return bound

    def leading(
        self, terms: Terms, gamma: Fraction, power: Fraction, is_conditional: bool
    ) -> Terms:
        """The terms whose bounds reach a power of n, at p = n^gamma."""
        large = (term for term in terms if self._at_most(term).at(gamma) >= power)
        return tuple(x for x in large if self._of_term(x, is_conditional).at(gamma) >= power)

    def _of_term(self, term: Term, is_conditional: bool) -> Bound:
        return self.of_coefficient(term.coefficient, None, is_conditional) * self.of_diagram(
            term.diagram
        )

    def _at_most(self, term: Term) -> Bound:
        """A quick bound, as if no psi cancelled another. It spares most terms the exact one."""
        diagram, coefficient = term
        if coefficient.variables or coefficient.denominator.degrees()[4]:
            return Bound.of(0, -OF_ZERO)
        above = _at_generic_m(coefficient.numerator.subs({"t": 1009, "s": 1013}))
        below = Bound.of(0, -int(coefficient.denominator.total_degree()))
        return self._of_n_and_p(above) * below * self.of_diagram(diagram)

    def of_diagram(self, diagram: Diagram) -> Bound:
        """Its sums, and its local factors."""
        marks = diagram.vertex_marks
        of_p = self._power_of_p(diagram) if self.p_grows and diagram.size else 0
        if not (any(marks) or diagram.links):
            return Bound.of(of_p, len(marks) - 1)
        bound = Bound.of(of_p, self._power_of_n(diagram))
        for own in (own for own in marks if of_kind(Local, own)):
            bound *= self.of_coefficient(local_at(own), grouping_name(own))
        return bound

    def _power_of_n(self, diagram: Diagram) -> int:
        """Each summed unit adds one, unless it shares a small group with another."""
        marks = diagram.vertex_marks
        many = [v for v in range(1, len(marks)) if grouping_name(marks[v]) in (None, *self.regime)]
        joins = [(0, v) for v in many if of_kind(Index, marks[v])]
        for row, column, matrix in diagram.links:
            if matrix == PERMUTATION or (matrix == MEMBER and column in many):
                joins.append((row, column))
        if not joins:
            return len(many)
        together = nx.Graph(joins)
        together.add_nodes_from([0, *many])
        return nx.number_connected_components(together) - 1

    def _power_of_p(self, diagram: Diagram) -> Fraction | int:
        for piece in (piece for piece in diagram.pieces if piece.bundles or piece.legs):
            if any(matrix != MEMBER for *_, matrix in piece.links):
                raise NoBoundError(
                    "a matrix of yours stands in one sum with G or H, and its signs are free to "
                    "follow theirs, so no bound holds as p grows"
                )
            if self.regime and any(grouping_name(x.marks) in self.regime for x in piece.vertices):
                raise NoBoundError(
                    "G or H stands in a sum over many small groups, for which no bound is known"
                )
        rooted = Diagram(pieces=tuple(piece for piece in diagram.pieces if piece.varies))
        edges = [(u, v) for u, v in rooted.edges if u != v]
        # The square of a value for each unit is the diagram glued to itself there.
        shift = len(rooted.vertex_marks)
        quarters = _twice_the_excess((*edges, *((u and u + shift, v + shift) for u, v in edges)))
        for piece in (piece for piece in diagram.pieces if not piece.varies):
            quarters += 2 * _twice_the_excess(tuple((u, v) for u, v in piece.edges() if u != v))
        quarters += 4 * (
            diagram.loops + sum(x.loops for piece in diagram.pieces for x in piece.vertices)
        )
        return Fraction(quarters, 4) if quarters % 4 else quarters // 4

    def of_coefficient(
        self, coefficient: Coefficient, level: str | None = None, is_conditional: bool = False
    ) -> Bound:
        """A coefficient, or the local factor of a group of the grouping `level`."""
        if not coefficient.variables and level is None:
            return self._of_sizes(coefficient, is_conditional)
        simple = coefficient.written_out(is_conditional)
        for variable in variables_of(simple.denominator) if self.p_grows else ():
            self._check_divisor(variable, simple.denominator)
        return self._quotient(
            *(self._of_polynomial(x, level) for x in (simple.numerator, simple.denominator))
        )

    def _of_sizes(self, coefficient: Coefficient, is_conditional: bool) -> Bound:
        """The quick way for n, m and p alone: with m a generic multiple of n, psi is in n alone."""
        above, below = map(_at_generic_m, (coefficient.numerator, coefficient.denominator))
        cleared = _cleared_psi(coefficient.order, is_conditional)
        for code in sorted(used(above) & {"t", "s"}):
            above = sum((part * cleared[k] for (k,), part in by_powers(above, code)), ZERO)
            below *= cleared[0]
        return self._quotient(self._of_n_and_p(above), self._of_n_and_p(below))

    def _of_n_and_p(self, polynomial: Polynomial) -> Bound:
        """FLINT lists monomials by falling powers of n, so only a higher power of p matters."""
        pairs = []
        highest = -1
        for _, _, of_n, _, of_p in polynomial.monoms():
            if of_p > highest:
                highest = of_p
                pairs.append(Pair(int(of_p) * self.p_grows, int(of_n)))
        return Bound.largest(pairs)

    @staticmethod
    def _quotient(above: Bound, below: Bound) -> Bound:
        if len(below.pairs) > 1:
            raise NoBoundError("a denominator has no leading part for all p, and so may vanish")
        return above * below**-1

    def _check_divisor(self, variable: Variable, denominator: Polynomial) -> None:
        """What has only an upper bound may stand in a denominator beside something larger."""
        has_x = (
            variable.kind == "value"
            and not varies(variable)
            and any(
                term.diagram.size
                for x in [*values_in(value_of(variable).argument), variable]
                for term in value_of(x).argument
            )
        )
        if (variable == LEVERAGE or has_x) and denominator.subs({variable.code: 0}).is_zero():
            raise NoBoundError(
                "it divides by a leverage or a sum in G or H, which has no lower bound as p grows"
            )

    def _of_polynomial(self, polynomial: Polynomial, level: str | None) -> Bound:
        variables = list(map(Variable.of, polynomial.context().names()))
        bounds = {x: self.of_variable(x, level) for x in variables_of(polynomial)}
        unbounded = {
            bound: [place for place, x in enumerate(variables) if bounds.get(x) == bound]
            for bound in set(bounds.values()) - {BOUNDED}
        }
        degrees = {
            tuple(sum(int(powers[k]) for k in places) for places in unbounded.values())
            for powers in polynomial.monoms()
        }
        products = (
            prod((x**k for x, k in zip(unbounded, own, strict=True) if k), start=BOUNDED)
            for own in degrees
        )
        return sum(products, Bound())

    def of_variable(self, variable: Variable, level: str | None = None) -> Bound:
        """A variable of the population, or of a group of the grouping `level`."""
        if variable.is_size:
            things = variable.things if variable.kind == "count" else None
            if variable.kind == "size" and variable.draw != SAMPLE:
                things = self.scheme[variable.draw].of
            return _N if level not in self.regime and things in (None, *self.regime) else BOUNDED
        if variable.kind in ("rank", "leverage"):
            return Bound.of(int(self.p_grows), -int(variable == LEVERAGE))
        if variable.kind != "value":
            return BOUNDED
        return _of_value(self, variable)


_GENERIC = 1_000_003  # No polynomial of ours vanishes where m is so many times n.


def _at_generic_m(polynomial: Polynomial) -> Polynomial:
    t, s, n, _, p = RING.gens()
    return polynomial.compose(t, s, n, _GENERIC * n, p)


@cache
def _cleared_psi(order: int, is_conditional: bool) -> list[Polynomial]:
    """psi_0 to psi_order at the generic m, each times the denominator of the last."""
    n = RING.gen(2)
    first = int(is_conditional)
    return [
        falling(_GENERIC * n - first, k) * falling(n - first - k, order - k)
        for k in range(order + 1)
    ]


@lru_cache(maxsize=1 << 10)
def _of_value(growth: Growth, variable: Variable) -> Bound:
    function, argument = value_of(variable)
    bound = growth.of_terms(argument)
    if isinstance(function, int):
        return bound ** Fraction(1, function)
    if function == SUM or bound == BOUNDED:
        return bound
    if bound + BOUNDED == BOUNDED and function not in ("log", "acosh"):
        return BOUNDED if function in _NEAR_ONE_AT_ZERO else bound
    raise NoBoundError(f"the argument of {function} grows or shrinks with n")


@lru_cache(maxsize=1 << 14)
def _twice_the_excess(edges: tuple[Edge, ...]) -> int:
    """L + 2 (E - V), added over the components of a graph with no loops."""
    neighbours: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for number, (u, v) in enumerate(edges):
        neighbours[u].append((v, number))
        neighbours[v].append((u, number))
    depth: dict[int, int] = {}
    leaves = 0

    def visit(vertex: int, entered_by: int) -> tuple[int, int]:
        """The highest vertex reached from below, and the bridges that hang from this part."""
        nonlocal leaves
        highest = depth[vertex] = len(depth)
        bridges = 0
        for other, number in neighbours[vertex]:
            if other in depth:
                highest = highest if number == entered_by else min(highest, depth[other])
                continue
            reached, below = visit(other, number)
            is_bridge = reached > depth[vertex]
            leaves += is_bridge and not below
            bridges += 1 if is_bridge else below
            highest = min(highest, reached)
        return highest, bridges

    for vertex in neighbours:
        if vertex not in depth:
            _, bridges = visit(vertex, -1)
            leaves += max(2 - bridges, 0)
    return leaves + 2 * (len(edges) - len(neighbours))
