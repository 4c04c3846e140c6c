"""The error of OLS, split exactly into the residual difference in means and Neumann terms."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..analysis.arms import fit_arm
from ..analysis.estimators import check_arm_sizes
from ..evaluation.regression import residual, whitened
from ..runtime.inputs import Array, named_vector, whole_number


class Remainder(NamedTuple):
    """One arm's R = xbar' Sigma^-1 u, which is the sum of `terms` and `tail`.

    `tail_bound` is |xbar| |u| |Delta|^(d + 1) / (1 - |Delta|), or infinity if |Delta| >= 1.
    """

    value: float
    terms: tuple[float, ...]
    tail: float
    tail_bound: float
    delta_norm: float


class Decomposition(NamedTuple):
    """`error` equals `residual_difference - (treated.value - control.value)`."""

    error: float
    residual_difference: float
    treated: Remainder
    control: Remainder


def moments(X: Array, r: Array, units: Sequence[int] | Array) -> tuple[Array, Array, Array]:
    """xbar, Delta and u of a sample of the whitened X."""
    rows = X[np.asarray(units)]
    values = r[np.asarray(units)]
    xbar = rows.mean(axis=0)
    centred = rows - xbar
    return xbar, np.eye(X.shape[1]) - centred.T @ centred / len(rows), values @ centred / len(rows)


def neumann_term(X: Any, y: Any, degree: int) -> Callable[[Sequence[int]], float]:
    """R^[degree] = xbar' Delta^degree u as a function of the sample, for the residuals of y.

    Examples
    --------
    >>> term = neumann_term([-1, 0, 1], [1, -2, 1], degree=0)
    >>> round(term([0, 1]), 9)
    0.5625
    """
    X = whitened(X)
    degree = whole_number(degree, "degree", 0)
    r = residual(X, named_vector(y, "y", len(X)))

    def term(units: Sequence[int]) -> float:
        xbar, Delta, u = moments(X, r, units)
        return float(xbar @ np.linalg.matrix_power(Delta, degree) @ u)

    return term


def decompose(X: Any, y1: Any, y0: Any, treated: Any, degree: int) -> Decomposition:
    """Split the error of Lin's estimate under one assignment, given both potential outcomes.

    Examples
    --------
    >>> x = np.arange(10.0)
    >>> parts = decompose(x, x**2, np.sin(x), x % 2 == 0, degree=2)
    >>> remainder = parts.treated.value - parts.control.value
    >>> math.isclose(parts.error, parts.residual_difference - remainder)
    True
    """
    X = whitened(X)
    degree = whole_number(degree, "degree", 0, 1000)
    given = {"y1": y1, "y0": y0, "treated": treated}
    y1, y0, treated = (named_vector(values, name, len(X)) for name, values in given.items())
    if not np.isin(treated, (0, 1)).all():
        raise ValueError("treated must be 0 or 1")
    arms = np.flatnonzero(treated), np.flatnonzero(1 - treated)
    check_arm_sizes(len(arms[0]), len(arms[1]), X.shape[1])
    errors, means, remainders = [], [], []
    for y, units in zip((y1, y0), arms, strict=True):
        fit = fit_arm(X[None, units], y[None, units])
        r = residual(X, y)
        if fit.rank.item() < X.shape[1]:
            raise ValueError("Sigma is singular in an arm, so its remainder is not defined")
        errors.append(fit.intercept.item() - y.mean())
        means.append(r[units].mean())
        remainders.append(_remainder(*moments(X, r, units), degree))
    return Decomposition(float(errors[0] - errors[1]), float(means[0] - means[1]), *remainders)


def _remainder(xbar: Array, Delta: Array, u: Array, degree: int) -> Remainder:
    # In the eigenvectors of Delta the series is a sum of geometric ones.
    ratios, vectors = np.linalg.eigh(Delta)
    shares = (xbar @ vectors) * (u @ vectors)
    norm = float(np.abs(ratios).max(initial=0))
    size = float(np.linalg.norm(xbar) * np.linalg.norm(u))
    return Remainder(
        value=float(shares @ (1 / (1 - ratios))),
        terms=tuple(float(shares @ ratios**d) for d in range(degree + 1)),
        tail=float(shares @ (ratios ** (degree + 1) / (1 - ratios))),
        tail_bound=size * norm ** (degree + 1) / (1 - norm) if norm < 1 else math.inf,
        delta_norm=norm,
    )
