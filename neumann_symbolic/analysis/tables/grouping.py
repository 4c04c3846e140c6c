"""Blocks and clusters from the columns of a table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...runtime.groups import Groups
from ...runtime.inputs import Array
from .names import listing


class OtherArms(NamedTuple):
    """For each block, how much of it lies in arms that are not compared."""

    individuals: Array
    units: Array  # What was randomized: clusters, or else individuals.


def crossed(columns: pd.DataFrame, names: Sequence[str], role: str) -> Groups | None:
    """A group for each combination of these factors that occurs."""
    if not names:
        return None
    codes = np.zeros(len(columns), int)
    for name in names:
        levels = columns[name].cat.codes.to_numpy()
        if (levels < 0).any():
            place = f"{columns.index.name or 'row'} {columns.index[levels.argmin()]}"
            raise ValueError(f"the {role} ({name!r}) is missing in {place}: every unit needs one")
        codes, _ = pd.factorize(codes * len(columns[name].cat.categories) + levels)
    _, first_rows = np.unique(codes, return_index=True)
    parts = [columns[name].iloc[first_rows].tolist() for name in names]
    return Groups(codes, parts[0] if len(parts) == 1 else list(zip(*parts, strict=True)))


def keep_whole_blocks(rows: Array, blocks: Groups, arms: Array, notes: list[str]) -> Array:
    """Drop also the blocks in which the dropped rows leave one arm, such as broken pairs."""
    has_treated = blocks.totals(rows & (arms == 1)) > 0
    has_control = blocks.totals(rows & (arms == 0)) > 0
    broken = (has_treated != has_control) & (blocks.totals(~rows) > 0)
    if not broken.any():
        return rows
    kept = rows & ~broken[blocks.codes]
    if not kept.any():
        raise ValueError("without the rows that have missing values, no block has both arms")
    what = "pairs" if (blocks.counts[broken] == 2).all() else "blocks"
    labels = (blocks.labels[k] for k in np.flatnonzero(broken).tolist())
    notes.append(
        f"dropped {rows.sum() - kept.sum()} more rows, of the {broken.sum()} {what} that were left "
        f"with one arm ({listing(labels)}); {(has_treated & has_control).sum()} remain"
    )
    return kept


def other_arms(
    others: pd.DataFrame,
    block_names: Sequence[str],
    cluster_names: Sequence[str],
    blocks: Groups,
    notes: list[str],
) -> OtherArms:
    """Count the rows of the other arms within each of the `blocks`."""
    theirs = crossed(others, block_names, "block")
    assert theirs is not None
    units = theirs.counts
    if cluster_names:
        clusters = crossed(others, [*block_names, *cluster_names], "cluster")
        assert clusters is not None
        _, first_rows = np.unique(clusters.codes, return_index=True)
        units = np.bincount(theirs.codes[first_rows])
    known = set(blocks.labels)
    if absent := [label for label in theirs.labels if label not in known]:
        notes.append(f"the effect is not over the blocks {listing(absent)}, which lack these arms")

    def by_block(counts: Array) -> Array:
        by_label = dict(zip(theirs.labels, counts, strict=True))
        return np.array([by_label.get(label, 0) for label in blocks.labels])

    return OtherArms(by_block(theirs.counts), by_block(units))
