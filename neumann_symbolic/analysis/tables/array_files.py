"""Turn the arrays and data frames of a Python call into a table."""

from typing import Any

import numpy as np
import pandas as pd

from .table import Table

_GROUPINGS = ("blocks", "clusters")  # These may have several columns, and may be dates.


def to_table(**roles: Any) -> tuple[Table, dict[str, list[str]]]:
    """The table, and the names of the columns that have each role."""
    for role in ("y", "treated"):
        if roles[role] is None:
            raise TypeError(f"{role} must be an array, not None")
    given = [(role, part) for role, values in roles.items() for part in _parts(values, role)]
    frames = [(role, _frame(values, role)) for role, values in given]
    all_roles = _and([role for role, _ in given])
    lengths = [len(frame) for _, frame in frames]
    if len(set(lengths)) > 1:
        raise ValueError(f"{all_roles} have {_and(list(map(str, lengths)))} rows")
    indexes = [x.index for _, x in given if isinstance(x, pd.Series | pd.DataFrame)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError(f"{all_roles} have different pandas indexes: align them first")
    index = indexes[0] if indexes else pd.RangeIndex(lengths[0])

    columns: dict[str, pd.Series] = {}
    names: dict[str, list[str]] = {role: [] for role in roles}
    for role, frame in frames:
        for label, column in frame.items():
            name = _unused_name(str(label), columns)
            if column.dtype.kind in ("c" if role in _GROUPINGS else "cmM"):
                raise TypeError(
                    f"{name!r} must hold real numbers or labels, not {column.dtype} values"
                )
            columns[name] = column.set_axis(index)
            names[role].append(name)
    return Table(pd.DataFrame(columns, index, copy=False)), names


def _parts(values: Any, role: str) -> list[Any]:
    """As in pandas, a grouping may be a list of whole columns."""
    if values is None:
        return []
    is_list = role in _GROUPINGS and isinstance(values, list | tuple) and len(values) > 0
    if is_list and all(len(getattr(part, "shape", ())) == 1 for part in values):
        return list(values)
    return [values]


def _unused_name(label: str, columns: dict[str, pd.Series]) -> str:
    name = label
    copies = 0
    while name in columns:
        copies += 1
        name = f"{label} (copy {copies})"
    return name


def _and(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}"


def _frame(values: Any, role: str) -> pd.DataFrame:
    library = type(values).__module__.partition(".")[0]
    if library == "pyarrow":
        values = values.to_pandas(integer_object_nulls=True)
    if library == "polars":
        series = values.get_columns() if hasattr(values, "get_columns") else [values]
        frame = pd.DataFrame({column.name or role: _from_polars(column) for column in series})
    elif isinstance(values, pd.Series | pd.api.extensions.ExtensionArray):
        frame = pd.DataFrame({getattr(values, "name", None) or role: values})
    elif isinstance(values, pd.DataFrame):
        frame = values
    else:
        frame = _from_array(values, role)
    if role != "X" and frame.shape[1] != 1 and (role not in _GROUPINGS or frame.empty):
        raise ValueError(f"{role} must be one column")
    coded = [x for x, kind in frame.dtypes.items() if str(kind).startswith("dictionary<")]
    if coded:
        frame = frame.astype(dict.fromkeys(coded, object)).astype(dict.fromkeys(coded, "category"))
    return frame


def _from_array(values: Any, role: str) -> pd.DataFrame:
    try:
        array = np.asanyarray(values)
    except ValueError:
        raise ValueError(f"{role} has rows of different lengths") from None
    if array.ndim not in (1, 2):
        raise ValueError(f"{role} must have one or two dimensions, not {array.ndim}")
    # Labels must not pass through floats, as they would beside a gap.
    is_converted = array.dtype.kind == "f" and not isinstance(values, np.ndarray)
    if role not in ("X", "y") and (is_converted or np.ma.is_masked(array)):
        array = np.ma.filled(np.ma.array(values, dtype=object), np.nan)
    names = [role] if array.ndim == 1 else [f"{role}[{j}]" for j in range(array.shape[1])]
    return pd.DataFrame(array, columns=names, copy=False)


def _from_polars(column: Any) -> Any:
    """Without Arrow, which Polars' own conversion needs."""
    if str(column.dtype).startswith(("Categorical", "Enum")):
        return pd.Categorical(column.to_list())
    if column.dtype.is_integer() and column.null_count():
        return pd.array(column.to_list())
    return column.to_numpy()
