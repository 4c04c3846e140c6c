"""What a reader is asked for, what it returns, and how cells spell numbers and gaps."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from .names import fold

USUAL_GAPS = (".", "NA", "N/A", "#N/A", "#NV", "NaN", "null", "<NA>")
NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
PLAIN = {mark: str.maketrans(mark, ".", other + " '’") for mark, other in (".,", ",.")}
_TRUTHS = (
    *(("false", "true"), ("no", "yes"), ("f", "t"), ("n", "y"), ("falsch", "wahr")),
    *(("nein", "ja"), ("faux", "vrai"), ("non", "oui"), ("falso", "verdadero")),
)


@dataclass(frozen=True)
class Reading:
    """The user's choices about a table. Each is the command-line flag of the same name."""

    categorical: Collection[str] = ()
    numeric: Collection[str] = ()
    na: Collection[str] | None = None
    case_sensitive: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @cached_property
    def gaps(self) -> frozenset[Any]:
        """What counts as missing: folded text, and numbers."""
        codes = {"", *map(fold, USUAL_GAPS if self.na is None else self.na)}
        return frozenset((codes | set(map(as_number, codes))) - {None})


@dataclass(frozen=True)
class Table:
    """Raw cells, under the names that were asked for, indexed by their place in the file."""

    cells: pd.DataFrame
    decimal: str | None = "."  # What the kind of file suggests, if its numbers do not tell.
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)  # Value labels.
    points: str | None = None  # A column of the file, wanted or not, that has decimal points.
    notes: tuple[str, ...] = ()


class Column(NamedTuple):
    """One column of a file that stores types, and the labels of its values."""

    values: Any
    labels: Mapping[Any, str]


def typed_table(
    names: Sequence[str], columns: Sequence[Column], notes: Sequence[str] = ()
) -> Table:
    """Put columns side by side, with their rows counted from 1."""
    index = pd.RangeIndex(1, len(columns[0].values) + 1, name="row")
    named = dict(zip(names, columns, strict=True))
    cells = {name: pd.Series(column.values).set_axis(index) for name, column in named.items()}
    labels = {name: column.labels for name, column in named.items() if column.labels}
    return Table(pd.DataFrame(cells), labels=labels, notes=tuple(notes))


def as_number(label: Any) -> float | None:
    """The value of a label that is a number, with either decimal mark."""
    digits = _digits(label)
    return None if digits is None else float(digits)


def as_decimal(label: Any) -> Decimal | None:
    """The same with every digit, for comparing labels."""
    digits = _digits(label)
    return None if digits is None or len(digits.partition("e")[2]) > 4 else Decimal(digits)


def _digits(label: Any) -> str | None:
    text = fold(label).replace("−", "-")
    for mark in ".,":
        if NUMBER[mark].fullmatch(text):
            return text.translate(PLAIN[mark])
    return None


def has_point(cell: Any) -> bool:
    """Whether a cell is a number with a decimal point, and can be nothing else."""
    if isinstance(cell, float):
        return cell % 1 > 0
    text = fold(cell)
    return bool(NUMBER["."].fullmatch(text)) and not NUMBER[","].fullmatch(text)


def truth_values(labels: Collection[Any]) -> dict[Any, float] | None:
    """0 and 1 for labels such as no and yes, or None if they are not such a pair."""
    for pair in _TRUTHS:
        if all(fold(label) in pair for label in labels):
            return {label: float(pair.index(fold(label))) for label in labels}
    return None
