"""n Var R^[d] in closed form, beside simulation and the Poincaré bound, for m = 0.3 n."""

import numpy as np
from worst_case import design

import neumann_symbolic as ns
from neumann_symbolic import theory
from neumann_symbolic.sample import Delta, u, xbar

rng = np.random.default_rng(0)
formulas = {d: ns.variance(xbar.T * Delta**d * u("r"), residuals="r") for d in (1, 2)}
print("  n   p  d      exact  simulated      bound  bound/exact")
for n, p, draws in ((14, 2, None), (500, 7, 10_000), (500, 42, 10_000)):  # None lists all swaps.
    (X, r), m = design(n, p, rng), 3 * n // 10
    for d, formula in formulas.items():
        exact = formula.evaluate(X, m, r=r)
        variance, _, bound = theory.poincare(theory.neumann_term(X, r, d), n, m, draws=draws)
        print(
            f"{n:3} {p:3} {d:2}",
            *(f"{n * x:10.4f}" for x in (exact, variance, bound)),
            f"{bound / exact:12.1f}",
        )
