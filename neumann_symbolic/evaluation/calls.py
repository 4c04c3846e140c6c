"""From the arguments of `Formula.evaluate` to its value."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from flint import fmpz

from ..algebra.coefficients import Coefficient, values
from ..algebra.marks import Deviation, Grouping, GroupMean, Indicator, Local, Vector
from ..algebra.population_values import SUM, value_of, values_in, varies
from ..algebra.rings import Variable, used
from ..algebra.substitution import throughout
from ..algebra.terms import Terms
from ..derivation.centring import Seen, can_centre, centre
from ..derivation.expansion import conditions_of, probability_of
from ..runtime.groups import Groups
from ..runtime.inputs import Array
from ..runtime.planner.trees import levels_of
from ..runtime.predicates import is_chance
from ..runtime.totals import EPSILON
from ..runtime.whitening import whiten
from ..statistics.definitions import Equation, chance_vector
from ..support.memory import memory_budget
from .arguments import Arguments
from .evaluator import Evaluator, PoleError
from .exact_whitening import orthogonalise
from .planner_graphs import Key
from .signatures import Signature
from .transformed import Transformed
from .variables import Uses, Variables, uses_of_locals


class Call:
    """The inputs of one formula, and its evaluation.

    `name_of` words a population value. The `lower` degrees of a weight can share its evaluation.
    """

    def __init__(
        self, equation: Equation, name_of: Callable[[Variable], str], lower: Sequence[Terms] = ()
    ) -> None:
        self.equation = equation
        self.definition = equation.definition
        self.signature = Signature(equation)
        self.name_of = name_of
        self._lower = lower
        self._evaluators: dict[tuple[bool, Variable | None], Evaluator] = {}
        self._uses: dict[tuple[bool, Variable | None], Uses] = {}

    @cached_property
    def transformed(self) -> Transformed:
        """The formula with a vector for each function of a unit's values."""
        return Transformed(self.equation)

    @cached_property
    def centred(self) -> Seen:
        """The vectors that floating point centres, each with where it is seen."""
        equation = self.transformed.equation
        return equation.centrable if equation.centrable and can_centre(equation.all_terms) else {}

    @cached_property
    def _centred_terms(self) -> Terms:
        """The population values are centred too, so that the means in them cancel exactly."""
        scheme, is_conditional = self.definition.scheme, self.definition.is_conditional
        rewrite = partial(
            centre, vectors=self.centred, scheme=scheme, is_conditional=is_conditional
        )
        return throughout(self.transformed.equation.terms, rewrite)

    def sections(self, exact: bool = False) -> list[tuple[Variable | None, Terms]]:
        """The terms of each population value, and then with None those of the formula."""
        terms, found = self.equation.terms, self.equation.values
        if self.centred and not exact:
            terms = self._centred_terms
            found = self._centred_values
        return [*((x, value_of(x).argument) for x in found if not varies(x)), (None, terms)]

    @cached_property
    def _centred_values(self) -> list[Variable]:
        return values_in(self._centred_terms)

    @cached_property
    def chances(self) -> list[Coefficient]:
        """The probability of each independent draw that has one for all."""
        draws = (x for x in self.definition.scheme.draws if not chance_vector(x))
        found = (probability_of(draw, self.definition) for draw in draws)
        return [chance for chance in found if chance is not None]

    def evaluate(
        self, X: Any, m: Any, exact: bool, given: dict[str, Any], limit: int | None
    ) -> tuple[Array, list[Warning]]:
        """A row of values for each degree, or else one row; and what the user should be told."""
        scheme = self.definition.scheme
        arguments = Arguments(self.signature, {"X": X, "m": m, **given}, exact)
        limit = memory_budget(limit)
        sections = self.sections(exact)
        n, p = arguments.X.shape
        self._evaluator(*sections[-1], exact).plan(n, p, 1, exact, limit, arguments.matrices)
        blocks = arguments.groups.get(scheme.centres_x_in or "")
        design = (orthogonalise if exact else whiten)(arguments.X, arguments.names, blocks)
        arguments.check(design.columns.T)
        variables = Variables(arguments, scheme, design, exact)
        self._check_point(variables.point)
        named: dict[Any, Any] = dict(arguments.matrices)
        if self.centred and not exact:
            for name, function in self.transformed.vectors.items():
                needed = variables.needed(self.transformed.places[name], "")
                arguments.vectors[name] = variables.of_units(function, needed)
            named |= self._deviations(arguments, variables.point)
        notes = [*design.notes, *arguments.census_notes()]
        for value, terms in sections:
            evaluator = self._evaluator(value, terms, exact)
            variables.check_known(evaluator.variables if self.definition.random else set(), None)
            named |= variables.factors(self._uses[exact, value])
            named |= {x: _array(x, arguments, exact) for x in evaluator.names if x not in named}
            try:
                rows, doubts = evaluator.run(design, [variables.point], named, limit)
            except PoleError:
                self._name_the_zero(terms, variables.point)
                raise self._pole(variables) from None
            notes += doubts
            if value is not None:
                variables.point[value.code] = self._population_value(value, rows[0, 0, 0], exact)
        if self.definition.random and not exact:
            self._check_poles(variables)
        return rows[0], notes

    def _evaluator(self, value: Variable | None, terms: Terms, exact: bool) -> Evaluator:
        if (exact, value) not in self._evaluators:
            formulas = [*self._lower, terms]
            self._evaluators[exact, value] = Evaluator(formulas, self.definition.is_conditional)
            every = (term for own in formulas for term in own)
            self._uses[exact, value] = (
                uses_of_locals(every) if self.equation.has_locals or self.centred else {}
            )
        return self._evaluators[exact, value]

    def _check_point(self, point: dict[str, Any]) -> None:
        """The chances must be such, and the data must have any n or p that was substituted."""
        for chance in self.chances:
            if used(chance.numerator, chance.denominator) <= set(point):
                try:
                    (number,) = values([chance], point, False)
                except ZeroDivisionError:
                    raise ValueError("the probability divides by zero") from None
                if not is_chance(number):
                    raise ValueError(
                        f"the probability must be between 0 and 1, not {float(number):g}"
                    )
        for code, value in conditions_of(self.definition):
            (wanted,) = values([value], point, False)
            if wanted != point[code]:
                raise ValueError(
                    f"the formula is for {code} = {wanted}, and the data have {point[code]}"
                )

    @cached_property
    def poles(self) -> tuple[list[Coefficient], Uses]:
        """Of an estimator, the coefficients and the local factors as they were before centring.

        Centring cancels the m of 1/m sum_j T_j y_j, and so would hide that an arm is empty.
        """
        terms = self.equation.terms if self.definition.random and self.centred else ()
        plain = [c for _, c in terms if not any(x.kind == "value" for x in c.variables)]
        return plain, {key: own for key, own in uses_of_locals(terms).items() if key.level}

    def _check_poles(self, variables: Variables) -> None:
        coefficients, uses = self.poles
        variables.factors(uses)
        try:
            values(coefficients, variables.point, False)
        except ZeroDivisionError:
            raise self._pole(variables) from None

    def _pole(self, variables: Variables) -> PoleError:
        point = variables.point
        if self.definition.named_draws:
            return PoleError(f"at these sizes{variables.sizes_in_words(point)}")
        return PoleError(f"at n={point['n']}, m={point['m']}, p={point['p']}")

    def _deviations(self, arguments: Arguments, point: dict[str, Any]) -> dict[Key, Array]:
        """Centre the vectors, and keep their means as variables or as marks of the groups."""
        grouping = self.definition.scheme.centres_vectors_in
        groups = arguments.within(None, grouping)
        found = {}
        for name, seen in self.centred.items():
            deviations, means = _centred(arguments.vectors[name], arguments.product(seen), groups)
            found[Key("", Deviation(name))] = deviations
            if grouping:
                found[Key(grouping, GroupMean(name))] = means[0] + means[1]
            else:
                point[Variable("mean", name).code] = sum(Fraction(each[0]) for each in means)
        return found

    def _name_the_zero(self, terms: Terms, point: dict[str, Any]) -> None:
        """Say which population value is to blame for a division by zero, if one is."""
        for _, coefficient in terms:
            for variable in coefficient.variables:
                is_zero = variable.kind in ("value", "mean") and not point[variable.code]
                if is_zero and coefficient.denominator.subs({variable.code: 0}).is_zero():
                    name = self.name_of(variable)
                    raise ValueError(
                        f"{name} is zero in this population, and the formula divides by it"
                    )

    def _population_value(self, value: Variable, argument: Any, exact: bool) -> Fraction:
        function = value_of(value).function
        if function == SUM:
            return Fraction(argument)
        try:
            if isinstance(function, int):
                found = math.pow(argument, 1 / function)
            else:
                found = getattr(math, function)(argument)
        except (ValueError, OverflowError):
            raise ValueError(
                f"{self.name_of(value)} is undefined in this population: its argument is "
                f"{float(argument):.6g}"
            ) from None
        if not exact:
            return Fraction(found)
        if isinstance(function, int):
            root = Fraction(*(int(fmpz(x).root(function)) for x in argument.as_integer_ratio()))
            if root**function == argument:
                return root
        raise ValueError(f"{self.name_of(value)} is not rational, so leave out exact=True")


