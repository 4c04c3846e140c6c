"""Analyse one randomized experiment."""

import numbers
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..expressions.definitions import MAX_DEGREE
from ..runtime.inputs import Array, whole_number
from ..runtime.notes import issue
from ..runtime.whitening import Whitened, whiten
from ..tables.arrays import to_table
from ..tables.table import Reading
from ..tables.trials import Roles, Trial, to_trial
from .adaptive import adaptive
from .corrected import corrected
from .designs import Units, describe, randomized_units
from .difference import difference_in_means
from .estimators import STANDARD_ERRORS
from .result import Estimate
from .variances import half_width

METHODS = ("neumann", "adaptive")
FEW_UNITS = 10  # In an arm. docs/estimators.md has the coverage behind these two thresholds.
FAR_OUT = (0.2, 5), (0.05, 15)  # A leverage, if it is also so many times the mean.


@dataclass(frozen=True)
class Choices:
    """The options of `estimate` that are not data."""

    degree: int
    se: str
    level: float
    method: str | None

    def __post_init__(self) -> None:
        degree, se, level = whole_number(self.degree, "degree", 0, MAX_DEGREE), self.se, self.level
        if not isinstance(se, str) or se.upper() not in STANDARD_ERRORS:
            raise ValueError(f"se must be one of {', '.join(STANDARD_ERRORS)}, not {se!r}")
        if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
            raise ValueError(f"level must be a number between 0 and 1, such as 0.95, not {level!r}")
        if self.method not in (None, *METHODS):
            raise ValueError(f"method must be 'neumann' or 'adaptive', not {self.method!r}")
        vars(self).update(degree=degree, se=se.upper(), level=float(level))


def estimate(
    y: Any,
    treated: Any,
    X: Any = None,
    degree: int = 2,
    se: str = "HC2",
    level: float = 0.95,
    *,
    missing: str = "refuse",
    method: str | None = None,
    blocks: Any = None,
    clusters: Any = None,
    contrast: tuple[Any, Any] | None = None,
) -> Estimate:
    """Estimate the average treatment effect over the units of a randomized experiment.

    The design assumed is complete randomization, unless `blocks` or `clusters` is given.

    Parameters
    ----------
    y
        The outcomes.
    treated
        True or 1 for each treated unit, False or 0 for each control. With `contrast`, labels.
    X
        Raw covariates, or None. Text and categories become dummies. Redundant ones are dropped.
    degree
        The highest degree of the Neumann correction.
    se
        "HC0", "HC1", "HC2" or "HC3", for Lin's regression and its Neumann corrections.
    level
        The level of the t intervals.
    missing
        "refuse", "drop" (incomplete rows), "impute" (covariates only: the mean, with an indicator
        of missingness), or "drop-and-impute" (rows with no outcome or arm go first).
    method
        What `.estimate`, `.se` and `.ci` report. "adaptive" is exactly unbiased, and is what we
        recommend. "neumann", the paper's estimator, is the default unless there are blocks.
    blocks, clusters
        A label for each unit. Blocks or pairs were randomized separately, and clusters as wholes.
    contrast
        The labels of the treated arm and of the control arm. Other arms are left out.

    Returns
    -------
    Estimate
        It prints as a table. Its `warnings` are also issued as Python warnings.

    Examples
    --------
    >>> x = np.arange(20.0)
    >>> treated = x % 2 == 0
    >>> result = estimate(3 * treated + x, treated, x)
    >>> round(result.estimate, 9), round(result.adaptive, 3), round(result.difference_in_means, 9)
    (3.0, 3.0, 2.0)
    """
    choices = Choices(degree, se, level, method)
    if contrast is not None and (isinstance(contrast, str) or len(contrast) != 2):
        raise ValueError(f"contrast must be two labels, as ('Drug', 'Placebo'), not {contrast!r}")
    table, names, covariates = to_table(X, y=y, treated=treated, blocks=blocks, clusters=clusters)
    arms = (None, None) if contrast is None else map(str, contrast)
    groups = names.get("blocks"), names.get("clusters")
    roles = Roles(names["y"], names["treated"], covariates, None, *groups, *arms)
    result = analyse(to_trial(table, roles, Reading(), missing), choices)
    issue(map(UserWarning, result.warnings))
    return result


