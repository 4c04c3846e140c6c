"""From a table to the arrays of one experiment, with a record of what was read."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..runtime.inputs import Array
from .cells import interpret
from .labels import apply_labels
from .preparation import check_finite, is_factor, note_missing_codes, prepare
from .table import Reading, Table
from .treatment import contrast


class Roles(NamedTuple):
    """Which columns are what, and which arms to compare."""

    outcome: str
    treatment: str
    covariates: Sequence[str] = ()
    formula: str | None = None
    blocks: str | None = None
    clusters: str | None = None
    treated: str | None = None
    control: str | None = None


class Trial(NamedTuple):
    """An experiment as clean arrays."""

    y: Array
    treated: Array
    X: Array
    names: list[str]
    blocks: pd.Categorical | None
    clusters: pd.Categorical | None
    contrast: dict[str, str]
    covariates: tuple[dict[str, Any], ...]
    rows_dropped: int
    incomplete: bool  # Whether rows of the two arms were dropped.
    notes: tuple[str, ...]


def to_trial(table: Table, roles: Roles, reading: Reading, missing: str) -> Trial:
    """Interpret the cells, choose the arms, and apply the rule for missing values."""
    notes, outcome, treatment = list(table.notes), roles.outcome, roles.treatment
    groups = {"block": roles.blocks, "cluster": roles.clusters}
    factors = [treatment, *reading.categorical, *filter(None, groups.values())]
    reading = replace(reading, categorical=factors, numeric=[outcome, *reading.numeric])
    asked = [arm for arm in (roles.treated, roles.control) if arm is not None]
    table, arm_labels = apply_labels(table, reading, notes, outcome, treatment, asked)
    columns = interpret(table, reading, notes)
    arms = contrast(columns[treatment], roles.treated, roles.control)
    columns[treatment] = arms.indicator
    if others := (arms.indicator == -1).sum():
        notes.append(f"left out {others} rows of other arms")
        columns = columns[arms.indicator != -1]
    for role, name in groups.items():
        if name and (gap := columns[name].isna().to_numpy()).any():
            place = f"{columns.index.name or 'row'} {columns.index[gap.argmax()]}"
            raise ValueError(f"the {role} ({name!r}) is missing in {place}: every unit needs one")
    if is_factor(columns[outcome]):
        check_finite(columns[outcome])
    required = [columns[outcome], columns[treatment]]
    prepared = prepare(required, columns[list(roles.covariates)], missing, roles.formula, notes)
    incomplete = not prepared.rows.all()
    kept = columns[prepared.rows] if incomplete else columns
    check_finite(kept[outcome])
    note_missing_codes(kept[outcome], notes)
    for role, name in (("outcome", outcome), ("treatment", treatment)):
        for _, column in (*prepared.columns.items(), *prepared.matrix.items()):
            if _reproduces(column, kept[name].to_numpy()):
                raise ValueError(
                    f"the covariate {column.name!r} reproduces the {role} {name!r}: leave it out, "
                    "since a covariate must be fixed before assignment"
                )
    labels = {side: getattr(arms, side) for side in ("treated", "control")}
    labels |= {f"{x}_label": arm_labels[arm] for x, arm in labels.items() if arm in arm_labels}
    blocks, clusters = (kept[name].array if name else None for name in groups.values())
    return Trial(
        y=kept[outcome].to_numpy(),
        treated=kept[treatment].to_numpy() == 1,
        X=prepared.matrix.to_numpy(float),
        names=list(prepared.matrix.columns),
        blocks=blocks,
        clusters=clusters,
        contrast={"outcome": outcome, **labels},
        covariates=prepared.described,
        rows_dropped=len(table.cells) - len(kept),
        incomplete=incomplete,
        notes=tuple(notes),
    )


def _reproduces(column: pd.Series, target: Array) -> bool:
    """Whether the target is a linear function of a number, or a function of a factor.

    Among a handful of units that can be chance, and an unbiased estimator must not refuse there.
    """
    values = column.cat.codes.to_numpy() if is_factor(column) else column.to_numpy()
    for rows in (slice(500), slice(None)):  # The first rows nearly always settle it.
        known = values[rows] >= 0 if is_factor(column) else np.isfinite(values[rows])
        x, y = values[rows][known], target[rows][known]
        if len(x) < 4 or y.min() == y.max():
            found = None
        elif is_factor(column):
            order = np.argsort(x)
            same = np.diff(x[order]) == 0
            found = same.sum() > max(10, len(x) / 2) and not np.diff(y[order])[same].any()
        else:
            x, y = (v - v.mean() for v in (x / (np.abs(x).max() or 1), y / np.abs(y).max()))
            found = (x @ y) ** 2 > (1 - 1e-12) * (x @ x) * (y @ y) and x.min() < x.max()
            found = found and (len(x) > 12 or len(np.unique(y)) > 3)
        if found is not None and not found:
            return False
    return bool(found)
