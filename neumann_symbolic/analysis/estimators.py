"""Every estimator of the effect, and its interval, for a stack of assignments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..runtime.inputs import Array
from .arms import ArmFit, fit_arm

STANDARD_ERRORS = ("HC0", "HC1", "HC2", "HC3")


class Arm(NamedTuple):
    """An arm under each assignment: its fit, and its mean according to each estimator."""

    fit: ArmFit
    means: dict[str, Array]


def analyse_arm(X: Array, h: Array, y: Array, units: Array, xi: Array) -> Arm:
    """Estimate the population mean of y from each row of `units`.

    X is whitened, h is its leverage, and `xi` holds the weights of each degree for this size.
    """
    n = len(X)
    m = units.shape[1]
    outcomes, h = y[units], h[units]
    fit = fit_arm(X[units], outcomes)
    odds, centred = (n - m) / m, outcomes - fit.ybar[:, None]
    means = {
        "dim": fit.ybar,
        "ols": fit.intercept,
        "lei_ding": fit.intercept + odds * np.vecdot(h, fit.residuals) / m,
    }
    corrected = fit.intercept
    for degree, weights in enumerate(xi):
        corrected = corrected + np.vecdot(weights[units], fit.residuals) / m
        means[f"neumann_{degree}"] = corrected
    # Leaving a unit out lowers the intercept by its influence times its held-out error.
    gain = (n - m + 1) / n - fit.influence
    means["leave_one_out"] = fit.intercept + np.vecdot(gain, fit.held_out) / m
    means["lu_yang_wang"] = fit.ybar - np.vecdot(fit.xbar, fit.u) + odds * np.vecdot(h, centred) / m
    return Arm(fit, means)


def unbiased_neumann(fit: ArmFit, centred: Array, xi: Array, n: int) -> dict[str, Array]:
    """The arm's mean less each term R^[k] of the series, plus an unbiased estimate of its mean.

    `centred` holds the arm's outcomes less their mean, and `xi` its weights of each degree.
    """
    m = centred.shape[1]
    means, total, column = {}, fit.ybar, fit.u
    for degree, weights in enumerate(xi):
        covariance = np.vecdot(weights, centred) * (n - 1) / (n * (m - 1))
        total = total - np.vecdot(fit.xbar, column) + covariance
        column = column - np.vecdot(fit.Sigma, column[:, None])
        means[f"unbiased_neumann_{degree}"] = total
    return means


def effects(treated: Arm, control: Arm) -> dict[str, Array]:
    """The difference between the arms, for each estimator."""
    return {name: treated.means[name] - control.means[name] for name in treated.means}


def standard_error(arms: Sequence[Arm], kind: str) -> tuple[Array, Array]:
    """The robust standard error of Lin's interacted regression, and its degrees of freedom."""
    n = sum(arm.fit.residuals.shape[1] for arm in arms)
    df = n - np.sum([1 + arm.fit.rank for arm in arms], axis=0)
    variance = np.sum([arm.fit.variance(kind) for arm in arms], axis=0)
    return np.sqrt(variance * (n / df if kind == "HC1" else 1)), df


def check_arm_sizes(n1: int, n0: int, p: int) -> None:
    """Refuse arms that would be fitted perfectly."""
    for name, size in (("treated", n1), ("control", n0)):
        if size < p + 2:
            raise ValueError(
                f"the {name} arm has {size} units, too few for p = {p} covariates: each arm "
                f"needs at least p + 2 = {p + 2}, so use fewer covariates or coarser factors"
            )
