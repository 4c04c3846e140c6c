"""The result of an analysis, and the ways to look at it."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any

import pandas as pd

from .tables.names import listing


@dataclass(frozen=True, repr=False)
class Estimate:
    """The effect of treatment, treated minus control, with its rivals and diagnostics.

    What the design does not allow is None, and `remarks` says why.

    Attributes
    ----------
    estimate, se, ci, df, se_type, method, level
        The estimate of the chosen method, with its standard error and its t interval.
    p_value, adaptive_p_value, difference_in_means_p_value, ols_p_value
        Of the two-sided t test that the average effect is zero.
    adaptive, adaptive_se, adaptive_ci, adaptive_df, shrinkage
        The exactly unbiased estimate, and how much of least squares it gave up, from 0 to 1.
    difference_in_means, difference_in_means_se, difference_in_means_ci, difference_in_means_df
        The design's own estimate, without covariates.
    ols, ols_se, ols_ci, ols_df, ols_se_type
        Lin's regression. Its standard error also serves the corrections, which have none.
    degree, by_degree
        The paper's estimate, corrected up to each degree from 0 to `degree`.
    lei_ding, leave_one_out
        Other estimates. The last is exactly unbiased.
    design, contrast, covariates
        The design assumed, the arms compared, and each covariate as it was read.
    n, n1, rows_dropped, p
        The rows used, treated and dropped, and the covariates that remain after redundant ones.
    max_leverage
        The largest leverage of the centred covariates in the whole sample. The mean is p/n.
    delta_norm
        The spectral norm of I - Sigma, in the treated arm and in the control arm.
    warnings, remarks
        All that was dropped, imputed or doubtful; and doubts that concern only the other methods.
    """

    estimate: float
    se: float
    ci: tuple[float, float]
    _: KW_ONLY
    degree: int
    by_degree: tuple[float, ...] = ()
    ols: float | None = None
    ols_ci: tuple[float, float] | None = None
    difference_in_means: float
    lei_ding: float | None = None
    leave_one_out: float | None = None
    se_type: str
    level: float
    df: float
    n: int
    n1: int
    p: int
    max_leverage: float
    delta_norm: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    method: str
    design: str
    adaptive: float
    adaptive_se: float
    adaptive_ci: tuple[float, float]
    adaptive_df: float
    shrinkage: float
    difference_in_means_se: float
    difference_in_means_ci: tuple[float, float]
    difference_in_means_df: float
    ols_se: float | None = None
    ols_df: float | None = None
    ols_se_type: str | None = None
    contrast: dict[str, str] = field(hash=False)
    covariates: tuple[dict[str, Any], ...] = field(hash=False)
    rows_dropped: int
    p_value: float
    adaptive_p_value: float
    difference_in_means_p_value: float
    ols_p_value: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, ready for JSON."""
        return asdict(self)

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimator. Not all have a standard error."""
        rows = [(value, *(interval or [math.nan] * 3)) for _, _, value, interval in self._rows()]
        index = pd.Index([row[0] for row in self._rows()], name="estimator")
        return pd.DataFrame(rows, index=index, columns=["estimate", "se", "ci_low", "ci_high"])

    def plot(self, ax: Any = None) -> Any:
        """Plot the estimate by degree, beside its rivals, and return the Matplotlib axes."""
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(layout="constrained")
        places = range(-1, len(self.by_degree))
        if self.by_degree:
            ax.plot(places, [self.ols, *self.by_degree], "o-", color="#0072B2", label="Corrected")
            ax.set_xlabel("Degree of the correction")
        for value, colour, style, label in (
            (self.leave_one_out, "#D55E00", "--", "Leave-one-out"),
            (self.lei_ding, "#555555", ":", "Lei-Ding"),
            (self.adaptive, "#009E73", "-", "Adaptive"),
            (None if self.by_degree else self.difference_in_means, "#999", "--", "Unadjusted"),
        ):
            if value is not None:
                ax.axhline(value, color=colour, linestyle=style, label=label)
        ax.set_xticks(*((places, ["OLS", *places[1:]]) if self.by_degree else ([],)))
        ax.set_ylabel("Estimated effect")
        ax.set_title(f"For scale, the standard error is {self.se:.4g}", fontsize="medium")
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.legend()
        return ax

    def _rows(self) -> Iterator[tuple[str, str, float, tuple[float, ...]]]:
        plain = (self.difference_in_means_se, *self.difference_in_means_ci)
        yield "difference_in_means", "Difference in means", self.difference_in_means, plain
        if self.ols is not None and self.ols_ci and self.ols_se is not None:
            half = (self.ols_ci[1] - self.ols_ci[0]) / 2
            yield "ols", "OLS (Lin)", self.ols, (self.ols_se, *self.ols_ci)
            if self.lei_ding is not None:
                yield "lei_ding", "Lei-Ding", self.lei_ding, ()
            for d, value in enumerate(self.by_degree):
                interval = (self.ols_se, value - half, value + half)
                yield f"neumann_{d}", f"Neumann, degree {d}", value, interval
            if self.leave_one_out is not None:
                yield "leave_one_out", "Leave-one-out", self.leave_one_out, ()
        yield "adaptive", "Adaptive", self.adaptive, (self.adaptive_se, *self.adaptive_ci)

    def _arm(self, side: str) -> str:
        label = self.contrast.get(f"{side}_label")
        return repr(self.contrast[side]) + ("" if label is None else f" = {label!r}")

    def _reading(self) -> Iterator[str]:
        treated = self._arm("treated")
        control = self._arm("control")
        yield f"Design: {self.design}."
        outcome = self.contrast["outcome"]
        if "event" in self.contrast:
            outcome = f"the share with {outcome} = {self.contrast['event']!r}"
        yield f"Contrast: {outcome} in arm {treated} (treated), minus arm {control} (control)."
        yield (
            f"Rows: {self.n} used ({self.n1} treated, {self.n - self.n1} control), "
            f"{self.rows_dropped} dropped."
        )
        shown = (
            f"{x['name']} (number)"
            if x["kind"] == "number"
            else f"{x['name']} (factor: {listing(x['levels'], 12)})"
            for x in self.covariates
        )
        yield f"Covariates: {', '.join(shown) or 'none'}."

    def _diagnostics(self) -> Iterator[str]:
        yield "The adaptive estimate is exactly unbiased. " + (
            f"It shrank the least-squares adjustment by about {self.shrinkage:.0%}, where 100% "
            "would be no adjustment."
            if self.shrinkage < 1
            else "It shrank the adjustment to nothing, for want of covariates, units or signal."
        )
        if self.p:
            yield (
                f"There are p = {self.p} covariates after coding. The largest leverage is "
                f"{self.max_leverage:.3g}; it should be far below 1."
            )
        if self.delta_norm:
            yield (
                "The norm of Delta is {:.2f} in the treated arm and {:.2f} in the control arm. "
                "The series converges if both are below 1.".format(*self.delta_norm)
            )
            yield (
                f"The Neumann rows take the {self.ols_se_type} standard error of Lin's regression "
                f"(t with {self.ols_df:.0f} df): the paper gives no variance estimator of its own."
            )
        yield from (f"Note: {remark}" for remark in self.remarks)
        yield from (f"Warning: {warning}" for warning in self.warnings)

    def __repr__(self) -> str:
        scale = self.se or abs(self.estimate) or 1
        digits = max(0, 4 - math.floor(math.log10(scale)))

        def show(value: float) -> str:
            return f"{value:.{digits}f}" if 1e-4 < scale < 1e9 else f"{value:.4e}"

        percent = f"{100 * self.level:g}%"
        method = "adaptive" if self.method == "adaptive" else f"degree {self.degree}"
        lines = [
            f"Effect {show(self.estimate)} ({method}), {percent} interval "
            f"{show(self.ci[0])} to {show(self.ci[1])}, p-value {self.p_value:.2g}\n",
            f"{'':<22}{'estimate':>12}{'s.e.':>12}{percent + ' interval':>24}",
        ]
        for _, label, value, interval in self._rows():
            lines.append(f"{label:<22}" + "".join(f" {show(x):>11}" for x in (value, *interval)))
        for notes in (self._reading(), self._diagnostics()):
            lines += ["", *(textwrap.fill(note, 88, subsequent_indent="  ") for note in notes)]
        return "\n".join(lines)