def _array(name: Key | str, arguments: Arguments, exact: bool) -> Array | Groups:
    """The array of a mark that needs no work, or the groups of a link."""
    if isinstance(name, str):
        inner, outer = levels_of(name)
        return arguments.within(inner or None, outer)
    match name.mark:
        case Vector(vector):
            return arguments.vectors[vector]
        case Indicator() | Grouping():
            indicators = [name.mark] if isinstance(name.mark, Indicator) else []
            whole = arguments.by_group(arguments.product(indicators), name.level or None)
            return whole.astype(object if exact else float)
        case Deviation() | GroupMean() | Local():
            pass
    raise AssertionError(f"no array was made for {name}")


def _centred(vector: Array, weights: Array, groups: Groups) -> tuple[Array, list[Array]]:
    """A vector less its weighted mean in each group, wherever the weight is not zero.

    A second pass removes the rounding of the first, so the means come as two parts. One that is
    mere rounding is zero, so that dividing by it fails.
    """
    shares = weights / np.maximum(groups.totals(weights.astype(float)), 1)[groups.codes]
    noise = 2 * EPSILON * groups.totals(abs(vector) * shares)
    passes = []
    for _ in range(2):
        passes.append(groups.totals(vector * shares))
        vector = vector - passes[-1][groups.codes] * (weights > 0)
    return vector, [each * (abs(passes[0] + passes[1]) > noise) for each in passes]
