"""High-probability bounds on the norms of xbar, u and Delta: valid ones, and the printed ones.

The valid ones use the two inequalities that the paper cites: Gross and Nesme's matrix Bernstein
bound, applied to the Hermitian dilation of a vector where need be, and Bardenet and Maillard's
Bernstein-Serfling bound. docs/theory.md writes them out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..evaluation.regression import whitened
from ..runtime.inputs import Array, named_vector, whole_number
from .decomposition import moments


class Envelopes(NamedTuple):
    """A number for each of the three norms: the paper's gamma, beta and alpha."""

    xbar: float
    u: float
    Delta: float

    def tail_bound(self, degree: int) -> float:
        """The bound on one arm's Neumann tail: half of the paper's epsilon."""
        if self.Delta >= 1:
            return math.inf
        return self.Delta ** (degree + 1) / (1 - self.Delta) * self.u * self.xbar


def envelopes(X: Any, r: Any, m: int, delta: float, *, printed: bool = False) -> Envelopes:
    """Bounds that each hold with probability at least 1 - delta over samples of m units.

    With `printed`, the paper's own, which do not hold.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 1000)
    >>> [round(envelopes(x, x**2, 300, 0.01, printed=flag).xbar, 2) for flag in (False, True)]
    [0.28, 0.06]
    """
    X, r, m = _checked(X, r, m)
    if not 0 < delta < 1:
        raise ValueError(f"delta must be between 0 and 1, not {delta}")
    (n, p) = X.shape
    g = np.vecdot(X, X)
    # The matrices x x' - I have the eigenvalues g - 1 and -1, and the mean square E[g x x'] - I.
    variance = np.linalg.norm((X.T * g) @ X / n - np.eye(p), 2)
    second = _matrix(variance, max(np.abs(g - 1).max(), p > 1), p, m, delta / 2)
    if printed:
        xbar = math.sqrt((p + _scalar(g, g.max(), m, math.log(2 / delta), 2 / 3)) / m)
        log = math.log(6 / delta)
        largest = np.abs(r).max()
        u = xbar * math.sqrt(np.mean(r**2) + _scalar(r**2, largest**2, m, log, 2 / 3))
        u += xbar * (abs(r.mean()) + _scalar(r, 2 * largest, m, log, 2 / 3))
        return Envelopes(xbar, float(u), second + xbar**2)
    r = r - r.mean()  # Which changes no u.
    mean = _scalar(r, np.ptp(r), m, math.log(12 / delta), 4 / 3)
    u = _vector(X * r[:, None], m, delta / 3) + _vector(X, m, delta / 3) * mean
    return Envelopes(_vector(X, m, delta), u, second + _vector(X, m, delta / 2) ** 2)


def failure_rates(
    X: Any, r: Any, m: int, bounds: Envelopes, *, draws: int = 2000, seed: int = 0
) -> Envelopes:
    """The share of random samples in which each norm passes its bound.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 100)
    >>> failure_rates(x, x**2, 30, envelopes(x, x**2, 30, 0.01), draws=100)
    Envelopes(xbar=0.0, u=0.0, Delta=0.0)
    """
    (X, r, m) = _checked(X, r, m)
    rng = np.random.default_rng(seed)
    failures = []
    for _ in range(whole_number(draws, "draws", 1)):
        xbar, Delta, u = moments(X, r, rng.choice(len(X), m, replace=False))
        failures.append(np.greater([np.linalg.norm(part, 2) for part in (xbar, u, Delta)], bounds))
    return Envelopes(*np.mean(failures, axis=0).tolist())


def _checked(X: Any, r: Any, m: int) -> tuple[Array, Array, int]:
    X = whitened(X)
    if not X.shape[1]:
        raise ValueError("X must have a column that is not constant")
    return X, named_vector(r, "r", len(X)), whole_number(m, "m", 1, len(X))


def _matrix(variance: Any, largest: Any, size: int, m: int, delta: float) -> float:
    log = math.log(2 * size / delta)
    return float(max(2 * math.sqrt(variance * log / m), 2 * largest * log / m))


def _vector(rows: Array, m: int, delta: float) -> float:
    """A bound on the norm of the sample mean of these rows."""
    centre = rows.mean(axis=0)
    squares = np.vecdot(rows - centre, rows - centre)
    deviation = _matrix(squares.mean(), squares.max() ** 0.5, rows.shape[1] + 1, m, delta)
    return float(np.linalg.norm(centre)) + deviation


def _scalar(values: Array, width: Any, m: int, log: float, linear: float) -> float:
    """A deviation of a sample mean. Inverting its tail needs `linear` = 4/3; 2/3 is printed."""
    n = len(values)
    spread = values.std()
    proxy = (n - m + 1) / n * spread**2 + (m - 1) / n * spread * width * math.sqrt(2 * log / m)
    return float(math.sqrt(2 * proxy * log / m) + linear * width * log / m)
