"""The value of a formula's terms on tied rows, by plain sums and with no plan.

A summed vertex runs over the rows, each times its copies. Vertices are summed out one at a time.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from math import perm
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly

from ..combinatorics.diagrams import Diagram, Piece
from ..combinatorics.marks import BLOCK, COUNT, MEMBER, Marks, indicator, locals_of
from ..derivation.combinations import Terms
from ..derivation.locals import factor_of
from ..derivation.populations import SUM, value_of, values_in
from ..designs.ties import Cell
from ..expressions.definitions import Equation
from ..runtime.inputs import Array
from .cases import Sizes
from .data import Data
from .populations import rationals
from .precision import taylor

_ROOT = -1
_ROOT_AXIS = 51  # The last that NumPy's einsum allows.


class _Factor(NamedTuple):
    vertices: tuple[int, ...]
    values: Array


class Sums:
    """Diagrams on given arrays, whose leading axes are rows. Any further axes hold other cases.

    The entries are rationals, or else machine integers modulo a `prime` below 2^29.
    """

    def __init__(
        self, gram: Array, copies: Array, named: Mapping[Any, Array], prime: int | None = None
    ) -> None:
        self._copies = copies
        self._named = named
        self._prime = prime
        self._powers = [np.ones_like(gram), gram]
        self._piece = cache(self._summed)

    def of(self, diagram: Diagram) -> Array:
        """Its value at each row."""
        factors = [self._at_vertex(diagram.loops, diagram.marks)]
        factors += [_diagonal(self._named[matrix.name]) for matrix in diagram.diagonals]
        return reduce(self._times, map(self._piece, diagram.pieces), reduce(self._times, factors))

    def _reduced(self, values: Array) -> Array:
        return values if self._prime is None else values % self._prime

    def _times(self, first: Array, second: Array) -> Array:
        return self._reduced(first * second)

    def _power(self, edges: int) -> Array:
        while len(self._powers) <= edges:
            self._powers.append(self._times(self._powers[-1], self._powers[1]))
        return self._powers[edges]

    def _at_vertex(self, loops: int, marks: Marks) -> Array:
        vectors = (self._named[mark] for mark in marks)
        return reduce(self._times, vectors, _diagonal(self._power(loops)))

    def _summed(self, piece: Piece) -> Array:
        factors = [_Factor((u, v), self._power(count)) for u, v, count in piece.bundles]
        factors += [_Factor((u, v), self._named[matrix.name]) for u, v, matrix in piece.links]
        for v, vertex in enumerate(piece.vertices):
            if BLOCK in vertex.marks:
                own = reduce(self._times, (self._named[mark] for mark in vertex.marks))
            else:
                own = self._times(self._at_vertex(vertex.loops, vertex.marks), self._copies)
            factors.append(_Factor((v,), own))
            if vertex.legs:
                factors.append(_Factor((_ROOT, v), self._power(vertex.legs)))
        left = set(range(len(piece.vertices)))
        while left:
            around = {v: {u for f in factors if v in f.vertices for u in f.vertices} for v in left}
            v = min(left, key=lambda u: len(around[u]))
            left.remove(v)
            meeting = sorted((f for f in factors if v in f.vertices), key=lambda f: len(f.vertices))
            factors = [f for f in factors if v not in f.vertices]
            while len(meeting) > 2:
                meeting[:2] = [self._contracted(meeting[:2], None)]
            factors.append(self._contracted(meeting, v))
        return reduce(self._times, (factor.values for factor in factors))

    def _contracted(self, factors: list[_Factor], summed: int | None) -> _Factor:
        kept = tuple(sorted({v for factor in factors for v in factor.vertices if v != summed}))
        operands: list[Any] = []
        for vertices, values in (*factors, _Factor(kept, self._copies)):
            operands += [values, [*(_ROOT_AXIS if v == _ROOT else v for v in vertices), ...]]
        del operands[-2]  # The last list of axes is that of the result.
        return _Factor(kept, self._reduced(np.asarray(np.einsum(*operands), self._copies.dtype)))


def _diagonal(matrix: Array) -> Array:
    return np.einsum("ii...->i...", matrix)


class Valuer:
    """A formula on one population. Its diagrams serve every choice of sizes."""

    def __init__(self, equation: Equation, data: Data) -> None:
        self._equation = equation
        self._data = data
        self._gram = np.array(data.population.gram, object)
        self._named = {name: rationals(value) for name, value in data.named.items()}
        self._symbols = {name: x.item() for name, x in self._named.items() if not x.ndim}
        self._rows = [Cell(row, 0, copies) for row, copies in enumerate(data.population.copies)]
        self._fixed = cache(lambda sizes: self._sums(self._rows, sizes))
        self._local_factors = cache(self._locals)
        self._numbers = cache(self._coefficients)
        self._values = [] if equation.degree is not None else values_in(equation.terms)

    def value(self, sizes: Sizes, cells: Sequence[Cell] | None = None) -> Array:
        """A number for each row. An estimator needs the `cells` of an assignment."""
        key = sizes if self._equation.has_locals else ()
        sums = self._fixed(key) if cells is None else self._sums(cells, key)
        terms = self._equation.terms
        numbers = self._coefficients(sizes, sums) if self._values else self._numbers(sizes)
        return _total(terms, numbers, sums, len(cells or self._rows))

    def _sums(self, cells: Sequence[Cell], sizes: Sizes) -> Sums:
        definition = self._equation.definition
        rows = [cell.row for cell in cells]
        values = np.array([cell.value for cell in cells])
        named = {
            name: array[np.ix_(*[rows] * array.ndim)]
            for name, array in self._named.items()
            if array.ndim
        }
        arms = np.minimum(values, 1) if definition.replace else values
        for arm in range(definition.arms) if definition.random else ():
            named[indicator(arm)] = (arms == arm).astype(int).astype(object)
        named[COUNT] = values.astype(object)
        for name, arm in definition.observed:  # Nonsense for what an estimator must not look at.
            named[name] = np.where(arms == arm, named[name], np.array(fmpq(1000), object))
        for mark, factor in self._local_factors(sizes).items():
            named[mark] = factor if definition.blocked else factor[rows]
        if definition.blocked and sizes:
            named[BLOCK] = rationals([1] * len(sizes))
            blocks = np.array(self._data.population.blocks)[rows]
            named[MEMBER.name] = np.eye(len(sizes), dtype=int)[blocks].astype(object)
        copies = np.array([fmpq(cell.copies) for cell in cells], object)
        return Sums(self._gram[np.ix_(rows, rows)], copies, named)

    def _locals(self, sizes: Sizes) -> dict[str, Array]:
        """Each local factor, for every block or for every row."""
        if not self._equation.has_locals:
            return {}
        if chances := self._equation.definition.chance_vector:
            points = [Point(2, (1, 1), 0, {"unit": chance}) for chance in self._named[chances]]
        else:
            points = [Point(sum(own), own, 0, {}) for own in sizes]
        diagrams = (term.diagram for term in self._equation.all_terms)
        marks = {mark for x in diagrams for own in x.vertex_marks for mark in locals_of(own)}
        return {
            mark: np.array([point.value(factor_of(mark), False) for point in points], object)
            for mark in marks
        }

    def _coefficients(self, sizes: Sizes, sums: Sums | None = None) -> list[Any]:
        """They need the `sums` only if they have population values."""
        population = self._data.population
        known = dict(self._symbols)
        point = Point(population.n, [sum(x) for x in zip(*sizes, strict=True)], population.p, known)
        for variable in self._values:
            assert sums is not None
            function, argument = value_of(variable)
            numbers = [point.value(term.coefficient, False) for term in argument]
            total = _total(argument, numbers, sums, 1)[0]
            if function != SUM:
                power_or_name = fmpq(1, function) if isinstance(function, int) else function
                total = taylor(power_or_name, total)[0]
            known[variable.label] = total
        given_unit = self._equation.definition.given_unit
        return [point.value(term.coefficient, given_unit) for term in self._equation.terms]


def _total(terms: Terms, numbers: list[Any], sums: Sums, rows: int) -> Array:
    total = rationals([0] * rows)
    for term, number in zip(terms, numbers, strict=True):
        if number:
            total = total + sums.of(term.diagram) * number
    return total


def estimate(equation: Equation, data: Data, sizes: Sizes) -> Callable[[Any], Any]:
    """An estimator as a function of a scene."""
    terms = Valuer(equation, data)
    return lambda scene: terms.value(sizes, scene.cells)[0]


class Point(NamedTuple):
    """Where coefficients are read, by the rules of docs/formats.md."""

    n: int
    sizes: Sequence[int]
    p: int
    symbols: Mapping[str, Any]

    def value(self, coefficient: Any, given_unit: bool) -> Any:
        """With no psi, a coefficient is its limit in n. At a pole this divides by zero."""
        others = [self._variable(*variable) for variable in coefficient.variables]
        above = self._in_n(coefficient.numerator, others, given_unit)
        below = self._in_n(coefficient.denominator, others, given_unit)
        if below and not coefficient.order:
            common = above.gcd(below)
            above //= common
            below //= common
        return above(self.n) / below(self.n)

    def psi(self, k: int, given_unit: bool) -> Any:
        """The chance that k more units are sampled."""
        n = self.n - given_unit
        m = self.sizes[1] - given_unit
        if m == n:
            return fmpq(1)
        return fmpq(perm(m, k), perm(n, k)) if k <= m else fmpq(0)

    def _variable(self, kind: str, label: str) -> Any:
        if kind == "inverse":
            return fmpq(1, perm(self.n, int(label))) if int(label) <= self.n else fmpq(0)
        return fmpq(self.sizes[int(label)]) if kind == "size" else self.symbols[label]

    def _in_n(self, polynomial: Any, others: list[Any], given_unit: bool) -> Any:
        """A polynomial in n alone. If m equals n, it follows n."""
        follows = self.sizes[1] == self.n
        fixed = {"p": self.p} if follows else {"p": self.p, "m": self.sizes[1]}
        psi = cache(lambda k: self.psi(k, given_unit))
        by_power: dict[int, Any] = {}
        for (t, s, of_n, of_m, _, *powers), number in polynomial.subs(fixed).terms():
            value = psi(int(t)) * psi(int(s)) * number
            for other, power in zip(others, powers, strict=True):
                value *= other ** int(power)
            by_power[int(of_n + of_m)] = by_power.get(int(of_n + of_m), 0) + value
        return fmpq_poly([by_power.get(k, 0) for k in range(max(by_power, default=0) + 1)])
