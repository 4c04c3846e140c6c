"""A formula as a SymPy expression."""

from math import prod
from typing import Any

import sympy as sp

from ..algebra.diagrams import Diagram, Piece
from ..algebra.marks import (
    BLOCKS,
    MEMBER,
    SAMPLE,
    Deviation,
    Indicator,
    Marks,
    Vector,
    grouping_name,
    grouping_of,
    of_kind,
)
from ..algebra.population_values import SUM, value_of, varies
from ..algebra.rings import BASE, Variable, monomials
from .dialects import TAKEN, TEXT
from .factoring import Factored, factor
from .notation import symbol
from .statistics import local_factor
from .styles import INDICES, users_names
from .views import View

_N = sp.Symbol("n")


def to_sympy(view: View) -> sp.Expr:
    """The sum of each factored coefficient times its statistic."""
    return _Translator(view).total(view)


class _Translator:
    """Holds the symbols of one formula. One of ours that a user's name takes gets an underscore."""

    def __init__(self, view: View) -> None:
        definition = view.definition
        self._view = view
        self._symbols = set(definition.symbols)
        self._names = set(users_names(definition))
        self._unit, *self._indices = (self._own(x, self._symbols) for x in "i" + INDICES)
        self._spare = self._own("z", self._names)

    @staticmethod
    def _own(name: str, taken: set[str]) -> sp.Symbol:
        while name in taken:
            name += "_"
        return sp.Symbol(name)

    def total(self, view: View) -> sp.Expr:
        terms = (self._product(x) * self._statistic(diagram) for x, diagram in view.rows())
        return sp.Add(*terms)

    def _array(self, name: str) -> sp.IndexedBase:
        """Symbol never parses its name. A quoted one cannot pass for G, n or an index."""
        return sp.IndexedBase(sp.Symbol(repr(name) if name in {*TAKEN, "i", *INDICES} else name))

    def _label(self, grouping: str) -> sp.IndexedBase:
        """The number of each unit's group."""
        return (
            sp.IndexedBase(self._own("block", self._names))
            if grouping == BLOCKS
            else self._array(grouping)
        )

    def _count(self, grouping: str) -> sp.Symbol:
        return self._own("B" if grouping == BLOCKS else f"N_{grouping}", self._names)

    def _indicator(self, at: sp.Expr, mark: Indicator) -> sp.Expr:
        return (sp.IndexedBase("T") if mark.draw == SAMPLE else self._array(mark.draw))[
            at, mark.arm
        ]

    def _mean(self, name: str, group: sp.Expr | None) -> sp.Expr:
        unit, scheme = self._spare, self._view.definition.scheme
        weight = sp.S.One
        for mark in self._view.centred[name]:
            grouping = scheme[mark.draw].of
            weight *= self._indicator(self._label(grouping)[unit] if grouping else unit, mark)
        if group is not None:
            weight *= sp.KroneckerDelta(self._label(str(scheme.centres_vectors_in))[unit], group)
        count = _N if weight == 1 else sp.Sum(weight, (unit, 1, _N))
        return sp.Sum(weight * self._array(name)[unit], (unit, 1, _N)) / count

    def _product(self, coefficient: Factored, at: Any = None, of: str | None = None) -> sp.Expr:
        """A coefficient; or the local factor `at` a unit, or at a group `of` a grouping."""
        factors = []
        for part, power in coefficient.powers:
            codes = part.polynomial.context().names()
            symbols = [self._variable(code, at, of) for code in codes]
            terms = monomials(part.polynomial).items()
            summands = (number * prod(map(pow, symbols, powers)) for powers, number in terms)
            factors.append(sp.Add(*summands) ** power)
        return sp.Mul(sp.Rational(coefficient.number), *factors)

    def _variable(self, code: str, at: Any, of: str | None) -> sp.Expr:
        kind, label = ("base", code) if code in BASE else Variable.of(code)
        match kind:
            case "symbol" | "ratio":
                return sp.Symbol(label)
            case "mean":
                return self._mean(label, at if of else None)
            case "probability" | "entry":
                return self._array(label)[at]
            case "leverage":
                return (
                    sp.IndexedBase("h")[at] if self._view.leverage else sp.IndexedBase("g")[at] / _N
                )
            case "value":
                return self._population_value(Variable.of(code), at)
            case "moment":
                name = symbol(code, self._view.style(TEXT)).replace("^2", "2")
            case "size":
                draw, arm = Variable.of(code).draw, Variable.of(code).arm
                name = f"m_{arm}" if draw == SAMPLE else f"m_{draw}_{arm}".removesuffix("_1")
            case "count":
                name = self._count(label).name
            case _:
                name = code
        if of is not None:
            return sp.IndexedBase(
                self._own(f"{name}_{'block' if of == BLOCKS else of}", self._names)
            )[at]
        return sp.Symbol(name) if kind == "base" else self._own(name, self._names)

    def _population_value(self, variable: Variable, at: Any) -> sp.Expr:
        function, terms = value_of(variable)
        if varies(variable):
            argument = self._product(factor(terms[0].coefficient), at)
        else:
            argument = self.total(self._view.of_value(variable))
        if isinstance(function, int):
            return argument ** sp.Rational(1, function)
        return argument if function == SUM else getattr(sp, function)(argument)

    def _vertex(self, at: sp.Symbol, loops: int, marks: Marks) -> sp.Expr:
        view = self._view
        factors = [sp.IndexedBase("h" if view.leverage else "g")[at] ** loops]
        factors += [self._indicator(at, mark) for mark in of_kind(Indicator, marks)]
        factors += [self._array(mark.name)[at] for mark in of_kind(Vector, marks)]
        within = view.definition.scheme.centres_vectors_in
        for mark in of_kind(Deviation, marks):
            mean = self._mean(mark.name, self._label(within)[at] if within else None)
            factors.append(self._array(mark.name)[at] - mean)
        if local := local_factor(marks):  # Its sign is in the coefficient.
            own = grouping_of(marks)
            positive = local._replace(number=abs(local.number))
            factors.append(self._product(positive, at, own.name if own else None))
        return sp.Mul(*factors)

    def _statistic(self, diagram: Diagram) -> sp.Expr:
        i = self._unit
        diagonals = (self._array(matrix.name)[i, i] for matrix in diagram.diagonals)
        own = self._vertex(i, diagram.loops, diagram.marks)
        return sp.Mul(own, *diagonals, *map(self._sum, diagram.pieces))

    def _sum(self, piece: Piece) -> sp.Expr:
        at = [*self._indices, self._unit]  # The root is vertex -1.
        gram = sp.IndexedBase("H" if self._view.leverage else "G")
        factors = [gram[at[u], at[v]] ** count for u, v, count in piece.bundles]
        names = [grouping_name(x.marks) or "" for x in piece.vertices]
        for row, column, matrix in piece.links:
            if matrix == MEMBER:
                outer, inner = names[column], None if row < 0 else names[row]
                labels = sp.IndexedBase(f"{outer}_of_{inner}") if inner else self._label(outer)
                factors.append(sp.KroneckerDelta(labels[at[row]], at[column]))
            else:
                factors.append(self._array(matrix.name)[at[row], at[column]])
        limits = []
        for index, vertex, name in zip(at, piece.vertices, names, strict=False):
            factors.append(gram[self._unit, index] ** vertex.legs)
            factors.append(self._vertex(index, vertex.loops, vertex.marks))
            limits.append((index, 1, self._count(name) if name else _N))
        total = sp.Sum(sp.Mul(*factors), *limits)
        return total / _N if self._view.proportional and not piece.varies else total
