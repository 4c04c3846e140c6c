"""The order in n of what a series leaves out. A printed O() is a claim, so nothing is guessed.

A *regime* says which groupings grow in number. Their groups then stay small, and the groups of any
other grouping grow in size. Data are bounded, and population values stay away from poles.

A whole sum that is O(n^g) deviates from its mean by O(n^(g - 1/2)). A product of series keeps that
pattern, with the orders added. An inverse or a root keeps it only if the mean of its argument is
as large as the argument itself, and a function only if its argument is bounded. So
exp(sqrt(m) (mean - ybar)) has no order: its deviations are not small.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple, assert_never

import networkx as nx

from ..algebra.coefficients import Coefficient
from ..algebra.diagrams import Diagram
from ..algebra.local_factors import local_at
from ..algebra.marks import MEMBER, PERMUTATION, Index, grouping_name, of_kind
from ..algebra.population_values import SUM, value_of
from ..algebra.rings import Variable, monomials, used
from ..algebra.terms import Terms, written_out
from ..designs.schemes import Scheme
from ..statistics import nodes as node
from ..statistics.definitions import Definition, Equation
from ..statistics.nodes import Tree
from ..statistics.outlines import outline
from .arithmetic import with_inner_terms
from .cumulants import series_expander
from .expansion import Expander

Regime = frozenset[str]
_ZERO = Fraction(-(10**6))  # The order of zero, which is below every other.
_SMOOTH_EVERYWHERE = ("exp", "sin", "cos", "sinh", "cosh", "tanh", "atan", "asinh", "erf", "erfc")


class _UnknownError(Exception):
    """No order can be established."""


def remainders(equation: Equation) -> dict[Regime, Fraction]:
    """In each regime in which it is known, the power of n that bounds the error of a formula."""
    return _remainders(equation.definition) if equation.definition.is_approximate else {}


@cache
def _remainders(definition: Definition) -> dict[Regime, Fraction]:
    scheme = definition.scheme
    drawn = {draw.of for draw in scheme.draws if draw.of}
    needed = {x for x in scheme.groupings if any(scheme.lies_in(x, outer) for outer in drawn)}
    found = {}
    for regime in dict.fromkeys([frozenset(needed), frozenset(scheme.groupings)]):
        try:
            found[regime] = Orders(scheme, regime).error(with_inner_terms(definition))
        except _UnknownError:
            continue
    return found


class _Bounds(NamedTuple):
    """The orders of a quantity and of its error."""

    size: Fraction
    error: Fraction = _ZERO


class Orders:
    """Orders in one regime."""

    def __init__(self, scheme: Scheme, regime: Regime = frozenset()) -> None:
        self._scheme = scheme
        self._regime = regime

    def error(self, definition: Definition) -> Fraction:
        """The order of the error of a series, or of arithmetic on some."""
        if not definition.is_approximate:
            return _ZERO
        first, *others = definition.statistics
        is_mean = definition.operator == "cumulant" and not others and definition.series is None
        if definition.operator == "value" or (is_mean and not outline(first).draws):
            return self._error_of(first, Expander(definition))
        has_inner_series = any(x.definition.is_approximate for x in definition.formulas)
        if definition.series is None or has_inner_series or definition.compares_images:
            raise _UnknownError
        self._check_draws(definition)
        sizes = (self._size(tree, definition) for tree in definition.statistics)
        return sum(sizes, Fraction(-definition.series - 1))

    def _size(self, tree: Tree, definition: Definition) -> Fraction:
        """The order g of a statistic, whose part of degree j is O(n^(g - j/2))."""
        is_whole = isinstance(tree, node.Sum | node.GroupSum | node.Inner | node.Average)
        if is_whole or not outline(tree).draws:
            return self.of_terms(Expander(definition).terms(tree))
        match tree:
            case node.Add(terms):
                return max(self._size(term, definition) for term in terms)
            case node.Mul(factors):
                return sum((self._size(factor, definition) for factor in factors), Fraction(0))
            case node.Transpose(inner) | node.Trace(inner):
                return self._size(inner, definition)
            case node.Power(base, exponent) if exponent >= 0:
                return exponent * self._size(base, definition)
            case node.Power(base, exponent):
                return exponent * self._exact_size(base, definition)
            case node.Root(base, top, bottom):
                return Fraction(top, bottom) * self._exact_size(base, definition)
            case node.Applied(function, argument):
                is_smooth = function in _SMOOTH_EVERYWHERE
                size = (self._size if is_smooth else self._exact_size)(argument, definition)
                if size > 0 or (size < 0 and not is_smooth):
                    raise _UnknownError
                return Fraction(0)
        raise _UnknownError

    def _check_draws(self, definition: Definition) -> None:
        """A chance that falls with n leaves too few things for their mean to settle."""
        for draw in definition.random_draws:
            if not draw.rule.is_exchangeable or (draw.rule.has_sizes and draw.probability):
                raise _UnknownError
            if draw.probability is not None and self.of_terms(
                Expander(definition).terms(draw.probability)
            ):
                raise _UnknownError

    def _exact_size(self, tree: Tree, definition: Definition) -> Fraction:
        """The same, if the statistic's population value is of that order too."""
        size = self._size(tree, definition)
        (centre,) = series_expander(definition, 0).series(tree)
        if self.of_terms(centre) != size:
            raise _UnknownError
        return size

    def _bounds(self, tree: Tree, expander: Expander) -> _Bounds:
        """For arithmetic on formulas."""
        inner = node.nodes_of(node.Inner, tree)
        if not any(each.equation.definition.is_approximate for each in inner):
            return _Bounds(self.of_terms(expander.terms(tree)))
        error = self._error_of(tree, expander)
        return _Bounds(max(error, self.of_terms(expander.terms(tree))), error)

    def _error_of(self, tree: Tree, expander: Expander) -> Fraction:
        match tree:
            case node.Inner(equation, _):
                return self.error(equation.definition)
            case node.Add(terms):
                return max(self._bounds(term, expander).error for term in terms)
            case node.Mul(factors):
                each = [self._bounds(factor, expander) for factor in factors]
                return sum(x.size for x in each) + max(x.error - x.size for x in each)
            case node.Power(base, exponent):
                return self._error_of_power(self._bounds(base, expander), Fraction(exponent))
            case node.Root(base, top, bottom):
                return self._error_of_power(self._bounds(base, expander), Fraction(top, bottom))
            case node.Applied(function, argument):
                size, error = self._bounds(argument, expander)
                if error < size and (size == 0 or function == "log"):
                    return error - size
            case node.Substitution(inner, target, value):
                if self._keeps_regime(target, self.of_terms(expander.terms(value))):
                    return self._bounds(inner, expander).error
            case node.Derivative() | node.Sum() | node.GroupSum() | node.Transpose() | node.Trace():
                pass  # A small error need not have a small derivative, or a small sum.
            case node.Number() | node.Symbol() | node.Units() | node.Rank() | node.Size():
                return _ZERO
            case node.Identity() | node.GivenRow() | node.Average() | node.Drawn() | node.Chance():
                return _ZERO
            case node.VectorEntry() | node.MatrixEntry() | node.GramEntry():
                return _ZERO
            case node.SameGroup() | node.Distinct():
                return _ZERO
            case _:
                assert_never(tree)
        raise _UnknownError

    @staticmethod
    def _error_of_power(base: _Bounds, exponent: Fraction) -> Fraction:
        is_polynomial = exponent.denominator == 1 and exponent >= 0
        if base.error >= base.size and not is_polynomial:
            raise _UnknownError
        return base.error + (exponent - 1) * base.size

    @staticmethod
    def _keeps_regime(target: Tree, order: Fraction) -> bool:
        """Whether a value of this order is one for which the series holds."""
        if isinstance(target, node.Size):
            return order == 1
        return not isinstance(target, node.Units) and order in (0, _ZERO)

    # The order of terms.

    def of_terms(self, terms: Terms) -> Fraction:
        """A bound on their size."""
        simple = written_out(terms, False)
        sizes = (
            self._of_coefficient(c.written_out(False)) + self._of_diagram(d) for d, c in simple
        )
        return max(sizes, default=_ZERO)

    def _of_diagram(self, diagram: Diagram) -> Fraction:
        """Each summed unit adds a power of n, unless it shares a small group with another."""
        marks = diagram.vertex_marks
        names = [grouping_name(each) for each in marks]
        many = [v for v in range(1, len(marks)) if names[v] in (None, *self._regime)]
        together = nx.Graph()
        together.add_nodes_from([0, *many])
        together.add_edges_from((0, v) for v in many if of_kind(Index, marks[v]))
        for row, column, matrix in diagram.links:
            if matrix == PERMUTATION or (matrix == MEMBER and column in many):
                together.add_edge(row, column)
        order = Fraction(nx.number_connected_components(together) - 1)
        for each, name in zip(marks, names, strict=True):
            order += self._of_coefficient(local_at(each), is_small=name in self._regime)
        return order

    def _of_coefficient(self, coefficient: Coefficient, is_small: bool = False) -> Fraction:
        """`is_small` says that the sizes are those of a group that does not grow."""
        if not coefficient:
            return _ZERO
        present = used(coefficient.numerator, coefficient.denominator)
        codes = coefficient.numerator.context().names()
        orders = [self._of_variable(x, is_small) if x in present else Fraction(0) for x in codes]

        def highest(polynomial: object) -> Fraction:
            return max(
                sum((k * x for k, x in zip(powers, orders, strict=True)), Fraction(0))
                for powers in monomials(polynomial)
            )

        return highest(coefficient.numerator) - highest(coefficient.denominator)

    def _of_variable(self, code: str, is_small: bool) -> Fraction:
        if Variable.of(code).is_size and is_small:
            return Fraction(0)
        if "_" not in code:
            return Fraction(code in ("n", "m"))
        variable = Variable.of(code)
        match variable.kind:
            case "count":
                return Fraction(variable.label in self._regime)
            case "size":
                return Fraction(self._scheme[variable.draw].of in (None, *self._regime))
            case "leverage":
                return Fraction(-1)
            case "symbol" | "entry" | "probability" | "mean" | "moment":
                return Fraction(0)
            case "value":
                function, argument = value_of(variable)
                order = self.of_terms(argument)
                if isinstance(function, int):
                    return order / function
                if function == SUM or order == 0:
                    return order
                if order < 0 and function in ("exp", "cos", "cosh", "erfc", "acos"):
                    return Fraction(0)
        raise _UnknownError
