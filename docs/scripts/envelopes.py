"""How often each envelope fails at delta = 0.01, for Gaussian X and r, with m = 0.3 n."""

import numpy as np

from neumann_symbolic import theory

rng = np.random.default_rng(0)
print("    n  p  envelope   bounds on xbar, u, Delta   failure rates")
for n, p in ((500, 1), (500, 5), (5000, 1), (5000, 5)):
    X, r, m = rng.standard_normal((n, p)), rng.standard_normal(n), 3 * n // 10
    for name in ("printed", "valid"):
        bounds = theory.envelopes(X, r, m, 0.01, printed=name == "printed")
        rates = theory.failure_rates(X, r, m, bounds, draws=2000)
        print(
            f"{n:5} {p:2}  {name:8}",
            *(f"{x:7.3f}" for x in bounds),
            "  ",
            *(f"{x:6.1%}" for x in rates),
        )
