"""Ridge regressions that each leave one unit out, averaged over penalties by their evidence."""

from typing import NamedTuple

import numpy as np

from ..runtime.inputs import Array

PENALTIES = np.append(10 ** np.arange(-4, 3.25, 0.5), np.inf)
"""Times the number of units. The grid is fixed, or the estimator would not be unbiased."""

LEAST_FREEDOM = 2  # With fewer degrees of freedom the data cannot choose a penalty.
_ROWS = 4096


class HeldOut(NamedTuple):
    """For each unit j, what the fit without j gives."""

    adjustment: Array  # The slopes times the target of j.
    error: Array  # The outcome of j less its prediction.
    kept: Array  # The share of the least-squares fit that the penalties leave, from 0 to 1.


def held_out_ridge(Z: Array, y: Array, targets: Array, leverage: Array, freedom: int) -> HeldOut:
    """Fit Z (..., m, p) to y (..., m), both already free of the columns that have no penalty.

    Those columns have this `leverage`, and leave `freedom` degrees of freedom without a unit.
    One eigendecomposition serves every penalty, and a rank-one downdate every unit.
    """
    m, p = Z.shape[-2:]
    if freedom < LEAST_FREEDOM or not p:
        return HeldOut(np.zeros_like(y), y / (1 - leverage), np.zeros_like(y))
    if p > m:  # The slopes lie in the span of the rows.
        basis = np.linalg.qr(Z.mT).Q
        Z, targets = Z @ basis, targets @ basis
    spread, directions = np.linalg.eigh(Z.mT @ Z)
    inverse = 1 / (spread[..., None] + m * PENALTIES)  # Axes: direction, penalty.
    overlap = (y[..., None, :] @ Z @ directions).mT
    slopes = overlap * inverse
    unexplained = np.vecdot(y, y)[..., None, None] - overlap.mT @ slopes
    volume = np.log1p(spread[..., None] / (m * PENALTIES)).sum(axis=-2, keepdims=True)
    share = (spread[..., None, :] @ inverse) / min(p, freedom + 1)

    result = HeldOut(*(np.empty_like(y) for _ in HeldOut._fields))
    for rows in (slice(start, start + _ROWS) for start in range(0, m, _ROWS)):
        z, t = Z[..., rows, :] @ directions, targets[..., rows, :] @ directions
        room = 1 - leverage[rows, None] - z**2 @ inverse
        residuals = y[..., rows, None] - z @ slopes
        errors = residuals / room
        # If the others are fitted perfectly, every penalty has the same slopes.
        squares = np.maximum(unexplained - residuals * errors, np.finfo(float).tiny)
        evidence = -0.5 * (volume + np.log(room) + freedom * np.log(squares))
        weights = np.exp(evidence - evidence.max(axis=-1, keepdims=True))
        parts = t @ slopes - (t * z) @ inverse * errors, errors, share
        total = weights @ np.ones(len(PENALTIES))
        for target, part in zip(result, parts, strict=True):
            target[..., rows] = np.vecdot(weights, part) / total
    return result
