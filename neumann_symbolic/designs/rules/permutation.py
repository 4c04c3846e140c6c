"""A uniform permutation. An assignment holds the image of each unit.

A product of entries P[u, v] of its matrix is zero unless the rows coincide exactly where the
columns do. So split the sum by the partition of the entries. Given one with k parts, the mean is
1/(n)_k, where the rows of different parts are distinct units and so are their columns. Möbius
inversion then removes those two conditions, the one on rows and the one on columns at once: a
vertex can be both a row and a column, so merging rows may merge columns too.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...algebra.coefficients import Coefficient
from ...algebra.marks import PERMUTATION, Index
from ...algebra.numbered_diagrams import Sketch, all_partitions, mobius_weight
from ...algebra.rings import Variable, falling, n
from ...algebra.terms import Terms, normalised, plain_sums
from ...runtime.inputs import Array
from ..assignments import Assignments, Design
from ..rule import Draw, Rule, Sampling, Situation, Weighed
from ..sampling import Direct
from ..tallies import Pool, Tally, deals

_ROW = Index("\0row")
_COLUMN = Index("\0column")


class PermutationRule(Rule):
    name = "permutation"
    sentence = "is a uniform permutation of the {things}"

    def mean(self, draw: Draw, arm: int) -> tuple[Coefficient, Coefficient]:
        raise ValueError("a permutation has no arms")

    def moments(self, situation: Situation) -> Sampling:
        return PermutationMoments(situation.draw)

    def tallies(self, pool: Pool) -> Iterator[Tally]:
        """Every number of each kind that can have its image in each kind."""
        return deals(list(enumerate(pool.copies)), pool.copies)

    def count_tallies(self, pool: Pool) -> float:
        matched = range(pool.single + 1) if pool.many else [pool.single]
        return sum(math.comb(pool.single, k) * math.perm(pool.single, k) for k in matched)

    def expected(self, arm: int, sizes: Sequence[int], things: int, chance: Any) -> Any:
        raise ValueError("a permutation has no arms")


PERMUTATION_DRAW = Draw("perm", PermutationRule())


class PermutationMoments(Direct):
    """The moments of the entries of its matrix."""

    def expectation(self, statistic: Terms) -> Terms:
        """The expectation of a statistic, over its links to the permutation."""
        distinct = normalised(
            (sketch, coefficient * _inverse(count))
            for diagram, coefficient in statistic
            for sketch, count in _patterns(Sketch.of(diagram))
        )
        separate = [term for term in distinct if not _has_shared_vertex(Sketch.of(term.diagram))]
        shared = (
            (sketch, coefficient * Coefficient.of(count))
            for diagram, coefficient in distinct
            if _has_shared_vertex(Sketch.of(diagram))
            for sketch, count in _inverted_together(Sketch.of(diagram))
        )
        # Where no vertex has both tags, one inversion after the other is the same, and far quicker.
        return plain_sums(plain_sums(separate, _ROW), _COLUMN) + normalised(shared)

    def over_chance(self, sketch: Sketch) -> Weighed:
        raise ValueError("a permutation hides no outcome, so there is nothing to estimate")


def _patterns(sketch: Sketch) -> Iterator[tuple[Sketch, int]]:
    """For each partition of the entries, the quotient with its distinct rows and columns tagged."""
    entries = [link for link in sketch.links if link[2] == PERMUTATION]
    bare = sketch._replace(links=[link for link in sketch.links if link[2] != PERMUTATION])
    tagged = bare.tagged({row for row, _, _ in entries}, _ROW)
    tagged = tagged.tagged({column for _, column, _ in entries}, _COLUMN)
    for parts in all_partitions(entries):
        rows = [[row for row, _, _ in part] for part in parts]
        columns = [[column for _, column, _ in part] for part in parts]
        merged = tagged.merged(rows + columns)
        if len(merged.marked(_ROW)) == len(merged.marked(_COLUMN)) == len(parts):
            yield merged, len(parts)


def _has_shared_vertex(sketch: Sketch) -> bool:
    return any(_ROW in marks and _COLUMN in marks for marks in sketch.marks)


def _inverted_together(sketch: Sketch) -> Iterator[tuple[Sketch, int]]:
    """The plain sums, with their counts, that make up a sum over distinct rows and columns."""
    bare = sketch.without(_ROW, _COLUMN)
    counts: Counter[Sketch] = Counter()
    for rows in all_partitions(sketch.marked(_ROW)):
        for columns in all_partitions(sketch.marked(_COLUMN)):
            edges, marks, links = bare.merged(rows + columns)
            key = Sketch(tuple(edges), tuple(marks), tuple(links))
            counts[key] += mobius_weight(rows) * mobius_weight(columns)
    return iter(counts.items())


def _inverse(count: int) -> Coefficient:
    """1/(n)_count. It stays a variable if n could be less, since it must then count as zero."""
    if count <= 2:
        return Coefficient.of(1, falling(n, count))
    return Coefficient.of(Variable("inverse", str(count)).polynomial)


class PermutationDesign(Design):
    """Every order of n units."""

    def __init__(self, n: int) -> None:
        self.n = n

    def __repr__(self) -> str:
        return f"<Design: {self.n} units permuted, in {self._count_in_words} ways>"

    @property
    def _candidates(self) -> int:
        return math.factorial(self.n)

    @property
    def _digits(self) -> float:
        return math.lgamma(self.n + 1) / math.log(10)

    def _listed(self, ranks: Array) -> Assignments:
        """From the right, each image is chosen among one more value, and pushes the others up."""
        images = np.zeros((len(ranks), self.n), int)
        for unit in range(self.n - 2, -1, -1):
            ranks, images[:, unit] = np.divmod(ranks, self.n - unit)
            images[:, unit + 1 :] += images[:, unit + 1 :] >= images[:, unit, None]
        return Assignments.of(images)

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        return rng.permuted(np.tile(np.arange(self.n), (draws, 1)), axis=1)
