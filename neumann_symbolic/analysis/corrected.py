"""The paper's estimator and its least-squares rivals, for one completely randomized experiment."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..neumann_weights import compiled
from ..runtime.inputs import Array
from ..runtime.whitening import Whitened
from .arms import ArmFit
from .estimators import analyse_arm, check_arm_sizes, effects, standard_error


class Corrected(NamedTuple):
    """Lin's estimate, its corrections, and the standard error that serves them all."""

    ols: float
    by_degree: list[float]
    se: float
    df: int
    delta_norm: tuple[float, float]
    doubts: list[str]
    lei_ding: float | None = None
    leave_one_out: float | None = None


def corrected(
    y: Array, treated: Array, design: Whitened, raw: tuple[Array, list[str]], degree: int, kind: str
) -> Corrected:
    """`raw` holds the covariates as they were read and their names, for the doubts."""
    members = {"treated": np.flatnonzero(treated), "control": np.flatnonzero(~treated)}
    sizes = [len(rows) for rows in members.values()]
    check_arm_sizes(sizes[0], sizes[1], design.rank)
    xi, rounding = compiled(degree, len(y), design.rank).run(design, [{"m": m} for m in sizes])
    X = design.columns[: design.rank].T
    leverage = np.einsum("ik,ik->i", X, X) / len(y)
    arms = []
    norms = []
    doubts = list(map(str, rounding))
    for (label, rows), weights in zip(members.items(), xi, strict=True):
        arm = analyse_arm(X, leverage, y, rows[None], weights)
        arms.append(arm)
        norms.append(np.abs(1 - np.linalg.eigvalsh(arm.fit.Sigma)).max(initial=0).item())
        doubts += _doubts(label, arm.fit, raw[0], rows, raw[1])
    found = {name: value.item() for name, value in effects(*arms).items()}
    se, df = standard_error(arms, kind)
    return Corrected(
        ols=found["ols"],
        by_degree=[found[f"neumann_{d}"] for d in range(degree + 1)],
        se=se.item(),
        df=df.item(),
        delta_norm=(norms[0], norms[1]),
        doubts=doubts,
        lei_ding=found["lei_ding"],
        leave_one_out=found["leave_one_out"],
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
            f"the {label} arm has {count} unit{'s' if count > 1 else ''} of leverage 1, "
            "fitted exactly; "
            "HC2 and HC3 use the arm's residual variance there in place of 0/0, and HC0 and HC1 "
            "use zero"
        )
