"""Turn the arrays and data frames of a Python call into a table."""

from typing import Any

import numpy as np
import pandas as pd

from .table import Table


def to_table(X: Any, **roles: Any) -> tuple[Table, dict[str, str], list[str]]:
    """The table, the name of the column that has each role, and the names of the covariates."""
    given = {role: values for role, values in (roles | {"X": X}).items() if values is not None}
    if absent := [role for role in ("y", "treated") if role not in given]:
        raise TypeError(f"{absent[0]} must be an array, not None")
    indexes = [x.index for x in given.values() if isinstance(x, pd.Series | pd.DataFrame)]
    frames = {role: _frame(values, role) for role, values in given.items()}
    if wide := [role for role in frames if role != "X" and frames[role].shape[1] != 1]:
        raise ValueError(f"{wide[0]} must be one column")
    if len({len(frame) for frame in frames.values()}) > 1:
        lengths = _and([str(len(frame)) for frame in frames.values()])
        raise ValueError(f"{_and(list(frames))} have {lengths} rows")
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError(f"{_and(list(frames))} have different pandas indexes: align them first")
    index = indexes[0] if indexes else frames["y"].index
    columns: dict[str, pd.Series] = {}
    names: dict[str, list[str]] = {role: [] for role in ("X", *frames)}
    for role, frame in frames.items():
        for label, column in frame.items():
            name, copies = str(label), 0
            while name in columns:
                name = f"{label} (copy {(copies := copies + 1)})"
            if column.dtype.kind in "cmM":
                raise TypeError(
                    f"{name!r} must hold real numbers or labels, not {column.dtype} values"
                )
            columns[name] = column.set_axis(index)
            names[role].append(name)
    covariates = names.pop("X")
    table = Table(pd.DataFrame(columns, index, copy=False))
    return table, {role: found[0] for role, found in names.items()}, covariates


def _and(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}"


def _frame(values: Any, name: str) -> pd.DataFrame:
    library = type(values).__module__.partition(".")[0]
    if library == "polars":
        series = values.get_columns() if hasattr(values, "get_columns") else [values]
        return pd.DataFrame({column.name or name: _from_polars(column) for column in series})
    if library == "pyarrow":
        values = values.to_pandas()
    if isinstance(values, pd.Series | pd.api.extensions.ExtensionArray):
        values = pd.DataFrame({getattr(values, "name", None) or name: values})
    if isinstance(values, pd.DataFrame):
        coded = [x for x, kind in values.dtypes.items() if str(kind).startswith("dictionary<")]
        return values.astype(dict.fromkeys(coded, object)).astype(dict.fromkeys(coded, "category"))
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two dimensions, not {array.ndim}")
    names = [name] if array.ndim == 1 else [f"{name}[{j}]" for j in range(array.shape[1])]
    return pd.DataFrame(array, columns=names, copy=False)


def _from_polars(column: Any) -> Any:
    """Without Arrow, which Polars' own conversion needs."""
    if str(column.dtype).startswith(("Categorical", "Enum")):
        return pd.Categorical(column.to_list())
    return column.to_numpy()
