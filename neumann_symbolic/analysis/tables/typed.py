"""Read formats that store types, with their categories and value labels.

Each reader converts only the wanted columns, so an odd column elsewhere never stops it.
"""

import codecs
import contextlib
import io
import re
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...support.extras import require
from .names import TableError, listing, places
from .table import Column, Table, typed_table

_XPORT_MEMBER = re.compile(
    rb"HEADER RECORD\*{7}MEMB(?:ER.{134}SAS {5}(.{8})|V8.{134}SAS {5}(.{32}))", re.DOTALL
)
_SPSS_WEIGHT = slice(76, 80)  # The place of the weight among the variables, or zero.
_FALLBACK_ENCODINGS = (None, "cp1252", "iso8859-1")  # None is what the file says.


def stata(data: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    """A .dta file."""

    def decoded(text: Any) -> Any:
        """pandas takes all that is not UTF-8 for Latin-1, which keeps the bytes."""
        if encoding and isinstance(text, str):
            with contextlib.suppress(UnicodeError):
                return text.encode("latin-1").decode(encoding)
        return text

    with (
        warnings.catch_warnings(action="ignore"),  # About encodings.
        pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader,
    ):
        names = list(reader.variable_labels())
        # pandas has no public way to learn which set of labels a column uses. Without its private
        # one, a set is taken to have its column's name, as those that pandas writes do.
        label_set = dict(zip(names, getattr(reader, "_lbllist", names), strict=True))
        chosen = [names[k] for k in places(list(map(decoded, names)), wanted)]
        frame = reader.read(columns=chosen)
        label_sets = reader.value_labels()
    columns = []
    for name in chosen:
        values = frame[name].map(decoded) if frame[name].dtype.kind == "O" else frame[name]
        labels = label_sets.get(label_set[name], {})
        columns.append(Column(values, {code: decoded(text) for code, text in labels.items()}))
    return typed_table(wanted, columns)


def parquet(data: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    """A Parquet file. Its text is always UTF-8."""
    types = require("pyarrow.types", "parquet")
    schema = require("pyarrow.parquet", "parquet").read_schema(io.BytesIO(data))
    notes = schema.pandas_metadata or {}
    # pandas stores an index that counts as a note, and not as a column.
    counters = [x["name"] for x in notes.get("index_columns", ()) if isinstance(x, dict)]
    names = [*schema.names, *(name for name in counters if name and name not in schema.names)]
    chosen = [names[k] for k in places(names, wanted)]
    stored = [name for name in chosen if name in schema.names]
    for field in map(schema.field, stored):
        if types.is_nested(field.type) or "binary" in str(field.type):
            raise TableError(f"the column {field.name!r} holds {field.type}, not numbers or labels")

    frame = pd.read_parquet(io.BytesIO(data), columns=stored, dtype_backend="numpy_nullable")
    frame = frame.rename(columns=str)
    # Arrow forgets that a column of numbers was a category, but notes it.
    categories = {x["name"] for x in notes.get("columns", ()) if x["pandas_type"] == "categorical"}
    columns = []
    for name in chosen:
        values = frame[name] if name in frame else frame.index.get_level_values(name)
        columns.append(Column(values.astype("category") if name in categories else values, {}))
    return typed_table(wanted, columns)


def spss(data: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    """A .sav file. Its declared missing codes are missing."""
    notes = []
    if any(data[_SPSS_WEIGHT]):
        notes.append(
            "the file weights its cases (WEIGHT BY), and that was ignored: each row counts as one "
            "unit, so repeat the rows if the weights are counts"
        )
    return typed_table(wanted, _readstat("sav", data, wanted, encoding), notes)


def sas(data: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    """A .sas7bdat file."""
    return typed_table(wanted, _readstat("sas7bdat", data, wanted, encoding))


def sas_transport(data: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    """An .xpt file with one table. ReadStat would take a second one for rows of the first."""
    members = [b"".join(found).decode("latin-1").strip() for found in _XPORT_MEMBER.findall(data)]
    if len(members) > 1:
        raise TableError(f"the file has the members {listing(members)}: export just one of them")
    return typed_table(wanted, _readstat("xport", data, wanted, encoding))


def _readstat(kind: str, data: bytes, wanted: Sequence[str], encoding: str | None) -> list[Column]:
    library = require("pyreadstat", "formats")
    *earlier, last = [codecs.lookup(encoding).name] if encoding else _FALLBACK_ENCODINGS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(data)
        reader = getattr(library, f"read_{kind}")
        for guess in earlier:
            with contextlib.suppress(UnicodeError, library.ReadstatError):
                return _readstat_columns(reader, str(path), wanted, guess)
        return _readstat_columns(reader, str(path), wanted, last)


def _readstat_columns(
    reader: Any, path: str, wanted: Sequence[str], encoding: str | None
) -> list[Column]:
    _, header = reader(path, metadataonly=True, encoding=encoding)
    chosen = [header.column_names[k] for k in places(header.column_names, wanted)]
    try:
        frame, _ = reader(path, usecols=chosen, encoding=encoding)
    except OverflowError:
        formats = header.original_variable_types
        shown = ", ".join(f"{name!r} ({formats[name]})" for name in chosen)
        raise TableError(f"a date is out of range in one of the columns {shown}") from None
    return [Column(frame[name], header.variable_value_labels.get(name, {})) for name in chosen]
