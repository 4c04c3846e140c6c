"""Rewrite terms as textbooks have them: in centred vectors, named moments, and powers of 1/n."""

import json
from fractions import Fraction
from math import prod

from ..algebra.coefficients import Coefficient, Term, collect
from ..algebra.local_factors import groups_of, in_groups, local_at, lone_vertices, with_local
from ..algebra.marks import Deviation, Indicator, Marks, Vector, grouping_of, of_kind
from ..algebra.numbered_diagrams import Sketch
from ..algebra.population_values import value_of, values_in
from ..algebra.rings import Variable, by_powers, n
from ..algebra.substitution import throughout
from ..algebra.terms import Terms, negated, normalised
from ..designs.sampling import arm_size
from ..statistics.definitions import Equation
from .factoring import leading_order

_ZERO = Coefficient.of(0)


def in_roots(terms: Terms) -> Terms:
    """Let a root cancel against its argument.

    The root of a lone variable V stays, and V becomes its power. Any other root's powers are
    reduced, so that the cube of sqrt(a b) is a b sqrt(a b).
    """
    for variable in values_in(terms):
        order, argument = value_of(variable)
        if not (isinstance(order, int) and argument):
            continue
        inner = argument[0].coefficient
        if [inner] == [Coefficient.of(x.polynomial) for x in inner.variables if x.kind != "symbol"]:
            power = Coefficient.of(variable.polynomial) ** order
            code = inner.variables[0].code
            terms = collect((diagram, c.substituted(code, power)) for diagram, c in terms)
        else:
            terms = collect(
                (diagram, with_reduced_root(c, variable, order, inner)) for diagram, c in terms
            )
    return terms


def with_reduced_root(
    coefficient: Coefficient, root: Variable, order: int, argument: Coefficient
) -> Coefficient:
    def power(exponent: int) -> Coefficient:
        whole, left = divmod(exponent, order)
        return argument**whole * Coefficient.of(root.polynomial) ** left

    if root not in coefficient.variables:
        return coefficient
    top = Coefficient.of(coefficient.numerator).replaced([root.code], power)
    bottom = Coefficient.of(coefficient.denominator).replaced([root.code], power)
    return top * bottom**-1


def each_leading(terms: Terms) -> Terms:
    """Every coefficient to its leading order in n."""
    return tuple(Term(diagram, leading_order(coefficient)[0]) for diagram, coefficient in terms)


def in_moments(terms: Terms, equation: Equation) -> Terms:
    """Put a variable for each plain sum of centred vectors: sum_j y_j^2 is (n - 1) S^2."""
    scheme = equation.definition.scheme
    grouping = scheme.tag(scheme.centres_vectors_in)
    sketches = []
    for diagram, coefficient in terms:
        sketch = Sketch.of(diagram)
        named = {}
        for vertex in lone_vertices(sketch):
            is_within = all(grouping in sketch.marks[x] for x in groups_of(sketch, vertex))
            moment = _moment(sketch.marks[vertex], equation) if is_within else None
            if moment:
                named[vertex] = moment
        sketch, group_of = in_groups(sketch, named, grouping)
        for unit, moment in named.items():
            if grouping:
                sketch = with_local(sketch, group_of[unit], moment)
            else:
                coefficient *= moment
        sketches.append((sketch.dropped(set(named)), coefficient))
    return normalised(sketches)


def _moment(marks: Marks, equation: Equation) -> Coefficient:
    """The sum of these marks over the units as a named moment, or zero if it has no name."""
    definition = equation.definition
    residuals = [x for x in of_kind(Vector, marks) if x.name in definition.residuals]
    names = sorted([x.name for x in of_kind(Deviation, marks)] + [x.name for x in residuals])
    indicators = tuple(of_kind(Indicator, marks))
    if len(names) < 2 or len(indicators) > 1 or len(names) + len(indicators) < len(marks):
        return _ZERO
    if any(equation.seen.get(name, ()) != indicators for name in names):
        return _ZERO
    scheme = definition.scheme
    if (residuals and indicators) or (
        residuals and scheme.centres_vectors_in != scheme.centres_x_in
    ):
        return _ZERO
    if any(scheme[mark.draw].within != scheme.centres_vectors_in for mark in indicators):
        return _ZERO
    arm = indicators[0].arm if indicators else None
    size = n if arm is None else arm_size(scheme[indicators[0].draw], arm)
    divisor = size - 1 if len(names) == 2 else size
    variable = Variable("moment", json.dumps([arm, *names]))
    return Coefficient.of(divisor) * Coefficient.of(variable.polynomial)


def by_moments(terms: Terms) -> Terms:
    """A term for each product of moments and means, so that one diagram can have several."""
    split = []
    for diagram, coefficient in terms:
        variables = [x for x in coefficient.variables if x.kind in ("moment", "mean", "value")]
        factors = [Coefficient.of(variable.polynomial) for variable in variables]
        for powers, part in by_powers(coefficient.numerator, [x.code for x in variables]):
            monomial = map(pow, factors, powers)
            own = prod(monomial, start=Coefficient.of(part, coefficient.denominator))
            split.append(Term(diagram, own))
    return tuple(split)


def first_terms(terms: Terms, plain_order: Fraction | None) -> tuple[Terms, Fraction | None]:
    """The terms of the highest order in n, and that order. psi must be written out.

    The mean of a series starts with the statistic at the population's values, whose order is
    `plain_order`. The textbook's first term is the bias, so then that is kept too.
    """
    top, order = _highest(terms)
    if order != plain_order:
        return throughout(top, each_leading), order
    bias, next_order = _highest(collect([*terms, *negated(top)]))
    return (*top, *bias), next_order


def _highest(terms: Terms) -> tuple[Terms, Fraction | None]:
    """With bounded data, each summed unit adds a power of n. Local factors stay exact."""
    leading = []
    for diagram, coefficient in terms:
        top, order = leading_order(coefficient)
        for marks in diagram.vertex_marks[1:]:
            if not grouping_of(marks):
                order += 1
            else:
                order += leading_order(local_at(marks))[1]
        leading.append((order, Term(diagram, top)))
    highest = max((order for order, _ in leading), default=None)
    return tuple(term for order, term in leading if order == highest), highest
