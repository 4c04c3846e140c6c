"""A design that the user has listed."""

import math

import numpy as np

from ..runtime.inputs import Array
from .assignments import Assignments, Design


class Listed(Design):
    """Each row is one equally likely assignment, so a row that is given twice counts twice."""

    def __init__(self, rows: Array) -> None:
        self.n = rows.shape[-1]
        self._rows = rows

    def __repr__(self) -> str:
        return f"<Design: {len(self._rows):,} listed assignments of {self.n} units>"

    @property
    def _candidates(self) -> int:
        return len(self._rows)

    @property
    def _digits(self) -> float:
        return math.log10(len(self._rows))

    def _listed(self, ranks: Array) -> Assignments:
        return Assignments.of(self._rows[ranks])

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        return self._rows[rng.integers(len(self._rows), size=draws)]
