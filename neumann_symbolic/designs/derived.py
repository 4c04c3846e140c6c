"""Designs that are made from another: by assigning whole clusters, or by rejecting assignments."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..runtime.groups import Groups
from ..runtime.inputs import Array
from .assignments import Assignments, Design

_MOST_REJECTED = 10**6  # Draws in a row, before we give up.


class _Derived(Design):
    def __init__(self, inner: Design, n: int) -> None:
        self.n = n
        self._inner = inner

    @property
    def _candidates(self) -> int:
        return self._inner._candidates

    @property
    def _digits(self) -> float:
        return self._inner._digits


class Clustered(_Derived):
    """Each unit gets what the inner design gives its cluster."""

    def __init__(self, inner: Design, clusters: Groups) -> None:
        super().__init__(inner, len(clusters.codes))
        self._codes = clusters.codes

    def __repr__(self) -> str:
        return repr(self._inner).replace("units", f"clusters of {self.n} units")

    def _listed(self, ranks: Array) -> Assignments:
        listed = self._inner._listed(ranks)
        return listed._replace(assignments=listed.assignments[:, self._codes])

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        return self._inner._drawn(draws, rng)[:, self._codes]


class Rerandomized(_Derived):
    """The inner design, given that its assignment is accepted."""

    def __init__(self, inner: Design, accept: Callable[[Array], Any]) -> None:
        super().__init__(inner, inner.n)
        self._accept = accept

    def __repr__(self) -> str:
        return f"{repr(self._inner)[:-1]}, less those rejected>"

    @cached_property
    def count(self) -> int:
        """The number of accepted assignments, which takes listing them all."""
        self._check_listable()
        return sum(1 for _ in self)

    def _listed(self, ranks: Array) -> Assignments:
        listed = self._inner._listed(ranks)
        return listed._replace(is_accepted=self._accepted(listed.assignments))

    def _drawn(self, draws: int, rng: np.random.Generator) -> Array:
        found: list[Array] = []
        rejected = 0
        while len(found) < draws:
            tried = self._inner._drawn(max(16, draws - len(found)), rng)
            kept = self._accepted(tried)
            found.extend(tried[kept])
            rejected = 0 if kept.any() else rejected + len(tried)
            if rejected > _MOST_REJECTED:
                raise ValueError(f"accept rejected {_MOST_REJECTED:,} draws in a row")
        return np.array(found[:draws])

    def _accepted(self, assignments: Array) -> Array:
        verdicts = []
        for z in assignments.copy():  # A function that changes z must not change the design.
            try:
                verdict = self._accept(z)
            except Exception as error:
                raise ValueError(f"accept failed on z = {z.tolist()}: {error!r}") from error
            if verdict not in (True, False):
                raise TypeError(f"accept must return True or False, not {verdict!r:.40}")
            verdicts.append(verdict)
        return np.array(verdicts, bool)
