"""The value of a definition, from its own expressions on every assignment.

Like `enumeration`, it uses nothing of the derivations or the plans. Sums are loops over units.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, reduce
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from ..expressions.definitions import UNIT, Definition, Equation
from ..expressions.trees import Tree, outline
from ..runtime.inputs import Array
from .assignments import assignments
from .enumeration import Arm, Population, fractions, rational

Estimate = Callable[[Equation, tuple[int, ...]], Any]
"""Gives an estimator's value on an assignment. An estimator is data here, and not a claim."""


class _Draw:
    """One assignment, the units that the open indices stand for, and values already found."""

    def __init__(self, population: Population, assignment: tuple[int, ...], unit: int) -> None:
        self.assignment, self.unit, self.at = assignment, unit, {UNIT: unit}
        self.known: dict[Statistic, Any] = {}
        self.arm = cache(lambda a: Arm(population, [j for j, b in enumerate(assignment) if a == b]))

    def index(self, at: Any) -> int:
        return self.at[at] if isinstance(at, str) else self.assignment[self.at[at[1]]]


Statistic = Callable[[_Draw], Any]


class Interpreter:
    """Definitions on one population, with arms of given sizes and values for the user's names."""

    def __init__(
        self,
        population: Population,
        sizes: Sequence[int],
        named: Mapping[str, Any],
        estimate: Estimate,
    ) -> None:
        self.population, self.sizes, self.estimate = population, sizes, estimate
        self.named = {
            name: np.vectorize(rational, otypes=[object])(value).tolist()
            for name, value in named.items()
        }
        self._values = cache(self._value)

    def value(self, definition: Definition) -> Array:
        """Fractions: one, or one per unit. For an estimator, its mean over the assignments."""
        return fractions(np.array(self._values(definition)))

    def assignments(self, definition: Definition) -> Iterator[tuple[tuple[int, ...], Any]]:
        """Those of a definition's design, with their probabilities."""
        chance = definition.probability and self._compile(definition.probability)(self._no_draw)
        return assignments(definition, self.sizes, chance)

    @cached_property
    def _no_draw(self) -> _Draw:
        return _Draw(self.population, (), 0)

    @cached_property
    def _gram(self) -> list[list[Any]]:
        X = self.population.X
        return (X * self.population.K * X.transpose()).tolist()

    def _value(self, definition: Definition) -> list[Any]:
        compiled = {tree: self._compile(tree) for tree in definition.statistics}
        statistics = [compiled[tree] for tree in definition.statistics]
        units = range(self.population.n if definition.given_unit else 1)
        drawn = definition.operator == "cumulant" or any(
            x.definition.random for x in definition.formulas
        )
        samples: list[list[tuple[Any, list[Any]]]] = [[] for _ in units]
        for assignment, weight in self.assignments(definition) if drawn else [((), fmpq(1))]:
            for i in units:
                if not (drawn and definition.given_unit) or assignment[i] == 1:
                    draw = _Draw(self.population, assignment, i)
                    samples[i].append((weight, [statistic(draw) for statistic in statistics]))
        return list(map(_cumulant, samples))

    def _compile(self, tree: Tree) -> Statistic:
        """A function of a draw. Its scalars are numbers, never 1 x 1 matrices."""
        compute = self._branch(tree) or self._leaf(tree)
        if outline(tree).free or tree[0] in ("number", "symbol", "n", "m", "p", "size"):
            return compute

        def once(draw: _Draw) -> Any:
            if compute not in draw.known:
                draw.known[compute] = compute(draw)
            return draw.known[compute]

        return once

    def _leaf(self, tree: Tree) -> Statistic:
        population, named = self.population, self.named

        def column(arm: Arm) -> list[Any]:
            return [math.prod(named[name][j] for name in tree[2:]) for j in arm.units]

        def u(arm: Arm) -> Any:
            return arm.centred.transpose() * fmpq_mat(arm.size, 1, column(arm)) / arm.size

        arm: Any
        at: Any
        match tree:
            case ("x_i",):
                return lambda draw: fmpq_mat(population.p, 1, population.rows[draw.unit])
            case ("xbar" | "Sigma" | "Delta" as kind, arm):
                return lambda draw: getattr(draw.arm(arm), kind)
            case ("mean", arm, *_):
                return lambda draw: sum(column(draw.arm(arm))) / draw.arm(arm).size
            case ("u", arm, *_):
                return lambda draw: u(draw.arm(arm))
            case ("T", arm, at):
                return lambda draw: fmpq(draw.assignment[draw.at[at]] == arm)
            case ("vector", name, at):
                return lambda draw: named[name][draw.index(at)]
            case ("matrix", name, _, _, row, col):
                return lambda draw: named[name][draw.index(row)][draw.index(col)]
            case ("G" | "H" as kind, row, col):
                scale = population.n if kind == "H" else 1
                return lambda draw: self._gram[draw.index(row)][draw.index(col)] / scale
            case ("distinct", *at):
                return lambda draw: fmpq(len({*map(draw.index, at)}) == len(at))
            case ("formula", equation) if equation.definition.random:
                return lambda draw: rational(self.estimate(equation, draw.assignment))
            case ("formula", equation, *at):
                values = self._values(equation.definition)
                return lambda draw: values[draw.index(*at) if at else draw.unit % len(values)]
            case ("number", top, bottom):
                constant = fmpq(top, bottom)
            case ("symbol", name):
                constant = named[name]
            case ("m" | "size", *arm):
                constant = fmpq(self.sizes[arm[0] if arm else 1])
            case _:
                constant = getattr(population, tree[0]) * fmpq(1)
        return lambda draw: constant

    def _branch(self, tree: Tree) -> Statistic | None:
        match tree:
            case ("sum", summand, *names):
                return self._sum(self._compile(summand), names)
            case ("add", *terms):
                parts = list(map(self._compile, terms))
                return lambda draw: reduce(operator.add, [part(draw) for part in parts])
            case ("pow", base, exponent):
                inner = self._compile(base)
                return lambda draw: inner(draw) ** exponent
            case ("mul", only):
                return self._compile(only)
            case ("mul", *_, last):
                left, right = self._compile(tree[:-1]), self._compile(last)
                if outline(tree[:-1]).columns and not any(outline(tree)[:2]):
                    return lambda draw: (left(draw) * right(draw))[0, 0]
                return lambda draw: left(draw) * right(draw)
            case ("trace" | "transpose" as kind, matrix):
                inner, shape = self._compile(matrix), outline(matrix)
                if not (shape.rows or shape.columns):
                    return inner
                if kind == "trace":
                    return lambda d: sum((x[k] for k, x in enumerate(inner(d).tolist())), fmpq())
                before = self.population.C if shape.columns else 1
                after = self.population.K if shape.rows else 1
                return lambda draw: before * inner(draw).transpose() * after
        return None

    def _sum(self, summand: Statistic, names: list[str]) -> Statistic:
        def total(draw: _Draw) -> Any:
            outer, values = draw.at, []
            draw.at = dict(outer)
            for units in product(range(self.population.n), repeat=len(names)):
                draw.at.update(zip(names, units, strict=True))
                values.append(summand(draw))
            draw.at = outer
            return reduce(operator.add, values)

        return total


def _cumulant(sample: list[tuple[Any, list[Any]]]) -> Any:
    """The mean, the covariance, or a higher cumulant from the logarithm of a power series."""
    total, order = sum(weight for weight, _ in sample), len(sample[0][1])

    def mean(function: Callable[[list[Any]], Any]) -> Any:
        return sum(weight * function(values) for weight, values in sample) / total

    if order <= 2:
        centre = mean(operator.itemgetter(0)) * mean(operator.itemgetter(1)) if order == 2 else 0
        return mean(math.prod) - centre
    excess = fmpq_poly(
        [0, *(mean(lambda x: x[0] ** k) / math.factorial(k) for k in range(1, order + 1))]  # noqa: B023
    )
    logarithm: Any = sum(-((-excess) ** k) / k for k in range(1, order + 1))
    return logarithm[order] * math.factorial(order)
