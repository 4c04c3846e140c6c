"""The value of a definition, from its own expressions on every assignment.

A tree is compiled to a function of a *scene*: one assignment, with the units that its open indices
stand for. A sum is a loop over the units. Tied units that no index has named yet are all alike,
so the loop takes one of them, times their number.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mat

from ..designs.ties import Cell, Tally, Ties
from ..expressions.definitions import UNIT, Definition, Equation, is_per_unit
from ..expressions.trees import Tree, nodes, outline
from .cases import Sizes
from .data import Data
from .populations import fractions, rationals
from .precision import taylor
from .sums import estimate

_CONSTANTS = ("number", "symbol", "p", "identity")


class Unit(NamedTuple):
    """One of the copies in a cell."""

    cell: Cell
    serial: int = 0


class Scene:
    """An assignment, or its part in one block; and the values already found for it."""

    def __init__(self, cells: Sequence[Cell], sizes: Sequence[int]) -> None:
        self.cells = cells
        self.sizes = sizes
        self.given: Any = None  # The given unit.
        self.at: dict[str, Unit] = {}
        self.known: dict[Any, Any] = {}

    def row(self, index: Any) -> int:
        """The row of an index j or perm[j]."""
        if isinstance(index, str):
            return self.at[index].cell.row
        return self.at[index[1]].cell.value


Statistic = Callable[[Scene], Any]
Sample = list[tuple[Any, list[Any]]]
"""For each assignment, its weight and the value of each statistic."""


class Interpreter:
    """Definitions on one population, with arms of given sizes."""

    def __init__(self, data: Data, sizes: Sizes, counted: bool = False) -> None:
        """If the assignment is `counted`, T[j] is a number of draws and no indicator."""
        self.data = data
        self.population = data.population
        self.sizes = sizes
        self.named = {name: rationals(value).tolist() for name, value in data.named.items()}
        self.value = cache(self._value)
        self._counted = counted

    def tallies(self, definition: Definition, positions: int = 0) -> Iterator[Tally]:
        """The assignments of a definition's design. An estimator gives its own `positions`."""
        population, scheme = self.population, definition.scheme
        chances = []
        if definition.chance_vector:
            chances = self.named[definition.chance_vector]
        elif definition.probability:
            chances = [self.compile(definition.probability)(self.scene())] * len(population.rows)
        blocks = population.blocks if scheme.blocked else [0] * len(population.rows)
        sizes = self.sizes if scheme.blocked else [self.scene().sizes]
        degree = self._degree(definition)
        degree = None if degree is None else degree + positions
        return scheme.tallies(Ties(population.copies, blocks, sizes, chances, degree))

    def _degree(self, definition: Definition) -> int | None:
        """A bound on the degree, in the assignment, of all that a definition averages."""
        return definition.assignment_degree + definition.given_unit

    def scene(self, cells: Sequence[Cell] | None = None) -> Scene:
        """With no cells, nothing is assigned."""
        if cells is None:
            cells = [Cell(row, 1, copies) for row, copies in enumerate(self.population.copies)]
        return Scene(cells, [sum(arm) for arm in zip(*self.sizes, strict=True)])

    def _value(self, definition: Definition) -> list[Any]:
        """One number, or one for each row. For an estimator, its mean over the assignments."""
        outer = self._counted
        self._counted = definition.replace
        compiled = {tree: self._statistic(tree, definition) for tree in definition.statistics}
        self._counted = outer
        statistics = [compiled[tree] for tree in definition.statistics]
        random = any(formula.definition.random for formula in definition.formulas)
        drawn = definition.operator == "cumulant" or random
        samples: list[Sample] = [[] for _ in self.population.rows]
        for cells, weight in self.tallies(definition) if drawn else [(None, fmpq(1))]:
            scene = self.scene(cells)
            if not definition.given_unit:
                samples[0].append((weight, [statistic(scene) for statistic in statistics]))
                continue
            for cell in (cell for cell in scene.cells if cell.value == 1):
                scene.given = scene.at[UNIT] = Unit(cell)
                values = [statistic(scene) for statistic in statistics]
                samples[cell.row].append((weight * cell.copies, values))
        return [self._cumulant(x) for x in (samples if definition.given_unit else samples[:1])]

    def _statistic(self, tree: Tree, definition: Definition) -> Statistic:
        return self.compile(tree)

    def _cumulant(self, sample: Sample) -> Any:
        total = sum((weight for weight, _ in sample), fmpq(0))
        if not total:
            raise ZeroDivisionError("the given unit is never sampled")

        def moment(factors: Sequence[int]) -> Any:
            products = (math.prod((values[k] for k in factors), start=w) for w, values in sample)
            return reduce(operator.add, products) / total

        return joint_cumulant(moment, len(sample[0][1]))

    def compile(self, tree: Tree) -> Statistic:
        """A function of a scene. Its scalars are numbers, never 1 x 1 matrices."""
        compute = self._branch(tree) or self._average(tree) or self._entry(tree)
        if tree[0] in _CONSTANTS or outline(tree).free or any(map(is_per_unit, nodes(tree))):
            return compute

        def once(scene: Scene) -> Any:
            if tree_key not in scene.known:
                scene.known[tree_key] = compute(scene)
            return scene.known[tree_key]

        tree_key = object()
        return once

    def _branch(self, tree: Tree) -> Statistic | None:
        match tree:
            case ("sum", summand, *names):
                return reduce(_sum, names, self.compile(summand))
            case ("blocks", inner):
                return self._over_blocks(self.compile(inner))
            case ("add", *terms):
                parts = list(map(self.compile, terms))
                return lambda scene: reduce(operator.add, [part(scene) for part in parts])
            case ("pow", base, exponent):
                inner = self.compile(base)
                return lambda scene: inner(scene) ** exponent
            case ("root", base, top, bottom):
                return self._applied(fmpq(top, bottom), self.compile(base))
            case ("call", name, argument):
                return self._applied(name, self.compile(argument))
            case ("at", inner, target, value):
                return self._with(target, self.compile(value)(self.scene())).compile(inner)
            case ("mul", only):
                return self.compile(only)
            case ("mul", *_, last):
                left = self.compile(tree[:-1])
                right = self.compile(last)
                if outline(tree[:-1]).columns and outline(tree).is_scalar:
                    return self._linear(_only_entry, lambda scene: left(scene) * right(scene))
                return lambda scene: left(scene) * right(scene)
            case ("trace" | "transpose", matrix) if outline(matrix).is_scalar:
                return self.compile(matrix)
            case ("trace", matrix):
                return self._linear(_trace, self.compile(matrix))
            case ("transpose", matrix):
                before = self.population.covariance if outline(matrix).columns else 1
                after = self.population.K if outline(matrix).rows else 1
                return self._linear(lambda x: before * x.transpose() * after, self.compile(matrix))
        return None

    def _linear(self, function: Callable[[Any], Any], argument: Statistic) -> Statistic:
        return lambda scene: function(argument(scene))

    def _applied(self, function: str | fmpq, argument: Statistic) -> Statistic:
        return lambda scene: taylor(function, argument(scene))[0]

    def _with(self, target: Tree, value: fmpq) -> Interpreter:
        """The same with another value for a symbol, or for the size of an arm."""
        if target[0] == "symbol":
            named = self.data.named | {target[1]: fractions(value).item()}
            return type(self)(self.data._replace(named=named), self.sizes)
        sizes = list(self.sizes[0])
        sizes[1 if target == ("m",) else target[1]] = int(value.floor())
        sizes[0] = 0 if self._counted else self.population.n - sum(sizes[1:])
        if value.q != 1 or min(sizes) < 0:
            raise ZeroDivisionError("no design has these sizes")
        return type(self)(self.data, (tuple(sizes),))

    def _over_blocks(self, summand: Statistic) -> Statistic:
        def total(scene: Scene) -> Any:
            values = []
            for block, sizes in enumerate(self.sizes):
                cells = [cell for cell in scene.cells if self.population.blocks[cell.row] == block]
                inner = Scene(cells, sizes)
                inner.given, inner.at = scene.given, scene.at
                inner.known = scene.known.setdefault(block, {})
                values.append(summand(inner))
            return reduce(operator.add, values)

        return total

    def _average(self, tree: Tree) -> Statistic | None:
        """The moments of an arm, from its plain means of y, of x y and of x x'."""
        K = self.population.K
        match tree:
            case ("mean", arm, *names):
                return self._mean(sum, arm, names)
            case ("xbar", arm):
                return self._mean(self.population.first_moment, arm, ())
            case ("u", arm, *names):
                product = self._mean(self.population.first_moment, arm, names)
                centring = self.compile(("mul", ("xbar", arm), ("mean", arm, *names)))
                return lambda scene: product(scene) - centring(scene)
            case ("Sigma", arm):
                second = self._mean(lambda w: self.population.second_moment(w) * K, arm, ())
                centring = self.compile(("mul", ("xbar", arm), ("transpose", ("xbar", arm))))
                return lambda scene: second(scene) - centring(scene)
            case ("Delta", arm):
                minus = ("mul", ("number", -1, 1), ("Sigma", arm))
                return self.compile(("add", ("identity",), minus))
        return None

    def _mean(self, total: Callable[[list[Any]], Any], arm: int, names: Sequence[str]) -> Statistic:
        """`total` gets a weight for each row: its units in the arm, times the named vectors."""
        rows = range(len(self.population.rows))
        factors = [math.prod((self.named[x][row] for x in names), start=fmpq(1)) for row in rows]
        in_arm = self._in_arm(arm)

        def mean(scene: Scene) -> Any:
            weights = [fmpq(0)] * len(rows)
            for cell in scene.cells:
                weights[cell.row] += factors[cell.row] * (in_arm(cell) * cell.copies)
            return total(weights) * fmpq(1, scene.sizes[arm])

        return mean

    def _in_arm(self, arm: int) -> Callable[[Cell], int]:
        if self._counted:
            return lambda cell: cell.value
        return lambda cell: int(cell.value == arm)

    def _entry(self, tree: Tree) -> Statistic:
        population, named = self.population, self.named
        at: Any
        match tree:
            case ("x_i",):
                return lambda s: fmpq_mat(population.p, 1, population.rows[s.given.cell.row])
            case ("T", arm, at):
                in_arm = self._in_arm(arm)
                return lambda scene: fmpq(in_arm(scene.at[at].cell))
            case ("vector", name, at):
                return lambda scene: named[name][scene.row(at)]
            case ("matrix", name, _, _, row, column):
                return lambda scene: named[name][scene.row(row)][scene.row(column)]
            case ("G" | "H" as kind, row, column):
                scale = population.n if kind == "H" else 1
                return lambda scene: population.gram[scene.row(row)][scene.row(column)] / scale
            case ("same_block", *at):
                return lambda s: fmpq(len({population.blocks[s.row(x)] for x in at}) == 1)
            case ("distinct", *at):
                return _distinct(at)
            case ("formula", equation, *at):
                return self._formula(equation, at)
            case ("n",):
                return lambda scene: fmpq(sum(cell.copies for cell in scene.cells))
            case ("m" | "size", *arm):
                return lambda scene: fmpq(scene.sizes[arm[0] if arm else 1])
            case ("number", top, bottom):
                constant = fmpq(top, bottom)
            case ("symbol", name):
                constant = named[name]
            case _:
                constant = getattr(population, tree[0]) * fmpq(1)
        return lambda scene: constant

    def _formula(self, equation: Equation, at: Sequence[Any]) -> Statistic:
        """A formula stands for its definition. An estimator is data here, and not a claim."""
        if equation.definition.random:
            return estimate(equation, self.data, self.sizes)
        values = self.value(equation.definition)
        if not equation.definition.given_unit:
            return lambda scene: values[0]
        return lambda scene: values[scene.row(*at) if at else scene.given.cell.row]


