"""Expectations over a uniform permutation.

A product of entries P[u, v] of its matrix is zero unless the rows coincide exactly where the
columns do. With k distinct rows its mean is then 1/(n)_k.
"""

from collections.abc import Iterator

from more_itertools import set_partitions

from ..combinatorics.marks import PERMUTATION, index
from ..combinatorics.sketches import Sketch
from .coefficients import Coefficient
from .combinations import Terms, normalised, plain_sums
from .rings import Variable, falling, n

_ROW, _COLUMN = index("\0row"), index("\0column")


def expectation(statistic: Terms) -> Terms:
    """The expectation of a statistic, over its links to the permutation."""
    distinct = normalised(
        (sketch, coefficient * _inverse(count))
        for diagram, coefficient in statistic
        for sketch, count in _patterns(Sketch.of(diagram))
    )
    return plain_sums(plain_sums(distinct, _ROW), _COLUMN)


def _patterns(sketch: Sketch) -> Iterator[tuple[Sketch, int]]:
    """For each partition of the entries, the quotient with its distinct rows and columns tagged."""
    entries = [link for link in sketch.links if link[2] == PERMUTATION]
    bare = sketch._replace(links=[link for link in sketch.links if link[2] != PERMUTATION])
    rows, columns = ({entry[side] for entry in entries} for side in (0, 1))
    tagged = bare.remarked(
        lambda v, marks: (*marks, *[_ROW] * (v in rows), *[_COLUMN] * (v in columns))
    )
    for blocks in set_partitions(entries) if entries else [[]]:
        merged = tagged.merged([x[:2][side] for x in block] for block in blocks for side in (0, 1))
        if len(merged.marked(_ROW)) == len(merged.marked(_COLUMN)) == len(blocks):
            yield merged, len(blocks)


def _inverse(count: int) -> Coefficient:
    """1/(n)_count. It stays a variable if n could be less, since it must then count as zero."""
    if count <= 2:
        return Coefficient.of(1, falling(n, count))
    return Coefficient.of(Variable("inverse", str(count)).polynomial)
