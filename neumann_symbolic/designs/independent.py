"""Each unit is sampled on its own, with its own chance: Bernoulli and Poisson sampling."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from ..runtime.inputs import Array
from .base import Assignments, Design
from .ties import Cell, Tally, Ties, binomial_weights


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
        return Assignments(assignments, weights)

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        return (rng.random((draws, self.n)) < self._chances.astype(float)).astype(int)

    @staticmethod
    def _tallies(ties: Ties) -> Iterator[Tally]:
        each_row = []
        for row, (copies, chance) in enumerate(zip(ties.copies, ties.chances, strict=True)):
            weights = enumerate(binomial_weights(copies, chance, ties.degree))
            each_row.append([((Cell(row, 0, copies - k), Cell(row, 1, k)), w) for k, w in weights])
        for chosen in product(*each_row):
            cells = tuple(cell for own, _ in chosen for cell in own if cell.copies)
            yield cells, math.prod(weight for _, weight in chosen)
