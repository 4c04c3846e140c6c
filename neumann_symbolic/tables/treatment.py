"""Tell the treated units from the controls, without ever guessing the direction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..runtime.inputs import Array
from .names import fold, listing, trim
from .table import as_number, truth_values


class Contrast(NamedTuple):
    """The two labels that are compared, and for each row 1, 0, NaN, or -1 in another arm."""

    treated: str
    control: str
    indicator: Array


def contrast(column: pd.Series, treated: str | None = None, control: str | None = None) -> Contrast:
    """Choose two arms of a factor. Only 0/1, TRUE/FALSE and the like speak for themselves."""
    name, labels = repr(column.name), list(column.cat.remove_unused_categories().cat.categories)
    meaning = _meanings(labels)
    arms = {value: label for label, value in reversed(meaning.items())}
    if len(arms) < 2:
        raise ValueError(
            f"the treatment {name} needs two arms, but has only {listing(labels) or 'gaps'}"
        )

    def alike(label: str) -> list[object]:
        found = [value for other, value in meaning.items() if fold(other) == fold(label)]
        return found if len(found) == 1 else []

    def find(label: str) -> object:
        for value in (
            meaning.get(trim(label)),
            *alike(label),
            as_number(label),
            *(truth_values([label]) or {}).values(),
        ):
            if value in arms:
                return value
        raise ValueError(f"the treatment {name} has no value {label!r}, only {listing(labels)}")

    one, zero = (None if label is None else find(label) for label in (treated, control))
    if len(arms) > 2 and None in (one, zero):
        raise ValueError(
            f"the treatment {name} has {len(arms)} values ({listing(labels)}): "
            "choose two with --treated and --control (in Python, with contrast=)"
        )
    if one is None and zero is None:
        if set(arms) != {0, 1}:
            raise ValueError(
                f"the treatment {name} has the values {listing(labels)}: say which is treated with "
                "--treated (in Python, with contrast=(treated, control))"
            )
        one = 1
    one = next(arm for arm in arms if arm != zero) if one is None else one
    zero = next(arm for arm in arms if arm != one) if zero is None else zero
    if one == zero:
        raise ValueError("--treated and --control name the same arm")
    chosen = {
        label: float(value == one) for label, value in meaning.items() if value in (one, zero)
    }
    codes = [chosen.get(label, -1.0) for label in column.cat.categories]
    indicator = np.array([*codes, np.nan])[column.cat.codes]
    return Contrast(arms[one], arms[zero], indicator)


def _meanings(labels: Sequence[str]) -> dict[str, object]:
    """What makes two labels the same arm: 1, 1.0 and TRUE are one."""
    truths = truth_values([label for label in labels if as_number(label) is None]) or {}
    values = {label: truths.get(label, as_number(label)) for label in labels}
    return {label: label if value is None else value for label, value in values.items()}
