"""What a vertex can carry: the names of vectors, and tags of our own.

A tag starts with a control character, which no name may contain. So all marks are strings that
sort together, and a user's name can never pass for a tag.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

Marks = tuple[Any, ...]
"""The sorted marks of a vertex. Partial quotients keep their own labels here."""

_INDICATOR, _INDEX = "\x01", "\x02"


class Matrix(NamedTuple):
    """A named n by n matrix, and what is promised of it."""

    name: str
    symmetric: bool = False
    hollow: bool = False  # Its diagonal is zero.


PERMUTATION = Matrix("\x03")
"""The random matrix with a one at each (j, perm(j))."""


def indicator(arm: int) -> str:
    """The tag of the factor T[j, arm]."""
    return f"{_INDICATOR}{arm}"


def index(name: str) -> str:
    """The tag of a vertex that is not yet summed over."""
    return _INDEX + name


def arms_of(marks: Marks) -> list[int]:
    """The arms whose indicators are among these marks."""
    return [int(mark[1:]) for mark in marks if mark[0] == _INDICATOR]


def indices_of(marks: Marks) -> list[str]:
    """The tags of open indices among these marks."""
    return [mark for mark in marks if mark[0] == _INDEX]


def names_of(marks: Marks) -> Marks:
    """The names of vectors among these marks."""
    return tuple(mark for mark in marks if mark[0] >= " ")


def united(marks: Iterable[str]) -> Marks:
    """The marks of a merged vertex. Vectors multiply, and a tag counts once."""
    marks = tuple(marks)
    return tuple(sorted([*names_of(marks), *{mark for mark in marks if mark[0] < " "}]))
