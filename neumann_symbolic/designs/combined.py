"""Designs that are made of independent ones: one in each block, or several side by side."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..runtime.groups import Groups
from ..runtime.inputs import Array
from .assignments import Assignments, Design


class _Independent(Design):
    """Every assignment of each part goes with every assignment of the others."""

    def __init__(self, parts: Sequence[Design], n: int) -> None:
        self.n = n
        self._parts = list(parts)

    def _joined(self, pieces: list[Array]) -> Array:
        """The assignments of the whole, from those of each part."""
        raise NotImplementedError

    @cached_property
    def _candidates(self) -> int:
        return math.prod(part._candidates for part in self._parts)

    @property
    def count(self) -> int:
        """The number of possible assignments."""
        return math.prod(part.count for part in self._parts)

    @property
    def _digits(self) -> float:
        return sum(part._digits for part in self._parts)

    def _listed(self, ranks: Array) -> Assignments:
        listed = []
        for part in self._parts:
            ranks, own = np.divmod(ranks, part._candidates)
            listed.append(part._listed(own))
        weights = [each.weights for each in listed if each.weights is not None]
        return Assignments(
            self._joined([each.assignments for each in listed]),
            math.prod(weights[1:], start=weights[0]) if weights else None,
            np.all([each.is_accepted for each in listed], axis=0),
        )

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        return self._joined([part._drawn(draws, rng) for part in self._parts])


class Blocked(_Independent):
    """A design of its own in each block. If the parts give `images`, those are units there."""

    def __init__(self, blocks: Groups, parts: Sequence[Design], images: bool = False) -> None:
        super().__init__(parts, len(blocks.codes))
        self._images = images
        by_block = np.argsort(blocks.codes, kind="stable")
        self._members = np.split(by_block, np.cumsum(blocks.counts)[:-1])

    def __repr__(self) -> str:
        return (
            f"<Design: {self.n} units randomized within {len(self._parts)} blocks, "
            f"in {self._count_in_words} ways>"
        )

    def _joined(self, pieces: list[Array]) -> Array:
        assignments = np.empty((len(pieces[0]), self.n), int)
        for units, piece in zip(self._members, pieces, strict=True):
            assignments[:, units] = units[piece] if self._images else piece
        return assignments


class Product(_Independent):
    """Several draws on the same units. An assignment has a row for each."""

    def __init__(self, first: Design, second: Design) -> None:
        if first.n != second.n:
            raise ValueError(f"the designs differ on the number of units: {first.n} and {second.n}")
        super().__init__([first, second], first.n)

    def __repr__(self) -> str:
        return f"<Design: several draws on {self.n} units, in {self._count_in_words} ways>"

    def _joined(self, pieces: list[Array]) -> Array:
        return np.concatenate([piece[:, None] if piece.ndim == 2 else piece for piece in pieces], 1)
