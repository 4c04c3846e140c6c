"""The paper's Gaussian design with its worst-case residual, for the other scripts."""

import numpy as np


def design(n, p, rng):
    """Whitened X, and the residual of mean square 1 that is most aligned with leverage."""
    X = rng.standard_normal((n, p))
    X = np.linalg.qr(X - X.mean(axis=0)).Q * n**0.5
    h = np.vecdot(X, X) / n
    r = h - h.mean() - X @ (h @ X) / n
    return X, r / r.std()


def fit(X, r, units):
    """The intercept and the residuals of one arm's regression."""
    Z = np.column_stack([np.ones(len(units)), X[units]])
    beta = np.linalg.solve(Z.T @ Z, r[units] @ Z)
    return beta[0], r[units] - Z @ beta
