"""Find a table among the rows of a text file or a sheet: its header, and then its body."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import pandas as pd

from .names import fold, places
from .table import USUAL_GAPS, Reading, Table, as_number, has_point

HEAD_ROWS = 100  # The header is sought this far down, and this many rows show what follows.

Row = tuple[int, Sequence[Any]]
"""The number of a line or row as an editor shows it, and its cells."""


def merit(row: Row, wanted: Sequence[str]) -> tuple[int, int]:
    """How many wanted names a row has, and how many cells."""
    names = set(map(fold, row[1])) - {""}
    return sum(fold(name) in names for name in wanted), len(names)


def find_header(rows: Iterable[Row], wanted: Sequence[str]) -> Row:
    """The first of the rows that have the most wanted names, and then the most cells."""
    return max(islice(rows, HEAD_ROWS), key=lambda row: merit(row, wanted), default=(0, ()))


def read_body(
    rows: Iterable[Row],
    header: Row,
    wanted: Sequence[str],
    reading: Reading,
    unit: str,
    row_names: bool = False,
) -> Table:
    """The wanted cells below a header. `row_names` allows a first column that the header lacks."""
    start, names = header
    places(names, wanted)
    below = (row for row in rows if row[0] > start and any(str(x).strip() for x in row[1]))
    head = list(islice(below, HEAD_ROWS))
    notes = []
    if row_names := row_names and _has_row_names(head, len(names)):
        names = ["", *names]
        notes.append("the header is one cell short, so the first column was taken for row names")
    while _is_more_header(head, reading):
        notes.append(f"skipped {unit} {head.pop(0)[0]}, which continues the header")
    chosen = places(names, wanted)
    width = max(k for k, name in enumerate(names, 1) if fold(name))
    numbers, records = [], []
    for number, cells in chain(head, below):
        # A cell too many or too few would shift values into the wrong column.
        if len(cells) < width or any(str(cell).strip() for cell in cells[len(names) :]):
            raise ValueError(
                f"{unit} {number} has {len(cells)} cells but the header has {len(names)}: look "
                "for a note below the table, an open quote, or a separator inside a value"
            )
        numbers.append(number)
        records.append([cells[k] for k in chosen])
    if not records:
        raise ValueError("the file has no rows below its header")
    pointed = (x for _, row in head for x, cell in zip(names, row, strict=False) if has_point(cell))
    frame = pd.DataFrame(records, pd.Index(numbers, name=unit), list(wanted), dtype=object)
    return Table(frame, None, points=next(map(str, pointed), None), notes=tuple(notes))


def _has_row_names(head: list[Row], width: int) -> bool:
    rows = [cells for _, cells in head]
    return (
        all(len(cells) == width + 1 for cells in rows)
        and any(fold(cells[-1]) for cells in rows)
        and len({cells[0] for cells in rows}) == len(rows)
    )


def _is_more_header(head: list[Row], reading: Reading) -> bool:
    """Whether the first row has no number, and words above two or more columns of numbers."""
    if len(head) < 8 or any(as_number(cell) is not None for cell in head[0][1]):
        return False
    gaps = reading.gaps | set(map(fold, USUAL_GAPS))
    columns = zip(*(cells for _, cells in (head[0], *head[4:])), strict=False)
    captions = 0
    for first, *others in columns:
        values = [cell for cell in others if fold(cell) not in gaps]
        if fold(first) not in gaps and values:
            captions += all(as_number(cell) is not None for cell in values)
    return captions >= 2
