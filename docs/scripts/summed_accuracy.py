"""The approximate weights and their alarms, against simulation and exact weights. Minutes."""

import warnings

import numpy as np
from causaldata import nhefs_complete, nsw_mixtape
from joblib import Parallel, delayed
from statsmodels.datasets import anes96

import neumann_symbolic as ns
from neumann_symbolic.evaluation.regression import whitened

DRAWS, BATCH = 120_000, 200
RIDGES = (0, 0.4)
rng = np.random.default_rng(1)


def groups(n, count):
    dummies = np.eye(count)[rng.permutation(n) % count, 1:]
    return np.column_stack([dummies, rng.standard_normal((n, 2))])


def with_squares(X):
    first, second = np.triu_indices(X.shape[1])
    return np.column_stack([X, X[:, first] * X[:, second]])


def columns(dataset, names, rows):
    return dataset.load_pandas().data[names.split()].to_numpy(float)[:rows]


# The alarms' thresholds were chosen on designs of these kinds.
CHOSEN = {
    "Gaussian, 300 × 40": rng.standard_normal((300, 40)),
    "t(2), 300 × 20": rng.standard_t(2, (300, 20)),
    "Lognormal, 300 × 20": rng.lognormal(size=(300, 20)),
    "27 groups in 300": groups(300, 27),
    "Binary, 3% ones, 300 × 20": rng.random((300, 20)) < 0.03,
    "NSW, 445 × 8": columns(nsw_mixtape, "age educ black hisp marr nodegree re74 re75", 445),
}
HEALTH = "sex race age school ht wt71 smokeintensity smokeyrs asthma bronch tb hf"
OTHERS = {
    "Gaussian, 500 × 78": rng.standard_normal((500, 78)),
    "t(2), 500 × 78": rng.standard_t(2, (500, 78)),
    "t(4), 400 × 30": rng.standard_t(4, (400, 30)),
    "Cauchy, 400 × 10": rng.standard_cauchy((400, 10)),
    "Uniform, 400 × 30": rng.random((400, 30)),
    "Exponential, 400 × 30": rng.exponential(size=(400, 30)),
    "Quadratic in 6, 400 × 27": with_squares(rng.standard_normal((400, 6))),
    "Binary, 30% ones, 400 × 30": rng.random((400, 30)) < 0.3,
    "8 groups in 400": groups(400, 8),
    "45 groups in 500": groups(500, 45),
    "Poisson(1), 500 × 25": rng.poisson(1, (500, 25)),
    "Two clouds, 500 × 40": rng.standard_normal((500, 40)) + 3 * (rng.random((500, 1)) < 0.2),
    "Mostly zero, 500 × 15": rng.exponential(size=(500, 15)) * (rng.random((500, 15)) < 0.2),
    "NHEFS, 600 × 12": columns(nhefs_complete, HEALTH, 600),
    "ANES, 600 × 8": columns(anes96, "popul TVnews selfLR ClinLR DoleLR age educ income", 600),
}


def terms(rows, ridge):
    """xbar' (Sigma + ridge I)^-1 (x_j - xbar), for samples whose rows are stacked."""
    xbar = rows.mean(axis=1, keepdims=True)
    centred = rows - xbar
    Sigma = centred.mT @ centred / rows.shape[1] + (ridge + 1e-9) * np.eye(rows.shape[2])
    return (centred @ np.linalg.solve(Sigma, xbar.mT))[:, :, 0], (centred @ xbar.mT)[:, :, 0]


def simulated(X, m, ridge, seed):
    """The summed weights. Degree 0 has a known mean, so it serves as a control variate."""
    n = len(X)
    stream = np.random.default_rng(seed)
    totals, counts = np.zeros((2, n))
    for _ in range(DRAWS // 2 // BATCH):
        units = stream.random((BATCH, n)).argpartition(m)[:, :m]
        whole, first = terms(X[units], ridge)
        totals += np.bincount(units.ravel(), (whole - first / (1 + ridge)).ravel(), n)
        counts += np.bincount(units.ravel(), minlength=n)
    return totals / counts + ns.weights(X, m, 0)[0] / (1 + ridge)


def with_alarm(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    return result, " !" if any("unreliable" in str(x.message) for x in caught) else ""


def error_of_sum(X, m, ridge):
    """Two independent simulations, whose product leaves out their own noise."""
    try:
        found, alarm = with_alarm(ns.summed_weights, X, m, ridge=ridge)
    except ValueError:
        return "refused"
    first, second = (simulated(whitened(X), m, ridge, seed) for seed in (0, 1))
    square = (found - first) @ (found - second) / (first @ second)
    return f"{max(square, 0) ** 0.5:.0%}{alarm}"


def gaps(found, exact):
    return np.linalg.norm(found - exact, axis=-1) / np.linalg.norm(exact, axis=-1)


def row(name, X):
    m = 3 * len(X) // 10
    found, alarm = with_alarm(ns.weights, X, m, 7, approximate=True)
    worst = gaps(found, ns.weights(X, m, 7)).max()
    sums = " | ".join(error_of_sum(X, m, ridge) for ridge in RIDGES)
    return f"| {name} | {sums} | {worst:.0%}{alarm} |"


def enumerated(X, m):
    def weights(z):
        values = np.zeros(z.shape)
        values[z == 1] = terms(X[np.nonzero(z)[1].reshape(-1, m)], 0)[0].ravel() * len(X) / m
        return values

    return ns.distribution(weights, ns.design(len(X), m), vectorized=True).mean


if __name__ == "__main__":
    for designs in (CHOSEN, OTHERS):
        print(*Parallel(-1)(delayed(row)(*item) for item in designs.items()), sep="\n", flush=True)
    print("\nThe sum against enumeration, with m = 3n/4 and p = n/8: medians over 9 designs")
    for n in (8, 16, 24):
        stack = map(whitened, rng.standard_normal((9, n, n // 8)))
        m = 3 * n // 4
        errors = [gaps(with_alarm(ns.summed_weights, X, m)[0], enumerated(X, m)) for X in stack]
        print(n, f"{np.median(errors):.1%}")
    print("\nDegree 3, with p = 0.156 n: n times the rms error, and the relative error")
    for n in (250, 1000, 4000):
        shape, m = (n, round(0.156 * n)), 3 * n // 10
        gaussian = rng.standard_normal(shape)
        cells = []
        for X in (gaussian, gaussian * rng.uniform(0.5, 1.5, (n, 1)), rng.standard_t(2, shape)):
            found = with_alarm(ns.weights, X, m, 3, approximate=True)[0][3]
            exact = ns.weights(X, m, 3)[3]
            cells.append(f"{n * (found - exact).std():.2f} / {gaps(found, exact):.1%}")
        print(f"| {n:,} | {' | '.join(cells)} |")
