"""Compare and show the names of columns and levels."""

import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any


class TableError(ValueError):
    """A fault of a table that we found ourselves, unlike one that a library reports."""


class MissingColumnError(TableError):
    """The table has no column of a wanted name."""


def trim(name: Any) -> str:
    """A name or label without stray spaces and invisible characters. Numbers keep every digit.

    >>> trim(" New  York"), trim(2020.0), trim(1234567890123456.0), trim(2.1)
    ('New York', '2020', '1234567890123456', '2.1')
    """
    if type(name) is int or (isinstance(name, float) and name.is_integer() and abs(name) < 1e21):
        return str(int(name))
    text = unicodedata.normalize("NFC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split())


def fold(name: Any) -> str:
    """The same, and without letter case."""
    return trim(name).casefold()


def listing(values: Iterable[Any], most: int = 8) -> str:
    """Some values for a message, quoted and on one line."""
    shown = [f"{value!r:.40}" for value in islice(values, most + 1)]
    if len(shown) > most:
        shown[-1] = "..."
    return ", ".join(shown)


def places(names: Sequence[Any], wanted: Sequence[str]) -> list[int]:
    """Where each wanted column stands in a header."""
    if not any(map(fold, names)):
        raise TableError("the file is empty")
    found = []
    for name in wanted:
        alike = [k for k, other in enumerate(names) if fold(other) == fold(name)]
        matches = [k for k in alike if str(names[k]).strip() == name] or alike
        if not matches:
            raise MissingColumnError(
                f"there is no column {name!r}; the header has {listing(names, 30)}"
            )
        if len(matches) > 1:
            raise TableError(f"{len(matches)} columns are named {name!r}: rename all but one")
        if matches[0] in found:
            raise TableError(f"the column {name!r} is asked for twice")
        found.append(matches[0])
    return found
