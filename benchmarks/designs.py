"""The measured work for distributions, blocks, series and approximate weights."""

import time
import tracemalloc
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp
from cases import gaussian
from measure import best_times
from scipy.stats import permutation_test

import neumann_symbolic as ns
from neumann_symbolic.sample import Sigma, mean, n, over_blocks, u, xbar

RIVALS = ("A loop, for a sum", "A loop, for a median", "SciPy, vectorised")


def distribution(rival: str) -> list[float]:
    """The seconds for all 184,756 samples of 10 from 20, by `distribution` and by a rival."""
    y = gaussian(20, 1).ravel()
    plan = ns.design(20, 10)
    if rival.startswith("SciPy"):
        signs = np.array([-1, 1])

        def difference(first: Any, second: Any, axis: int) -> Any:
            return first.mean(axis) - second.mean(axis)

        return best_times(
            lambda: ns.distribution(lambda z: signs[z] @ y / 10, plan, vectorized=True).tail(0.1),
            lambda: permutation_test((y[:10], y[10:]), difference, n_resamples=np.inf),
        )

    def statistic(z: Any) -> Any:
        return y @ z if rival.endswith("sum") else np.median(y[z == 1])

    def loop() -> Any:
        values = []
        for units in combinations(range(20), 10):
            z = np.zeros(20, int)
            z[list(units)] = 1
            values.append(statistic(z))
        return np.mean(values)

    return best_times(lambda: ns.distribution(statistic, plan).mean, loop)


BLOCKED_MEAN = over_blocks(n * (mean("y1") - mean("y0", arm=0))) / n
STUDENTISED = (mean("y") - 4.2) / sp.sqrt(mean("y", "y") - mean("y") ** 2)
LOG_RATIO = sp.log(mean("y1")) - sp.log(mean("y0", arm=0))
LIN = mean("y") - xbar.T * Sigma**-1 * u("y")
MOMENTS = {
    "Variance of a blocked difference": lambda: ns.variance(BLOCKED_MEAN),
    "Its third cumulant": lambda: ns.cumulant(BLOCKED_MEAN, 3),
    "Variance of a ratio, `series=2`": lambda: ns.variance(mean("y") / mean("x"), series=2),
    "Third cumulant of t, `series=2`": lambda: ns.cumulant(STUDENTISED, 3, series=2),
    "Mean of a log ratio, `series=1`": lambda: ns.expect(LOG_RATIO, series=1),
    "Mean of Lin's estimator, `series=2`": lambda: ns.expect(LIN, series=2),
}


def timed_once(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def moment(name: str) -> tuple[float, float]:
    """The seconds to derive, and of a first evaluation: 50,000 blocks of 4, or a million units."""
    ns.expect(mean("y"))  # Importing is not counted.
    formula, deriving = timed_once(MOMENTS[name])
    definition = formula.definition
    is_blocked = name in list(MOMENTS)[:2]
    units = 200_000 if is_blocked else 1_000_000
    columns = 4 + gaussian(len(definition.vectors), units)
    data = dict(zip(definition.vectors, columns, strict=True))
    data |= {"m": 2, "blocks": np.arange(units) // 4} if is_blocked else {"m": units // 3}
    if definition.has_covariates:
        data["X"] = gaussian(units, 5)
    return deriving, timed_once(lambda: formula.evaluate(**data))[1]


def blocked_derivation(degree: int) -> tuple[int, float, bool, float]:
    """The terms of the blocked weights, the seconds, whether they verify, and its seconds."""
    derive, verify = ns.derive, ns.verify
    formula, deriving = timed_once(lambda: derive(degree, blocks=True))
    report, verifying = timed_once(lambda: verify(formula))
    return len(formula.terms), deriving, report.ok, verifying


WEIGHTS = {
    "To degree 2, in 100 blocks": ((20_000, 50), "No blocks"),
    "Summed": ((20_000, 200), "qr"),
    "Approximate, to degree 30": ((500, 78), "Exact, to degree 5"),
}


def other_weights(name: str) -> tuple[float, float, float]:
    """The seconds of the weights and of their baseline, and their peak memory over that of X."""
    shape, baseline = WEIGHTS[name]
    X = gaussian(*shape)
    m = 3 * len(X) // 10
    blocks = np.arange(len(X)) % 100
    works = {
        "No blocks": (
            lambda: ns.weights(X, m // 100, 2, blocks=blocks),
            lambda: ns.weights(X, m, 2),
        ),
        "qr": (lambda: ns.summed_weights(X, m), lambda: np.linalg.qr(X)),
        "Exact, to degree 5": (
            lambda: ns.weights(X, m, 30, approximate=True),
            lambda: ns.weights(X, m, 5),
        ),
    }[baseline]
    ours, theirs = best_times(*works, repeats=4)
    tracemalloc.start()
    works[0]()
    return ours, theirs, tracemalloc.get_traced_memory()[1] / X.nbytes
