"""What a vertex can carry: the names of vectors, and marks of our own.

Ours start with a control character, which no name may contain. So all marks are strings that sort
together, and a user's name can never pass for one of ours. Most marks are factors, and multiply.
A *tag* is a property of the vertex, and counts once.
"""

from collections.abc import Iterable
from typing import NamedTuple

Marks = tuple[str, ...]
"""The sorted marks of a vertex."""

_INDICATOR = "\x01"
_INDEX = "\x02"
BLOCK = "\x03"
"""The tag of a vertex that runs over the blocks of a design, and not over the units."""

COUNT = "\x04"
"""The factor T[j] under sampling with replacement, where it is a count and no tag."""

_LOCAL = "\x05"
_MEAN = "\x06"


class Matrix(NamedTuple):
    """A named n by n matrix, and what is promised of it."""

    name: str
    symmetric: bool = False
    hollow: bool = False  # Its diagonal is zero.


PERMUTATION = Matrix("\x08")
"""The random matrix with a one at each (j, perm(j))."""

MEMBER = Matrix("\x07")
"""The matrix with a one at each (unit, its block)."""

SAME_UNIT = Matrix("\x09", symmetric=True)
"""The identity matrix."""


def indicator(arm: int) -> str:
    """The tag of the factor T[j, arm]."""
    return f"{_INDICATOR}{arm}"


def index(name: str) -> str:
    """The tag of a vertex that is not yet summed over."""
    return _INDEX + name


def local(text: str) -> str:
    """The mark of a function of a block's sizes or of a unit's chance. See `derivation.locals`."""
    return _LOCAL + text


def block_mean(name: str) -> str:
    """The mark, on a block, of a vector's mean there."""
    return _MEAN + name


def arms_of(marks: Marks) -> list[int]:
    """The arm of each indicator or count among these marks."""
    return [int(mark[1:] or 1) for mark in marks if mark[0] in (_INDICATOR, COUNT)]


def fixed(marks: Marks) -> Marks:
    """The marks that do not depend on the assignment."""
    return tuple(mark for mark in marks if mark[0] not in (_INDICATOR, COUNT))


def indices_of(marks: Marks) -> list[str]:
    """The tags of open indices among these marks."""
    return [mark for mark in marks if mark[0] == _INDEX]


def locals_of(marks: Marks) -> list[str]:
    """The marks of local factors among these marks."""
    return [mark for mark in marks if mark[0] == _LOCAL]


def means_of(marks: Marks) -> list[str]:
    """The vectors whose block means are among these marks."""
    return [mark[1:] for mark in marks if mark[0] == _MEAN]


def names_of(marks: Marks) -> Marks:
    """The names of vectors among these marks."""
    return tuple(mark for mark in marks if mark[0] >= " ")


def united(marks: Iterable[str]) -> Marks:
    """The marks of a merged vertex."""
    marks = tuple(marks)
    tags = {mark for mark in marks if mark[0] <= BLOCK}
    factors = [mark for mark in marks if mark[0] > BLOCK]
    return tuple(sorted([*tags, *factors]))
