"""Rewrite terms as textbooks have them: in centred vectors, named moments, and powers of 1/n."""

import json
from collections.abc import Callable, Mapping
from fractions import Fraction
from math import prod

from ..combinatorics.marks import BLOCK, MEMBER, Marks, arms_of, locals_of, names_of
from ..combinatorics.sketches import Sketch
from ..derivation.coefficients import Coefficient, Term, collect
from ..derivation.combinations import Terms, negated, normalised
from ..derivation.locals import local_at, lone_vertices, tied, with_local
from ..derivation.populations import SUM, Value, value_of, values_in
from ..derivation.rings import Variable, by_powers, n
from ..derivation.sampling import Blocked, Sampling
from .factoring import leading_order

_ZERO = Coefficient.of(0)


def throughout(terms: Terms, rewrite: Callable[[Terms], Terms]) -> Terms:
    """Rewrite some terms, and the population values in their coefficients too."""
    replacements: dict[Variable, Coefficient] = {}
    result = []
    for diagram, coefficient in rewrite(terms):
        old = [variable for variable in coefficient.variables if variable.kind == "value"]
        # A new value could be spelled like another old one, so each goes through a spare name.
        spares = [Variable("ratio", str(k)) for k in range(len(old))]
        for variable, spare in zip(old, spares, strict=True):
            coefficient = coefficient.substituted(variable.code, Coefficient.of(spare.polynomial))
        for variable, spare in zip(old, spares, strict=True):
            if variable not in replacements:
                replacements[variable] = _rewritten(value_of(variable), rewrite)
            coefficient = coefficient.substituted(spare.code, replacements[variable])
        result.append(Term(diagram, coefficient))
    return collect(result)


def _rewritten(value: Value, rewrite: Callable[[Terms], Terms]) -> Coefficient:
    argument = throughout(value.argument, rewrite)
    if value.function == SUM and not any(term.diagram.pieces for term in argument):
        return sum((term.coefficient for term in argument), _ZERO)
    return Value(value.function, argument).coefficient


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
            terms = collect((diagram, _reduced(c, variable, order, inner)) for diagram, c in terms)
    return terms


def _reduced(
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


def in_moments(terms: Terms, centred: Mapping[str, int | None], sampling: Sampling) -> Terms:
    """Put a variable for each plain sum of centred vectors: sum_j y_j^2 is (n - 1) S^2.

    `centred` has the arm over which each vector sums to zero, or None for all units.
    """
    sketches = []
    for diagram, coefficient in terms:
        sketch = Sketch.of(diagram)
        moments = {v: _moment(sketch.marks[v], centred, sampling) for v in lone_vertices(sketch)}
        named = {v: moment for v, moment in moments.items() if moment}
        if isinstance(sampling, Blocked):
            sketch = tied(sketch, named)
            for unit, block, matrix in sketch.links:
                if matrix == MEMBER and unit in named:
                    sketch = with_local(sketch, block, named[unit])
        else:
            coefficient = prod(named.values(), start=coefficient)
        sketches.append((sketch.dropped(set(named)), coefficient))
    return normalised(sketches)


def _moment(marks: Marks, centred: Mapping[str, int | None], sampling: Sampling) -> Coefficient:
    """The sum of these marks over the units as a named moment, or zero if it has no name."""
    names = names_of(marks)
    arms = arms_of(marks)
    arm = arms[0] if arms else None
    if len(names) < 2 or len(arms) > 1 or len(names) + len(arms) < len(marks):
        return _ZERO
    if any(name not in centred or centred[name] != arm for name in names):
        return _ZERO
    size = n if arm is None else sampling.size(arm)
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
            if BLOCK not in marks:
                order += 1
            elif locals_of(marks):
                order += leading_order(local_at(marks))[1]
        leading.append((order, Term(diagram, top)))
    highest = max((order for order, _ in leading), default=None)
    return tuple(term for order, term in leading if order == highest), highest
