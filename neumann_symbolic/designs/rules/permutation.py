"""A uniform permutation. An assignment holds the image of each unit."""

import math
from collections.abc import Iterator

import numpy as np

from ...runtime.inputs import Array
from ..assignments import Assignments, Design
from ..tallies import Pool, Tally, deals


class Permutations(Design):
    """Every order of n units."""

    def __init__(self, n: int) -> None:
        self.n = n

    def __repr__(self) -> str:
        return f"<Design: {self.n} units permuted, in {self._count_in_words} ways>"

    @property
    def _candidates(self) -> int:
        return math.factorial(self.n)

    @property
    def _digits(self) -> float:
        return math.lgamma(self.n + 1) / math.log(10)

    def _listed(self, ranks: Array) -> Assignments:
        """From the right, each image is chosen among one more value, and pushes the others up."""
        images = np.zeros((len(ranks), self.n), int)
        for unit in range(self.n - 2, -1, -1):
            ranks, images[:, unit] = np.divmod(ranks, self.n - unit)
            images[:, unit + 1 :] += images[:, unit + 1 :] >= images[:, unit, None]
        return Assignments.of(images)

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        return rng.permuted(np.tile(np.arange(self.n), (draws, 1)), axis=1)


def tallies(pool: Pool) -> Iterator[Tally]:
    """Every number of each kind that can have its image in each kind."""
    return deals(list(enumerate(pool.copies)), pool.copies)
