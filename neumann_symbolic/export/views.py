"""A formula as it is to be shown: its rows of factored coefficients, and its remainder."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from more_itertools import chunked

from ..combinatorics.diagrams import Diagram
from ..combinatorics.marks import arms_of, means_of
from ..derivation.centring import MAX_TERMS, can_centre, centre
from ..derivation.coefficients import Coefficient, Term
from ..derivation.combinations import Terms, written_out
from ..derivation.populations import SUM, value_of, values_in
from ..derivation.rings import Variable, n, used, variable_of
from ..expressions.definitions import Definition, Equation
from ..expressions.expansion import sampling_of
from ..expressions.series import remainder
from .dialects import Dialect
from .factoring import Factored, factor, leading_order, proportional_limit
from .notation import Style, averaged_names
from .statistics import local_factor, local_sign
from .textbook import by_moments, first_terms, in_moments, in_roots, throughout

Row = tuple[Factored, Diagram]


class View:
    """A formula with the options of `Formula.to_text`.

    `seen` collects the kinds of symbol that the legend has to explain, as the rows go by.
    """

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
        self.seen = {node[0] for node in self.definition.parts if equation.degree is None}
        self.terms = self._rewritten(equation.terms)
        self.remainder: Fraction | None = None  # The power of n in the error of a series.
        if self.definition.series is not None:
            self._truncate()
        if moments:
            self.terms = by_moments(in_roots(self.terms))
        self.values = [] if equation.degree is not None else self._abbreviated()

    def _rewritten(self, terms: Terms) -> Terms:
        sampling = sampling_of(self.definition)
        if self.centred:
            if not can_centre(terms):
                raise ValueError(f"centring would expand to more than {MAX_TERMS:,} terms")
            terms = throughout(terms, partial(centre, vectors=self.centred, sampling=sampling))
        if self.moments:
            zero_sums = self.centred | dict.fromkeys(self.definition.residuals)
            terms = written_out(terms, self.definition.given_unit)
            terms = throughout(terms, partial(in_moments, centred=zero_sums, sampling=sampling))
        return terms

    def _truncate(self) -> None:
        definition = self.definition
        self.remainder = remainder(definition)
        if self.leading:
            is_mean = len(definition.statistics) == 1
            plain_order = self.remainder + (definition.series or 0) + 1 if is_mean else None
            self.terms, order = first_terms(written_out(self.terms, False), plain_order)
            if order is not None:
                self.remainder = max(self.remainder, order - 1)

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
            leverage=self.leverage,
            averaged=self.proportional,
            centred=self.centred,
            arms=definition.arms,
            blocked=definition.blocked,
            given_unit=definition.given_unit,
            chances=definition.chance_vector or "",
            textbook=self.moments,
            one_vector=len(definition.vectors) == 1,
            value_letter=value_letter(definition),
            values=self.values,
            taken=_users_names(definition),
        )

    def parts(self, size: int) -> Iterator[View]:
        """Views of consecutive terms, light enough to send to another process."""
        for terms in chunked(self.terms, size):
            part = copy.copy(self)
            part.equation = Equation((), self.definition)
            part.terms = tuple(terms)
            yield part

    def of_value(self, variable: Variable) -> View:
        """The view of one of its `values`, which is always exact."""
        part = copy.copy(self)
        part.terms = value_of(variable).argument
        part.leading = False
        return part

    def rows(self) -> Iterator[Row]:
        """Each term that is not zero."""
        for diagram, coefficient in self._limits() if self.proportional else self.terms:
            shown = self._factored(coefficient)
            if self.leverage and not self.proportional:
                shown = shown.over(factor(Coefficient.of(1, n**diagram.size)))
            if self.definition.blocked or self.definition.chance_vector:
                shown = shown._replace(number=shown.number * local_sign(diagram))
            if shown.number:
                self._note(shown, diagram)
                yield shown, diagram

    def _factored(self, coefficient: Coefficient) -> Factored:
        simple = coefficient.written_out(self.definition.given_unit)
        return factor(leading_order(simple)[0] if self.leading and simple else simple)

    def _limits(self) -> list[Term]:
        """In H and averages every statistic is bounded, so the highest orders in n are kept."""
        limits = []
        for diagram, coefficient in self.terms:
            if simple := coefficient.written_out(self.definition.given_unit):
                power = diagram.size + sum(not piece.varies for piece in diagram.pieces)
                limits.append((diagram, *proportional_limit(simple * Coefficient.of(n**power))))
        least = min(0, max((degree for *_, degree in limits), default=0))
        return [Term(diagram, limit) for diagram, limit, degree in limits if degree >= least]

    def _note(self, coefficient: Factored, diagram: Diagram) -> None:
        seen = self.seen
        if self.equation.degree is None or not {"n", "m", "p"} <= seen:
            self._note_variables(coefficient)
        if not {"loop", "edge"} <= seen:
            seen.update("loop" if u == v else "edge" for u, v in diagram.edges)
        for piece in diagram.pieces:
            seen.update(["sum"] if piece.varies else ["sum", "scalar"])
        if self.definition.random and any(map(arms_of, diagram.vertex_marks)):
            seen.add("T")
        if any(mark in self.centred for marks in diagram.vertex_marks for mark in marks):
            seen.add("bar")
        for marks in diagram.vertex_marks if self.definition.blocked else ():
            local = local_factor(marks)
            if local and (self.moments or means_of(marks)):
                self._note_variables(local, only=("moment", "mean"))

    def _note_variables(self, coefficient: Factored, only: tuple[str, ...] = ()) -> None:
        for code in used(*(part.polynomial for part, _ in coefficient.powers)):
            kind = code.split("_")[0]
            if kind in only or not only:
                self.seen.add("bar" if kind == "mean" else kind)
            if kind == "moment":
                self.seen.add(code)
            if kind == "value":
                inner = [variable_of(code), *values_in(value_of(variable_of(code)).argument)]
                self.seen.update("bar" for x in inner if averaged_names(x))
                for _, inside in value_of(variable_of(code)).argument:
                    self._note_variables(factor(inside))


def _users_names(definition: Definition) -> list[str]:
    return [*definition.vectors, *definition.symbols, *(x.name for x in definition.matrices)]


def value_letter(definition: Definition) -> str:
    """The letter of a formula's population values, which starts none of the user's names."""
    names = _users_names(definition)
    return next((x for x in "VWQZ" if not any(name.startswith(x) for name in names)), "V")


def no_limit(equation: Equation) -> str:
    """Why a formula has no proportional form, or "" if it has one."""
    definition = equation.definition
    reasons = {
        "with matrices of your own, whose growth with n is not known": definition.matrices,
        "that has its own rho or alpha": {"rho", "alpha"}
        & {*definition.symbols, *definition.vectors},
        "with more than two arms": definition.arms > 2,
        "with blocks, which can grow in number or in size": definition.blocked,
        "from a series, in which p is fixed": definition.is_approximate,
        "that has population values in its coefficients": equation.all_terms != equation.terms,
    }
    return next((reason for reason in reasons if reasons[reason]), "")
