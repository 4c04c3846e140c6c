"""The result of an analysis, and the ways to look at it."""

from __future__ import annotations

import math
import textwrap
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Estimate:
    """The effect of treatment, treated minus control, with its rivals and diagnostics.

    Attributes
    ----------
    estimate, degree, by_degree
        The estimate corrected up to `degree`, and up to each degree from 0.
    se, se_type, df
        The robust standard error of Lin's regression. The paper has no variance estimator.
    ci, ols_ci, level
        The t interval around `estimate`, and the one around `ols`, which is estimatr's.
    ols, difference_in_means, lei_ding, leave_one_out
        Other estimates. The last is exactly unbiased.
    n, n1, p
        The units used, those treated, and the covariates that remain after redundant ones.
    max_leverage
        The largest leverage of the centred covariates in the whole sample. The mean is p/n.
    delta_norm
        The spectral norm of I - Sigma, in the treated arm and in the control arm.
    warnings
        All that was dropped, imputed or doubtful.
    """

    estimate: float
    se: float
    ci: tuple[float, float]
    degree: int
    by_degree: tuple[float, ...]
    ols: float
    ols_ci: tuple[float, float]
    difference_in_means: float
    lei_ding: float
    leave_one_out: float
    se_type: str
    level: float
    df: int
    n: int
    n1: int
    p: int
    max_leverage: float
    delta_norm: tuple[float, float]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Every attribute, ready for JSON."""
        return asdict(self)

    def to_frame(self) -> pd.DataFrame:
        """A row for each estimator. Lin's and the corrected ones have a standard error."""
        import pandas as pd

        rows = [(value, *(interval or [math.nan] * 3)) for _, _, value, interval in self._rows()]
        index = pd.Index([row[0] for row in self._rows()], name="estimator")
        return pd.DataFrame(rows, index=index, columns=["estimate", "se", "ci_low", "ci_high"])

    def plot(self, ax: Any = None) -> Any:
        """Plot the estimate by degree, beside its rivals, and return the Matplotlib axes."""
        if ax is None:
            from matplotlib import pyplot

            _, ax = pyplot.subplots(layout="constrained")
        places = range(-1, self.degree + 1)
        ax.plot(places, [self.ols, *self.by_degree], "o-", color="#0072B2", label="Corrected")
        ax.axhline(self.leave_one_out, color="#D55E00", linestyle="--", label="Leave-one-out")
        ax.axhline(self.lei_ding, color="#555555", linestyle=":", label="Lei-Ding")
        ax.set_xticks(places, ["OLS", *places[1:]])
        ax.set(xlabel="Degree of the correction", ylabel="Estimated effect")
        ax.set_title(f"For scale, the standard error is {self.se:.4g}", fontsize="medium")
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.legend()
        return ax

    def _rows(self) -> list[tuple[str, str, float, tuple[float, ...]]]:
        half = (self.ci[1] - self.ci[0]) / 2
        return [
            ("difference_in_means", "Difference in means", self.difference_in_means, ()),
            ("ols", "OLS (Lin)", self.ols, (self.se, *self.ols_ci)),
            ("lei_ding", "Lei-Ding", self.lei_ding, ()),
            *(
                (
                    f"neumann_{d}",
                    f"Neumann, degree {d}",
                    value,
                    (self.se, value - half, value + half),
                )
                for d, value in enumerate(self.by_degree)
            ),
            ("leave_one_out", "Leave-one-out", self.leave_one_out, ()),
        ]

    def __repr__(self) -> str:
        scale = self.se or abs(self.estimate) or 1
        digits = max(0, 4 - math.floor(math.log10(scale)))

        def show(value: float) -> str:
            return f"{value:.{digits}f}" if 1e-4 < scale < 1e9 else f"{value:.4e}"

        n0, percent = self.n - self.n1, f"{100 * self.level:g}%"
        table = [f"{'':<22}{'estimate':>12}{self.se_type + ' s.e.':>12}{percent + ' interval':>24}"]
        for _, label, value, interval in self._rows():
            table.append(f"{label:<22}" + "".join(f" {show(x):>11}" for x in (value, *interval)))
        notes = [
            f"{self.n} units, {self.n1} treated and {n0} control, with p = {self.p} covariates: "
            f"{self.p / self.n1:.1%} of the treated arm's size and {self.p / n0:.1%} of the "
            "control arm's.",
            f"The largest leverage is {self.max_leverage:.3g}, against a mean of "
            f"{self.p / self.n:.3g}. The theory wants it far below 1.",
            "The norm of Delta is {:.2f} in the treated arm and {:.2f} in the control arm. "
            "The series converges if both are below 1.".format(*self.delta_norm),
            f"The standard error is that of Lin's regression (t with {self.df} df): the paper "
            "gives no variance estimator of its own.",
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(
            [
                f"Effect {show(self.estimate)} (degree {self.degree}), {percent} interval "
                f"{show(self.ci[0])} to {show(self.ci[1])}\n",
                *table,
                "",
                *(textwrap.fill(note, 88, subsequent_indent="  ") for note in notes),
            ]
        )
