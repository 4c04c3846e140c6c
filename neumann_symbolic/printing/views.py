"""A formula as it is to be shown: its rows of factored coefficients, and its remainder."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from more_itertools import chunked

from ..algebra.coefficients import Coefficient, Term
from ..algebra.diagrams import Diagram
from ..algebra.population_values import SUM, value_of, values_in
from ..algebra.rings import Variable, n
from ..algebra.substitution import throughout, with_variable
from ..algebra.terms import Terms, written_out
from ..derivation.centring import MAX_TERMS, can_centre, centre
from ..derivation.expansion import conditions_of
from ..orders.growth import Regime
from ..orders.remainders import remainders
from ..statistics.definitions import Equation
from .dialects import Dialect
from .factoring import Factored, factor, leading_order, proportional_limit
from .notation import averaged_names
from .statistics import local_sign
from .styles import Style, users_names
from .textbook import by_moments, first_terms, in_moments, in_roots

Row = tuple[Factored, Diagram]


class View:
    """A formula with the options of `Formula.to_text`."""

    def __init__(
        self,
        equation: Equation,
        leading: bool = False,
        leverage: bool = False,
        proportional: bool = False,
        centred: bool = False,
        moments: bool = False,
        jobs: int = -1,
    ) -> None:
        if leading and proportional:
            raise ValueError("leading holds p fixed and proportional lets it grow: choose one")
        if proportional and no_limit(equation):
            raise ValueError(f"there is no proportional form for a formula {no_limit(equation)}")
        self.equation = equation
        self.definition = equation.definition
        self.leading = leading
        self.proportional = proportional
        self.leverage = leverage or proportional
        self.moments = moments
        self.centred = equation.centrable if centred or moments else {}
        self.jobs = jobs  # The processes that write a huge formula.
        self._has_locals = equation.has_locals or bool(self.centred)
        self.terms = self._rewritten(equation.terms)
        self.remainders: dict[Regime, Fraction] = dict(remainders(equation))
        if self.definition.series is not None and leading:
            self._truncate()
        elif leading:
            self.remainders = {}
        if moments:
            self.terms = by_moments(in_roots(self.terms))
        self.values = [] if equation.degree is not None else self._abbreviated()

    def _rewritten(self, terms: Terms) -> Terms:
        definition = self.definition
        if self.centred:
            if not can_centre(terms):
                raise ValueError(f"centring would expand to more than {MAX_TERMS:,} terms")
            terms = throughout(
                terms,
                partial(
                    centre,
                    vectors=self.centred,
                    scheme=definition.scheme,
                    is_conditional=definition.is_conditional,
                ),
            )
        if self.moments:
            terms = written_out(terms, self.definition.is_conditional)
            terms = throughout(terms, partial(in_moments, equation=self.equation))
        for code, value in conditions_of(definition):
            terms = with_variable(terms, code, value)
        return terms

    def _truncate(self) -> None:
        """Keep the first term of a series. Groups are taken to grow in size."""
        remainder = self.remainders.get(frozenset())
        self.remainders = {}
        if remainder is None:
            return
        is_mean = len(self.definition.statistics) == 1
        plain_order = remainder + (self.definition.series or 0) + 1 if is_mean else None
        self.terms, order = first_terms(written_out(self.terms, False), plain_order)
        self.remainders[frozenset()] = remainder if order is None else max(remainder, order - 1)

    @property
    def remainder(self) -> Fraction | None:
        """The power of n that bounds the error, in each regime for which one is known."""
        return max(self.remainders.values(), default=None)

    def _abbreviated(self) -> list[Variable]:
        """The population values that are too long to write in place, as a plain mean is."""
        sums = (x for x in values_in(self.terms) if value_of(x).function == SUM)
        return [variable for variable in sums if self.centred or not averaged_names(variable)]

    @property
    def exact(self) -> bool:
        """Whether it is an equality, if need be with its remainder."""
        if self.remainder is not None:
            return True
        return not (self.leading or self.proportional or self.definition.is_approximate)

    def style(self, dialect: Dialect) -> Style:
        """How to write its parts."""
        definition = self.definition
        return Style(
            dialect,
            definition.scheme,
            users_names(definition),
            definition.per_unit,
            self.leverage,
            averaged=self.proportional,
            textbook=self.moments,
            seen=self.equation.seen,
            one_vector=len(definition.vectors) == 1,
            values=self.values,
        )

    def with_terms(self, terms: Terms) -> View:
        """The same view of other terms."""
        part = copy.copy(self)
        part.terms = terms
        return part

    def parts(self, size: int) -> Iterator[View]:
        """Views of consecutive terms, light enough to send to another process."""
        for terms in chunked(self.terms, size):
            part = self.with_terms(tuple(terms))
            part.equation = Equation((), self.definition)
            yield part

    def of_value(self, variable: Variable) -> View:
        """The view of one of its `values`, which is always exact."""
        part = self.with_terms(value_of(variable).argument)
        part.leading = False
        return part

    def rows(self) -> Iterator[Row]:
        """Each term that is not zero."""
        for diagram, coefficient in self._limits() if self.proportional else self.terms:
            shown = self._factored(coefficient)
            if self.leverage and not self.proportional:
                shown = shown.over(factor(Coefficient.of(1, n**diagram.size)))
            if self._has_locals:
                shown = shown._replace(number=shown.number * local_sign(diagram))
            if shown.number:
                yield shown, diagram

    def _factored(self, coefficient: Coefficient) -> Factored:
        simple = coefficient.written_out(self.definition.is_conditional)
        return factor(leading_order(simple)[0] if self.leading and simple else simple)

    def _limits(self) -> list[Term]:
        """In H and averages every statistic is bounded, so the highest orders in n are kept."""
        limits = []
        for diagram, coefficient in self.terms:
            if simple := coefficient.written_out(self.definition.is_conditional):
                power = diagram.size + sum(not piece.varies for piece in diagram.pieces)
                limits.append((diagram, *proportional_limit(simple * Coefficient.of(n**power))))
        least = min(0, max((degree for *_, degree in limits), default=0))
        return [Term(diagram, limit) for diagram, limit, degree in limits if degree >= least]


def no_limit(equation: Equation) -> str:
    """Why a formula has no proportional form, or "" if it has one."""
    definition = equation.definition
    reasons = {
        "with matrices of your own, whose growth with n is not known": definition.matrices,
        "that has its own rho or alpha": {"rho", "alpha"}
        & {*definition.symbols, *definition.vectors},
        "with more than two arms": any(draw.arms > 2 for draw in definition.scheme.draws),
        "with blocks or groups, which can grow in number or in size": definition.scheme.groupings,
        "with draws of your own": definition.named_draws,
        "with a function of each unit": any(x.is_unit_value for x in equation.variables),
        "from a series, in which p is fixed": definition.is_approximate,
        "that has population values in its coefficients": equation.all_terms != equation.terms,
    }
    return next((reason for reason in reasons if reasons[reason]), "")
