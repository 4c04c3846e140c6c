"""What every design can do.

The assignments of a design are numbered from 0, and any range of them can be made at once. So a
long enumeration runs in batches, and in several processes, with no list ever held whole.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..runtime.inputs import Array, whole_number

MAX_LISTED = 10**7
_BATCH_ENTRIES = 1 << 17  # So that a batch stays in the cache.


class Assignments(NamedTuple):
    """Assignments as rows, with numbers in proportion to their chances unless all are equal."""

    assignments: Array
    weights: Array | None
    is_accepted: Array

    @classmethod
    def of(cls, assignments: Array, weights: Array | None = None) -> "Assignments":
        """Some that are all accepted."""
        return cls(assignments, weights, np.ones(len(assignments), bool))

    def accepted(self) -> tuple[Array, Array | None]:
        """The assignments and the weights, without those that rerandomization rejects."""
        if self.is_accepted.all():
            return self.assignments, self.weights
        weights = None if self.weights is None else self.weights[self.is_accepted]
        return self.assignments[self.is_accepted], weights


class Design(ABC):
    """A law over the assignments of n units. Get one from `design`.

    Iterating gives each possible assignment once, as an integer array with an entry for each unit.
    `first * second` makes both draws independently, and its assignments have a row for each.

    Attributes
    ----------
    n
        The number of units.
    """

    n: int

    @property
    def count(self) -> int:
        """The number of possible assignments."""
        return self._candidates

    def draw(self, draws: int | None = None, *, seed: Any = None) -> Array:
        """One random assignment, or `draws` of them as rows. `seed` may be a NumPy generator."""
        rng = np.random.default_rng(seed)
        if draws is None:
            return self._drawn(1, rng)[0]
        return self._drawn(whole_number(draws, "draws", 1), rng)

    def __iter__(self) -> Iterator[Array]:
        self._check_listable(limit=2**62)
        for ranks in self._ranges(self._candidates):
            yield from self._listed(np.arange(ranks.start, ranks.stop)).accepted()[0]

    def __mul__(self, other: "Design") -> "Design":
        from .combined import Product

        return Product(self, other) if isinstance(other, Design) else NotImplemented

    @property
    @abstractmethod
    def _candidates(self) -> int:
        """How many assignments are numbered. Only rerandomization rejects some of those."""

    @abstractmethod
    def _listed(self, ranks: Array) -> Assignments:
        """The assignments that have these numbers."""

    @abstractmethod
    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        """Random assignments, as rows."""

    @property
    @abstractmethod
    def _digits(self) -> float:
        """The common logarithm of `_candidates`, which is quick where the number is not."""

    def _ranges(self, total: int, longest: int = _BATCH_ENTRIES) -> Iterator[range]:
        """Split some assignments into batches."""
        size = max(1, min(_BATCH_ENTRIES // self.n, longest))
        return (range(start, min(start + size, total)) for start in range(0, total, size))

    def _check_listable(self, limit: int = MAX_LISTED) -> None:
        """Refuse to list more than `limit` assignments."""
        if self._digits > 19 or self._candidates > limit:
            raise ValueError(
                f"the design has {self._count_in_words} assignments, past the limit of {limit:,} "
                "for listing them: give distribution draws= to simulate, as in draws=10_000"
            )

    @property
    def _count_in_words(self) -> str:
        return f"about 10^{self._digits:.0f}" if self._digits > 15 else f"{self._candidates:,}"
