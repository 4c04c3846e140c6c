"""The unbiased estimator of a formula, from outcomes that are each seen in one arm only.

Over distinct units, a product of outcomes is estimated by the same sum over the units where they
are seen, divided by the chance of that. So split every sum by which of its outcomes share a unit,
estimate, and return to plain sums.

If adding a constant to an outcome does not change the formula, it should not change the estimate.
So there the outcomes are first replaced by their differences, as Sen, Yates and Grundy do for a
variance. A term that is linear in the outcome has no second unit, and takes its differences from
all the others.
"""

from collections.abc import Collection, Iterator, Mapping
from math import factorial
from typing import Any

import flint

from ..combinatorics.marks import Marks, index, names_of, united
from ..combinatorics.sketches import Sketch, all_partitions
from .centring import centre
from .coefficients import Coefficient
from .combinations import Terms, normalised, plain_sums
from .merging import in_basis, merged
from .rings import monomials, n
from .sampling import Sampling, Weighed

MAX_OUTCOMES = 8
MAX_INVARIANT_DEGREE = 6
_DISTINCT = index("\0distinct")


class UnobservableError(ValueError):
    """Its argument is a term that needs one unit's outcomes in two arms."""


def estimator(
    terms: Terms, observed: Mapping[str, int], sampling: Sampling, residuals: Collection[str]
) -> Terms:
    """The estimator of a formula with psi written out, given the arm of each outcome."""
    most = max((len(_bearing(Sketch.of(term.diagram), observed)) for term in terms), default=0)
    if most > MAX_OUTCOMES:
        raise ValueError(f"a term has outcomes of {most} units, and the limit is {MAX_OUTCOMES}")
    invariant = [x for x in sorted(observed) if x not in residuals and _ignores_constants(terms, x)]
    distinct = normalised(
        (split, coefficient)
        for diagram, coefficient in terms
        for split in _splits(Sketch.of(diagram), observed)
    )
    hidden = tuple(x for x in distinct if _is_hidden(Sketch.of(x.diagram), observed))
    if in_basis(hidden):
        diagram, coefficient = merged(hidden)[0]
        raise UnobservableError(*normalised([(Sketch.of(diagram).without(_DISTINCT), coefficient)]))
    estimates = normalised(
        (sketch, term.coefficient * factor)
        for term in merged(tuple(term for term in distinct if term not in hidden))
        for sketch, factor in _estimates(Sketch.of(term.diagram), observed, invariant, sampling)
    )
    plain = plain_sums(estimates, _DISTINCT)
    return centre(plain, {}, sampling)  # Which puts the size of an arm for a sum of indicators.


def _arms(marks: Marks, observed: Mapping[str, int]) -> set[int]:
    return {observed[mark] for mark in marks if mark in observed}


def _bearing(sketch: Sketch, observed: Mapping[str, int]) -> list[int]:
    """The vertices that have an outcome."""
    return [vertex for vertex, marks in enumerate(sketch.marks) if _arms(marks, observed)]


def _is_hidden(sketch: Sketch, observed: Mapping[str, int]) -> bool:
    return any(len(_arms(marks, observed)) > 1 for marks in sketch.marks)


def _splits(sketch: Sketch, observed: Mapping[str, int]) -> Iterator[Sketch]:
    """The sums over distinct units that make up a plain sum."""
    bearing = _bearing(sketch, observed)
    return map(sketch.tagged(bearing, _DISTINCT).merged, all_partitions(bearing))


def _ignores_constants(terms: Terms, name: str) -> bool:
    """Whether the derivative by a constant that is added to a vector is zero."""
    derivative = []
    for diagram, coefficient in terms:
        sketch = Sketch.of(diagram)
        for vertex in sketch.marked(name):
            power = Coefficient.of(sketch.marks[vertex].count(name))
            derivative.append((_moved(sketch, name, vertex, None), coefficient * power))
    return not in_basis(normalised(derivative))


def _moved(sketch: Sketch, name: str, source: int, target: int | None) -> Sketch:
    """Take one factor of a vector from a vertex, and give it to another if there is one."""
    marks = list(map(list, sketch.marks))
    marks[source].remove(name)
    if target is not None:
        marks[target].append(name)
    return sketch._replace(marks=list(map(united, marks)))


def _estimates(
    sketch: Sketch, observed: Mapping[str, int], invariant: list[str], sampling: Sampling
) -> Weighed:
    """The estimator of one sum over distinct units."""
    outcomes = [name for marks in sketch.marks for name in names_of(marks)]
    linear = [name for name in invariant if outcomes.count(name) == 1]
    # Differences in two arms would each have to avoid the other's units, which brings a bias.
    linear = [name for name in linear if observed[name] == observed[linear[0]]]
    seen = sketch.remarked(lambda _, marks: (*marks, *map(sampling.mark, _arms(marks, observed))))
    parts = [(seen, Coefficient.of(1))]
    for name in linear:
        parts = [
            (new, c * x)
            for old, c in parts
            for new, x in _less_others(old, name, observed, sampling)
        ]
    parts = [(new, c * x) for old, c in parts for new, x in sampling.over_chance(old)]
    for name in invariant:
        parts = [(new, c * x) for old, c in parts for new, x in _differences(old, name)]
    return iter(parts)


def _less_others(
    sketch: Sketch, name: str, observed: Mapping[str, int], sampling: Sampling
) -> Weighed:
    """Put the mean over k of y_j - y_k for y_j, where k is any unit that no other arm needs.

    What this takes away is zero in a formula that no constant changes, since the mean of y_k does
    not depend on j. The unit k is one that the sum has already, or else a new one.
    """
    own_arm = sampling.mark(observed[name])
    (source,) = sketch.marked(name)
    elsewhere = len(sketch.marked(_DISTINCT)) - len(sketch.marked(own_arm))
    share = Coefficient.of(1, n - elsewhere)
    wider = sketch._replace(marks=[*sketch.marks, united([own_arm, _DISTINCT])])
    for target in wider.marked(own_arm):
        if target != source:
            own = sketch if target < len(sketch.marks) else wider
            yield own, share
            yield _moved(own, name, source, target), -share


def _differences(sketch: Sketch, name: str) -> Weighed:
    """Put a multiple of sum_s (y_s - their mean)^R for a product of R outcomes y_s.

    That multiple is the product itself, plus monomials that each lack some y_s. In a formula that
    no constant changes, those add up to zero.
    """
    powers = {vertex: sketch.marks[vertex].count(name) for vertex in sketch.marked(name)}
    degree = sum(powers.values())
    if not 2 <= degree <= MAX_INVARIANT_DEGREE:
        yield sketch, Coefficient.of(1)
        return
    ring: Any = flint.fmpz_mpoly_ctx.get(("y", len(powers)), "lex")
    outcomes = list(zip(powers.values(), ring.gens(), strict=True))
    whole = sum(k * y for k, y in outcomes)
    deviations = sum(k * (degree * y - whole) ** degree for k, y in outcomes)
    scale = -((-1) ** degree) * factorial(degree) * (degree - 1) * degree
    for exponents, number in monomials(deviations).items():
        marks = [[mark for mark in own if mark != name] for own in sketch.marks]
        for vertex, exponent in zip(powers, exponents, strict=True):
            marks[vertex] += [name] * exponent
        yield sketch._replace(marks=list(map(united, marks))), Coefficient.of(number, scale)
