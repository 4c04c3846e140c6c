"""Decide whether each column holds numbers or levels, and never guess where it matters."""

import numbers
import re
import warnings
from collections.abc import Collection
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .reading import fold, listing

_MISSING = frozenset(("", ".", "na", "n/a", "#n/a", "#nv", "nan", "null", "<na>"))
_TRUTHS = (
    *(("false", "true"), ("no", "yes"), ("f", "t"), ("n", "y"), ("falsch", "wahr")),
    *(("nein", "ja"), ("faux", "vrai"), ("non", "oui"), ("falso", "verdadero")),
)
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {mark: str.maketrans(mark, ".", other + " '’") for mark, other in (".,", ",.")}
_QUANTITY = re.compile(r"[-+(]?[$€£¥]? ?-?\d.*")
_UNIT = re.compile(r"[-+(]?([$€£¥] ?-?[\d., ]+|[\d., ]+[$€£¥%])\)?")


def interpret(
    cells: pd.DataFrame,
    categorical: Collection[str] = (),
    decimal: str | None = None,
    usual: str | None = ".",
) -> pd.DataFrame:
    """Turn each column into floats or a categorical, with NaN for what is missing.

    The decimal mark is `decimal` if that is given. Otherwise a column that could be read both
    ways follows the other columns, or else the `usual` mark if it shows only that one.
    """
    columns = {
        name: _Column(str(name), column, decimal or ".,")
        for name, column in cells.items()
        if name in categorical or column.dtype.kind not in "biuf"
    }
    plain = [column for name, column in columns.items() if name not in categorical]
    evidence = {column.marks[0] for column in plain if len(column.marks) == 1}
    result = cells.copy(deep=False)
    for name, column in columns.items():
        if name in categorical or column.is_factor:
            result[name] = column.levels()
        else:
            result[name] = column.values(evidence, usual)
    return result


def truth_values(labels: Collection[Any]) -> dict[Any, float] | None:
    """0 and 1 for labels such as no and yes, or None if they are not such a pair."""
    for pair in _TRUTHS:
        if all(fold(label) in pair for label in labels):
            return {label: float(pair.index(fold(label))) for label in labels}
    return None


def as_number(label: Any) -> float | None:
    """The value of a label that is a number, with either decimal mark."""
    text = fold(label)
    mark = next((mark for mark in ".," if _NUMBER[mark].fullmatch(text)), None)
    return None if mark is None else float(text.translate(_PLAIN[mark]))


def _tidy(value: Any) -> Any:
    """A float, folded text, or None for a missing value."""
    if not isinstance(value, str) and isinstance(value, numbers.Real | Decimal | np.bool_):
        return float(value)
    text = fold(value).replace("−", "-")
    return None if text in _MISSING else text


class _Column:
    """The distinct values of a column, and which of them each row has."""

    def __init__(self, name: str, column: pd.Series, marks: str) -> None:
        self.name, self.index = name, column.index
        self.codes, distinct = pd.factorize(column)
        self.raw = distinct.tolist()
        self.tidy = [_tidy(value) for value in self.raw]
        self.text = [value for value in self.tidy if isinstance(value, str)]
        self.allowed = marks
        self.declared = list(getattr(column.dtype, "categories", ()))
        self.marks = [mark for mark in marks if all(map(_NUMBER[mark].fullmatch, self.text))]
        # Stata can label some values of a number column, as in 99 = "refused".
        kinds = {type(value) for value in self.tidy if value is not None}
        self.is_factor = bool(self.declared) and len(kinds) < 2

    def levels(self) -> pd.Categorical:
        """A factor. Labels that differ only in spaces or letter case are one level."""
        spellings: dict[Any, dict[str, None]] = {}
        for raw, tidy in zip(self.raw, self.tidy, strict=True):
            label = f"{tidy:.15g}" if type(raw) is float else " ".join(str(raw).split())
            spellings.setdefault(tidy, {})[label] = None
        spellings.pop(None, None)
        if mixed := next((labels for labels in spellings.values() if len(labels) > 1), None):
            warnings.warn(f"in {self.name!r}, {listing(mixed)} count as one level", stacklevel=2)
        labels = [next(iter(spellings.get(tidy, [None]))) for tidy in self.tidy]
        unused = {str(level) for level in self.declared if _tidy(level) not in (None, *spellings)}
        levels = sorted(unused.union(filter(None, labels)))
        return pd.Categorical([*labels, None], levels)[self.codes]

    def values(self, evidence: set[str], usual: str | None) -> Any:
        """Numbers if every value is one, and levels if none is."""
        if self.marks:
            table = _PLAIN[self._mark(evidence, usual)]
            found = [float(x.translate(table)) if isinstance(x, str) else x for x in self.tidy]
        else:
            self._check_is_text()
            if not (truths := truth_values(self.text)):
                return self.levels()
            found = [truths.get(value) for value in self.tidy]
        return np.array([*found, None], float)[self.codes]

    def _mark(self, evidence: set[str], usual: str | None) -> str:
        doubtful = next((value for value in self.text if "." in value or "," in value), None)
        if len(self.marks) == 1 or doubtful is None:
            return self.marks[0]
        if len(evidence) == 1:
            return next(iter(evidence))
        if usual and not evidence and all("," not in value for value in self.text):
            return usual
        raise ValueError(
            f"{self._cell(self.tidy.index(doubtful))} could have a decimal mark or a thousands "
            "separator: say which with --decimal . or --decimal ,"
        )

    def _check_is_text(self) -> None:
        def fits(mark: str) -> list[bool]:
            pattern = _NUMBER[mark]
            return [type(x) is float or bool(x and pattern.fullmatch(x)) for x in self.tidy]

        hint = "correct it, or declare the column categorical (--categorical)"
        present = np.array([value is not None for value in self.tidy])
        numeric = np.array(max(map(fits, self.allowed), key=sum))
        if numeric.any():
            rows = np.bincount(self.codes[self.codes >= 0], minlength=len(present))
            if 2 * rows[numeric].sum() >= rows[present].sum():
                stray = self._cell(int((present & ~numeric).argmax()))
                raise ValueError(f"{stray} is not a number like the rest of its column: {hint}")
            stray = self._cell(int(numeric.argmax()))
            raise ValueError(f"{stray} is a number in a column of text: {hint}")
        many = len(self.text) > 12 and all(map(_QUANTITY.fullmatch, self.text))
        if many or all(_UNIT.fullmatch(x) or as_number(x) is not None for x in self.text):
            cell = self._cell(int(present.argmax()))
            raise ValueError(f"{cell} looks like an amount or a date, not a plain number: {hint}")

    def _cell(self, code: int) -> str:
        place = f"{self.index.name or 'row'} {self.index[(self.codes == code).argmax()]}"
        return f"{self.raw[code]!r:.40} in column {self.name!r}, {place},"
