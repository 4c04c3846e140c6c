"""A design that the user has listed."""

import math

import numpy as np

from ..runtime.inputs import Array
from .assignments import Assignments, Design, as_weights, check_whole


class Listed(Design):
    """Each row is one assignment. With no `chances` they are equally likely, repeats too."""

    def __init__(self, rows: Array, chances: Array | None = None) -> None:
        if chances is not None:
            if chances.shape != (len(rows),):
                raise ValueError(
                    f"probabilities must have a chance for each of {len(rows)} assignments"
                )
            check_whole(chances, "the probabilities")
            rows, chances = rows[chances > 0], chances[chances > 0]
        self.n = rows.shape[-1]
        self._rows = rows
        self._chances = chances
        self._weights = None if chances is None else as_weights(chances)

    def __repr__(self) -> str:
        return f"<Design: {len(self._rows):,} listed assignments of {self.n} units>"

    @property
    def _candidates(self) -> int:
        return len(self._rows)

    @property
    def _digits(self) -> float:
        return math.log10(len(self._rows))

    def _listed(self, ranks: Array) -> Assignments:
        return Assignments.of(
            self._rows[ranks], None if self._weights is None else self._weights[ranks]
        )

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        if self._chances is not None:
            return self._rows[rng.choice(len(self._rows), draws, p=self._chances.astype(float))]
        return self._rows[rng.integers(len(self._rows), size=draws)]
