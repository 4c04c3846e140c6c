"""The unbiased estimator of a formula, from outcomes that are each seen in one arm only.

Over distinct units, a product of outcomes is estimated by the same sum over the units where they
are seen, divided by the chance of that. So split every sum by which of its outcomes share a unit,
estimate, and return to plain sums.

If adding a constant to an outcome does not change the formula, it should not change the estimate.
So there each product of outcomes is first replaced by a polynomial in their differences, as Sen,
Yates and Grundy do for a variance.
"""

from collections.abc import Collection, Iterator, Mapping
from math import factorial
from typing import Any

import flint
from more_itertools import flatten, set_partitions

from ..combinatorics.marks import Marks, arms_of, index, indicator, united
from ..combinatorics.sketches import Sketch
from .centring import can_centre, centre
from .coefficients import Coefficient, Term
from .combinations import Terms, normalised, plain_sums
from .rings import monomials
from .sampling import Sampling

MAX_OUTCOMES = 8
MAX_INVARIANT_DEGREE = 6
_DISTINCT = index("\0distinct")


class UnobservableError(ValueError):
    """Its argument is a term that needs one unit's outcomes in two arms."""


def estimator(
    terms: Terms, observed: Mapping[str, int], sampling: Sampling, residuals: Collection[str]
) -> Terms:
    """The estimator of a formula with psi written out, given the arm of each outcome."""

    def arms(marks: Marks) -> set[int]:
        return {observed[mark] for mark in marks if mark in observed}

    def splits(sketch: Sketch) -> Iterator[Sketch]:
        bearing = [v for v, marks in enumerate(sketch.marks) if arms(marks)]
        tagged = sketch.remarked(lambda v, marks: (*marks, *[_DISTINCT] * (v in bearing)))
        return map(tagged.merged, set_partitions(bearing) if bearing else [[]])

    def estimate(term: Term) -> list[tuple[Sketch, Coefficient]]:
        sketch = Sketch.of(term.diagram)
        if any(len(arms(marks)) > 1 for marks in sketch.marks):
            raise UnobservableError(*normalised([(sketch.without(_DISTINCT), term.coefficient)]))
        seen = sketch.remarked(lambda _, marks: (*marks, *map(indicator, arms(marks))))
        chance = sampling.chance([arm for marks in seen.marks for arm in arms_of(marks)])
        parts = [(seen, term.coefficient * chance**-1)]
        for name in invariant:
            parts = [
                (new, c * factor) for old, c in parts for new, factor in _differences(old, name)
            ]
        return parts

    most = max((sum(map(bool, map(arms, d.vertex_marks))) for d, _ in terms), default=0)
    if most > MAX_OUTCOMES:
        raise ValueError(f"a term has outcomes of {most} units, and the limit is {MAX_OUTCOMES}")
    distinct = normalised((each, c) for diagram, c in terms for each in splits(Sketch.of(diagram)))
    centred = centre(terms, dict.fromkeys(observed), sampling) if can_centre(terms) else None
    means = {x.label for _, c in centred or () for x in c.variables if x.kind == "mean"}
    invariant = [] if centred is None else sorted({*observed} - means - {*residuals})
    plain = plain_sums(normalised(flatten(map(estimate, distinct))), _DISTINCT)
    return centre(plain, {}, sampling)  # Which puts the size of an arm for a sum of indicators.


def _differences(sketch: Sketch, name: str) -> Iterator[tuple[Sketch, Coefficient]]:
    """Put a multiple of sum_s (y_s - their mean)^R for a product of R outcomes y_s.

    That multiple is the product itself, plus monomials that each lack some y_s. In a formula that
    no constant changes, those add up to zero.
    """
    powers = {v: marks.count(name) for v, marks in enumerate(sketch.marks) if name in marks}
    if not 2 <= (degree := sum(powers.values())) <= MAX_INVARIANT_DEGREE:
        yield sketch, Coefficient.of(1)
        return
    ring: Any = flint.fmpz_mpoly_ctx.get(("y", len(powers)), "lex")
    outcomes = list(zip(powers.values(), ring.gens(), strict=True))
    whole = sum(k * y for k, y in outcomes)
    scale = -((-1) ** degree) * factorial(degree) * (degree - 1) * degree
    for new, number in monomials(
        sum(k * (degree * y - whole) ** degree for k, y in outcomes)
    ).items():
        marks = [[x for x in own if x != name] for own in sketch.marks]
        for v, k in zip(powers, new, strict=True):
            marks[v] += [name] * k
        yield sketch._replace(marks=list(map(united, marks))), Coefficient.of(number, scale)
