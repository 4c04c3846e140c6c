"""The kind of a design without its numbers, which is what a formula is derived for."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from .complete import Complete
from .independent import Independent
from .permutations import Permutations
from .replacement import Replacement
from .ties import Tally, Ties

Kind = Literal["complete", "independent", "replacement", "permutation"]

_TALLIES: dict[Kind, Callable[[Ties], Iterator[Tally]]] = {
    "complete": Complete._tallies,
    "independent": Independent._tallies,
    "replacement": Replacement._tallies,
    "permutation": Permutations._tallies,
}


class Scheme(NamedTuple):
    """How units are assigned, to how many arms, and whether that happens within blocks."""

    kind: Kind = "complete"
    arms: int = 2
    blocked: bool = False

    def tallies(self, ties: Ties) -> Iterator[Tally]:
        """Every assignment of the design of this kind that has these numbers."""
        return _TALLIES[self.kind](ties)
