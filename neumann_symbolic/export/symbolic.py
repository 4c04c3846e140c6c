"""A formula as a SymPy expression."""

from collections.abc import Iterable

import sympy as sp

from ..combinatorics.diagrams import Diagram, Marks
from ..derivation.coefficients import Term
from ..expressions.symbols import m, n, p
from .dialects import TAKEN
from .factoring import Factored, factor
from .notation import INDICES


def to_sympy(terms: Iterable[Term], given_unit: bool, leading: bool, leverage: bool) -> sp.Expr:
    """The sum of each factored coefficient times its statistic."""
    return sp.Add(
        *(
            _coefficient(factor(term, given_unit, leading, leverage))
            * _statistic(term.diagram, leverage)
            for term in terms
        )
    )


def _coefficient(coefficient: Factored) -> sp.Expr:
    powers = (
        sp.Add(*(number * n**a * m**b * p**c for a, b, c, number in part)) ** power
        for part, power in coefficient.powers
    )
    return sp.Mul(sp.Rational(coefficient.number), *powers)


def _statistic(diagram: Diagram, leverage: bool) -> sp.Expr:
    diagonal, gram = (sp.IndexedBase(letter) for letter in ("hH" if leverage else "gG"))
    i, *indices = (sp.Symbol(letter) for letter in "i" + INDICES)

    def vertex(index: sp.Symbol, loops: int, marks: Marks) -> sp.Expr:
        # Symbol never parses its name. A quoted one cannot pass for G, n or an index.
        names = (repr(name) if name in TAKEN | {"i", *INDICES} else name for name in marks)
        return sp.Mul(
            diagonal[index] ** loops, *(sp.IndexedBase(sp.Symbol(name))[index] for name in names)
        )

    result = vertex(i, diagram.loops, diagram.marks)
    for piece in diagram.pieces:
        own = list(zip(indices, piece.vertices, strict=False))
        summand = sp.Mul(
            *(gram[i, j] ** v.legs * vertex(j, v.loops, v.marks) for j, v in own),
            *(gram[indices[a], indices[b]] ** count for a, b, count in piece.bundles),
        )
        result *= sp.Sum(summand, *((j, 1, n) for j, _ in own))
    return result
