"""How units are assigned to arms: in fixed numbers, or each on its own."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache
from math import prod
from typing import NamedTuple

from .coefficients import Coefficient
from .rings import ONE, Kind, Polynomial, Variable, falling, m, n, t, together


class Sampling(NamedTuple):
    """Complete randomization into `arms`, or Bernoulli sampling if there is a `probability`."""

    arms: int = 2
    probability: Coefficient | None = None
    given_unit: bool = False  # Unit i is known to be in arm 1.

    def size(self, arm: int) -> Polynomial:
        """The size of an arm. Arm 1 has m units, and arm 0 has those that are left."""
        return _shares("size", self.arms)[arm]

    def chance(self, arms: Sequence[int]) -> Coefficient:
        """The chance that distinct units, other than a given one, fall into these arms."""
        counts, given = Counter(arms), int(self.given_unit)
        if (q := self.probability) is not None:
            return q ** counts[1] * (Coefficient.of(1) + -q) ** counts[0]
        ways = prod(falling(self.size(a) - given * (a == 1), k) for a, k in counts.items())
        return Coefficient.of(ways, falling(n - given, len(arms)))

    def read(self, coefficient: Coefficient) -> Coefficient:
        """Turn a result for independent draws into one for this design. Two arms keep their t."""
        if self.arms == 2 and self.probability is None:
            return coefficient

        def value(*powers: int) -> Coefficient:
            return self.chance([arm for arm, k in enumerate(powers, 1) for _ in range(k)])

        others = (Variable("chance", str(arm)).code for arm in range(2, self.arms))
        return coefficient.replaced(["t", *others], value)


@cache
def _shares(kind: Kind, arms: int) -> list[Polynomial]:
    """The size or the chance of each arm."""
    others = (Variable(kind, str(arm)).polynomial for arm in range(2, arms))
    whole, *shares = together(*((n, m) if kind == "size" else (ONE, t)), *others)
    return [whole - sum(shares), *shares]


@cache
def joint_cumulant(block: tuple[int, ...], arms: int) -> Polynomial:
    """The joint cumulant of the indicators of these arms, in one multinomial draw.

    One more indicator is one more derivative of the generating function, and by the indicator of
    arm a the chance t_b has the derivative t_b ([a = b] - t_a).
    """
    chances = _shares("chance", arms)
    if len(block) == 1:
        return chances[block[0]]
    a, fewer = block[0], joint_cumulant(block[1:], arms)
    return sum(
        fewer.derivative(str(chances[b])) * chances[b] * (int(a == b) - chances[a])
        for b in range(1, arms)
    )
