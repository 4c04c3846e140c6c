"""From a formula to a rate: how large it can be as p grows with n."""

import math
import textwrap
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any

from .algebra.coefficients import collect
from .algebra.terms import Terms
from .formula import Formula
from .orders.bounds import Bound
from .orders.growth import Growth, NoBoundError, usual_regime
from .orders.limits import limit
from .printing.dialects import TEXT
from .printing.equations import TEXT_WIDTH, text_lines
from .printing.legends import regime_in_words
from .printing.styles import Style
from .printing.views import View
from .printing.writer import power_of_n
from .statistics import nodes as node
from .statistics.definitions import Definition, Equation

_SHOWN_TERMS = 6


def order(formula: Formula) -> "Order":
    """Bound a formula as p grows with n.

    It assumes bounded vectors, fixed shares of the arms, and diffuse leverage: no leverage beyond
    a multiple of p/n. It is an upper bound, since terms can cancel on particular data. A value for
    each unit is measured by its root mean square. For a series it covers the terms that are kept.

    Raises
    ------
    ValueError
        With the reason, where no bound is known.

    Examples
    --------
    >>> from fractions import Fraction
    >>> from neumann_symbolic import expect
    >>> from neumann_symbolic.sample import u, xbar
    >>> bias = order(expect(xbar.T * u("r"), residuals="r"))
    >>> print(bias.bound, bias.exponent(0.7), bias.threshold(Fraction(-1, 2)))
    O(p/n) -3/10 1/2
    """
    if not isinstance(formula, Formula):
        raise TypeError(f"order needs a Formula, such as derive(2), not {formula!r:.60}")
    definition = formula.definition
    growth = Growth(definition.scheme, usual_regime(definition.scheme), p_grows=True)
    try:
        _check_design(definition)
        bound = growth.of_terms(formula.terms, definition.is_conditional)
    except NoBoundError as reason:
        raise ValueError(f"the formula has no known order: {reason}") from None
    return Order(formula._equation, growth, bound)


def _check_design(definition: Definition) -> None:
    if any(isinstance(condition.target, node.Units) for condition in definition.conditions):
        raise NoBoundError("a value was put for n, which therefore cannot grow freely")
    for draw in definition.scheme.draws:
        if draw.rule.counts and definition.random:
            raise NoBoundError("it reads how often things were drawn, which has no fixed bound")
        if draw.rule.has_sizes and draw.probability:
            raise NoBoundError("the shares of a draw add up to 1, and so fall with n")


class Order:
    """What `order` returns. It prints with the terms that lead, and with its assumptions."""

    def __init__(self, equation: Equation, growth: Growth, bound: Bound) -> None:
        self._equation = equation
        self._growth = growth
        self._bound = bound

    @property
    def bound(self) -> str:
        """Such as "O(p^2/n^2)". Where it has a sum, each summand leads for some p."""
        powers = [power_of_n(pair.of_n, TEXT, pair.of_p) for pair in self._bound.pairs]
        return f"O({' + '.join(powers)})" if powers else "0"

    def exponent(self, gamma: Any) -> Fraction | float:
        """The power of n at p = n^gamma, as a Fraction. For a formula that is zero, it is -inf."""
        gamma = _rational(gamma, "gamma")
        if not 0 <= gamma <= 1:
            raise ValueError(f"gamma must be from 0 to 1, since p is from 1 to n, not {gamma}")
        return self._bound.at(gamma) if self._bound.pairs else -math.inf

    def threshold(self, power: Any) -> Fraction:
        """The gamma below which the bound is o(n^power): 0 if it never is, and 1 if always."""
        power = _rational(power, "power")
        if self._bound.at(0) >= power:
            return Fraction(0)
        crossings = ((power - x.of_n) / x.of_p for x in self._bound.pairs if x.of_p > 0)
        return min([Fraction(1), *crossings])

    @cached_property
    def _leading(self) -> Terms:
        """For each summand of the bound, the first order at a gamma at which that alone leads."""
        view = View(self._equation, expanded=True)
        crossings = (
            Fraction(a.of_n - b.of_n, b.of_p - a.of_p) for a, b in pairwise(self._bound.pairs)
        )
        found = []
        for low, high in pairwise([Fraction(0), *crossings, Fraction(1)]):
            gamma = (low + high) / 2
            terms = self._growth.leading(
                view.terms, gamma, self._bound.at(gamma), view.definition.is_conditional
            )
            first = limit(view.written_out(terms), self._growth, 1, gamma=gamma)
            found += [term for own in first.orders for term in own]
        return collect(found)

    def _assumptions(self) -> Iterator[str]:
        definition = self._equation.definition
        yield "It is an upper bound, for bounded data and fixed shares of the arms."
        if definition.has_covariates:
            yield " No leverage may pass a fixed multiple of p/n."
        if self._equation.values or self._equation.has_locals:
            yield " No denominator may fall below its order."
        if definition.scheme.groupings:
            style = Style.of(definition, TEXT)
            yield f" It holds if {regime_in_words(self._growth.regime, style)}."
        if definition.per_unit:
            yield " It bounds the root mean square over the units."
        if definition.is_approximate:
            yield " It covers the terms that the series keeps, and not its remainder."

    @property
    def _summary(self) -> str:
        return f"{self.bound}. {''.join(self._assumptions())}"

    def __repr__(self) -> str:
        lines = [self.bound]
        if leading := self._leading:
            lines[0] += ", led by"
            shown = Equation(leading[:_SHOWN_TERMS], self._equation.definition)
            lines += text_lines(shown, leverage=True)
            if leading[_SHOWN_TERMS:]:
                lines.append(f"and {len(leading) - _SHOWN_TERMS} more terms.")
        return "\n".join([*lines, textwrap.fill("".join(self._assumptions()), TEXT_WIDTH)])


def _rational(number: Any, name: str) -> Fraction:
    """A float counts as the decimal that it prints as."""
    try:
        return Fraction(str(number))
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{name} must be a number, not {number!r:.60}") from None
