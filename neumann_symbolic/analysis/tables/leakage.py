"""Refuse a covariate that is a copy of the outcome or of the treatment.

Among a handful of units a perfect fit can be chance, so there it is accepted.
"""

import numpy as np
import pandas as pd

from ...runtime.inputs import Array
from .preparation import is_factor

_FIRST_ROWS = 500  # These nearly always settle it.


def check_no_leak(covariates: pd.DataFrame, target: pd.Series, role: str) -> None:
    """Refuse a number of which the target is a linear function, or a factor that determines it."""
    y = target.to_numpy()
    for name, column in covariates.items():
        x = (column.cat.codes if is_factor(column) else column).to_numpy()
        fits = _is_function if is_factor(column) else _is_linear
        if fits(x[:_FIRST_ROWS], y[:_FIRST_ROWS]) is not False and fits(x, y):
            raise ValueError(
                f"the covariate {name!r} reproduces the {role} {target.name!r}: leave it out, "
                "since a covariate must be fixed before assignment"
            )


def _is_function(codes: Array, y: Array) -> bool | None:
    """None if these rows cannot tell."""
    known = codes >= 0
    codes, y = codes[known], y[known]
    if len(y) < 4 or y.min() == y.max():
        return None
    order = np.argsort(codes)
    repeats = np.diff(codes[order]) == 0
    if repeats.sum() <= max(10, len(y) / 2):
        return False
    return not np.diff(y[order])[repeats].any()


def _is_linear(x: Array, y: Array) -> bool | None:
    """None if these rows cannot tell."""
    known = np.isfinite(x)
    x, y = x[known], y[known]
    if len(y) < 4 or y.min() == y.max():
        return None
    if x.min() == x.max() or (len(y) <= 12 and len(np.unique(y)) <= 3):
        return False
    x = x / np.abs(x).max()
    y = y / np.abs(y).max()
    x -= x.mean()
    y -= y.mean()
    return bool((x @ y) ** 2 > (1 - 1e-12) * (x @ x) * (y @ y))
