"""Deal with missing values, and expand factors and formulas into a matrix of covariates."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..numeric.inputs import Array
from .cells import interpret
from .formulas import expand
from .reading import listing
from .treatment import contrast

MISSING = ("refuse", "drop", "impute")
MAX_LEVELS = 1000


def from_arrays(
    y: Any, treated: Any, X: Any, missing: str
) -> tuple[Array, Array, Array, list[str]]:
    """The arguments of `estimate` as floats, booleans, and a matrix with its column names."""
    indexes = [part.index for part in (y, treated, X) if isinstance(part, pd.Series | pd.DataFrame)]
    y, treated, X = _frame(y, "y"), _frame(treated, "treated"), _frame(X, "X")
    if y.shape[1] != 1 or treated.shape[1] != 1:
        raise ValueError("y and treated must each be one column")
    if not len(y) == len(treated) == len(X):
        raise ValueError(f"y, treated and X have {len(y)}, {len(treated)} and {len(X)} rows")
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError("y, treated and X have different pandas indexes: align them first")
    y, treated, X = (part.set_axis(indexes[0]) if indexes else part for part in (y, treated, X))
    labels = interpret(treated, categorical=list(treated.columns)).iloc[:, 0]
    if labels.nunique() > 2:
        raise ValueError("treated must be 0 or 1, but has more than two values: select two arms")
    outcome, indicator = interpret(y).iloc[:, 0], contrast(labels).indicator
    rows, matrix = prepare([outcome, indicator], interpret(X), missing)
    _check_finite(outcome[rows].to_frame())
    is_treated = indicator.to_numpy()[rows] == 1
    return outcome.to_numpy(float)[rows], is_treated, matrix.to_numpy(float), list(matrix.columns)


def _frame(values: Any, name: str) -> pd.DataFrame:
    if isinstance(values, pd.Series | pd.Categorical):
        values = pd.DataFrame({getattr(values, "name", None) or name: values})
    if not isinstance(values, pd.DataFrame):
        try:
            array = np.asanyarray(values)
        except ValueError:
            raise ValueError(f"{name} has rows of different lengths") from None
        if array.ndim not in (1, 2):
            raise ValueError(f"{name} must have one or two dimensions, not {array.ndim}")
        names = [name] if array.ndim == 1 else [f"{name}[{j}]" for j in range(array.shape[1])]
        values = pd.DataFrame(array, columns=names, copy=False)
    for label, dtype in values.dtypes.items():
        if dtype.kind in "cmM":
            raise TypeError(f"{label!r} must hold real numbers or labels, not {dtype} values")
    labels = [str(label) for label in values.columns]
    repeats = [labels[:j].count(label) for j, label in enumerate(labels)]
    unique = [f"{x} (copy {k})" if k else x for x, k in zip(labels, repeats, strict=True)]
    return values.set_axis(unique, axis=1)


def _check_finite(frame: pd.DataFrame) -> None:
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            raise ValueError(
                f"{name!r} must hold numbers, not labels such as {column.iloc[0]!r:.40}"
            )
        if not (finite := np.isfinite(column.to_numpy(float))).all():
            place = f"{frame.index.name or 'row'} {frame.index[finite.argmin()]}"
            raise ValueError(f"{name!r} is {column.iloc[finite.argmin()]} in {place}, not finite")


def prepare(
    required: Sequence[pd.Series],
    covariates: pd.DataFrame,
    missing: str,
    formula: str | None = None,
) -> tuple[Array, pd.DataFrame]:
    """Which rows are kept, and their numeric covariates. `required` columns are never imputed."""
    if missing not in MISSING:
        raise ValueError(f"missing must be 'refuse', 'drop' or 'impute', not {missing!r}")
    columns = [*required, *(column for _, column in covariates.items())]
    gaps = [(column.name, column.isna().to_numpy()) for column in columns]
    fatal = gaps[: len(required)] if missing == "impute" else gaps
    rows = ~np.any([np.zeros(len(covariates), bool), *(gap for _, gap in fatal)], axis=0)
    if not rows.all():
        counts = ", ".join(f"{name!r} ({gap.sum()})" for name, gap in fatal if gap.any())
        if missing != "drop" or not rows.any():
            raise ValueError(
                f"missing values in {counts}: drop those rows (--missing drop), or impute "
                "covariates only (--missing impute); in Python, pass missing='drop' or 'impute'"
            )
        warnings.warn(f"dropped {(~rows).sum()} rows with missing values in {counts}", stacklevel=2)
        covariates = covariates[rows]
    covariates, indicators = _impute(covariates)
    for name in covariates.select_dtypes("category"):
        covariates[name] = _factor(covariates[name])
    matrix = _dummies(covariates) if formula is None else expand(formula, covariates)
    matrix = pd.concat([matrix, *indicators], axis=1)
    _check_finite(matrix)
    return rows, matrix


def _impute(covariates: pd.DataFrame) -> tuple[pd.DataFrame, list[pd.Series]]:
    filled, indicators = covariates.copy(deep=False), []
    for name, column in covariates.items():
        if not (gap := column.isna()).any():
            continue
        if gap.all():
            raise ValueError(f"the covariate {name!r} has no values at all")
        is_factor = isinstance(column.dtype, pd.CategoricalDtype)
        column = column if is_factor else column.astype(float)
        filled[name] = column.fillna(column.mode().iloc[0] if is_factor else column.mean())
        indicators.append(gap.astype(float).rename(f"{name} is missing"))
        message = f"imputed {gap.sum()} values of {name!r}, and added an indicator of missingness"
        warnings.warn(message, stacklevel=2)
    return filled, indicators


def _factor(column: pd.Series) -> pd.Series:
    used = column.cat.remove_unused_categories()
    if unused := sorted(set(column.cat.categories) - set(used.cat.categories)):
        warnings.warn(f"dropped unused levels of {column.name!r}: {listing(unused)}", stacklevel=2)
    if (count := len(used.cat.categories)) > MAX_LEVELS:
        raise ValueError(
            f"the factor {column.name!r} has {count} levels; the limit is {MAX_LEVELS}"
        )
    if lone := sorted(used.value_counts().loc[lambda counts: counts == 1].index):
        message = f"levels of {column.name!r} that occur only once, as typos do: {listing(lone)}"
        warnings.warn(message, stacklevel=2)
    return used


def _dummies(covariates: pd.DataFrame) -> pd.DataFrame:
    parts = [covariates.iloc[:, :0]]
    for name, column in covariates.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            # A lone level keeps its dummy, which is then named and dropped as constant.
            several = len(column.cat.categories) > 1
            parts.append(pd.get_dummies(column, str(name), "=", drop_first=several, dtype=float))
        else:
            parts.append(column.to_frame())
    return pd.concat(parts, axis=1)
