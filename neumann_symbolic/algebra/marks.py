"""What a vertex of a diagram can carry, and the matrices that can link two.

Most marks are factors, and multiply. A *tag* counts once, however often vertices merge.

Each mark is a tuple that starts with a name and then with its `kind`. So all marks sort and hash
together at the speed of tuples, which the canonical form needs, and no two kinds are ever equal.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self, TypeVar, assert_never


class Vector(NamedTuple):
    """The factor y[j], for a named vector y."""

    name: str
    kind: int = 0


class Deviation(NamedTuple):
    """The factor y[j] less the mean of y."""

    name: str
    kind: int = 1


class GroupMean(NamedTuple):
    """On a group, the mean of a vector there."""

    name: str
    kind: int = 2


class Indicator(NamedTuple):
    """That a draw put a unit or a group in an arm. It is a tag, unless it `counts` repeats."""

    draw: str
    kind: int = 3
    arm: int = 1
    counts: bool = False


class Index(NamedTuple):
    """The tag of a vertex that is not yet summed over."""

    name: str
    kind: int = 4


class Grouping(NamedTuple):
    """The tag of a vertex that runs over groups. Those nest `within` some other groupings."""

    name: str
    kind: int = 5
    within: tuple[str, ...] = ()


class Local(tuple[str, int]):
    """A local factor: a `function` of what is fixed at the vertex. See `local_factors`."""

    function: Any

    def __new__(cls, function: Any) -> Self:
        mark = super().__new__(cls, (function.spelled(), 6))
        mark.function = function
        return mark

    def __getnewargs__(self) -> tuple[Any]:
        return (self.function,)


Mark = Vector | Deviation | GroupMean | Indicator | Index | Grouping | Local
Marks = tuple[Mark, ...]
"""The sorted marks of a vertex."""

Kind = TypeVar("Kind", bound=Mark)


class Matrix(NamedTuple):
    """A named n by n matrix, and what is promised of it."""

    name: str
    symmetric: bool = False
    hollow: bool = False  # Its diagonal is zero.


SAMPLE = "T"
"""The name of the draw that keywords such as `arms` and `replace` describe. Its size is m."""

BLOCKS = "blocks"
"""The grouping of `over_blocks`. The sample is drawn within it, and X is centred within it."""

# A user's name is printable, so it cannot be one of these.
MEMBER = Matrix("\tmember")
"""The matrix with a one wherever a unit, or a smaller group, lies in a group."""

PERMUTATION = Matrix("\tpermutation")
"""The random matrix with a one at each (j, perm(j))."""

SAME = Matrix("\tsame", symmetric=True)
"""The identity matrix."""


_ONE_OVER = "\0one over "


def reciprocal(matrix: Matrix) -> Matrix:
    """The matrix with one over each entry of another, and zero where that is zero."""
    return matrix._replace(name=_ONE_OVER + matrix.name)


def reciprocal_of(name: str) -> str | None:
    """If a matrix of this name is a reciprocal, the name of the other."""
    return name.removeprefix(_ONE_OVER) if name.startswith(_ONE_OVER) else None


def of_kind(kind: type[Kind], marks: Iterable[Mark]) -> list[Kind]:
    """The marks of one kind."""
    return [mark for mark in marks if isinstance(mark, kind)]


def but_kind(kind: type[Mark], marks: Marks) -> Marks:
    """The marks of all other kinds."""
    return tuple([mark for mark in marks if not isinstance(mark, kind)])


def grouping_name(marks: Marks) -> str | None:
    """The name of the grouping over which a vertex runs, or None for the units."""
    grouping = grouping_of(marks)
    return grouping.name if grouping else None


def grouping_of(marks: Marks) -> Grouping | None:
    """The grouping over which a vertex runs, or None for the units."""
    for mark in marks:
        if isinstance(mark, Grouping):
            return mark
    return None


def names_of(marks: Marks) -> tuple[str, ...]:
    """The names of the vectors among these marks, centred or not."""
    return tuple([mark.name for mark in marks if isinstance(mark, Vector | Deviation)])


def is_tag(mark: Mark) -> bool:
    """Whether its square is itself."""
    match mark:
        case Vector() | Deviation() | GroupMean() | Local():
            return False
        case Index() | Grouping():
            return True
        case Indicator():
            return not mark.counts
    assert_never(mark)


def united(marks: Iterable[Mark]) -> Marks:
    """The marks of a merged vertex."""
    kept: list[Mark] = []
    for mark in sorted(marks):
        if not (kept and mark == kept[-1] and is_tag(mark)):
            kept.append(mark)
    return tuple(kept)


def has_two_arms(marks: Marks) -> bool:
    """Whether a vertex is in two arms of one draw, which makes it zero."""
    indicators = set(of_kind(Indicator, marks))
    return len(indicators) > len({indicator.draw for indicator in indicators})
