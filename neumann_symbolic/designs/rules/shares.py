"""Draws with replacement in which each thing has its own share, as in Hansen and Hurwitz's design.

With k the sum of the k_j, the counts have E prod_j (T_j)_(k_j) = (m)_k prod_j s_j^(k_j). So each
part of a partition weighs the share of its thing, and k parts together weigh (m)_k.
"""

import operator
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ...algebra.coefficients import Coefficient
from ...algebra.marks import Local, Marks
from ...algebra.numbered_diagrams import Sketch
from ...algebra.quotients import Arms
from ...algebra.rings import falling
from ...runtime.predicates import adds_to_one
from ..rule import Draw, Requirement, Sampling, Situation, TestChances, Weighed
from ..sampling import Partitioned, Varying, arm_size, in_each_group
from ..sizes import noun_of
from .replacement import Replacement, ReplacementRule


class SharesRule(ReplacementRule):
    name = "shares"
    sentence = "draws {things} with replacement and unequal shares"
    parameters = ("size", "probability")
    has_own_chances = True
    file_version = 5

    def requirements(self, draw: Draw, chances: str) -> list[Requirement]:
        where = f" in each {noun_of(draw.within)}" if draw.within else ""
        message = f"{chances} holds the shares of one draw, which must add up to 1{where}"
        adding = Requirement(adds_to_one, (chances, draw.of, draw.within), message, True)
        return [*super().requirements(draw, chances), adding]

    def mean(self, draw: Draw, arm: int) -> tuple[Coefficient, Coefficient]:
        return Coefficient.of(0), Coefficient.of(arm_size(draw, 1))

    def moments(self, situation: Situation) -> Sampling:
        assert situation.probability is not None
        draws = in_each_group(_Draws, situation)
        return _Shares(situation.draw, share=situation.probability, draws=draws)

    def expected(self, arm: int, sizes: Sequence[int], things: int, chance: Any) -> Any:
        return sizes[arm] * chance

    def case_chances(self, copies: Sequence[int], random: Callable[[], Fraction]) -> TestChances:
        weights = [random() for _ in copies]
        whole = sum(map(operator.mul, copies, weights))
        return TestChances([weight / whole for weight in weights])


SHARES = SharesRule()


class _Draws(Replacement):
    """The ways to give some parts a draw each."""

    def chance(self, arms: Sequence[int]) -> Coefficient:
        return Coefficient.of(falling(arm_size(self.draw, 1), len(arms)))


@dataclass(frozen=True, kw_only=True)
class _Shares(Varying):
    share: Coefficient
    draws: Partitioned

    def vanishes(self, ends: int, marks: Marks, residuals: Collection[str]) -> bool:
        return False

    def weighed(self, quotient: Sketch, parts: Sequence[Arms]) -> Weighed:
        drawn = [vertex for vertex, part in enumerate(parts) if part]
        quotient = quotient.tagged(drawn, Local(self.share))
        if isinstance(self.draws, Varying):
            return self.draws.weighed(quotient, parts)
        return iter([(quotient, _Draws(self.draw).chance(drawn))])

    def over_chance(self, sketch: Sketch) -> Weighed:
        drawn = [vertex for vertex, marks in enumerate(sketch.marks) if self.arms_at(marks)]
        return self.draws.over_chance(sketch.tagged(drawn, Local(self.share**-1)))
