"""A formula as a SymPy expression."""

from math import prod

import sympy as sp

from ..combinatorics.diagrams import Diagram, Piece
from ..combinatorics.marks import BLOCK, MEMBER, Marks, arms_of, names_of
from ..derivation.populations import SUM, value_of
from ..derivation.rings import BASE, Variable, monomials, variable_of
from .dialects import TAKEN, TEXT
from .factoring import Factored
from .notation import symbol
from .statistics import INDICES, local_factor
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
        self._names = {*self._symbols, *definition.vectors, *(x.name for x in definition.matrices)}
        self._unit, *self._indices = (self._own(x, self._symbols) for x in "i" + INDICES)
        self._spare = self._own("z", self._names)
        self._block_count = self._own("B", self._names)
        self._block_of = sp.IndexedBase(self._own("block", self._names))

    @staticmethod
    def _own(name: str, taken: set[str]) -> sp.Symbol:
        while name in taken:
            name += "_"
        return sp.Symbol(name)

    def total(self, view: View) -> sp.Expr:
        terms = (self._product(x, None) * self._statistic(diagram) for x, diagram in view.rows())
        return sp.Add(*terms)

    def _array(self, name: str) -> sp.IndexedBase:
        """Symbol never parses its name. A quoted one cannot pass for G, n or an index."""
        return sp.IndexedBase(sp.Symbol(repr(name) if name in {*TAKEN, "i", *INDICES} else name))

    def _indicator(self, at: sp.Expr, arm: int) -> sp.Expr:
        return sp.IndexedBase("T")[at, arm]

    def _mean(self, name: str, block: sp.Expr | None) -> sp.Expr:
        unit, arm = self._spare, self._view.centred[name]
        weight = sp.S.One if arm is None else self._indicator(unit, arm)
        if block is not None:
            weight *= sp.KroneckerDelta(self._block_of[unit], block)
        count = _N if weight == 1 else sp.Sum(weight, (unit, 1, _N))
        return sp.Sum(weight * self._array(name)[unit], (unit, 1, _N)) / count

    def _product(self, coefficient: Factored, at: sp.Expr | None) -> sp.Expr:
        """A coefficient; or the local factor of the block or unit `at`."""
        factors = []
        for part, power in coefficient.powers:
            codes = part.polynomial.context().names()
            symbols = [self._variable(code, at) for code in codes]
            terms = monomials(part.polynomial).items()
            summands = (number * prod(map(pow, symbols, powers)) for powers, number in terms)
            factors.append(sp.Add(*summands) ** power)
        return sp.Mul(sp.Rational(coefficient.number), *factors)

    def _variable(self, code: str, at: sp.Expr | None) -> sp.Expr:
        kind, label = ("base", code) if code in BASE else variable_of(code)
        match kind:
            case "symbol" | "ratio":
                return sp.Symbol(label)
            case "mean":
                return self._mean(label, at)
            case "chance":
                return self._array(str(self._view.definition.chance_vector))[at]
            case "value":
                return self._population_value(variable_of(code))
            case "moment":
                name = symbol(code, self._view.style(TEXT)).replace("^2", "2")
            case _:
                name = f"m_{label}" if kind == "size" else code
        if at is not None:
            return sp.IndexedBase(self._own(f"{name}_block", self._names))[at]
        return sp.Symbol(name) if kind == "base" else self._own(name, self._names)

    def _population_value(self, variable: Variable) -> sp.Expr:
        function = value_of(variable).function
        argument = self.total(self._view.of_value(variable))
        if isinstance(function, int):
            return argument ** sp.Rational(1, function)
        return argument if function == SUM else getattr(sp, function)(argument)

    def _vertex(self, at: sp.Symbol, loops: int, marks: Marks) -> sp.Expr:
        view = self._view
        factors = [sp.IndexedBase("h" if view.leverage else "g")[at] ** loops]
        factors += [self._indicator(at, arm) for arm in arms_of(marks)]
        for name in names_of(marks):
            block = self._block_of[at] if view.definition.blocked else None
            mean = self._mean(name, block) if name in view.centred else 0
            factors.append(self._array(name)[at] - mean)
        if local := local_factor(marks):  # Its sign is in the coefficient.
            factors.append(self._product(local._replace(number=abs(local.number)), at))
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
        for row, column, matrix in piece.links:
            if matrix == MEMBER:
                factors.append(sp.KroneckerDelta(self._block_of[at[row]], at[column]))
            else:
                factors.append(self._array(matrix.name)[at[row], at[column]])
        limits = []
        for index, vertex in zip(at, piece.vertices, strict=False):
            factors.append(gram[self._unit, index] ** vertex.legs)
            factors.append(self._vertex(index, vertex.loops, vertex.marks))
            limits.append((index, 1, self._block_count if BLOCK in vertex.marks else _N))
        total = sp.Sum(sp.Mul(*factors), *limits)
        return total / _N if self._view.proportional and not piece.varies else total
