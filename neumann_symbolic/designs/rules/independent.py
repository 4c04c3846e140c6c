"""Each unit is sampled on its own, with its own chance: Bernoulli and Poisson sampling."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from ...runtime.inputs import Array
from ..assignments import Assignments, Design
from ..tallies import Pool, Share, Tally, binomial_weights


class Independent(Design):
    """`chances` holds Fractions, which keep a distribution exact, or floats."""

    def __init__(self, chances: Array) -> None:
        self.n = len(chances)
        self._chances = chances
        self._uncertain = np.flatnonzero((chances > 0) & (chances < 1))

    def __repr__(self) -> str:
        return f"<Design: {self.n} units sampled independently, in {self._count_in_words} ways>"

    @property
    def _candidates(self) -> int:
        return 2 ** len(self._uncertain)

    @property
    def _digits(self) -> float:
        return len(self._uncertain) * math.log10(2)

    def _listed(self, ranks: Array) -> Assignments:
        assignments = np.tile((self._chances == 1).astype(int), (len(ranks), 1))
        weights = np.ones(len(ranks), self._chances.dtype)
        for place, unit in enumerate(self._uncertain):
            assignments[:, unit] = (ranks >> place) & 1
            chance = self._chances[unit]
            odds = [1 - chance, chance]
            if weights.dtype == object:  # Integers multiply faster than Fractions.
                odds = [chance.denominator - chance.numerator, chance.numerator]
            weights *= np.array(odds, weights.dtype)[assignments[:, unit]]
        return Assignments.of(assignments, weights)

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        return (rng.random((draws, self.n)) < self._chances.astype(float)).astype(int)


def tallies(pool: Pool) -> Iterator[Tally]:
    """Every number that can be drawn of each kind."""
    each_kind = []
    for kind, (copies, chance) in enumerate(zip(pool.copies, pool.chances, strict=True)):
        weights = enumerate(binomial_weights(copies, chance, pool.degree))
        each_kind.append([((Share(kind, 0, copies - k), Share(kind, 1, k)), w) for k, w in weights])
    for chosen in product(*each_kind):
        shares = tuple(share for own, _ in chosen for share in own if share.copies)
        yield shares, math.prod(weight for _, weight in chosen)
