"""Tell the treated units from the controls, and events from the rest, without ever guessing."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...runtime.inputs import Array
from .names import fold, listing, trim
from .table import as_decimal, truth_values

OTHER_ARM = -1.0


class Contrast(NamedTuple):
    """The two labels that are compared, and for each row 1, 0, NaN or OTHER_ARM."""

    treated: str
    control: str
    indicator: Array


class _Levels:
    """The values of a factor. Each label is one, but a column of truths has just two.

    So 1, 1.0 and TRUE are one arm beside 0, while the versions 2.1 and 2.10 are two.
    """

    def __init__(self, column: pd.Series, role: str) -> None:
        self.title = f"the {role} {column.name!r}"
        self._column = column
        self.labels = list(column.cat.remove_unused_categories().cat.categories)
        truths = truth_values([x for x in self.labels if as_decimal(x) is None]) or {}
        self._numbers = {x: truths.get(x, as_decimal(x)) for x in self.labels}
        self.is_binary = set(self._numbers.values()) == {0, 1}
        # Each label's first spelling.
        first = {self._numbers[label]: label for label in reversed(self.labels)}
        self._value = {x: first[self._numbers[x]] if self.is_binary else x for x in self.labels}
        self.values = list(dict.fromkeys(self._value.values()))

    def find(self, asked: str) -> str:
        """The value that the user means: as it is spelled, or else the only one that is alike."""
        number = (truth_values([asked]) or {}).get(asked, as_decimal(asked))
        for matches in (
            [x for x in self.labels if x == trim(asked)],
            [x for x in self.labels if fold(x) == fold(asked)],
            [x for x in self.labels if number is not None and self._numbers[x] == number],
        ):
            if len({self._value[label] for label in matches}) == 1:
                return self._value[matches[0]]
        raise ValueError(f"{self.title} has no value {asked!r}, only {listing(self.labels)}")

    def other(self, value: str) -> str:
        return next(x for x in self.values if x != value)

    def coded(self, codes: dict[str, float], otherwise: float) -> Array:
        """A number for each row, and NaN where it has no value."""
        labels = self._column.cat.categories
        by_label = [codes.get(self._value.get(label, label), otherwise) for label in labels]
        return np.array([*by_label, np.nan])[self._column.cat.codes]


def contrast(column: pd.Series, treated: str | None = None, control: str | None = None) -> Contrast:
    """Choose two arms of a factor. Only 0/1, TRUE/FALSE and the like speak for themselves."""
    arms = _Levels(column, "treatment")
    shown = listing(arms.labels)
    if len(arms.values) < 2:
        raise ValueError(f"{arms.title} needs two arms, but has only {shown or 'gaps'}")
    one = None if treated is None else arms.find(treated)
    zero = None if control is None else arms.find(control)
    if len(arms.values) > 2 and None in (one, zero):
        raise ValueError(
            f"{arms.title} has {len(arms.values)} values ({shown}): "
            "choose two with --treated and --control (in Python, with contrast=)"
        )
    if one is None and zero is None and not arms.is_binary:
        raise ValueError(
            f"{arms.title} has the values {shown}: say which is treated with "
            "--treated (in Python, with contrast=(treated, control))"
        )
    if one is None:
        one = arms.find("1") if zero is None else arms.other(zero)
    if zero is None:
        zero = arms.other(one)
    if one == zero:
        raise ValueError("--treated and --control name the same arm")
    return Contrast(one, zero, arms.coded({one: 1, zero: 0}, OTHER_ARM))


def events(column: pd.Series, event: str) -> Array:
    """1 where a binary outcome is the event, and 0 where it is not."""
    levels = _Levels(column, "outcome")
    if len(levels.values) > 2:
        raise ValueError(
            f"an event needs a binary outcome, but {levels.title} has the values "
            f"{listing(levels.labels)}: recode it, or declare missing codes with --na"
        )
    return levels.coded({levels.find(event): 1}, 0)
