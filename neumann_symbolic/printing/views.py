"""A formula with the options of `Formula.to_text`: the terms to show, and their remainder."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..algebra.coefficients import Term
from ..algebra.rings import LEVERAGE, Variable
from ..algebra.substitution import throughout
from ..algebra.terms import Terms
from ..derivation.centring import MAX_TERMS, can_centre, centre
from ..derivation.expansion import conditions_of
from ..orders.bounds import OF_ZERO
from ..orders.growth import Growth, NoBoundError, Regime, usual_regime
from ..orders.limits import Limit, limit
from ..orders.remainders import remainders
from ..runtime.inputs import whole_number
from ..statistics import nodes as node
from ..statistics.definitions import Definition, Equation

MAX_ORDERS = 8
RHO = Variable("symbol", "rho")
ALPHA = Variable("symbol", "alpha")


class View:
    """What is to be shown.

    Attributes
    ----------
    orders
        The terms, with psi written out: all together, or apart by their orders in n.
    remainders
        In each regime in which one is known, the power of n that bounds what is left out.
    """

    def __init__(
        self,
        equation: Equation,
        leading: int = False,
        leverage: bool = False,
        proportional: int = False,
        centred: bool = False,
        moments: bool = False,
        expanded: bool = False,
        using: Mapping[str, Equation] | None = None,
        jobs: int = -1,
    ) -> None:
        self.leading = _count(leading, "leading")
        self.proportional = _count(proportional, "proportional")
        if leading and proportional:
            raise ValueError("leading holds p fixed and proportional lets it grow: choose one")
        if proportional and no_limit(equation):
            raise ValueError(f"there is no proportional form for a formula {no_limit(equation)}")
        self.equation = equation
        self.definition = definition = equation.definition
        self.centred = centred
        self.moments = moments
        self.expanded = expanded
        self.using = using or {}
        self.jobs = jobs  # The processes that write a huge formula.
        self.conditions = conditions_of(definition)
        is_in_h = LEVERAGE in equation.variables or any(
            x.letter == "H" for x in definition.parts_of(node.GramEntry)
        )
        is_in_h = is_in_h or (definition.is_approximate and definition.has_covariates)
        self.leverage = bool(leverage or proportional or (is_in_h and not expanded))
        self.remainders: dict[Regime, Fraction] = dict(remainders(equation))
        self.is_equality = bool(self.remainders) or not definition.is_approximate
        self._cut = self._how_to_cut()
        self.orders = [equation.terms]
        if self._cut:
            growth, _, floor = self._cut
            self.orders, left_out = self.in_orders(equation.terms)
            power = max(floor, OF_ZERO if left_out is None else left_out)
            self.remainders = {} if power == OF_ZERO else {growth.regime: power}

    def _how_to_cut(self) -> tuple[Growth, int, Fraction] | None:
        """The growth, the number of orders, and the power below which a series says nothing."""
        scheme = self.definition.scheme
        regime = usual_regime(scheme)
        count = self.leading or self.proportional
        if not count:  # A longer series stands order by order.
            is_long = _longest_series(self.definition) > 1 and not (
                self.expanded or scheme.groupings
            )
            floor = self.remainders.get(regime)
            return (Growth(scheme), 10**6, floor) if is_long and floor is not None else None
        if self.proportional and self.definition.has_covariates:
            self.remainders = {}  # That of a series is for a fixed p.
        self.is_equality = regime in self.remainders or not self.definition.is_approximate
        return (
            Growth(scheme, regime, bool(self.proportional)),
            count,
            self.remainders.get(regime, OF_ZERO),
        )

    def in_orders(self, terms: Terms) -> Limit:
        """Some terms, cut as the formula's own are."""
        if self._cut is None:
            return Limit([terms], None)
        growth, count, floor = self._cut
        simple = self.written_out(terms)
        series = self.definition.series
        # The mean of a series starts with the statistic at the population's values, which is free.
        if series is not None and len(self.definition.statistics) == 1:
            count += growth.of_terms(simple).at(growth.p_grows) == floor + series + 1
        try:
            return limit(simple, growth, count, floor, self.definition.residuals)
        except NoBoundError as error:
            raise ValueError(f"the formula has no such limit: {error}") from None

    def written_out(self, terms: Iterable[Term]) -> Terms:
        """With ordinary rational functions as coefficients."""
        simple = (Term(d, c.written_out(self.definition.is_conditional)) for d, c in terms)
        return tuple(term for term in simple if term.coefficient)

    @property
    def is_cut(self) -> bool:
        """Whether its terms are only the first orders of the formula's."""
        return self._cut is not None

    @property
    def terms(self) -> Terms:
        """Those of all the orders."""
        return tuple(chain.from_iterable(self.orders))

    @property
    def remainder(self) -> Fraction | None:
        """The largest of the remainders."""
        return max(self.remainders.values(), default=None)

    def centring(self, terms: Terms) -> Terms:
        """Some terms in the deviations of the vectors from their means."""
        vectors = self.equation.centrable
        if vectors and not can_centre(terms):
            raise ValueError(f"centring would expand to more than {MAX_TERMS:,} terms")
        rewrite = partial(
            centre, vectors=vectors, scheme=self.definition.scheme, is_conditional=False
        )
        return throughout(terms, rewrite) if vectors else terms

    def without_terms(self) -> View:
        """The same view with no terms, light enough to send to another process."""
        part = copy.copy(self)
        part.orders = [()]
        part.equation = Equation((), self.definition, self.equation.degree)
        return part


def _count(orders: Any, name: str) -> int:
    """How many orders an option keeps. True is 1."""
    if isinstance(orders, bool | np.bool_ | None):
        return 1 if orders else 0
    return whole_number(orders, name, 0, MAX_ORDERS)


def _longest_series(definition: Definition) -> int:
    return max(
        [definition.series or 0, *(_longest_series(x.definition) for x in definition.formulas)]
    )


def no_limit(equation: Equation) -> str:
    """Why a formula has no proportional form, or "" if it may have one."""
    definition = equation.definition
    reasons = {
        "with matrices of your own, whose growth with n is not known": definition.matrices,
        "that has its own rho or alpha": {"rho", "alpha"} & set(definition.names),
        "with more than two arms": any(draw.arms > 2 for draw in definition.scheme.draws),
        "with blocks or groups, which can grow in number or in size": definition.scheme.groupings,
        "with draws of your own": definition.named_draws,
    }
    return next((reason for reason in reasons if reasons[reason]), "")
