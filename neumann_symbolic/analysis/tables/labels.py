"""What the value labels of Stata, SPSS and R files mean for each role of a column."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from .names import fold, listing, trim
from .table import Reading, Table, as_number, truth_values

_CONTROL = re.compile(
    r"placebo|control|kontroll|sham|untreat|usual|standard|wait|compar|\b(ctrl|no|not|none?|c)\b"
)
_TREATED = re.compile(r"treat|drug|active|interven|experim|verum|therapy|program|\b(yes|t)\b")


def apply_labels(
    table: Table,
    reading: Reading,
    notes: list[str],
    outcome: str | None = None,
    treatment: str | None = None,
    asked: Collection[str] = (),
    event: str | None = None,
) -> tuple[Table, dict[str, str]]:
    """Put labels in place of codes where they carry the meaning.

    `asked` holds the arms that the user named, and `event` the outcome. If the treatment keeps its
    codes, the second result has their labels.
    """
    cells = table.cells.copy(deep=False)
    arms = {}
    for name, labels in table.labels.items():
        declared = reading.gaps if reading.na is not None else ()
        gaps = [x for x, label in labels.items() if x in declared or fold(label) in declared]
        codes = cells[name].mask(cells[name].isin([*gaps, *declared, ""]))
        cells[name] = codes
        present = sorted(codes.dropna().unique())
        used = {code: labels[code] for code in present if fold(labels.get(code, ""))}
        covers = len(set(map(fold, used.values()))) == len(present)
        if name == treatment:
            if covers and _labels_decide(used, asked):
                cells[name] = codes.map(used).astype(object)
            else:
                _check_direction(name, used if not asked else {})
                arms = {trim(code): label for code, label in used.items()}
        elif name == outcome and event is not None:
            if covers and _labels_decide(used, [event]):
                cells[name] = codes.map(used).astype(object)
        elif covers and name == outcome and _reads_as_text(used, reading):
            cells[name] = codes.map(used).astype(object)
        elif covers and name != outcome and name not in reading.numeric:
            cells[name] = codes.map(used).astype("category")
        elif used and name not in reading.categorical and set(present) != {0, 1}:
            named = ", ".join(f"{trim(code)} = {x!r:.40}" for code, x in _ends(used).items())
            notes.append(
                f"{name!r} is used as a number, though it has the labelled codes {named}; "
                "declare any that mean a missing value with --na"
            )
    return replace(table, cells=cells), arms


def _ends(used: dict[Any, str]) -> dict[Any, str]:
    """Missing codes lie at the ends of a scale, so a long list loses its middle."""
    items = list(used.items())
    return dict(items[:5] + items[-5:])


def _speak_for_themselves(labels: Collection[str]) -> bool:
    return bool(truth_values(labels)) or all(as_number(x) is not None for x in labels)


def _reads_as_text(used: Mapping[Any, str], reading: Reading) -> bool:
    """Whether an outcome's labels count, as in a CSV. A scale, or 0 and 1, keeps its codes."""
    labels = [label for label in used.values() if fold(label) not in reading.gaps]
    answers = sum(bool(truth_values([label])) for label in labels)
    return _speak_for_themselves(labels) or answers > 1 or (len(used) == 2 and set(used) != {0, 1})


def _labels_decide(used: Mapping[Any, str], asked: Collection[str]) -> bool:
    if asked:
        known = set(map(fold, used.values()))
        return any(fold(x) in known or (as_number(x) is None and x not in used) for x in asked)
    meanings = set(map(as_number, used.values()))
    return set(used) != {0, 1} or meanings == {0, 1} or bool(truth_values(list(used.values())))


def _sounds_treated(label: str) -> int:
    """1 for a word of treatment, -1 for one of control, and else 0."""
    if _CONTROL.search(fold(label)):
        return -1
    return 1 if _TREATED.search(fold(label)) else 0


def _check_direction(name: str, used: Mapping[Any, str]) -> None:
    """Refuse codes 0 and 1 whose labels say that 0 is the treated arm."""
    zero = _sounds_treated(used.get(0, ""))
    one = _sounds_treated(used.get(1, ""))
    if zero > one:
        coding = listing(f"{trim(code)} = {label}" for code, label in used.items())
        raise ValueError(f"the treatment {name!r} is coded {coding}: name the arm with --treated")
