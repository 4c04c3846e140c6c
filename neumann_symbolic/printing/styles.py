"""The letters of one formula, and a record of the symbols that it has used."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from string import ascii_lowercase

from ..algebra.marks import BLOCKS, SAMPLE, Indicator
from ..algebra.rings import Variable
from ..designs.rules.complete import PLAIN_SAMPLE
from ..designs.schemes import Scheme
from ..statistics.definitions import Definition
from .dialects import Dialect

INDICES = "jklabcdefqstvw"
_UNITS_IN_GROUPS = "jklqstvwrzuoxy"
_BLOCK_LETTERS = "bcdefa"


def users_names(definition: Definition) -> list[str]:
    """Every name that the user chose."""
    names = [*definition.vectors, *definition.symbols, *(x.name for x in definition.matrices)]
    return names + [draw.name for draw in definition.named_draws]


@dataclass(frozen=True)
class Style:
    """How the parts of one formula are written.

    Attributes
    ----------
    leverage, averaged, textbook
        H and h in place of G and g; each scalar sum divided by n; and (n - m)/n as 1 - m/n.
    seen
        For each vector, the indicators of the units at which an estimator sees it.
    one_vector
        Whether a moment needs no subscript to say whose it is.
    values
        The population values that go by a letter and a number.
    shown
        What writes each variable of the kind "shown", given a style and a power.
    collected
        The variables by whose powers a long polynomial is collected.
    at, of
        Within a local factor: the index of its vertex, and the grouping if that is a group.
    used
        The kinds of symbol that the legend has to explain. Writing adds to it.
    """

    dialect: Dialect
    scheme: Scheme = field(default_factory=lambda: Scheme((PLAIN_SAMPLE,)))
    taken: Collection[str] = ()
    given_unit: bool = False
    leverage: bool = False
    averaged: bool = False
    textbook: bool = False
    seen: Mapping[str, tuple[Indicator, ...]] = field(default_factory=dict)
    one_vector: bool = False
    values: Sequence[Variable] = ()
    shown: Mapping[Variable, Callable[["Style", int], str]] = field(default_factory=dict)
    collected: tuple[str, ...] = ("p",)
    at: str = ""
    of: str | None = None
    used: set[str] = field(default_factory=set)

    def free_letter(self, options: str) -> str:
        """The first of some letters that starts none of the user's names."""
        free = (x for x in options if not any(name.startswith(x) for name in self.taken))
        return next(free, options[0] + "'")

    @property
    def value_letter(self) -> str:
        return self.free_letter("VWQZ")

    @cached_property
    def _group_letters(self) -> dict[str, str]:
        """For each grouping, its initial if that is free."""
        letters: dict[str, str] = {}
        for name in sorted(self.scheme.groupings, key=lambda name: name != BLOCKS):
            taken = {*"ijklnmpgh", *letters.values(), *(() if name == BLOCKS else self.taken)}
            options = (x for x in name.lower() + ascii_lowercase if x in ascii_lowercase)
            letters[name] = next(letter for letter in options if letter not in taken)
        return letters

    def group_letter(self, grouping: str, serial: int = 0) -> str:
        """The index of a group. A second one of the same grouping has the `serial` number 1."""
        if self.scheme.groupings == (BLOCKS,):
            letters = sorted(_BLOCK_LETTERS, key=lambda letter: letter in self.taken)
            if serial < len(letters):
                return letters[serial]
        return self._group_letters.get(grouping, "b") + "'" * serial

    def unit_letters(self, avoided: Collection[str] = ()) -> list[str]:
        """The indices of summed units. A letter that is also a name of the user's comes last."""
        groupings = self.scheme.groupings
        letters = [x for x in (_UNITS_IN_GROUPS if groupings else INDICES) if x not in avoided]
        letters = [x for x in letters if x not in map(self.group_letter, groupings)]
        more = (f"j{number}" for number in count(1))
        return [
            *sorted(letters, key=lambda letter: letter in self.taken),
            *(next(more) for _ in range(6)),
        ]

    def size(self, draw: str, arm: int, at: str = "", power: int = 1) -> str:
        """m, or with more to say m_2, m_C, m_{C,2} or m_{C,2,b}."""
        has_arms = any(each.name == draw and each.arms > 2 for each in self.scheme.draws)
        below = [] if draw == SAMPLE else [self.dialect.name(draw)]
        below += [str(arm)] if has_arms or arm != 1 else []
        if not at:
            self.used.add(f"size {draw}")
        return self.subscripted("m", [*below, at], power)

    def count(self, grouping: str, at: str = "", power: int = 1) -> str:
        """N, or if there are several groupings N_village."""
        self.used.add(f"count {grouping}")
        below = [self.grouping(grouping)] if self.scheme.groupings[1:] else []
        return self.subscripted("N", [*below, at], power)

    def grouping(self, name: str) -> str:
        """The name of a grouping, as a subscript."""
        return self.dialect.name(name)

    def indicator(self, mark: Indicator, at: str, power: int = 1) -> str:
        """That a thing is in an arm. With two arms, that of arm 1 needs no number."""
        self.used.add(f"indicator {mark.draw}")
        has_arms = any(each.name == mark.draw and each.arms > 2 for each in self.scheme.draws)
        name = (
            self.dialect.letter.format("T") if mark.draw == SAMPLE else self.dialect.name(mark.draw)
        )
        return self.dialect.entry(
            name, f"{at},{mark.arm}" if has_arms or mark.arm != 1 else at, power
        )

    def subscripted(self, letter: str, below: Sequence[str], power: int = 1) -> str:
        """A power of one of our letters, with whichever of these subscripts are not empty."""
        base = self.dialect.letter.format(letter)
        index = ",".join(filter(None, below))
        return (
            self.dialect.subscripted(base, index, power)
            if index
            else self.dialect.raised(base, power)
        )
