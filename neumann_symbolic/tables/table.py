"""What a reader is asked for, what it returns, and how cells spell numbers and gaps."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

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


def as_number(label: Any) -> float | None:
    """The value of a label that is a number, with either decimal mark."""
    text = fold(label).replace("−", "-")
    mark = next((mark for mark in ".," if NUMBER[mark].fullmatch(text)), None)
    return None if mark is None else float(text.translate(PLAIN[mark]))


def has_point(cell: Any) -> bool:
    """Whether a cell is a number with a decimal point, and can be nothing else."""
    if isinstance(cell, float):
        return cell % 1 > 0
    return bool(NUMBER["."].fullmatch(text := fold(cell))) and not NUMBER[","].fullmatch(text)


def truth_values(labels: Collection[Any]) -> dict[Any, float] | None:
    """0 and 1 for labels such as no and yes, or None if they are not such a pair."""
    for pair in _TRUTHS:
        if all(fold(label) in pair for label in labels):
            return {label: float(pair.index(fold(label))) for label in labels}
    return None
