"""Read a data frame that R saved. Its objects are only parsed, and never run.

An R column is a plain vector with attributes, and its class says what the storage means: a date is
a count of days, and an integer64 keeps its bits in a double. So a class that is not listed here
is refused.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...support.extras import require
from .names import TableError, listing, places
from .table import Column, Table, typed_table

_PLAIN_CLASSES = {
    *("AsIs", "array", "matrix", "character", "double", "integer", "logical", "numeric"),
    *("labelled", "haven_labelled", "haven_labelled_spss", "vctrs_vctr", "difftime"),
}
_TIME_UNITS = {"Date": "D", "IDate": "D", "POSIXct": "s", "POSIXt": "s"}
_KNOWN_CLASSES = {*_PLAIN_CLASSES, *_TIME_UNITS, "factor", "ordered", "integer64"}
_LATIN1_FLAG, _UTF8_FLAG = 4, 8


def read_rds(data: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    """An .rds file, or an .RData file with one object."""
    with warnings.catch_warnings(action="ignore"):  # About the file's name, which it lacks.
        parsed = require("rdata", "formats").parser.parse_data(data)
    frame = parsed.object
    if _kind(frame) == "LIST" and _kind(frame.value[1]) == "NILVALUE":
        frame = frame.value[0]
    reader = _Reader(encoding or parsed.extra.encoding or "utf-8")
    if "data.frame" not in reader.attribute(frame, "class"):
        raise TableError("the file must hold one data frame")
    chosen = places(list(reader.attribute(frame, "names")), wanted)
    columns = [reader.column(frame.value[k], name) for k, name in zip(chosen, wanted, strict=True)]
    return typed_table(wanted, columns)


def _kind(node: Any) -> str:
    return node.info.type.name


def _attributes(node: Any) -> dict[str, Any]:
    """R keeps them in a linked list, and refers back to a name that it has written before."""
    found = {}
    link = node.attributes
    while link is not None and _kind(link) == "LIST":
        symbol = link.tag.referenced_object or link.tag
        found[symbol.value.value.decode(errors="replace")], link = link.value
    return found


class _Reader:
    """Converts parsed objects. `encoding` is that of text with no mark of its own."""

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def column(self, node: Any, name: str) -> Column:
        classes = set(self.attribute(node, "class"))
        if unknown := sorted(classes - _KNOWN_CLASSES):
            raise TableError(
                f"the column {name!r} has the R class {listing(unknown)}, which we do not read: "
                "convert it to numbers or a factor"
            )
        width = np.prod(self.attribute(node, "dim")[1:])
        if _kind(node) not in ("LGL", "INT", "REAL", "STR") or width != 1:
            raise TableError(f"the column {name!r} does not hold one number or label in each row")
        values = pd.Series(self._vector(node))
        if "factor" in classes:
            levels = ["NA" if x is None else x for x in self.attribute(node, "levels")]
            codes = values.fillna(0).to_numpy(int) - 1
            return Column(pd.Categorical.from_codes(codes, levels), {})
        if "integer64" in classes:
            bits = np.asarray(node.value, float).view(np.int64)
            return Column(pd.arrays.IntegerArray(bits, bits == np.iinfo(np.int64).min), {})
        if times := classes.intersection(_TIME_UNITS):
            return Column(pd.to_datetime(values, unit=_TIME_UNITS[min(times)]), {})
        return Column(self._without_declared_gaps(node, values), self._labels(node))

    def attribute(self, node: Any, name: str) -> Any:
        """The values of an attribute, or none."""
        found = _attributes(node).get(name)
        return [] if found is None else self._vector(found)

    def _without_declared_gaps(self, node: Any, values: pd.Series) -> pd.Series:
        gaps = values.isin(list(self.attribute(node, "na_values")))
        bounds = self.attribute(node, "na_range")
        if len(bounds):
            gaps |= values.between(*bounds)
        return values.mask(gaps)

    def _labels(self, node: Any) -> dict[Any, str]:
        """The packages haven and foreign each have a name for them."""
        attributes = _attributes(node)
        codes = attributes.get("labels") or attributes.get("value.labels")
        if codes is None:
            return {}
        return dict(zip(self._vector(codes), self.attribute(codes, "names"), strict=False))

    def _vector(self, node: Any) -> Any:
        if _kind(node) == "STR":
            return np.array([self._text(string) for string in node.value], object)
        if np.ma.is_masked(node.value):  # R's integers have 32 bits, so floats hold them.
            return node.value.astype(float).filled(np.nan)
        if _kind(node) == "REAL":  # R's NA is a NaN at which NumPy's arithmetic would warn.
            return np.where(np.isnan(node.value), np.nan, node.value)
        return np.asarray(node.value)

    def _text(self, string: Any) -> str | None:
        if string.value is None:
            return None
        encoding = self._encoding
        if string.info.gp & _LATIN1_FLAG:
            encoding = "cp1252"
        elif string.info.gp & _UTF8_FLAG:
            encoding = "utf-8"
        return string.value.decode(encoding, "backslashreplace")
