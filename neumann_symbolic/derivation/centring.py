"""Rewrite a formula in centred vectors: y = mean + c, where c sums to zero.

That is the form of the textbooks, and in it an offset costs no digits. In a blocked design each
block has its own mean, which is then a mark of the block and no variable of the coefficient.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from math import comb, prod

from ..combinatorics.marks import MEMBER, Marks, arms_of, block_mean, fixed, names_of, united
from ..combinatorics.sketches import Sketch
from .coefficients import Coefficient
from .combinations import Terms, normalised
from .locals import block_of, lone_vertices, tied, with_local
from .merging import merged, nonzero
from .rings import Variable
from .sampling import Blocked, Sampling

MAX_TERMS = 50_000


def can_centre(terms: Terms) -> bool:
    """Whether the binomial expansions are short enough to carry out."""
    count = 0
    for term in terms:
        powers = (Counter(names_of(marks)).values() for marks in term.diagram.vertex_marks)
        count += prod(k + 1 for own in powers for k in own)
    return count <= MAX_TERMS


def centre(terms: Terms, vectors: Mapping[str, int | None], sampling: Sampling) -> Terms:
    """Centre each of these vectors: over the arm in which it is observed, or over all units."""
    zeros: set[tuple[str, ...]] = {
        (x,) if arm is None else (sampling.mark(arm), x) for x, arm in vectors.items()
    }
    blocked = isinstance(sampling, Blocked)
    product_of_means = cache(_product_of_means)
    sketches = []
    for diagram, coefficient in terms:
        for sketch, ways, means in _binomial(Sketch.of(diagram), vectors, blocked):
            if summed := _summed(sketch, zeros, sampling):
                rest, sizes = summed
                factor = Coefficient.of(ways) * sizes * product_of_means(means)
                sketches.append((rest, coefficient * factor))
    return merged(nonzero(normalised(sketches), sampling.given_unit))


def _product_of_means(names: tuple[str, ...]) -> Coefficient:
    means = (Coefficient.of(Variable("mean", name).polynomial) for name in names)
    return prod(means, start=Coefficient.of(1))


def _binomial(
    sketch: Sketch, vectors: Mapping[str, int | None], blocked: bool
) -> Iterator[tuple[Sketch, int, tuple[str, ...]]]:
    """Each way to take the mean, in place of the centred vector, at some of the marks.

    With what is left come its binomial coefficient, and the vectors whose means multiply it.
    """
    powers = Counter((v, x) for v, marks in enumerate(sketch.marks) for x in marks if x in vectors)
    if blocked:
        sketch = tied(sketch, {vertex for vertex, _ in powers})
    for taken in product(*(range(power + 1) for power in powers.values())):
        marks = list(map(list, sketch.marks))
        means = []
        for (vertex, name), count in zip(powers, taken, strict=True):
            for _ in range(count):
                marks[vertex].remove(name)
                if blocked:
                    marks[block_of(sketch, vertex)].append(block_mean(name))
                else:
                    means.append(name)
        ways = prod(map(comb, powers.values(), taken))
        yield sketch._replace(marks=list(map(united, marks))), ways, tuple(sorted(means))


def _summed(
    sketch: Sketch, zeros: set[Marks], sampling: Sampling
) -> tuple[Sketch, Coefficient] | None:
    """Carry out the sums of a centred vector alone, which give None, and of an indicator alone."""
    members = {unit for unit, _, matrix in sketch.links if matrix == MEMBER}
    outside = Coefficient.of(1)
    gone = set()
    for vertex in lone_vertices(sketch):
        marks = sketch.marks[vertex]
        if marks in zeros:
            return None
        if len(marks) == 1 and not fixed(marks) and sampling.has_fixed_sizes:
            gone.add(vertex)
            size = Coefficient.of(sampling.size(*arms_of(marks)))
            if vertex in members:
                sketch = with_local(sketch, block_of(sketch, vertex), size)
            else:
                outside *= size
    return sketch.dropped(gone), outside
