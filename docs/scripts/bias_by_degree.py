"""Signed normalised bias by degree: n = 500, n1 = 150, p = 78, and 3,000 assignments."""

import numpy as np
from worst_case import design, fit

import neumann_symbolic as ns

rng = np.random.default_rng(0)
X, r = design(500, 78, rng)
scale = (500 / (9 * 500 / 150 + 500 / 350 - 4)) ** 0.5
xi = {m: ns.weights(X, m, 4).cumsum(axis=0) for m in (150, 350)}

ols, in_sample, population, norms = np.zeros(3000), np.zeros((3000, 5)), np.zeros((3000, 5)), []
for k in range(3000):
    treated, control = np.split(rng.permutation(500), [150])
    for units, factor in ((treated, 3 * scale), (control, -scale)):
        intercept, residuals = fit(X, r, units)
        m = len(units)
        ols[k] += factor * intercept
        in_sample[k] += factor * (intercept + xi[m][:, units] @ residuals / m)
        population[k] += factor * (intercept + xi[m][:, units] @ r[units] / m)
    if k < 100:
        norms.append(np.linalg.norm(np.eye(78) - np.cov(X[treated].T, bias=True), 2))

print(f"OLS {ols.mean():.2f}, with Monte Carlo error {ols.std() / 3000**0.5:.3f}")
print("residuals   ", *(f"  d={d}" for d in range(5)))
print("in-sample   ", *(f"{x:.2f}" for x in in_sample.mean(axis=0)))
print("population  ", *(f"{x:.2f}" for x in population.mean(axis=0)))
print(f"norm of Delta in the treated arm: {np.mean(norms):.1f}")
