"""The paper's estimator in blocks, beside least squares and the adaptive one. It takes minutes."""

import warnings

import numpy as np
from joblib import Parallel, delayed

import neumann_symbolic as ns

DRAWS = 1500
# The units in each block with how many are treated, and p.
DESIGNS = {
    "4 blocks of 100, p = 5": ([(100, 30), (100, 50), (100, 40), (100, 30)], 5),
    "4 blocks of 100, p = 40": ([(100, 30), (100, 50), (100, 40), (100, 30)], 40),
    "40 blocks of 10, p = 20": ([(10, 4)] * 40, 20),
}


def simulate(name, worst):
    """Bias over the standard deviation of OLS, RMSE over that of OLS, and coverage."""
    warnings.simplefilter("ignore")
    blocks, p = DESIGNS[name]
    rng = np.random.default_rng(0)
    block = np.repeat(range(len(blocks)), [size for size, _ in blocks])
    arms = np.concatenate([np.arange(size) < treated for size, treated in blocks])
    X = rng.standard_normal((len(block), p))
    Q = np.linalg.qr(np.column_stack([np.eye(len(blocks))[block], X])).Q
    leverage = np.vecdot(Q, Q)
    residual = leverage - Q @ (leverage @ Q)
    noise = np.outer([3, 1], residual / residual.std())
    noise = noise if worst else rng.standard_normal(noise.shape)
    y1, y0 = noise + X[:, 0] + rng.standard_normal(len(blocks))[block]
    effect = (y1 - y0).mean()
    errors, covered = [], []
    for _ in range(DRAWS):
        treated = arms[np.lexsort([rng.random(len(block)), block])]
        r = ns.estimate(np.where(treated, y1, y0), treated, X, 2, blocks=block, method="neumann")
        errors.append(np.array([r.ols, r.estimate, r.adaptive]) - effect)
        covered.append([low < effect < high for low, high in (r.ols_ci, r.ci, r.adaptive_ci)])
    rmse = np.sqrt(np.mean(np.square(errors), axis=0))
    bias = np.mean(errors, axis=0) / np.std(errors, axis=0)[0]
    cells = zip(bias, rmse / rmse[0], np.mean(covered, axis=0), strict=True)
    shown = " | ".join("{:.2f} / {:.2f} / {:.3f}".format(*cell) for cell in cells)
    return f"| {name} | {'Worst case' if worst else 'Gaussian'} | {shown} |"


if __name__ == "__main__":
    work = (delayed(simulate)(name, worst) for name in DESIGNS for worst in (True, False))
    print(*Parallel(-1)(work), sep="\n")
