"""The adaptive estimator, which is exactly unbiased. docs/estimators.md gives the argument.

Each outcome is adjusted by slopes that were fitted without it, times a target whose mean is zero
given the rest of the assignment. So any rule for the slopes is allowed, if it sees only the rest.
"""

from typing import NamedTuple

import numpy as np

from ..runtime.inputs import Array
from .designs import Groups, Units
from .ridge import LEAST_FREEDOM, HeldOut, held_out_ridge
from .variances import Effect, added, between_blocks


class _Sizes(NamedTuple):
    """The sizes of clusters, as a column that has no penalty."""

    column: Array
    target: Array
    ratio: Array  # The mean outcome of individuals in the rest, which is a slope of last resort.


def adaptive(units: Units) -> tuple[Effect, float]:
    """The effect, and the share of the least-squares adjustment that was kept."""
    n, lone = len(units.y), units.small[units.blocks.codes]
    if units.sizes is not None:
        units = units._replace(y=units.y * units.sizes.mean())  # Totals, as are the sizes.
    parts, kept, elsewhere = [], 0.0, 0.0
    if not lone.all():
        large = units.where(~lone) if lone.any() else units
        (one, kept_1), (zero, kept_0) = (
            _arm(large, arm) for arm in (large.treated, ~large.treated)
        )
        df = one.df + zero.df
        parts.append(Effect(one.estimate - zero.estimate, one.variance + zero.variance, df))
        kept = kept_1 + kept_0
        elsewhere = parts[0].estimate / (len(large.y) if large.sizes is None else large.sizes.sum())
    if lone.any():
        part, share = _small_blocks(units, lone, elsewhere)
        parts, kept = [*parts, part], kept + share
    estimate, variance, df = added(parts)
    individuals = n if units.sizes is None else int(units.sizes.sum())
    return Effect(estimate / individuals, variance / individuals**2, df), kept / n


def _arm(units: Units, chosen: Array) -> tuple[Effect, float]:
    """The total of the outcomes that all units would have in this arm."""
    arm = units.where(chosen)
    blocks = arm.blocks
    m_b, n_b = blocks.counts[blocks.codes], units.blocks.counts[blocks.codes]
    Z, sizes = blocks.centred(arm.X), None
    if units.sizes is not None and arm.sizes is not None:
        column = blocks.centred(arm.sizes)
        target = units.blocks.centred(units.sizes)[chosen] - m_b / n_b * column
        sizes = _Sizes(column, target, (arm.y.sum() - arm.y) / (arm.sizes.sum() - arm.sizes))
    fit = _held_out(Z, arm.y, arm.X - (m_b / n_b)[:, None] * Z, blocks, sizes)
    weights = n_b / m_b
    variance = (weights**2 * (1 - 1 / m_b)) @ fit.error**2
    effect = Effect(weights @ (arm.y - fit.adjustment), variance, len(Z) - len(blocks.counts))
    return effect, fit.kept.sum()


def _small_blocks(units: Units, lone: Array, elsewhere: float) -> tuple[Effect, float]:
    """Regress these blocks' differences between arms on each other, leaving one block out."""
    small = units.where(lone)
    one, zero = small.where(small.treated), small.where(~small.treated)
    d, dx = (
        one.blocks.means(a) - zero.blocks.means(b) for a, b in ((one.y, zero.y), (one.X, zero.X))
    )
    together, counts = Groups(np.zeros(len(d), int)), small.blocks.counts
    sizes, individuals = None, 1.0 * counts
    if units.sizes is not None:
        assert one.sizes is not None
        assert zero.sizes is not None
        ds = one.blocks.means(one.sizes) - zero.blocks.means(zero.sizes)
        individuals = one.blocks.totals(one.sizes) + zero.blocks.totals(zero.sizes)
        ratio = (units.y.sum() - small.blocks.totals(small.y)) / (units.sizes.sum() - individuals)
        sizes = _Sizes(together.centred(ds), ds, ratio)
    with np.errstate(divide="ignore", invalid="ignore"):  # A single block has no held-out error.
        fit = _held_out(together.centred(dx), d, dx, together, sizes)
    effects = (d - fit.adjustment) * counts / individuals
    return between_blocks(effects, individuals, elsewhere), float(fit.kept @ counts)


def _held_out(Z: Array, y: Array, targets: Array, blocks: Groups, sizes: _Sizes | None) -> HeldOut:
    """The ridge with an intercept for each block and, for clusters, a free slope on their size."""
    y, leverage = blocks.centred(y), 1 / blocks.counts[blocks.codes]
    freedom = len(y) - 1 - len(blocks.counts)
    # Slopes that were fitted without the sizes would change when a constant is added to y.
    too_few = sizes is not None and freedom - 1 < LEAST_FREEDOM
    plain = held_out_ridge(Z, y, targets, leverage, 0 if too_few else freedom)
    if sizes is None:
        return plain
    # Adding c to every outcome must add c to the slope on size. Where the rest cannot fit that
    # slope, their ratio does so.
    s, target, ratio = sizes
    fallback = (
        plain.adjustment + ratio * target,
        plain.error - ratio * s / (1 - leverage),
        plain.kept,
    )
    fitted = s @ s - s**2 / (1 - leverage) > 0.25  # Sizes are whole numbers.
    if too_few or not fitted.any():
        return HeldOut(*fallback)
    dual = s / (s @ s)
    Z, targets = Z - np.outer(s, dual @ Z), targets - np.outer(target, dual @ Z)
    with np.errstate(all="ignore"):  # At the units that take the fallback.
        free = held_out_ridge(Z, y - s * (dual @ y), targets, leverage + s * dual, freedom - 1)
        free = free._replace(adjustment=free.adjustment + target * (dual @ y - dual * free.error))
    return HeldOut(*(np.where(fitted, a, b) for a, b in zip(free, fallback, strict=True)))


def adaptive_arms(X: Array, y: Array, members: Array) -> tuple[Array, Array]:
    """For a stack of completely randomized arms, each mean and its share of the variance."""
    m, rows, outcomes = members.shape[1], X[members], y[members]
    Z, centred = rows - rows.mean(axis=1, keepdims=True), outcomes - outcomes.mean(axis=1)[:, None]
    fit = held_out_ridge(Z, centred, rows - m / len(X) * Z, np.full(m, 1 / m), m - 2)
    return (outcomes - fit.adjustment).mean(axis=1), np.vecdot(fit.error, fit.error) * (
        m - 1
    ) / m**3
