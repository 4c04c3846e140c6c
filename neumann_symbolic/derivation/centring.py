"""Rewrite a formula in centred vectors: y = mean + c, where c sums to zero.

That is the form of the textbooks, and in it an offset costs no digits.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import product
from math import comb, prod

from ..combinatorics.diagrams import Diagram
from ..combinatorics.marks import arms_of, indicator, names_of
from ..combinatorics.sketches import Sketch
from .coefficients import Coefficient, Term, collect
from .combinations import Terms, normalised
from .rings import Variable
from .sampling import Sampling

MAX_TERMS = 50_000


def can_centre(terms: Terms) -> bool:
    """Whether the binomial expansions are short enough to carry out."""
    powers = ((Counter(marks).values() for marks in term.diagram.vertex_marks) for term in terms)
    return sum(prod(k + 1 for own in each for k in own) for each in powers) <= MAX_TERMS


def centre(terms: Terms, vectors: Mapping[str, int | None], sampling: Sampling) -> Terms:
    """Centre each of these vectors: over the arm in which it is observed, or over all units."""
    expanded = normalised(
        (sketch, coefficient * factor)
        for diagram, coefficient in terms
        for sketch, factor in _binomial(Sketch.of(diagram), vectors)
    )
    zeros = {(name,) if arm is None else (indicator(arm), name) for name, arm in vectors.items()}

    def summed(diagram: Diagram, coefficient: Coefficient) -> Term:
        """Carry out the sums of a centred vector alone, and of an indicator alone."""
        kept = []
        for piece in diagram.pieces:
            marks, alone = piece.vertices[0].marks, not (piece.size or piece.links)
            if alone and marks in zeros:
                coefficient = Coefficient.of(0)
            elif alone and not names_of(marks) and sampling.probability is None:
                coefficient *= Coefficient.of(sampling.size(*arms_of(marks)))
            else:
                kept.append(piece)
        return Term(diagram._replace(pieces=tuple(kept)), coefficient)

    collected = collect(summed(*term) for term in expanded)
    return tuple(term for term in collected if term.coefficient.simplified(sampling.given_unit))


def _binomial(
    sketch: Sketch, vectors: Mapping[str, int | None]
) -> Iterator[tuple[Sketch, Coefficient]]:
    powers = Counter((v, x) for v, marks in enumerate(sketch.marks) for x in marks if x in vectors)
    for taken in product(*(range(power + 1) for power in powers.values())):
        marks, factor = list(map(list, sketch.marks)), Coefficient.of(1)
        for ((v, name), power), k in zip(powers.items(), taken, strict=True):
            if k:
                factor *= Coefficient.of(comb(power, k) * Variable("mean", name).polynomial ** k)
            for _ in range(k):
                marks[v].remove(name)
        yield sketch._replace(marks=list(map(tuple, marks))), factor
