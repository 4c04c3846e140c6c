"""Least squares within one arm, for a stack of assignments at once."""

from typing import NamedTuple

import numpy as np

from ..runtime.inputs import Array

TOLERANCE = 1e-8
"""A whitened direction with less spread is constant, and a leverage this near to 1 is 1."""

_WELL_CONDITIONED = 1e5  # The trace of the inverse covariance, below which normal equations do.


class ArmFit(NamedTuple):
    """The regression of y on 1 and X. The first axis of each field is the assignment."""

    ybar: Array
    xbar: Array
    Sigma: Array
    u: Array  # The covariance of x and y.
    rank: Array
    intercept: Array  # The prediction at the population mean of X, which is zero.
    influence: Array  # The weight of each outcome in the intercept.
    residuals: Array
    saturated: Array  # Whether each unit has leverage 1.
    held_out: Array  # Each outcome less its prediction from the other units.

    def variance(self, kind: str) -> Array:
        """This arm's share of the sandwich variance, before the factor of HC1.

        A unit of leverage 1 has no residual, so HC2 and HC3 give it the arm's residual variance.
        """
        squares = self.residuals**2
        if kind in ("HC2", "HC3"):
            pooled = squares.sum(axis=1) / (squares.shape[1] - 1 - self.rank)
            scaled = self.held_out * (self.residuals if kind == "HC2" else self.held_out)
            squares = np.where(self.saturated, pooled[:, None], scaled)
        return np.vecdot(self.influence**2, squares)


def fit_arm(X: Array, y: Array) -> ArmFit:
    """Fit whitened rows X (assignments, m, p) to y (assignments, m).

    Where the arm does not determine the slopes, they have the least norm.
    """
    m = y.shape[1]
    xbar = np.ones(m) @ X / m
    ybar = y.mean(axis=1)
    X, y = X - xbar[:, None], y - ybar[:, None]
    Sigma = X.mT @ X / m
    dual, rank = _pseudoinverse(X, Sigma)
    slopes = (y[:, None] @ dual)[:, 0]
    residuals = y - _apply(X, slopes)
    leverage = 1 / m + np.vecdot(dual, X)

    saturated = leverage > 1 - TOLERANCE
    held_out = residuals / np.where(saturated, 1, 1 - leverage)
    # Without such a unit, its row of `dual` is a direction that nothing determines. The
    # least-norm refit takes that direction out of the slopes.
    rows = dual[saturated]
    held_out[saturated] = np.vecdot(rows, slopes[saturated.nonzero()[0]]) / np.vecdot(rows, rows)

    u = (y[:, None] @ X)[:, 0] / m
    influence = 1 / m - _apply(dual, xbar)
    intercept = ybar - np.vecdot(xbar, slopes)
    return ArmFit(ybar, xbar, Sigma, u, rank, intercept, influence, residuals, saturated, held_out)


def _apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _pseudoinverse(X: Array, Sigma: Array) -> tuple[Array, Array]:
    """The transposed pseudoinverse of each centred X, and its rank."""
    count, m, p = X.shape
    try:
        inverse = np.linalg.inv(Sigma)
    except np.linalg.LinAlgError:
        inverse = np.zeros_like(Sigma)
        doubtful = np.ones(count, bool)
    else:
        doubtful = ~(np.abs(np.linalg.diagonal(inverse)).sum(axis=1) < _WELL_CONDITIONED)
        inverse[doubtful] = 0
    dual = X @ (inverse / m)
    rank = np.full(count, p)
    if doubtful.any():
        left, spread, right = np.linalg.svd(X[doubtful], full_matrices=False)
        kept = spread > TOLERANCE * m**0.5
        dual[doubtful] = left * (kept / np.where(kept, spread, 1))[:, None] @ right
        rank[doubtful] = kept.sum(axis=1)
    return dual, rank
