"""A design of its own in each block."""

from collections.abc import Sequence

import numpy as np

from ..runtime.groups import Groups
from ..runtime.inputs import Array
from .assignments import Combined, Design


class Blocked(Combined):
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
