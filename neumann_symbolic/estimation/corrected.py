"""The paper's estimator and its least-squares rivals, for one completely randomized experiment."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..neumann_weights import compiled
from ..runtime.inputs import Array
from ..runtime.whitening import Whitened
from .arms import ArmFit
from .estimators import analyse_arm, check_arm_sizes, effects, standard_error


def corrected(
    y: Array, treated: Array, design: Whitened, raw: tuple[Array, list[str]], degree: int, kind: str
) -> tuple[dict[str, Any], list[str]]:
    """Each estimate with Lin's standard error and the diagnostics, and the doubts about them."""
    n, units = len(y), [np.flatnonzero(treated), np.flatnonzero(~treated)]
    sizes = [len(members) for members in units]
    check_arm_sizes(sizes[0], sizes[1], design.rank)
    xi, rounding = compiled(degree, n, design.rank).run(design, [{"m": m} for m in sizes])
    X = design.columns[: design.rank].T
    h = np.einsum("ik,ik->i", X, X) / n
    arms = [analyse_arm(X, h, y, members[None], w) for members, w in zip(units, xi, strict=True)]
    found = {name: value.item() for name, value in effects(*arms).items()}
    se, df = standard_error(arms, kind)
    norms = [np.abs(1 - np.linalg.eigvalsh(arm.fit.Sigma)).max(initial=0).item() for arm in arms]
    doubts = [
        note
        for label, arm, members in zip(("treated", "control"), arms, units, strict=True)
        for note in _doubts(label, arm.fit, raw[0], members, raw[1])
    ]
    summary = {"se": se.item(), "df": df.item(), "delta_norm": tuple(norms)}
    return found | summary, [*map(str, rounding), *doubts]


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
