"""A design as one value: independent draws, over named groupings.

Two-stage sampling is a draw of villages and a draw of units within villages. The second is made in
every village, and a statistic multiplies its indicator by that of the first:

    Scheme((Draw("C", COMPLETE, of="village"), Draw("U", COMPLETE, within="village")))
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..algebra.marks import BLOCKS
from .rules import complete, independent, replacement
from .rules import permutation as permutations
from .tallies import Pool, Tally

SAMPLE = "T"
"""The name of the draw that keywords such as `arms` and `replace` describe. Its size is m."""


@dataclass(frozen=True)
class Rule:
    """How one draw chooses among the things that it draws from.

    Attributes
    ----------
    sentence
        For a legend, about the {things} that are drawn.
    tallies
        Its enumeration. Its moments are in `derivation.sampling`.
    has_sizes
        Whether the arms have fixed sizes.
    counts
        Whether a thing can be drawn again. There is then one arm, whose indicator is a count.
    """

    name: str
    sentence: str = field(compare=False, repr=False)
    tallies: Callable[[Pool], Iterator[Tally]] = field(compare=False, repr=False)
    has_sizes: bool = field(default=False, compare=False, repr=False)
    counts: bool = field(default=False, compare=False, repr=False)


COMPLETE = Rule("complete", "draws {things} without replacement", complete.tallies, has_sizes=True)
INDEPENDENT = Rule("independent", "draws {things} independently", independent.tallies)
REPLACEMENT = Rule(
    "replacement",
    "draws {things} with replacement",
    replacement.tallies,
    has_sizes=True,
    counts=True,
)
PERMUTED = Rule("permutation", "is a uniform permutation of the {things}", permutations.tallies)
RULES = {rule.name: rule for rule in (COMPLETE, INDEPENDENT, REPLACEMENT, PERMUTED)}


@dataclass(frozen=True)
class Draw:
    """One random choice: of units or `of` groups, and afresh `within` each group of a grouping.

    `probability` is the tree of the chance, for a rule that takes one.
    """

    name: str = SAMPLE
    rule: Rule = COMPLETE
    of: str | None = None
    within: str | None = None
    arms: int = 2
    probability: Any = None

    def __post_init__(self) -> None:
        if self.arms != 2 and (self.rule.counts or not self.rule.has_sizes):
            raise ValueError(f"a draw that {self.in_words} has one arm beside the rest")
        if self.of is not None and self.of == self.within:
            raise ValueError(f"the draw {self.name!r} cannot be both of and within {self.of!r}")

    @property
    def argument(self) -> str:
        """The keyword of `evaluate` that takes its sizes."""
        return "m" if self.name == SAMPLE else self.name

    @property
    def in_words(self) -> str:
        """What it does."""
        return self.rule.sentence.format(things="groups" if self.of else "units")


PERMUTATION_DRAW = Draw("perm", PERMUTED)


@dataclass(frozen=True)
class Scheme:
    """Independent draws, and any groupings that a statistic has beside theirs."""

    draws: tuple[Draw, ...]
    other_groupings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        names = [draw.name for draw in self.draws]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two different draws are named {twice[0]!r}: rename one")
        for name in self.groupings:
            if name in self.around(name):
                raise ValueError(f"the draws nest the grouping {name!r} within itself")

    def __getitem__(self, name: str) -> Draw:
        return next(draw for draw in self.draws if draw.name == name)

    @cached_property
    def groupings(self) -> tuple[str, ...]:
        """The names of all its groupings."""
        own = {name for draw in self.draws for name in (draw.of, draw.within) if name}
        return tuple(sorted(own.union(self.other_groupings)))

    @cached_property
    def nestings(self) -> tuple[tuple[str, str], ...]:
        """Each inner grouping with an outer one, as a draw of one within the other declares."""
        return tuple(sorted({(x.of, x.within) for x in self.draws if x.of and x.within}))

    def around(self, grouping: str) -> tuple[str, ...]:
        """The groupings within which one nests, directly or through others."""
        found: set[str] = set()
        while True:
            reached = {outer for inner, outer in self.nestings if inner in {grouping, *found}}
            if reached == found:
                return tuple(sorted(found))
            found = reached

    def lies_in(self, inner: str | None, outer: str | None) -> bool:
        """Whether each group of one grouping is in one of the other. None is all units as one."""
        return outer is None or (inner is not None and outer in (inner, *self.around(inner)))

    @property
    def centres_x_in(self) -> str | None:
        """The grouping within which X is centred, and a residual sums to zero."""
        return BLOCKS if BLOCKS in self.groupings else None

    @cached_property
    def centres_vectors_in(self) -> str | None:
        """The finest grouping within which units are drawn. An offset there changes least."""
        own = {draw.within for draw in self.draws if draw.of is None}
        finest = [name for name in own if all(self.lies_in(name, other) for other in own)]
        return finest[0] if finest else None

    @property
    def is_one_stage(self) -> bool:
        """Whether it is one draw of units, with no grouping but the one that it is within."""
        draw, *others = self.draws
        return not others and draw.of is None and set(self.groupings) <= {draw.within}
