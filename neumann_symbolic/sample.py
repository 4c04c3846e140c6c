"""Building blocks for statistics of a sample S of m units out of n, drawn without replacement.

X is centred and whitened. `xbar` and `Sigma` are its mean and covariance (divisor m) over S,
`Delta` is `I - Sigma`, and `x_i` is the row of the unit that `given_unit=True` conditions on.

Examples
--------
>>> (xbar.T * Delta**2 * (x_i - xbar) + mean("y") / m).shape
(1, 1)
"""

from .expressions.symbols import Delta, Sigma, m, mean, n, other_arm, p, u, x_i, xbar

__all__ = ["Delta", "Sigma", "m", "mean", "n", "other_arm", "p", "u", "x_i", "xbar"]
