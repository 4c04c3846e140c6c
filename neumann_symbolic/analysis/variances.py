"""An estimate with its variance, and how independent parts of a design combine."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.inputs import Array


class Effect(NamedTuple):
    """An estimate, its estimated variance, and the degrees of freedom of that."""

    estimate: float
    variance: float
    df: float


def added(parts: Sequence[Effect]) -> Effect:
    """The sum of independent estimates, with Satterthwaite's degrees of freedom."""
    estimate, variance, df = (float(sum(column)) for column in zip(*parts, strict=True))
    if variance > 0 and len(parts) > 1:
        df = 1 / sum((part.variance / variance) ** 2 / part.df for part in parts)
    return Effect(estimate, variance, df)


def between_blocks(effects: Array, shares: Array, elsewhere: float) -> Effect:
    """The sum of share times effect over blocks that are too small for variances of their own.

    The spread of their effects stands in, with Pashley and Miratrix's weights for unequal blocks.
    A single block is compared with the effect `elsewhere`.
    """
    count = len(effects)
    estimate = float(shares @ effects)
    weights = shares / shares.sum()
    if count == 1:
        return Effect(estimate, (shares[0] * (effects[0] - elsewhere)) ** 2, 1)
    deviations = shares * (effects - weights @ effects)
    if weights.max() >= 0.4:  # Those weights have a pole at one half.
        return Effect(estimate, deviations @ deviations / (1 - weights @ weights), count - 1)
    inflation = 1 / (1 - 2 * weights)
    return Effect(estimate, inflation @ deviations**2 / (1 + inflation @ weights**2), count - 1)


def half_width(se: Array | float, df: Array | float, level: float) -> Array:
    """Half the length of the t interval."""
    from scipy.special import stdtrit

    return np.multiply(se, stdtrit(df, (1 + level) / 2))


def p_value(estimate: float, se: float, df: float) -> float:
    """The two-sided p-value of the t test of no average effect."""
    from scipy.special import stdtr

    if not se:
        return 0.0 if estimate else 1.0
    return float(2 * stdtr(df, -abs(estimate / se)))