def analyse(trial: Trial, choices: Choices) -> Estimate:
    """Every estimate that the design allows. Notes go into the result, and nothing is issued."""
    blocked = trial.blocks is not None
    if blocked and choices.method == "neumann":
        raise ValueError("the paper's estimator has no form for blocks: use the method 'adaptive'")
    design = whiten(trial.X, trial.names)
    unit = float(np.ldexp(1.0, np.frexp(np.abs(trial.y).max())[1] - 1))  # So no square overflows.
    y, X = trial.y / unit - (trial.y / unit).mean(), design.columns[: design.rank].T
    units = randomized_units(y, trial.treated, X, trial.blocks, trial.clusters)
    _check_treatment(X, trial.treated)
    notes = [*trial.notes, *map(str, design.notes)]
    if lost := design.rank - units.X.shape[1]:
        notes.append(f"dropped {lost} covariates or combinations that the design leaves constant")
    paper, doubts = _paper(trial, units, design, choices)
    if units.small.all() and len(units.small) == 1:
        raise ValueError("an arm has a single unit or cluster, so there is no standard error")
    method = choices.method or ("neumann" if paper else "adaptive")

    def scaled(estimate: float, se: float, df: float) -> tuple[float, float, tuple[float, float]]:
        centre, half = unit * float(estimate), unit * half_width(se, df, choices.level).item()
        return centre, unit * float(se), (centre - half, centre + half)

    (ours, kept), plain = adaptive(units), difference_in_means(units, blocked)
    h = np.einsum("ik,ik->i", units.X, units.X) / len(units.X)
    centre, se, ci = chosen = scaled(ours.estimate, ours.variance**0.5, ours.df)
    result = Estimate(
        centre,
        se,
        ci,
        degree=choices.degree,
        se_type="held-out",
        level=choices.level,
        df=ours.df if ours.df % 1 else int(ours.df),
        n=len(y),
        n1=int(trial.treated.sum()),
        p=units.X.shape[1],
        max_leverage=h.max().item(),
        method=method,
        design=describe(units, blocked),
        **_named("adaptive", *chosen, ours.df),
        shrinkage=1 - min(float(kept), 1),
        **_named("difference_in_means", *scaled(plain[0], plain[1] ** 0.5, plain.df), plain.df),
        contrast=trial.contrast,
        covariates=trial.covariates,
        rows_dropped=trial.rows_dropped,
    )
    cautions = list(_cautions(units, h, trial.incomplete))
    if paper:
        by_degree = [paper[f"neumann_{d}"] for d in range(choices.degree + 1)]
        result = replace(
            result,
            **_named("ols", *scaled(paper["ols"], paper["se"], paper["df"]), paper["df"]),
            ols_se_type=choices.se,
            by_degree=tuple(unit * value for value in by_degree),
            lei_ding=unit * paper["lei_ding"],
            leave_one_out=unit * paper["leave_one_out"],
            delta_norm=paper["delta_norm"],
        )
    if method == "adaptive":
        return replace(result, warnings=(*dict.fromkeys(notes), *cautions), remarks=tuple(doubts))
    if (norm := max(paper["delta_norm"])) >= 1 - 1e-9:
        doubts.append(
            f"the norm of Delta reaches {norm:.2f}, so the Neumann series need not converge and a "
            f"higher degree can be worse; report the adaptive estimate, {result.adaptive:.6g} "
            "(--method adaptive), which like leave-one-out is exactly unbiased"
        )
    centre, se, ci = scaled(by_degree[-1], paper["se"], paper["df"])
    result = replace(result, estimate=centre, se=se, ci=ci, se_type=choices.se, df=paper["df"])
    return replace(result, warnings=(*dict.fromkeys(notes), *doubts), remarks=tuple(cautions))


def _named(name: str, estimate: float, se: float, ci: Any, df: float) -> dict[str, Any]:
    return {name: estimate, f"{name}_se": se, f"{name}_ci": ci, f"{name}_df": float(df)}


def _check_treatment(X: Array, treated: Array) -> None:
    n, p = X.shape
    if n > max(12, 2 * p) and ((treated @ X / n) ** 2).sum() > (1 - 1e-10) * treated.var():
        raise ValueError("together the covariates reproduce the treatment: leave out those that do")


def _paper(
    trial: Trial, units: Units, design: Whitened, choices: Choices
) -> tuple[dict[str, Any], list[str]]:
    """The paper's estimates and the doubts about them; or none, and the reason."""
    absent = "Lin's estimate and its corrections are left out"
    if trial.blocks is not None:
        return {}, [f"{absent}: the paper's estimator has no form for blocks"]
    raw = trial.X, trial.names
    if units.sizes is not None:
        raw = np.column_stack([units.sizes, units.X]), [""] * (1 + units.X.shape[1])
        design, raw = whiten(*raw), (raw[0][:, :0], [])
    try:
        return corrected(units.y, units.treated, design, raw, choices.degree, choices.se)
    except ValueError as error:  # Too few units, or too much work.
        chosen = choices.method or ("neumann" if units.sizes is None else "adaptive")
        if chosen == "adaptive":
            return {}, [f"{absent}: {error}"]
        raise ValueError(
            f"{error}; the adaptive estimator (--method adaptive) has no such limit"
        ) from None


def _cautions(units: Units, h: Array, incomplete: bool) -> Iterator[str]:
    """Where the adaptive estimate or its interval is known to fall short."""
    if incomplete:
        yield (
            "the adaptive estimate is exactly unbiased only if treatment did not affect "
            "which rows were dropped"
        )
    fewest = int(min(units.treated.sum(), (~units.treated).sum()))
    if fewest < FEW_UNITS:
        what = "units" if units.sizes is None else "clusters"
        yield f"an arm has only {fewest} {what}, so the adaptive interval can cover too little"
    if any(h.max() > max(level, times * h.mean()) for level, times in FAR_OUT):
        yield (
            f"a unit lies far from the others in the covariates (leverage {h.max():.2f}), where "
            "the adaptive interval can cover less than it says; consider winsorising the covariates"
        )
