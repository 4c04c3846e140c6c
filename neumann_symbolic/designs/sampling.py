"""The joint moments of the indicators of one draw. A new rule adds one class here.

The partition route leaves quotients, each of whose vertices is a part of a partition. A rule says
what those parts weigh. Under a `Uniform` rule all things are alike, so the weight is a polynomial
that depends only on the parts' sizes. Under the others it stays at the vertices, as local factors.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from math import prod

from ..algebra.coefficients import Coefficient
from ..algebra.local_factors import count_of, in_groups, with_local
from ..algebra.marks import BLOCKS, Grouping, Indicator, Marks, of_kind
from ..algebra.numbered_diagrams import Sketch, all_partitions, mobius_weight, vanishes
from ..algebra.quotients import Arms
from ..algebra.rings import ONE, Polynomial, Variable, falling, m, t, together
from .schemes import COMPLETE, INDEPENDENT, REPLACEMENT, SAMPLE, Draw, Rule, Scheme

_ONE = Coefficient.of(1)

Weighed = Iterator[tuple[Sketch, Coefficient]]


def size_code(draw: str, arm: int) -> str:
    """The variable of the size of an arm from 1 on."""
    if draw == SAMPLE:
        return "m" if arm == 1 else Variable("size", str(arm)).code
    return Variable("size", f"{arm} {draw}").code


def arm_of_size(label: str) -> tuple[str, int]:
    """The draw and the arm of a variable of the kind "size"."""
    arm, _, draw = label.partition(" ")
    return draw or SAMPLE, int(arm)


@cache
def arm_size(draw: Draw, arm: int) -> Polynomial:
    """The size of an arm. Arm 0 has the things that are left."""
    if arm:
        code = size_code(draw.name, arm)
        return m if code == "m" else Variable.of(code).polynomial
    others = (arm_size(draw, other) for other in range(1, draw.arms))
    whole, *sizes = together(count_of(draw.of).numerator, *others)
    return whole - sum(sizes)


def indicator(draw: Draw, arm: int) -> Indicator:
    """The mark of D[j, arm]."""
    return Indicator(draw.name, arm=arm, counts=draw.rule.counts)


def grouping_in(scheme: Scheme, name: str | None) -> Grouping | None:
    """The tag of a grouping, which knows those within which it nests."""
    return None if name is None else Grouping(name, within=scheme.around(name))


@dataclass(frozen=True)
class Sampling(ABC):
    """A draw, as the derivations need it. With `given_unit`, unit i is known to be in arm 1.

    `probability` is the chance of a rule that takes one.
    """

    draw: Draw
    given_unit: bool = False
    probability: Coefficient = _ONE

    def arms_at(self, marks: Marks) -> list[int]:
        """The arm of each indicator of this draw among some marks."""
        return [mark.arm for mark in of_kind(Indicator, marks) if mark.draw == self.draw.name]

    def vanishes(self, ends: int, marks: Marks, residuals: Collection[str]) -> bool:
        """Whether a vertex sums to zero, with whatever weight the draw gives it."""
        return vanishes(ends, marks, residuals)

    def keeps_zeros_in(self, grouping: Grouping | None) -> bool:
        """Whether `vanishes` also holds of a unit that is linked to such a group."""
        return False

    @abstractmethod
    def over_chance(self, sketch: Sketch) -> Weighed:
        """Divide a sum by the mean of its indicators, which stand on distinct things."""


class Uniform(Sampling):
    """A draw that treats all things alike."""

    def cumulant(self, part: Arms) -> Polynomial:
        """The weight of a part, if things were assigned independently."""
        return joint_cumulant(part, self.draw.arms)

    @abstractmethod
    def chance(self, arms: Sequence[int]) -> Coefficient:
        """The mean of the indicators of these arms, on distinct things other than a given one."""

    def read(self, coefficient: Coefficient) -> Coefficient:
        """Turn a result for independent things into one for this draw."""

        def value(*powers: int) -> Coefficient:
            return self.chance([arm for arm, k in enumerate(powers, 1) for _ in range(k)])

        others = (Variable("chance", str(arm)).code for arm in range(2, self.draw.arms))
        return coefficient.replaced(["t", *others], value)

    def over_chance(self, sketch: Sketch) -> Weighed:
        yield sketch, self.chance([x for marks in sketch.marks for x in self.arms_at(marks)]) ** -1


class Complete(Uniform):
    """Arms of fixed sizes."""

    def chance(self, arms: Sequence[int]) -> Coefficient:
        ways = ONE
        for arm, count in Counter(arms).items():
            room = arm_size(self.draw, arm) - int(self.given_unit and arm == 1)
            ways = prod(together(ways, falling(room, count)))
        things = count_of(self.draw.of).numerator - int(self.given_unit)
        return Coefficient.of(ways, falling(things, len(arms)))

    def read(self, coefficient: Coefficient) -> Coefficient:
        """A sample of m units keeps t^k for its psi_k, which has no poles."""
        is_plain = self.draw.name == SAMPLE and self.draw.arms == 2
        return coefficient if is_plain else super().read(coefficient)


class Bernoulli(Uniform):
    """Each thing is drawn on its own, with one `probability`."""

    def chance(self, arms: Sequence[int]) -> Coefficient:
        drawn = sum(arms)
        return self.probability**drawn * (_ONE - self.probability) ** (len(arms) - drawn)


class Replacement(Uniform):
    """m draws with replacement. Were their number Poisson, every cumulant of a count would be t."""

    def cumulant(self, part: Arms) -> Polynomial:
        return t

    def chance(self, arms: Sequence[int]) -> Coefficient:
        ways = falling(arm_size(self.draw, 1), len(arms))
        return Coefficient.of(ways, count_of(self.draw.of).numerator ** len(arms))


MOMENTS: dict[Rule, type[Uniform]] = {
    COMPLETE: Complete,
    INDEPENDENT: Bernoulli,
    REPLACEMENT: Replacement,
}


class Varying(Sampling):
    """A draw whose weights vary from vertex to vertex."""

    @abstractmethod
    def weighed(self, quotient: Sketch, parts: Sequence[Arms]) -> Weighed:
        """A quotient with the weights of its parts."""


class Poisson(Varying):
    """Each thing is drawn on its own, with its own `probability`."""

    def vanishes(self, ends: int, marks: Marks, residuals: Collection[str]) -> bool:
        return False

    def weighed(self, quotient: Sketch, parts: Sequence[Arms]) -> Weighed:
        for vertex, part in enumerate(parts):
            if part:
                cumulant = joint_cumulant(part, 2) / (t if vertex == 0 else 1)
                quotient = with_local(quotient, vertex, self._at_own_chance(cumulant))
        yield quotient, _ONE

    def over_chance(self, sketch: Sketch) -> Weighed:
        for vertex, marks in enumerate(sketch.marks):
            for arm in self.arms_at(marks):
                sketch = with_local(sketch, vertex, self._at_own_chance(t if arm else 1 - t) ** -1)
        yield sketch, _ONE

    def _at_own_chance(self, polynomial: Polynomial) -> Coefficient:
        return Coefficient.of(polynomial).replaced(["t"], self.probability.__pow__)


@dataclass(frozen=True, kw_only=True)
class Within(Varying):
    """A `uniform` rule in each group of a `grouping`, independently of the others.

    The parts are partitioned again, into *sets*. A set puts its parts in one group, and weighs
    their joint cumulant under that group's reading of t. Different sets may share a group.
    """

    uniform: Uniform
    grouping: Grouping

    def vanishes(self, ends: int, marks: Marks, residuals: Collection[str]) -> bool:
        """X is centred in each block. A residual is orthogonal to it only over all units."""
        is_block = self.grouping.name == BLOCKS
        return is_block and vanishes(ends, marks, residuals if not ends else ())

    def keeps_zeros_in(self, grouping: Grouping | None) -> bool:
        return grouping == self.grouping

    def weighed(self, quotient: Sketch, parts: Sequence[Arms]) -> Weighed:
        vertices = [vertex for vertex, part in enumerate(parts) if part]
        quotient, group_of = in_groups(quotient, vertices, self.grouping)
        if parts[0]:  # To condition on unit i is to multiply by T_i, and divide by its chance.
            quotient = with_local(quotient, group_of[0], self.uniform.chance([1]) ** -1)
        for sets in all_partitions(vertices):
            sketch = quotient
            for own in sets:
                weight = _group_cumulant(tuple(sorted(parts[v] for v in own)), self.uniform)
                sketch = with_local(sketch, group_of[own[0]], weight)
            yield sketch.merged([[group_of[v] for v in own] for own in sets]), _ONE

    def over_chance(self, sketch: Sketch) -> Weighed:
        """The chance is a product over groups, so split the sum by which things share a group.

        The condition that the sets' groups differ is then undone by Möbius inversion.
        """
        vertices = [vertex for vertex, marks in enumerate(sketch.marks) if self.arms_at(marks)]
        sketch, group_of = in_groups(sketch, vertices, self.grouping)
        arms_in: dict[int, list[int]] = {}
        for vertex in vertices:
            arms_in.setdefault(group_of[vertex], []).extend(self.arms_at(sketch.marks[vertex]))
        for sets in all_partitions(list(arms_in)):
            divided = sketch
            for own in sets:
                arms = [arm for group in own for arm in arms_in[group]]
                divided = with_local(divided, own[0], self.uniform.chance(arms) ** -1)
            for unions in all_partitions(sets):
                merged = divided.merged([list(chain(*union)) for union in unions])
                yield merged, Coefficient.of(mobius_weight(unions))


@cache
def _group_cumulant(parts: tuple[Arms, ...], uniform: Uniform) -> Coefficient:
    """The joint cumulant of the weights of some parts, where reading t counts as the mean."""
    total = Coefficient.of(0)
    for sets in all_partitions(parts):
        moments = (_group_moment(tuple(own), uniform) for own in sets)
        total += prod(moments, start=Coefficient.of(mobius_weight([sets])))
    return total


@cache
def _group_moment(parts: tuple[Arms, ...], uniform: Uniform) -> Coefficient:
    product = prod(uniform.cumulant(part) for part in parts)
    return uniform.read(Coefficient.of(product)).simplified(given_unit=False)


@cache
def joint_cumulant(part: Arms, arms: int) -> Polynomial:
    """The joint cumulant of the indicators of these arms, in one multinomial draw.

    One more indicator is one more derivative of the generating function, and by the indicator of
    arm a the chance t_b has the derivative t_b ([a = b] - t_a).
    """
    one, *chances = together(
        ONE, t, *(Variable("chance", str(b)).polynomial for b in range(2, arms))
    )
    chances.insert(0, one - sum(chances))
    a, *others = part
    if not others:
        return chances[a]
    fewer = joint_cumulant(tuple(others), arms)
    return sum(
        fewer.derivative(str(chances[b])) * chances[b] * (int(a == b) - chances[a])
        for b in range(1, arms)
    )
