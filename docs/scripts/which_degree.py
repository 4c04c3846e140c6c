"""The bias left after each degree on the paper's designs, as docs/figures/degrees.png. Minutes.

It also tries the summed weights in the corrected estimator. All is for one arm of 150 in 500 units.
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from worst_case import fit

import neumann_symbolic as ns
from neumann_symbolic.evaluation.regression import residual
from neumann_symbolic.experiments import Settings
from neumann_symbolic.experiments.populations import population

N, M, DRAWS, EXACT, APPROXIMATE = 500, 150, 20_000, 7, 30
DESIGNS = {"gaussian": "Gaussian", "heavy-tailed": "t(2)", "trimmed": "t(2), trimmed"}
SHOWN = [0, 1, 2, 3]


def simulate(X, r, weights):
    """The error of OLS, and of its correction by each row of weights; and the norm of Delta."""
    rng = np.random.default_rng(0)
    errors, first_terms, norms = [], [], []
    for draw in range(DRAWS):
        units = rng.choice(N, M, replace=False)
        intercept, residuals = fit(X, r, units)
        errors.append([intercept, *(intercept + weights[:, units] @ residuals / M)])
        xbar = X[units].mean(axis=0)
        first_terms.append(r[units].mean() - r[units] @ (X[units] - xbar) @ xbar / M)
        if draw < 200:
            norms.append(np.linalg.norm(np.eye(X.shape[1]) - np.cov(X[units].T, bias=True), 2))
    errors = np.array(errors)
    # The first two terms of the series have a known mean, which takes out most of the noise.
    noise = np.array(first_terms) + weights[0] @ r / N
    bias = (errors - noise[:, None]).mean(axis=0)
    error = (errors[:, 0] - noise).std() / DRAWS**0.5
    return bias, error, np.sqrt((errors**2).mean(axis=0)), np.mean(norms)


def panel(axes, experiment, p):
    X, y, _ = population(Settings(), experiment, 0, p)
    r = residual(X, y) / 3
    exact = ns.weights(X, M, EXACT).cumsum(axis=0)
    with warnings.catch_warnings(action="ignore"):
        approximate = ns.weights(X, M, APPROXIMATE, approximate=True).cumsum(axis=0)
        summed = ns.summed_weights(X, M)
    with threadpool_limits(1):
        bias, error, rmse, norm = simulate(X, r, np.vstack([exact[SHOWN], summed]))

    whole = summed @ r / N
    left = abs(whole - approximate @ r / N)
    axes.axhline(abs(whole), color="black", linestyle="--", label="The whole bias")
    axes.axhspan(0, 2 * error, color="0.9", label="Twice the simulation's error")
    axes.plot(left, color="#0072B2", label="Left, by the fixed point")
    exact_left = abs(bias[0] + exact @ r / N)
    axes.plot(exact_left, "o", color="#D55E00", markersize=4, label="Left, by exact weights")
    axes.set(yscale="log", ylim=(1e-6, 1e3), title=f"{DESIGNS[experiment]}, p = {p}")
    name = f"| {DESIGNS[experiment]} | {p} |"
    series = f"{name} {norm:.1f} | {-whole:.4f} | {bias[0]:.4f} ± {error:.4f} | {left.argmin()} |"
    cells = (f"{b:.3f} / {e:.3f}" for b, e in zip(bias, rmse, strict=True))
    return series, f"{name} {' | '.join(cells)} |"


if __name__ == "__main__":
    figure = Figure(figsize=(10, 8), layout="constrained")
    grid = figure.subplots(3, 3, sharex=True, sharey=True)
    rows = [
        panel(axes, experiment, p)
        for line, experiment in zip(grid, DESIGNS, strict=True)
        for axes, p in zip(line, (13, 42, 78), strict=True)
    ]
    figure.supylabel("Size of the bias, with residuals of mean square 1")
    for axes in grid[-1]:
        axes.set_xlabel("Degree")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(Path(__file__).parents[1] / "figures" / "degrees.png", dpi=100)
    for table in zip(*rows, strict=True):
        print(*table, "", sep="\n")
