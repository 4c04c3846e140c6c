"""Expand a smooth statistic about the population's values.

Each sample average A is its mean A0 plus a deviation, which has the *degree* 1. A `Series` holds
the part of each degree, as terms. For a ratio of means, with deviations dy and dx,

    ybar/xbar = Y/X + (dy/X - Y dx/X^2) + (Y dx^2/X^3 - dx dy/X^2) + ...

The mean of a product of j deviations is O(n^-ceil(j/2)). So the parts to degree 2k leave an error
of O(n^-(k+1)), and their moments are those of polynomials, which are exact.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, reduce
from math import factorial
from typing import Any

import sympy as sp

from ..derivation.coefficients import Coefficient, collect
from ..derivation.combinations import Terms, negated, scaled
from ..derivation.merging import merged
from ..derivation.populations import applied, as_coefficient
from .definitions import Definition
from .expansion import Expander, constant, times, traced, transposed
from .trees import Tree, outline

Series = list[Terms]
"""The part of each degree from 0. A polynomial statistic is a series with one part."""

_ARGUMENT = sp.Symbol("argument")


def added(*series: Series) -> Series:
    """The sum of series of one length."""
    return [collect(term for part in parts for term in part) for parts in zip(*series, strict=True)]


def product(left: Series, right: Series, times: Callable[[Terms, Terms], Terms] = times) -> Series:
    """The product, to the length of its factors."""
    parts = []
    for degree in range(len(left)):
        pairs = ((left[k], right[degree - k]) for k in range(degree + 1))
        parts.append(collect(term for a, b in pairs if a and b for term in times(a, b)))
    return parts


class SeriesExpander:
    """Expands trees to a `degree`. `mean` gives the expectation of terms, with psi written out."""

    def __init__(self, expander: Expander, mean: Callable[[Terms], Terms], degree: int) -> None:
        self._expander = expander
        self._mean = mean
        self._degree = degree
        self.series = cache(self._series)

    def _series(self, tree: Tree) -> Series:
        expander = self._expander
        if not outline(tree).draws:
            return self._padded(expander.terms(tree))
        match tree:
            case ("add", *parts):
                return added(*map(self.series, parts))
            case ("mul", *factors):
                return reduce(product, map(self.series, factors))
            case ("transpose", matrix):
                return list(map(transposed, self.series(matrix)))
            case ("trace", matrix):
                return list(map(traced, self.series(matrix)))
            case ("pow", base, exponent) if exponent < 0 and outline(base).rows:
                return reduce(product, [self._inverse_matrix(self.series(base))] * -exponent)
            case ("pow", base, exponent) if exponent > 0:
                return reduce(product, [self.series(base)] * exponent)
            case ("pow", base, exponent):
                return self._composed(_ARGUMENT**exponent, self.series(base))
            case ("root", base, top, bottom):
                return self._composed(_ARGUMENT ** sp.Rational(top, bottom), self.series(base))
            case ("call", name, argument):
                return self._composed(getattr(sp, name)(_ARGUMENT), self.series(argument))
            case ("u", arm, *names):
                return self._centred(expander.mean(arm, names, axes=1), arm, ("mean", arm, *names))
            case ("Sigma", arm):
                second = expander.mean(arm, (), axes=2)
                return self._centred(second, arm, ("transpose", ("xbar", arm)))
            case ("Delta", arm):
                return added(
                    self.series(("identity",)), [*map(negated, self.series(("Sigma", arm)))]
                )
        return self._deviating(expander.terms(tree))

    def _padded(self, *parts: Terms) -> Series:
        return [*parts, *[()] * self._degree][: self._degree + 1]

    def _deviating(self, average: Terms) -> Series:
        """An average, or any sum that is a polynomial, as its mean and its deviation."""
        mean = merged(self._mean(average))
        return self._padded(mean, collect([*average, *negated(mean)]))

    def _centred(self, plain_mean: Terms, arm: int, other: Tree) -> Series:
        """A covariance with x: the mean of a product, less xbar times the other mean."""
        centring = self.series(("mul", ("xbar", arm), other))
        return added(self._deviating(plain_mean), list(map(negated, centring)))

    def _inverse_matrix(self, matrix: Series) -> Series:
        """Neumann's series: (I + E)^-1 = I - E (I - E (I - ...))."""
        identity = self.series(("identity",))
        if matrix[0] != identity[0]:
            raise ValueError("only a matrix whose population value is I has an inverse, as Sigma")
        minus_excess = [(), *map(negated, matrix[1:])]
        inverse = identity
        for _ in range(self._degree):
            inverse = added(identity, product(minus_excess, inverse))
        return inverse

    def _composed(self, function: sp.Expr, argument: Series) -> Series:
        """Taylor's series of a function, about the population value of its argument."""
        centre = as_coefficient(self._expander.population(argument[0]))
        if not centre and (function.is_Pow or function.func is sp.log):
            raise ValueError("a denominator, or the argument of a root or log, has the mean zero")
        deviation = [(), *argument[1:]]
        power = self._padded(constant(Coefficient.of(1)))
        parts = []
        for order in range(self._degree + 1):
            factor = _at(function, centre) * Coefficient.of(1, factorial(order))
            parts.append([scaled(part, factor) for part in power])
            function = function.diff(_ARGUMENT)
            power = product(power, deviation)
        return added(*parts)


def _at(expression: sp.Expr, centre: Coefficient) -> Coefficient:
    """A derivative at the population value. Its roots and functions become values of their own."""
    parts: Any = expression.args
    match expression:
        case sp.Rational():
            return Coefficient.of(int(expression.p), int(expression.q))
        case sp.Symbol():
            return centre
        case sp.Add():
            return sum((_at(part, centre) for part in parts), Coefficient.of(0))
        case sp.Mul():
            return reduce(Coefficient.__mul__, (_at(part, centre) for part in parts))
        case sp.Pow() if expression.exp.is_Integer:
            return _at(expression.base, centre) ** int(expression.exp)
        case sp.Pow():
            root = applied(int(expression.exp.q), constant(_at(expression.base, centre)))
            return root ** int(expression.exp.p)
    if expression is sp.pi:
        return applied("acos", constant(Coefficient.of(-1)))
    return applied(expression.func.__name__, constant(_at(parts[0], centre)))


def remainder(definition: Definition) -> Fraction:
    """The power of n that bounds the error of a series."""
    assert definition.series is not None
    return sum(map(_growth, definition.statistics), Fraction(-definition.series - 1))


def _growth(tree: Tree) -> Fraction:
    """The power of n as which a statistic grows, if its data are bounded: 0 for a mean."""
    match tree:
        case ("n" | "m" | "size", *_):
            return Fraction(1)
        case ("H", *_):
            return Fraction(-1)
        case ("sum", summand, *names):
            return _growth(summand) + len(names)
        case ("add", *parts):
            return max(map(_growth, parts))
        case ("mul", *factors):
            return sum(map(_growth, factors), Fraction(0))
        case ("pow" | "root", base, *exponent):
            return _growth(base) * Fraction(*exponent)
        case ("transpose" | "trace" | "blocks" | "at", inner, *_):
            return _growth(inner)
        case ("formula", equation, *_):
            statistics = equation.definition.statistics
            return sum(map(_growth, statistics), Fraction(1 - len(statistics)))
    return Fraction(0)
