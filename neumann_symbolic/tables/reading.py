"""Find the wanted columns in a CSV, TSV, xlsx, Stata or Parquet file."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..extras import require

_HEADER_ROWS = 100  # The header is sought this far down.
_DELIMITERS = ",;\t|"
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gbk")

Row = tuple[int, Sequence[Any]]
"""The number of a line or row as an editor shows it, and its cells."""


class Table(NamedTuple):
    """Raw cells, under the names that were asked for, indexed by their place in the file."""

    cells: pd.DataFrame
    decimal: str | None = "."  # What the kind of file suggests, if its numbers do not tell.
    codes: pd.DataFrame | None = None  # The numbers behind Stata's value labels.


def fold(name: Any) -> str:
    """A name or label without the differences that people do not mean."""
    text = unicodedata.normalize("NFC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).casefold()


def read_table(
    path: Path, wanted: Sequence[str], encoding: str | None = None, sheet: str | None = None
) -> Table:
    """Read the wanted columns. The kind of file is told from its content."""
    data, wanted = path.read_bytes(), list(dict.fromkeys(wanted))
    if data.startswith(b"PK\x03\x04"):
        return _workbook(_load(pd.read_excel, data, "an xlsx workbook", **_EXCEL), wanted, sheet)
    if data.startswith(b"PAR1"):
        require("pyarrow", "parquet")
        frame = _load(pd.read_parquet, data, "Parquet")
        return Table(_select(frame.reset_index() if any(frame.index.names) else frame, wanted))
    if data.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
        coded = _load(pd.read_stata, data, "Stata", convert_categoricals=False)
        # Only these, since pandas refuses a file over repeated labels in any column that it reads.
        columns = list(coded.columns[_places(list(coded.columns), wanted)])
        labelled = _load(pd.read_stata, data, "Stata", columns=columns)
        return Table(_select(labelled, wanted), codes=_select(coded, wanted))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old or encrypted Excel file: save it as xlsx or CSV")
    return _delimited(_decode(data, wanted, encoding), wanted)


_EXCEL = {"sheet_name": None, "header": None, "dtype": object, "na_filter": False}


def _load(reader: Any, data: bytes, kind: str, **options: Any) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and encodings.
            return reader(io.BytesIO(data), **options)
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise ValueError(f"the file cannot be read as {kind}: {error}") from None


def _decode(data: bytes, wanted: Sequence[str], encoding: str | None) -> str:
    encoding = encoding or next((name for bom, name in _BOMS.items() if data.startswith(bom)), None)
    if not encoding and (start := data[:200]).count(0) > len(start) / 10:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"there is no text encoding named {encoding!r}") from None
    except UnicodeDecodeError as error:
        # A stray byte in UTF-8 would make a new level of a factor, so it is no code page.
        if encoding or re.search("[\xa0-\xff]", data.decode(errors="ignore")):
            line = data.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} is not valid {encoding or 'UTF-8'}: correct it, or give --encoding"
            ) from None
    # The numbers are the same in every code page, so take one in which the names appear.
    for page in _CODE_PAGES:
        start_of_text = fold(data[: 1 << 16].decode(page, errors="replace"))
        if all(fold(name) in start_of_text for name in wanted):
            break
    else:
        page = _CODE_PAGES[0]
    return data.decode(page, errors="backslashreplace")


def _delimited(text: str, wanted: Sequence[str]) -> Table:
    def rows(delimiter: str, strict: bool) -> Iterator[Row]:
        lines = io.StringIO(text.lstrip("\ufeff").rstrip("\x1a"), newline=None)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                # A quote that is never closed would swallow the rows below it, and change n.
                if reader.line_num > line and any(
                    0 < len(cells) - 1 <= cell.partition("\n")[2].count(delimiter) for cell in cells
                ):
                    raise csv.Error("a quoted cell runs on over whole rows")
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            if strict:
                raise ValueError(f"line {line} is not valid CSV: {error}") from None

    def merit(delimiter: str) -> tuple[int, int]:
        return _merit(_header(rows(delimiter, False), wanted), wanted)

    delimiter = max(_DELIMITERS, key=merit)
    header = _header(rows(delimiter, False), wanted)
    cells = _body(rows(delimiter, True), header, wanted, "line")
    return Table(cells, "." if delimiter == "," else None)


def _workbook(sheets: dict[str, pd.DataFrame], wanted: Sequence[str], sheet: str | None) -> Table:
    def rows(name: str) -> Iterator[Row]:
        return enumerate(sheets[name].itertuples(index=False, name=None), 1)

    names = [name for name in sheets if sheet is None or fold(name) == fold(sheet)]
    if not names:
        raise ValueError(f"there is no sheet {sheet!r}; the sheets are {listing(sheets)}")
    found = {name: _merit(_header(rows(name), wanted), wanted)[0] for name in names}
    if len(complete := [name for name in names if found[name] == len(wanted)]) > 1:
        raise ValueError(
            f"the sheets {listing(complete)} have these columns: pick one with --sheet"
        )
    name = max(names, key=found.__getitem__)
    return Table(_body(rows(name), _header(rows(name), wanted), wanted, "row"), None)


def _merit(row: Row, wanted: Sequence[str]) -> tuple[int, int]:
    names = set(map(fold, row[1])) - {""}
    return sum(fold(name) in names for name in wanted), len(names)


def _header(rows: Iterable[Row], wanted: Sequence[str]) -> Row:
    """The first of the rows that have the most wanted names, and then the most cells."""
    return max(islice(rows, _HEADER_ROWS), key=lambda row: _merit(row, wanted), default=(0, ()))


def _body(rows: Iterable[Row], header: Row, wanted: Sequence[str], unit: str) -> pd.DataFrame:
    start, names = header
    places = _places(names, wanted)
    width = max(k for k, name in enumerate(names, 1) if fold(name))
    numbers, records = [], []
    for number, cells in rows:
        if number <= start or not any(str(cell).strip() for cell in cells):
            continue
        # A cell too many or too few would shift values into the wrong column.
        if len(cells) < width or any(str(cell).strip() for cell in cells[len(names) :]):
            raise ValueError(
                f"{unit} {number} has {len(cells)} cells but the header has {len(names)}: look "
                "for a note below the table, an open quote, or a separator inside a value"
            )
        numbers.append(number)
        records.append([cells[k] for k in places])
    if not records:
        raise ValueError("the file has no rows below its header")
    return pd.DataFrame(records, pd.Index(numbers, name=unit), list(wanted), dtype=object)


def _select(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    chosen = frame.iloc[:, _places(list(frame.columns), wanted)].set_axis(list(wanted), axis=1)
    return chosen.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))


def _places(names: Sequence[Any], wanted: Sequence[str]) -> list[int]:
    if not any(map(fold, names)):
        raise ValueError("the file is empty")
    places = []
    for name in wanted:
        alike = [k for k, other in enumerate(names) if fold(other) == fold(name)]
        matches = [k for k in alike if str(names[k]).strip() == name] or alike
        if not matches:
            raise ValueError(f"there is no column {name!r}; the header has {listing(names, 30)}")
        if len(matches) > 1:
            raise ValueError(f"{len(matches)} columns are named {name!r}: rename all but one")
        if matches[0] in places:
            raise ValueError(f"the column {name!r} is asked for twice")
        places.append(matches[0])
    return places


def listing(values: Iterable[Any], most: int = 8) -> str:
    """Some values for a message, quoted and on one line."""
    shown = [f"{value!r:.40}" for value in islice(values, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))
