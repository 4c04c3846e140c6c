"""The adaptive estimator under each design, beside the difference in means. It takes minutes."""

import warnings

import numpy as np
from joblib import Parallel, delayed
from more_itertools import chunked

import neumann_symbolic as ns

DRAWS = 1500
# The randomized units in each block with how many are treated, and whether they are clusters.
DESIGNS = {
    "complete, 200": ([(200, 60)], False),
    "complete, 20": ([(20, 10)], False),
    "complete, 12 (4 treated)": ([(12, 4)], False),
    "5 blocks of 40": ([(40, 10), (40, 20), (40, 20), (40, 30), (40, 12)], False),
    "5 blocks of 4": ([(4, 2)] * 5, False),
    "50 pairs": ([(2, 1)] * 50, False),
    "6 pairs": ([(2, 1)] * 6, False),
    "2 blocks, 10 pairs, 5 triples": ([(30, 10), (20, 10)] + [(2, 1)] * 10 + [(3, 1)] * 5, False),
    "40 clusters": ([(40, 20)], True),
    "10 clusters": ([(10, 5)], True),
    "4 blocks of 10 clusters": ([(10, 5)] * 4, True),
    "20 pairs of clusters": ([(2, 1)] * 20, True),
    "6 pairs of clusters": ([(2, 1)] * 6, True),
}


def simulate(blocks, clustered, noise, seed, signal=1.0, between=1.0, baseline=False):
    """Coverage, and RMSE over that of the difference in means, with a constant effect."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    block = np.repeat(range(len(blocks)), [size for size, _ in blocks])
    arms = np.concatenate([np.arange(size) < treated for size, treated in blocks])
    unit = np.repeat(range(len(block)), rng.integers(5, 40, len(block)) if clustered else 1)
    design = {"blocks": block[unit]} if blocks[1:] else {}
    design |= {"clusters": unit} if clustered else {}
    errors = []
    for draw in range(DRAWS):
        if draw % 100 == 0:  # A new population.
            level = between * rng.standard_normal(len(blocks))[block[unit]]
            X = rng.standard_normal((len(block), 3))[unit]
            y = level + signal * X[:, 0] + noise(rng, len(block))[unit]
            y += clustered * rng.standard_normal(len(unit))
            X = np.column_stack([X, level + rng.standard_normal(len(unit))]) if baseline else X
        treated = arms[np.lexsort([rng.random(len(block)), block])][unit]
        r = ns.estimate(y, treated, X, 0, method="adaptive", **design)
        plain = r.difference_in_means_ci
        errors.append(
            [r.ci[0] < 0 < r.ci[1], plain[0] < 0 < plain[1], r.estimate, r.difference_in_means]
        )
    ours, theirs, *squares = np.square(errors).mean(axis=0)
    return ours, theirs, (squares[0] / squares[1]) ** 0.5


def normal(rng, size):
    return rng.standard_normal(size)


def skewed(rng, size):
    return rng.lognormal(size=size) / 2


if __name__ == "__main__":
    print(f"{'':32}{'Gaussian noise':>24}{'lognormal noise':>24}")
    print(f"{'design':32}" + f"{'covers':>10}{'plain':>7}{'RMSE':>7}" * 2)
    cells = Parallel(-1, return_as="generator")(
        delayed(simulate)(*design, noise, seed)
        for seed, design in enumerate(DESIGNS.values())
        for noise in (normal, skewed)
    )
    for name, both in zip(DESIGNS, chunked(cells, 2), strict=True):
        print(f"{name:32}" + "".join("{:10.3f}{:7.3f}{:7.2f}".format(*cell) for cell in both))
    print("\n20 pairs of unequal clusters that differ greatly between pairs")
    for name, baseline in (("useless covariates", False), ("and a noisy baseline outcome", True)):
        cell = simulate(*DESIGNS["20 pairs of clusters"], normal, 0, 0, 5, baseline)
        print(f"{name:32}" + "{:10.3f}{:7.3f}{:7.2f}".format(*cell))
