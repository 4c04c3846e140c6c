"""The floor that in-sample residuals leave at degree 2, times sqrt(n): n = 500 and m = 150."""

import numpy as np
from worst_case import design, fit

import neumann_symbolic as ns
from neumann_symbolic.sample import Delta, mean, u

leading = -mean("w") * mean("r") - u("w").T * u("r")
further = leading - u("w").T * (Delta + Delta**2) * u("r")
formulas = [ns.expect(statistic, residuals="r") for statistic in (leading, further)]

rng = np.random.default_rng(0)
print("  p  leading  with Delta^2  simulated  its error")
for p in (4, 13, 42, 78):
    X, r = design(500, p, rng)
    w = ns.weights(X, 150, 2).sum(axis=0)
    first, second = (500**0.5 * formula.evaluate(X, 150, w=w, r=r) for formula in formulas)
    samples = (rng.choice(500, 150, replace=False) for _ in range(2000))
    gaps = [500**0.5 * w[S] @ (fit(X, r, S)[1] - r[S]) / 150 for S in samples]
    print(
        f"{p:3} {first:8.4f} {second:13.4f} {np.mean(gaps):10.4f} {np.std(gaps) / 2000**0.5:10.4f}"
    )
