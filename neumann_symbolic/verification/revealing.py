"""Moments over a permutation of very many units, for statistics that compare j with perm[k].

Tied rows do not serve there: how many blank units are fixed points is itself random. So the
permutation is revealed only as far as a summand looks at it. An index runs over the units that
have been named, and over one new blank unit that stands for all the others. An image is uniform
over the units that are not yet images. Each branch carries its weight, and they add up to the mean.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from ..designs.ties import Cell
from ..expressions.definitions import Definition
from ..expressions.trees import Tree, is_random, outline
from .interpreter import Unit, joint_cumulant
from .jets import Expanding


class _Known(NamedTuple):
    """Units count from 0, the core first. `named` have been met, and some of their images."""

    named: int
    images: Mapping[int, int]


_Branches = Iterator[tuple[Any, _Known]]


class Revealer(Expanding):
    """An interpreter for a core followed by one blank row."""

    def _value(self, definition: Definition) -> list[Any]:
        if not definition.compares_images:
            return super()._value(definition)
        if definition.series is not None:
            raise ZeroDivisionError("a series in fixed points is checked on small cases only")
        self._core = len(self.population.rows) - 1
        self._compiled: dict[int, Any] = {}

        def moment(factors: Sequence[int]) -> Any:
            trees = [definition.statistics[k] for k in factors]
            return sum((x for x, _ in self._product(trees, {}, _Known(self._core, {}))), fmpq(0))

        return [joint_cumulant(moment, len(definition.statistics))]

    def _branches(self, tree: Tree, at: dict[str, int], known: _Known) -> _Branches:
        match tree:
            case ("add", *terms):
                for term in terms:
                    yield from self._branches(term, at, known)
            case ("mul", *factors):
                yield from self._product(factors, at, known)
            case ("pow", base, exponent) if is_random(base):
                yield from self._product([base] * exponent, at, known)
            case ("sum", summand, name, *others):
                inner = ("sum", summand, *others) if others else summand
                for unit, copies, after in self._units(known):
                    for value, last in self._branches(inner, at | {name: unit}, after):
                        yield value * copies, last
            case _:
                yield from self._leaf(tree, at, known)

    def _product(self, factors: Sequence[Tree], at: dict[str, int], known: _Known) -> _Branches:
        if not factors:
            yield fmpq(1), known
            return
        for first, after in self._branches(factors[0], at, known):
            for rest, last in self._product(factors[1:], at, after) if first else ():
                yield first * rest, last

    def _units(self, known: _Known) -> Iterator[tuple[int, int, _Known]]:
        """Each named unit, and then a new one with the number that it stands for."""
        for unit in range(known.named):
            yield unit, 1, known
        if others := self.population.n - known.named:
            yield known.named, others, known._replace(named=known.named + 1)

    def _leaf(self, tree: Tree, at: dict[str, int], known: _Known) -> _Branches:
        permuted = [at[x[1]] for x in tree[1:] if isinstance(x, tuple) and x[0] == "perm"]
        if hidden := [unit for unit in permuted if unit not in known.images]:
            chance = fmpq(1, self.population.n - len(known.images))
            for image, copies, after in self._units(known):
                if image not in known.images.values():
                    revealed = after._replace(images={**known.images, hidden[0]: image})
                    for value, last in self._leaf(tree, at, revealed):
                        yield value * chance * copies, last
        elif tree[0] == "distinct":
            units = {at[x] if isinstance(x, str) else known.images[at[x[1]]] for x in tree[1:]}
            yield fmpq(len(units) == len(tree) - 1), known
        else:
            yield self._entry_value(tree, at, known), known

    def _entry_value(self, tree: Tree, at: dict[str, int], known: _Known) -> Any:
        if id(tree) not in self._compiled:
            self._compiled[id(tree)] = self.compile(tree), outline(tree).free, self.scene()
        compute, free, scene = self._compiled[id(tree)]
        for name in free:
            image = known.images.get(at[name], 0)
            scene.at[name] = Unit(Cell(min(at[name], self._core), min(image, self._core), 1))
        return compute(scene)
