"""Whitened covariates and population residuals, as plain arrays."""

from typing import Any

import numpy as np

from ..runtime.inputs import Array, covariates
from ..runtime.whitening import issue, whiten


def whitened(X: Any) -> Array:
    """Raw covariates as an n by p array with X'1 = 0 and X'X = nI."""
    design = whiten(*covariates(X))
    issue(design.notes)
    return np.ascontiguousarray(design.columns[: design.rank].T)


def residual(X: Array, y: Array) -> Array:
    """What is left of y after regression on 1 and the whitened X."""
    return y - y.mean() - X @ (y @ X) / len(X)
