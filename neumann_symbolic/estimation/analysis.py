"""Analyse one randomized experiment."""

import numbers
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..expressions.trees import MAX_DEGREE
from ..neumann import compiled
from ..numeric.inputs import Array, whole_number
from ..numeric.whitening import whiten
from .arms import ArmFit
from .estimators import (
    STANDARD_ERRORS,
    analyse_arm,
    check_arm_sizes,
    effects,
    half_width,
    standard_error,
)
from .result import Estimate


def estimate(
    y: Any,
    treated: Any,
    X: Any,
    degree: int = 2,
    se: str = "HC2",
    level: float = 0.95,
    *,
    missing: str = "refuse",
) -> Estimate:
    """Estimate the average treatment effect of a completely randomized experiment.

    This is Lin's regression adjustment, with the Neumann corrections up to `degree`.

    Parameters
    ----------
    y
        The outcomes.
    treated
        True or 1 for each treated unit, False or 0 for each control.
    X
        Raw covariates. Text and categorical columns become dummies. Redundant ones are dropped.
    degree
        The highest degree of correction.
    se
        "HC0", "HC1", "HC2" or "HC3". These are the standard errors of Lin's regression, since
        the paper gives no variance estimator of its own.
    level
        The level of the t interval.
    missing
        "refuse", "drop" (incomplete rows), or "impute" (covariates only: the mean, with an
        indicator of missingness).

    Returns
    -------
    Estimate
        It prints as a table. Its `warnings` are also issued as Python warnings.

    Examples
    --------
    >>> x = np.arange(20.0)
    >>> treated = x % 2 == 0
    >>> result = estimate(3 * treated + x, treated, x)
    >>> round(result.estimate, 9), round(result.difference_in_means, 9)
    (3.0, 2.0)
    """
    from ..tables.preparation import from_arrays

    degree = whole_number(degree, "degree", 0, MAX_DEGREE)
    if not isinstance(se, str) or se.upper() not in STANDARD_ERRORS:
        raise ValueError(f"se must be one of {', '.join(STANDARD_ERRORS)}, not {se!r}")
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must be a number between 0 and 1, such as 0.95, not {level!r}")
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = _analyse(*from_arrays(y, treated, X, missing), degree, se.upper(), float(level))
    notes = dict.fromkeys([*(str(warning.message) for warning in caught), *result.warnings])
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return replace(result, warnings=tuple(notes))


def _analyse(
    y: Array, treated: Array, matrix: Array, names: list[str], degree: int, kind: str, level: float
) -> Estimate:
    n, units = len(y), [np.flatnonzero(treated), np.flatnonzero(~treated)]
    sizes = [len(members) for members in units]
    check_arm_sizes(sizes[0], sizes[1], 0)
    design = whiten(matrix, names)
    check_arm_sizes(sizes[0], sizes[1], design.rank)
    xi = compiled(degree, n, design.rank).run(design, sizes)
    X = design.columns[: design.rank].T
    h = np.einsum("ik,ik->i", X, X) / n
    unit = float(np.ldexp(1.0, np.frexp(np.abs(y).max())[1] - 1))  # So no square overflows.
    y = y / unit - (y / unit).mean()
    arms = [analyse_arm(X, h, y, members[None], w) for members, w in zip(units, xi, strict=True)]

    effect = {name: unit * value.item() for name, value in effects(*arms).items()}
    by_degree = tuple(effect[f"neumann_{d}"] for d in range(degree + 1))
    se, df = standard_error(arms, kind)
    half = unit * half_width(se, df, level).item()
    norms = [np.abs(1 - np.linalg.eigvalsh(arm.fit.Sigma)).max(initial=0).item() for arm in arms]
    notes = [
        note
        for label, arm, members in zip(("treated", "control"), arms, units, strict=True)
        for note in _doubts(label, arm.fit, matrix, members, names)
    ]
    if max(norms) >= 1 - 1e-9:
        notes.append(
            f"the norm of Delta reaches {max(norms):.2f}, so the Neumann series need not converge "
            "and a higher degree can be worse; see the leave-one-out estimate, "
            f"{effect['leave_one_out']:.6g}, which is exactly unbiased"
        )
    return Estimate(
        estimate=by_degree[-1],
        se=unit * se.item(),
        ci=(by_degree[-1] - half, by_degree[-1] + half),
        degree=degree,
        by_degree=by_degree,
        ols=effect["ols"],
        ols_ci=(effect["ols"] - half, effect["ols"] + half),
        difference_in_means=effect["dim"],
        lei_ding=effect["lei_ding"],
        leave_one_out=effect["leave_one_out"],
        se_type=kind,
        level=level,
        df=df.item(),
        n=n,
        n1=sizes[0],
        p=design.rank,
        max_leverage=h.max().item(),
        delta_norm=(norms[0], norms[1]),
        warnings=tuple(notes),
    )


def _doubts(
    label: str, fit: ArmFit, matrix: Array, units: Array, names: list[str]
) -> Iterator[str]:
    if fit.rank.item() < fit.xbar.shape[1]:
        flat = (np.ptp(matrix[units], axis=0) == 0) & (np.ptp(matrix, axis=0) > 0)
        listed = ", ".join(repr(names[j]) for j in np.flatnonzero(flat))
        cause = f"constant covariates ({listed})" if listed else "collinear covariates"
        yield (
            f"the {label} arm has {cause}, so its fit takes the slopes of least norm in whitened "
            "coordinates, and the estimate depends on that choice"
        )
    if count := int(fit.saturated.sum()):
        yield (
            f"the {label} arm has {count} unit{'s' * (count > 1)} of leverage 1, fitted exactly; "
            "HC2 and HC3 use the arm's residual variance there in place of 0/0, and HC0 and HC1 "
            "use zero"
        )
