"""The joint moments of the indicators under each design. A new design adds one class here.

The partition route leaves quotients, each of whose vertices is a part of a partition. A design
says what those parts weigh. In a `Uniform` design every unit is alike, so the weight is a
polynomial that depends only on the parts' sizes. In the others it stays at the vertices.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from math import prod

from ..combinatorics.marks import COUNT, Marks, arms_of, indicator
from ..combinatorics.quotients import Arms
from ..combinatorics.sketches import Sketch, all_partitions, mobius_weight, vanishes
from .coefficients import Coefficient
from .locals import OWN_CHANCE, block_of, tied, with_local
from .rings import ONE, Kind, Polynomial, Variable, falling, m, n, t, together

_ONE = Coefficient.of(1)

Weighed = Iterator[tuple[Sketch, Coefficient]]


@dataclass(frozen=True)
class Sampling(ABC):
    """A design, as the derivations need it. With `given_unit`, unit i is known to be in arm 1."""

    arms: int = 2
    given_unit: bool = False

    has_fixed_sizes = True

    def size(self, arm: int) -> Polynomial:
        """The size of an arm. Arm 1 has m units, and arm 0 has those that are left."""
        return _shares("size", self.arms)[arm]

    def mark(self, arm: int) -> str:
        """The mark of T[j, arm]."""
        return indicator(arm)

    def vanishes(self, ends: int, marks: Marks, residuals: Collection[str]) -> bool:
        """Whether a vertex sums to zero, with whatever weight the design gives it."""
        return vanishes(ends, marks, residuals)

    def weighed(self, quotient: Sketch, parts: Sequence[Arms]) -> Weighed:
        """A quotient with the weights of its parts, if the design is not `Uniform`."""
        raise NotImplementedError

    @abstractmethod
    def over_chance(self, sketch: Sketch) -> Weighed:
        """Divide a sum by the mean of its indicators, which stand on distinct units."""


class Uniform(Sampling):
    """A design that treats all units alike."""

    def cumulant(self, part: Arms) -> Polynomial:
        """The weight of a part, if units were assigned independently."""
        return joint_cumulant(part, self.arms)

    @abstractmethod
    def chance(self, arms: Sequence[int]) -> Coefficient:
        """The mean of the indicators of these arms, on distinct units other than a given one."""

    def read(self, coefficient: Coefficient) -> Coefficient:
        """Turn a result for independent units into one for this design."""

        def value(*powers: int) -> Coefficient:
            return self.chance([arm for arm, k in enumerate(powers, 1) for _ in range(k)])

        others = (Variable("chance", str(arm)).code for arm in range(2, self.arms))
        return coefficient.replaced(["t", *others], value)

    def over_chance(self, sketch: Sketch) -> Weighed:
        yield sketch, self.chance([arm for marks in sketch.marks for arm in arms_of(marks)]) ** -1


class Complete(Uniform):
    """Arms of fixed sizes."""

    def chance(self, arms: Sequence[int]) -> Coefficient:
        ways = ONE
        for arm, count in Counter(arms).items():
            room = self.size(arm) - int(self.given_unit and arm == 1)
            ways = prod(together(ways, falling(room, count)))
        return Coefficient.of(ways, falling(n - int(self.given_unit), len(arms)))

    def read(self, coefficient: Coefficient) -> Coefficient:
        """Two arms keep t^k for their psi_k, which has no poles."""
        return coefficient if self.arms == 2 else super().read(coefficient)


@dataclass(frozen=True)
class Bernoulli(Uniform):
    """Each unit is sampled on its own, with one `probability`."""

    probability: Coefficient = _ONE

    has_fixed_sizes = False

    def chance(self, arms: Sequence[int]) -> Coefficient:
        sampled = sum(arms)
        return self.probability**sampled * (_ONE - self.probability) ** (len(arms) - sampled)


class Replacement(Uniform):
    """m draws with replacement. Were their number Poisson, every cumulant of a count would be t."""

    def mark(self, arm: int) -> str:
        return COUNT

    def cumulant(self, part: Arms) -> Polynomial:
        return t

    def chance(self, arms: Sequence[int]) -> Coefficient:
        return Coefficient.of(falling(m, len(arms)), n ** len(arms))


class Poisson(Sampling):
    """Each unit is sampled on its own, with its own chance. A part keeps its cumulant as a mark."""

    has_fixed_sizes = False

    def vanishes(self, ends: int, marks: Marks, residuals: Collection[str]) -> bool:
        return False

    def weighed(self, quotient: Sketch, parts: Sequence[Arms]) -> Weighed:
        for vertex, part in enumerate(parts):
            if part:
                cumulant = joint_cumulant(part, 2) / (t if vertex == 0 else 1)
                quotient = with_local(quotient, vertex, _at_own_chance(cumulant))
        yield quotient, _ONE

    def over_chance(self, sketch: Sketch) -> Weighed:
        for vertex, marks in enumerate(sketch.marks):
            for arm in arms_of(marks):
                sketch = with_local(sketch, vertex, _at_own_chance(t if arm else 1 - t) ** -1)
        yield sketch, _ONE


class Blocked(Sampling):
    """Complete randomization within each block, independently of the others.

    The parts are partitioned again, into *groups*. A group puts its parts in one block, and weighs
    their joint cumulant under that block's reading of t. Different groups may share a block.
    """

    def vanishes(self, ends: int, marks: Marks, residuals: Collection[str]) -> bool:
        """A residual is orthogonal to X over all units, but not within each block."""
        return vanishes(ends, marks, residuals if not ends else ())

    def weighed(self, quotient: Sketch, parts: Sequence[Arms]) -> Weighed:
        vertices = [vertex for vertex, part in enumerate(parts) if part]
        quotient = tied(quotient, vertices)
        if parts[0]:  # To condition on unit i is to multiply by T_i, and divide by its chance.
            quotient = with_local(quotient, block_of(quotient, 0), Coefficient.of(n, m))
        blocks = {vertex: block_of(quotient, vertex) for vertex in vertices}
        for groups in all_partitions(vertices):
            sketch = quotient
            for group in groups:
                weight = _block_cumulant(tuple(sorted(parts[v] for v in group)), self.arms)
                sketch = with_local(sketch, blocks[group[0]], weight)
            yield sketch.merged([[blocks[v] for v in group] for group in groups]), _ONE

    def over_chance(self, sketch: Sketch) -> Weighed:
        """The chance is a product over blocks, so split the sum by which units share a block.

        The condition that the groups' blocks differ is then undone by Möbius inversion.
        """
        vertices = [vertex for vertex, marks in enumerate(sketch.marks) if arms_of(marks)]
        sketch = tied(sketch, vertices)
        members: dict[int, list[int]] = {}
        for vertex in vertices:
            members.setdefault(block_of(sketch, vertex), []).extend(arms_of(sketch.marks[vertex]))
        for groups in all_partitions(list(members)):
            divided = sketch
            for group in groups:
                arms = [arm for block in group for arm in members[block]]
                divided = with_local(divided, group[0], Complete(self.arms).chance(arms) ** -1)
            for unions in all_partitions(groups):
                merged = divided.merged([list(chain(*union)) for union in unions])
                yield merged, Coefficient.of(mobius_weight(unions))


def _at_own_chance(polynomial: Polynomial) -> Coefficient:
    return Coefficient.of(polynomial).replaced(["t"], lambda power: OWN_CHANCE**power)


@cache
def _block_cumulant(parts: tuple[Arms, ...], arms: int) -> Coefficient:
    """The joint cumulant of the weights of some parts, where reading t counts as the mean."""
    total = Coefficient.of(0)
    for groups in all_partitions(parts):
        moments = (_block_moment(tuple(group), arms) for group in groups)
        total += prod(moments, start=Coefficient.of(mobius_weight([groups])))
    return total


@cache
def _block_moment(parts: tuple[Arms, ...], arms: int) -> Coefficient:
    product = prod(joint_cumulant(part, arms) for part in parts)
    return Complete(arms).read(Coefficient.of(product)).simplified(given_unit=False)


@cache
def _shares(kind: Kind, arms: int) -> list[Polynomial]:
    """The size or the chance of each arm."""
    whole, first = (n, m) if kind == "size" else (ONE, t)
    others = (Variable(kind, str(arm)).polynomial for arm in range(2, arms))
    whole, *shares = together(whole, first, *others)
    return [whole - sum(shares), *shares]


@cache
def joint_cumulant(part: Arms, arms: int) -> Polynomial:
    """The joint cumulant of the indicators of these arms, in one multinomial draw.

    One more indicator is one more derivative of the generating function, and by the indicator of
    arm a the chance t_b has the derivative t_b ([a = b] - t_a).
    """
    chances = _shares("chance", arms)
    a, *others = part
    if not others:
        return chances[a]
    fewer = joint_cumulant(tuple(others), arms)
    return sum(
        fewer.derivative(str(chances[b])) * chances[b] * (int(a == b) - chances[a])
        for b in range(1, arms)
    )
