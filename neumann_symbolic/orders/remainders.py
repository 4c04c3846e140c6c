"""The order in n of what a series leaves out. A printed O() is a claim, so nothing is guessed.

It is for a fixed p, bounded data, and population values that stay away from poles.

A whole sum that is O(n^g) deviates from its mean by O(n^(g - 1/2)). A product of series keeps that
pattern, with the orders added. An inverse or a root keeps it only if the mean of its argument is
as large as the argument itself, and a function only if its argument is bounded. So
exp(sqrt(m) (mean - ybar)) has no order: its deviations are not small.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple, assert_never

from ..algebra.terms import Terms
from ..derivation.arithmetic import with_inner_terms
from ..derivation.cumulants import series_expander
from ..derivation.expansion import Expander
from ..statistics import nodes as node
from ..statistics.definitions import Definition, Equation
from ..statistics.nodes import Tree
from ..statistics.outlines import outline
from .bounds import OF_ZERO
from .growth import Growth, NoBoundError, Regime, usual_regime

_SMOOTH_EVERYWHERE = ("exp", "sin", "cos", "sinh", "cosh", "tanh", "atan", "asinh", "erf", "erfc")


def remainders(equation: Equation) -> dict[Regime, Fraction]:
    """In each regime in which it is known, the power of n that bounds the error of a formula."""
    return _remainders(equation.definition) if equation.definition.is_approximate else {}


@cache
def _remainders(definition: Definition) -> dict[Regime, Fraction]:
    scheme = definition.scheme
    found = {}
    for regime in dict.fromkeys([usual_regime(scheme), frozenset(scheme.groupings)]):
        try:
            found[regime] = _Errors(Growth(scheme, regime)).error(with_inner_terms(definition))
        except NoBoundError:
            continue
    return found


class _Bounds(NamedTuple):
    """The orders of a quantity and of its error."""

    size: Fraction
    error: Fraction = OF_ZERO


class _Errors:
    """The errors in one regime."""

    def __init__(self, growth: Growth) -> None:
        self._growth = growth

    def of_terms(self, terms: Terms) -> Fraction:
        """The power of n that bounds some terms."""
        return self._growth.of_terms(terms).at()

    def error(self, definition: Definition) -> Fraction:
        """The order of the error of a series, or of arithmetic on some."""
        if not definition.is_approximate:
            return OF_ZERO
        first, *others = definition.statistics
        is_mean = definition.operator == "cumulant" and not others and definition.series is None
        if definition.operator == "value" or (is_mean and not outline(first).draws):
            return self._error_of(first, Expander(definition))
        has_inner_series = any(x.definition.is_approximate for x in definition.formulas)
        if definition.series is None or has_inner_series or definition.compares_images:
            raise NoBoundError
        self._check_draws(definition)
        sizes = (self._size(tree, definition) for tree in definition.statistics)
        return sum(sizes, Fraction(-definition.series - 1))

    def _size(self, tree: Tree, definition: Definition) -> Fraction:
        """The order g of a statistic, whose part of degree j is O(n^(g - j/2))."""
        is_whole = isinstance(
            tree, node.Sum | node.GroupSum | node.Inner | node.Average | node.Drawn
        )
        if (is_whole and not outline(tree).smooth) or not outline(tree).draws:
            return self.of_terms(Expander(definition).terms(tree))
        match tree:
            case node.Add(terms):
                return max(self._size(term, definition) for term in terms)
            case node.Mul(factors):
                return sum((self._size(factor, definition) for factor in factors), Fraction(0))
            case node.Transpose(inner) | node.Trace(inner) | node.Shorthand(body=inner):
                return self._size(inner, definition)
            case node.Sum(summand, names):
                return len(names) + self._size(summand, definition)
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
                    raise NoBoundError
                return Fraction(0)
        raise NoBoundError

    def _check_draws(self, definition: Definition) -> None:
        """A chance that falls with n leaves too few things for their mean to settle."""
        for draw in definition.random_draws:
            if not draw.rule.is_exchangeable or (draw.rule.has_sizes and draw.probability):
                raise NoBoundError
            if draw.probability is not None and self.of_terms(
                Expander(definition).terms(draw.probability)
            ):
                raise NoBoundError

    def _exact_size(self, tree: Tree, definition: Definition) -> Fraction:
        """The same, if the statistic's population value is of that order too."""
        size = self._size(tree, definition)
        if outline(tree).drawn or (
            outline(tree).rows
            and self._growth.regime & {x.grouping for x in node.nodes_of(node.GroupSum, tree)}
        ):
            raise NoBoundError  # A unit's own indicator, or a small group's mean, never settles.
        (centre,) = series_expander(definition, 0).series(tree)
        if self.of_terms(centre) != size:
            raise NoBoundError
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
                order = self.of_terms(expander.terms(value))
                if self._keeps_regime(target, order) or (
                    order < 0 and _is_polynomial_in(inner, target)
                ):
                    return self._bounds(inner, expander).error
            case node.Derivative() | node.Sum() | node.GroupSum() | node.Transpose() | node.Trace():
                pass  # A small error need not have a small derivative, or a small sum.
            case node.Number() | node.Symbol() | node.Units() | node.Rank() | node.Size():
                return OF_ZERO
            case node.Identity() | node.GivenRow() | node.Average() | node.Drawn() | node.Chance():
                return OF_ZERO
            case node.VectorEntry() | node.MatrixEntry() | node.GramEntry():
                return OF_ZERO
            case node.SameGroup() | node.Distinct() | node.Row() | node.Shorthand():
                return OF_ZERO
            case _:
                assert_never(tree)
        raise NoBoundError

    @staticmethod
    def _error_of_power(base: _Bounds, exponent: Fraction) -> Fraction:
        is_polynomial = exponent.denominator == 1 and exponent >= 0
        if base.error >= base.size and not is_polynomial:
            raise NoBoundError
        return base.error + (exponent - 1) * base.size

    @staticmethod
    def _keeps_regime(target: Tree, order: Fraction) -> bool:
        """Whether a value of this order is one for which the series holds."""
        if isinstance(target, node.Size):
            return order == 1
        return not isinstance(target, node.Units) and order in (0, OF_ZERO)


def _is_polynomial_in(formula: Tree, target: Tree) -> bool:
    """Whether a vector or a symbol stands in no denominator or function, and so may be small."""
    if not isinstance(target, node.VectorEntry | node.Symbol):
        return False
    parts = list(node.nodes(formula))
    inner = [part.equation.definition for part in parts if isinstance(part, node.Inner)]
    parts += [part for definition in inner for part in definition.parts]
    functions: list[Tree] = [x for x in parts if isinstance(x, node.Root | node.Applied)]
    functions += [x for x in parts if isinstance(x, node.Power) and x.exponent < 0]
    functions += [x.value for x in parts if isinstance(x, node.Substitution)]
    functions += [x.probability for own in inner for x in own.scheme.draws if x.probability]
    return all(
        target.name not in (*own.vectors, *own.symbols)
        for own in (Definition((x,)) for x in functions)
    )
