"""The objects of Dogyoon Song's paper (arXiv:2511.08539), to read and to experiment with.

docs/paper.md maps each to its definition. For weights on real data, use `weights`.

Examples
--------
>>> graph = Word("U", "avg").position_graph()
>>> [quotient(graph, partition).number_of_nodes() for partition in partitions(graph)]
[1, 2, 2, 2, 3]
"""

from ..algebra.partitions import coarsenings, mobius, partitions, quotient
from ..algebra.words import Word, words
from ..printing.drawings import to_svg
from .algorithms import (
    class_aggregates,
    contraction,
    expected_term_by_mobius,
    gram,
    printed_fold,
    psi_0,
    psi_1,
    xi_by_allocations,
    xi_by_mobius,
)

__all__ = [
    "Word",
    "class_aggregates",
    "coarsenings",
    "contraction",
    "expected_term_by_mobius",
    "gram",
    "mobius",
    "partitions",
    "printed_fold",
    "psi_0",
    "psi_1",
    "quotient",
    "to_svg",
    "words",
    "xi_by_allocations",
    "xi_by_mobius",
]