def joint_cumulant(moment: Callable[[Sequence[int]], Any], order: int) -> Any:
    """A mean, a covariance, or a higher cumulant of one statistic, from moments of products.

    A cumulant of order r is r! times the coefficient of x^r in log(1 + sum_k moment_k x^k / k!).
    """
    if order <= 2:
        return moment([0]) if order == 1 else moment([0, 1]) - moment([0]) * moment([1])
    excess = {k: moment([0] * k) / math.factorial(k) for k in range(1, order + 1)}
    power, total = excess, excess[order]
    for exponent in range(2, order + 1):
        power = {
            k: reduce(operator.add, (power[j] * excess[k - j] for j in range(exponent - 1, k)))
            for k in range(exponent, order + 1)
        }
        total = total + power[order] * fmpq((-1) ** (exponent + 1), exponent)
    return total * math.factorial(order)


def _sum(summand: Statistic, name: str) -> Statistic:
    def total(scene: Scene) -> Any:
        outer = scene.at
        scene.at = at = dict(outer)
        values = []
        for cell in scene.cells:
            named = {u.serial for u in outer.values() if u.cell is cell} if cell.copies > 1 else ()
            for serial in named:
                at[name] = Unit(cell, serial)
                values.append(summand(scene))
            if others := cell.copies - len(named):
                at[name] = Unit(cell, max(named, default=-1) + 1)
                values.append(summand(scene) if others == 1 else summand(scene) * others)
        scene.at = outer
        return reduce(operator.add, values)

    return total


def _distinct(indices: Sequence[Any]) -> Statistic:
    """Images differ exactly where their indices do. An index and an image need untied rows."""
    if len(set(map(type, indices))) > 1:
        return lambda scene: fmpq(len({*map(scene.row, indices)}) == len(indices))
    names = [at if isinstance(at, str) else at[1] for at in indices]
    return lambda scene: fmpq(len({scene.at[name] for name in names}) == len(names))


def _only_entry(matrix: Any) -> Any:
    return matrix[0, 0]


def _trace(matrix: Any) -> Any:
    return sum((matrix[k, k] for k in range(matrix.nrows())), fmpq(0))
