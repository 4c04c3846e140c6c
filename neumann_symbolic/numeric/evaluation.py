"""Evaluate the terms of several formulas, at several sample sizes, through one plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import Any

import flint
import numpy as np

from ..combinatorics.diagrams import Diagram, Piece
from ..derivation.coefficients import Term, values
from ..expressions.trees import Definition
from ..support.inputs import Array, inclusion_probabilities, named_vectors, whole_number
from ..support.memory import memory_budget
from ..support.progress import track
from .exact import orthogonalise
from .planning import Plan, make_plan
from .running import Product, combine
from .steps import Graph, Shape
from .whitening import Design, check_residual, issue, whiten


def factors(diagram: Diagram) -> tuple[Graph, ...]:
    """Split a diagram into the statistic at its root, and then the scalars that multiply it."""
    rooted = diagram._replace(pieces=tuple(piece for piece in diagram.pieces if piece.legs))
    scalars = (_scalar(piece) for piece in diagram.pieces if not piece.legs)
    marks = tuple((v, name) for v, names in enumerate(rooted.vertex_marks) for name in names)
    return Graph(rooted.edges, marks), *scalars


@lru_cache(maxsize=1 << 14)
def _scalar(piece: Piece) -> Graph:
    marks = tuple((v, name) for v, vertex in enumerate(piece.vertices) for name in vertex.marks)
    return Graph(tuple(sorted(piece.edges(first=0))), marks, summed=True)


class Evaluator:
    """Formulas compiled together. No statistic depends on m, so each is computed once.

    `definition` says what they have in common: their vectors, and whether a unit is given.
    """

    def __init__(self, formulas: Sequence[Sequence[Term]], definition: Definition) -> None:
        self._formulas, self._definition = formulas, definition
        self._factors = [[factors(term.diagram) for term in terms] for terms in formulas]
        self._products = lru_cache(maxsize=4)(self._numbers)

    @cached_property
    def _graphs(self) -> tuple[Graph, ...]:
        return tuple({graph for terms in self._factors for term in terms for graph in term})

    @cached_property
    def _order(self) -> int:
        return max(
            (term.coefficient.order for terms in self._formulas for term in terms), default=0
        )

    def plan(
        self, n: int, p: int, sizes: int = 1, exact: bool = False, memory_limit: int | None = None
    ) -> Plan:
        """Plan the work for `sizes` values of m, or refuse it."""
        memory_limit = memory_budget(memory_limit)
        shape = Shape(n, max(1, min(p, n - 1)), exact=exact)
        held = sizes * len(self._formulas) + len(self._definition.vectors)
        return make_plan(self._graphs, shape, held, memory_limit)

    def evaluate(
        self,
        matrix: Array,
        names: list[str],
        sizes: Sequence[int],
        exact: bool,
        vectors: dict[str, Any],
        memory_limit: int | None = None,
    ) -> Array:
        """Take what `covariates` returned, check the rest, refuse hopeless work, and `run`."""
        n, p = matrix.shape
        sizes = [whole_number(m, "m", 1, n - self._definition.both_arms) for m in sizes]
        memory_limit = memory_budget(memory_limit)
        self.plan(n, p, len(sizes), exact, memory_limit)
        vectors = named_vectors(vectors, self._definition.vectors, n, exact)
        design = (orthogonalise if exact else whiten)(matrix, names)
        issue(design.notes)
        for name in self._definition.residuals:
            check_residual(name, vectors[name], design)
        return self.run(design, sizes, vectors, memory_limit)[0]

    def run(
        self,
        design: Design,
        sizes: Sequence[int],
        vectors: dict[str, Array] | None = None,
        memory_limit: int | None = None,
    ) -> Array:
        """The values, indexed by sample size, formula and unit."""
        n, exact = design.columns.shape[1], design.columns.dtype == object
        plan = self.plan(n, design.rank, len(sizes), exact, memory_limit)
        scale = design.scale if exact else None
        rows = [row for m in sizes for row in self._products(n, m, design.rank, scale)]
        vectors = vectors or {}
        if exact:  # FLINT's rationals are several times faster than Fractions.
            vectors = {name: _each(_rational, vector) for name, vector in vectors.items()}
        totals = combine(rows, plan, design, vectors, partial(track, label="evaluating"))
        if exact:
            totals = _each(lambda x: Fraction(int(x.numerator), int(x.denominator)), totals)
        return totals.reshape(len(sizes), len(self._formulas), n), []

    def _numbers(self, n: int, m: int, p: int, scale: int | None) -> list[list[Product]]:
        """The terms at one size: in floats, or exactly for a G that is `scale` times too large."""
        psi = inclusion_probabilities(n, m, self._order, self._definition.given_unit)
        rows = []
        for terms, graphs in zip(self._formulas, self._factors, strict=True):
            try:
                numbers = values((term.coefficient for term in terms), psi, n=n, m=m, p=p)
            except ZeroDivisionError:
                raise ValueError(f"the statistic divides by zero at {n=}, {m=}, {p=}") from None
            # Each coefficient is exact until it is rounded here, once.
            rows.append(
                [
                    (_rational(c) / scale**term.diagram.size if scale else float(c), *parts)
                    for c, term, parts in zip(numbers, terms, graphs, strict=True)
                ]
            )
        return rows


def _rational(value: Fraction) -> flint.fmpq:
    return flint.fmpq(value.numerator, value.denominator)


def _each(function: Callable[[Any], Any], array: Array) -> Array:
    return np.vectorize(function, otypes=[object])(array)
