"""Few heavy-tailed covariates: the adaptive estimator on them as they are, and winsorised."""

import numpy as np

from neumann_symbolic.analysis.adaptive import adaptive_arms
from neumann_symbolic.evaluation.regression import whitened
from neumann_symbolic.experiments import Settings
from neumann_symbolic.experiments.populations import population

N, TREATED, P, POPULATIONS, DRAWS = 500, 150, 7, 20, 500


def raw_covariates(settings, replicate):
    """Those from which `population` starts, since winsorising comes before whitening."""
    key = np.random.SeedSequence(settings.seed, spawn_key=(replicate, 0))
    return np.random.default_rng(key).standard_t(2, (P, N)).T


def measure(X, units, orders):
    arms = zip(units[1:], np.split(orders, [TREATED], axis=1), strict=True)
    (one, spread_1), (zero, spread_0) = (adaptive_arms(X, y, members) for y, members in arms)
    errors = one - zero - (units.y1 - units.y0).mean()
    covered = np.abs(errors) <= 1.965 * np.sqrt(spread_1 + spread_0)
    return np.sqrt(N * np.mean(errors**2)) / units.sigma(TREATED), covered.mean()


print(
    f"{'residuals':10}{'signal':>7}"
    + "".join(f"{x:>15}" for x in ("unadjusted", "as they are", "winsorised"))
)
for residuals, signal in (("worst", 1), ("worst", 10), ("Gaussian", 1), ("Gaussian", 10)):
    settings, rows = Settings(signal=signal), []
    for replicate in range(POPULATIONS):
        rng, raw = np.random.default_rng(replicate), raw_covariates(settings, replicate)
        units = population(settings, "heavy-tailed", replicate, P)
        if residuals == "Gaussian":
            linear = (3 * units.y0 - units.y1) / 2
            units = units._replace(
                y1=linear + rng.standard_normal(N), y0=linear + rng.standard_normal(N)
            )
        orders = rng.permuted(np.tile(np.arange(N), (DRAWS, 1)), axis=1)
        clipped = whitened(raw.clip(*np.quantile(raw, [0.01, 0.99], axis=0)))
        rows.append([measure(X, units, orders) for X in (units.X[:, :0], units.X, clipped)])
    cells = "".join(f"{rmse:8.2f} / {coverage:.2f}" for rmse, coverage in np.median(rows, axis=0))
    print(f"{residuals:10}{signal:7}{cells}")
