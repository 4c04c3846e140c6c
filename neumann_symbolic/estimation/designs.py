"""Blocks and clusters: check them, and reduce any design to randomized units within blocks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..runtime.inputs import Array

_NO_SPREAD = 1e-12  # Of a direction that had the variance 1 before blocks were taken out.


class Groups:
    """A grouping of the rows of arrays, by codes that count from 0."""

    def __init__(self, codes: Array) -> None:
        self.codes, self.counts = codes, np.bincount(codes)

    def totals(self, values: Array) -> Array:
        """The sum of a vector, or of each column, in each group."""
        if len(self.counts) == 1:
            return (np.ones(len(values)) @ values)[None]
        if values.ndim == 1:
            return np.bincount(self.codes, values)
        columns = [np.bincount(self.codes, column) for column in values.T]
        return np.reshape(columns, (values.shape[1], len(self.counts))).T

    def means(self, values: Array) -> Array:
        """The same for the mean."""
        return (self.totals(values).T / self.counts).T

    def centred(self, values: Array) -> Array:
        """Each row less the mean of its group."""
        means = self.means(values)
        return values - (means if len(means) == 1 else means[self.codes])


class Units(NamedTuple):
    """What was randomized. A cluster is one unit, with its totals over the mean cluster size."""

    y: Array
    treated: Array
    X: Array
    blocks: Groups
    sizes: Array | None  # The number of individuals in each cluster.

    @property
    def small(self) -> Array:
        """For each block, whether an arm has a lone unit there, as in a pair."""
        treated = self.blocks.totals(1.0 * self.treated)
        return np.minimum(treated, self.blocks.counts - treated) == 1

    def where(self, chosen: Array) -> "Units":
        """Some of the units, with their blocks numbered afresh."""
        codes = self.blocks.codes[chosen]
        blocks = Groups((np.cumsum(np.bincount(codes) > 0) - 1)[codes])
        sizes = None if self.sizes is None else self.sizes[chosen]
        return Units(self.y[chosen], self.treated[chosen], self.X[chosen], blocks, sizes)


def randomized_units(
    y: Array,
    treated: Array,
    X: Array,
    blocks: pd.Categorical | None,
    clusters: pd.Categorical | None,
) -> Units:
    """Refuse an impossible design by name. X comes whitened, and leaves whitened within blocks."""
    block, block_names = (np.zeros(len(y), int), [""]) if blocks is None else pd.factorize(blocks)
    sizes = None
    if clusters is not None:
        codes, names = pd.factorize(clusters)
        first = np.unique(codes, return_index=True)[1]
        if (split := block != block[first][codes]).any():
            k = codes[split.argmax()]
            raise ValueError(
                f"the cluster {names[k]!r} lies in two blocks, {block_names[block[first[k]]]!r} "
                f"and {block_names[block[split.argmax()]]!r}: give each cluster its own label"
            )
        if (mixed := treated != treated[first][codes]).any():
            raise ValueError(
                f"the cluster {names[codes[mixed.argmax()]]!r} has units of both arms, "
                "but a cluster is assigned as a whole"
            )
        groups, scale = Groups(codes), len(first) / len(y)
        y, X, sizes = groups.totals(y) * scale, groups.totals(X) * scale, groups.counts
        treated, block = treated[first], block[first]
    strata = Groups(block)
    share = strata.means(1.0 * treated)
    if (lopsided := (share == 0) | (share == 1)).any():
        k = lopsided.argmax()
        where = "the experiment" if blocks is None else f"the block {block_names[k]!r}"
        raise ValueError(f"{where} has only {'treated' if share[k] else 'control'} units")
    if blocks is not None or clusters is not None:
        X = strata.centred(X)
        spread, directions = np.linalg.eigh(X.T @ X / len(X))
        kept = spread > _NO_SPREAD * spread.max(initial=1)
        X = X @ (directions[:, kept] / np.sqrt(spread[kept]))
    return Units(y, treated, X, strata, sizes)


def describe(units: Units, blocked: bool) -> str:
    """The name of the design, with its counts."""
    counts, what = units.blocks.counts, "units" if units.sizes is None else "clusters"
    if not blocked:
        kind = "complete" if units.sizes is None else "cluster"
        return f"{kind} randomization of {len(units.y)} {what}"
    if (counts == 2).all():
        return f"{len(counts)} matched pairs of {what}"
    small = int(units.small.sum())
    lone = f", {small} of them with a lone unit in an arm" if small else ""
    return f"randomization of {len(units.y)} {what} within {len(counts)} blocks{lone}"
