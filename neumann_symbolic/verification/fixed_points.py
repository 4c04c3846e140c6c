"""Moments over a permutation of very many units, for statistics that compare j with perm[k].

Blank rows do not serve there: how many blank units are fixed points is itself random. So the
permutation is revealed only as far as a summand looks at it. An index runs over the units that
have been named, and over one new blank unit that stands for all the others. An image is uniform
over the units that are not yet images. Each branch carries its weight, and they add up to the mean.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from ..statistics import nodes as node
from ..statistics.definitions import Definition
from ..statistics.nodes import Image, Tree, indices
from ..statistics.outlines import is_random, outline
from .index_scopes import Unit
from .interpreter import joint_cumulant
from .jets import Expanding
from .layouts import Cell


class _Known(NamedTuple):
    """Units count from 0, the listed ones first. `named` have been met, with some images."""

    named: int
    images: Mapping[int, int]


_Branches = Iterator[tuple[Any, _Known]]


class Revealer(Expanding):
    """An interpreter for listed units followed by one blank row."""

    def _value(self, definition: Definition) -> list[Any]:
        if not definition.compares_images:
            return super()._value(definition)
        if definition.series is not None:
            raise ZeroDivisionError("a series in fixed points is checked on small cases only")
        self._listed = len(self.population.rows) - 1
        self._entries: dict[int, Any] = {}

        def moment(factors: Sequence[int]) -> Any:
            trees = [definition.statistics[k] for k in factors]
            return sum(
                (x for x, _ in self._branches_of_product(trees, {}, _Known(self._listed, {}))),
                fmpq(0),
            )

        return [joint_cumulant(moment, len(definition.statistics))]

    def _branches(self, tree: Tree, at: dict[str, int], known: _Known) -> _Branches:
        match tree:
            case node.Add(terms):
                for term in terms:
                    yield from self._branches(term, at, known)
            case node.Mul(factors):
                yield from self._branches_of_product(factors, at, known)
            case node.Power(base, exponent) if is_random(base):
                yield from self._branches_of_product([base] * exponent, at, known)
            case node.Sum(summand, (name, *others)):
                inner = node.Sum(summand, tuple(others)) if others else summand
                for unit, copies, after in self._units(known):
                    for value, last in self._branches(inner, at | {name: unit}, after):
                        yield value * copies, last
            case _:
                yield from self._leaf(tree, at, known)

    def _branches_of_product(
        self, factors: Sequence[Tree], at: dict[str, int], known: _Known
    ) -> _Branches:
        if not factors:
            yield fmpq(1), known
            return
        for first, after in self._branches(factors[0], at, known):
            for rest, last in self._branches_of_product(factors[1:], at, after) if first else ():
                yield first * rest, last

    def _units(self, known: _Known) -> Iterator[tuple[int, int, _Known]]:
        """Each named unit, and then a new one with the number that it stands for."""
        for unit in range(known.named):
            yield unit, 1, known
        if others := self.population.n - known.named:
            yield known.named, others, known._replace(named=known.named + 1)

    def _leaf(self, tree: Tree, at: dict[str, int], known: _Known) -> _Branches:
        permuted = [at[x.name] for x in indices(tree) if isinstance(x, Image)]
        if hidden := [unit for unit in permuted if unit not in known.images]:
            chance = fmpq(1, self.population.n - len(known.images))
            for image, copies, after in self._units(known):
                if image not in known.images.values():
                    revealed = after._replace(images={**known.images, hidden[0]: image})
                    for value, last in self._leaf(tree, at, revealed):
                        yield value * chance * copies, last
        elif isinstance(tree, node.Distinct):
            units = {
                at[x] if isinstance(x, str) else known.images[at[x.name]] for x in tree.indices
            }
            yield fmpq(len(units) == len(tree.indices)), known
        else:
            yield self._entry_value(tree, at, known), known

    def _entry_value(self, tree: Tree, at: dict[str, int], known: _Known) -> Any:
        if id(tree) not in self._entries:
            self._entries[id(tree)] = self.compile(tree), outline(tree).free, self.scene()
        compute, free, scene = self._entries[id(tree)]
        for name in free:
            image = known.images.get(at[name], 0)
            scene.at[name] = Unit(
                Cell(min(at[name], self._listed), {"perm": min(image, self._listed)}, 1)
            )
        return compute(scene)
