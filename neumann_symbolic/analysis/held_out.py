"""The adaptive estimator's rule for slopes: a ridge with some columns that have no penalty.

Each block has a free intercept. Clusters also have a free slope on their size, because adding c to
every outcome adds c times the size to each total, and must leave the effect as it is.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.groups import Groups
from ..runtime.inputs import Array
from .ridge import LEAST_FREEDOM, HeldOut, held_out_ridge

_LEAST_SPREAD = 0.25  # Sizes are whole numbers, so any that differ have more than this.


class ClusterSizes(NamedTuple):
    """The sizes of clusters, as a covariate."""

    deviations: Array  # From the mean of the block.
    target: Array
    ratio: Array  # The mean outcome of the other clusters' individuals: a slope of last resort.


def held_out(
    deviations: Array, y: Array, targets: Array, blocks: Groups, sizes: ClusterSizes | None
) -> HeldOut:
    """Fit y to the covariates' deviations from their blocks' means, without each unit in turn."""
    y = blocks.centred(y)
    leverage = 1 / blocks.counts[blocks.codes]
    freedom = len(y) - 1 - len(blocks)
    if sizes is None:
        return held_out_ridge(deviations, y, targets, leverage, freedom)

    # Slopes that were fitted without the sizes would change when a constant is added to y.
    has_enough = freedom - 1 >= LEAST_FREEDOM
    plain = held_out_ridge(deviations, y, targets, leverage, freedom if has_enough else 0)
    by_ratio = HeldOut(
        adjustment=plain.adjustment + sizes.ratio * sizes.target,
        error=plain.error - sizes.ratio * sizes.deviations / (1 - leverage),
        kept=plain.kept,
    )
    spread_of_others = sizes.deviations @ sizes.deviations - sizes.deviations**2 / (1 - leverage)
    can_fit_size = spread_of_others > _LEAST_SPREAD
    if not has_enough or not can_fit_size.any():
        return by_ratio
    with np.errstate(all="ignore"):  # At the units that take the ratio.
        by_slope = _with_free_slope(deviations, y, targets, leverage, freedom - 1, sizes)
    return HeldOut(*np.where(can_fit_size, by_slope, by_ratio))


def _with_free_slope(
    deviations: Array, y: Array, targets: Array, leverage: Array, freedom: int, sizes: ClusterSizes
) -> HeldOut:
    """Take the size out of everything, fit what is left, and put the size's own slope back."""
    size = sizes.deviations
    to_slope = size / (size @ size)  # Its product with a column is that column's slope on size.
    x_slopes = to_slope @ deviations
    y_slope = to_slope @ y
    fit = held_out_ridge(
        deviations - np.outer(size, x_slopes),
        y - size * y_slope,
        targets - np.outer(sizes.target, x_slopes),
        leverage + size * to_slope,
        freedom,
    )
    slope_without_unit = y_slope - to_slope * fit.error
    return fit._replace(adjustment=fit.adjustment + sizes.target * slope_without_unit)
