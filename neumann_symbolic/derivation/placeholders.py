"""Derive a formula again, with a vector that holds the place of some part of its statistics."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from ..algebra.merging import merged
from ..statistics import nodes as node
from ..statistics.definitions import Equation
from ..statistics.nodes import Tree, mapped
from .arithmetic import estimator_of
from .cumulants import cumulant_terms
from .expansion import expand


def rederived(
    equation: Equation, change: Callable[[Tree], Tree], reads: Mapping[str, set[str]]
) -> Equation:
    """Change the statistics, in the formulas within them too.

    Each new vector `reads` some old ones, and is seen where all of those are.
    """

    def changed(tree: Tree) -> Tree:
        if isinstance(tree, node.Inner) and tree.equation.degree is None:
            return replace(tree, equation=rederived(tree.equation, change, reads))
        return mapped(change(tree), changed)

    old = equation.definition
    definition = replace(old, statistics=tuple(map(changed, old.statistics)))
    if definition == old:
        return equation
    first = definition.statistics[0]
    if definition.operator == "cumulant":
        return Equation(cumulant_terms(definition), definition)
    if definition.operator == "value":
        return Equation(merged(expand(first, definition)), definition)
    assert isinstance(first, node.Inner)
    seen = dict(old.observed)
    for name, vectors in reads.items():
        seen[name] = tuple(sorted({mark for vector in vectors for mark in seen.get(vector, ())}))
    observed = {name: marks for name, marks in seen.items() if marks and name in definition.vectors}
    return estimator_of(first.equation, observed, old.observers)
