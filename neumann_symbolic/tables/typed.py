"""Read formats that store types, and keep their categories and value labels."""

import io
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..support.extras import require
from .names import places
from .table import Table

Typed = tuple[pd.DataFrame, Mapping[str, Mapping[Any, str]]]
"""Every column of a file, and the value labels of those that have them."""


def stata(data: bytes) -> Typed:
    """A .dta file."""
    with (
        warnings.catch_warnings(action="ignore"),  # About encodings.
        pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader,
    ):
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to learn which set of labels a column uses.
        uses = zip(frame, reader._lbllist, strict=True)
    return frame, {name: sets[key] for name, key in uses if key in sets}


def parquet(data: bytes) -> Typed:
    """A Parquet file. Arrow forgets that a column of numbers was a category, but notes it."""
    module = require("pyarrow.parquet", "parquet")
    table = module.read_table(io.BytesIO(data))
    frame = table.to_pandas()
    frame = frame.reset_index() if any(frame.index.names) else frame
    described = (table.schema.pandas_metadata or {}).get("columns", ())
    names = [x["name"] for x in described if x["pandas_type"] == "categorical"]
    return frame.astype({name: "category" for name in names if name in frame}), {}


def readstat(kind: str, data: bytes) -> Typed:
    """An SPSS or SAS file. `kind` is "sav", "xport" or "sas7bdat"."""
    reader = getattr(require("pyreadstat", "formats"), f"read_{kind}")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(data)
        frame, meta = reader(str(path))
    return frame, meta.variable_value_labels


def rds(data: bytes) -> Typed:
    """A data frame that R saved, alone. Its objects are only converted, and never run."""
    rdata = require("rdata", "formats")
    labelled: list[tuple[Any, dict[Any, str]]] = []

    def haven(values: Any, attributes: Any) -> Any:
        codes = attributes["labels"]
        names = next(iter(codes.coords.values())).values.tolist()
        labelled.append((column := pd.Series(values), dict(zip(codes.values, names, strict=True))))
        return column

    def frame(columns: Any, _: Any) -> Typed:
        labels = {x: known for x in columns for y, known in labelled if y is columns[x]}
        return pd.DataFrame({str(name): column for name, column in columns.items()}), labels

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "haven_labelled": haven, "data.frame": frame}
    with warnings.catch_warnings(action="ignore"):  # About classes that it does not know.
        found = rdata.conversion.convert(rdata.parser.parse_data(data), classes)
    if isinstance(found, dict) and data.startswith(b"RD") and len(found) == 1:
        (found,) = found.values()
    if not isinstance(found, tuple):
        raise ValueError("it must hold one data frame")
    return found


def select(typed: Typed, wanted: Sequence[str]) -> Table:
    """The wanted columns."""
    frame, labels = typed
    chosen = frame.iloc[:, places(list(frame.columns), wanted)]
    known = {new: labels[old] for old, new in zip(chosen, wanted, strict=True) if old in labels}
    index = pd.RangeIndex(1, len(frame) + 1, name="row")
    return Table(chosen.set_axis(list(wanted), axis=1).set_axis(index), labels=known)
