"""The plain difference in means of a design, with the standard error that estimatr gives it."""

import numpy as np

from ..runtime.inputs import Array
from .designs import Units
from .variances import Effect, added, between_blocks


def difference_in_means(units: Units, blocked: bool) -> Effect:
    """Each block's difference between the means over individuals, weighted by its size."""
    sizes = np.ones(len(units.y)) if units.sizes is None else units.sizes / units.sizes.mean()
    bare = units._replace(X=units.X[:, :0], sizes=sizes)
    (one, spread_1, df_1), (zero, spread_0, df_0) = (
        _arm(bare.where(chosen)) for chosen in (units.treated, ~units.treated)
    )
    effects, variances = one - zero, spread_1 + spread_0
    counts, small = units.blocks.counts, units.small
    shares = units.blocks.totals(sizes) / len(sizes)
    estimate, count = shares @ effects, len(counts)
    if not blocked:
        # With clusters, Bell and McCaffrey's degrees of freedom. They do not depend on outcomes.
        arms = (spread_1[0], spread_0[0])
        if units.sizes is not None:
            arms = (1 / sizes[units.treated].sum(), 1 / sizes[~units.treated].sum())
        df = added([Effect(0, arms[0], df_1), Effect(0, arms[1], df_0)]).df
        return Effect(estimate, variances[0], df)
    if (counts == 2).any():  # One pair makes estimatr treat every block as it does a pair.
        parts = effects if units.sizes is None else count * shares * effects
        return Effect(estimate, ((parts - estimate) ** 2).sum() / count / (count - 1), count - 1)
    large = Effect(
        shares[~small] @ effects[~small],
        shares[~small] ** 2 @ variances[~small],
        (counts[~small] - 2).sum(),
    )
    if not small.any():
        return large
    # estimatr refuses a larger block with a lone unit in an arm.
    lone = between_blocks(
        effects[small], shares[small], large.estimate / float(shares @ ~small or 1)
    )
    return lone if small.all() else added([large, lone])


def _arm(arm: Units) -> tuple[Array, Array, float]:
    """By block, the mean and its CR2 variance; and the degrees of freedom if there is one block."""
    assert arm.sizes is not None
    blocks, totals = arm.blocks, arm.blocks.totals(arm.sizes)
    means, leverage = blocks.totals(arm.y) / totals, arm.sizes / totals[blocks.codes]
    inflation = 1 / np.where(leverage < 1, 1 - leverage, 1)
    residuals = arm.y - arm.sizes * means[blocks.codes]
    cross = leverage**2 * inflation
    df = 1 / (leverage @ leverage + cross.sum() ** 2 - cross @ cross)
    return means, blocks.totals(residuals**2 * inflation) / totals**2, df
