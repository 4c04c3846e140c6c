"""Read spreadsheets: xlsx through openpyxl, and xls and ods through calamine."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any
from xml.etree import ElementTree

from ..support.extras import require
from .grids import find_header, merit, read_body
from .names import fold, listing
from .table import Reading, Table

Sheets = dict[str, list[list[object]]]
_UNSAVED = "=<no saved value>"


def xlsx_sheets(data: bytes) -> Sheets:
    """The cells of each sheet."""
    from openpyxl import load_workbook

    with warnings.catch_warnings(action="ignore"):  # About styles.
        book = load_workbook(io.BytesIO(data), data_only=True)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            computed = any(b"</f>" in archive.read(name) for name in archive.namelist())
        formulas = load_workbook(io.BytesIO(data)) if computed else book

    def value(cell: Any) -> object:
        found, kind = cell.value, cell.data_type
        if found is None and kind == "n":  # A formula that gave "" has the kind of a string.
            written = formulas[cell.parent.title][cell.coordinate]
            return _UNSAVED if written.data_type == "f" else ""
        return "" if found is None else "#N/A" if kind == "e" else found

    return {
        sheet.title: _unmerge(
            [list(map(value, row)) for row in sheet.iter_rows()],
            ((x.min_row - 1, x.max_row - 1, x.min_col - 1) for x in sheet.merged_cells.ranges),
        )
        for sheet in book.worksheets
    }


def other_sheets(data: bytes) -> Sheets:
    """The cells of each sheet of an xls, xlsb or ods file."""
    book = require("python_calamine", "formats").load_workbook(io.BytesIO(data))
    spans, sheets = _ods_spans(data), {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        merged = [(a[0], b[0], a[1]) for a, b in sheet.merged_cell_ranges or ()]
        sheets[name] = _unmerge(sheet.to_python(skip_empty_area=False), spans.get(name, merged))
    return sheets


def _ods_spans(data: bytes) -> dict[str, list[tuple[int, int, int]]]:
    """The merged cells of an ods file, which calamine does not report."""
    if b"opendocument" not in data[:200]:
        return {}
    key = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        content = ElementTree.fromstring(archive.read("content.xml"))
    spans: dict[str, list[tuple[int, int, int]]] = {}
    for sheet in content.iter(key + "table"):
        top, found = 0, spans.setdefault(sheet.get(key + "name", ""), [])
        for row in sheet.iter(key + "table-row"):
            left = 0
            for cell in row:
                if (height := int(cell.get(key + "number-rows-spanned", 1))) > 1:
                    found.append((top, top + height - 1, left))
                left += int(cell.get(key + "number-columns-repeated", 1))
            top += int(row.get(key + "number-rows-repeated", 1))
    return spans


def _unmerge(rows: list[list[object]], spans: Iterable[tuple[int, int, int]]) -> list[list[object]]:
    """Give a merged cell's value to each row that it covers."""
    for top, bottom, column in spans:
        for row in rows[top + 1 : bottom + 1]:
            row[column : column + 1] = rows[top][column : column + 1]
    return rows


def read_sheets(sheets: Sheets, wanted: Sequence[str], reading: Reading) -> Table:
    """The wanted columns, from the one sheet that has them."""
    names = [x for x in sheets if reading.sheet is None or fold(x) == fold(reading.sheet)]
    if not names:
        raise ValueError(f"there is no sheet {reading.sheet!r}; the sheets are {listing(sheets)}")
    headers = {name: find_header(enumerate(sheets[name], 1), wanted) for name in names}
    found = {name: merit(headers[name], wanted)[0] for name in names}
    if len(complete := [name for name in names if found[name] == len(wanted)]) > 1:
        raise ValueError(
            f"the sheets {listing(complete)} have these columns: pick one with --sheet"
        )
    name = max(names, key=found.__getitem__)
    table = read_body(enumerate(sheets[name], 1), headers[name], wanted, reading, "row")
    for column, cells in table.cells.items():
        if (unsaved := cells == _UNSAVED).any():
            raise ValueError(
                f"the formulas in column {column!r} have no saved values, from row "
                f"{unsaved.idxmax()}: open the file in a spreadsheet program, and save it again"
            )
    return table
