"""n Var(F), for F = Rhat^[0] - R^[0] with p = n^0.5, beside what Step 3-b establishes."""

import numpy as np
from worst_case import design, fit

import neumann_symbolic as ns
from neumann_symbolic import theory

rng = np.random.default_rng(0)
print("    n   p  n times the bound p/n  measured")
for n in (100, 400, 1600):
    p, m = round(n**0.5), 3 * n // 10
    X, r = design(n, p, rng)
    xi, term = ns.weights(X, m, 0)[0], theory.neumann_term(X, r, 0)
    samples = (rng.choice(n, m, replace=False) for _ in range(1000))
    F = [xi[S] @ fit(X, r, S)[1] / m - term(S) for S in samples]
    print(f"{n:5} {p:3} {p:22} {n * np.var(F):9.2f}")
