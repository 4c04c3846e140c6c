"""A formula as a SymPy expression."""

from math import prod

import sympy as sp

from ..combinatorics.diagrams import Diagram
from ..combinatorics.marks import Marks, arms_of, names_of
from ..derivation.rings import BASE, monomials, variable_of
from .dialects import TAKEN
from .factoring import Factor
from .notation import INDICES
from .views import View

_N = sp.Symbol("n")


def to_sympy(view: View) -> sp.Expr:
    """The sum of each factored coefficient times its statistic."""
    taken = set(view.definition.symbols)
    letters = (letter + "_" * (letter in taken) for letter in "i" + INDICES + "z")
    i, *indices, spare = map(sp.Symbol, letters)
    diagonal, gram = map(sp.IndexedBase, "hH" if view.leverage else "gG")

    def array(name: str) -> sp.IndexedBase:
        # Symbol never parses its name. A quoted one cannot pass for G, n or an index.
        return sp.IndexedBase(sp.Symbol(repr(name) if name in {*TAKEN, "i", *INDICES} else name))

    def mean(name: str) -> sp.Expr:
        if (arm := view.centred[name]) is None:
            return sp.Sum(array(name)[spare], (spare, 1, _N)) / _N
        chosen = sp.IndexedBase("T")[spare, arm]
        return sp.Sum(chosen * array(name)[spare], (spare, 1, _N)) / sp.Sum(chosen, (spare, 1, _N))

    def symbol(code: str) -> sp.Expr:
        kind, label = ("symbol", code) if code in BASE else variable_of(code)
        return mean(label) if kind == "mean" else sp.Symbol("m_" * (kind == "size") + label)

    def polynomial(part: Factor) -> sp.Expr:
        symbols = list(map(symbol, part.polynomial.context().names()))
        terms = monomials(part.polynomial).items()
        return sp.Add(*(number * prod(map(pow, symbols, powers)) for powers, number in terms))

    def vertex(at: sp.Symbol, loops: int, marks: Marks) -> sp.Expr:
        named = (array(x)[at] - (mean(x) if x in view.centred else 0) for x in names_of(marks))
        chosen = (sp.IndexedBase("T")[at, arm] for arm in arms_of(marks))
        return sp.Mul(diagonal[at] ** loops, *named, *chosen)

    def statistic(diagram: Diagram) -> sp.Expr:
        result = vertex(i, diagram.loops, diagram.marks)
        result *= sp.Mul(*(array(matrix.name)[i, i] for matrix in diagram.diagonals))
        for piece in diagram.pieces:
            own, at = list(zip(indices, piece.vertices, strict=False)), [*indices, i]
            summand = sp.Mul(
                *(gram[i, j] ** v.legs * vertex(j, v.loops, v.marks) for j, v in own),
                *(gram[at[a], at[b]] ** count for a, b, count in piece.bundles),
                *(array(matrix.name)[at[a], at[b]] for a, b, matrix in piece.links),
            )
            result *= sp.Sum(summand, *((j, 1, _N) for j, _ in own))
            result /= _N if view.proportional and not piece.varies else 1
        return result

    return sp.Add(
        *(
            sp.Mul(sp.Rational(number), *(polynomial(part) ** k for part, k in powers))
            * statistic(diagram)
            for (number, powers), diagram in view.rows()
        )
    )
